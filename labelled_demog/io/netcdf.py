"""Save and load models, results and collections as netCDF-4."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from .._version import __version__
from ..core.collection import ENTRY_LABEL
from .atomic import PathLike, written_aside
from .encoding import decoded, encoded

FORMAT_VERSION = 1
_FORMAT, _LIBRARY = "labelled_demog_format", "labelled_demog_version"
_KIND, _NAME = "labelled_demog_kind", "labelled_demog_name"
_UNNAMED = "values"
_CACHE_BYTES = 2**21

Saved = xr.Dataset | xr.DataArray | xr.DataTree


def save(data: Saved, path: PathLike) -> None:
    """Write a model, a result or a collection to one netCDF file.

    The file replaces any other of that name only once it is complete. Lazy data is computed and
    written a chunk at a time. Plain ``xarray.open_dataset`` and ``ncdump`` can read the file.
    """
    if str(path).lower().endswith((".csv", ".tsv", ".gz", ".xlsx")):
        raise ValueError(
            f"save() writes netCDF, so {path} would mislead. For a table, use write()."
        )
    header: dict[str, Any] = {_FORMAT: FORMAT_VERSION, _LIBRARY: __version__}
    if isinstance(data, xr.DataArray):
        name = _UNNAMED if data.name is None or data.name in data.coords else str(data.name)
        header |= {_KIND: "DataArray", _NAME: "" if data.name is None else str(data.name)}
        groups = {"/": data.to_dataset(name=name)}
    elif isinstance(data, xr.DataTree):
        header[_KIND] = "DataTree"
        groups = {_path(node, data): node.to_dataset(inherit=node is data) for node in data.subtree}
    elif isinstance(data, xr.Dataset):
        header[_KIND] = "Dataset"
        groups = {"/": data}
    else:
        raise TypeError(
            f"Cannot save a {type(data).__name__}. The order is save(data, path), and data is a "
            "Dataset, a DataArray or a collection."
        )
    groups = {name: encoded(group) for name, group in groups.items()}
    groups["/"].attrs |= header
    whole = xr.DataTree.from_dict(groups) if len(groups) > 1 else groups["/"]
    with written_aside(path) as aside, _small_cache():
        whole.to_netcdf(aside, engine="netcdf4")


@contextmanager
def _small_cache() -> Iterator[None]:
    """netCDF keeps up to 64 MB of each variable, which adds up to gigabytes for a summary."""
    import netCDF4

    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(_CACHE_BYTES)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)


def _path(node: xr.DataTree, root: xr.DataTree) -> str:
    return "/" if node is root else node.relative_to(root)


def load(path: PathLike, *, chunks: int | str | Mapping[Any, Any] | None = None) -> Any:
    """Read a file from :func:`save`, or any netCDF file, as the kind of object that was saved.

    Parameters
    ----------
    path : str or Path
    chunks : dict, int or "auto", optional
        Open the file lazily with dask, as in ``{"draw": 100_000}``. Otherwise it is read whole
        and closed.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        groups = xr.open_groups(file, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except OSError as error:
        raise ValueError(
            f"{path} is not a netCDF file, or is damaged ({error.strerror}). "
            "For tables use read(), and for the databases read_compadre()."
        ) from None
    try:
        header = {
            key: groups["/"].attrs.pop(key, None) for key in (_FORMAT, _LIBRARY, _KIND, _NAME)
        }
        _require_known_format(header, path)
        data = {name: decoded(_opened(group, chunks)) for name, group in groups.items()}
    except BaseException:
        _close(groups)
        raise
    if chunks is None:
        _close(groups)
    if header[_KIND] == "DataTree" or len(data) > 1:
        tree = xr.DataTree.from_dict(data)
        tree.set_close(lambda: _close(groups))
        return tree
    if header[_KIND] == "DataArray" and len(data["/"]) == 1:
        (array,) = data["/"].values()
        array.name = header[_NAME] or None
        return array
    data["/"].set_close(lambda: _close(groups))
    return data["/"]


def _opened(group: xr.Dataset, chunks: Any) -> xr.Dataset:
    # A collection's metadata is small, and needed to choose among its models.
    if chunks is None or ENTRY_LABEL in group:
        return group.load()
    if isinstance(chunks, Mapping):
        chunks = {dim: size for dim, size in chunks.items() if dim in group.dims}
    # Coordinates stay in memory, so that checking a model computes nothing.
    lazy = group.assign(
        {name: group[name].variable.chunk(_own(chunks, group[name])) for name in group}
    )
    return lazy.assign_coords(
        {name: group[name].variable.load() for name in group.coords if name not in group.indexes}
    )


def _own(chunks: Any, array: xr.DataArray) -> Any:
    if isinstance(chunks, Mapping):
        return {dim: chunks.get(dim, -1) for dim in array.dims}
    batch = [dim for dim in array.dims if not str(dim).endswith(("age", "stage"))]
    return {dim: chunks if dim in batch and array.dtype.kind != "O" else -1 for dim in array.dims}


def _close(groups: Mapping[str, xr.Dataset]) -> None:
    for group in groups.values():
        group.close()


def _require_known_format(header: Mapping[str, Any], path: PathLike) -> None:
    version = header[_FORMAT]
    if version is not None and str(version) != str(FORMAT_VERSION):
        raise ValueError(
            f"{path} is in format {version}, from labelled_demog {header[_LIBRARY]}. This is "
            f"labelled_demog {__version__}, which reads format {FORMAT_VERSION}: upgrade it."
        )

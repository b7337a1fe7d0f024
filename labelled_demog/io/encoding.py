"""Carry through netCDF what it cannot hold, in a form that plain readers still understand.

Whatever is needed to restore the original stands in attributes whose names begin with
``labelled_demog_``, as JSON.
"""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_ATTRS = "labelled_demog_attrs"
_VALUES = "labelled_demog_values"
_STACKED = "labelled_demog_stacked"
_COORDS = "labelled_demog_coords"
# Attributes that netCDF readers would act on, changing the values or failing to load them.
_INTERPRETED = {"_FillValue", "missing_value", "scale_factor", "add_offset", "coordinates", "dtype"}
_COMPRESSED_FROM = 1000
_CHUNK_ENTRIES = 2**17
_MOST_PADDED_CHARACTERS = 2**26


def encoded(data: xr.Dataset) -> xr.Dataset:
    """A copy that netCDF can hold, without any encoding left over from another file."""
    stacked = {
        dim: list(data.indexes[dim].names)
        for dim in data.dims
        if dim in data.indexes and isinstance(data.indexes[dim], pd.MultiIndex)
    }
    data = data.reset_index(list(stacked)) if stacked else data
    for name in (*data.variables, *data.dims):
        if not isinstance(name, str) or not name.strip() or "/" in name or name != name.strip():
            raise ValueError(f"netCDF cannot hold the name {name!r}. Change it with rename().")
    variables = {
        name: _encoded_variable(name, variable) for name, variable in data.variables.items()
    }
    attrs = _encoded_attrs(data.attrs, "the Dataset") | (
        {_STACKED: json.dumps(stacked)} if stacked else {}
    )
    # CF lists coordinates between spaces, so a name with a space travels as a variable.
    spaced = [name for name in data.coords if " " in str(name) and name not in data.dims]
    attrs |= {_COORDS: json.dumps(spaced)} if spaced else {}
    coords = {name: variables.pop(name) for name in data.coords if name not in spaced}
    return xr.Dataset(variables, coords, attrs)


def decoded(data: xr.Dataset) -> xr.Dataset:
    attrs = _decoded_attrs(data.attrs)
    stacked, spaced = json.loads(attrs.pop(_STACKED, "{}")), json.loads(attrs.pop(_COORDS, "[]"))
    variables = {
        name: _decoded_variable(name, variable) for name, variable in data.variables.items()
    }
    coords = {name: variables.pop(name) for name in (*data.coords, *spaced)}
    restored = xr.Dataset(variables, coords, attrs)
    return restored.set_index(stacked) if stacked else restored


def _encoded_variable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    attrs, values, note = _encoded_attrs(variable.attrs, repr(name)), variable.data, None
    if pd.api.types.is_extension_array_dtype(variable.dtype):
        values, note = _from_pandas(pd.array(np.asarray(values, object), dtype=variable.dtype))
    elif variable.dtype.kind == "O":
        values, note = _from_objects(variable.values)
    elif variable.dtype.kind in "mM":
        note = {"time": str(variable.dtype)}
    encoding = _compression(values, variable.chunks)
    # Readers choose one kind of array for text: objects for characters, fixed width for strings.
    if variable.dtype.kind == ("U" if encoding else "O") and isinstance(variable.dtype, np.dtype):
        note = (note or {}) | {"text": variable.dtype.kind}
    if note:
        attrs[_VALUES] = _json(note, f"The values of {name!r}")
    return xr.Variable(variable.dims, values, attrs, encoding)


def _compression(values: Any, lazy: Any) -> dict[str, Any]:
    if values.size < _COMPRESSED_FROM:
        return {}
    compressed = {"zlib": True, "complevel": 1, "shuffle": False}
    if values.dtype.kind in "fiub":
        return compressed | {"chunksizes": _chunk_sizes(values.shape, lazy)}
    if values.dtype.kind in "OU" and isinstance(values, np.ndarray):
        # netCDF cannot compress strings, and spends 40 bytes on each. Padded characters it can.
        width = max(map(len, values.ravel().tolist()))
        if values.size * width <= _MOST_PADDED_CHARACTERS:
            return compressed | {"dtype": "S1"}
    return {}


def _chunk_sizes(shape: tuple[int, ...], lazy: Any) -> tuple[int, ...]:
    """About a megabyte of whole trailing axes, so that streaming never rewrites much."""
    sizes, room = [], _CHUNK_ENTRIES
    for size in reversed(shape if lazy is None else [max(chunks) for chunks in lazy]):
        sizes.append(min(size, max(room, 1)))
        room //= size
    return tuple(reversed(sizes))


def _from_objects(values: Any) -> tuple[Any, dict[str, Any] | None]:
    """Text as it is, and anything else as text, beside its position and its own value."""
    flat = values.ravel().copy()
    odd = {at: value for at, value in enumerate(flat) if not isinstance(value, str)}
    for at, value in odd.items():
        flat[at] = "" if pd.isna(value) is True else str(value)
    return flat.reshape(values.shape), {
        "objects": [[at, None if v is pd.NA else v] for at, v in odd.items()]
    } if odd else None


def _from_pandas(values: Any) -> tuple[Any, dict[str, Any]]:
    note: dict[str, Any] = {"pandas": str(values.dtype)}
    if isinstance(values.dtype, pd.CategoricalDtype):
        note |= {"categories": values.categories.tolist(), "ordered": bool(values.ordered)}
    plain, objects = _from_objects(np.asarray(values, object))
    if pd.api.types.is_numeric_dtype(values) and not (abs(values.astype(float)) > 2**53).any():
        return values.to_numpy(float, na_value=np.nan), note
    return plain, note | (objects or {})


def _decoded_variable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    attrs = dict(variable.attrs)
    note = json.loads(attrs.pop(_VALUES, "{}"))
    variable = xr.Variable(variable.dims, variable.data, attrs)
    if "time" in note:
        times = xr.decode_cf(xr.Dataset({"time": variable}), decode_timedelta=True)["time"].variable
        variable = times.astype(note["time"])
    values = variable.data
    if "text" in note:
        values = variable.values.astype(note["text"], copy=False)
    if "objects" in note:
        values = variable.values.astype(object, order="C")
        for at, value in note["objects"]:
            values.reshape(-1)[at] = tuple(value) if isinstance(value, list) else value
    if "categories" in note:
        values = pd.Categorical(np.asarray(values), note["categories"], note["ordered"])
    elif "pandas" in note:
        values = pd.array(np.asarray(values), dtype=note["pandas"])
    return xr.Variable(variable.dims, values, _decoded_attrs(variable.attrs))


def _fits_netcdf(key: Any, value: Any) -> bool:
    if key in _INTERPRETED or key.startswith("_") or not key.strip() or "/" in key:
        return False
    if isinstance(value, str):
        return not (key == "units" and " since " in value)
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 1 and value.dtype.kind in "fiu"
    return isinstance(value, float | int | np.floating | np.integer) and not isinstance(value, bool)


def _encoded_attrs(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    plain = {str(key): value for key, value in attrs.items() if _fits_netcdf(str(key), value)}
    rest = {key: value for key, value in attrs.items() if str(key) not in plain}
    return plain | ({_ATTRS: _json(rest, f"The attrs of {owner}")} if rest else {})


def _decoded_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    attrs = dict(attrs)
    rest = json.loads(attrs.pop(_ATTRS, "{}"))
    return attrs | rest


def _json(content: Any, subject: str) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "fiubU":
            return value.tolist()
        raise ValueError(
            f"{subject} include a {type(value).__name__}, which cannot be saved. Make it text."
        )

    return json.dumps(content, default=plain, ensure_ascii=False)

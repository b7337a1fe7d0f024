"""Recognise an R file by its first bytes, and expand it no further than the limit."""

import bz2
import gc
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..atomic import PathLike
from . import parser
from .objects import RObject, Unreadable

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_WORKSPACES, _SINGLE_OBJECT = (b"RDX2\nX\n", b"RDX3\nX\n"), b"X\n\0\0\0"
_SAVE_AGAIN = "In R, load it and save() it again with the default options"
_LOOKALIKES = {
    (b"RDA", b"A\n2", b"A\n3", b"A\r\n"): f"is in R's text format. {_SAVE_AGAIN}",
    (b"RDB", b"B\n\2\0", b"B\n\3\0", b"RDX1"): f"is not in R's portable format. {_SAVE_AGAIN}",
    (b"\x28\xb5\x2f\xfd",): f"is compressed with zstd. {_SAVE_AGAIN}",
    (b"PK\3\4",): "is a zip archive or a workbook. Unzip an archive; for a workbook use read()",
    (b"\x89HDF", b"CDF"): "is a netCDF file. Open it with load()",
    (b"<",): "is a web page, not the data that it links to. Download the file again",
    (b"version",): "is a Git LFS pointer, not the data. Download the file itself",
}
_PIECE_BYTES = 2**24


def read_objects(path: PathLike) -> dict[str, RObject]:
    """The objects in a file by name. The one in an ``.rds`` file takes the name of the file."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        data = _expanded(file)
        with without_garbage_collection():
            if data.startswith(_SINGLE_OBJECT):
                return {file.stem: parser.parse(data, len(b"X\n"))}
            return parser.parse(data, len(_WORKSPACES[0])).members()
    except Unreadable as reason:
        raise ValueError(f"{path} {reason}.") from None


def _expanded(file: Path) -> bytes:
    with file.open("rb") as stream:
        start = stream.read(8)
        stream.seek(0)
        openers = [opener for magic, opener in _COMPRESSIONS.items() if start.startswith(magic)]
        if not openers:
            return _content(stream)
        try:
            with openers[0](stream) as inner:
                return _content(inner)
        except EOFError:
            raise Unreadable(parser.TRUNCATED) from None
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise Unreadable(f"is damaged ({error}). Download or save it again") from None


def _content(stream: Any) -> bytes:
    pieces = [stream.read(len(_WORKSPACES[0]))]
    _require_r(pieces[0])
    size = len(pieces[0])
    while piece := stream.read(_PIECE_BYTES):
        pieces.append(piece)
        if (size := size + len(piece)) > parser.MAX_BYTES:
            raise Unreadable(parser.TOO_LARGE)
    return b"".join(pieces)


def _require_r(start: bytes) -> None:
    if start.startswith((*_WORKSPACES, _SINGLE_OBJECT)):
        return
    if not start:
        raise Unreadable("is empty")
    if any(magic.startswith(start) for magic in (*_WORKSPACES, _SINGLE_OBJECT, *_COMPRESSIONS)):
        raise Unreadable(parser.TRUNCATED)
    for magics, reason in _LOOKALIKES.items():
        if start.lstrip().startswith(magics):
            raise Unreadable(reason)
    raise Unreadable("is not an .RData or .rds file. For a table use read()")


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Parsing makes many objects and no cycles, so searching for cycles only slows it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()

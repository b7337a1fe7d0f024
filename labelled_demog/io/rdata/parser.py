"""A cursor over R's XDR serialisation, formats 2 and 3."""

import re
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from .objects import NULL, RObject, Unreadable, expanded

MAX_BYTES = 2**28
MAX_OBJECTS = 4_000_000
MAX_DEPTH = 100

# Each item opens with four bytes: its type in the lowest, then these flags.
_HAS_ATTRS, _HAS_TAG = 1 << 9, 1 << 10
_LATIN1, _UTF8 = 1 << 14, 1 << 15
_SYMBOL, _PAIRLIST, _ENVIRONMENT, _STRING, _CHARACTER, _LIST = 1, 2, 4, 9, 16, 19
_EXPRESSION, _BYTECODE, _POINTER, _WEAK, _S4, _ALTREP = 20, 21, 22, 23, 25, 238
_NULL, _REFERENCE = 254, 255
_CELLS = {_PAIRLIST, 3, 5, 6, 17}  # and closures, promises, calls and dots
_BUILT_IN = {7, 8}
_NAMED_ENVIRONMENTS = {247, 248, 249}
_SINGLETONS = {241, 242, 250, 251, 252, 253}
_ARRAYS: dict[int, tuple[str, np.dtype[Any]]] = {
    10: ("logical", np.dtype(">i4")),
    13: ("integer", np.dtype(">i4")),
    14: ("double", np.dtype(">f8")),
    15: ("complex", np.dtype(">c16")),
    24: ("raw", np.dtype("u1")),
}
_CODE_PAGE = re.compile(r"utf-?8|cp\d+|iso-?8859-\d+|latin-?\d|euc-?\w\w|gb\w+|big5|koi8-\w", re.I)
_KEY_BYTES, _MOST_REMEMBERED, _MOST_REMEMBERED_BYTES = 64, 2**12, 2**14

_one_integer = struct.Struct(">i").unpack_from
_two_integers = struct.Struct(">ii").unpack_from
_NO_ATTRS = NULL.attrs
TOO_LARGE = (
    f"is too large: the limits are {MAX_BYTES >> 20} MiB once expanded, and {MAX_OBJECTS:,} "
    "objects. In R, save only the database, or a part of it"
)
TRUNCATED = "ends too soon, so it is truncated or damaged. Download or save it again"


def parse(data: bytes, start: int) -> RObject:
    """The object whose version numbers begin at ``start``."""
    try:
        return _Cursor(data, start).whole()
    except struct.error:
        raise Unreadable(TRUNCATED) from None


class _Cursor:
    def __init__(self, data: bytes, at: int) -> None:
        self.data, self.at = data, at
        self.spare_bytes, self.spare_objects = MAX_BYTES - len(data), MAX_OBJECTS
        self.encoding = "utf-8"
        self.references: list[RObject] = []
        self.texts: dict[bytes, str | None] = {}
        self.recent: dict[tuple[Any, bytes], tuple[bytes, Any]] = {}

    def whole(self) -> RObject:
        version, _writer, _oldest_reader = self.integer(), self.integer(), self.integer()
        if version not in (2, 3):
            raise Unreadable(f"is in R's format {version}; only formats 2 and 3 can be read")
        if version == 3:
            native = self.take(self.length(1)).decode("latin-1")
            self.encoding = native if _CODE_PAGE.fullmatch(native) else self.encoding
        return self.item(0)

    def damaged(self, what: str) -> Unreadable:
        return Unreadable(f"is damaged: {what} near byte {self.at:,}. Download or save it again")

    def integer(self) -> int:
        self.at += 4
        return _one_integer(self.data, self.at - 4)[0]

    def take(self, size: int) -> bytes:
        self.at += size
        return self.data[self.at - size : self.at]

    def length(self, least_bytes_each: int) -> int:
        """A count of items, checked against what is left before anything is made for them."""
        (length,) = _one_integer(self.data, self.at)
        self.at += 4
        if length < 0:
            # -1 announces a length of 2³¹ or more.
            raise Unreadable(TOO_LARGE) if length == -1 else self.damaged("a negative length")
        if self.at + length * least_bytes_each > len(self.data):
            raise Unreadable(TRUNCATED)
        return length

    def reserve(self, size: int) -> None:
        self.spare_bytes -= size
        if self.spare_bytes < 0:
            raise Unreadable(TOO_LARGE)

    def count(self, objects: int) -> None:
        self.spare_objects -= objects
        if self.spare_objects < 0:
            raise Unreadable(TOO_LARGE)

    def item(self, depth: int) -> RObject:
        if depth > MAX_DEPTH:
            raise Unreadable(f"nests objects more than {MAX_DEPTH} deep, which no database does")
        (flags,) = _one_integer(self.data, self.at)
        self.at += 4
        code = flags & 0xFF
        values: Any
        if code in _ARRAYS:
            kind, dtype = _ARRAYS[code]
            length = self.length(dtype.itemsize)
            values = np.frombuffer(self.data, dtype, length, self.at)
            self.at += length * dtype.itemsize
        elif code == _CHARACTER:
            kind, values = "character", self.remembered(_Cursor.strings, depth)
        elif code in (_LIST, _EXPRESSION):
            self.count(length := self.length(4))
            kind, values = "list", tuple([self.item(depth + 1) for _ in range(length)])
        elif code == _S4:
            kind, values = "S4", ()
        else:
            return self.other(flags, depth + 1)
        attrs = self.remembered(_Cursor.attributes, depth + 1) if flags & _HAS_ATTRS else _NO_ATTRS
        return RObject(kind, values, attrs)

    def remembered(self, read: Callable[["_Cursor", int], Any], depth: int) -> Any:
        """Skip what repeats the bytes of something recent.

        A database gives the same dimensions and stage names to matrix after matrix, and comparing
        bytes is many times quicker than parsing them.
        """
        data, start = self.data, self.at
        key = read, data[start : start + _KEY_BYTES]
        known = self.recent.get(key)
        if known is not None and data.startswith(known[0], start):
            self.at += len(known[0])
            return known[1]
        before = len(self.references), self.spare_bytes
        value = read(self, depth)
        # Skipping would fail to number a new symbol, or to count a vector that was expanded.
        repeatable = before == (len(self.references), self.spare_bytes)
        if repeatable and self.at - start <= _MOST_REMEMBERED_BYTES:
            if len(self.recent) >= _MOST_REMEMBERED:
                self.recent.clear()
            self.recent[key] = data[start : self.at], value
        return value

    def strings(self, _depth: int = 0) -> tuple[str | None, ...]:
        self.count(length := self.length(8))
        return self.next_strings(length)

    def next_strings(self, count: int) -> tuple[str | None, ...]:
        data, at, texts = self.data, self.at, self.texts
        found: list[str | None] = []
        raw, text, width = b"", None, 0
        for _ in range(count):
            # Most cells of a column repeat the one above, and most of the rest an earlier one.
            if not width or data[at : at + width] != raw:
                width = 8 + max(_two_integers(data, at)[1], 0)
                raw = data[at : at + width]
                try:
                    text = texts[raw]
                except KeyError:
                    self.at = at
                    text = texts[raw] = self.decoded(raw)
            found.append(text)
            at += width
        self.at = at
        return tuple(found)

    def decoded(self, raw: bytes) -> str | None:
        flags, size = _two_integers(raw)
        if flags & 0xFF != _STRING or size < -1:
            raise self.damaged("something else in place of text")
        if size == -1:
            return None
        if size > len(raw) - 8:
            raise Unreadable(TRUNCATED)
        # R reads Latin-1 as Windows-1252. Format 2 does not name the encoding of unmarked text.
        stated = "cp1252" if flags & _LATIN1 else "utf-8" if flags & _UTF8 else self.encoding
        for encoding in (stated, "utf-8", "cp1252"):
            try:
                return raw[8:].decode(encoding)
            except (UnicodeError, LookupError):
                continue
        return raw[8:].decode("latin-1")

    def attributes(self, depth: int) -> dict[str, RObject]:
        flags = self.integer()
        if flags & 0xFF not in (_PAIRLIST, _NULL):
            raise self.damaged("something else in place of attributes")
        return dict(zip(*self.cells(flags, depth), strict=True))

    def cells(self, flags: int, depth: int) -> tuple[list[str], list[RObject]]:
        """The tags and values of a linked list, read in a loop since it may be long."""
        tags, values = [], []
        while flags & 0xFF in _CELLS:
            self.count(2)
            if flags & _HAS_ATTRS:
                self.item(depth + 1)
            tag = self.item(depth + 1) if flags & _HAS_TAG else NULL
            tags.append(tag.values[0] if tag.kind == "symbol" else "")
            values.append(self.item(depth + 1))
            flags = self.integer()
        if flags & 0xFF != _NULL:
            self.at -= 4
            tags.append("")
            values.append(self.item(depth + 1))
        return tags, values

    def other(self, flags: int, depth: int) -> RObject:
        code = flags & 0xFF
        if code == _REFERENCE:
            number = flags >> 8 or self.integer()
            if not 0 < number <= len(self.references):
                raise self.damaged("a reference to nothing")
            return self.references[number - 1]
        if code == _NULL:
            return NULL
        if code == _SYMBOL:
            return self.referable(RObject("symbol", (self.next_strings(1)[0] or "",)))
        if code == _PAIRLIST:
            tags, values = self.cells(flags, depth)
            return RObject("pairlist", tuple(values), {"names": RObject("character", tuple(tags))})
        if code == _ALTREP:
            self.count(3)
            vector = expanded(self.item(depth), self.item(depth), self.reserve)
            return vector._replace(attrs=self.attributes(depth))
        return self.skipped(flags, depth)

    def referable(self, target: RObject) -> RObject:
        self.references.append(target)
        return target

    def skipped(self, flags: int, depth: int) -> RObject:
        """Step over code, environments and pointers, which may be saved beside the data."""
        code = flags & 0xFF
        if code in _CELLS:
            self.cells(flags, depth)
            return RObject("code")
        if code in _SINGLETONS:
            return RObject("environment")
        if code in _NAMED_ENVIRONMENTS:
            self.integer()
            self.strings()
            return self.referable(RObject("environment"))
        has_attrs = bool(flags & _HAS_ATTRS)
        if code in _BUILT_IN:
            self.take(self.length(1))
            found, inner = RObject("code"), int(has_attrs)
        elif code == _ENVIRONMENT:
            self.integer()
            found, inner = self.referable(RObject("environment")), 4
        elif code in (_POINTER, _WEAK):
            found, inner = self.referable(RObject("pointer")), 2 * (code == _POINTER) + has_attrs
        elif code == _BYTECODE:
            raise Unreadable("holds a compiled R function. In R, save the database on its own")
        else:
            raise self.damaged(f"an object of the unknown type {code}")
        self.count(inner)
        for _ in range(inner):
            self.item(depth)
        return found

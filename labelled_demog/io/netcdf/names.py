"""Stand-ins for the names that netCDF refuses, or would change."""

import re
import unicodedata
from collections.abc import Collection, Hashable

_MOST_BYTES = 255
_ALLOWED = re.compile(r"(?:\w|[^\x00-\x7f])[^\x00-\x1f\x7f/]*(?<! )", re.ASCII)
_KEPT_CHARACTERS = 60


def is_allowed(name: Hashable) -> bool:
    return (
        isinstance(name, str)
        and _ALLOWED.fullmatch(name) is not None
        and is_storable(name)
        and len(name.encode()) <= _MOST_BYTES
        and unicodedata.is_normalized("NFC", name)
    )


def is_storable(text: str) -> bool:
    """netCDF's text is UTF-8, and ends at a zero."""
    return re.search("[\0\ud800-\udfff]", text) is None


def stand_ins(names: Collection[Hashable]) -> dict[Hashable, str]:
    """A distinct name for each that is not allowed: ``% cover`` is stored as ``cover``."""
    chosen: dict[Hashable, str] = {}
    for name in names:
        if is_allowed(name) or name in chosen:
            continue
        words = re.findall("[A-Za-z0-9]+", unicodedata.normalize("NFKD", str(name)))
        stem = "_".join(words)[:_KEPT_CHARACTERS]
        stand_in = stem if stem[:1].isalpha() else f"x{stem}"
        while stand_in in names or stand_in in chosen.values():
            stand_in += "_"
        chosen[name] = stand_in
    return chosen

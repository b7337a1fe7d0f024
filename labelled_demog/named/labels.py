"""What stands along a dim, and how labels are looked up there."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..core.messages import listed, shown, suggestion
from ..kernels import Array

#: The dim of a block's models. Formulas never name it, or any other dim that starts with its dot.
MEMBER = "·member"


def is_hidden(dim: str) -> bool:
    return dim.startswith("·")


@dataclass(frozen=True, eq=False)
class Labels:
    """The length of a dim and, if it has any, its labels.

    A collection numbers its stages. ``names[member, position]`` then holds each model's own names
    for them, and ``known`` every name that some model in the collection has.
    """

    size: int
    index: pd.Index | None = None
    names: Array | None = None
    known: Collection[str] = ()

    @classmethod
    def of(cls, labels: Iterable[Any] | None) -> "Labels":
        """From an index or a list; None is a single entry without a label."""
        index = labels if labels is None or isinstance(labels, pd.Index) else pd.Index(labels)
        return cls(1 if index is None else len(index), index)

    @cached_property
    def values(self) -> Array:
        return np.asarray(self.index)

    def matches(self, other: "Labels") -> bool:
        if self.index is None or other.index is None:
            return self.size == other.size
        return bool(self.index.equals(other.index))

    def taken(self, positions: Array) -> "Labels":
        return replace(
            self,
            size=len(positions),
            index=None if self.index is None else self.index[positions],
            names=None if self.names is None else self.names[:, positions],
        )

    def required(self, dim: str) -> pd.Index:
        if self.index is None:
            why = "this model has no ages" if dim == "age" else "use isel()"
            raise ValueError(f"{dim} has no labels: {why}.")
        return self.index

    def are_names(self, wanted: Iterable[Any]) -> bool:
        """Whether labels are the models' own names for their stages, not a collection's numbers."""
        return self.names is not None and all(isinstance(label, str) for label in wanted)

    def positions(self, wanted: Any, dim: str) -> Array:
        """Where a list or a slice of labels stands."""
        index = self.required(dim)
        if isinstance(wanted, slice):
            ends = [end for end in (wanted.start, wanted.stop) if end is not None]
            if ends and self.are_names(ends):
                raise ValueError(f"In a collection, select {dim} by a list of names, not a slice.")
            if index.dtype.kind not in "iuf" or any(isinstance(end, str) for end in ends):
                self.positions(ends, dim)
            return np.arange(self.size)[index.slice_indexer(wanted.start, wanted.stop, wanted.step)]
        found = index.get_indexer(pd.Index(wanted))
        if (found < 0).any():
            raise _unknown(wanted[found.argmin()], dim, index)
        return found

    def holders(self, wanted: Iterable[Any], dim: str) -> Array:
        """Whether each position has each label: ``[member or 1, label, position]``."""
        wanted = list(wanted)
        if self.names is None or not self.are_names(wanted):
            return self.positions(wanted, dim)[None, :, None] == np.arange(self.size)
        for name in wanted:
            if name not in self.known:
                raise _unknown(name, dim, self.known)
        return self.names[:, None, :] == np.array(wanted, object)[:, None]

    def __str__(self) -> str:
        return f"{self.size} entries" if self.index is None else f"[{listed(self.index)}]"


Dims: TypeAlias = Mapping[str, Labels]


def _unknown(label: Any, dim: str, choices: Collection[Any]) -> ValueError:
    return ValueError(
        f"There is no {dim} {shown(label)}; there are {listed(choices, 40)}."
        + suggestion(label, choices)
    )


def visible(dims: Iterable[str]) -> tuple[str, ...]:
    return tuple(dim for dim in dims if not is_hidden(dim))


def chosen_dims(dim: Any, among: Dims) -> tuple[str, ...]:
    """One dim or several, which must be there; None and ``...`` stand for all that are visible."""
    if dim is None or dim is ...:
        return visible(among)
    dims = tuple(dim) if isinstance(dim, list | tuple | set) else (dim,)
    for name in dims:
        if name not in among:
            there = visible(among)
            raise ValueError(
                f"There is no dim {shown(name)}; "
                + (f"the dims are {listed(there)}." if there else "this is one number per model.")
                + suggestion(name, there)
            )
    return dims

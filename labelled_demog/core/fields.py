"""Descriptions of a formula's arguments and results."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
import xarray as xr

from ..kernels import Array
from .schema import PART_ATTRS

#: ``"stable"``, ``"first"``, a stage label, or weights by stage.
Newborns: TypeAlias = (
    Hashable | Mapping[Any, float] | Sequence[float] | Array | pd.Series | xr.DataArray
)


class Axis(NamedTuple):
    """An axis of a formula's array. One without labels has length one and is dropped."""

    name: str
    labels: pd.Index | None

    def called(self, name: str) -> "Axis":
        return Axis(name, self.labels)


@dataclass(frozen=True)
class Field:
    """What a result is called, and the axes of its array, with ``...`` for the members."""

    name: str
    long_name: str
    units: str
    axes: Sequence[Axis | EllipsisType] = (...,)
    dtype: type = float


class Input(NamedTuple):
    """An argument whose core dims are in the model's order, beside any batch dims."""

    array: xr.DataArray
    core_dims: tuple[str, ...]


def part_field(name: str, *axes: Axis | EllipsisType) -> Field:
    """A result that is itself a part of a model."""
    return Field(name, PART_ATTRS[name]["long_name"], PART_ATTRS[name]["units"], axes)

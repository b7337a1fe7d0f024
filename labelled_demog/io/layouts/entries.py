"""What every layout boils down to: one row per matrix entry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.messages import listed
from ...kernels import Array

#: The column of a matrix that the file does not name.
UNNAMED = "value"
MATRICES = ("transition", "fertility", "clonal", "fission", "projection", "unsplit", UNNAMED)


@dataclass
class Entries:
    """Matrix entries, and what is known of the models that they belong to.

    Attributes
    ----------
    rates
        ``member``, ``from_stage``, ``to_stage``, perhaps ``age``, and a column per matrix. Entries
        that are absent are zero, and those in the same place add up.
    members
        A row per model, with the columns that tell them apart or describe them.
    rows
        ``"to"`` or ``"from"``, if the file says which stage was read as ``to_stage``.
    dims
        The batch dims, if this is a table from ``write``, whose labels are taken as they stand.
    along
        Further coordinates, each with its dim and its value for every label.
    """

    rates: pd.DataFrame
    members: pd.DataFrame
    rows: str | None = None
    dims: list[str] | None = None
    along: dict[str, tuple[str, pd.Series]] = field(default_factory=dict)

    @property
    def matrices(self) -> list[str]:
        return [name for name in MATRICES if name in self.rates]

    @property
    def stages(self) -> list[str]:
        ends = (self.rates[end].unique() for end in ("from_stage", "to_stage"))
        return list(dict.fromkeys(stage for labels in ends for stage in labels))

    def total(self) -> pd.Series:
        """The size of each entry, whichever matrix holds it."""
        return self.rates[self.matrices].max(axis="columns").fillna(0)


class Matrix(NamedTuple):
    """One matrix of one member, as the file has it."""

    member: int
    part: str
    values: Array
    rows: Sequence[str]
    columns: Sequence[str]
    age: float | None = None


def numbered(size: int) -> list[str]:
    return [str(stage) for stage in range(1, size + 1)]


def entries_of(matrices: Sequence[Matrix], members: pd.DataFrame) -> Entries:
    stages: dict[int, set[str]] = {}
    for matrix in matrices:
        own = {*matrix.rows, *matrix.columns}
        first = stages.setdefault(matrix.member, own)
        if not (own <= first or first <= own) or len(own ^ first) > 1 or (
            own != first and all(stage.isdigit() for stage in own ^ first)
        ):  # fmt: skip
            raise ValueError(
                f"The matrices of model {matrix.member + 1} differ in their stages: "
                f"{listed(sorted(first))} and {listed(sorted(own))}. Give them the same labels."
            )
    sizes = [matrix.values.size for matrix in matrices]
    rates: dict[str, Any] = {
        "member": np.repeat([matrix.member for matrix in matrices], sizes),
        "from_stage": [stage for m in matrices for _ in m.rows for stage in m.columns],
        "to_stage": [stage for m in matrices for stage in m.rows for _ in m.columns],
    }
    if matrices[0].age is not None:
        rates["age"] = np.repeat(np.array([matrix.age for matrix in matrices]), sizes)
    values = np.concatenate([matrix.values.ravel() for matrix in matrices])
    parts = np.repeat([matrix.part for matrix in matrices], sizes)
    rates |= {str(part): np.where(parts == part, values, 0.0) for part in np.unique(parts)}
    return Entries(pd.DataFrame(rates), members)


def group_numbers(columns: pd.DataFrame | Mapping[str, Any], length: int) -> Array:
    """Each row's combination of values, numbered in order of first appearance."""
    groups = np.zeros(length, np.int64)
    for _, values in columns.items():
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def first_rows(groups: Array) -> Array:
    return np.unique(groups, return_index=True)[1]


def is_constant_within(groups: Array, values: Any, firsts: Array | None = None) -> bool:
    codes = pd.factorize(values)[0]
    return bool((codes == codes[first_rows(groups) if firsts is None else firsts][groups]).all())

"""The rows of one or many life tables, as columns along age and the batch dims."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...core.messages import listed, warn
from ...kernels import Array
from ..grid.sheet import Sheet
from ..grid.table import Table, find_tables, first_row, names_any, plain
from . import life_columns
from .entries import first_rows, group_numbers, is_constant_within
from .life_columns import BIRTHS, BOTH_SEXES, DERIVED, MORTALITY
from .members import Batch, key_columns, require_once, with_free_names
from .names import warn_of_age_unit


class Schedules(NamedTuple):
    """The columns to pass to ``life_table``, and what the file says of them."""

    columns: dict[str, xr.DataArray]
    last_age: str | None
    both_sexes: bool


def schedules(
    sheets: list[Sheet], columns: Mapping[str, str], blank: float | None, last_age: str | None
) -> Schedules:
    table = _table(sheets, columns)
    roles = life_columns.roles_of(table, columns)
    warn_of_age_unit(table.headers[roles["age"]])
    ages, is_open = life_columns.ages_of(table, roles["age"])
    labels, places = np.unique(ages, return_inverse=True)
    members, about = _members(table, roles, places)
    _require_all_ages(table, members, places, labels)
    if (early := is_open & (ages < labels[-1])).any():
        where = table.body.place(int(early.argmax()), roles["age"])
        raise ValueError(f"The age in {where} is open, yet others follow it. Remove the plus.")
    stated = about.pop("last_age").unique().tolist() if "last_age" in about else []
    last_age = last_age or ("open" if is_open.any() else stated[0] if len(stated) == 1 else None)
    final = replace(table, body=table.body.part(ages == labels[-1]))
    kind, last_age = _mortality(final, roles, columns, last_age)
    batch = Batch(with_free_names(about))

    def along_age(role: str) -> xr.DataArray:
        values = np.empty((len(about), len(labels)))
        values[members, places] = replace(table, blank=blank).numbers(roles[role])
        return batch.array(values, {"age": labels})

    births = [role for role in BIRTHS if role in columns] or [r for r in BIRTHS if r in roles]
    used = [*kind, *(["person_years"] if kind and "person_years" in roles else []), *births]
    if not used:
        raise ValueError(
            f"None of {listed(table.headers)} gives mortality or births. Name one, as in "
            'columns={"survivorship": ...}.'
        )
    both_sexes = any(plain(table.headers[roles[role]]) in BOTH_SEXES for role in births)
    found = {role: along_age(role) for role in used}
    alive = next((role for role in ("survivorship", "counts") if role in roles), None)
    if "person_years" in found and alive:  # from the radix of lx to that of the column in use
        radix = along_age(alive).isel(age=0, drop=True)
        own = found[kind[0]].isel(age=0, drop=True) if kind[0] in MORTALITY[:2] else 1
        if kind[0] != "deaths":
            found["person_years"] = found["person_years"] * (own / radix)
    return Schedules(found, last_age, both_sexes)


def _table(sheets: list[Sheet], columns: Mapping[str, str]) -> Table:
    def is_header(row: Any, below: Any) -> bool:
        return life_columns.is_header(row, below) or names_any(row, columns)

    for sheet in sheets:
        life_columns.restore_case(sheet)
    if table := find_tables(sheets, is_header):
        return table
    raise ValueError(
        f"Found no header with an age and a rate such as lx or qx; {first_row(sheets)}. Name the "
        'columns, as in columns={"age": ..., "survivorship": ...}.'
    )


def _members(table: Table, roles: Mapping[str, int], places: Array) -> tuple[Array, pd.DataFrame]:
    """Each row's population, and a row about each population."""
    derived = [at for at, header in enumerate(table.headers) if plain(header) in DERIVED]
    about = table.others([*roles.values(), *derived])
    members = group_numbers(about[key_columns(about, places)], len(table))
    require_once(table, members, places, "age")
    if lost := [name for name in about if not is_constant_within(members, about[name])]:
        warn(f"The columns {listed(lost)} were left out. To use one, name it in columns=.")
    return members, about.drop(columns=lost).iloc[first_rows(members)].reset_index(drop=True)


def _require_all_ages(table: Table, members: Array, places: Array, ages: Array) -> None:
    if (short := np.bincount(members) < len(ages)).any():
        rows = members == short.argmax()
        raise ValueError(
            f"The table that starts in row {table.body.rows[rows][0]} lacks the ages "
            f"{listed(np.delete(ages, places[rows]), 5)}, which others have. If the file is whole, "
            "read the tables apart, with cells= or sheet=."
        )


def _mortality(
    final: Table, roles: Mapping[str, int], columns: Mapping[str, str], last_age: str | None
) -> tuple[list[str], str | None]:
    """The column to build on, if any, and what follows the last age; ``final`` has its rows."""
    kinds = [kind for kind in MORTALITY if kind in columns] or [k for k in MORTALITY if k in roles]
    for kind, fatal in (("survival", 0), ("death_probability", 1)):
        if kind in roles:
            last = final.numbers(roles[kind])
            if last_age is None and (last == fatal).all():
                last_age = "closed"
            # Numbers alive do not tell survival in the last row.
            if kind in kinds and ((last > 0) & (last < 1)).all():
                return [kind], last_age
    return kinds[:1], last_age

"""Read individual censuses, long or wide, into each record's fate and a list of problems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.messages import listed, require_choice, shown

#: Each kind of problem, and what is done about it.
PROBLEMS = {
    "repeated id": "rows of a wide table are separate individuals",
    "gap": "the step into the gap is left out",
    "return from the dead": "the death counts, and so do the steps after the return",
    "lost": 'the last step is left out; pass missing="dead" if they died',
    "incomplete": "a record without its age or group is left out",
}


@dataclass(frozen=True)
class Layout:
    """The columns of a census table; see ``census_model``."""

    id: list[Any]
    time: Any
    stage: Any
    by: list[Any]
    age: Any
    offspring: Mapping[Any, Any]

    @property
    def is_wide(self) -> bool:
        return _is_many(self.stage)


def _is_many(columns: Any) -> bool:
    return isinstance(columns, Mapping) or np.ndim(columns) > 0


def as_list(columns: Any) -> list[Any]:
    return [] if columns is None else list(columns) if _is_many(columns) else [columns]


def read_records(
    data: pd.DataFrame, layout: Layout, dead: Sequence[Any], missing: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The living records with what became of them, and the problems found.

    Records have the columns ``row, individual, census, time, stage, died, next``, any ``age``, and
    ``by0``, ``offspring0`` and so on. ``next`` is missing unless the individual was seen alive.
    """
    require_choice("missing", missing, ("unknown", "dead"))
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise ValueError("The census must be a pandas DataFrame with at least one row.")
    records = _wide(data, layout) if layout.is_wide else _long(data, layout)
    blank = records["stage"].isna() | records["stage"].astype(str).str.strip().eq("")
    records = records[~blank].sort_values(["individual", "census"], ignore_index=True)
    is_dead = records["stage"].isin(dead)
    if missing == "unknown" and not is_dead.any():
        raise ValueError(
            f"No record has the stage {listed(dead)}, so nobody would ever die. Name the label of "
            'the dead with dead=, or pass missing="dead" if they just stop appearing.'
        )
    later = records.assign(dead=is_dead).groupby("individual")[["census", "dead"]].shift(-1)
    seen_next = later["census"] == records["census"] + 1
    dead_next = later["dead"].eq(True)
    vanished = later["census"].isna() & _census_follows(records, layout)
    records["died"] = (seen_next & dead_next) | (vanished & (missing == "dead"))
    records["next"] = records["stage"].shift(-1).where(seen_next & ~dead_next)

    keys = [name for name in records if name == "age" or name.startswith("by")]
    incomplete = ~is_dead & records[keys].isna().any(axis=1)
    repeated = data.duplicated(layout.id).to_numpy() if layout.is_wide and layout.id else None
    found = {
        "repeated id": repeated is not None
        and repeated[records["row"]] & ~records["individual"].duplicated(),
        "gap": ~is_dead & later["census"].notna() & ~seen_next,
        "return from the dead": is_dead & later["dead"].eq(False),
        "lost": ~is_dead & vanished & (missing == "unknown"),
        "incomplete": incomplete,
    }
    return records[~is_dead & ~incomplete], _problem_table(data, layout, records, found)


def _problem_table(
    data: pd.DataFrame, layout: Layout, records: pd.DataFrame, found: Mapping[str, Any]
) -> pd.DataFrame:
    flags = pd.DataFrame(found, index=records.index)
    kinds, at = np.nonzero(flags.to_numpy(bool).T)
    table = data[layout.id].iloc[records["row"].to_numpy()[at]].rename_axis("row")
    table[layout.time] = records["time"].to_numpy()[at]
    return table.assign(problem=flags.columns[kinds])


def _census_follows(records: pd.DataFrame, layout: Layout) -> Any:
    """Whether the record's group was counted next time; a site's last census is no mass death."""
    groups = [f"by{i}" for i, name in enumerate(layout.by) if name != layout.time]
    counted = pd.MultiIndex.from_frame(records[[*groups, "census"]])
    wanted = records[groups].assign(census=records["census"] + 1)
    return pd.MultiIndex.from_frame(wanted).isin(counted)


def _column(data: pd.DataFrame, name: Any, role: str) -> pd.Series:
    require_choice(role, name, data.columns)
    return data[name].reset_index(drop=True)


def _numbers(data: pd.DataFrame, name: Any, role: str) -> pd.Series:
    given = _column(data, name, role)
    numbers = pd.to_numeric(given, errors="coerce").astype(float)
    wrong = given.notna() & ~((numbers >= 0) & (numbers < np.inf))
    if role == "age":
        wrong |= numbers % 1 > 0
    if wrong.any():
        at = int(wrong.argmax())
        kind = "a whole number of steps" if role == "age" else "a count"
        raise ValueError(
            f"Row {shown(data.index[at])} has {shown(given[at])} in {shown(name)}, which must be "
            f"{kind}, or blank."
        )
    return numbers


def _one_table(data: pd.DataFrame, layout: Layout, time: Any, pick: Any) -> pd.DataFrame:
    """The records in one column of stages; ``pick`` chooses a role's column to go with it."""
    stage = _column(data, pick(layout.stage), "stage").astype(object)
    columns = {"row": np.arange(len(data)), "time": time, "stage": stage}
    if layout.age is not None:
        columns["age"] = _numbers(data, pick(layout.age), "age")
    for i, name in enumerate(layout.offspring.values()):
        columns[f"offspring{i}"] = _numbers(data, pick(name), "offspring")
    for i, name in enumerate(layout.by):
        columns[f"by{i}"] = time if name == layout.time else _column(data, name, "by")
    return pd.DataFrame(columns)


def _wide(data: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    names = list(layout.stage)
    times = list(layout.stage.values()) if isinstance(layout.stage, Mapping) else names
    for name in layout.id:
        require_choice("id", name, data.columns)
    for columns in (layout.age, *layout.offspring.values()):
        if columns is not None and len(as_list(columns)) != len(names):
            raise ValueError(
                f"A wide table needs a column of age or offspring for each of its {len(names)} "
                f"censuses, not {listed(as_list(columns))}."
            )
    if len(set(times)) < len(times):
        raise ValueError(f"Each census needs a time of its own, but they are {listed(times)}.")
    timed = isinstance(layout.stage, Mapping) and not any(isinstance(t, str) for t in times)
    order = _census_numbers(pd.Series(times), "time") if timed else np.arange(len(names))
    tables = [
        _one_table(data, layout, time, lambda many, i=i: list(many)[i]).assign(census=order[i])
        for i, time in enumerate(times)
    ]
    records = pd.concat(tables, ignore_index=True)
    return records.assign(individual=records["row"])


def _long(data: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    times = _column(data, layout.time, "time")
    keys = pd.concat([*(_column(data, name, "id") for name in layout.id), times], axis=1)
    for wrong, fault in (
        (keys.isna().any(axis=1), "lacks its id or time. Fill it in or drop the row"),
        (
            keys.duplicated(),
            "repeats an id and time. If ids restart in each site, list both in id=",
        ),
    ):
        if wrong.any():
            at = int(wrong.argmax())
            values = listed(keys.astype(object).iloc[at])
            raise ValueError(f"Row {shown(data.index[at])} ({values}) {fault}.")
    return _one_table(data, layout, times, lambda name: name).assign(
        individual=keys.groupby(layout.id, observed=True).ngroup(),
        census=_census_numbers(times, layout.time),
    )


def _census_numbers(times: pd.Series, name: Any) -> Any:
    """Number the censuses so that those a step apart are consecutive."""
    if isinstance(times.dtype, pd.CategoricalDtype) and times.cat.ordered:
        return times.cat.codes.to_numpy(int)
    if pd.api.types.is_datetime64_any_dtype(times):
        times = (times - times.min()).dt.days
    if not pd.api.types.is_numeric_dtype(times):
        raise ValueError(
            f"{shown(name)} must hold numbers, dates or an ordered Categorical, so that the order "
            f"of censuses is known, not {listed(times.unique(), 4)}."
        )
    unique, which = np.unique(times.to_numpy(float), return_inverse=True)
    gaps = np.diff(unique)
    steps = gaps / gaps[gaps < 1.5 * gaps.min()].mean() if gaps.size else gaps
    if (abs(steps - steps.round()) > 0.2).any() or (gaps.size and np.median(steps) > 2.5):
        raise ValueError(
            f"The censuses in {shown(name)} are not evenly spaced: the gaps are {listed(gaps)}. "
            "Give every record of one census the same time, such as its year."
        )
    return np.append(0, steps.round().cumsum()).astype(int)[which]

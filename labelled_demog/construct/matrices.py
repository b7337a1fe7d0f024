"""Leslie and Lefkovitch matrices, from their rates or from a life table."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ..core.build import model
from ..core.messages import listed, require_choice, warn
from ..core.schema import checked_ages, require_last_age, require_unique
from . import inputs
from .inputs import refuse, share
from .life_tables import life_table, widths

Census = Literal["pre-breeding", "post-breeding", "birth-flow"]
CENSUSES = ("pre-breeding", "post-breeding", "birth-flow")


def leslie(
    survival: Any,
    fertility: Any = None,
    *,
    ages: Any = None,
    last_age: Literal["open", "closed"] | None = None,
    time_step: Any = None,
) -> xr.Dataset:
    """An age model from each age's survival and fertility, the last age included.

    Parameters
    ----------
    survival, fertility : list, dict, Series or DataArray by age
        sₓ, and fₓ in newborns at the next census. For births, use :func:`age_model`.
    ages, last_age, time_step
        As for :func:`labelled_demog.model`. A survival of 0 at the last age implies ``"closed"``.

    Examples
    --------
    >>> m = ld.construct.leslie([0.5, 0.6, 0], [0, 0.8, 1.7])
    >>> round(ld.growth_rate(m).item(), 6)
    0.963899
    """
    given = {"survival": survival, "fertility": fertility}
    rates = {
        name: inputs.column(name, v, "age", ages) for name, v in given.items() if v is not None
    }
    labels = inputs.rising_ages(inputs.own_labels(rates, "age") if ages is None else ages)
    rates = {
        name: inputs.along(name, array, labels, fill=0.0 if name == "fertility" else None)
        for name, array in rates.items()
    }
    inputs.require_probability("survival", rates["survival"])
    last = rates["survival"].isel(age=-1)
    if last_age is None and last.chunks is None and (last == 0).all():
        last_age = "closed"
    return model(*rates.values(), stages=["all"], last_age=last_age, time_step=time_step)


def lefkovitch(
    survival: Any,
    fertility: Any,
    progression: Any,
    *,
    stages: Sequence[Any] | None = None,
    time_step: Any = None,
) -> xr.Dataset:
    """A model whose survivors stay in their stage, sᵢ (1 − pᵢ), or move to the next, sᵢ pᵢ.

    Parameters
    ----------
    survival, fertility, progression : list, dict, Series, or DataArray with a ``stage`` dim
        sᵢ; fᵢ, newborns in the first stage at the next census; and pᵢ, the probability that a
        survivor moves on. The last stage has no pᵢ: leave it out or blank, or give 0. A
        ``fertility`` of None gives a model of survival alone.
    stages, time_step
        As for :func:`labelled_demog.model`.

    Examples
    --------
    >>> m = ld.construct.lefkovitch([0.5, 0.8], [0, 2], [0.4], stages=["young", "adult"])
    >>> ld.projection_matrix(m).values
    array([[0.3, 2. ],
           [0.2, 0.8]])
    """
    given = {"survival": survival, "fertility": fertility, "progression": progression}
    if fertility is None:
        del given["fertility"]
    rates = {name: inputs.column(name, value, "stage", stages) for name, value in given.items()}
    labels = inputs.own_labels(rates, "stage", 1) if stages is None else pd.Index(list(stages))
    require_unique(labels, "stages")
    moving = rates["progression"]
    if "stage" not in moving.coords and moving.sizes.get("stage") != len(labels):
        rates["progression"] = inputs.along("progression", moving, labels[:-1], "stage")
    for name, array in rates.items():
        rates[name] = inputs.along(name, array, labels, "stage", None if name == "survival" else 0)
    surviving, *births, moving = inputs.matched(rates).values()
    inputs.require_probability("survival", surviving)
    inputs.require_probability("progression", moving)
    last = moving.isel(stage=[-1])
    refuse("progression", last, last > 0, "but the last stage has no next one. Give it 0.")
    moving = moving.where(moving["stage"] != labels[-1], 0.0)

    axes = {"to_stage": labels.tolist(), "stage": labels.tolist()}
    stay, move = (xr.DataArray(np.eye(len(labels), k=k, dtype=bool), axes) for k in (0, -1))
    transition = (surviving * (1 - moving)).where(stay, 0) + (surviving * moving).where(move, 0)
    first = labels[:1].tolist()
    parts = (transition, *(row.expand_dims(birth_stage=first) for row in births))
    return model(
        *(part.rename(stage="from_stage") for part in parts),
        birth_stages=first,
        time_step=time_step,
    )


def age_model(
    table: xr.Dataset, *, census: Census, fecundity: Any = None, time_step: Any = None
) -> xr.Dataset:
    """The age model of a :func:`life_table` with evenly spaced ages.

    =================  =======  ===========  =========================
    ``census``         classes  survival     fertility
    =================  =======  ===========  =========================
    ``pre-breeding``   from 1   sₓ           s₀ mₓ
    ``post-breeding``  from 0   sₓ           sₓ mₓ₊₁
    ``birth-flow``     from 0   Lₓ₊₁ / Lₓ    L₀ (mₓ + Pₓ mₓ₊₁) / 2
    =================  =======  ===========  =========================

    Pₓ is the birth-flow survival. That formula leaves out births to parents who were themselves
    born in the same step, so choose a step shorter than the age at first breeding. A table with
    ``fertility`` is already a Leslie matrix, and is taken as it stands.

    Parameters
    ----------
    table : Dataset
        From :func:`life_table`, or from :func:`labelled_demog.life_table` of a model, whose rates
        are taken as they stand too. That of a model without ages needs a ``last_age`` coordinate.
    census : {"pre-breeding", "post-breeding", "birth-flow"}
        When the population is counted: just before or just after a pulse of births, or at any time
        if births are continuous. The model keeps it as a coordinate.
    fecundity : optional
        mₓ, in place of the table's own reproduction. Ages left out are zero.
    time_step : number, optional
        Years per step; by default the table's own, or the spacing of the ages, taken as years.

    Examples
    --------
    >>> table = ld.construct.life_table(
    ...     survival=[0.4, 0.7, 0.7], fecundity=[0, 0, 3], last_age="open"
    ... )
    >>> for census in ("pre-breeding", "post-breeding"):
    ...     print(ld.growth_rate(ld.construct.age_model(table, census=census)).values.round(6))
    1.331071
    1.331071
    """
    require_choice("census", census, CENSUSES)
    as_it_stands = _is_implied(table) and fecundity is None
    if _is_implied(table):
        time_step = table.coords.get("time_step") if time_step is None else time_step
        table = _from_implied(table, census)
    require_life_table(table)
    ages = checked_ages(table.indexes["age"])
    step = float(ages[1] - ages[0]) if len(ages) > 1 else 1.0
    require_last_age(table["last_age"].values if "last_age" in table.coords else None)
    survival, fertility = table["survival"], table.get("fertility")
    if fecundity is not None or (fertility is None and not as_it_stands):
        births = table.get("fecundity") if fecundity is None else fecundity
        survival, fertility = _at_census(table, _births(table, births), census, step)
    rates = [
        a if a is None else a.drop_vars("width", errors="ignore") for a in (survival, fertility)
    ]
    built = model(*rates, stages=["all"], time_step=step if time_step is None else time_step)
    return built.assign_coords(census=census)


def require_life_table(table: Any) -> None:
    if not isinstance(table, xr.Dataset) or "survival" not in table or "width" not in table.coords:
        found = listed(table.data_vars) if isinstance(table, xr.Dataset) else type(table).__name__
        raise ValueError(f"Expected a table from construct.life_table(), but got {found}.")
    if "age" not in table.dims:
        raise ValueError("This is one row of a life table; select its ages with a slice.")
    inputs.rising_ages(table["age"])
    width = table["width"].isel(age=slice(-1))
    gaps = widths(table["age"]).isel(age=slice(-1))
    reason = "which does not reach the next row. Rebuild the table from the rows' survivorship."
    refuse("The interval's width", width, abs(width - gaps) > 1e-6 * gaps, reason)


def _is_implied(table: Any) -> bool:
    """Whether this is the life table of a model, which has steps in place of intervals."""
    return isinstance(table, xr.Dataset) and "death_probability" in table and "width" not in table


def _from_implied(table: xr.Dataset, census: str) -> xr.Dataset:
    if table.sizes.get("birth_stage", 1) > 1:
        raise ValueError(
            "The table follows each birth stage apart, but an age model has one kind of newborn. "
            'Mix them with ld.life_table(model, newborns="stable"), which keeps λ.'
        )
    if "birth_stage" in table.dims:
        table = table.squeeze("birth_stage")
    if "census" in table.coords and (table["census"] != census).any():
        own = listed(np.unique(table["census"]))
        raise ValueError(f"The table's rates are for census={own}, not {census!r}.")
    require_last_age(table["last_age"].values if "last_age" in table.coords else None)
    last_age: Any = table["last_age"].reset_coords(drop=True)
    table = table.drop_vars(["birth_stage", "last_age", "time_step"], errors="ignore")
    reached = table["survivorship"] != 0  # at other ages the rates are NaN, and cannot matter
    return life_table(
        death_probability=table["death_probability"].where(reached, 1.0),
        fertility=table["fertility"].where(reached, 0.0) if "fertility" in table else None,
        last_age=last_age,
    )


def _births(table: xr.Dataset, given: Any) -> xr.DataArray | None:
    if given is None:
        return None
    ages = table.indexes["age"]
    if ages[0] != 0:
        raise ValueError(
            f"The table starts at age {ages[0]}, so the survival of newborns is unknown. Add a row "
            "for age 0 or, if the births already include it, give them as fertility=."
        )
    births = inputs.column("fecundity", given).drop_vars(["width", "last_age"], errors="ignore")
    births = inputs.along("fecundity", births, ages, fill=0.0)
    inputs.require_amount("fecundity", births)
    return inputs.matched({"the table": table["survival"], "fecundity": births})["fecundity"]


def _at_census(
    table: xr.Dataset, births: xr.DataArray | None, census: str, step: float
) -> tuple[xr.DataArray, xr.DataArray | None]:
    survival, is_open = table["survival"], table["last_age"] == "open"
    if census == "birth-flow":
        lived = table["person_years"]
        # An open row holds all the later steps too; keep only its first.
        most = table["survivorship"] * step
        first = (lived * (1 - survival).where(survival != 1)).where(survival != 1, most)
        lived = lived.where(np.isfinite(table["width"]), first.clip(max=most))
        onward = share(lived.shift(age=-1), lived, 0.0).clip(max=1)
        survival = onward.where(table["age"] < table["age"][-1], survival.where(is_open, 0.0))
        if births is None:
            return survival, None
        if births.chunks is None and (births.isel(age=0) > 0).any():
            warn(
                "The first interval has births, and half of them fall before the parents' first "
                "census, where the model cannot count them. Use narrower intervals."
            )
        mean_births = (births + survival * _next_age(births, is_open)) / 2
        return survival, lived.isel(age=0, drop=True) * mean_births
    if births is not None:
        newborn = births.isel(age=[0])
        reason = "but nobody breeds at birth. Check that the births are not a row too early."
        refuse("fecundity", newborn, newborn > 0, reason)
    if census == "post-breeding":
        return survival, None if births is None else survival * _next_age(births, is_open)
    counted = {"age": table["age"].values > 0}
    if not counted["age"].any():
        raise ValueError("A pre-breeding census never sees age 0, so the table needs a later age.")
    if births is None:
        return survival.isel(counted), None
    return survival.isel(counted), (survival.isel(age=0, drop=True) * births).isel(counted)


def _next_age(rates: xr.DataArray, is_open: xr.DataArray) -> xr.DataArray:
    return rates.shift(age=-1).where(rates["age"] < rates["age"][-1], rates.where(is_open, 0.0))

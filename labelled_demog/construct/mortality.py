"""Survival through each interval, from any of a life table's mortality columns."""

from typing import Any

import numpy as np
import xarray as xr

from ..core.messages import warn
from . import inputs
from .inputs import ROUNDING, refuse, share
from .time_lived import sum_from

_NUMBERS_ALIVE = ("survivorship", "counts", "deaths")


def as_cohort(kind: str, static: xr.DataArray, growth_rate: Any) -> xr.DataArray:
    if kind not in _NUMBERS_ALIVE:
        raise ValueError(f"growth_rate corrects counts, survivorship or deaths, not {kind}.")
    rate = inputs.for_all_ages("growth_rate", growth_rate)
    both = inputs.matched({kind: static, "growth_rate": rate})
    rate = both["growth_rate"]
    refuse("growth_rate", rate, rate <= 0, "but λ must be positive; it is 1 for no growth.")
    return static * rate ** (static["age"] - static["age"].values[0])


def interval_survival(
    kind: str, given: xr.DataArray, width: xr.DataArray, to_death: xr.DataArray
) -> tuple[Any, ...]:
    """Survival through each interval, survivorship, and the number that the table starts with."""
    if kind not in _NUMBERS_ALIVE:
        if kind == "hazard":
            central = (1 - to_death * given) / (1 + (width - to_death) * given)
            rates = central.clip(min=0).fillna(np.exp(-given * width))
        else:
            rates = (given if kind == "survival" else 1 - given).clip(0, 1)
        return rates, inputs.product_before(rates), 1.0
    alive = sum_from(given) if kind == "deaths" else given
    first = alive.isel(age=[0])
    refuse(kind, first, first == 0, "so the table starts with nobody.")
    refuse(
        kind,
        alive,
        alive > _fewest_so_far(alive) * (1 + ROUNDING),
        "more than at the age before, but survivorship cannot rise. For counts made at one time, "
        "check growth_rate= (which scales them first), or pool or smooth the ages.",
    )
    rates = share(alive.shift(age=-1, fill_value=0.0), alive, 0.0)
    radix = alive.isel(age=0, drop=True)
    return rates.clip(0, 1), alive / radix, radix


def _fewest_so_far(alive: xr.DataArray) -> xr.DataArray:
    """The running minimum, which looks past blanks. Lazy arrays go unchecked."""
    if alive.chunks is not None:
        return alive
    return alive.copy(data=np.fmin.accumulate(alive.values, axis=alive.dims.index("age")))


def open_survival(
    kind: str, rates: xr.DataArray, closing: Any, width: xr.DataArray, is_open: xr.DataArray
) -> Any:
    """Survival per interval in an open row, where ``rates`` is 0 unless the row states one."""
    if closing is not None:
        return rates.where((rates > 0) & (rates < 1), np.exp(-share(width, closing, np.inf)))
    if kind in _NUMBERS_ALIVE:
        if rates.sizes["age"] < 2 and is_open.any():
            raise ValueError(f"One row of {kind} says nothing of survival; give at least two.")
        return rates.shift(age=1)
    if rates.chunks is None and (is_open & (rates == 0) & ((rates == 0).sum("age") == 1)).any():
        warn(
            f"All die in the open last row, at age {rates['age'].values[-1]}, but nothing says how "
            "soon, so it was taken to be within one interval. Give last_life_expectancy=."
        )
    return rates

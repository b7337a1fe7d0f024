"""Complete a life table from any one of its mortality columns."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from ..core.schema import LAST_AGE_MEANING, OFFSPRING, PROBABILITY, require_last_age
from . import inputs
from .inputs import ROUNDING, refuse, share

_MEANINGS = {
    "survivorship": ("probability of surviving to the age", PROBABILITY),
    "survival": ("probability of surviving the interval", PROBABILITY),
    "death_probability": ("probability of dying within the interval", PROBABILITY),
    "hazard": ("mortality hazard", "per unit of age"),
    "person_years": ("time lived in the interval, per newborn", "units of age"),
    "life_expectancy": ("remaining life expectancy", "units of age"),
    "fecundity": ("births per individual", OFFSPRING),
    "fertility": ("newborns at the next census", OFFSPRING),
}
_NUMBERS_ALIVE = ("survivorship", "counts", "deaths")


def life_table(
    ages: Any = None,
    *,
    survivorship: Any = None,
    survival: Any = None,
    death_probability: Any = None,
    hazard: Any = None,
    counts: Any = None,
    deaths: Any = None,
    person_years: Any = None,
    fecundity: Any = None,
    fertility: Any = None,
    last_age: Literal["open", "closed"] | None = None,
    growth_rate: Any = None,
) -> xr.Dataset:
    """A whole life table from exactly one of its six mortality columns.

    Each column is a list, a dict or Series by age, or a DataArray with an ``age`` dim and any batch
    dims. Each row is the interval from its age to the next; intervals may differ in width, and the
    last is as wide as the one before.

    Parameters
    ----------
    ages : list of numbers, optional
        By default the mortality column's own, or 0, 1, ….
    survivorship, counts
        lₓ on any radix, or the number alive at each age.
    survival, death_probability
        The probability of surviving the interval, sₓ, or of dying in it, qₓ.
    hazard
        The death rate per unit of age, taken as constant within the interval.
    deaths
        The number that die in each interval.
    person_years : optional
        Lₓ, on the radix of ``survivorship`` or ``counts``, and otherwise per newborn. By default
        it is exact for ``hazard``; for the other columns, deaths fall in mid-interval.
    fecundity : optional
        mₓ: births per individual at the age or, if births are continuous, per unit of time lived in
        the interval. Count only the sex that the table follows. Ages left out are zero.
    fertility : optional
        In place of ``fecundity``, a ready Leslie top row: newborns at the next census.
    last_age : {"open", "closed"}
        Whether the last row's rates hold for ever. It may be left out if nobody survives that row.
        In an open row the hazard is lₓ / Lₓ if ``person_years`` is given; a column of numbers alive
        otherwise continues the survival of the row before.
    growth_rate : number or DataArray, optional
        For a static table, counted at one time: λ per unit of age. Older individuals come from
        smaller cohorts if λ > 1, so ``counts``, ``survivorship`` or ``deaths`` are scaled by λˣ.

    Returns
    -------
    Dataset along ``age``
        ``survivorship`` (from 1), ``survival``, ``death_probability``, ``hazard``,
        ``person_years``, ``life_expectancy``, and ``fecundity`` or ``fertility`` if given. The
        coordinate ``width`` is inf in an open row, whose probabilities are for an interval like the
        one before. Life expectancy is ΣLₓ / lₓ. That of a model counts censuses, so it includes the
        whole step of death and is about half a step longer.

    Examples
    --------
    >>> table = ld.construct.life_table(counts=[200, 80, 20, 0], fecundity=[0, 2, 3, 0])
    >>> table.survival.values
    array([0.4 , 0.25, 0.  , 0.  ])
    """
    mortality = {
        "survivorship": survivorship,
        "survival": survival,
        "death_probability": death_probability,
        "hazard": hazard,
        "counts": counts,
        "deaths": deaths,
    }
    kind = inputs.only_one(mortality)
    if fecundity is not None and fertility is not None:
        raise ValueError("Give fecundity (births) or fertility (a Leslie top row), not both.")
    extras = {"person_years": person_years, "fecundity": fecundity, "fertility": fertility}
    columns = _columns({kind: mortality[kind], **extras}, ages)
    given, lived = columns.pop(kind), columns.pop("person_years", None)
    width = widths(given["age"])
    if growth_rate is not None:
        given = _as_cohort(kind, given, growth_rate)
    rates, alive, radix = _survival(kind, given, width)
    last_age = _ending(last_age, kind, given, rates)
    is_last = rates["age"] == rates["age"][-1]
    is_open = is_last & (last_age == "open")

    if lived is not None:
        lived = lived / radix
        _require_livable(lived, (alive * width).where(~is_open), is_last)
    if is_open.any():
        rates = rates.where(~is_open, _open_survival(kind, rates, alive, lived, width))
    with np.errstate(divide="ignore"):
        force: Any = (0.0 - np.log(rates)) / width
    if lived is None:
        per_entrant = share(1 - rates, force * width, 1) if kind == "hazard" else (1 + rates) / 2
        per_entrant = per_entrant.where(~is_open, share(per_entrant, 1 - rates, np.inf))
        lived = alive * (width * per_entrant).where(alive != 0, 0.0)

    table = {
        "survivorship": alive,
        "survival": rates,
        "death_probability": 1 - rates,
        "hazard": force,
        "person_years": lived,
        "life_expectancy": share(_sum_from(lived), alive),
    }
    result = inputs.described(table | columns, _MEANINGS).transpose(..., "age")
    return result.assign_coords(width=width.where(~is_open, np.inf).variable, last_age=last_age)


def widths(ages: xr.DataArray) -> xr.DataArray:
    """The width of each interval, the last being that of the one before."""
    gaps = np.diff(ages.values).astype(float)
    return xr.DataArray(np.append(gaps, gaps[-1] if gaps.size else 1.0), {"age": ages.values})


def _columns(given: dict[str, Any], ages: Any) -> dict[str, xr.DataArray]:
    columns = {
        name: inputs.column(name, v, "age", ages) for name, v in given.items() if v is not None
    }
    labels = inputs.rising_ages(inputs.own_labels(columns, "age") if ages is None else ages)
    for name, array in columns.items():
        fill = 0.0 if name in ("fecundity", "fertility") else None
        array = array.drop_vars(["width", "last_age"], errors="ignore")
        columns[name] = array = inputs.along(name, array, labels, fill=fill)
        if name in ("survival", "death_probability"):
            inputs.require_probability(name, array)
        else:
            inputs.require_amount(name, array.where(array < np.inf) if name == "hazard" else array)
    return inputs.matched(columns)


def _as_cohort(kind: str, static: xr.DataArray, growth_rate: Any) -> xr.DataArray:
    if kind not in _NUMBERS_ALIVE:
        raise ValueError(f"growth_rate corrects counts, survivorship or deaths, not {kind}.")
    rate = inputs.for_all_ages("growth_rate", growth_rate)
    both = inputs.matched({kind: static, "growth_rate": rate})
    rate = both["growth_rate"]
    refuse("growth_rate", rate, rate <= 0, "but λ must be positive; it is 1 for no growth.")
    return static * rate ** (static["age"] - static["age"].values[0])


def _sum_from(array: xr.DataArray) -> xr.DataArray:
    backwards = {"age": slice(None, None, -1)}
    return array.isel(backwards).cumsum("age", skipna=False).isel(backwards)


def _survival(kind: str, given: xr.DataArray, width: xr.DataArray) -> tuple[Any, ...]:
    """Survival through each interval, survivorship, and the number that the table starts with."""
    if kind not in _NUMBERS_ALIVE:
        if kind == "hazard":
            rates = xr.apply_ufunc(np.exp, -given * width, dask="allowed")
        else:
            rates = (given if kind == "survival" else 1 - given).clip(0, 1)
        return rates, inputs.product_before(rates), 1.0
    alive = _sum_from(given) if kind == "deaths" else given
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


def _ending(last_age: Any, kind: str, given: xr.DataArray, rates: xr.DataArray) -> Any:
    if last_age is not None:
        require_last_age(last_age)
        if isinstance(last_age, xr.DataArray):
            return inputs.matched({kind: rates, "last_age": last_age})["last_age"]
        return last_age
    left = (given if kind in ("survivorship", "counts") else rates).isel(age=-1)
    if left.chunks is not None or (left > 0).any():
        raise ValueError(
            f"Some are still alive at age {rates['age'].values[-1]}, so say what follows it: "
            f"{LAST_AGE_MEANING}."
        )
    return "closed"


def _require_livable(lived: xr.DataArray, most: xr.DataArray, is_last: xr.DataArray) -> None:
    # Published tables are rounded to whole persons, which matters only where few are left.
    refuse(
        "person_years per newborn",
        lived,
        lived > most * 1.001 + 1e-3 * ~is_last,
        "more than those alive could live in the interval. Give it on the radix of survivorship "
        'or counts, or else per newborn; an open last interval needs last_age="open".',
    )


def _open_survival(
    kind: str,
    rates: xr.DataArray,
    alive: xr.DataArray,
    lived: xr.DataArray | None,
    width: xr.DataArray,
) -> Any:
    if lived is not None:
        return np.exp(-share(alive * width, lived, np.inf).where(alive != 0, np.inf))
    if kind in _NUMBERS_ALIVE and rates.sizes["age"] < 2:
        raise ValueError(f"One row of {kind} says nothing of survival; give at least two.")
    return rates.shift(age=1) if kind in _NUMBERS_ALIVE else rates

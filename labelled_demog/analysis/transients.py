"""Short-term departures from asymptotic growth."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..core.collection import over_collections
from ..core.frame import Field, Frame
from ..core.messages import require_count, require_share
from ..core.schema import DIMENSIONLESS, STEPS
from ..kernels import Array
from ..kernels.life_cycle import LifeCycle
from ..kernels.products import inner, ratio, spread, total
from ..kernels.projection import Projection
from ..kernels.renewal import Renewal

_SETTLED = 1e-7


def _shares(population: Array) -> Array:
    return ratio(population, spread(total(population)))


def _course(
    life: LifeCycle, sizes: Callable[[Array], Array], tolerance: float, max_steps: int
) -> tuple[Array, ...]:
    """Extremes of the sizes 1ᵀ (A / λ)ᵗ n of some starting populations, until they settle.

    ``sizes`` turns the row vector 1ᵀ (A / λ)ᵗ into ``[member, start]``.
    """
    rate, limit, period = life.renewal.rate, life.renewal.value, life.renewal.period()
    counted = sizes(limit) > 0  # a start without reproductive value never grows at the rate λ
    row = cycle_start = life.ones
    size = sizes(row)
    highest, lowest = np.ones((2, life.members))
    high_time, low_time, last_astray = np.zeros((3, life.members))
    pending = usable = life.renewal.is_simple & np.isfinite(size).all(axis=1)
    for step in range(1, max_steps + 1):
        row = np.where(spread(pending), life.projection.backward(row) / spread(rate), 1.0)
        previous, size = size, sizes(row)
        high, low = size.max(axis=1), size.min(axis=1)
        higher, lower = (
            pending & (high > highest * (1 + 1e-12)),
            pending & (low < lowest * (1 - 1e-12)),
        )
        highest[higher], high_time[higher] = high[higher], step
        lowest[lower], low_time[lower] = low[lower], step
        astray = (counted & (abs(size - previous) > tolerance * previous)).any(axis=1)
        last_astray[pending & astray] = step
        # A periodic population has settled when one cycle repeats the one before.
        cycle_ends = step % np.maximum(period, 1) == 0
        target = np.where(spread(period > 1), cycle_start, limit)
        close = (abs(row - target) <= _SETTLED * np.where(limit > 0, target, 1.0)).all(axis=(1, 2))
        settled = pending & cycle_ends & close
        last_astray[settled & (period > 1) & (last_astray > step - period)] = np.inf
        cycle_start = np.where(spread(cycle_ends), row, cycle_start)
        pending = pending & ~settled
        if not pending.any():
            break
    # An extreme that is only approached is the limit itself, reached at no finite time.
    for extreme, time, final in (
        (highest, high_time, sizes(limit).max(axis=1)),
        (lowest, low_time, sizes(limit).min(axis=1)),
    ):
        approached = (period == 1) & (
            abs(extreme - final) <= 2 * _SETTLED * np.where(final > 0, final, 1.0)
        )
        approached &= (extreme != final) & (abs(extreme - final) > 1e-13) & (time > 0)
        extreme[approached], time[approached] = final[approached], np.inf
    last_astray[~counted.any(axis=1)] = np.nan
    found = np.where(usable & ~pending, 1.0, np.nan)
    return tuple(found * x for x in (highest, high_time, lowest, low_time, last_astray))


def _momentum(life: LifeCycle, population: Array) -> Array:
    replacement = life.births / life.next_generation[1].root[:, None, None, None]
    stationary = Renewal(Projection(life.cohort.step, replacement))
    return np.where(abs(stationary.rate - 1) < 1e-9, inner(stationary.value, population), np.nan)


def _fields(**long_names: str) -> list[Field]:
    return [
        Field(name, text, STEPS if name.endswith("time") else DIMENSIONLESS)
        for name, text in long_names.items()
    ]


_COURSE = {
    "max_amplification": "largest size relative to stable growth",
    "max_amplification_time": "time of the largest relative size",
    "max_attenuation": "smallest size relative to stable growth",
    "max_attenuation_time": "time of the smallest relative size",
    "convergence_time": "time from which growth stays close to λ",
}


@over_collections
def transients(
    model: xr.Dataset, start: Any = None, *, tolerance: float = 0.01, max_steps: int = 100_000
) -> xr.Dataset:
    """How far, and for how long, a population's size departs from stable growth.

    Sizes are relative to a population that starts equally large at the stable structure, so they
    are those of A / λ.

    Parameters
    ----------
    model : Dataset or collection
    start : optional
        A population, as for :func:`project`. Without one, the indices are the bounds over all
        populations, which those of a single class attain.
    tolerance : float
        How close, relatively, a step's growth must stay to λ to count as converged.
    max_steps : int
        The extremes and times are NaN if the population has not settled by then.

    Returns
    -------
    Dataset
        ``max_amplification`` and ``max_attenuation`` (1 if there is none), each with its ``_time``
        (inf if it is only approached); ``convergence_time`` (inf for a cycling population); and
        ``momentum``, the final size if births fell or rose to replacement now, from ``start`` or
        the stable structure. With ``start``: ``reactivity``, the size after one step (attenuation
        if below 1), ``inertia``, the long-run size v·n, and ``keyfitz_delta``, ½ Σ |n − w|.
        Without: ``reactivity``, ``first_step_attenuation``, ``upper_inertia`` and
        ``lower_inertia``.
    """
    require_share("tolerance", tolerance)
    require_count("max_steps", max_steps)
    frame = Frame(model, "total")
    momentum = "final size after a change to replacement births"

    def first_step(life: LifeCycle) -> Array:
        return ratio(life.projection.backward(life.ones), spread(life.renewal.rate))

    def bounds(life: LifeCycle) -> list[Array]:
        extremes = [
            pick(x, axis=(1, 2))
            for x in (first_step(life), life.renewal.value)
            for pick in (np.max, np.min)
        ]
        course = _course(life, lambda row: row.reshape(len(row), -1), tolerance, max_steps)
        return [*extremes, *course, _momentum(life, life.renewal.structure)]

    def from_start(life: LifeCycle, population: Array) -> list[Array]:
        shares = _shares(population)
        course = _course(life, lambda row: inner(row, shares)[:, None], tolerance, max_steps)
        distance = total(abs(shares - life.renewal.structure)) / 2
        return [
            inner(first_step(life), shares),
            inner(life.renewal.value, shares),
            distance,
            *course,
            _momentum(life, shares),
        ]

    if start is None:
        fields = _fields(
            reactivity="largest relative size after one step",
            first_step_attenuation="smallest relative size after one step",
            upper_inertia="largest long-run relative size",
            lower_inertia="smallest long-run relative size",
            **_COURSE,
            momentum=momentum,
        )
        return frame.dataset(bounds, fields)
    fields = _fields(
        reactivity="relative size after one step",
        inertia="long-run relative size",
        keyfitz_delta="distance from the stable structure",
        **_COURSE,
        momentum=momentum,
    )
    return frame.dataset(from_start, fields, frame.by_stage(start, "start", ages=True))

"""The growth that a life table implies, without a model."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from ..core.messages import require_choice
from ..core.schema import OFFSPRING
from ..kernels import Array
from . import inputs
from .age_models import births_of, even_step, require_life_table, require_no_births_at_birth
from .life_tables import widths
from .time_lived import along_ages, first_interval

MEANINGS = {
    "growth_rate": ("asymptotic growth rate, λ", "per unit of age"),
    "generation_time": ("mean age of parents in the stable population", "units of age"),
    "net_reproductive_rate": ("births in a lifetime, R0", OFFSPRING),
}


def euler_lotka(table: xr.Dataset, *, breeding: Literal["pulse", "flow"]) -> xr.Dataset:
    """λ, generation time and R0 of a :func:`life_table`, whose ages may be uneven.

    λ solves Σ φₓ λ⁻ᵗ = 1, R0 is Σ φₓ, and generation time is Σ t φₓ λ⁻ᵗ. An open last row repeats
    for ever. λ and generation time are NaN if nobody breeds.

    Parameters
    ----------
    table : Dataset
        With ``fecundity``, it must start at age 0.
    breeding : {"pulse", "flow"}
        Whether ``fecundity`` is the births at each exact age, so that φₓ = lₓ mₓ and t = x; or a
        rate through the interval, so that φₓ = Lₓ mₓ and t is its middle. A table with
        ``fertility`` is a Leslie matrix either way, and needs even ages.

    Examples
    --------
    >>> table = ld.construct.life_table([0, 0.5, 2], counts=[8, 4, 2], fecundity={2: 16},
    ...                                 last_age="closed")
    >>> ld.construct.euler_lotka(table, breeding="pulse").growth_rate.round(6).item()
    2.0
    """
    require_choice("breeding", breeding, ("pulse", "flow"))
    require_life_table(table)
    width = widths(table["age"])
    start, alive = width.cumsum() - width, table["survivorship"]
    if "fertility" in table:
        alive = alive / alive.isel(age=0, drop=True)  # the first row may have been sliced off
        net, times = alive * table["fertility"], start + even_step(table)
    elif (births := births_of(table, table.get("fecundity"))) is None:
        raise ValueError("The table has no births. Give life_table() fecundity= or fertility=.")
    elif breeding == "pulse":
        require_no_births_at_birth(births)
        net, times = alive * births, start
    else:
        net, times = first_interval(table, width) * births, start + width / 2
    repeats = table["survival"].where(table["last_age"] == "open", 0.0)

    def solve(net: Array, repeats: Array) -> Any:
        return _solved(net, times.values, repeats[..., -1], width.values[-1])

    found = along_ages(solve, net, repeats, results=len(MEANINGS))
    results = inputs.described(dict(zip(MEANINGS, found, strict=True)), MEANINGS)
    return results.drop_vars("last_age", errors="ignore")


@np.errstate(all="ignore")
def _solved(net: Array, times: Array, repeat: Array, step: float) -> tuple[Array, Array, Array]:
    """The results for net births whose last recurs every ``step``, times ``repeat`` each time."""
    logs, repeat = np.log(net), np.where(net[..., -1] == 0, 0.0, repeat)

    def discounted(rate: Array) -> tuple[Array, Array]:
        terms = np.exp(logs - rate[..., None] * times)
        ratio = np.exp(np.log(repeat) - rate * step).clip(max=1)
        terms[..., -1] = np.where(ratio == 1, np.inf, terms[..., -1] / (1 - ratio))
        return terms, ratio

    total = discounted(np.zeros(repeat.shape))[0].sum(axis=-1)
    # The sum falls with r, and has a pole if the last row repeats: bisection minds neither.
    high = np.full(repeat.shape, 750 / times[times > 0].min(initial=step))
    low = -high
    for _ in range(90):
        rate = (low + high) / 2
        is_short = discounted(rate)[0].sum(axis=-1) < 1
        low, high = np.where(is_short, low, rate), np.where(is_short, rate, high)
    terms, ratio = discounted(high := np.where(total > 0, high, np.nan))
    # Next to the pole 1 − ratio has no digits left, but the terms must sum to 1.
    last = 1 - terms[..., :-1].sum(axis=-1)
    is_near = (1 - ratio < 1e-6) & (last > 1e-6)
    gap = np.where(is_near, np.exp(logs[..., -1] - high * times[-1]) / last, 1 - ratio)
    terms[..., -1] = np.where(is_near, last, terms[..., -1])
    generation = terms @ times + terms[..., -1] * step * ratio / gap
    return np.exp(high), generation, total

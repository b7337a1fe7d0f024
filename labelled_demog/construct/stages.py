"""Group the classes of an age model into stages (Fujiwara and Diaz-Lopez 2017)."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..analysis import growth
from ..core.combine import standardised
from ..core.messages import listed, require_choice, require_count, shown
from ..core.schema import STAGE_DIMS, is_default, parts_of
from ..core.validate import place
from . import inputs
from .averaging import MEANS, PROGRESSIONS, WEIGHTS, Averaging, Method
from .matrices import lefkovitch

Stages: TypeAlias = Mapping[Any, float] | pd.Series | Sequence[float]


def stage_model(
    model: xr.Dataset,
    stages: Stages,
    *,
    weights: Literal["none", "survivorship", "discounted"] = "discounted",
    mean: Literal["geometric", "arithmetic", "harmonic"] = "arithmetic",
    progression: Literal["duration", "proportion", "discounted"] = "discounted",
    growth_rate: Any = None,
    max_iterations: int = 1000,
) -> xr.Dataset:
    """A Lefkovitch model whose stages are runs of an age model's classes.

    The defaults are those that Fujiwara and Diaz-Lopez (2017) recommend. Even they can shift λ, and
    no method keeps generation time: see :func:`labelled_demog.conversion_bias`. The last stage has
    no end, so it lets individuals outlive a closed last age.

    Parameters
    ----------
    model : Dataset
        A model by age alone. Without fertility it has no λ, so discounting needs ``growth_rate``.
    stages : dict, Series or list
        The first age of each stage, by its label. The first stage starts at the first age.
    weights : {"none", "survivorship", "discounted"}
        Each age's weight in the means of survival and fertility: 1, lₓ or λ⁻ˣ lₓ (Table 2, eqs. 10
        and 11). With the last two, an open last age counts for all the ages that it holds.
    mean : {"geometric", "arithmetic", "harmonic"}
        The mean of survival. That of fertility is arithmetic.
    progression : {"duration", "proportion", "discounted"}
        The share of survivors that move on is that of the stage's last age when ages are weighted
        by 1, lₓ or λ⁻ˣ lₓ: T1, T2 and T3 of Table 3.
    growth_rate : number, DataArray or "iterate", optional
        The λ for discounting; the age model's by default. ``"iterate"`` finds the one that the
        stage model itself has, and raises ValueError if ``max_iterations`` do not.

    Examples
    --------
    >>> by_age = ld.construct.leslie([0.5, 0.8, 0.8, 0.9], [0, 0, 0, 0.6], last_age="open")
    >>> by_stage = ld.construct.stage_model(by_age, {"newborn": 0, "juvenile": 1, "adult": 3})
    >>> [ld.growth_rate(m).values.round(5).item() for m in (by_age, by_stage)]
    [1.06083, 1.06083]
    """
    require_choice("weights", weights, WEIGHTS)
    require_choice("mean", mean, MEANS)
    require_choice("progression", progression, PROGRESSIONS)
    require_count("max_iterations", max_iterations)
    grouped, method = AgeGroups(model, stages), Method(weights, mean, progression)
    if "fertility" not in model and (growth_rate is None or isinstance(growth_rate, str)):
        if "discounted" in method:
            raise ValueError(
                "A model without fertility has no λ to discount by. Give growth_rate= a number; 1 "
                "weights the ages by survivorship alone."
            )
        growth_rate = 1.0
    if isinstance(growth_rate, str):
        require_choice("growth_rate", growth_rate, ["iterate"])
        rate = grouped.own_growth_rate(method, max_iterations)
    else:
        rate = grouped.checked(growth.growth_rate(model) if growth_rate is None else growth_rate)
    return grouped.build(*grouped.rates(method, rate))


class AgeGroups:
    """An age model's survival and fertility, cut at the stage boundaries."""

    def __init__(self, model: xr.Dataset, stages: Stages) -> None:
        model = standardised(model)
        if "age" not in model.dims or model.sizes["from_stage"] > 1:
            raise ValueError(
                "This needs a model by age alone, as from age_model(). To merge stages, use "
                "collapse()."
            )
        if parts_of(model) not in (["transition"], ["transition", "fertility"]):
            raise ValueError(
                "This needs transition, and no other part than fertility, but the model has "
                f"{listed(parts_of(model))}."
            )
        self.model = model
        first = dict.fromkeys(STAGE_DIMS, 0)
        rates = model.isel(first, drop=True, missing_dims="ignore").drop_vars("last_age")
        self.survival = rates["transition"]
        self.fertility = rates.get("fertility", xr.zeros_like(self.survival))
        self.is_open = (model["last_age"] == "open").reset_coords(drop=True)
        self.labels, self.firsts = _boundaries(stages, model.indexes["age"])

    def checked(self, growth_rate: Any) -> xr.DataArray:
        rate = inputs.for_all_ages("growth_rate", growth_rate).reset_coords(drop=True)
        inputs.refuse("growth_rate", rate, rate < 0, "but λ cannot be negative.")
        rate = inputs.matched({"the model": self.survival, "growth_rate": rate})["growth_rate"]
        return rate.where(rate > 0)

    def rates(self, method: Method, rate: xr.DataArray) -> tuple[xr.DataArray, ...]:
        """Survival, fertility and progression by ``stage``."""
        return xr.apply_ufunc(
            Averaging(self.firsts, method).rates,
            self.survival,
            self.fertility,
            self.is_open,
            rate,
            input_core_dims=[["age"], ["age"], [], []],
            output_core_dims=[["stage"]] * 3,
            dask="parallelized",
            output_dtypes=[float] * 3,
            dask_gufunc_kwargs={"output_sizes": {"stage": len(self.firsts)}, "allow_rechunk": True},
        )

    def build(self, *rates: xr.DataArray) -> xr.Dataset:
        step = self.model["time_step"].reset_coords(drop=True)
        survival, fertility, moving = rates
        births = fertility if "fertility" in self.model else None
        return lefkovitch(survival, births, moving, stages=self.labels, time_step=step)

    def own_growth_rate(self, method: Method, most: int) -> xr.DataArray:
        """The λ that gives a stage model with that same λ."""
        rate, unsettled = xr.apply_ufunc(
            Averaging(self.firsts, method).own_rate,
            *(array.compute() for array in (self.survival, self.fertility, self.is_open)),
            kwargs={"most": most},
            input_core_dims=[["age"], ["age"], []],
            output_core_dims=[[], []],
        )
        if unsettled.any():
            where = place(rate, unsettled)[1]
            raise ValueError(
                f"λ did not converge in {most} iterations{where and ' at '}{where}. Raise "
                "max_iterations, or leave growth_rate out to discount by the age model's λ."
            )
        return rate


def _boundaries(stages: Stages, ages: pd.Index) -> tuple[list[Any], list[int]]:
    if isinstance(stages, Mapping) or (
        isinstance(stages, pd.Series) and not is_default(stages.index)
    ):
        starts = dict(stages.items())
    else:
        starts = dict(enumerate(np.asarray(stages, object), start=1)) if np.ndim(stages) else {}
    if not starts:
        raise ValueError(
            f'stages={shown(stages)} must give the first age of each, as in {{"young": 0, …}}.'
        )
    firsts: list[int] = []
    for label, age in starts.items():
        opening = f"Stage {shown(label)} starts at age {shown(age)}"
        number = isinstance(age, int | float | np.number)
        if not number or not (found := np.flatnonzero(np.isclose(ages, age))).size:
            raise ValueError(
                f"{opening}, which is not among the model's ages, {ages[0]:g} to {ages[-1]:g} in "
                f"{len(ages)} classes."
            )
        if not firsts and found[0]:
            raise ValueError(f"{opening}, but the first stage must start at {ages[0]:g}.")
        if firsts and found[0] <= firsts[-1]:
            raise ValueError(f"{opening}, no later than the stage before. List stages in order.")
        firsts.append(int(found[0]))
    return list(starts), firsts

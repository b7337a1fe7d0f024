"""State-based and age-based models of one recruitment schedule (Cooch, Cam and Caswell 2010)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..analysis.growth import growth_rate
from ..core.build import model
from ..core.messages import require_choice, require_count
from . import inputs
from .recruitment import by_whole_age, recruited_by

STRUCTURES = ("state", "truncated", "split", "weighted")
_STATES = ["pre-recruit", "breeder"]


def recruitment_model(
    recruitment: Any,
    fecundity: Any,
    survival: Any,
    *,
    structure: Literal["state", "truncated", "split", "weighted"] = "state",
    classes: int | None = None,
    time_step: Any = None,
) -> xr.Dataset:
    """A post-breeding model in which individuals survive, may recruit, and then breed every year.

    Each schedule is a dict or Series by age, a DataArray, a list from age 0, or one number for
    every age. Its last value holds for ever.

    Parameters
    ----------
    recruitment
        aᵢ, the probability that one who has never bred starts at age i; 0 before the first age
        given. For other measures, see :func:`recruitment_table`.
    fecundity
        Bᵢ, births per breeder of age i, from the first age of recruitment or earlier.
    survival
        The probability of living from age i to i + 1, from age 0.
    structure : {"state", "truncated", "split", "weighted"}
        ``"state"`` has the stages pre-recruit and breeder at each age, and is exact (eqs. 6 and 7).
        The others are by age alone, with fertility sᵢ πᵢ₊₁ Bᵢ₊₁ and an open last class.
        ``"truncated"`` keeps that class's first π for ever (eqs. 4, 5 and 9), which lowers λ and
        inflates its sensitivity to the last a. ``"split"`` adds a class, to part new recruits from
        earlier ones (eq. 10). ``"weighted"`` averages π over the last class's stable ages, which
        makes λ exact.
    classes : int, optional
        The number of age classes, before any split. The default, which is also the least, just
        holds the schedules. See :func:`classes_needed`.
    time_step : number, optional
        Years per step.

    Examples
    --------
    >>> m = ld.construct.recruitment_model({1: 0.5, 2: 0.9}, {1: 0.7, 2: 0.9}, [0.5, 0.8])
    >>> round(ld.growth_rate(m).item(), 6)
    1.159557
    """
    require_choice("structure", structure, STRUCTURES)
    schedules = Schedules.read(recruitment, fecundity, survival)
    return schedules.model(structure, schedules.checked(classes), time_step=time_step)


@dataclass(frozen=True)
class Schedules:
    """Checked schedules, each along its own ages."""

    recruitment: xr.DataArray
    fecundity: xr.DataArray
    survival: xr.DataArray

    @classmethod
    def read(cls, recruitment: Any, fecundity: Any, survival: Any) -> "Schedules":
        given = {"recruitment": recruitment, "fecundity": fecundity, "survival": survival}
        for name, value in given.items():
            array = inputs.column(name, value)
            only_age = None if "age" in array.dims else [0 if name == "survival" else 1]
            given[name] = by_whole_age(name, array, only_age)
        starting, births, surviving = inputs.matched(given).values()
        inputs.require_probability("recruitment", starting)
        inputs.require_probability("survival", surviving)
        inputs.require_amount("fecundity", births)
        if surviving["age"][0] != 0:
            raise ValueError("survival must start at age 0, with the survival of newborns.")
        reason = "but nobody breeds at birth. A list starts at age 0; a dict names its ages."
        inputs.refuse("recruitment", starting, (starting > 0) & (starting["age"] == 0), reason)
        first = births["age"].values[0]
        reason = f"but fecundity starts at age {first}. Give it for every age with breeders."
        inputs.refuse("recruitment", starting, (starting > 0) & (starting["age"] < first), reason)
        return cls(starting, births, surviving)

    def checked(self, classes: Any) -> int:
        """The number of classes; of several, as from ``classes_needed``, the largest."""
        ends = (
            self.recruitment["age"][-1],
            self.fecundity["age"][-1],
            self.survival["age"][-1] + 1,
        )
        least = max(map(int, ends))
        if classes is None:
            return least
        if isinstance(classes, xr.DataArray) and np.isfinite(classes).all():
            return max(int(classes.max()), least)
        require_count("classes", classes, least)
        return classes

    def model(
        self, structure: str, classes: int, time_step: Any = None, discount: Any = None
    ) -> xr.Dataset:
        stages = _STATES if structure == "state" else ["all"]
        parts = self.parts(structure, classes, discount)
        built = model(*parts, stages=stages, last_age="open", time_step=time_step, validate=False)
        return built.assign_coords(census="post-breeding")

    def parts(self, structure: str, classes: int, discount: Any) -> tuple[xr.DataArray, ...]:
        """Transition and fertility. Recruitment may be complex, for derivatives."""
        ages = np.arange(classes + (structure == "split"))
        survival = _held(self.survival, ages)
        starting, births = (_held(rates, ages, 1) for rates in (self.recruitment, self.fecundity))
        if structure == "state":
            return _by_state(survival, starting, births)
        bred = recruited_by(starting)
        if structure == "weighted":
            rate = growth_rate(self.model("state", classes)) if discount is None else discount
            onward = inputs.share(survival, rate.reset_coords(drop=True), 0.0)
            # The ages in the last class, and their pre-recruits, both thin out geometrically.
            left = inputs.share(1 - onward, 1 - onward * (1 - starting))
            left = left.where(~(onward > 1 - inputs.ROUNDING), 1.0)  # nobody ever breeds
            bred = bred.where(bred["age"] < ages[-1], 1 - (1 - bred) * left)
        return survival, survival * bred * births


def _held(rates: xr.DataArray, ages: Any, later: int = 0) -> xr.DataArray:
    """The rates ``later`` steps after each age: 0 before they start, and the last for ever."""
    return rates.reindex(age=ages + later, method="ffill", fill_value=0.0).assign_coords(age=ages)


def _by_state(
    survival: xr.DataArray, starting: xr.DataArray, births: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    was_breeder, is_breeder = (
        xr.DataArray([False, True], {dim: _STATES}) for dim in ("from_stage", "to_stage")
    )
    breeds = starting.where(~was_breeder, 1.0)
    transition = survival * breeds.where(is_breeder, 1 - breeds)
    return transition, (survival * breeds * births).expand_dims(birth_stage=_STATES[:1])

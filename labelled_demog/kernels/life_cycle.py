"""A block of models as positional arrays, with the work that quantities share."""

from collections.abc import Callable, Mapping
from functools import cached_property, wraps
from typing import Any, Literal, TypeVar

import numpy as np

from . import Array
from .chain import Chain
from .perron import Perron
from .products import column_sums, ratio, row_sums, row_times, spread, times_column
from .projection import Projection
from .renewal import Renewal

ROUNDED_ONE = 1.0101  # the most that a probability of 1 becomes when its terms are printed

Shared = TypeVar("Shared")
NewbornRule = Literal["each", "stable"] | Array


class LifeCycle:
    """The parts of a model as ``[member, age, to, from]``, births scattered over all stages.

    Parameters
    ----------
    parts : by the model's variable names. An absent ``transition`` or ``fertility`` is unknown;
        any other absent part is zero.
    is_open : whether each member's last age repeats.
    birth_rows : the positions of the birth stages.
    newborns : follow ``"each"`` birth stage, the ``"stable"`` mixture, or ``[member, stage]``
        weights.
    """

    def __init__(
        self, parts: Mapping[str, Array], is_open: Array, birth_rows: Array, newborns: NewbornRule
    ) -> None:
        self.parts, self.is_open, self.birth_rows = parts, is_open, birth_rows
        self.newborn_rule = newborns
        self.shape = next(iter(parts.values())).shape
        self.members, self.ages, self.stages, _ = self.shape
        self.memo: dict[Callable[..., Any], Any] = {}

    def of_members(self, members: Array) -> "LifeCycle":
        parts = {name: part[members] for name, part in self.parts.items()}
        rule = (
            self.newborn_rule if isinstance(self.newborn_rule, str) else self.newborn_rule[members]
        )
        return LifeCycle(parts, self.is_open[members], self.birth_rows, rule)

    def part(self, name: str) -> Array:
        absent = np.nan if name in ("transition", "fertility") else 0.0
        return self.parts[name] if name in self.parts else np.broadcast_to(absent, self.shape)

    def _sum(self, first: str, second: str) -> Array:
        return self.part(first) + self.parts[second] if second in self.parts else self.part(first)

    def close(self, by_age: Array, age_axis: int = -3) -> Array:
        """Zero what would leave a closed last age; ``by_age`` is matrices, or vectors with -2."""
        if self.is_open.all():
            return by_age
        ends = ~self.is_open[:, None] & (np.arange(self.ages) == self.ages - 1)
        return np.where(ends.reshape(ends.shape + (1,) * (-age_axis - 1)), 0.0, by_age)

    @cached_property
    def ones(self) -> Array:
        return np.ones(self.shape[:-1])

    @cached_property
    def each_stage(self) -> Array:
        """The indicator of each stage at every age: ``[stage, 1, 1, stage]``."""
        return np.eye(self.stages)[:, None, None, :]

    @cached_property
    def has_fission(self) -> Array:
        if "fission" not in self.parts:
            return np.zeros(self.members, dtype=bool)
        return (self.parts["fission"] != 0).any(axis=(1, 2, 3))

    @cached_property
    def survival(self) -> Chain:
        """P: the fate of an individual, without its copies."""
        return Chain(self.close(self.part("transition")))

    @cached_property
    def cohort(self) -> Chain:
        """C = P + fission: all that keeps the parent's age."""
        if not self.has_fission.any():
            return self.survival
        return Chain(self.close(self._sum("transition", "fission")))

    @cached_property
    def individual(self) -> Chain:
        """P where an individual's life is defined, NaN where it splits."""
        if not self.has_fission.any():
            return self.survival
        return Chain(np.where(self.has_fission[:, None, None, None], np.nan, self.survival.step))

    @cached_property
    def deaths(self) -> Array:
        """The chance that an individual dies in each age and stage.

        It is 0 where survival is a rounded 1, and NaN where survival is plainly more.
        """
        deaths = 1 - column_sums(self.individual.step)
        return np.where(deaths < 1 - ROUNDED_ONE, np.nan, np.where(deaths < 1e-14, 0.0, deaths))

    @cached_property
    def births(self) -> Array:
        """B: sexual and clonal newborns."""
        return self._sum("fertility", "clonal")

    @cached_property
    def fecundity(self) -> Array:
        """β: the count of newborns from each age and stage."""
        return column_sums(self.births)

    @cached_property
    def projection(self) -> Projection:
        if "unsplit" not in self.parts:
            return Projection(self.cohort.step, self.births)
        # ``unsplit`` is the total less the known parts, so it holds any part that is missing.
        names = [
            name for name in ("transition", "fertility", "clonal", "fission") if name in self.parts
        ]
        known = sum(np.where(np.isnan(self.parts[name]), 0.0, self.parts[name]) for name in names)
        return Projection(known + self.parts["unsplit"], np.broadcast_to(0.0, self.shape))

    @cached_property
    def renewal(self) -> Renewal:
        return Renewal(self.projection)

    @cached_property
    def discounted(self) -> Chain:
        """C / λ: the stable population, traced from its births."""
        return self.cohort.scaled(spread(ratio(np.ones(1), self.renewal.rate)))

    @cached_property
    def born(self) -> Array:
        """Whether each stage receives newborns: ``[member, stage]``."""
        allowed = np.zeros(self.stages, dtype=bool)
        allowed[self.birth_rows] = True
        return (np.einsum("naij->ni", abs(self.births)) != 0) & allowed

    @cached_property
    def next_generation(self) -> tuple[Array, Perron]:
        """The stages that receive newborns, and the eigensystem of B N among them."""
        rows = np.flatnonzero(self.born.any(axis=0)) if self.born.any() else self.birth_rows[:1]
        offspring = self.cohort.future(np.moveaxis(self.births[:, :, rows], 2, 0))
        # Each member counts its own types alone, whatever others in the block bear.
        own = self.born[:, None, rows]
        return rows, Perron(np.where(own, offspring[:, :, 0, rows].swapaxes(0, 1), 0.0))

    def at_birth(self, by_stage: Array) -> Array:
        """Place ``[..., member, stage]`` at the first age."""
        vectors = np.zeros((*by_stage.shape[:-2], *self.shape[:-1]))
        vectors[..., 0, :] = by_stage
        return vectors

    def offspring_of(self, population: Array) -> Array:
        """B n as ``[..., member, stage]``."""
        return times_column(self.births, population).sum(axis=-2)

    def offspring_worth(self, worth: Array) -> Array:
        """x B: each age and stage's newborns, weighted by ``[..., member, stage]``."""
        return row_times(worth[..., None, :], self.births)

    @cached_property
    def stable_newborns(self) -> Array:
        """b = B w / Σ B w as ``[member, stage]``; one type of newborn needs no w."""
        if self.birth_rows.size == 1:
            return np.broadcast_to(
                np.eye(self.stages)[self.birth_rows], (self.members, self.stages)
            )
        one_type = (self.born.sum(axis=1) == 1)[:, None]
        if one_type.all():
            return self.born.astype(float)
        offspring = self.offspring_of(self.renewal.structure)
        return np.where(one_type, self.born, ratio(offspring, row_sums(offspring)[:, None]))

    @cached_property
    def newborns(self) -> Array:
        """The cohorts to follow, one per birth stage or a single mixture, at the first age."""
        if not isinstance(self.newborn_rule, str):
            return self.at_birth(
                ratio(self.newborn_rule, row_sums(self.newborn_rule)[:, None])[None]
            )
        if self.newborn_rule == "stable":
            return self.at_birth(self.stable_newborns[None])
        return self.at_birth(np.eye(self.stages)[self.birth_rows, None])


def shared(formula: Callable[[LifeCycle], Shared]) -> Callable[[LifeCycle], Shared]:
    """Compute a formula once per block, however many quantities ask for it."""

    @wraps(formula)
    def remembered(life: LifeCycle) -> Shared:
        if formula not in life.memo:
            life.memo[formula] = formula(life)
        return life.memo[formula]

    return remembered

"""The one operator, (I − C)⁻¹, applied from either side at a cost linear in the ages."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import Array
from .products import (
    all_finite,
    as_rows,
    from_rows,
    inner,
    matmul,
    ratio,
    row_sums,
    row_times,
    times,
    times_column,
)
from .series import geometric_series


def next_age(values: Array) -> Array:
    """Each age's view of the age that follows; the last one follows itself."""
    if values.shape[-2] == 1:
        return values
    return np.concatenate([values[..., 1:, :], values[..., -1:, :]], axis=-2)


def aged(population: Array) -> Array:
    """The same individuals one age older; the last age keeps its own."""
    if population.shape[-2] == 1:
        return population
    older = np.zeros(population.shape)
    older[..., 1:, :] = population[..., :-1, :]
    older[..., -1, :] += population[..., -1, :]
    return older


def variance(mean_square: Array, mean: Array) -> Array:
    """E[X²] − E[X]², never negative: zero within rounding, NaN for impossible moments."""
    difference = mean_square - mean**2
    possible = np.where(difference < -1e-9 * mean_square, np.nan, np.maximum(difference, 0.0))
    return np.where(np.isinf(mean_square), np.inf, possible)


@dataclass(frozen=True)
class Moments:
    """Sums of 1, t and t² over a cohort's visits, where t counts steps since the start."""

    count: Array
    steps: Array
    squares: Array

    def map(self, reduce: Callable[[Array], Array]) -> "Moments":
        return Moments(reduce(self.count), reduce(self.steps), reduce(self.squares))

    def weighted(self, weights: Array) -> "Moments":
        """Pool over all ages and stages."""
        return self.map(lambda visits: inner(weights, visits))

    def by_stage(self) -> "Moments":
        """Pool over ages."""
        return self.map(lambda visits: visits.sum(axis=-2))

    def _per_visit(self, sums: Array) -> Array:
        return np.where(np.isinf(sums), np.inf, ratio(sums, self.count))

    @property
    def mean(self) -> Array:
        return self._per_visit(self.steps)

    @property
    def variance(self) -> Array:
        return variance(self._per_visit(self.squares), self.mean)


class Chain:
    """Movement through ages and stages.

    ``step[member, age, to, from]`` carries each age to the next and the last age to itself, so
    it is zero at a closed last age.
    """

    def __init__(self, step: Array) -> None:
        self.step = step
        self.ages = step.shape[1]

    @cached_property
    def _last_series(self) -> Array:
        return geometric_series(self.step[:, -1])

    def _product(self, *operands: Array) -> Callable[[Array, Array], Array]:
        ordinary = self.ages > 1 and all(map(all_finite, (self.step, *operands)))
        return np.matmul if ordinary else matmul

    def _rows(self, vectors: Array) -> Array:
        """Vectors as ``[age, member, row, stage]``, so that each age is contiguous."""
        members, ages, stages, _ = self.step.shape
        rows = np.broadcast_to(
            as_rows(vectors, 3), (members, ages, vectors[..., 0, 0, 0].size, stages)
        )
        return rows.swapaxes(0, 1).astype(float, order="C")

    def future(self, reward: Array) -> Array:
        """r (I − C)⁻¹: the reward still to be collected from each age and stage, now included."""
        rows = self._rows(reward)
        rows[-1] = matmul(rows[-1], self._last_series)
        product = self._product(rows)
        for age in range(self.ages - 2, -1, -1):
            rows[age] += product(rows[age + 1], self.step[:, age])
        return from_rows(rows.swapaxes(0, 1), reward.shape[:-3])

    def occupancy(self, start: Array) -> Array:
        """(I − C)⁻¹ n: the visits to each age and stage by those who start as given."""
        rows = self._rows(start)
        product = self._product(rows)
        for age in range(self.ages - 1):
            rows[age + 1] += product(rows[age], self.step[:, age].mT)
        rows[-1] = matmul(rows[-1], self._last_series.mT)
        return from_rows(rows.swapaxes(0, 1), start.shape[:-3])

    def expect(self, values: Array) -> Array:
        """x C: the value expected one step on."""
        return row_times(next_age(values), self.step)

    def advance(self, population: Array) -> Array:
        """C n: the same individuals one step on."""
        return aged(times_column(self.step, population))

    def moments(self, start: Array) -> Moments:
        """Σ tᵏ Cᵗ n for k = 0, 1, 2, in closed form and without subtraction."""
        count = self.occupancy(start)
        steps = self.occupancy(self.advance(count))
        return Moments(count, steps, self.occupancy(self.advance(count + 2 * steps)))

    def scaled(self, factor: Array) -> "Chain":
        """The chain in which whoever leaves each age and stage is weighted by ``factor``."""
        return Chain(times(self.step, factor[..., None, :]))

    def follow(self, cohort: Array, length: int, first: int = 0, shares: bool = False) -> Array:
        """A cohort ``[..., member, stage]`` at ``length`` successive ages from ``first``.

        With ``shares`` it is rescaled to sum to 1 at each later age, so that it never underflows.
        """
        start = as_rows(cohort, 2)
        rows = np.empty((length, len(self.step), *start.shape[1:]))
        rows[0] = start
        product = matmul if self.ages == 1 else self._product(start)
        for t in range(length - 1):
            rows[t + 1] = product(rows[t], self.step[:, min(first + t, self.ages - 1)].mT)
            if shares:
                size = row_sums(rows[t + 1])[..., None]
                rows[t + 1] /= np.where(size > 0, size, 1.0)
        return from_rows(rows.swapaxes(0, 1), cohort.shape[:-2])


def over_ages(values: Array, length: int, first: int = 0) -> Array:
    """Vectors at ``length`` successive ages, where the last age stands for all later ones."""
    return values[..., np.minimum(first + np.arange(length), values.shape[-2] - 1), :]

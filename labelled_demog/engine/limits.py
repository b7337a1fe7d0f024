"""Limits and roots that have no closed form, on named arrays, with their derivatives."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..core.messages import warn
from ..kernels import Array, course, entropy, generations, horizon
from ..kernels.graph import reachability
from ..named import Named, corrected, dot, ratio
from ..named.block import Block
from ..named.operations import counting
from ..named.origin import refusal
from .chain import Chain, flow
from .dims import FROM, TO
from .life import Life
from .projection import Projection


class NextGeneration:
    """B (I − C)⁻¹."""

    def __init__(self, life: Life) -> None:
        self._chain = chain = life.cohort
        self._only = life.stable_newborns if life.birth_stage.size == 1 else None
        births, born = life.births, life.born
        self._births = births.rename(birth_stage=TO, from_stage=FROM)
        flat = chain.flat_matrices(births.rename(birth_stage="to_stage"))
        self._kernel = generations.NextGeneration(
            chain.kernel, flat, chain.block.flat(born, chain.stages), life.birth_rows
        )

    def _future_offspring(self, worth: Named) -> Named:
        offspring = dot(worth.rename(stage=TO), self._births.fixed, dim=TO)
        return self._chain.sweep(self._chain.kernel.future, offspring.rename({FROM: "stage"}))

    @cached_property
    def _vectors(self) -> tuple[Named, Named]:
        """Left and right, with a product of 1."""
        if self._only is not None:
            return self._only, self._only
        left, right = (
            self._chain.block.named(x, self._chain.stages) for x in self._kernel.vectors()
        )
        # A newborn in a stage that now receives none is worth what its own offspring are.
        worth = self._future_offspring(left).isel(age=0)
        return ratio(worth, dot(worth, right, dim="stage")), right

    @cached_property
    def _fate(self) -> Named:
        return self._future_offspring(self._vectors[0])

    @cached_property
    def is_simple(self) -> Named:
        return np.isfinite(dot(self._fate.isel(age=0), self._vectors[1], dim="stage"))

    @property
    def root(self) -> Named:
        """The dominant eigenvalue."""
        chain = self._chain

        def pull(slope: Named) -> list[tuple[Named, ...]]:
            worth, parents = self._vectors
            visits = chain.sweep(chain.kernel.occupancy, chain.at_first_age(parents))
            visits = visits.where(self.is_simple) * slope
            return [
                flow(self._fate, visits),
                (worth.rename(stage=TO), visits.rename(stage=FROM)),
            ]

        return chain.block.named(self._kernel.root).made_from(chain.moves, self._births, pull=pull)

    @cached_property
    def log_root(self) -> Named:
        return corrected(np.log(self.root), self._chain.block.named(self._kernel.log_root()))


class Survivors:
    """What a cohort settles into at great ages, among the stages that it can reach."""

    def __init__(self, chain: Chain, start: Named) -> None:
        self._chain, self._start = chain, start
        self._cohorts = chain.block.leading(start, chain.classes)
        self._kernel = horizon.Survivors(chain.kernel, chain.block.flat(start, chain.classes))

    def _by_stage(self, values: Array) -> Named:
        return self._chain.block.named(values, self._chain.stages, self._cohorts)

    @property
    def survival(self) -> Named:
        """ζ, the dominant eigenvalue of the last age's transitions."""
        ages = self._chain.classes["age"]

        def pull(slope: Named) -> list[tuple[Named, ...]]:
            worth = self._by_stage(self._kernel.worth()).rename(stage=TO)
            at_last_age = counting(ages, "age") == ages.size - 1
            there = self.shares.fixed.where(~np.isnan(worth).all(TO)).rename(stage=FROM)
            return [(worth, there * slope * at_last_age)]

        root = self._chain.block.named(self._kernel.survival, leading=self._cohorts)
        return root.made_from(self._chain.moves, pull=pull)

    @cached_property
    def shares(self) -> Named:
        shares = self._by_stage(self._kernel.shares)
        return shares.made_from(self._chain.step, pull=refusal("The quasi-stationary distribution"))

    def steps_until_near(self, tolerance: float, most: int) -> Named:
        """The first step, from the last age on, at which the cohort is close to its ``shares``."""
        limit = self._kernel.shares
        return _steps(
            lambda chain, start: horizon.steps_until_near(chain, start, limit, tolerance, most),
            self._chain,
            self._start,
        )


def _steps(kernel: Callable[..., Array], chain: Chain, start: Named) -> Named:
    return chain.block.apply(lambda n: kernel(chain.kernel, n), start, chain.classes, {})


def steps_until_below(chain: Chain, start: Named, level: float) -> Named:
    """The first step at which at most ``level`` of a cohort is left; inf if there is none."""
    return _steps(lambda kernel, n: horizon.steps_until_below(kernel, n, level), chain, start)


def earliest_arrival(chain: Chain, start: Named, targets: Named) -> Named:
    """The fewest steps in which a cohort can be in a target age and stage; inf if it never can."""
    flat = chain.block.flat(targets, chain.classes)
    return _steps(lambda kernel, n: horizon.earliest_arrival(kernel, n, flat), chain, start)


def flow_entropy(chain: Chain, start: Named, reward: Named) -> Named:
    """−Σ pₓ ln pₓ for the flow pₓ = r Cˣ n, which sums to 1."""
    block = chain.block
    n, r = (block.flat(x, chain.classes) for x in (start, reward))

    def pull(slope: Named) -> list[tuple[Named, ...]]:
        cores = (chain.matrix, chain.classes, chain.classes)
        found = zip(entropy.entropy_slopes(chain.kernel, n, r), cores, strict=True)
        return [(block.named(values, core), slope) for values, core in found]

    return block.named(entropy.flow_entropy(chain.kernel, n, r)).made_from(
        chain.step, start, reward, pull=pull
    )


def relative_course(
    projection: Projection, start: Named | None, tolerance: float, most: int
) -> list[Named]:
    """The extremes of 1ᵀ (A / λ)ᵗ n, each with its time, and when growth last strayed from λ."""
    block, renewal = projection.block, projection.renewal
    shares = None if start is None else block.flat(start, projection.ageing.classes)
    if np.isinf(renewal.value).any():
        warn("Transient extremes and their times are NaN where reproductive values overflow.")
    scaled = projection.relative().kernel
    found = course.relative_course(scaled, renewal.value, renewal.period, shares, tolerance, most)
    return [block.named(answer) for answer in found]


def paths(arcs: Named) -> Named:
    """Whether a path of any length, zero included, leads from ``from_stage`` to ``to_stage``."""
    stages = {dim: arcs.axes[dim] for dim in ("to_stage", "from_stage")}
    return Block({}).apply(reachability, arcs, stages, stages)

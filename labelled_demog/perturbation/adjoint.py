"""Reverse-mode derivatives, in the one form that they all take.

A change D in the rates at age a changes any quantity by a sum of terms ``fate · D · occupancy``:
how many meet the change, times what each of their moves is worth (Steiner et al. 2012, eq. 7).
A quantity written with the pieces below collects its terms as it is computed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..kernels import Array
from ..kernels.chain import Chain, next_age
from ..kernels.life_cycle import LifeCycle
from ..kernels.products import inner, ratio, row_sums, spread, times

AGEING = ("transition", "fission")
BIRTHS = ("fertility", "clonal")


@dataclass(frozen=True)
class Term:
    """The derivative ``fate[to] * occupancy[from]``, at each age, for each of ``parts``."""

    parts: tuple[str, ...]
    fate: Array
    occupancy: Array


Terms = list[Term]


@dataclass(frozen=True)
class Scalar:
    """Values ``[..., member]`` with their derivatives."""

    value: Array
    terms: Terms

    def _scaled(self, factor: Array) -> Terms:
        return [replace(term, occupancy=term.occupancy * spread(factor)) for term in self.terms]

    def __add__(self, other: "Scalar | float") -> "Scalar":
        other = constant(other)
        return Scalar(self.value + other.value, self.terms + other.terms)

    def __sub__(self, other: "Scalar | float") -> "Scalar":
        return self + constant(other) * -1.0

    def __mul__(self, other: "Scalar | Array | float") -> "Scalar":
        other = constant(other)
        return Scalar(
            self.value * other.value, self._scaled(other.value) + other._scaled(self.value)
        )

    def __truediv__(self, other: "Scalar") -> "Scalar":
        inverse = ratio(np.ones(()), other.value)
        return self * Scalar(inverse, other._scaled(-(inverse**2)))

    def log(self) -> "Scalar":
        return Scalar(np.log(self.value), self._scaled(1 / self.value))

    def where(self, keep: Array, other: "Scalar") -> "Scalar":
        def masked(terms: Terms, mask: Array) -> Terms:
            return [replace(t, occupancy=np.where(spread(mask), t.occupancy, 0.0)) for t in terms]

        terms = masked(self.terms, keep) + masked(other.terms, ~keep)
        return Scalar(np.where(keep, self.value, other.value), terms)


def constant(value: Scalar | Array | float) -> Scalar:
    return value if isinstance(value, Scalar) else Scalar(np.asarray(value), [])


@dataclass(frozen=True)
class Vector:
    """Values by age and stage. ``pull(x)`` gives the terms of x · value, for a fixed x."""

    value: Array
    pull: Callable[[Array], Terms] = lambda _: []

    def dot(self, other: "Vector") -> Scalar:
        return Scalar(
            inner(self.value, other.value), self.pull(other.value) + other.pull(self.value)
        )


def ageing_term(life: LifeCycle, worth: Array, occupancy: Array) -> Term:
    return Term(AGEING, life.close(next_age(worth), -2), occupancy)


def birth_term(worth: Array, occupancy: Array) -> Term:
    return Term(BIRTHS, worth[..., :1, :], occupancy)


def projection_terms(life: LifeCycle, worth: Array, occupancy: Array) -> Terms:
    ageing = replace(ageing_term(life, worth, occupancy), parts=(*AGEING, "unsplit"))
    return [ageing, birth_term(worth, occupancy)]


def _eigen_terms(life: LifeCycle, worth: Array, occupancy: Array) -> Terms:
    """Terms of λ, w or v, none of which has a derivative unless λ is simple."""
    if not life.renewal.is_simple.all():
        occupancy = np.where(spread(life.renewal.is_simple), occupancy, np.nan)
    return projection_terms(life, worth, occupancy)


def future(life: LifeCycle, chain: Chain, reward: Vector, moving: Array | None = None) -> Vector:
    """r (I − C)⁻¹, where ``moving`` is the factor by which the chain's columns were scaled."""
    value = chain.future(reward.value)

    def pull(start: Array) -> Terms:
        visits = chain.occupancy(start)
        movers = visits if moving is None else times(visits, moving)
        return [ageing_term(life, value, movers), *reward.pull(visits)]

    return Vector(value, pull)


def offspring(life: LifeCycle, worth: Vector) -> Vector:
    """x B: each class's newborns, weighted by what they are worth at the first age."""

    def pull(parents: Array) -> Terms:
        born = life.at_birth(life.offspring_of(parents))
        return [birth_term(worth.value, parents), *worth.pull(born)]

    return Vector(life.offspring_worth(worth.value[..., 0, :]), pull)


def growth_rate(life: LifeCycle) -> Scalar:
    renewal = life.renewal
    return Scalar(renewal.rate, _eigen_terms(life, renewal.value, renewal.structure))


def structure(life: LifeCycle) -> Vector:
    """w, which keeps summing to 1."""
    w = life.renewal.structure

    def pull(weights: Array) -> Terms:
        centred = weights - spread(inner(weights, w))
        return _eigen_terms(life, life.renewal.solve_left(centred), w)

    return Vector(w, pull)


def value(life: LifeCycle) -> Vector:
    """v, which keeps v·w = 1."""
    v, w = life.renewal.value, life.renewal.structure

    def pull(population: Array) -> Terms:
        worth = spread(inner(v, population))
        shift = life.renewal.solve_right(population - worth * w)
        return _eigen_terms(life, v, shift) + structure(life).pull(-worth * v)

    return Vector(v, pull)


def at_birth(life: LifeCycle, worth: Vector) -> Scalar:
    """What a newborn is worth. The stable mixture B w / Σ B w depends on the rates itself."""
    value = inner(worth.value[..., :1, :], life.newborns[..., :1, :])
    terms = worth.pull(life.newborns)
    stable = isinstance(life.newborn_rule, str) and life.newborn_rule == "stable"
    if stable and life.birth_rows.size > 1:
        births = row_sums(life.offspring_of(life.renewal.structure))
        advantage = (worth.value - spread(value)) / spread(births)
        terms = terms + offspring(life, Vector(advantage)).dot(structure(life)).terms
    return Scalar(value, terms)

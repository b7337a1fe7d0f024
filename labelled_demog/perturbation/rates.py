"""The rates that a derivative can be taken to: what ``to=`` names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..core.frame import Axis, Frame
from ..core.messages import require_choice, shown
from ..core.parts import survival_and_switching
from ..core.schema import PARTS
from ..kernels import Array
from ..kernels.life_cycle import LifeCycle
from ..kernels.products import all_finite, column_sums, ratio, row_sums, row_times, times
from .adjoint import AGEING, BIRTHS, Scalar, Term, Terms
from .switching import Switching, direction

RATE_NAMES = ("matrix", *AGEING, *BIRTHS, "survival")


@dataclass(frozen=True)
class Rate:
    """How to turn terms into derivatives ``[..., member, *axes]``, absolute or proportional."""

    name: str
    axes: Sequence[Axis]
    absolute: Callable[[LifeCycle, Terms], Array]
    proportional: Callable[[LifeCycle, Terms], Array]


def summed(terms: Terms, part: str, each: Callable[[Term], Array], nothing: Array) -> Array:
    pieces = [each(term) for term in terms if part in term.parts]
    return reduce(np.add, pieces) if pieces else nothing


def to_entries(life: LifeCycle, terms: Terms, part: str) -> Array:
    """The derivative to each entry of one part, with a row for every stage."""
    return summed(
        terms,
        part,
        lambda t: times(t.fate[..., None], t.occupancy[..., None, :]),
        np.zeros(life.shape),
    )


def to_columns(life: LifeCycle, terms: Terms, part: str, change: Array) -> Array:
    """The derivative to each column of one part, as it moves in the direction ``change``."""

    def of_term(term: Term) -> Array:
        # The product is far larger than its factors, and far quicker if they are contiguous.
        return times(*map(np.ascontiguousarray, (row_times(term.fate, change), term.occupancy)))

    return summed(terms, part, of_term, np.zeros(life.shape[:-1]))


def completed(derivative: Array, quantity: Scalar, rate_axes: int, relative: bool = False) -> Array:
    """Give a derivative all of its quantity's axes, and NaN wherever that is not finite.

    ``relative`` divides by the quantity. The derivative may be overwritten.
    """
    value = quantity.value.reshape(quantity.value.shape + (1,) * rate_axes)
    shape = np.broadcast_shapes(derivative.shape, value.shape)
    if not relative and all_finite(value):
        return np.broadcast_to(derivative, shape)
    factor = np.where(np.isfinite(value), ratio(np.ones(()), value) if relative else 1.0, np.nan)
    return np.multiply(derivative, factor, out=derivative if derivative.shape == shape else None)


def _part(frame: Frame, part: str) -> Rate:
    def rows(life: LifeCycle, matrices: Array) -> Array:
        return matrices[..., life.birth_rows, :] if part in BIRTHS else matrices

    return Rate(
        part,
        (frame.age, getattr(frame, PARTS[part]), frame.from_stage),
        lambda life, terms: rows(life, to_entries(life, terms, part)),
        lambda life, terms: rows(life, times(to_entries(life, terms, part), life.part(part))),
    )


def _matrix(frame: Frame, total_only: bool) -> Rate:
    axes = (frame.age, frame.to_stage, frame.from_stage)
    if total_only and frame.ages is None:
        return Rate(
            "matrix",
            axes,
            lambda life, terms: to_entries(life, terms, "unsplit"),
            lambda life, terms: (
                to_entries(life, terms, "unsplit")
                * (life.projection.ageing + life.projection.births)
            ),
        )

    def amounts(life: LifeCycle) -> dict[str, Array]:
        return {
            name: life.close(part) if name in AGEING else part for name, part in life.parts.items()
        }

    def proportional(life: LifeCycle, terms: Terms) -> Array:
        return reduce(
            np.add, (times(to_entries(life, terms, n), part) for n, part in amounts(life).items())
        )

    def absolute(life: LifeCycle, terms: Terms) -> Array:
        entries = reduce(np.add, amounts(life).values())
        return np.where(
            entries == 0, to_entries(life, terms, "transition"), proportional(life, terms) / entries
        )

    return Rate("matrix", axes, absolute, proportional)


def _survival(frame: Frame) -> Rate:
    return Rate(
        "survival",
        (frame.age, frame.from_stage),
        lambda life, terms: to_columns(life, terms, "transition", survival_and_switching(life)[1]),
        lambda life, terms: to_columns(life, terms, "transition", life.part("transition")),
    )


def _switching(frame: Frame, switching: Switching) -> Rate:
    source, changes = direction(switching, frame)

    def per_survivor(life: LifeCycle, terms: Terms) -> Array:
        def traded(term: Term) -> Array:
            return times(row_sums(times(term.fate, changes(life))), term.occupancy[..., source])

        return summed(terms, "transition", traded, np.zeros(life.shape[:2]))

    def absolute(life: LifeCycle, terms: Terms) -> Array:
        return times(per_survivor(life, terms), column_sums(life.part("transition"))[..., source])

    def proportional(life: LifeCycle, terms: Terms) -> Array:
        z = changes(life)
        scaled = source if z.ndim > 1 or z[source] else z.argmax()
        return times(per_survivor(life, terms), life.part("transition")[..., scaled, source])

    return Rate(f"switching out of {switching.from_stage}", (frame.age,), absolute, proportional)


def require_supported(frame: Frame, name: str, argument: str = "to") -> None:
    require_choice(argument, name, RATE_NAMES)
    if name != "matrix" and frame.parts == ["unsplit"]:
        raise ValueError(
            f'This model has only a total matrix, so use "matrix", not {shown(name)}, or split it '
            "with split_projection()."
        )


def rate(frame: Frame, to: str | Switching, total_only: bool = True) -> Rate:
    """``total_only`` says that the quantity depends on the parts through their sum alone."""
    if isinstance(to, Switching):
        require_supported(frame, "transition")
        return _switching(frame, to)
    require_supported(frame, to)
    if to == "matrix":
        return _matrix(frame, total_only)
    return _survival(frame) if to == "survival" else _part(frame, to)

"""The course of a population's size relative to stable growth, 1ᵀ (A / λ)ᵗ n."""

import numpy as np

from . import Array
from .products import inner, spread
from .projection import Projection

_SETTLED = 1e-7
_STEPS_BETWEEN_CHECKS = 16


def _sizes(row: Array, shares: Array | None) -> Array:
    """``[member, start]``, for the given populations or else for each single class."""
    return row.reshape(len(row), -1) if shares is None else inner(row, shares)[:, None]


def relative_course(
    scaled: Projection,
    value: Array,
    period: Array,
    shares: Array | None,
    tolerance: float,
    most: int,
) -> Array:
    """The highest size and its time, the lowest and its time, and when growth last strayed from λ.

    The row 1ᵀ (A / λ)ᵗ tends to v. Once it lies between two multiples of v it stays there, which
    tells when no later step can change an answer. What is undecided after ``most`` steps is NaN.
    """
    answers = np.full((5, len(value)), np.nan)
    members: Array = np.flatnonzero(np.isfinite(_sizes(value, shares)).all(axis=1))
    scaled, value, period = scaled.of_members(members), value[members], period[members]
    shares = None if shares is None else shares[members]
    row: Array = np.ones(value.shape)
    cycle_start = row
    found = np.array([1.0, 0, 1, 0, 0])[:, None].repeat(len(members), axis=1)
    cycled: Array = np.zeros(len(members), bool)
    for step in range(1, most + 1):
        if not members.size:
            break
        previous, row = _sizes(row, shares), scaled.backward(row)
        limits = _sizes(value, shares)
        _record(found, step, previous, _sizes(row, shares), limits > 0, tolerance)
        # A periodic population has settled when one cycle repeats the one before.
        if (ends := (period > 1) & (step % period == 0)).any():
            cycled |= ends & (abs(row - cycle_start) <= 1e-4 * _SETTLED * row).all(axis=(1, 2))
            cycle_start = np.where(spread(ends), row, cycle_start)
        if step % _STEPS_BETWEEN_CHECKS and step < most:
            continue
        answers[:, members], done = _decided(found, row, value, limits, tolerance)
        for_ever = np.where(found[4] > step - period, np.inf, found[4])
        answers[:, members[cycled]] = np.vstack([found[:4], for_ever])[:, cycled]
        if not (going := ~(done | cycled)).all():
            scaled, found = scaled.of_members(going), found[:, going]
            shares = None if shares is None else shares[going]
            members, value, period, row, cycle_start, cycled = (
                x[going] for x in (members, value, period, row, cycle_start, cycled)
            )
    return answers


def _record(
    found: Array, step: int, before: Array, now: Array, counted: Array, tolerance: float
) -> None:
    for at, extreme, sign in ((0, now.max(axis=1), 1), (2, now.min(axis=1), -1)):
        beyond = sign * (extreme - found[at]) > 1e-12 * found[at]
        found[at, beyond], found[at + 1, beyond] = extreme[beyond], step
    found[4, (counted & (abs(now - before) > tolerance * before)).any(axis=1)] = step


def _decided(
    found: Array, row: Array, value: Array, limits: Array, tolerance: float
) -> tuple[Array, Array]:
    """The answers that no later step can change, NaN for the rest, and whether that is all."""
    valued = value > 0
    # Classes without reproductive value must have died away before v bounds the row.
    clear = np.where(valued, 0.0, row).max(axis=(1, 2)) <= _SETTLED
    upper = np.where(valued, row / value, 0.0).max(axis=(1, 2))
    lower = np.where(valued, row / value, np.inf).min(axis=(1, 2))
    settled = clear & (upper - lower <= _SETTLED)
    answers = np.full(found.shape, np.nan)
    for at, final, bound, sign in (
        (0, limits.max(axis=1), upper, 1),
        (2, limits.min(axis=1), lower, -1),
    ):
        margin = sign * (found[at] - bound * final)
        passed = clear & (margin >= -1e-12 * final) & ((final > 0) | (found[at] == 0) | (sign > 0))
        # An extreme that is only approached is the limit itself, reached at no finite time.
        approached = settled & (sign * (final - found[at]) > 1e-12 * final)
        answers[at : at + 2] = np.where(passed | settled, found[at : at + 2], np.nan)
        answers[at, approached], answers[at + 1, approached] = final[approached], np.inf
    converged = clear & (upper <= lower * (1 + tolerance))
    done = converged & ~np.isnan(answers[:4]).any(axis=0)
    # A start without reproductive value never grows at the rate λ.
    answers[4] = np.where(converged & (limits > 0).any(axis=1), found[4], np.nan)
    return answers, done

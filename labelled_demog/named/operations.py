"""The few operations that our formulas need besides a DataArray's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .array import Named, as_named, broadcast, matched
from .contraction import dot
from .labelled import spread_over
from .labels import Labels, chosen_dims


def ratio(numerator: Any, denominator: Named) -> Named:
    """A quotient that is NaN where the denominator, the chance of a condition, is zero."""
    if not denominator.raw.all():
        nonzero = np.where(denominator.raw == 0, np.nan, denominator.raw)
        denominator = Named(nonzero, denominator.axes).made_from(denominator)
    return numerator / denominator


def divided_in_place(array: Named, divisor: Named) -> Named:
    """``array / divisor`` for a large array of plain values that nothing else holds."""
    axes, _, (x, y) = broadcast((array, divisor))
    fits = (
        axes.keys() == array.axes.keys() and np.ndim(x) and x.dtype == float and x.flags.writeable
    )
    return Named(np.divide(x, y, out=x if fits else None), axes)


def corrected(array: Named, values: Named) -> Named:
    """``values`` with the derivatives of ``array``, from which they differ only in hard cases.

    It serves to clear away rounding, and to fill in or withhold what a formula cannot know.
    """
    return values.fixed.made_from(array)


def shares(array: Named, dim: Any, values: Named | None = None) -> Named:
    """The array over its sum along ``dim``; ``values`` are as for :func:`corrected`."""
    dims = chosen_dims(dim, array.axes)
    size = array.fixed.sum(dims)
    result = ratio(array.fixed, size) if values is None else values.fixed

    def pull(slope: Named) -> list[tuple[Named]]:
        # Centring first makes the derivative of a share of 1 exactly zero.
        return [((slope - dot(slope, result, dim=dims)) / size,)]

    return result.made_from(array, pull=pull, mixes=dims)


def plain_product(a: Named, b: Named) -> Named:
    """A product in which NaN beats zero, for a result that is undefined as a whole."""
    axes, _, raws = broadcast((a, b))
    return Named(np.multiply(*raws), axes)


def stack(arrays: Sequence[Any], dim: str, labels: Labels) -> Named:
    """Arrays side by side along a new dim."""
    axes, arrays = matched([as_named(array) for array in arrays])
    stacked = Named(np.stack([spread_over(x, axes) for x in arrays]), {dim: labels, **axes})

    def pull(slope: Named) -> list[tuple[Named]]:
        return [
            (slope.isel({dim: at}) if dim in slope.axes else slope,) for at in range(labels.size)
        ]

    return stacked.made_from(*arrays, pull=pull, mixes=(dim,))


def concatenated(arrays: Sequence[Named], dim: str) -> Named:
    """The values of arrays end to end along a dim without labels."""
    others = {name: labels for name, labels in arrays[0].axes.items() if name != dim}
    values = np.concatenate([spread_over(x, {dim: x.axes[dim], **others}) for x in arrays])
    return Named(values, {dim: Labels(len(values)), **others})


def identity(labels: Labels, *dims: str) -> Named:
    """1 where two dims have the same label, and 0 elsewhere."""
    return Named(np.eye(labels.size), dict.fromkeys(dims, labels))


def counting(labels: Labels, dim: str) -> Named:
    """0, 1, … along a dim."""
    return Named(np.arange(labels.size), {dim: labels})


def everywhere(condition: Named) -> bool:
    """Whether a condition holds for the whole block. It may save work, never change a result."""
    return bool(condition.raw.all())


def anywhere(condition: Named) -> bool:
    """As :func:`everywhere`."""
    return bool(condition.raw.any())

"""Products summed over named dims."""

import math
from collections.abc import Collection, Sequence
from functools import cache, reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core.schema import in_one_order
from ..kernels.products import SHORT_AXIS, all_finite, matmul, times
from .array import Named, as_named, matched
from .labels import MEMBER, Dims, Labels, chosen_dims, visible

_SMALL = 2**12  # entries; below this, Python's cost outweighs the order of memory


def dot(*arrays: Any, dim: Any = None) -> Any:
    """Multiply arrays and sum over named dims, as :func:`xarray.dot` does.

    Unlike it, an exact zero beats inf and NaN, so a stage that nobody reaches adds nothing, and
    labels that differ are an error instead of a silent join. In a :func:`trait` it has derivatives.

    Parameters
    ----------
    *arrays : the arrays of a trait, or DataArrays
    dim : str, several of them or ``...``, optional
        The dims to sum over; ``...`` is all. By default, those that more than one array has.

    Examples
    --------
    >>> time = xr.DataArray([2.5, np.inf], {"stage": ["seed", "tree"]})
    >>> ld.dot(time, xr.DataArray([0, 1], {"stage": ["tree", "seed"]})).item()
    2.5
    """
    if not arrays:
        raise TypeError("dot needs at least one array.")
    if not any(isinstance(array, Named) for array in arrays):
        return _of_data_arrays(arrays, dim)
    axes, operands = matched([as_named(array) for array in arrays])
    summed = _summed(dim, axes, [x.axes for x in operands])
    fixed = [x.fixed for x in operands]
    return contract(fixed, summed).made_from(
        *operands, factors=lambda at: (*fixed[:at], *fixed[at + 1 :])
    )


def _summed(dim: Any, axes: Dims, each: Sequence[Collection[Any]]) -> tuple[str, ...]:
    if dim is None:
        return tuple(name for name in visible(axes) if sum(name in dims for dims in each) > 1)
    return chosen_dims(dim, axes)


def _of_data_arrays(arrays: Sequence[Any], dim: Any) -> xr.DataArray:
    if not all(isinstance(array, xr.DataArray) for array in arrays):
        raise TypeError("dot takes DataArrays, or the arrays of a trait.")
    arrays = list(in_one_order({f"array {n}": x for n, x in enumerate(arrays, 1)}, ()).values())
    axes = {str(name): Labels(size) for x in arrays for name, size in x.sizes.items()}
    product = reduce(lambda a, b: a.where(b != 0, 0) * b.where(a != 0, 0), arrays)
    summed = _summed(dim, axes, [x.dims for x in arrays])
    return product.sum(summed, skipna=False).drop_attrs(deep=False)


def contract(factors: Sequence[Named], summed: Collection[str] = ()) -> Named:
    """The product of arrays whose labels agree, taking the pair with the smallest result first."""
    factors = list(factors) or [Named(np.ones(()), {})]
    while len(factors) > 2:
        i, j = min(combinations(range(len(factors)), 2), key=lambda at: _cost(factors, at, summed))
        b, a = factors.pop(j), factors.pop(i)
        factors.append(_pair(a, b, _only_here(summed, factors)))
    if len(factors) == 2:
        return _pair(factors[0], factors[1], summed)
    return factors[0].sum(tuple(summed)) if summed else factors[0]


def _only_here(summed: Collection[str], others: Sequence[Named]) -> list[str]:
    return [dim for dim in summed if not any(dim in x.axes for x in others)]


def _cost(factors: Sequence[Named], pair: tuple[int, int], summed: Collection[str]) -> int:
    gone = _only_here(summed, [x for at, x in enumerate(factors) if at not in pair])
    axes = {**factors[pair[0]].axes, **factors[pair[1]].axes}
    return math.prod(labels.size for dim, labels in axes.items() if dim not in gone)


class _Plan(NamedTuple):
    """The part that each dim has in a batched matrix product."""

    batch: tuple[str, ...]
    left: tuple[str, ...]
    right: tuple[str, ...]
    inner: tuple[str, ...]
    kept: tuple[str, ...]
    subscripts: str


@cache
def _plan(a: tuple[str, ...], b: tuple[str, ...], summed: tuple[str, ...]) -> _Plan:
    every = (*a, *(dim for dim in b if dim not in a))
    kept = tuple(dim for dim in every if dim not in summed)
    letters = dict(zip(every, "abcdefghijklmnopqrstuvwxyz", strict=False))
    return _Plan(
        tuple(dim for dim in kept if dim in a and dim in b),
        tuple(dim for dim in kept if dim not in b),
        tuple(dim for dim in kept if dim not in a),
        tuple(dim for dim in a if dim in summed),
        kept,
        "{},{}->{}".format(*("".join(map(letters.__getitem__, dims)) for dims in (a, b, kept))),
    )


def _pair(a: Named, b: Named, summed: Collection[str]) -> Named:
    inner = tuple(dim for dim in summed if dim in a.axes and dim in b.axes)
    if len(inner) < len(summed):
        alone = [dim for dim in summed if dim not in inner and (dim in a.axes or dim in b.axes)]
        if alone:
            return _pair(a, b, inner).sum(alone)
    if not inner:
        return _outer(a, b) if a.raw.size + b.raw.size > _SMALL else a * b
    plan, axes = _plan(tuple(a.axes), tuple(b.axes), inner), {**b.axes, **a.axes}
    kept = {dim: axes[dim] for dim in plan.kept}
    rows, columns = (math.prod(axes[d].size for d in dims) for dims in (plan.left, plan.right))
    if rows == 1 or columns == 1:
        # Without two free sides there is nothing for BLAS to gain, and it takes a lock.
        values = np.einsum(plan.subscripts, a.raw, b.raw, dtype=float)
        if all_finite(values):
            return Named(values, kept)
        if rows == columns:
            return (a * b).sum(inner)
    batch = [axes[dim].size for dim in plan.batch]
    product = matmul(
        a.laid_out((*plan.batch, *plan.left, *plan.inner))
        .reshape(*batch, rows, -1)
        .astype(float, copy=False),
        b.laid_out((*plan.batch, *plan.inner, *plan.right))
        .reshape(*batch, -1, columns)
        .astype(float, copy=False),
    )
    made = {dim: axes[dim] for dim in (*plan.batch, *plan.left, *plan.right)}
    shaped = Named(product.reshape([labels.size for labels in made.values()]), made)
    return Named(shaped.laid_out(plan.kept), kept)


def _outer(a: Named, b: Named) -> Named:
    """A product with its shared dims last and contiguous, which makes numpy's inner loop long."""
    axes = {**a.axes, **b.axes}
    is_long = b.raw.ndim > 0 and b.raw.shape[-1] > SHORT_AXIS
    if is_long or math.prod(labels.size for labels in axes.values()) <= a.raw.size + b.raw.size:
        return a * b
    dims = tuple(sorted(axes, key=lambda dim: (dim in a.axes and dim in b.axes, dim != MEMBER)))
    x, y = (np.ascontiguousarray(array.laid_out(dims)) for array in (a, b))
    return Named(times(x, y), {dim: axes[dim] for dim in dims})

"""The arithmetic of grouping ages into stages, on arrays ``[..., age]`` (Tables 2 and 3)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..kernels import Array
from ..kernels.perron import Perron

WEIGHTS = ("none", "survivorship", "discounted")
MEANS = ("geometric", "arithmetic", "harmonic")
PROGRESSIONS = ("duration", "proportion", "discounted")  # the last age's share under each weight


class Method(NamedTuple):
    weights: str
    mean: str
    progression: str


@dataclass(frozen=True)
class Averaging:
    """One method, for stages that begin at the positions ``firsts``."""

    firsts: list[int]
    method: Method

    def rates(self, survival: Array, fertility: Array, is_open: Array, rate: Array) -> Any:
        """Survival, fertility and progression as ``[..., stage]``."""
        survival, fertility, is_open, rate = np.broadcast_arrays(
            survival, fertility, is_open[..., None], rate[..., None]
        )
        rule = WEIGHTS[PROGRESSIONS.index(self.method.progression)]
        stages = []
        for first, end in zip(self.firsts, [*self.firsts[1:], None], strict=True):
            surviving, held = survival[..., first:end], is_open[..., :1] & (end is None)
            shares = _shares(self.method.weights, surviving, held, rate[..., :1])
            last = _shares(rule, surviving, held, rate[..., :1])[..., -1]
            stages.append(
                (
                    np.minimum(_mean(self.method.mean, surviving, shares), 1),
                    _mean("arithmetic", fertility[..., first:end], shares),
                    np.zeros_like(last) if end is None else last,
                )
            )
        return tuple(np.stack(column, axis=-1) for column in zip(*stages, strict=True))

    def own_rate(self, survival: Array, fertility: Array, is_open: Array, most: int) -> Any:
        """The λ that gives a stage model with that same λ, and where it has not settled."""
        rate, stride, gap = np.array(1.0), np.array(1.0), np.array(0.0)
        for _ in range(most):
            found = _growth_rate(*self.rates(survival, fertility, is_open, rate))
            earlier, gap = gap, np.where(found > 0, found, np.nan) - rate
            if not (unsettled := abs(gap) > 1e-12 * rate).any():
                break
            # Plain iteration overshoots for ever if juveniles take long, so take secant steps.
            left = np.divide(gap, earlier, out=np.zeros_like(gap), where=earlier != 0)
            stride = np.minimum(stride / np.maximum(1 - left, 0.5), 1)
            rate = np.asarray(rate + stride * gap)
        return rate + gap, unsettled


def _shares(weights: str, survival: Array, held: Array, rate: Array) -> Array:
    if weights == "none":
        return np.full(survival.shape, 1 / survival.shape[-1])
    onward = survival / rate if weights == "discounted" else survival
    weight = np.ones(survival.shape)
    weight[..., 1:] = np.cumprod(onward[..., :-1], axis=-1)
    # An open age weighs 1 / (1 − onward) times more. Shrinking the others allows for inf.
    rest = np.maximum(1 - onward[..., -1:], 0)
    weight[..., :-1] *= np.where(held & (weight[..., -1:] > 0), rest, 1)
    return weight / weight.sum(axis=-1, keepdims=True)


def _mean(mean: str, values: Array, shares: Array) -> Array:
    values = np.where(shares == 0, 1.0, values)
    if mean == "arithmetic":
        return (values * shares).sum(axis=-1)
    with np.errstate(divide="ignore"):
        if mean == "geometric":
            return np.exp((np.log(values) * shares).sum(axis=-1))
        return 1 / (shares / values).sum(axis=-1)


def _growth_rate(survival: Array, fertility: Array, moving: Array) -> Array:
    size = survival.shape[-1]
    matrix = np.eye(size) * (survival * (1 - moving))[..., None, :]
    matrix += np.eye(size, k=-1) * (survival * moving)[..., None, :]
    matrix[..., 0, :] += fertility
    return Perron(matrix.reshape(-1, size, size)).root.reshape(survival.shape[:-1])

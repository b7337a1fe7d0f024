"""Random counts from rates. What is missing stays missing."""

import numpy as np

from . import Array
from .products import column_sums

_NO_LONGER_RANDOM = 1e15  # counts this large overflow the samplers, and barely vary
MOST_SURVIVAL = 1.05  # the most by which printed survival is taken to be a rounded 1


def poisson(rng: np.random.Generator, mean: Array) -> Array:
    random = (mean >= 0) & (mean < _NO_LONGER_RANDOM)
    return np.where(
        random, rng.poisson(np.where(random, mean, 0.0)), np.where(mean < 0, np.nan, mean)
    )


def fates(rng: np.random.Generator, counts: Array, transition: Array) -> Array:
    """Where ``counts[..., from]`` individuals go, as ``[..., to, from]``; the rest die."""
    survival = column_sums(transition)[..., None, :]
    valid = (survival < MOST_SURVIVAL) & (transition >= 0).all(axis=-2, keepdims=True)
    chances = np.where(valid, transition / np.maximum(survival * (1 + 1e-14), 1), 0.0)
    with_death = np.concatenate([chances, np.zeros_like(survival)], axis=-2)
    random = counts < _NO_LONGER_RANDOM
    drawn = rng.multinomial(np.where(random, counts, 0).astype(np.int64), with_death.mT)
    moved = np.where(random[..., None, :], drawn.mT[..., :-1, :], chances * counts[..., None, :])
    return np.where(valid | (counts[..., None, :] == 0), moved, np.nan)


def share_of_pool(
    rng: np.random.Generator, rates: Array, sizes: Array, draws: int, exclusive: bool
) -> Array:
    """Pool the events of two samples, and deal them out again as ``[draw, member, 2, ...]`` rates.

    ``rates`` is ``[member, 2, age, to, from]`` and ``sizes`` is ``[member, 2, age, from]``. Events
    are ``exclusive`` if each individual has at most one, as with fates.
    """
    sizes = sizes[..., None, :]
    pool = np.rint(np.nan_to_num(rates) * sizes).astype(np.int64).sum(axis=1)
    places, others = sizes[:, 0].astype(np.int64), sizes.sum(axis=1).astype(np.int64)
    shape = (draws, *pool.shape)
    if exclusive:
        first = np.zeros(shape, np.int64)
        for row in range(pool.shape[-2]):
            these = np.minimum(pool[..., row, None, :], others)
            others = others - these
            dealt = rng.hypergeometric(
                these, others, np.broadcast_to(places, (draws, *these.shape))
            )
            first[..., row, None, :], places = dealt, places - dealt
    else:
        first = rng.binomial(pool, places / np.maximum(others, 1), shape)
    dealt_rates = np.stack([first, pool - first], axis=2) / sizes
    return np.where((sizes > 0) & ~np.isnan(rates), dealt_rates, rates)

"""Totals whose spread is tiny beside their mean."""

import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close, each_kind, random_model

SWITCHING = np.array([[0.9, 0.3], [0.1, 0.7]])
#: Everyone lives for ten steps, so a constant added to every amount changes only the mean.
TEN_STEPS = ld.model(np.tile(SWITCHING, (10, 1, 1)), stages=["well", "ill"], last_age="closed")


@pytest.mark.parametrize("newborns", [None, {"well": 3, "ill": 1}])
@pytest.mark.parametrize("options", [{}, {"half_step": True}, {"discount_rate": 0.03}])
def test_a_large_constant_leaves_variance_and_skewness_alone(newborns, options):
    small, large = (
        ld.lifetime_reward(TEN_STEPS, {"well": base, "ill": base + 1}, newborns=newborns, **options)
        for base in (0, 1e9)
    )
    close(large.reward_variance, small.reward_variance, 1e-4)
    close(large.reward_skewness, small.reward_skewness, 1e-4)


def test_a_large_payment_that_is_paid_back_leaves_the_variance_alone():
    ill = xr.DataArray([0.0, 1.0], {"stage": ["well", "ill"]})
    loan = xr.DataArray([1e10, *[0] * 8, -1e10], {"age": TEN_STEPS.age})
    with_loan, without = (
        ld.lifetime_reward(TEN_STEPS, x, newborns="ill") for x in (ill + loan, ill)
    )
    close(with_loan.reward_variance, without.reward_variance, 1e-4)


def test_a_total_that_does_not_vary_has_no_skewness():
    total = ld.lifetime_reward(TEN_STEPS, 0.1, discount_rate=0.07)
    assert (total.reward_variance == 0).all()
    assert total.reward_skewness.isnull().all()


@each_kind
@pytest.mark.parametrize("newborns", [None, "stable"])
def test_surprises_and_plain_moments_agree(kind, newborns):
    model = random_model(3, kind)
    ones, steps = (
        ld.lifetime_reward(model, reward, newborns=newborns, discount_rate=0.1)
        for reward in (1, "lifespan")
    )
    close(ones.to_array(), steps.to_array())

"""Closed forms against a simulated cohort."""

import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import each_kind, random_model

MIX = {"a": 0.3, "b": 0.7}


def agrees(sample, mean, variance=None):
    """Within four standard errors."""
    sample = np.asarray(sample, float)
    assert abs(sample.mean() - mean) <= 4 * sample.std() / np.sqrt(sample.size) + 1e-12
    if variance is not None:
        agrees((sample - float(mean)) ** 2, variance)


@each_kind
@pytest.mark.parametrize("births", ["poisson", "bernoulli"])
def test_means_and_variances(kind, births):
    model = random_model(11, kind)
    model["fertility"] = model.fertility / 2
    lives = ld.simulate(model, 60_000, seed=1, max_age=120, births=births, newborns=MIX)
    traits = ld.summary(model, newborns=MIX)
    agrees(lives.lifespan, traits.life_expectancy, traits.lifespan_variance)
    agrees(lives.maturity_age.notnull(), traits.maturity_probability)
    agrees(
        lives.maturity_age.dropna("individual"), traits.maturity_age, traits.maturity_age_variance
    )
    assert lives.maturity_age.min() == traits.earliest_maturity_age

    output = ld.offspring_statistics(model, births=births, newborns=MIX)
    agrees(lives.lifetime_offspring, output.lifetime_offspring, output.offspring_variance)
    scores = (lives.lifetime_offspring - output.lifetime_offspring) / output.offspring_variance**0.5
    agrees(scores**3, output.offspring_skewness)
    agrees(lives.lifetime_offspring == 0, output.no_offspring_probability)

    history, lifespan = lives.stage_index.values, lives.lifespan.values.astype(int)
    everyone = np.arange(len(history))
    agrees(history[everyone, lifespan - 1] == 2, ld.stage_at_death(model, newborns=MIX)[2])
    matured = lives.maturity_age.notnull().values
    first_adult = history[matured, lives.maturity_age.values[matured].astype(int)]
    agrees(first_adult == 1, ld.stage_at_maturity(model, newborns=MIX)[1])

    passage = ld.first_passage(model, newborns=MIX).sel(stage="c")
    arrived = (history == 2).any(axis=1)
    agrees(arrived, passage.passage_probability)
    agrees(
        (history == 2).argmax(axis=1)[arrived], passage.passage_age, passage.passage_age_variance
    )
    agrees(lifespan[arrived], passage.total_lifespan, passage.total_lifespan_variance)

    at_birth = {"from_stage": "a"} | ({} if kind == "stage" else {"age": 0})
    means, variances = (
        f(model).sel(at_birth) for f in (ld.stage_duration, ld.stage_duration_variance)
    )
    for stage in range(3):
        agrees(lives.stage_duration[history[:, 0] == 0, stage], means[stage], variances[stage])


def test_the_seed_decides_the_lives():
    batch = ld.combine([random_model(1), random_model(1)])
    lives = ld.simulate(batch, 50, seed=3)
    xr.testing.assert_identical(lives, ld.simulate(batch, 50, seed=3))
    assert not lives.equals(ld.simulate(batch, 50, seed=4))
    lazy = ld.simulate(batch.chunk(population=1), 50, seed=3).lifespan.values
    assert not np.array_equal(*lazy)


def test_lives_cut_short_are_marked():
    with pytest.warns(UserWarning, match="10 individuals outlive age 5"):
        lives = ld.simulate(ld.model(1.0, 0.1), 10, seed=0, max_age=5)
    assert lives.censored.all()
    assert lives.lifespan.isnull().all()

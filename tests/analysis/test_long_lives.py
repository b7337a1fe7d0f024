"""Hundreds of ages and extreme rates, where plain floating point underflows and overflows."""

import numpy as np
import pytest

import labelled_demog as ld
from tests.models import close, eigensystem
from tests.precise import Precise, decimals, long_life, mean_and_variance

SEEDS = range(6)


def near(actual, expected, rtol=1e-8, atol=1e-150):
    with np.errstate(over="ignore"):
        expected = np.asarray(expected).astype(float)
    close(actual, expected, rtol, atol)


def late_breeder(survival, offspring=1.0, last_age="closed"):
    return ld.model(survival, np.r_[np.zeros(len(survival) - 1), offspring], last_age=last_age)


@pytest.mark.parametrize("ages", [365, 1000])
def test_a_population_that_piles_up_past_breeding(ages):
    model = ld.model(np.full(ages, 0.95), np.r_[0.2, np.zeros(ages - 1)], last_age="closed")
    close(ld.stable_structure(model)[-2:, 0], [0.166205, 0.789474], atol=1e-6)
    close(ld.summary(model, ["growth_rate", "generation_time"]).to_array(), [0.2, 1])
    close(ld.elasticity(model, to="fertility")[0], 1)
    assert not ld.check(model).not_unique


def test_an_age_that_few_reach_still_sets_the_plateau():
    model = ld.model(np.full(400, 0.1), last_age="open")
    close(ld.mortality_plateau(model), 2.302585, 1e-6)


@pytest.mark.parametrize(
    "survival", [np.full(400, 0.1), np.r_[np.full(100, 1e-7), np.ones(300)]], ids=["even", "dip"]
)
def test_breeding_only_at_an_age_that_few_reach(survival):
    model = late_breeder(survival)
    traits, flags = ld.summary(model), ld.check(model)
    close(traits.growth_rate, np.exp(np.log(survival[:-1]).sum() / 400))
    for name in ("generation_time", "cohort_generation_time", "growth_generation_time"):
        close(traits[name], 400)
    close([traits.maturity_age, traits.earliest_maturity_age, traits.damping_ratio], [399, 399, 1])
    close([traits.demetrius_entropy, traits.reproduction_elasticity], [0, 1 / 400])
    close(ld.generation_time(model, weights="count"), 400)
    close(ld.elasticity(model, to="survival")[:-1], 1 / 400)
    close(ld.elasticity(model, "generation_time", "survival"), 0, atol=1e-9)
    assert [name for name in flags if flags[name]] == ["periodic"]


def test_a_stage_that_fades_beside_another_and_then_outlasts_it():
    transition, fertility = np.zeros((2, 300, 2, 2))
    transition[:200, 0, 0], transition[0, 1, 0], transition[:, 1, 1] = 0.9, 0.1, 0.001
    fertility[-1, 0, 1] = 5
    model = ld.model(transition, fertility, last_age="closed", birth_stages=[1])
    close(ld.growth_rate(model), np.exp((np.log(0.5) + 298 * np.log(0.001)) / 300))
    close(ld.life_table(model).death_probability[0, 250], 0.999)
    assert ld.check(model).periodic


def test_a_long_life_given_as_stages():
    model = ld.flatten(late_breeder(np.r_[np.full(60, 1e-7), np.ones(90)]))
    traits = ld.summary(model, ["growth_rate", "generation_time", "maturity_age"])
    close(traits.to_array(), [10 ** (-420 / 150), 150, 149])


def test_an_extreme_member_leaves_the_others_alone():
    models = [late_breeder(np.full(400, s)) for s in (0.99, 0.1)]
    models.append(ld.model(np.full(400, 0.95), np.r_[0.1, np.zeros(399)], last_age="closed"))
    together = ld.summary(ld.combine(models, "site")).to_array()
    for at, model in enumerate(models):
        close(together[:, at], ld.summary(model).to_array(), atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_growth_agrees_with_high_precision(seed):
    model = long_life(seed)
    life, guess = Precise(model), ld.growth_rate(model).item()
    if guess == 0:
        assert not (life.births @ life.alive).diagonal(axis1=1, axis2=2).any()
        return
    rate, w, v = life.eigensystem(guess)
    near(ld.stable_structure(model), w)
    near(ld.reproductive_value(model), v)
    onward = np.concatenate([v[1:], v[-1:]])[:, :, None] * life.moves * w[:, None] / rate
    returning = v[0, :, None] * life.births * w[:, None] / rate
    near(ld.elasticity(model), onward + returning, atol=1e-100)
    assert not ld.check(model).not_unique
    if returning.sum() > 1e-100:
        newborns = (life.births * w[:, None]).sum(axis=(0, 2))
        near(ld.generation_time(model), 1 / returning.sum())
        near(ld.newborn_distribution(model), newborns / newborns.sum())
        if (life.moves[-1].sum(axis=0) < rate * decimals(0.999)).all():
            stable = life.moments(newborns, life.moves / rate).sum(axis=1)
            known = (stable[0] > decimals("1e-6000")).astype(bool)
            means = [mean_and_variance(*sums)[0] for sums in stable.T[known]]
            near(ld.stable_ages(model).mean_age[known], means, atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_conditional_ages_agree_with_high_precision(seed):
    model = long_life(seed)
    life, first = Precise(model), {"newborns": 1}
    start, fecundity = life.eye[0], life.births.sum(axis=1)

    def agree(found, name, sums):
        mean, variance = np.transpose([mean_and_variance(*each) for each in sums])
        near(found[name], mean.squeeze(), atol=1e-9)
        near(found[f"{name}_variance"], variance.squeeze(), 1e-6, 1e-6)

    def arrivals(target):
        return (life.moments(start, life.moves * (1 - target[:, None])) * target).sum(axis=(1, 2))

    visits = life.moments(start, life.moves)
    agree(ld.age_of_residence(model, **first), "residence_age", visits.sum(axis=1).T)
    breeding = ld.age_at_reproduction(model, weights="count", **first)
    agree(breeding, "reproduction_age", [(visits * fecundity).sum(axis=(1, 2))])
    maturing, maturity = (
        arrivals((fecundity > 0).astype(int).astype(object)),
        ld.maturity(model, **first),
    )
    agree(maturity, "maturity_age", [maturing])
    near(maturity.maturity_probability, maturing[0])
    stages = [arrivals(np.tile(row, (life.ages, 1))) for row in life.eye]
    agree(ld.first_passage(model, **first), "passage_age", stages)
    alive = life.alive[:, :, 0]
    dying = (alive * (1 - life.moves.sum(axis=1))).sum(axis=1) / alive.sum(axis=1)
    near(ld.life_table(model, **first).death_probability, dying, atol=1e-12)


def test_the_stable_newborns_of_a_model_that_also_has_a_total():
    transition, fertility = np.array([[0.2, 0], [0.4, 0.7]]), np.array([[0.1, 1.5], [0, 0.3]])
    both = ld.combine([ld.model(transition, fertility), ld.model(projection=fertility)], "site")
    born = fertility @ eigensystem(transition + fertility)[1]
    close(ld.newborn_distribution(both)[0], born / born.sum())


@pytest.mark.parametrize("stasis", [0, 0.1], ids=["periodic", "settling"])
def test_a_start_that_dies_out_never_converges(stasis):
    model = ld.model(projection=[[stasis, 2, 0], [0.5, 0, 0], [0, 0.3, 0.6]])
    course = ld.transients(model, [0, 0, 1])
    close([course.max_attenuation, course.max_attenuation_time], [0, np.inf])
    assert np.isnan(course.convergence_time)


def test_what_overflow_hides_is_missing_with_a_warning():
    model = late_breeder(np.r_[np.full(100, 1e-7), np.ones(300)])
    with pytest.warns(UserWarning, match="exceed 1e200"):
        assert ld.sensitivity(model, "inertia", start=[1])[:, :-1].isnull().all()
    with pytest.warns(UserWarning, match="overflow"):
        assert ld.transients(model).max_amplification.isnull()

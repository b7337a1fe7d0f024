"""Each quantity against LAPACK or a long explicit sum on the flattened matrices."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings

import labelled_demog as ld
from tests.models import (
    close,
    cohort,
    dense,
    each_kind,
    eigensystem,
    mean_and_variance,
    random_model,
    seeds,
    two_stage,
)

few = settings(max_examples=5)
MIX = {"a": 0.3, "b": 0.7}


def mixture(size):
    return np.pad([0.3, 0.7], (0, size - 2))


def by_stage(values):
    return values.reshape(*values.shape[:-1], -1, 3).sum(axis=-2)


@each_kind
@given(seed=seeds)
def test_growth(kind, seed):
    model = random_model(seed, kind, fission=True, clonal=True)
    ageing, births = dense(model)
    rate, w, v = eigensystem(ageing + births)
    close(ld.growth_rate(model), rate)
    close(ld.stable_structure(model).values.ravel(), w)
    close(ld.reproductive_value(model).values.ravel(), v)
    close(
        ld.damping_ratio(model), rate / np.sort(abs(np.linalg.eigvals(ageing + births)))[-2], 1e-7
    )
    r0 = eigensystem(births @ np.linalg.inv(np.eye(len(w)) - ageing))[0]
    close(ld.net_reproductive_rate(model), r0)
    close(ld.generation_time(model), rate / (v @ births @ w))
    close(ld.generation_time(model, "growth"), np.log(r0) / np.log(rate), 1e-7)


@each_kind
@few
@given(seed=seeds)
def test_durations_and_survivorship(kind, seed):
    model = random_model(seed, kind)
    ageing, _ = dense(model)
    series = np.linalg.inv(np.eye(len(ageing)) - ageing)
    close(
        ld.stage_duration(model).values.reshape(-1, 3, 3), by_stage(series.T).reshape(-1, 3, 3).mT
    )
    close(ld.life_expectancy(model).values.ravel(), series.sum(axis=0))
    squares = ((np.eye(len(ageing)) + ageing) @ series @ series).sum(axis=0)
    close(ld.lifespan_variance(model).values.ravel(), squares - series.sum(axis=0) ** 2)
    alive = ld.survivorship(model, max_age=9, newborns=MIX)
    close(alive, by_stage(cohort(ageing, mixture(len(ageing)), 10)))
    start = np.eye(len(ageing))[2 if kind == "stage" else 8]
    later = ld.survivorship(model, max_age=9, from_age=2).sel(from_stage="c")
    close(later, by_stage(cohort(ageing, start, 8)))
    left = cohort(ageing, start, 9).sum(axis=1)
    deaths = ld.lifespan_distribution(model, max_lifespan=8, from_age=2).sel(from_stage="c")
    close(deaths, -np.diff(left))


@each_kind
@few
@given(seed=seeds)
def test_life_table_identities(kind, seed):
    model = random_model(seed, kind)
    table = ld.life_table(model, max_age=500, newborns="stable")
    births = (table.survivorship * table.fertility).fillna(0)
    close(births.sum(), ld.lifetime_offspring(model, newborns="stable"))
    shares = (births * ld.growth_rate(model) ** -(table.age + 1.0)).values
    close(shares.sum(), 1)
    close(ld.generation_time(model, weights="count"), shares @ (table.age.values + 1))
    alive = table.survivorship.values
    close(table.death_probability[:3], 1 - alive[1:4] / alive[:3])
    close(np.exp(-table.hazard[:3]), alive[1:4] / alive[:3])
    close(table.life_expectancy[:3], [alive[x:].sum() / alive[x] for x in range(3)])
    for weights in ("count", "value"):
        each = ld.life_table(model, max_age=300, weights=weights)
        offspring = ld.lifetime_offspring(model, weights=weights)
        close((each.survivorship * each.fertility).sum("age"), offspring)
    quantiles = ld.longevity(model, [0.5, 0.999], newborns="stable")
    close(quantiles, [np.argmax(alive <= level) for level in (0.5, 0.001)])


@each_kind
@few
@given(seed=seeds)
def test_ages_of_a_cohort_and_of_the_stable_population(kind, seed):
    model = random_model(seed, kind, fission=True)
    ageing, births = dense(model)
    rate, w, v = eigensystem(ageing + births)
    path = cohort(ageing, mixture(len(w)), 900)
    residence = ld.age_of_residence(model, newborns=MIX)
    close(residence.to_array(), mean_and_variance(by_stage(path)), 1e-7)
    breeding = ld.age_at_reproduction(model, newborns=MIX)
    close(breeding.to_array(), mean_and_variance(path @ (v @ births)), 1e-7)
    close(ld.generation_time(model, "cohort", newborns=MIX), breeding.reproduction_age + 1)
    stable = cohort(ageing / rate, births @ w / rate, 900)
    ages = ld.stable_ages(model, max_age=5)
    close([ages.mean_age, ages.age_variance], mean_and_variance(by_stage(stable)), 1e-7)
    close(ages.age_distribution, stable.sum(axis=1)[:6])
    close(ages.age_in_stage, by_stage(stable)[:6] / by_stage(w))
    shares = stable @ (v @ births) / (v @ births @ w)
    shares = shares[shares > 0]
    close(ld.summary(model, "demetrius_entropy").demetrius_entropy, -shares @ np.log(shares), 1e-7)
    unit = v @ births @ w / (births @ w).sum()
    values = ld.reproductive_value_by_age(model, max_age=3, newborns=MIX)
    close(values.reproductive_value, (path @ v)[:4] / path[:4].sum(axis=1) / unit)
    if kind != "closed":
        close(values.limit, path[300] @ v / path[300].sum() / unit)
        plateau = -np.log(path[301].sum() / path[300].sum())
        close(ld.mortality_plateau(model, newborns=MIX), plateau)
        close(ld.project_mean_age(model, [1, 2, 3], 400)[-1], ages.mean_age, 1e-7)


@each_kind
def test_every_scalar_trait_equals_the_flattened_models(kind):
    model = random_model(5, kind, clonal=True)
    pooled_over_ages = ["quasi_stationary_age", "mean_growth", "mean_shrinkage", "mean_stasis"] + [
        f"{move}_elasticity" for move in ("growth", "shrinkage", "stasis")
    ]
    traits, flat = (ld.summary(m).drop_vars(pooled_over_ages) for m in (model, ld.flatten(model)))
    close(traits.to_array(), flat.to_array(), 1e-7)
    start = np.arange(1.0, 1 + model.sizes.get("age", 1) * 3)
    shaped = start if kind == "stage" else start.reshape(-1, 3)
    close(
        ld.project(model, shaped, 6).abundance.values.reshape(7, -1),
        cohort(sum(dense(model)), start, 7),
    )
    close(
        ld.transients(model, shaped).to_array(),
        ld.transients(ld.flatten(model), start).to_array(),
        1e-6,
    )


def test_the_cases_that_other_packages_got_wrong():
    model = two_stage()
    close(ld.life_table(model, max_age=3).survivorship[0], [1, 0.6, 0.4, 0.276])
    close(ld.life_expectancy(model), [2.916667, 3.333333], 1e-6)
    close(ld.lifespan_variance(model), [6.979167, 7.777778], 1e-6)
    close(ld.lifespan_variance(model, newborns=[1, 1]), 7.421875)
    times = [ld.generation_time(model, d) for d in ("parent_age", "cohort", "growth")]
    close(times, [3.429245, 4.583333, 3.911850], 1e-6)
    barren = ld.maturity(ld.model([[0.5, 0], [0, 0.7]], [[0, 1.5], [0, 0]]), newborns="first")
    close(barren.to_array(), [0, np.nan, np.nan, np.nan])


def test_stages_absent_from_the_stable_structure_have_their_own_ages():
    source, sink = random_model(1, born=1), random_model(2, born=1)
    transition, fertility = np.zeros((2, 6, 6))
    transition[:3, :3], transition[3:, 3:] = source.transition, sink.transition
    fertility[0, :3], fertility[3, 3:] = source.fertility[0], 20 * sink.fertility[0]
    transition[4, 1] = 0.05
    joined = ld.model(transition, fertility)
    assert (ld.stable_structure(joined)[:3] == 0).all()
    close(ld.stable_ages(joined).mean_age[:3], ld.stable_ages(source).mean_age)
    close(ld.stable_ages(joined).mean_age, ld.project_mean_age(joined, np.ones(6), 200)[-1], 1e-7)


def test_newborns_can_be_projected_from_a_population():
    model = random_model(1)
    offspring = model.fertility.values @ [5, 1, 2]
    weights = ld.newborn_distribution(model, [5, 1, 2])
    close(weights, offspring / offspring.sum())
    close(
        ld.life_expectancy(model, newborns=weights),
        ld.life_expectancy(model)[:2].values @ weights.values,
    )
    value = ld.reproductive_value(model).values
    close(
        ld.fecundity(model, weights="value", unit="b"),
        value[:2] @ model.fertility.values / value[1],
    )


def test_the_quasi_stationary_distribution_and_its_age():
    path = cohort(dense(two_stage())[0], [1, 0], 30)
    shares = path / path.sum(axis=1, keepdims=True)
    limit = ld.quasi_stationary(two_stage(), newborns="first")
    close(limit.quasi_stationary_share, [0, 1])
    close(limit.quasi_stationary_age, np.argmax(shares[:, 0] <= 0.01))


def test_longevity_is_not_cut_off():
    close(ld.longevity(ld.model(1 - 1e-7)), [np.ceil(np.log(0.01) / np.log(1 - 1e-7))])


def test_entropy_is_not_cut_off():
    stay = 0.9999
    geometric = -np.log(1 - stay) - stay * np.log(stay) / (1 - stay)
    close(ld.ageing_shape(ld.model(stay, 1 - stay)).demetrius_entropy, geometric, 1e-8)


@pytest.mark.parametrize("survival", [0.1, 0.9])
def test_constant_rates_read_as_no_ageing(survival):
    model = ld.model([survival] * 4, [0, 0, 2, 2], last_age="open")
    shape = ld.ageing_shape(model, newborns="first")
    close([shape.keyfitz_entropy, shape.survival_shape, shape.reproduction_shape], [1, 0, 0])


def test_shapes_have_the_sign_of_senescence():
    falling, rising = (
        ld.ageing_shape(ld.model(rates, rates, last_age="open"), newborns="first")
        for rates in ([0.9, 0.7, 0.3], [0.3, 0.7, 0.9])
    )
    assert falling.keyfitz_entropy < 1 < rising.keyfitz_entropy
    assert falling.survival_shape > 0 > rising.survival_shape
    assert falling.reproduction_shape > 0 > rising.reproduction_shape


def test_vital_rates_and_elasticities_by_kind():
    model = ld.model([[0.2, 0.1], [0.4, 0.7]], [[0, 1.5], [0, 0]])
    expected = [[0.6, 0.8], [2 / 3, 0], [0, 1 / 8], [1 / 3, 7 / 8], [0, 1.5]]
    close(ld.vital_rates(model).to_array(), expected)
    close(ld.vital_rates(model, average="equal").mean_growth, 0.4 / 1.4)
    rate, w, v = eigensystem(sum(dense(model)))
    traits = ld.summary(model)
    close(traits.mean_survival + traits.mean_fecundity, rate)
    close(ld.vital_rates(model, average="cohort").mean_survival, 1 - 1 / traits.life_expectancy)
    parts = np.outer(v, w) * model.transition.values / rate
    kinds = [
        traits[f"{kind}_elasticity"] for kind in ("stasis", "growth", "shrinkage", "reproduction")
    ]
    close(kinds, [parts.trace(), parts[1, 0], parts[0, 1], 1 / traits.generation_time])


def test_summary_in_years():
    model = two_stage().assign_coords(time_step=0.5)
    steps, years = ld.summary(model, first_age=1), ld.summary(model, first_age=1, annual=True)
    close(years.growth_rate, steps.growth_rate**2)
    close(
        [years.maturity_age, years.lifespan_variance],
        [steps.maturity_age / 2, steps.lifespan_variance / 4],
    )
    close(years.net_reproductive_rate, steps.net_reproductive_rate)
    assert years.life_expectancy.units == "years"


def test_the_shape_of_survival_where_few_or_none_survive_a_step():
    births = np.random.default_rng(0).random((50, 3, 3))
    fertility = xr.DataArray(births, dims=("draw", "birth_stage", "from_stage"))
    none, few = (ld.model(survival * np.eye(3), fertility) for survival in (0, 1e-13))
    assert ld.summary(none, "survival_shape").survival_shape.isnull().all()
    close(ld.summary(few, "survival_shape").survival_shape, 0)

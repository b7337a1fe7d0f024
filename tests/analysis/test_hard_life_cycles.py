import numpy as np
import pytest

import labelled_demog as ld
from tests.models import close, eigensystem, two_stage

INF, NAN = np.inf, np.nan
T, F = np.array([[0.2, 0], [0.4, 0.7]]), np.array([[0, 1.5], [0, 0]])


def raised(model):
    flags = ld.check(model)
    return {name for name in flags if flags[name]}


@pytest.mark.parametrize(
    "model",
    [
        ld.model(np.diag([0.5, 0.5], -1), np.diag([8.0], 2)),
        ld.model([0.5, 0.5, 0], [0, 0, 8], last_age="closed"),
    ],
)
def test_a_three_cycle(model):
    traits = ld.summary(model)
    close(traits.growth_rate, 1.259921, 1e-6)
    close([traits.damping_ratio, traits.generation_time, traits.demetrius_entropy], [1, 3, 0])
    shares = (0.5 / 2 ** (1 / 3)) ** np.arange(3)
    close(ld.stable_structure(model).values.ravel(), shares / shares.sum())
    assert raised(model) == {"periodic"}


def test_an_unreachable_stage():
    transition, fertility = np.pad(T, (0, 1)), np.pad(F, (0, 1))
    transition[1:, 2] = 0.3
    model = ld.model(transition, fertility)
    close(ld.growth_rate(model), ld.growth_rate(two_stage()))
    assert ld.stable_structure(model)[2] == 0
    passage = ld.first_passage(model, newborns="first").sel(stage=3)
    close([passage.passage_probability, passage.passage_age], [0, NAN])
    assert raised(model) == {"reducible"}


@pytest.mark.parametrize("stasis", [1, 1.0000000000000002, 0.9999999999999999, 1.2])
def test_a_stage_that_never_dies(stasis):
    transition = [[0.2, 0, 0], [0.3, stasis, 0], [0.1, 0, 0.5]]
    model = ld.model(transition, [[0, 0, 4], [0, 0, 0], [0, 0, 0]], validate=False)
    close(ld.life_expectancy(model), [INF, INF, 2])
    close(ld.lifespan_variance(model), [INF, INF, 2])
    close(ld.stage_duration(model)[:, 0], [1.25, INF, 0.25])
    close(ld.net_reproductive_rate(model), 1)
    close(ld.longevity(model, [0.3, 0.9])[0], [1, INF])
    close(ld.sensitivity(model, "life_expectancy", "survival"), [[NAN] * 3, [NAN] * 3, [0, 0, 4]])
    assert "immortal" in raised(model)


def test_an_immortal_breeder_has_infinite_r0():
    close(ld.net_reproductive_rate(ld.model([[0, 0], [0.5, 1]], F)), INF)


def test_a_column_one_rounding_error_above_one():
    transition = np.array([[0.5, 0], [0.5000000000000002, 0.5]])
    assert transition[:, 0].sum() == 1.0000000000000002
    model = ld.model(transition, F)
    close(ld.life_expectancy(model), [4, 2])
    assert not raised(model)
    close(ld.life_table(model).death_probability[0, 0], 0, atol=0)


def test_one_stage_only():
    traits = ld.summary(ld.model(0.5, 0.7))
    close(
        traits[["growth_rate", "damping_ratio", "net_reproductive_rate"]].to_array(),
        [1.2, INF, 1.4],
    )
    close([traits.life_expectancy, traits.maturity_age], [2, 0])


def test_no_reproduction():
    model = ld.model(T, 0 * F)
    traits = ld.summary(model)
    close([traits.growth_rate, traits.net_reproductive_rate], [0.7, 0])
    close([traits.maturity_probability, traits.maturity_age], [0, NAN])
    for definition in ("parent_age", "cohort", "growth"):
        assert ld.generation_time(model, definition).isnull()
    assert "no_reproduction" in raised(model)
    close(ld.growth_rate(ld.model([0.5, 0.5], [0, 0], last_age="closed")), 0)


@pytest.mark.parametrize("ages", [{}, {"ages": [0, 1, 2], "last_age": "open"}])
def test_nan_in_fertility_spoils_only_what_depends_on_it(ages):
    model = ld.model(T, np.where(F > 0, NAN, 0), **ages)
    traits = ld.summary(model)
    close(traits.life_expectancy, 2.916667, 1e-6)
    spoiled = ["growth_rate", "damping_ratio", "net_reproductive_rate", "maturity_probability"]
    assert traits[spoiled].to_array().isnull().all()
    assert raised(model) == {"missing_values"}


def test_nan_in_one_transition_spoils_only_the_stages_before_it():
    close(ld.life_expectancy(ld.model([[NAN, 0], [0.4, 0.5]])), [NAN, 2])


def test_one_bad_member_never_stops_a_batch():
    bad = [ld.model(t, F, stages=["young", "adult"]) for t in (T * NAN, np.eye(2), 0 * T)]
    batch = ld.combine([*bad, two_stage()])
    close(ld.summary(batch).to_array()[:, -1], ld.summary(two_stage()).to_array())
    close(ld.growth_rate(batch)[:3], [NAN, 1, 0])
    for quantity in ("net_reproductive_rate", "generation_time", "stable_structure"):
        close(ld.elasticity(batch, quantity)[-1], ld.elasticity(two_stage(), quantity))


def test_rates_spanning_eleven_orders_of_magnitude():
    transition = np.array([[0, 0, 0], [1e-7, 0.9, 0], [0, 0.09, 0.9999]])
    fertility = np.diag([1e4], 2)
    model = ld.model(transition, fertility)
    rate = ld.growth_rate(model).item()
    close(rate * (rate - 0.9) * (rate - 0.9999), 1e-7 * 0.09 * 1e4, 1e-11, 0)
    close(ld.net_reproductive_rate(model), 9, 1e-11)
    close(ld.elasticity(model).sum(), 1, 1e-13)


def test_growth_rate_exactly_one():
    model = ld.model([[0, 0], [0.5, 0.5]], [[0, 1], [0, 0]])
    close(ld.growth_rate(model), 1, 1e-15)
    close([ld.generation_time(model, d) for d in ("parent_age", "cohort", "growth")], [3, 3, 3])


def test_vectors_that_are_not_unique_are_nan():
    twins = ld.model(projection=np.kron(np.eye(2), T + F))
    close(ld.growth_rate(twins), eigensystem(T + F)[0])
    assert ld.stable_structure(twins).isnull().all()
    assert ld.elasticity(twins).isnull().all()
    assert "not_unique" in raised(twins)


def test_tied_classes_in_a_chain_have_vectors_but_no_sensitivities():
    chain = ld.model(projection=[[0.5, 0], [0.2, 0.5]])
    close(ld.stable_structure(chain), [0, 1])
    close(ld.reproductive_value(chain, scale="first"), [1, 0])
    assert ld.sensitivity(chain).isnull().all()


def test_a_barren_open_age_can_set_the_growth_rate():
    model = ld.model([0.1, 0.1, 0.9], [0, 1, 0], last_age="open")
    close(ld.growth_rate(model), 0.9)
    close(ld.stable_structure(model).values.ravel(), [0, 0, 1])
    assert "reducible" in raised(model)


def test_fission_leaves_an_individual_life_undefined():
    orchid = ld.datasets.load("lady_slipper")
    for quantity in (ld.life_expectancy, ld.lifespan_variance, ld.longevity, ld.stage_at_death):
        with pytest.warns(UserWarning, match="undefined.*fission") as caught:
            assert quantity(orchid).isnull().all()
        assert caught[0].filename == __file__
    assert "has_fission" in raised(orchid)


@pytest.mark.parametrize("last_age", ["open", "closed"])
def test_no_reproduction_at_any_age(last_age):
    model = ld.model([0.9, 0.8, 0.5], [0, 0, 0], last_age=last_age)
    close(ld.summary(model).growth_rate, 0.5 if last_age == "open" else 0)
    assert "no_reproduction" in raised(model)
    assert ld.transients(model).momentum.isnull()
    slopes = ld.sensitivity(model, "net_reproductive_rate", "fertility").values.ravel()
    close(slopes, [1, 0.9, 1.44 if last_age == "open" else 0.72])


def test_a_stage_that_outlasts_all_births_has_no_mean_age():
    model = ld.model([[0.5, 0.05], [0, 0.9]], [[0, 0.1], [0, 0]])
    ages = ld.stable_ages(model)
    close(ages.mean_age, [INF, INF])
    close(ages.age_in_stage[0, 0], (0.1 / 0.9) / (0.15 / 0.4))


def test_r0_does_not_depend_on_the_rest_of_the_batch():
    transition = [[0.5, 0, 0], [0.1, 0.3, 0], [0.2, 0.1, 0.2]]
    model = ld.model(transition, [[0, 0, 0], [NAN, 0, 1], [0, 0, 0]])
    batch = ld.combine([model, ld.model(transition, np.ones((3, 3)))])
    close(ld.net_reproductive_rate(batch)[0], 0.1 / 0.7 / 0.8)


def test_a_life_table_does_not_underflow():
    close(ld.life_table(ld.model(1e-4, 1.0)).hazard[0], np.full(101, np.log(1e4)))


def test_survival_above_one_gives_no_negative_probabilities():
    close(ld.stage_at_death(ld.model([[0.5, 0], [0.6, 0.7]], validate=False))[0], [NAN, 1.2])


def test_one_stage_has_a_survival_sensitivity_where_nobody_survives():
    model = ld.model([0.5, 0.6, 0], last_age="open")
    close(ld.sensitivity(model, "life_expectancy", "survival").values.ravel(), [1.6, 0.5, 0.3])

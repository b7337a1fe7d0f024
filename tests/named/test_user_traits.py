"""Traits that users write."""

import math

import dask
import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close, dense, each_kind, random_model, same, two_stage


@ld.trait(units="time steps")
def adult_years(life):
    """Expected time as an adult."""
    return life.occupancy(life.newborns).sel(stage="adult").sum("age")


@ld.trait
def offspring(life):
    births = life.fertility.sum("birth_stage").rename(from_stage="stage")
    return ld.dot(life.future(births), life.newborns, dim=("age", "stage"))


@ld.trait
def adult_share(life):
    return adult_years(life) / life["life_expectancy"]


def with_adults(kind, seed=3):
    labels = {"a": "young", "b": "adult", "c": "old"}
    model = random_model(seed, kind)
    dims = ("to_stage", "from_stage", "birth_stage")
    return model.assign_coords({dim: [labels[s] for s in model[dim].values] for dim in dims})


@each_kind
def test_values_match_the_dense_matrices(kind):
    model = with_adults(kind)
    ageing, births = dense(model)
    visits = np.linalg.inv(np.eye(len(ageing)) - ageing)[:, :2]
    close(adult_years(model), visits[1::3].sum(axis=0))
    close(offspring(model), births.sum(axis=0) @ visits)
    mixed = visits @ ld.newborn_distribution(model).values
    close(adult_share(model, newborns="stable"), mixed[1::3].sum() / mixed.sum())


def test_a_result_is_named_after_the_function():
    result = adult_years(two_stage())
    assert (result.name, result.dims) == ("adult_years", ("birth_stage",))
    assert result.attrs == {"long_name": "Expected time as an adult", "units": "time steps"}
    slow = two_stage().assign_coords(time_step=5.0)
    close(ld.summary(slow, adult_years, annual=True).adult_years, 5 * result[0])


@each_kind
def test_elasticities_match_central_differences(kind):
    model = with_adults(kind)
    cube = ld.elasticity(model, of=adult_share, to="survival", newborns="stable")
    nudge = cube.copy(data=np.random.default_rng(0).normal(size=cube.shape))
    up, down = (
        adult_share(model.assign(transition=model.transition * (1 + h * nudge)), newborns="stable")
        for h in (1e-6, -1e-6)
    )
    close((cube * nudge).sum(), np.log(up / down) / 2e-6, 1e-6)


def test_it_is_accepted_wherever_a_name_is():
    palms = ld.datasets.load("astrocaryum")
    for function in (ld.sensitivity, ld.elasticity):
        same(
            function(palms, offspring, "fertility"),
            function(palms, "lifetime_offspring", "fertility"),
        )
    same(*(ld.ltre(palms, reference="low", of=of) for of in (offspring, "lifetime_offspring")))
    ours, theirs = (
        ld.permutation_test(palms.isel(population=[0, 2]), of=of, seed=1, sample_size=500, draws=20)
        for of in (offspring, "lifetime_offspring")
    )
    same(ours, theirs)
    slopes = ld.parameter_sensitivity(lambda p: ld.model(p, 2.0), {"p": 0.5}, offspring)
    close(slopes, 8, 1e-7)


def test_a_collection_selects_stages_by_each_models_own_names():
    models = {
        "two": two_stage(),
        "reversed": two_stage().isel(from_stage=[1, 0], to_stage=[1, 0]),
        "none": ld.model(two_stage().transition.values, two_stage().fertility.values),
        "aged": with_adults("open"),
        "alone": random_model(1, stages=4),
    }
    by_dict = ld.trait(lambda life: ld.dot(life.future({"adult": 1}), life.newborns))
    table = ld.summary(ld.collect(models), ["growth_rate", adult_years, offspring, by_dict])
    for name in ("two", "reversed", "aged"):
        for column in ("adult_years", by_dict.name):
            close(table[column].sel(population=name), adult_years(models[name], newborns="stable"))
    assert table.adult_years.sel(population=["none", "alone"]).isnull().all()
    assert table.offspring.notnull().all()
    with pytest.raises(ValueError, match=r"no stage 'adlut'.*Did you mean 'adult'"):
        ld.trait(lambda life: life.newborns.sel(stage="adlut"))(ld.collect(models))


def test_a_trait_of_the_total_alone_needs_no_parts():
    rate = ld.trait(lambda life: np.log(life["growth_rate"]))
    total = ld.model(projection=ld.projection_matrix(two_stage()))
    same(ld.sensitivity(total, rate), ld.sensitivity(total) / ld.growth_rate(total))
    with pytest.raises(ValueError, match="has not been split"):
        offspring(total)
    assert ld.summary(total, offspring).offspring.isnull()


def test_it_is_lazy_and_travels_to_a_cluster():
    from distributed import Client

    names = {"ld": ld, "__name__": "__main__"}
    exec("@ld.trait\ndef visits(life):\n    return life.occupancy(life.newborns).sum('age')", names)
    visits, batch = names["visits"], ld.combine([with_adults("open", seed) for seed in (1, 2)])
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed")):
        lazy = [visits(batch.chunk(population=1)), ld.elasticity(batch.chunk(population=1), visits)]
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None):
        values, slopes = dask.compute(*lazy)
    same(values, visits(batch))
    same(slopes, ld.elasticity(batch, visits))


def test_labelled_constants_are_matched_by_label():
    weights = xr.DataArray([3.0, 1], {"stage": ["adult", "young"]})
    weighed = ld.trait(lambda life: ld.dot(life.occupancy(life.newborns), weights).sum("age"))
    expected = ld.stage_duration(two_stage()).values.T @ [1, 3]
    close(weighed(two_stage()), expected)
    close(weighed(ld.collect([two_stage()]), newborns="first"), expected[:1])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda life: np.floor(life["life_expectancy"]), "floor has no derivative"),
        (lambda life: life["life_expectancy"] % 2, "remainder has no derivative"),
        (lambda life: life["longevity"] / 2, "longevity, which moves in whole steps"),
    ],
)
def test_an_operation_without_a_derivative_is_named(formula, message):
    assert np.isfinite(ld.trait(formula)(two_stage())).all()
    with pytest.raises(ValueError, match=message):
        ld.sensitivity(two_stage(), ld.trait(formula))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda life: life.transition.sum("stage"), "'age', 'to_stage', 'from_stage'"),
        (lambda life: life.newborns.sel(stage="old"), "there are 'young', 'adult'"),
        (lambda life: life.newborns.sel(age=0), "this model has no ages"),
        (lambda life: life["lambda"], "'growth_rate'"),
        (lambda life: life.future(life.fertility.sum("birth_stage")), 'from_stage="stage"'),
        (lambda life: life.newborns * life.newborns.sel(stage=["adult"]), "differ along stage"),
        (lambda life: life.future(life.newborns.sel(stage=["adult"])), "differ along stage"),
        (lambda life: life.newborns * np.ones(2), "no names"),
        (lambda life: xr.DataArray(2) * life.newborns, "on the right"),
        (lambda life: np.sum(life.newborns), "numpy.sum works by position"),
        (lambda life: math.log(life["growth_rate"]), "np.log"),
        (lambda life: 1 if life["growth_rate"] > 1 else 0, r"where\(\)"),
        (lambda life: None, "must return one array"),
    ],
)
def test_mistakes_name_the_remedy(formula, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ld.trait(formula)(two_stage())


def test_a_plain_function_is_not_taken_for_a_trait():
    with pytest.raises(TypeError, match=r"@ld\.trait"):
        ld.sensitivity(two_stage(), lambda life: 1)
    with pytest.raises(TypeError, match="Give its name, 'growth_rate'"):
        ld.summary(two_stage(), [ld.growth_rate])


def test_further_arguments_are_keywords():
    @ld.trait
    def time_in(life, stage):
        return life.occupancy(life.newborns).sel(stage=stage).sum("age")

    both = ld.trait(lambda life: time_in(life, stage="young") + time_in(life, stage="adult"))
    model = two_stage()
    close(time_in(model, stage="adult"), adult_years(model))
    close(both(model), ld.life_expectancy(model))
    close(ld.sensitivity(model, time_in, stage="adult"), ld.sensitivity(model, adult_years))
    with pytest.raises(TypeError, match=r"time_in.*'stage'"):
        time_in(model)
    with pytest.raises(TypeError, match=r"growth_rate.*'stage'"):
        ld.sensitivity(model, stage="adult")


def test_an_ltre_of_groups_follows_each_groups_own_names():
    usual = [two_stage(), two_stage() * 0.9]
    turned = [model.isel(from_stage=[1, 0], to_stage=[1, 0]) for model in usual]
    about = {"site": list("aabb"), "year": [1, 2, 1, 2]}
    groups = ld.group(ld.collect(usual + turned, about), "site", dim="year")
    why = ld.ltre(groups, "year", of=adult_years, design="random")
    (why,) = (node["contribution"] for node in why.children.values())
    variance = adult_years(ld.combine(usual), newborns="stable").var(ddof=1)
    close(why.sum(why.dims[1:]), [variance] * 2)


def test_selecting_by_another_dim_of_the_same_array_takes_the_diagonal():
    @ld.trait
    def stasis(life):
        return life.transition.sel(to_stage=life.transition["from_stage"])

    model = random_model(1)
    close(stasis(model), np.diag(model.transition))
    close(ld.sensitivity(model, stasis), np.einsum("ij,ik->ijk", np.eye(3), np.eye(3)))


def named(*stages):
    return ld.model([[0.2, 0], [0.4, 0.7]], [[0, 1.5], [0, 0]], stages=list(stages))


@pytest.mark.parametrize(
    "is_second",
    [
        lambda stage: stage == 2,
        lambda stage: stage != 1,
        lambda stage: 2 * stage > 3,
        lambda stage: stage == "adult",
    ],
)
def test_a_collections_stages_equal_their_positions_and_their_names(is_second):
    @ld.trait
    def adult_life(life):
        left = life.future(1)
        return left.where(is_second(left["stage"]), 0).sum()

    close(adult_life(ld.collect([named("young", "adult"), named("seed", "adult")])), 1 / 0.3)


def test_stages_of_one_name_are_not_the_same_stage():
    @ld.trait
    def stasis(life):
        moves = life.transition
        return moves.where(moves["to_stage"] == moves["from_stage"], 0).sum()

    collection = ld.collect([named("a", "b")])
    collection["stages_2"]["from_stage_label"].values[:] = "a"
    close(stasis(collection), 0.9)


def test_a_model_that_lacks_the_stages_of_a_start_or_a_reward_gets_nan():
    collection = ld.collect([named("seed", "adult"), named("young", "adult")])
    seeds_only = xr.DataArray([1, 0, 0], {"stage": ["seed", "young", "adult"]})
    for start in ({"seed": 1}, seeds_only):
        steps = ld.trait(lambda life, start: life.occupancy(start).sum())(collection, start=start)
        close(steps, [1.25 + 0.5 / 0.3, np.nan])
    time_in = ld.trait(lambda life, reward: life.future(reward).sel(stage=1).sum())
    close(time_in(collection, reward={"seed": 1}), [1.25, np.nan])
    close(time_in(collection, reward={"seed": 1, "young": 2}), [1.25, 2.5])


def test_a_start_selected_at_one_age_starts_there():
    model = random_model(1, "open")
    start = xr.DataArray([1, 0, 0], {"stage": ["a", "b", "c"], "age": 2}, "stage")
    steps = ld.trait(lambda life: life.occupancy(start).sum())(model)
    close(steps, ld.life_expectancy(model).sel(age=2, from_stage="a"))


def test_values_along_the_models_own_dim_are_refused():
    sites = ld.combine({"a": named("young", "adult"), "b": named("young", "adult")})
    mass = xr.DataArray(np.ones((2, 2)), {"population": ["a", "b"], "stage": ["young", "adult"]})
    with pytest.raises(ValueError, match="own dim 'population'"):
        ld.trait(lambda life: ld.dot(life["stable_structure"], mass, dim=...))(sites)


def test_a_trait_of_a_total_alone_responds_to_the_matrix():
    total = ld.model(projection=[[0.2, 2], [0.4, 0.6]])
    found = ld.sensitivity(total, ld.trait(lambda life: life.unsplit.sum()), to="matrix")
    assert found.dims == ("to_stage", "from_stage")
    close(found, 1)


@pytest.mark.parametrize(
    "operation",
    [
        lambda x: x.where(x > x.mean()).max(skipna=True),
        lambda x: x.where(x > x.mean()).min(skipna=True),
        lambda x: x.where(x > x.mean()).mean(skipna=True),
        lambda x: x.where(x > x.mean()).cumsum(skipna=True),
        lambda x: x.transpose(..., "age"),
        lambda x: x.sel(stage=xr.DataArray(["c", "a"], dims="stage")),
    ],
)
def test_more_operations_agree_with_xarray_and_with_differences(operation):
    model = random_model(1, "open")
    own = ld.trait(lambda life: operation(life["stable_structure"]))
    close(own(model), operation(ld.stable_structure(model)))
    up, down = (own(model.assign(fertility=model.fertility * k)) for k in (1 + 1e-6, 1 - 1e-6))
    found = ld.sensitivity(model, own, "fertility")
    rates = found.dims[own(model).ndim :]
    close((found * model.fertility.values).sum(rates), (up - down) / 2e-6, 1e-5, 1e-9)


def test_a_public_function_within_a_trait_points_to_the_name():
    with pytest.raises(TypeError, match="ask for a quantity by name"):
        ld.trait(lambda life: ld.life_expectancy(life))(random_model(1))

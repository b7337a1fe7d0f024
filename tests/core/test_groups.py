"""Groups of models, common stages, and the accessor's display and ``sel``."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close, random_model, two_stage

RUNS = {"seed": 1, "steps": 20, "replicates": 4}
SITES = {"fen": (3, [2003, 2001, 2002]), "bog": (3, [2002, 2003, 2004]), "heath": (2, [2003, 2002])}


@pytest.fixture(scope="module")
def db():
    rows = [(site, "UK", year) for site, (_, years) in SITES.items() for year in years]
    models = [
        random_model(at, stages=SITES[site][0], clonal=site == "bog")
        for at, (site, *_) in enumerate(rows)
    ]
    return ld.collect(models, pd.DataFrame(rows, columns=["site", "country", "year"]))


@pytest.fixture(scope="module")
def groups(db):
    return ld.group(db, "site", dim="year")


def young_years(life):
    return life.occupancy(life.newborns).sel(stage="a").sum("age")


@pytest.mark.parametrize(
    "call",
    [
        lambda m: ld.ltre(m, "year", 2003),
        lambda m: ld.ltre(m, "year", 2002, method="exact", order=1),
        lambda m: ld.ltre(m, "year", design="random"),
        lambda m: ld.growth_rate(ld.resample(m, 3, seed=1, sample_size={"a": 30, "b": 10})),
        lambda m: ld.trait(young_years)(m),
    ],
)
def test_each_group_gives_what_it_does_alone(db, groups, call):
    found = call(groups)
    for at, site in enumerate(SITES):
        expected = call(ld.extract(db, site=site, dim="year"))
        close(found.demog.sel(population=at)[expected.name], expected, atol=1e-9)


def test_probabilities_go_by_each_groups_own_labels():
    models = [ld.model(projection=rate) for rate in (2.0, 0.5, 0.5, 2.0)]
    about = {"site": list("aabb"), "weather": ["wet", "dry", "wet", "dry"]}
    groups = ld.group(ld.collect(models, about), "site", dim="weather")
    found = ld.stochastic_growth(groups, "weather", probabilities={"wet": 1, "dry": 0}, **RUNS)
    close(found.growth_rate, [2, 0.5])


def test_shared_metadata_stay_and_other_steps_are_kept_apart(db, groups):
    about = ld.metadata(groups).to_dataframe().to_dict("list")
    assert about == {"site": list(SITES), "country": ["UK"] * 3, "models": [3, 3, 2]}
    assert ld.metadata(ld.group(db, "country")).models.values.tolist() == [6, 2]
    steps = ld.collect([ld.model(projection=1.0, time_step=step) for step in (1, 2, 1)])
    assert ld.extract(ld.group(steps, []), population=0).member.values.tolist() == [0, 2]


def test_groups_save_load_lazily_and_make_tables(groups, tmp_path):
    ld.save(groups, tmp_path / "groups.nc")
    xr.testing.assert_identical(ld.load(tmp_path / "groups.nc"), groups)
    lazy = ld.stochastic_growth(ld.load(tmp_path / "groups.nc", chunks={}), "year", **RUNS)
    assert lazy.growth_rate.chunks
    close(lazy.growth_rate, ld.stochastic_growth(groups, "year", **RUNS).growth_rate)
    years = [year for _, years in SITES.values() for year in sorted(years)]
    assert ld.to_table(ld.growth_rate(groups))["year_label"].tolist() == years
    ld.write(groups, tmp_path / "groups.csv")
    assert set(pd.read_csv(tmp_path / "groups.csv")["year_label"]) == set(years)


def test_mistakes_name_the_remedy(db, groups):
    with pytest.raises(ValueError, match=r"In population 2: reference=2001 is not one of 2002"):
        ld.ltre(groups, "year", 2001)
    with pytest.raises(ValueError, match="but along 'year'"):
        ld.ltre(groups)
    with pytest.raises(ValueError, match=r"group\(collection"):
        ld.stochastic_growth(db, "year", seed=1)
    with pytest.raises(ValueError, match="differ in their year"):
        ld.extract(groups, site=["fen", "bog"])
    with pytest.raises(ValueError, match="Average along year first"):
        ld.mean_model(groups, "country")
    with pytest.warns(UserWarning, match="share a year"):
        mixed = ld.group(db, "country", dim="year")
    with pytest.raises(ValueError, match="cannot tell them apart"):
        ld.ltre(mixed, "year", 2002)


def test_a_collection_collapses_the_stages_that_each_model_has(db):
    merged = ld.construct.collapse(db, {"old": ["b", "c"]})
    assert ld.extract(merged, site=["fen", "heath"]).from_stage.values.tolist() == ["a", "old"]
    close(ld.growth_rate(merged), ld.growth_rate(db))
    with pytest.raises(ValueError, match="has 'z'"):
        ld.construct.collapse(db, {"old": ["b", "z"]})


def test_common_stages_keep_growth_on_hard_life_cycles():
    moves = np.zeros((5, 5))
    moves[[1, 2, 1, 3, 3, 4], [0, 1, 2, 1, 3, 0]] = 0.3
    births = np.zeros((5, 5))
    births[0, 1] = 4
    models = {
        "rests": ld.model(moves, births, stages=["young", "adult", "resting", "old", "stunted"]),
        "ages": random_model(1, "open"),
        "total": ld.model(projection=[[0.1, 2], [0.3, 0.5]]),
        "tied": ld.model(np.eye(2) / 2, np.zeros((2, 2))),
        "doomed": ld.model(np.eye(3, k=-1), np.zeros((3, 3))),
    }
    common = ld.construct.standardise(collection := ld.collect(models, {"form": list("aabbb")}))
    close(ld.growth_rate(common), ld.growth_rate(collection), atol=1e-8)
    assert common.stages_merged.sel(population="rests").values.tolist() == [0, 2, 2, 1]
    elasticity = ld.elasticity(common.sel(population=["rests", "ages", "total"]))
    close(elasticity.groupby("form").mean().sum(["to_stage", "from_stage"], skipna=False), [1, 1])
    pair = common.sel(population=["rests", "ages"])
    why = ld.ltre(pair, reference="rests").sel(population="ages")
    close(why.sum(skipna=False), ld.growth_rate(pair).diff("population").item(), rtol=1e-6)


def test_common_stages_follow_the_users_rule(db):
    common = ld.construct.standardise(db, {"small": ["a", 2], "large": "c"})
    assert common.stages_merged[[0, -1]].values.tolist() == [[2, 1], [2, 0]]
    close(ld.growth_rate(common), ld.growth_rate(db))
    with pytest.raises(ValueError, match="no common stage for 'c'"):
        ld.construct.standardise(db, {"small": ["a", "b"]})


def test_sel_picks_by_population_or_metadata(db, groups):
    xr.testing.assert_identical(db.demog.sel(population=4), ld.extract(db, population=4))
    xr.testing.assert_identical(db.demog.sel(site="bog"), ld.select(db, site="bog"))
    rates = ld.growth_rate(db).demog.sel(site="bog", year=2003)
    close(ld.growth_rate(groups).demog.sel(site="bog", year=2003).growth_rate, rates.item())
    with pytest.raises(ValueError, match="Did you mean 'site'"):
        db.demog.sel(sight="bog")


def test_the_display_describes_models_collections_and_results(db, groups):
    model = ld.model([[0, 0], [0.5, 0]], [[0, 4], [0, 0]], stages=["<young>", "adult"])
    text, html = repr(model.demog), model.demog._repr_html_()
    assert "λ: 1.414" in text
    assert "periodic" in text
    assert "<td>0.5</td>" in html
    assert "<young>" not in html
    assert "8 populations, with 2 to 3 stages" in repr(db.demog)
    assert "2 to 3 models in a group" in repr(groups.demog)
    assert "'elasticity' for 8 populations" in repr(ld.elasticity(db).demog)
    assert "Ages: 4" in repr(random_model(1, "open").demog)
    assert "lazy" in repr(model.chunk().demog)
    assert "not a collection" in repr(xr.DataTree().demog)


def test_a_rule_sees_the_stages_and_ages_of_a_model_with_ages():
    aged = two_stage().expand_dims(age=range(4)).assign_coords(last_age="open")
    leslie = ld.model([0.5, 0.6, 0.3], [0, 0.8, 1.7], last_age="open")
    w = [ld.stable_structure(model).values for model in (aged, leslie)]

    def small(rule, *models):
        common = ld.construct.standardise(ld.collect(models), rule)
        return ld.stable_structure(common).sel(stage="small")

    close(small({"small": "young", "large": "adult"}, aged), w[0][:, 0].sum())
    by_stage = small(lambda m: xr.where(m.from_stage <= 1, "small", "large"), aged, leslie)
    close(by_stage, [w[0][:, 0].sum(), w[1][0, 0]])
    by_age = small(lambda m: xr.where(m.age <= 1, "small", "large"), aged, leslie)
    close(by_age, [each[:2].sum() for each in w])

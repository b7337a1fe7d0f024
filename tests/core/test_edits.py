"""After ordinary xarray handling, a result is right or comes with a warning."""

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings

import labelled_demog as ld
from labelled_demog.core.time_step import years_per_step
from tests.models import SHARED, close, needs_shared, random_model, seeds

T, F = np.array([[0.2, 0], [0.4, 0.7]]), np.array([[0, 1.5], [0, 0]])
SPLIT, TOTAL = ld.model(T, F), ld.model(projection=T + 3 * F)
GAP = ld.model(T, np.where(F > 0, np.nan, 0), projection=T + F)
DISAGREEING = ld.model(T, F, projection=T + 2 * F)
MIXED = ld.combine({"split": SPLIT, "total": TOTAL})


def total_is(model, expected):
    close(ld.projection_matrix(model).transpose(..., "to_stage", "from_stage"), expected)


@settings(max_examples=8)
@given(seeds)
@example(199)  # a median total of 0, where the parts that are known have a median above it
def test_a_mean_keeps_the_mean_of_the_totals_whatever_is_missing(seed):
    rng = np.random.default_rng(seed)
    parts = rng.uniform(0, 0.3, (3, 4, 3, 3)) * rng.integers(2, size=(3, 4, 3, 3))
    totals = parts.sum(axis=0)
    parts[rng.random(parts.shape) < 0.3] = np.nan
    transition, fertility, clonal, total = (
        xr.DataArray(values, dims=["year", "to_stage", "from_stage"]) for values in (*parts, totals)
    )
    years = ld.model(transition, fertility, clonal=clonal, projection=total)
    for mean in (years.mean("year"), years.mean("year", skipna=False), ld.mean_model(years)):
        total_is(mean, totals.mean(axis=0))
        assert ((ld.projection_matrix(mean).values == 0) == (totals.sum(axis=0) == 0)).all()
    total_is(years.median("year"), np.median(totals, axis=0))
    total_is(years.max("year"), totals.max(axis=0))
    weights = xr.DataArray([1, 2, 3, 4], dims="year")
    total_is(years.weighted(weights).mean("year"), np.average(totals, 0, weights))


def test_a_total_alone_can_be_edited_or_given_its_parts():
    total_is(TOTAL.assign(unsplit=2 * TOTAL.unsplit), 2 * (T + 3 * F))
    given_parts = TOTAL.assign(transition=SPLIT.transition, fertility=3 * SPLIT.fertility)
    total_is(given_parts, T + 3 * F)
    assert not ld.check(given_parts).parts_disagree


def test_parts_that_may_count_twice_are_noticed():
    with pytest.warns(UserWarning, match="counts them twice"):
        assert ld.check(TOTAL.assign(SPLIT.data_vars)).parts_disagree


def test_a_rate_that_is_filled_in_replaces_its_share_of_the_total():
    total_is(GAP.assign(fertility=GAP.fertility.fillna(1.5)), T + F)
    with pytest.warns(UserWarning, match="filled in"):
        total_is(GAP.assign(fertility=GAP.fertility.fillna(3)), T + 2 * F)


def test_an_undivided_member_can_be_filled_in_part_by_part():
    half = MIXED.assign(transition=MIXED.transition.fillna(SPLIT.transition))
    total_is(half, [T + F, T + 3 * F])
    total_is(half.assign(fertility=half.fertility.fillna(3 * SPLIT.fertility)), [T + F, T + 3 * F])


def test_a_part_that_is_taken_away_leaves_the_total_unknown():
    blank = DISAGREEING.assign(fertility=np.nan * DISAGREEING.fertility)
    for model in (blank, DISAGREEING.drop_vars("fertility")):
        assert ld.growth_rate(model).isnull()
        assert ld.check(model).missing_values


def test_parts_that_are_mended_to_match_the_total_agree_with_it():
    mended = DISAGREEING.copy(deep=True)
    mended.fertility[0, 1] = 3
    total_is(mended, T + 2 * F)
    assert not ld.check(mended).parts_disagree


def test_births_leave_the_total_with_their_birth_stage():
    total_is(DISAGREEING.isel(birth_stage=[1]), T + F)


@pytest.mark.parametrize("use", [ld.growth_rate, ld.check, ld.mean_model, ld.to_table])
def test_an_edit_that_misses_undivided_members_is_noticed(use):
    with pytest.warns(UserWarning, match="cannot reach"):
        use(MIXED.assign(fertility=2 * MIXED.fertility))


def test_an_edit_is_followed_where_there_is_no_remainder():
    edited = MIXED.assign(fertility=2 * MIXED.fertility)
    total_is(edited.sel(population="split"), T + 2 * F)
    total_is(MIXED.assign(unsplit=2 * MIXED.unsplit), [T + F, 2 * (T + 3 * F)])
    total_is(MIXED * 0.5, [(T + F) / 2, (T + 3 * F) / 2])


def test_an_edited_lazy_model_stays_lazy():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    lazy = MIXED.chunk(population=1, from_stage=1)
    with dask.config.set(scheduler=refuse):
        mean = ld.projection_matrix(lazy.mean("population"))
        edited = ld.growth_rate(lazy.chunk(-1).assign(fertility=2 * lazy.fertility.chunk(-1)))
    close(mean, T + 2 * F)
    with pytest.warns(UserWarning, match="cannot reach"):
        edited.compute()


def test_whatever_passes_a_model_on_passes_the_edit_on(tmp_path):
    filled = GAP.assign(fertility=GAP.fertility.fillna(1.5))
    ld.save(filled, tmp_path / "model.nc")
    ld.write(filled, tmp_path / "model.csv")
    for model in (
        ld.load(tmp_path / "model.nc"),
        ld.read(tmp_path / "model.csv"),
        ld.mean_model(ld.combine([filled, SPLIT])),
        ld.extract(ld.collect([filled, TOTAL]), population=0),
        ld.join_transition(ld.split_transition(filled)),
        ld.split_projection(filled, F > 0),
        ld.construct.collapse(filled, {"young": 1}),
    ):
        total_is(model, T + F)


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_file_from_before_the_record_opens_with_one(tmp_path, chunks):
    header = {"labelled_demog_format": 1, "labelled_demog_version": "0.1.0"}
    by_age = ld.model([0.5, 0.5], [1, 1], ages=[0, 5], last_age="open")
    for model, stored in (
        (DISAGREEING, DISAGREEING[["transition", "fertility", "unsplit"]]),
        (by_age, by_age.assign_coords(time_step=5.0)),
    ):
        stored.assign_attrs(header).to_netcdf(path := tmp_path / f"{len(model)}.nc")
        with ld.load(path, chunks=chunks) as opened:
            xr.testing.assert_identical(opened.compute(), model)


def test_saving_does_not_hide_parts_that_may_count_twice(tmp_path):
    ld.save(TOTAL.assign(SPLIT.data_vars), tmp_path / "model.nc")
    with pytest.warns(UserWarning, match="counts them twice"):
        ld.growth_rate(ld.load(tmp_path / "model.nc"))


def test_no_member_changes_whether_another_has_a_total(tmp_path):
    members = [ld.model(T), TOTAL]
    ld.write(ld.collect([ld.model([[0.5]]), TOTAL]), tmp_path / "models.csv")
    for both in (ld.combine(members), ld.collect(members), ld.read(tmp_path / "models.csv")):
        close(ld.growth_rate(both), [np.nan, ld.growth_rate(TOTAL)])
    total_is(ld.combine(members).fillna(0), [T, T + 3 * F])
    assert list(ld.extract(ld.collect(members), population=0)) == ["transition"]


@pytest.mark.parametrize("other", [TOTAL, DISAGREEING])
def test_concat_leaves_each_member_its_total(other):
    both = xr.concat([SPLIT, other], "population", data_vars="all")
    total_is(both, [T + F, ld.projection_matrix(other)])


def test_a_shared_step_and_last_age_survive_a_mean():
    def model(kind, step):
        return random_model(1, kind).assign_coords(time_step=step)

    members = ld.collect([model("closed", 5), model("closed", 5), model("open", 1)])
    mean = ld.extract(members, population=[0, 1]).mean("population")
    assert (years_per_step(mean), mean.last_age) == (5, "closed")
    with pytest.raises(ValueError, match="mean_model"):
        ld.growth_rate(ld.extract(members).mean("population"))


def test_a_lost_step_is_noticed_however_far_it_travels():
    lost = MIXED.assign_coords(time_step=("population", [5, 5])).mean("population")
    for model in (lost, ld.combine([SPLIT, lost]), ld.split_projection(lost, F > 0)):
        with pytest.warns(UserWarning, match="lost its time_step"):
            ld.to_table(model)


@pytest.mark.parametrize(("spacing", "step"), [(1, None), (0.5, None), (1, 0.25), (3, 0.25)])
def test_a_step_that_no_longer_fits_the_ages_is_noticed(spacing, step):
    ages = spacing * np.arange(6)
    model = ld.model([0.5] * 6, [1] * 6, ages=ages, last_age="open", time_step=step)
    assert years_per_step(model.isel(age=slice(2, 5))) == (step or spacing)
    thinned = model.isel(age=slice(None, None, 2))
    for stale in (thinned, model.interp(age=ages / 2), ld.model(thinned.transition)):
        with pytest.warns(UserWarning, match="The ages are .* apart, but time_step"):
            years_per_step(stale)
    assert years_per_step(thinned.assign_coords(time_step=2 * spacing)) == 2 * spacing


def test_annual_results_warn_of_a_lost_or_stale_step():
    seasons = MIXED.drop_vars("time_step")
    thinned = random_model(1, "open").isel(age=slice(None, None, 2))
    for model in (seasons, ld.periodic_product(seasons, "population"), thinned):
        with pytest.warns(UserWarning, match="time_step"):
            ld.summary(model, ["growth_rate"], annual=True)


def test_a_collapsed_model_keeps_a_total_that_disagrees_with_its_parts():
    merged = ld.construct.collapse(DISAGREEING, {"all": [1, 2]})
    close(ld.growth_rate(merged), ld.growth_rate(DISAGREEING))


def test_a_stacked_dim_of_seasons_keeps_its_levels():
    seasons = MIXED.expand_dims(year=[2001]).stack(season=["year", "population"])
    assert ld.periodic_elasticity(seasons, "season").unstack().sizes["population"] == 2


def test_a_factor_along_stage_is_noticed():
    factor = xr.DataArray([1, 2], {"stage": [1, 2]})
    with pytest.warns(UserWarning, match=r"rename\(stage='from_stage'\)"):
        ld.growth_rate(SPLIT.assign(fertility=SPLIT.fertility * factor))


@pytest.mark.parametrize(
    "use",
    [
        ld.mean_model,
        ld.ltre,
        lambda model: ld.stochastic_growth(model, "population", seed=1),
        lambda model: ld.stochastic_elasticity(model, "population", seed=1),
        lambda model: ld.stochastic_projection(model, [1, 1], 2, seed=1, dim="population"),
        lambda model: ld.periodic_product(model, "population"),
        lambda model: ld.periodic_elasticity(model, "population"),
    ],
)
def test_no_members_or_no_batch_dim_is_said_plainly(use):
    with pytest.raises(ValueError, match="selection is empty: 'population'"):
        use(MIXED.isel(population=[]))
    with pytest.raises(ValueError, match="Stack models with combine"):
        use(SPLIT)


@pytest.mark.parametrize("draw", [ld.plot.life_cycle, ld.plot.life_table, ld.plot.survivorship])
def test_an_empty_selection_is_not_drawn(draw):
    with pytest.raises(ValueError, match="nothing to draw: 'population'"):
        draw(MIXED.isel(population=[]))


@needs_shared
def test_means_and_edits_of_real_models():
    plants = ld.read_compadre(SHARED / "data" / "COMPADRE_v.6.23.5.0.RData")
    fir, agave = (
        ld.extract(plants, SpeciesAuthor=name).mean("population")
        for name in ("Abies_concolor", "Agave_marmorata")
    )
    close(ld.summary(fir, ["growth_rate"], annual=True).growth_rate, 1.0040, 1e-4)
    close(ld.growth_rate(agave), 0.9215, 1e-4)
    gap, rounded = (ld.extract(plants, population=row) for row in (8951, 151))
    close(ld.growth_rate(gap.assign(transition=gap.transition.fillna(1.273))), 1.412, 1e-3)
    assert ld.growth_rate(rounded.assign(fertility=np.nan * rounded.fertility)).isnull()

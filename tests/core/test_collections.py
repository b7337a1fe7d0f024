import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close, random_model, two_stage

MODELS = {
    "oak 1": random_model(1),
    "fern": two_stage(),
    "oak 0": random_model(2, clonal=True),
    "elk": random_model(3, "closed"),
    "moss": ld.model(projection=[[0.5, 1], [0.5, 0]]),
}
TABLE = {"species": ["oak", "fern", "oak", "elk", "moss"], "year": [2001, 2000, 2000, 1999, 2000]}


@pytest.fixture(scope="module")
def collection():
    return ld.collect(MODELS, TABLE)


def test_scalars_come_back_in_the_source_order_with_metadata(collection):
    rates = collection.demog.growth_rate()
    assert rates.population.values.tolist() == list(MODELS)
    assert rates.species.values.tolist() == TABLE["species"]
    close(rates, [ld.growth_rate(model) for model in MODELS.values()])
    close(ld.summary(collection).to_array().T, [ld.summary(m).to_array() for m in MODELS.values()])


def test_stage_resolved_results_are_a_tree_with_stage_labels(collection):
    structure = ld.stable_structure(collection)
    fern = structure["stages_2"].to_dataset().sel(population="fern")
    assert fern.stage_label.values.tolist() == ["young", "adult"]
    close(fern.stable_structure, ld.stable_structure(two_stage()))
    xr.testing.assert_equal(
        ld.extract(ld.elasticity(collection), population="fern").elasticity.reset_coords(drop=True),
        ld.elasticity(two_stage()).reset_coords(drop=True),
    )


def test_select_by_column_and_mask(collection):
    def chosen(*mask, **columns):
        return ld.growth_rate(ld.select(collection, *mask, **columns)).population.values.tolist()

    assert chosen(species=["oak", "elk"]) == ["oak 1", "oak 0", "elk"]
    assert chosen(~ld.check(collection).undivided, year=2000) == ["fern", "oak 0"]
    with pytest.raises(ValueError, match="Did you mean 'oak'"):
        chosen(species="oaks")
    with pytest.raises(ValueError, match="one True or False"):
        chosen([0, 1])


def test_extract_gives_ordinary_models(collection):
    for label, model in MODELS.items():
        found = ld.extract(collection, population=label)
        assert set(found.data_vars) == set(model.data_vars)
        close(ld.projection_matrix(found), ld.projection_matrix(model))
    oaks = ld.extract(collection, species="oak", dim="year")
    assert oaks.year.values.tolist() == [2000, 2001]
    assert oaks.from_stage.values.tolist() == ["a", "b", "c"]
    with pytest.raises(ValueError, match="differ in their stages"):
        ld.extract(collection, year=2000)
    with pytest.raises(ValueError, match="Several models have species 'oak'"):
        ld.extract(collection, species="oak", dim="species")


def test_repeated_stage_names_are_numbered():
    collection = ld.collect([random_model(1)])
    collection["stages_3"].from_stage_label.values[0] = ["adult", "adult", "adult (2)"]
    assert ld.extract(collection).from_stage.values.tolist() == ["adult", "adult (3)", "adult (2)"]


def test_mean_models_by_group(collection):
    means = ld.mean_model(collection, "species")
    assert ld.metadata(means).models_averaged.values.tolist() == [2, 1, 1, 1]
    expected = (ld.projection_matrix(MODELS["oak 0"]) + ld.projection_matrix(MODELS["oak 1"])) / 2
    close(ld.projection_matrix(ld.extract(means, species="oak")), expected)
    oaks = ld.extract(collection, species="oak")
    close(ld.projection_matrix(ld.mean_model(oaks)), expected)
    close(ld.projection_matrix(ld.mean_model(oaks, "species").sel(species="oak")), expected)


def test_a_mean_with_an_undivided_member_keeps_its_total():
    total = ld.projection_matrix(two_stage())
    mean = ld.mean_model(ld.combine([two_stage(), ld.model(projection=3 * total)]))
    close(ld.projection_matrix(mean), 2 * total)
    assert np.isnan(mean.transition).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_means_of_interleaved_groups_of_unequal_size(lazy):
    sites = list("cabcacdcb")
    models = ld.combine([random_model(seed) for seed in range(9)])
    models = models.assign_coords(site=("population", sites))
    means = ld.mean_model(models.chunk(population=4) if lazy else models, "site")
    assert means.site.values.tolist() == list("cabd")
    assert (means.transition.chunks is not None) == lazy
    assert means.transition.attrs == models.transition.attrs
    close(means.transition, models.transition.groupby("site").mean().sel(site=list("cabd")))


def test_a_mean_neither_invents_nor_mixes_time_steps():
    years = ld.combine([two_stage()] * 2, "year")
    assert np.isnan(ld.mean_model(years.assign_coords(time_step=("year", [np.nan] * 2))).time_step)
    with pytest.raises(ValueError, match="differ in time_step"):
        ld.mean_model(years.assign_coords(time_step=("year", [0.5, np.nan])))


def test_years_are_whole_numbers_though_other_models_lack_them():
    collection = ld.collect([two_stage()] * 3, {"year": [2001, 2000, None]})
    assert ld.extract(collection, population=[0, 1], dim="year").year.dtype.kind == "i"


def test_a_lazy_collection_keeps_its_metadata_in_memory(collection, tmp_path):
    ld.save(collection, tmp_path / "models.nc")
    with ld.load(tmp_path / "models.nc", chunks={"population": 1}) as lazy:
        assert not ld.metadata(lazy).chunks
        oaks = ld.extract(lazy, species="oak", dim="year")
        assert oaks.transition.chunks is not None
        xr.testing.assert_identical(ld.growth_rate(lazy).compute(), ld.growth_rate(collection))


@pytest.mark.parametrize("kind", [object, str])
def test_long_text_columns_are_saved_small_and_stay_plain_text(kind, tmp_path):
    notes = np.array(["Vélez 種 " * 20, "", " a "] * 2000, kind)
    table = xr.Dataset({"note": ("population", notes), "few": ("x", notes[:3])})
    ld.save(table, tmp_path / "notes.nc")
    assert (tmp_path / "notes.nc").stat().st_size < 50_000
    loaded = ld.load(tmp_path / "notes.nc")
    xr.testing.assert_identical(loaded, table)
    assert loaded.note.dtype == loaded.few.dtype == notes.dtype
    with xr.open_dataset(tmp_path / "notes.nc") as plain:
        assert plain.note.values.tolist() == notes.tolist()

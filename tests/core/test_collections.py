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

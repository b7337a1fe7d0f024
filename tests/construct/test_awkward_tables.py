import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from labelled_demog.construct import LifeHistory, age_model, lefkovitch, leslie, life_table
from tests.models import close, each_kind, random_model


@each_kind
def test_the_life_table_of_a_model_gives_its_growth_rate_back(kind):
    model = random_model(4, kind).assign_coords(time_step=0.5)
    table = ld.life_table(model, newborns="stable", max_age=150)
    if kind == "stage":
        with pytest.raises(ValueError, match="what follows the last"):
            age_model(table, census="pre-breeding")
        table = table.assign_coords(last_age="open")
    by_age = age_model(table, census="pre-breeding")
    close(ld.growth_rate(by_age), ld.growth_rate(model))
    assert by_age.time_step == 0.5
    with pytest.raises(ValueError, match='newborns="stable"'):
        age_model(ld.life_table(model), census="pre-breeding")


@pytest.mark.parametrize("births", [None, [0, 1, 2]])
def test_a_batch_of_age_models_survives_the_round_trip(births):
    ends = ("open", "closed")
    model = ld.combine(
        {end: leslie([0.5, 0.6, 0.7 * (end == "open")], births, last_age=end) for end in ends}
    ).assign_coords(census="pre-breeding")
    xr.testing.assert_allclose(
        age_model(ld.life_table(model), census="pre-breeding").transition, model.transition
    )
    with pytest.raises(ValueError, match="for census='pre-breeding'"):
        age_model(ld.life_table(model), census="birth-flow")


def test_members_may_end_differently():
    ends = xr.DataArray(["open", "closed"], {"site": ["a", "b"]})
    both = life_table(counts=[8, 4, 2], fecundity=[0, 1, 2], last_age=ends)
    for site, end in ends.to_series().items():
        one = life_table(counts=[8, 4, 2], fecundity=[0, 1, 2], last_age=end)
        close(both.life_expectancy.sel(site=site), one.life_expectancy)
        rates = (ld.growth_rate(age_model(t, census="birth-flow")) for t in (both, one))
        close(next(rates).sel(site=site), next(rates))


def test_a_blank_count_spoils_only_its_neighbours_and_hides_no_rise():
    table = life_table(counts=[100, np.nan, 20, 10, 0])
    close(table.survivorship, [1, np.nan, 0.2, 0.1, 0])
    close(table.life_expectancy[2], 1)
    with pytest.raises(ValueError, match="120 at age=2"):
        life_table(counts=[100, np.nan, 120, 0])


def test_rows_left_out_of_a_table_are_noticed():
    table = life_table(counts=[100, 80, 50, 20, 0])
    with pytest.raises(ValueError, match="width is 1 at age=0"):
        age_model(table.sel(age=[0, 2, 4]), census="post-breeding")


def test_a_list_of_growth_rates_is_not_read_by_age():
    with pytest.raises(ValueError, match="one number for all ages"):
        life_table(counts=[100, 50, 0], growth_rate=[0.9, 1, 1.1])
    with pytest.raises(ValueError, match="one number for all ages"):
        LifeHistory(hazard=0.1, fecundity=1, max_age=9).scaled_to([1, 1.1])


def test_lefkovitch_takes_a_blank_last_progression_and_no_fertility():
    model = lefkovitch([0.5, 0.8], None, [0.4, np.nan])
    close(model.transition, [[0.3, 0], [0.2, 0.8]])
    assert "fertility" not in model

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close, two_stage

T, F, STAGES = np.array([[0.2, 0], [0.4, 0.7]]), np.array([[0, 1.5], [0, 0]]), ["young", "adult"]


def test_arrays_frames_and_data_arrays_build_the_same_model():
    frames = [pd.DataFrame(x, STAGES, STAGES) for x in (T, F)]
    shuffled = frames[0].iloc[::-1], frames[1].iloc[:, ::-1]
    xr.testing.assert_identical(ld.model(*shuffled), two_stage())
    model = two_stage()
    xr.testing.assert_identical(ld.model(model.transition.T, model.fertility), model)


def test_the_model_does_not_share_memory_with_its_input():
    transition = T.copy()
    model = ld.model(transition, F)
    transition[0, 0] = 0.9
    close(model.transition, T)


def test_birth_stages_narrow_fertility():
    narrow = ld.model(T, F, stages=STAGES, birth_stages=["young"])
    xr.testing.assert_identical(narrow, ld.model(T, F[:1], stages=STAGES, birth_stages="young"))
    assert narrow.fertility.shape == (1, 2)


def test_one_number_per_age_is_a_life_table():
    model = ld.model([0.5, 0.6, 0], [0, 0.8, 1.7], last_age="closed")
    close(ld.growth_rate(model), 0.963899, 1e-6)


def test_a_total_supplies_the_missing_part_or_stays_unsplit():
    xr.testing.assert_allclose(ld.model(T, projection=T + F, stages=STAGES), two_stage())
    xr.testing.assert_allclose(ld.model(fertility=F, projection=T + F, stages=STAGES), two_stage())
    assert "unsplit" not in ld.model(T, F, projection=T + F)
    larger = ld.model(T, F, projection=T + 2 * F)
    close(ld.projection_matrix(larger), T + 2 * F)
    assert ld.check(larger).parts_disagree


def test_a_total_stands_in_for_a_missing_rate():
    model = ld.model(T, np.where(F > 0, np.nan, 0), projection=T + F)
    close(ld.growth_rate(model), ld.growth_rate(two_stage()))
    assert ld.net_reproductive_rate(model).isnull()


def test_an_unsplit_model_says_how_to_split_it():
    with pytest.raises(ValueError, match="split_projection"):
        ld.life_expectancy(ld.model(projection=T + F))
    traits = ld.summary(ld.model(projection=T + F))
    assert traits.life_expectancy.isnull()
    close(traits.growth_rate, ld.growth_rate(two_stage()))


def test_absent_fertility_is_unknown_rather_than_zero():
    with pytest.raises(ValueError, match="fertility"):
        ld.growth_rate(ld.model(T))


@pytest.mark.parametrize("column", [[0.33, 0.34, 0.34], [0.333, 0.334, 0.334], [1 + 2e-16, 0, 0]])
def test_printed_rounding_is_accepted(column):
    transition = np.zeros((3, 3))
    transition[:, 0] = column
    close(ld.model(transition).transition[:, 0], column)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transition": [[0.2, 0.7], [0, 0.9]]}, "1.6 at from_stage=2.*transposed"),
        ({"transition": 100 * T}, "percentages"),
        ({"transition": T + F}, "offspring"),
        ({"transition": [[0.6, 0.9], [0.5, 0]]}, "1.1 at from_stage=1"),
        ({"transition": [[0.1, 0.2, 0.3], [0.1, 0.2, 0.3]]}, "not square"),
        ({"transition": [[0.1, 0.2], [0.1]]}, "equal length"),
        ({"transition": -T, "stages": STAGES}, "-0.2 at to_stage='young', from_stage='young'"),
        ({"transition": T, "fertility": F + np.inf}, "finite"),
        ({"transition": T, "stages": ["a", "a"]}, "repeats 'a'"),
        ({"transition": T, "stages": ["a", "b", "c"]}, "2 entries.*3 stages"),
        ({"transition": pd.DataFrame(T, ["young", "Adult"], STAGES)}, "Did you mean 'adult'"),
        ({"transition": T, "fertility": F.T, "birth_stages": [1]}, "transposed"),
        ({"transition": T, "fertility": F, "birth_stages": ["egg"]}, "'egg'"),
        ({"transition": [T] * 3}, "last_age"),
        ({"transition": [T] * 3, "last_age": "shut"}, "'shut'"),
        ({"transition": [T] * 3, "ages": [0, 1, 5], "last_age": "open"}, "1 is followed by 5"),
        ({"transition": [T] * 3, "ages": [0, 1, "2+"], "last_age": "open"}, "open class"),
        ({"transition": [T] * 3, "ages": [0, 1], "last_age": "open"}, "3 entries along age"),
        ({"transition": T, "last_age": "open"}, "no ages"),
        ({"projection": [T] * 3, "last_age": "open"}, "fully split"),
        ({"transition": T, "time_step": 0}, "positive"),
        ({}, "transition="),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        ld.model(**arguments)


def test_validation_can_be_turned_off():
    flags = ld.check(ld.model([[0.6, -0.1], [0.6, 0.5]], F, validate=False))
    assert flags.survival_above_one
    assert flags.negative_values


def test_batch_labels_that_differ_between_parts_are_an_error():
    model = ld.combine({"wet": two_stage(), "dry": two_stage()})
    with pytest.raises(ValueError, match="'damp'"):
        ld.model(model.transition, model.fertility.assign_coords(population=["wet", "damp"]))

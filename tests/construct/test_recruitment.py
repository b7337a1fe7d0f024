import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings

import labelled_demog as ld
from labelled_demog.construct import classes_needed, recruitment_model, recruitment_table
from tests.models import close, seeds


@settings(max_examples=8)
@given(seeds)
def test_each_measure_gives_the_others(seed):
    starting = [0, 0, *np.random.default_rng(seed).uniform(0.05, 0.9, 4), 1]
    table = recruitment_table(recruitment=starting)
    for name in table:
        xr.testing.assert_allclose(recruitment_table(**{name: table[name]}), table)


@settings(max_examples=8)
@given(seeds)
def test_state_and_weighted_models_solve_the_euler_lotka_equation(seed):
    rng = np.random.default_rng(seed)
    a, b, s = (rng.uniform(0.2, 0.8, rng.integers(1, 5)) for _ in range(3))
    later_a, later_b, later_s = (np.pad(x, (0, 900 - len(x)), "edge") for x in (a, b, s))
    births = np.cumprod(later_s) * (1 - np.cumprod(1 - later_a)) * 3 * later_b
    for structure in ("state", "weighted"):
        model = recruitment_model([0, *a], [0, *(3 * b)], s, structure=structure)
        close(births @ ld.growth_rate(model).item() ** -np.arange(1.0, 901), 1)


def test_a_batch_with_members_at_both_bounds():
    first = xr.DataArray([0.0, 1.0], {"site": ["late", "early"]})
    bias = ld.truncation_bias({1: first}, 1.5, 0.6).sel(structure="truncated", age=1)
    close(bias.growth_rate, [0.6, 1.5])
    close(bias.sensitivity, 0.9, 1e-7)


def test_classes_needed():
    last = xr.DataArray([0, 0.5, 1, np.nan], dims="site")
    close(classes_needed({1: 0.5, 2: last}, tolerance=0.125), [np.inf, 3, 2, np.nan])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"recruitment": {2: 0.3, 3: 1.2}}, "recruitment is 1.2 at age=3"),
        ({"recruitment": {2: 0.3, 4: 1}}, "row 2 has age 4"),
        ({"first_breeders": [0, 0.6, 0.6]}, "1.2 at age=2"),
        ({"breeding_proportion": [0, 0.6, 0.5]}, "0.5 at age=2"),
        ({"seniority": {2: 0.4, 3: 0.9}}, "0.4 at age=2"),
    ],
)
def test_impossible_measures_name_the_age(arguments, message):
    with pytest.raises(ValueError, match=message):
        recruitment_table(**arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"recruitment": {1: 0.3, 2: 1.2}}, "1.2 at age=2"),
        ({"recruitment": [0.3, 1]}, "nobody breeds at birth"),
        ({"fecundity": {2: 1}}, "fecundity starts at age 2"),
        ({"survival": {1: 0.8}}, "start at age 0"),
        ({"classes": 1}, "at least 2"),
    ],
)
def test_impossible_schedules(change, message):
    with pytest.raises(ValueError, match=message):
        recruitment_model(**ld.datasets.parameters("cooch_sensitivity") | change)


def test_one_probability_holds_from_age_one():
    assert classes_needed(0.5) == 10  # 0.5 ** 10 is the first power below 0.001


def test_truncation_bias_matches_differences_and_spares_the_rest_of_a_batch():
    def rate(structure, first=0.3, last=0.6):
        model = recruitment_model({1: first, 2: last}, 0.9, [0.5, 0.8], structure=structure)
        return ld.growth_rate(model).item()

    first = xr.DataArray([0.3, np.nan], dims="site")
    found = ld.truncation_bias({1: first, 2: 0.6}, 0.9, [0.5, 0.8]).sensitivity
    assert found.isel(site=1).isnull().all()
    for structure in ("state", "truncated", "split"):
        expected = (rate(structure, last=0.60001) - rate(structure, last=0.59999)) / 2e-5
        close(found.sel(site=0, structure=structure, age=2), expected, 1e-7)

"""Steiner, Tuljapurkar, Coulson and Horvitz (2012): the printed tables and values."""

import numpy as np
import pytest

import labelled_demog as ld
from tests.models import close

SWAN_N0 = [
    [4.4096, 0, 0, 0, 0],
    [2.0825, 2.8451, 2.2503, 2.3149, 2.4051],
    [1.2526, 0.3003, 3.8368, 0.8501, 0.8062],
    [2.7415, 0.8025, 2.5529, 5.5022, 2.1525],
    [1.7115, 0.5098, 1.7451, 1.9397, 4.3645],
]
SWAN_N5 = [
    [2.4096, 0, 0, 0, 0],
    [1.7533, 2.3907, 1.997, 2.0574, 2.1814],
    [1.1307, 0.5939, 1.7664, 0.755, 0.7235],
    [2.3843, 1.5706, 2.2789, 3.2259, 1.9104],
    [1.4536, 0.9813, 1.5471, 1.7385, 2.1924],
]
MYRSINE_N = {
    "seedling": [1, 0, 1.8233, 2.0871, 1.4717, 0.7551, 0.5786, 0.6775, 0.5788],
    "sucker": [0, 1, 1.5165, 3.482, 2.5648, 1.3094, 1.0043, 1.176, 1.0047],
    "15-20mm": [0, 0, 0.0044, 0.068, 0.1362, 0.1934, 0.1298, 0.1546, 3.7464],
}
MYRSINE_N_LARGEST = {
    "seedling": [0.5869, 0.3818, 0.6856, 5.1934, 7.1604],
    "sucker": [1.0186, 0.6626, 1.19, 9.014, 12.428],
    "100+mm": [0, 0, 0, 35.3096, 64.6904],
}


@pytest.fixture(scope="module")
def swan():
    return ld.datasets.load("swan")


@pytest.fixture(scope="module")
def myrsine():
    return ld.datasets.load("myrsine")


def test_the_printed_swan_matrices_carry_n5_back_to_n0(swan):
    early = swan.sel(age=slice(5))
    before = ld.stage_duration(swan.sel(age=slice(4))).sel(age=0).values
    reaching = ld.survivorship(early, from_age=0).sel(age=5).values
    assert abs(before + SWAN_N5 @ reaching - SWAN_N0).max().round(4) == 0.0003


def test_the_extrapolated_swan_has_the_printed_durations(swan):
    durations = ld.stage_duration(swan)
    newborn = durations.sel(age=0, from_stage="immature").values
    assert abs(newborn - np.array(SWAN_N0)[:, 0]).max().round(3) == 0.003
    close(durations.sel(age=[0, 5]), [SWAN_N0, SWAN_N5], 0, 0.005)
    close(ld.life_expectancy(swan, newborns="first"), 12.20, 0, 0.01)


def test_holding_the_last_printed_swan_matrix_overstates_life(swan):
    held = swan.sel(age=slice(5)).assign_coords(last_age="open")
    close(ld.life_expectancy(held, newborns="first"), 14.79, 0, 0.005)


def test_the_swan_patterns_in_the_text(swan):
    at_four = ld.elasticity(swan, "life_expectancy", "survival", ages=4).squeeze().to_series()
    assert at_four.drop("immature").idxmax() == "medium clutch"
    assert at_four.drop("immature").idxmin() == "non-breeding"
    factor = ld.sensitivity_factor(swan, ld.Switching.stasis("high clutch")).sel(age=4)
    close(factor, SWAN_N5 @ np.array([0, -1 / 3, -1 / 3, -1 / 3, 1]), 0, 0.002)


def test_myrsine_durations(myrsine):
    durations = ld.stage_duration(myrsine)
    for stage, printed in MYRSINE_N.items():
        close(durations.sel(from_stage=stage)[:9], printed, 0.004, 5e-5)
    for stage, printed in MYRSINE_N_LARGEST.items():
        close(durations.sel(from_stage=stage)[10:], printed, 0.001)
    close(ld.life_expectancy(myrsine)[:2], [23.511, 38.293], 0, 5e-4)


@pytest.mark.parametrize(("stage", "change"), [(3, -35.81), (9, 6.45), (12, -0.01)])
def test_myrsine_trades_stages(myrsine, stage, change):
    stasis = ld.Switching.stasis(myrsine.from_stage.values[stage - 1])
    found = ld.sensitivity(myrsine, "life_expectancy", stasis).sel(birth_stage="seedling")
    close(found, change, 0, 0.005)


def test_myrsine_plateau_is_the_survival_of_the_largest_trees(myrsine):
    close(np.exp(-ld.mortality_plateau(myrsine)), [0.99, 0.99])


def test_equations_1_and_2_for_ages_alone():
    model = ld.model([0.9, 0.8, 0.5, 0.2], last_age="closed")
    alive = ld.survivorship(model).values.ravel()
    left = ld.life_expectancy(model).values.ravel()
    close(
        ld.sensitivity(model, "life_expectancy", "survival").values.ravel()[:-1],
        left[1:] * alive[:-1],
    )
    change = ld.first_order_change(model, {"survival": [0.9, 0.8, 0.5, 0.2]}, "life_expectancy")
    close(change, [(left - 1) @ alive])


def test_equation_12_for_stages_alone(myrsine):
    change = np.random.default_rng(0).normal(size=(15, 15))
    durations = ld.stage_duration(myrsine).values
    found = ld.first_order_change(myrsine, {"transition": change}, "stage_duration")
    close(found, (durations @ change @ durations)[:, :2])

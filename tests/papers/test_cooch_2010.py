"""Cooch, Cam and Caswell (2010)."""

import numpy as np
import pytest

import labelled_demog as ld
from labelled_demog.construct import breeding_proportion, classes_needed, recruitment_model
from tests.models import close

FIRST = ld.datasets.parameters("cooch_growth")
SECOND = ld.datasets.parameters("cooch_sensitivity")
INCOMPLETE = SECOND | {"recruitment": {1: 0.5, 2: 0.9}}


@pytest.mark.parametrize(
    ("schedules", "options", "expected"),
    [
        (FIRST, {"structure": "truncated"}, 1.036934),
        (FIRST, {"structure": "truncated", "classes": 6}, 1.038798),
        (FIRST, {}, 1.038809),
        (FIRST, {"structure": "weighted"}, 1.038809),
        (SECOND, {}, 1.164003),
        (SECOND, {"structure": "truncated"}, 1.164003),
        (SECOND, {"structure": "split"}, 1.164003),
        (INCOMPLETE, {}, 1.159557),
    ],
)
def test_growth_rates(schedules, options, expected):
    close(ld.growth_rate(recruitment_model(**schedules, **options)), expected, 0, 5e-7)


def test_the_printed_age_matrices():
    six = ld.projection_matrix(recruitment_model(**FIRST, structure="truncated", classes=6))
    close(six[0], [0, 0.168, 0.451, 0.628, 0.639, 0.640], 0, 5e-4)
    split = recruitment_model(**SECOND, structure="split")
    close(ld.projection_matrix(split), [[0.175, 0.72, 0.72], [0.5, 0, 0], [0, 0.8, 0.8]])
    close(ld.stable_structure(split).squeeze(), [0.421, 0.181, 0.398], 0, 5e-4)


def test_breeding_proportions_from_eq_6_and_from_the_dataset():
    transition, fertility = np.zeros((2, 6, 6))
    transition[1, 0] = 0.5
    transition[[2, 4], 1] = 0.8 * np.array([0.35, 0.65])
    transition[3, 2:] = 0.8 * np.array([1, 1, 0.7, 0.9])
    transition[5, 4:] = 0.8 * np.array([0.3, 0.1])
    fertility[0] = 0.8 * np.array([0, 0.35 * 0.6, 0.7, 0.8, 0.7 * 0.7, 0.9 * 0.8])
    printed, ours = ld.model(transition, fertility), ld.datasets.load("cooch_growth")
    close(ld.growth_rate(printed), ld.growth_rate(ours))
    expected = [0, 0, 0.35, 0.805, 0.9805, 0.99805, 0.999805]
    close(breeding_proportion(printed, [3, 4], max_age=6), expected)
    close(breeding_proportion(ours, max_age=6), expected)
    table = ld.construct.recruitment_table(recruitment=FIRST["recruitment"])
    close(table.first_breeders, [0.35, 0.455, 0.1755])
    assert classes_needed(FIRST["recruitment"]) == 6


def test_truncation_triples_the_sensitivity_to_the_last_recruitment():
    bias = ld.truncation_bias(**SECOND)
    close(bias.growth_rate_bias, 0)
    close(bias.sensitivity.sel(age=1), 0.0941615, 0, 5e-8)
    last = bias.sensitivity.sel(age=2)
    close(last.sel(structure=["state", "split"]), 0.0416029, 0, 5e-8)
    close(last.sel(structure="truncated"), 0.133037, 0, 5e-7)
    close(bias.sensitivity_bias.sel(age=2, structure="truncated"), 0.133037 - 0.041603, 0, 1e-6)


def test_five_ages_nearly_mend_it_when_recruitment_is_incomplete():
    classes = classes_needed(INCOMPLETE["recruitment"])
    assert classes == 4
    last = ld.truncation_bias(**INCOMPLETE, classes=classes).sensitivity.sel(age=2)
    close(last.sel(structure=["state", "split"]), [0.0475146, 0.0476303], 0, 5e-8)

"""Cochran and Ellner (1992), Tables 4, 5, 6 and A1. Their ages start at 1."""

import numpy as np
import pytest

import labelled_demog as ld
from tests.models import close


def as_printed(found, printed, rtol=0.0):
    """Within half a unit of the last printed digit, or within ``rtol``."""
    for value, text in zip(np.ravel(found), printed.split(), strict=True):
        rounding = 0.5001 * 10.0 ** -len(text.partition(".")[2])
        assert abs(value - float(text)) <= max(rounding, rtol * float(text)), (value, text)


def test_table_4():
    palms = ld.datasets.load("astrocaryum")
    traits = ld.summary(palms, first_age=1)
    spread = ld.age_at_reproduction(palms).reproduction_age_variance ** 0.5
    for found, printed in [
        (traits.growth_rate, "1.007 1.010 1.018"),
        (traits.net_reproductive_rate, "3.87 5.29 14.61"),
        (traits.maturity_probability, ".0011 .0019 .0039"),
        (traits.maturity_age, "52.8 36.2 43.5"),
        (traits.maturity_age_variance**0.5, "28.2 20.1 24.7"),
        (traits.growth_generation_time, "197.5 169.2 153.6"),
        (traits.generation_time, "152.5 122.8 105.1"),
        (traits.cohort_generation_time, "275.2 261.8 275.5"),
        (spread, "202.5 201.4 202.3"),
    ]:
        as_printed(found, printed, 0.0015)


def test_table_5():
    teasel = ld.datasets.load("teasel")
    maturity = ld.maturity(teasel, first_age=1)
    as_printed(ld.lifetime_offspring(teasel), "3.9605 28.951 111.89 315.15", 1e-4)
    as_printed(maturity.maturity_probability, ".011315 .082710 .31967 .90036", 1e-4)
    as_printed(maturity.maturity_age, "3.8072 4.0053 3.3995 2.2005", 1e-4)
    as_printed(maturity.maturity_age_variance**0.5, "1.1205 1.0204 .86664 .49058", 1e-4)


def test_table_6():
    orchid = ld.datasets.load("lady_slipper")
    stable, residence = (
        ld.stable_ages(orchid, first_age=1),
        ld.age_of_residence(orchid, first_age=1),
    )
    for found, printed in [
        (
            ld.stable_structure(orchid),
            ".93610 .056064 .0050366 .00047375 .00010755 .0013973 .00053686 .00028724",
        ),
        (stable.mean_age, "1.0309 2.0309 3.0309 4.0779 11.091 6.8696 12.215 14.803"),
        (stable.age_variance**0.5, ".17839 .17839 .17839 .28472 6.8870 4.6285 7.1706 7.4980"),
        (residence.residence_age, "1.0345 2.0345 3.0345 4.0871 34.268 21.721 36.044 39.302"),
        (
            residence.residence_age_variance**0.5,
            ".18887 .18887 .18887 .30178 30.885 27.124 31.034 31.165",
        ),
    ]:
        as_printed(found, printed)


def test_the_orchids_age_at_maturity():
    with pytest.warns(UserWarning, match="maturity_probability is undefined"):
        maturity = ld.maturity(ld.datasets.load("lady_slipper"), first_age=1)
    as_printed([maturity.maturity_age, maturity.maturity_age_variance**0.5], "11.09 4.61")
    assert maturity.maturity_probability.isnull().all()


@pytest.mark.parametrize(
    ("transition", "births", "printed"),
    [
        ([[0, 0, 0], [0, 0.3, 0], [0.4, 0.5, 0]], [0.9, 0.6, 0], "0.7886 2.254 2.278 2.233"),
        ([[0, 0.1667, 0], [0.72, 0, 0], [0, 0.8, 0]], [2.75, 0, 0], "1.800 3.224 3.182 3.273"),
    ],
)
def test_table_a1(transition, births, printed):
    model = ld.model(transition, np.outer(births, [0, 0, 1]))
    times = [
        ld.generation_time(model, d, weights="count") for d in ("growth", "parent_age", "cohort")
    ]
    as_printed([ld.net_reproductive_rate(model), *times], printed)
    close(ld.lifetime_offspring(model, newborns="stable"), ld.net_reproductive_rate(model))

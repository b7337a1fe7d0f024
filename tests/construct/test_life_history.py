import math
from dataclasses import asdict

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize

import labelled_demog as ld
from labelled_demog.construct import (
    Exponential,
    LifeHistory,
    Siler,
    VonBertalanffy,
    fit_life_history,
    life_table,
)
from tests.models import close


@pytest.mark.parametrize("scale", [1e-3, 1, 365])
def test_constant_rates_match_the_closed_form_in_any_unit_of_age(scale):
    onset, end = 2.137, 30.31

    def lotka(r):
        return 0.6 * (np.exp(-(r + 0.2) * onset) - np.exp(-(r + 0.2) * end)) / (r + 0.2)

    r = brentq(lambda r: lotka(r) - 1, -0.1, 1)
    life = LifeHistory(
        hazard=0.2 / scale, fecundity=0.6 / scale, maturity_age=onset * scale, max_age=end * scale
    )
    result = life.euler_lotka()
    close(result.growth_rate**scale, np.exp(r), 1e-6)
    close(result.net_reproductive_rate, lotka(0), 1e-6)
    close(result.generation_time / scale, (lotka(r - 1e-5) - lotka(r + 1e-5)) / 2e-5, 1e-6)
    close(ld.growth_rate(life.age_model(step=scale / 10)) ** 10, np.exp(r), 1e-4)


def test_stiff_maturation_matches_an_implicit_solver():
    maturing = Exponential(level=0.1, rate=1.01, origin=3)
    life = LifeHistory(
        hazard=0.1,
        adult_hazard=0.3,
        fecundity=1,
        maturation_rate=maturing,
        maturity_age=3,
        max_age=20,
    )

    def slopes(x, n):
        return [-(maturing(x) + 0.1) * n[0], maturing(x) * n[0] - 0.3 * n[1]]

    ages = np.arange(3, 21)
    n = solve_ivp(slopes, (3, 20), [np.exp(-0.3), 0], "LSODA", ages, rtol=1e-10, atol=1e-14).y
    ours = life.schedules().sel(age=ages)
    close(ours.survivorship, n.sum(axis=0), 1e-6)
    close(ours.proportion_mature, n[1] / n.sum(axis=0), 0, 1e-6)


def test_any_callable_will_do():
    curves = [
        Exponential(rate=-0.1),
        lambda x: math.exp(-0.1 * x) if x > 1 else 0,
        lambda x: np.where(x > 1, np.exp(-0.1 * x), 0),
    ]
    lives = [LifeHistory(hazard=0.2, fecundity=f, maturity_age=1, max_age=9) for f in curves]
    rates = [life.euler_lotka().growth_rate for life in lives]
    close(rates, rates[0])


def test_curves_are_used_only_where_they_apply():
    life = LifeHistory(
        hazard=lambda x: 1 / (10 - x),
        fecundity=lambda x: (x - 2) * (10 - x),
        maturity_age=2,
        max_age=10,
    )
    close(life.euler_lotka().net_reproductive_rate, 8**4 / 120, 1e-6)


def test_parameters_match_by_label_and_may_come_from_one_age_of_a_table():
    hazard = xr.DataArray([[0.1], [0.3]], {"site": ["a", "b"], "age": [7]}).sel(age=7)
    onset = xr.DataArray([2, 1], {"site": ["b", "a"]})
    life = LifeHistory(
        hazard=Siler(constant=hazard), fecundity=lambda x: x, maturity_age=onset, max_age=3
    )
    at_b = life.schedules().sel(site="b")
    close(at_b.survivorship, np.exp(-0.3 * np.arange(4)))
    close(at_b.fecundity, [0, 0, 2, 3])


def test_scaling_hits_each_target_and_a_barren_member_is_nan():
    hazard = Siler(senescent=xr.DataArray([0.01, 0.02], dims="site"), senescent_rate=0.4)
    life = LifeHistory(hazard=hazard, fecundity=VonBertalanffy(rate=0.3), max_age=100)
    targets = xr.DataArray([0.5, 2.0], dims="target")
    close(life.scaled_to(targets).euler_lotka().growth_rate.T, [[0.5, 0.5], [2, 2]])
    births = xr.DataArray([0, np.nan, 0.5], dims="site")
    mixed = LifeHistory(hazard=0.5, fecundity=births, max_age=60)
    close(mixed.euler_lotka().growth_rate, [np.nan, np.nan, 1], 1e-6)
    # Breeding starts at birth, so some births come before the first census.
    close(ld.growth_rate(mixed.age_model()), [0, np.nan, 1], 1e-6)


def test_fitting_recovers_each_populations_curves():
    ages = np.arange(31.0)
    constant = xr.DataArray([0.05, 0.1], {"site": ["a", "b"]})
    x = xr.DataArray(ages, {"age": ages})
    exposure = constant * x + 0.01 * np.expm1(0.2 * x) - 0.4 / 0.9 * np.expm1(-0.9 * x)
    births = VonBertalanffy(level=3, rate=0.2)(x + 0.5).where(x >= 4, 0)
    table = life_table(survivorship=np.exp(-exposure), fecundity=births, last_age="closed")
    life = fit_life_history(table, fecundity="von_bertalanffy")
    close(life.hazard.constant, constant, 1e-5)
    close(list(asdict(life.hazard).values())[1:], np.outer([0.002, 0.2, 0.4, 0.9], [1, 1]), 1e-5)
    close([life.fecundity.level, life.fecundity.rate], [[3, 3], [0.2, 0.2]], 1e-6)
    close(life.maturity_age, 4)
    close(
        life.schedules().survivorship.sel(age=ages).transpose(..., "age"), table.survivorship, 1e-4
    )


def test_fitting_counts_maximises_their_likelihood():
    alive = np.array([60, 55, 51, 40, 33, 20, 12, 3, 1, 0])
    births = [0, 0, *(2 * np.exp(-0.2 * (np.arange(8) + 0.5)))]
    life = fit_life_history(life_table(counts=alive, fecundity=births), risks="senescent")

    def misfit(logs):
        level, rate = np.exp(logs)
        survivors = np.exp(-level / rate * np.expm1(rate * np.arange(10)))
        return np.diff(alive) @ np.log(-np.diff(survivors))

    best = minimize(misfit, [-3, -1], method="Nelder-Mead", options={"xatol": 1e-8}).x
    close([life.hazard.senescent, life.hazard.senescent_rate], np.exp(best), 1e-4)
    close([life.fecundity.level, life.fecundity.rate], [2, -0.2], 1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hazard": lambda x: 1 - x / 5}, "hazard is -.* at age 5"),
        ({"fecundity": [0, 1, 2]}, "For values by age"),
        ({"maturity_age": 12}, "maturity_age is 12"),
        ({"max_age": np.inf}, "finite"),
    ],
)
def test_impossible_life_histories(change, message):
    with pytest.raises(ValueError, match=message):
        LifeHistory(**{"hazard": 0.1, "fecundity": 1, "max_age": 10} | change).euler_lotka()


def test_euler_lotka_follows_a_leslie_table_from_its_first_row():
    rates = {"survival": [0.5, 0.6, 0.7, 0.3], "fertility": [0, 0.8, 1.7, 1]}
    later = ld.construct.life_table(**rates, last_age="open").sel(age=slice(1, None))
    leslie = ld.model(rates["survival"][1:], rates["fertility"][1:], last_age="open")
    close(ld.construct.euler_lotka(later, breeding="pulse").growth_rate, ld.growth_rate(leslie))

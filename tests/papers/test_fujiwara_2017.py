"""Fujiwara and Diaz-Lopez (2017), PeerJ 5: e3971."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import SHARED, close, needs_shared

STAGES = {"early": [0.5, 1.5], "delayed": [0.5, 1.5, 10.5]}
RULES = {"T1": "duration", "T2": "proportion", "T3": "discounted"}
# Table 1's 1 / R for λ = 0.9, 1.0 and 1.1.
TABLE_1 = {
    "early": [
        [6832, 948, 280],
        [16371, 5163, 2768],
        [6262, 3134, 1975],
        [39459, 5985, 1435],
        [80276, 18485, 7244],
        [22872, 8100, 4176],
    ],
    "delayed": [
        [3.000, 0.497, 0.124],
        [3.005, 0.498, 0.124],
        [2.958, 0.502, 0.131],
        [3.082, 0.538, 0.143],
        [2.942, 0.491, 0.124],
        [3.030, 0.510, 0.130],
    ],
}
TABLE_5 = [
    [0.900, 0.903, 0.899, 0.902, 0.900, 0.902],
    [0.994, 1.000, 0.992, 0.995, 0.994, 0.999],
    [1.090, 1.100, 1.085, 1.089, 1.090, 1.096],
]


@cache
def history(kind):
    return ld.construct.LifeHistory(**ld.datasets.parameters(f"fujiwara_{kind}"))


@cache
def bias(kind):
    fixed = STAGES[kind][-1]
    return ld.conversion_bias(history(kind), STAGES[kind], fixed_maturity=fixed)


def test_table_1():
    close(1 / history("early").fecundity_scale, TABLE_1["early"], 0.007)
    delayed = 1 / history("delayed").fecundity_scale
    close(delayed[1:], TABLE_1["delayed"][1:], 0.007)
    # The printed DH-FM row is 2% higher than its own parameters give.
    close(delayed[0], [2.9374, 0.4871, 0.1216], 0, 5e-5)


def test_table_5():
    life = history("delayed")
    printed = life.fecundity_scale.copy(data=1 / np.array(TABLE_1["delayed"]))
    model = replace(life, fecundity_scale=printed).age_model(maturity=10.5)
    model["transition"] = model.transition.where(model.age < 10.5, np.exp(-0.2))
    staged = ld.construct.stage_model(model, STAGES["delayed"], growth_rate="iterate")
    close(ld.growth_rate(staged).transpose("true_growth_rate", ...), TABLE_5, 0, 0.001)


@needs_shared
def test_every_scenario_and_conversion():
    expected = pd.read_csv(SHARED / "papers/fujiwara_expected.csv", keep_default_na=False)
    named = {
        "euler_lotka": "Euler-Lotka",
        "leslie_eq15": "age model, fixed maturity",
        "leslie_eq16": "age model, midpoint maturity",
    }
    rule = expected.transition_rule.map(RULES).fillna("discounted")
    staged = expected.weights + "/" + expected["mean"] + "/" + rule
    expected["conversion"] = expected.model.map(named).fillna(staged)
    keys = ["life_history", "true_growth_rate", "conversion"]
    ours = pd.concat(bias(kind).to_dataframe(keys) for kind in STAGES)
    ours = ours.loc[pd.MultiIndex.from_frame(expected[keys])]
    assert len(ours) == 414
    for name in ("growth_rate", "generation_time"):
        close(ours[name], expected[name], 0, 1e-4)


@pytest.mark.parametrize("kind", STAGES)
def test_the_papers_conclusions(kind):
    error = abs(bias(kind)).max(["life_history", "true_growth_rate"])
    assert error.growth_rate_bias.sel(conversion="age model") < 1e-3
    assert error.generation_time_bias.sel(conversion="age model") < 0.1
    best = error.sel(conversion="discounted/arithmetic/discounted")
    naive = error.sel(conversion="none/arithmetic/duration")
    assert best.growth_rate_bias < naive.growth_rate_bias / 10
    assert best.generation_time_bias > 1


@pytest.mark.parametrize("kind", STAGES)
def test_the_datasets_are_models_at_their_true_growth_rates(kind):
    rate = ld.summary(ld.datasets.load(f"fujiwara_{kind}"), ["growth_rate"]).growth_rate
    close(*xr.broadcast(rate, rate.true_growth_rate), 0, 1e-3)

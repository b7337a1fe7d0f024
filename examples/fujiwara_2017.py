"""Fujiwara and Diaz-Lopez (2017), PeerJ 5: e3971: what making stages from ages costs.

Usage: python examples/fujiwara_2017.py [FOLDER]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import labelled_demog as ld
from labelled_demog import plot

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
folder.mkdir(parents=True, exist_ok=True)

STAGES = {
    "early": {"newborn": 0.5, "adult": 1.5},
    "delayed": {"newborn": 0.5, "juvenile": 1.5, "adult": 10.5},
}
# The conversions to draw: weights, mean and progression, from the crudest to the recommended.
DRAWN = [
    "age model",
    "none/arithmetic/duration",
    "none/arithmetic/proportion",
    "survivorship/arithmetic/proportion",
    "discounted/arithmetic/proportion",
    "discounted/arithmetic/discounted",
]
# As printed, for true growth rates of 0.9, 1.0 and 1.1.
TABLE_1 = {
    "CH-IF": [6832, 948, 280],
    "CH-CF": [16371, 5163, 2768],
    "CH-DF": [6262, 3134, 1975],
    "IH-IF": [39459, 5985, 1435],
    "IH-CF": [80276, 18485, 7244],
    "IH-DF": [22872, 8100, 4176],
    "DH-FM": [3.000, 0.497, 0.124],
    "CH-FM": [3.005, 0.498, 0.124],
    "DH-CM": [2.958, 0.502, 0.131],
    "CH-CM": [3.082, 0.538, 0.143],
    "DH-IM": [2.942, 0.491, 0.124],
    "CH-IM": [3.030, 0.510, 0.130],
}
TABLE_5 = {
    "DH-FM": [0.900, 0.994, 1.090],
    "CH-FM": [0.903, 1.000, 1.100],
    "DH-CM": [0.899, 0.992, 1.085],
    "CH-CM": [0.902, 0.995, 1.089],
    "DH-IM": [0.900, 0.994, 1.090],
    "CH-IM": [0.902, 0.999, 1.096],
}


def labelled(table):
    labels = {"life_history": list(table), "true_growth_rate": [0.9, 1.0, 1.1]}
    return xr.DataArray(list(table.values()), labels)


def show(title, ours, printed):
    paper = labelled(printed)
    columns = {"ours": ours.transpose(*paper.dims).to_pandas(), "paper": paper.to_pandas()}
    print(f"\n{title}\n{pd.concat(columns, axis=1).to_string(float_format='{:.5g}'.format)}")


lives = {
    kind: ld.construct.LifeHistory(**ld.datasets.parameters(f"fujiwara_{kind}")) for kind in STAGES
}
scale = xr.concat([life.fecundity_scale for life in lives.values()], "life_history")
show("Table 1: 1 / R, where R scales fecundity to the true growth rate", 1 / scale, TABLE_1)

# Table 5 rests on the printed R, and on the adults' own survival from age 10.5.
printed_scale = 1 / labelled(TABLE_1).sel(life_history=list(TABLE_5))
by_age = replace(lives["delayed"], fecundity_scale=printed_scale).age_model(maturity=10.5)
by_age["transition"] = by_age.transition.where(by_age.age < 10.5, np.exp(-0.2))
iterated = ld.construct.stage_model(by_age, STAGES["delayed"], growth_rate="iterate")
show("Table 5: growth rate by the iterative method", ld.growth_rate(iterated), TABLE_5)

for kind, life in lives.items():
    bias = ld.conversion_bias(life, STAGES[kind], fixed_maturity=STAGES[kind]["adult"])
    worst = abs(bias).max(["life_history", "true_growth_rate"]).to_dataframe()
    print(f"\nFigures 2 to 13, {kind} maturation: the largest error among 18 scenarios")
    print(worst[["growth_rate_bias", "generation_time_bias"]].round(4).to_string())
    for trait in ("growth_rate", "generation_time"):
        errors = bias[f"{trait}_bias"].sel(conversion=DRAWN)
        axes = plot.bars(errors, x="conversion", hue="true_growth_rate")
        axes[0].figure.savefig(folder / f"fujiwara_{kind}_{trait}.png")
print(f"\nThe bias panels of Figures 2 to 13 are in {folder}")

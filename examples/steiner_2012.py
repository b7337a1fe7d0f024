"""Steiner, Tuljapurkar, Coulson and Horvitz (2012): Figures 1 to 9 of "Trading stages".

Usage: python examples/steiner_2012.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import labelled_demog as ld
from labelled_demog import plot

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
folder.mkdir(parents=True, exist_ok=True)


def save(axes, number):
    figure = np.ravel(axes)[0].figure
    figure.savefig(folder / f"steiner_{number}.png")
    plt.close(figure)


def side_by_side(dim, results):
    return xr.concat(results.values(), pd.Index(results, name=dim))


# Example I: the mute swan, by age and stage.
swan = ld.datasets.load("swan")
breeders = swan.from_stage[1:]
newborn = ld.stage_duration(swan).sel(age=0, from_stage="immature").to_series()
table = pd.DataFrame({"ours": newborn, "paper": [4.4096, 2.0825, 1.2526, 2.7415, 1.7115]})
table.loc["life expectancy"] = table.sum()
print("Years that a newborn swan spends in each stage (survival after age 5 is extrapolated)")
print(table.round(4).to_string())

save(plot.stage_duration(swan), 1)
save(plot.survivorship(swan), 2)

# Figure 3 sums one cube over one age, and over all the ages from then on.
cube = ld.elasticity(swan, of="stage_duration", to="survival").sel(from_stage=breeders)
when = {"4": cube.sel(age=[4]), "4 and over": cube.sel(age=slice(4, None))}
summed = {ages: part.sum("age", keep_attrs=True) for ages, part in when.items()}
_, axes = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
for ax, (ages, elasticity) in zip(axes, summed.items(), strict=True):
    plot.bars(elasticity, x="from_stage", hue="to_stage", ax=ax)
    ax.set_title(f"survival changed at age {ages}", fontsize=10)
save(axes, 3)

# Figure 4: trade stages, with survival held fixed.
others = dict.fromkeys(["low clutch", "medium clutch", "high clutch"], 1 / 3)
trades = {
    "more stasis in high clutch": ld.Switching.stasis("high clutch"),
    "less stasis in non-breeding": ld.Switching("non-breeding", {"non-breeding": -1, **others}),
}
_, axes = plt.subplots(2, 2, figsize=(10, 5.5), layout="constrained")
for row, (name, trade) in zip(axes, trades.items(), strict=True):
    plot.bars(ld.sensitivity_factor(swan, trade).sel(age=4), ax=row[0])
    lasting = ld.elasticity(swan, of="stage_duration", to=trade, ages=slice(4, None))
    plot.bars(lasting, ax=row[1])
    row[0].set_title(f"{name}, at age 4", fontsize=10)
    row[1].set_title(f"{name}, from age 4 on", fontsize=10)
save(axes, 4)

# Example II: the treelet, by stage alone, with two kinds of newborn.
myrsine = ld.datasets.load("myrsine")
born = myrsine.birth_stage.values
expectancy = ld.life_expectancy(myrsine).sel(from_stage=born).to_series()
print("\nLife expectancy of Myrsine guianensis (the printed matrix is rounded)")
print(pd.DataFrame({"ours": expectancy, "paper": [23.52, 38.31]}).round(2).to_string())

save(plot.matrix(myrsine), 5)
save(plot.bars(ld.stage_duration(myrsine).sel(from_stage=born), x="to_stage"), 6)
alive = ld.survivorship(myrsine, max_age=200).sel(to_stage=["2-4mm", "100+mm"])
save(plot.lines(alive, hue="birth_stage"), 7)
save(plot.bars(ld.elasticity(myrsine, of="life_expectancy", to="survival")), 8)

stages = myrsine.from_stage.values[[2, 8, 11]]  # the paper's stages 3, 9 and 12
stasis = {s: ld.sensitivity(myrsine, "stage_duration", ld.Switching.stasis(s)) for s in stages}
_, axes = plt.subplots(1, 3, figsize=(12, 4.8), layout="constrained")
plot.bars(side_by_side("more stasis in", stasis), x="to_stage", hue="birth_stage", ax=axes)
for ax in axes:
    ax.set_xlabel("sensitivity of stage duration (years)")
save(axes, 9)

print("\nSensitivity of life expectancy to more stasis in a stage")
print(side_by_side("stage", stasis).sum("to_stage").to_pandas().round(2).to_string())
print(f"\nFigures 1 to 9 are in {folder}")

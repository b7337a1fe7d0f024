"""Cooch, Cam and Caswell (2010): how a model's structure changes the role of recruitment.

Usage: python examples/cooch_2010.py [FOLDER]
"""

import sys
from pathlib import Path

import pandas as pd

import labelled_demog as ld
from labelled_demog import plot
from labelled_demog.construct import breeding_proportion, classes_needed, recruitment_model

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
folder.mkdir(parents=True, exist_ok=True)

first = ld.datasets.parameters("cooch_growth")
second = ld.datasets.parameters("cooch_sensitivity")
incomplete = second | {"recruitment": {1: 0.5, 2: 0.9}}


def growth(schedules, **options):
    return ld.growth_rate(recruitment_model(**schedules, **options))


bred = breeding_proportion(recruitment_model(**first), max_age=6)
full = ld.truncation_bias(**second).sensitivity
partial = ld.truncation_bias(**incomplete, classes=4).sensitivity

results = {
    "Example 1: growth rate, 4 ages": (growth(first, structure="truncated"), 1.0369),
    "  6 ages": (growth(first, structure="truncated", classes=6), 1.0388),
    "  state-based": (growth(first), 1.0388),
    "  breeding proportion at age 3": (bred.sel(age=3), 0.805),
    "  breeding proportion at age 4": (bred.sel(age=4), 0.9805),
    "  age classes needed": (classes_needed(first["recruitment"]), 6),
    "Example 2: growth rate": (growth(second), 1.164),
    "  sensitivity to a1": (full.sel(structure="state", age=1), 0.094),
    "  sensitivity to a2, state-based": (full.sel(structure="state", age=2), 0.042),
    "  sensitivity to a2, 2 ages": (full.sel(structure="truncated", age=2), 0.133),
    "  sensitivity to a2, last age split": (full.sel(structure="split", age=2), 0.042),
    "With a2 = 0.9: growth rate": (growth(incomplete), 1.160),
    "  sensitivity to a2, state-based ": (partial.sel(structure="state", age=2), 0.0475),
    "  sensitivity to a2, 5 ages": (partial.sel(structure="split", age=2), 0.0476),
}
table = pd.DataFrame.from_dict(results, orient="index", columns=["ours", "paper"])
print(table.map(float).round(6).to_string())

life_cycles = {
    1: recruitment_model(**first, structure="truncated"),
    2: recruitment_model(**first),
    3: recruitment_model(**incomplete),
    4: recruitment_model(**second, structure="truncated"),
    5: recruitment_model(**second, structure="split"),
}
for number, model in life_cycles.items():
    plot.life_cycle(model).figure.savefig(folder / f"cooch_{number}.png")
print(f"\nThe life cycles of Figures 1 to 5 are in {folder}")

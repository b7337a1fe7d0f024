"""A first matrix model: three age classes that settle to one growth rate and one structure.

Usage: python examples/lecture.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import labelled_demog as ld
from labelled_demog import plot

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
folder.mkdir(parents=True, exist_ok=True)

# One survival and one fertility for each age class. Nobody outlives the third.
model = ld.model([0.5, 0.6, 0], [0, 0.8, 1.7], ages=[1, 2, 3], last_age="closed")
path = ld.project(model, [50, 40, 10], steps=30)

print("Numbers in each age class")
print(path.abundance.squeeze("stage").to_pandas().head(6).round(1).to_string())

print(f"\nGrowth rate            {ld.growth_rate(model).item():.4f}")
print(f"Net reproductive rate  {ld.net_reproductive_rate(model).item():.4f}")
print(f"Generation time        {ld.generation_time(model, 'growth').item():.4f}")

by_age = {
    "share at the start": path.structure.isel(time=0),
    "share at the end": path.structure.isel(time=-1),
    "stable share": ld.stable_structure(model),
    "reproductive value": ld.reproductive_value(model, scale="first"),
}
table = pd.DataFrame({name: result.squeeze("stage").to_series() for name, result in by_age.items()})
print(f"\n{table.round(4).to_string()}")

plot.life_cycle(model).figure.savefig(folder / "lecture_life_cycle.png")

figure, axes = plt.subplots(1, 3, figsize=(13, 3.4), layout="constrained")
plot.projection(path, by="age", ax=axes[0])
plot.lines(path.class_growth_rate.isel(time=slice(-1)), x="time", hue="age", ax=axes[1])
plot.lines(path.structure, x="time", hue="age", ax=axes[2])
figure.savefig(folder / "lecture_projection.png")
print(f"\nThe life cycle and the projection are drawn in {folder}")

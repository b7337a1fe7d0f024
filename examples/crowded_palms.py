"""Why does crowding lower a palm's R0 and life expectancy, and which stages carry the difference?

Usage: python examples/crowded_palms.py [FOLDER]

Astrocaryum mexicanum was followed in plots of three densities (Piñero et al. 1984). A life table
response experiment shares out the difference between two plots among their rates, exactly.
"""

import sys
from pathlib import Path

import labelled_demog as ld
from labelled_demog import plot

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
folder.mkdir(parents=True, exist_ok=True)

TRAITS = {"net_reproductive_rate": "R0", "life_expectancy": "life expectancy"}
palms = ld.datasets.load("astrocaryum")

# 1. How much do the plots differ?
traits = ld.summary(palms, ["growth_rate", *TRAITS, "maturity_probability"])
print(traits.reset_coords(drop=True).to_dataframe().round(4).to_string())
plot.life_table(palms)[0].figure.savefig(folder / "palms_life_table.png")

# 2. Which rates make the difference?
carried = {}
for trait, name in TRAITS.items():
    why = ld.ltre(palms, reference="low", of=trait)
    plot.ltre(why)[0].figure.savefig(folder / f"palms_{trait}.png")

    crowded = why.sel(population="high").sum("to_stage").to_pandas().T
    carried[name] = by_stage = crowded.sum(axis="columns")
    sparse, dense = traits[trait].sel(population=["low", "high"]).values
    print(f"\nContributions to {name}, high density less low")
    print(crowded.assign(both=by_stage).round(3).to_string())
    print(f"Crowding takes {name} from {sparse:.2f} to {dense:.2f}, by {dense - sparse:+.2f}.")
    print(f"The contributions sum to {by_stage.sum():+.2f}:", end=" ")
    print(", ".join(f"{total:+.2f} through {part}" for part, total in crowded.sum().items()) + ".")

# 3. Do those stages survive worse, or only grow more slowly?
rates = ld.vital_rates(palms).sel(population=["low", "high"])
print("\nConclusions")
for name, by_stage in carried.items():
    worst, best = by_stage.nsmallest(2), by_stage.idxmax()
    print(
        f"- {' and '.join(worst.index).capitalize()} carry {worst.sum() / by_stage.sum():.0%} of "
        f"the net change in {name}. The stage that does most to offset it is {best} "
        f"({by_stage[best]:+.2f})."
    )
for stage in dict.fromkeys(s for by_stage in carried.values() for s in by_stage.nsmallest(2).index):
    deaths = 1 - rates.survival.sel(from_stage=stage).values
    growth = rates.growth.sel(from_stage=stage).values
    print(
        f"- Among {stage}, crowding takes yearly mortality from {deaths[0]:.1%} to "
        f"{deaths[1]:.1%}, and a survivor's chance of moving up from {growth[0]:.1%} to "
        f"{growth[1]:.1%}."
    )
print("The plots may differ in more than density, and the rates come without sampling errors.")
print(f"\nThe life tables and the contributions are drawn in {folder}")

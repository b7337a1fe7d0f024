"""Cochran and Ellner (1992): ages from stages. Tables 4, 5, 6 and A1, and Figures 2 to 4.

Usage: python examples/cochran_ellner_1992.py [FOLDER]

The paper gives a newborn age 1, hence ``first_age=1`` throughout.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import labelled_demog as ld
from labelled_demog import plot

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")
folder.mkdir(parents=True, exist_ok=True)


def save(axes, number):
    figure = np.ravel(axes)[0].figure
    figure.savefig(folder / f"cochran_ellner_{number}.png")
    plt.close(figure)


def compare(title, rows, turned=False):
    """Each row is our result and the printed values; the table has ours, then the paper's."""
    cells = {
        name: ours.to_series().map("{:.5g}".format) + [f" ({text})" for text in printed.split()]
        for name, (ours, printed) in rows.items()
    }
    table = pd.DataFrame(cells)
    print(f"\n{title}: ours (printed)\n{(table if turned else table.T).to_string()}")


palms = ld.datasets.load("astrocaryum")
traits = ld.summary(palms, first_age=1)  # Table 4 for all three densities, in one call
spread = ld.age_at_reproduction(palms, newborns="stable").reproduction_age_variance ** 0.5
compare(
    "Table 4, Astrocaryum mexicanum by density",
    {
        "growth rate": (traits.growth_rate, "1.007 1.010 1.018"),
        "R0": (traits.net_reproductive_rate, "3.87 5.29 14.61"),
        "Pr(maturity)": (traits.maturity_probability, ".0011 .0019 .0039"),
        "age at maturity": (traits.maturity_age, "52.8 36.2 43.5"),
        "SD of that age": (traits.maturity_age_variance**0.5, "28.2 20.1 24.7"),
        "T, ln R0 / ln lambda": (traits.growth_generation_time, "197.5 169.2 153.6"),
        "A, mean age of parents": (traits.generation_time, "152.5 122.8 105.1"),
        "mu1, of a cohort": (traits.cohort_generation_time, "275.2 261.8 275.5"),
        "SD of mu1": (spread, "202.5 201.4 202.3"),
    },
)
save(plot.life_table(palms, first_age=1, max_age=200), 2)

teasel = ld.datasets.load("teasel")
maturity = ld.maturity(teasel, first_age=1)
compare(
    "Table 5, Dipsacus sylvestris by type of newborn",
    {
        "R0": (ld.lifetime_offspring(teasel), "3.9605 28.951 111.89 315.15"),
        "Pr(maturity)": (maturity.maturity_probability, ".011315 .082710 .31967 .90036"),
        "age at maturity": (maturity.maturity_age, "3.8072 4.0053 3.3995 2.2005"),
        "SD of that age": (maturity.maturity_age_variance**0.5, "1.1205 1.0204 .86664 .49058"),
    },
)
save(plot.life_table(teasel, first_age=1), 3)

orchid = ld.datasets.load("lady_slipper")
stable = ld.stable_ages(orchid, first_age=1, max_age=50)
residence = ld.age_of_residence(orchid, newborns="stable", first_age=1)
compare(
    "Table 6, Cypripedium acaule by stage",
    {
        "stable share": (
            ld.stable_structure(orchid),
            ".93610 .056064 .0050366 .00047375 .00010755 .0013973 .00053686 .00028724",
        ),
        "mean age": (stable.mean_age, "1.0309 2.0309 3.0309 4.0779 11.091 6.8696 12.215 14.803"),
        "SD of age": (
            stable.age_variance**0.5,
            ".17839 .17839 .17839 .28472 6.8870 4.6285 7.1706 7.4980",
        ),
        "age of residence": (
            residence.residence_age,
            "1.0345 2.0345 3.0345 4.0871 34.268 21.721 36.044 39.302",
        ),
        "SD of residence": (
            residence.residence_age_variance**0.5,
            ".18887 .18887 .18887 .30178 30.885 27.124 31.034 31.165",
        ),
    },
    turned=True,
)
_, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
plot.lines(stable.age_distribution, log=True, ax=axes[0])
plot.lines(stable.age_in_stage.isel(stage=slice(4, None)), ax=axes[1])
save(axes, 4)

examples = ld.combine(
    {
        1: ld.model([[0, 0, 0], [0, 0.3, 0], [0.4, 0.5, 0]], np.outer([0.9, 0.6, 0], [0, 0, 1])),
        2: ld.model([[0, 0.1667, 0], [0.72, 0, 0], [0, 0.8, 0]], np.outer([2.75, 0, 0], [0, 0, 1])),
    },
    dim="example",
)
compare(
    "Table A1, with every offspring counted alike",
    {
        "R0": (ld.net_reproductive_rate(examples), "0.7886 1.800"),
        "T": (ld.generation_time(examples, "growth"), "2.254 3.224"),
        "A": (ld.generation_time(examples, "parent_age", weights="count"), "2.280 3.182"),
        "mu1": (ld.generation_time(examples, "cohort", weights="count"), "2.233 3.273"),
    },
)
print("The printed 2.280 does not follow from the printed rates.")
print(f"\nFigures 2 to 4 are in {folder}")

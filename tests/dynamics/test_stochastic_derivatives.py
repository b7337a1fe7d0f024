"""Derivatives, mean vectors and the LTRE in random environments."""

import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close, each_kind, random_model

STICKY = {"seed": 3, "probabilities": [[0.9, 0.3], [0.1, 0.7]], "steps": 600, "replicates": 10}
CYCLE = {"seed": 1, "probabilities": np.roll(np.eye(3), 1, 0), "steps": 300, "replicates": 2}
NUDGE = xr.DataArray([-1e-6, 1e-6], dims="h")


def years(*seeds, kind="stage"):
    return ld.combine([random_model(seed, kind) for seed in seeds], "year")


def log_growth(models, options):
    return ld.stochastic_growth(models, "year", **options).log_growth_rate


@each_kind
@pytest.mark.parametrize("part", ["transition", "fertility"])
def test_derivatives_on_a_cycle_agree_with_its_exact_growth(kind, part):
    models = years(1, 2, 3, kind=kind)
    rates, mean = models[part], models[part].mean("year")
    weights = mean.copy(data=np.random.default_rng(0).random(mean.shape))

    def slope(change):
        moved = models.assign({part: rates + NUDGE * weights * change})
        return np.log(ld.growth_rate(ld.periodic_product(moved, "year"))).diff("h")[0] / 6e-6

    close(
        (ld.stochastic_sensitivity(models, "year", part, **CYCLE) * weights).sum(), slope(1), 1e-6
    )
    for change, amount in {"both": rates, "mean": mean, "spread": rates - mean}.items():
        found = ld.stochastic_elasticity(models, "year", part, change=change, **CYCLE)
        close((found * weights).sum(), slope(amount), 1e-6, 1e-9)


def test_the_mean_is_weighted_by_the_long_run_shares():
    models = years(1, 2)
    survival = models.transition.sum("to_stage")
    mean = survival.weighted(xr.DataArray([3, 1], dims="year")).mean("year")
    moved = models.assign(transition=models.transition * (1 + NUDGE * mean / survival))
    found = ld.stochastic_elasticity(models, "year", "survival", change="mean", **STICKY)
    close(found.sum(), log_growth(moved, STICKY).diff("h")[0] / 2e-6, 2e-3)


def test_a_year_with_only_a_total_has_the_same_mean():
    split = years(1, 2)
    total = ld.model(projection=ld.projection_matrix(random_model(2)))
    mixed = ld.combine([random_model(1), total], "year")
    close(*(ld.stochastic_elasticity(x, "year", change="mean", **STICKY) for x in (mixed, split)))


@each_kind
def test_mean_vectors_on_a_cycle_are_those_of_its_phases(kind):
    models = years(1, 2, 3, kind=kind)
    phases = ld.combine([ld.periodic_product(models.roll(year=k), "year") for k in range(3)])
    w = ld.stable_structure(phases).mean("population").values
    v = ld.reproductive_value(phases, scale="sum").mean("population").values
    found = ld.stochastic_growth(models, "year", vectors=True, **CYCLE)
    close(found.mean_structure.values.ravel(), w)
    close(found.mean_reproductive_value.values.ravel(), v / (v @ w))


@each_kind
def test_contributions_add_up_on_a_cycle(kind):
    sites = ld.combine([years(1, 2, 3, kind=kind), years(4, 5, 6, kind=kind)])
    found = ld.ltre(sites, reference=0, of="stochastic_growth", environments="year", **CYCLE)
    exact = np.log(ld.growth_rate(ld.periodic_product(sites, "year"))) / 3
    close(found.sel(population=1).sum(), exact[1] - exact[0], 1e-6)
    assert (found.sel(population=0) == 0).all()


def test_contributions_tell_means_from_variation():
    here = years(1, 2)
    mean = here.transition.weighted(xr.DataArray([3, 1], dims="year")).mean("year")
    sites = ld.combine(
        {
            "here": here,
            "calm": here.assign(transition=(here.transition + mean) / 2),
            "rich": here.assign(fertility=here.fertility + 0.2),
        }
    )
    found = (
        ld.ltre(
            sites.chunk(), reference="here", of="stochastic_growth", environments="year", **STICKY
        )
        .sum(["to_stage", "from_stage"], skipna=False)
        .compute()
    )
    _, calm, rich = (growth := log_growth(sites, STICKY)) - growth[0].item()
    close(found.sel(population="calm"), [[0, calm.item()], [0, 0]], 0.01, 1e-4)
    close(found.sel(population="rich"), [[0, 0], [rich.item(), 0]], 0.01, 1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 1}, "environments="),
        ({"environments": "population", "seed": 1}, "environments="),
        ({"environments": "year", "seed": 1, "method": "exact"}, "exact"),
    ],
)
def test_a_stochastic_ltre_names_what_it_needs(options, message):
    with pytest.raises(ValueError, match=message):
        ld.ltre(ld.combine([years(1, 2), years(3, 4)]), of="stochastic_growth", **options)

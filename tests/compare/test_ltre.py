import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close, random_model, two_stage

RATES = ["part", "to_stage", "from_stage"]


@pytest.fixture(scope="module")
def palms():
    return ld.datasets.load("astrocaryum")


@pytest.mark.parametrize("of", ["growth_rate", "net_reproductive_rate", "life_expectancy"])
@pytest.mark.parametrize("reference", ["low", None])
def test_contributions_sum_to_the_difference(palms, of, reference):
    baseline = palms.sel(population=reference) if reference else ld.mean_model(palms)
    difference = ld.summary(palms, of)[of].values - ld.summary(baseline, of)[of].item()
    close(ld.ltre(palms, reference=reference, of=of).sum(RATES, skipna=False), difference, 1e-8, 0)


@pytest.mark.parametrize("of", ["generation_time", "lifespan_variance", "maturity_age"])
def test_open_and_closed_models_by_age_and_stage(of):
    models = ld.combine([random_model(1, "open"), random_model(2, "closed")])
    found = ld.ltre(models, reference=0, of=of).sel(population=1)
    assert found.dims == ("part", "age", "to_stage", "from_stage")
    close(found.sum(skipna=False), ld.summary(models, of)[of].diff("population")[0], 1e-8)


def test_each_contribution_is_the_integral_of_its_sensitivity():
    models = ld.combine([ld.model(0.5, 1.0), ld.model(0.75, 3.0)])
    found = ld.ltre(models, reference=0, of="net_reproductive_rate").sel(population=1)
    by_fertility = 8 * np.log(2)  # ∫ 2 dt / (0.5 − t / 4)
    close(found.values.ravel(), [10 - by_fertility, by_fertility])


def test_the_midpoint_form(palms):
    pair = palms.sel(population=["high", "low"])
    gap = ld.projection_matrix(pair).diff("population").values[0]
    found = ld.ltre(pair, reference="high", method="midpoint").sel(population="low").sum("part")
    close(found, gap * ld.sensitivity(ld.mean_model(pair)))


@pytest.mark.parametrize("reference", [None, ("wet", 2)])
def test_two_way_effects(reference):
    sites = {
        s: ld.combine([random_model(3 * i + y) for y in range(3)], "year")
        for i, s in enumerate(["wet", "dry"])
    }
    models = ld.combine(sites, "site")
    effects = ld.ltre(models, ("site", "year"), reference).sum(RATES)
    by_site = models.sel(year=2) if reference else ld.mean_model(models, dim="year")
    baseline = ld.growth_rate(
        by_site.sel(site="wet") if reference else ld.mean_model(by_site, dim="site")
    )
    close(effects.sum("effect"), ld.growth_rate(models) - baseline.item())
    close(effects.sel(effect="site", year=0), ld.growth_rate(by_site) - baseline.item())


def test_random_designs_decompose_the_variance():
    years = ld.combine([random_model(seed) for seed in range(6)], "year")
    close(ld.ltre(years, "year", design="random").sum(), ld.growth_rate(years).var(ddof=1))
    slopes = ld.sensitivity(ld.mean_model(years, dim="year")).values.ravel()
    covariance = np.cov(ld.projection_matrix(years).values.reshape(6, -1).T)
    classical = ld.ltre(years, "year", design="random", method="midpoint").sum("part")
    close(classical.values.ravel(), slopes * (covariance @ slopes))


def test_totals_lazy_input_and_bad_members():
    total = ld.projection_matrix(two_stage())
    models = ld.combine(
        [two_stage(), ld.model(projection=2 * total), ld.model(projection=np.nan * total)]
    )
    found = ld.ltre(models, reference=0)
    close(found.sum(RATES, skipna=False), [0, ld.growth_rate(two_stage()), np.nan])
    lazy = ld.ltre(models.chunk(population=1), reference=0)
    assert lazy.chunks
    xr.testing.assert_allclose(lazy.compute(), found)


def test_an_unknown_reference_lists_the_choices(palms):
    with pytest.raises(ValueError, match="'high', 'medium', 'low'"):
        ld.ltre(palms, reference="sparse")

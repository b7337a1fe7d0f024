"""Ordinary jobs against a checkout of release 0.1.0, in the same run."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose

import labelled_demog as ld

from .measure import Result, race, random_models
from .release import imported

_released = cache(imported)
#: Rows of COMPADRE whose size creeps towards an extreme, so that rounding decides its time.
_CREEPING = {
    "max_amplification_time": [1059, 1375, 1390, 1394, 3365, 8541],
    "max_attenuation_time": [6535],
}


def _values(result: Any) -> Any:
    if isinstance(result, xr.DataTree):
        return np.concatenate(
            [_values(n.to_dataset(inherit=False)) for n in result.children.values()]
        )
    arrays = result.values() if isinstance(result, xr.Dataset) else [result]
    return np.concatenate([np.ravel(array).astype(float) for array in arrays])


def _compared(
    checkout: Path, work: str, call: Callable[[ModuleType], Any], target: float, **timing: int
) -> Result:
    """Time a call on both releases, once they agree wherever both give a number."""
    ours, theirs = partial(call, ld), partial(call, _released(checkout))
    found, expected = _values(ours()), _values(theirs())
    known = np.isfinite(found) & np.isfinite(expected)
    assert (known == np.isfinite(expected)).mean() > 0.99
    assert_allclose(found[known], expected[known], 1e-5, 1e-7)
    return Result(work, "0.1.0", *race(ours, theirs, **timing), target)


def jobs(checkout: Path) -> Iterator[Result]:
    compared = partial(_compared, checkout)
    years = random_models(4, 5).rename(draw="year")
    yield compared(
        "`stochastic_growth`, 2 runs of 25,000 steps",
        lambda ld: ld.stochastic_growth(years, "year", seed=1, steps=25_000, replicates=2),
        1 / 20,
        rounds=3,
    )
    model = random_models(1, 20, ages=100).squeeze("draw")
    recruits = xr.DataArray(np.geomspace(1, 0.01, 20), {"birth_stage": model["birth_stage"]})
    model["fertility"] = recruits / recruits.sum() * model["fertility"].sum("birth_stage")
    yield compared(
        "`summary` of 100 ages × 20 stages, recruits in every stage",
        lambda ld: ld.summary(model),
        1 / 20,
        rounds=2,
    )
    yield compared(
        "`model()` and `growth_rate`, 2 stages",
        lambda ld: ld.growth_rate(ld.model([[0.2, 0], [0.4, 0.7]], [[0, 1.5], [0, 0]])),
        1 / 3,
        calls=50,
    )
    draws = ld.resample(ld.datasets.load("teasel"), 30_000, seed=1, sample_size=100)
    yield compared(
        "`summary` of 30,000 resampled teasel models",
        lambda ld: ld.summary(draws),
        1 / 2,
        rounds=25,
    )


def formulas(checkout: Path) -> Iterator[Result]:
    """What naming the axes costs."""
    one, many, aged = (
        ld.datasets.load("teasel"),
        random_models(100_000, 5),
        random_models(1000, 5, 60),
    )
    calls = {
        "`summary`": lambda model, ld: ld.summary(model),
        "elasticity of λ": lambda model, ld: ld.elasticity(model),
        "survival elasticity cube": lambda model, ld: ld.elasticity(
            model, "stage_duration", "survival"
        ),
    }
    for name, call in calls.items():
        yield _compared(checkout, f"{name}, one model", partial(call, one), 1.5, rounds=9, calls=10)
        batch, size = (aged, "1,000 of 60 ages") if "cube" in name else (many, "100,000 models")
        yield _compared(checkout, f"{name}, {size}", partial(call, batch), 1.1, rounds=25)


def database_jobs(checkout: Path, path: Path) -> Iterator[Result]:
    old = _released(checkout)
    plants = {package: package.read_compadre(path) for package in (ld, old)}
    yield _compared(
        checkout,
        "`transients` of all COMPADRE",
        lambda ld: _without_creeping_times(ld.transients(plants[ld])),
        1 / 4,
        rounds=2,
    )
    yield _grouped_growth(plants[ld], old)
    with tempfile.TemporaryDirectory() as folder:
        tables = [Path(folder, name) for name in ("ours.csv", "theirs.csv")]
        runs = [
            partial(_analyse, package, path, table)
            for package, table in zip((Path(ld.__path__[0]).parent, checkout), tables, strict=True)
        ]
        times = race(*runs)
        ours, theirs = (pd.read_csv(table, low_memory=False) for table in tables)
    for name in ("growth_rate", "generation_time", "life_expectancy"):
        assert_allclose(ours[name], theirs[name], 1e-7)
    yield Result("`analyse` of COMPADRE, start to CSV", "0.1.0", *times, 1 / 1.6)


def _without_creeping_times(transients: xr.Dataset) -> xr.Dataset:
    for name, rows in _CREEPING.items():
        transients[name].loc[rows] = np.nan
    return transients


def _grouped_growth(plants: xr.DataTree, old: ModuleType) -> Result:
    """One call for the populations with three or more yearly matrices, against a loop."""
    yearly = ld.select(plants, MatrixComposite="Individual", MatrixTreatment="Unmanipulated")
    groups = ld.group(yearly, ["SpeciesAuthor", "MatrixPopulation"])
    sizes = ld.metadata(groups)["models"].to_series()
    chosen = list(sizes.index[sizes >= 3])
    groups = ld.select(groups, population=chosen)
    each = [ld.extract(groups, population=label) for label in chosen]
    found, expected = [], []
    times = race(
        lambda: found.append(ld.stochastic_growth(groups, "member", seed=1)),
        lambda: expected.extend(old.stochastic_growth(x, "member", seed=1) for x in each),
        rounds=1,
    )
    ours = found[0]["log_growth_rate"].sel(population=chosen)
    theirs = [x["log_growth_rate"].item() for x in expected]
    # The release is biased where cohorts hardly mix.
    assert np.isclose(ours, theirs, 1e-7, 1e-10, equal_nan=True).mean() > 0.99
    return Result(
        f"`stochastic_growth` of {len(each)} COMPADRE populations", "0.1.0", *times, 1 / 6
    )


def _analyse(checkout: Path, source: Path, table: Path) -> None:
    command = [sys.executable, "-m", "labelled_demog", "analyse", source.resolve(), "-o", table]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    subprocess.run(command, check=True, capture_output=True, cwd=checkout, env=environment)

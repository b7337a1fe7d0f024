"""Timing, and the models that the comparisons share."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

import labelled_demog as ld


@dataclass(frozen=True)
class Result:
    """``ours`` over ``theirs`` should be at most ``target``."""

    work: str
    against: str
    ours: float
    theirs: float
    target: float
    unit: str = "s"

    def row(self) -> str:
        def ratio(value: float) -> str:
            return f"{1 / value:.1f}× faster" if self.target < 1 else f"{value:.2f}×"

        met = "" if self.ours / self.theirs <= self.target else " (missed)"
        cells = (f"{self.ours:.3g} {self.unit}", f"{self.theirs:.3g} {self.unit}")
        found = ratio(self.ours / self.theirs) + met
        return f"| {' | '.join((self.work, self.against, *cells, found, ratio(self.target)))} |"


def seconds(work: Callable[[], object], calls: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - start) / calls


def race(
    ours: Callable[[], object], theirs: Callable[[], object], rounds: int = 5, calls: int = 1
) -> tuple[float, float]:
    """The best time of each, run in turns so that both meet the same load."""
    times = [(seconds(ours, calls), seconds(theirs, calls)) for _ in range(rounds)]
    return min(mine for mine, _ in times), min(other for _, other in times)


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def python(*arguments: object) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def random_models(count: int, stages: int, ages: int | None = None, seed: int = 0) -> xr.Dataset:
    """Plant-like life cycles: stasis, growth, some shrinkage, and births into the first stage."""
    rng = np.random.default_rng(seed)
    shape = (count, ages or 1, stages, stages)
    to, source = np.indices((stages, stages))
    moves = rng.uniform(0.1, 1, shape) * np.select(
        [to == source, to == source + 1, to == source - 1], [1, 0.6, 0.15]
    )
    transition = (
        moves / moves.sum(axis=2, keepdims=True) * rng.uniform(0.5, 0.95, (*shape[:2], 1, stages))
    )
    fertility = rng.uniform(0, 4, shape) * ((to == 0) & (source >= stages // 2))
    parts = [
        xr.DataArray(part, dims=("draw", "age", rows, "from_stage"))
        for part, rows in ((transition, "to_stage"), (fertility, "birth_stage"))
    ]
    if ages is None:
        return ld.model(*(part.squeeze("age") for part in parts))
    return ld.model(*parts, last_age="open")

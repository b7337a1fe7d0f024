"""Follow cohorts under constant rates for as long as a question takes."""

import numpy as np

from . import Array
from .products import among, column_sums, row_sums, total

_FIRST_WIDTH = 8
_WIDEST = 2**12
_MOST_ENTRIES = 2**21
_FEWEST_TO_STEP, _MOST_STEPPED = 200, 64


class Walk:
    """``columns[member, stage, age]`` holds the cohorts at successive ages, after ``passed``.

    Many members go step by step, side by side in memory. A few, or those that have far to go, leap
    by a power of the step, in ever wider windows. With ``shares``, each column sums to 1.
    """

    def __init__(self, step: Array, cohorts: Array, shares: bool = False) -> None:
        self._step, self._shares, self.passed = step, shares, 0
        self._start(cohorts)

    def onward(self, going: Array) -> None:
        """Move to the next window, with only the members that are ``going``."""
        self.passed += self.columns.shape[-1]
        if self._stride is None:
            members = np.flatnonzero(going)
            self._step, last = (
                x.T.take(members, -1).T for x in (self._step, self.columns[..., -1])
            )
            self._start(np.einsum("nij,nj->ni", self._step, last))
            return
        columns, stride = among(going, self.columns, self._stride)
        width = columns.shape[-1]
        widens = self.passed >= 2 * width and width < _WIDEST and columns.size < _MOST_ENTRIES
        self._leap(stride @ columns, stride, 2 * width if widens else width)

    def _start(self, cohorts: Array) -> None:
        self._stride: Array | None = None
        if len(cohorts) < _FEWEST_TO_STEP or self.passed >= _MOST_STEPPED:
            self._leap(cohorts[..., None], np.ascontiguousarray(self._step), _FIRST_WIDTH)
            return
        self._step = np.asfortranarray(self._step)
        self.columns = columns = np.empty((*cohorts.shape, _FIRST_WIDTH), order="F")
        columns[..., 0] = cohorts
        for age in range(_FIRST_WIDTH):
            if age:
                np.einsum("nij,nj->ni", self._step, columns[..., age - 1], out=columns[..., age])
            if self._shares:
                columns[..., age] /= row_sums(columns[..., age])[:, None]

    def _leap(self, columns: Array, stride: Array, width: int) -> None:
        while columns.shape[-1] < width:
            columns, stride = np.concatenate([columns, stride @ columns], axis=-1), stride @ stride
            if self._shares:
                stride /= np.maximum(abs(total(stride)), 1e-300)[:, None, None]
        self.columns = columns / column_sums(columns)[:, None] if self._shares else columns
        self._stride = stride

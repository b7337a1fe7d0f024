"""The split of a stochastic elasticity, for rates that are not entries of the matrix."""

import numpy as np
import pytest

import labelled_demog as ld
from tests.models import close

SURVIVAL = np.array([[0.5, 0.7], [0.2, 0.9], [0.8, 0.6]])
STASIS = np.array([0.2, 0.9, 0.5])
CYCLE = {"seed": 1, "steps": 300, "replicates": 2, "probabilities": np.roll(np.eye(3), 1, axis=0)}


def matrices(survival=SURVIVAL, stasis=STASIS):
    moves = np.array([[[q, 0], [1 - q, 1]] for q in stasis]) * survival[:, None]
    return moves, np.array([[[0, births], [0, 0]] for births in (1.5, 0.3, 2.0)])


def years(**rates):
    return ld.combine([ld.model(*parts) for parts in zip(*matrices(**rates), strict=True)], "year")


def slope(name, rates, direction):
    """Of the cycle's exact log growth per step, by central differences."""

    def log_growth(step):
        first, second, third = sum(matrices(**{name: rates + step * direction}))
        return np.log(abs(np.linalg.eigvals(third @ second @ first)).max()) / 3

    return (log_growth(1e-6) - log_growth(-1e-6)) / 2e-6


@pytest.mark.parametrize("change", ["mean", "spread"])
def test_survival_and_switching_each_change_while_the_other_stays(change):
    def part(rates):
        return rates.mean(0) + 0 * rates if change == "mean" else rates - rates.mean(0)

    found = ld.stochastic_elasticity(years(), "year", "survival", change=change, **CYCLE)
    close(found, [slope("survival", SURVIVAL, part(SURVIVAL) * one) for one in np.eye(2)], 1e-6)
    found = ld.stochastic_elasticity(
        years(), "year", ld.Switching.stasis(1), change=change, **CYCLE
    )
    close(found, slope("stasis", STASIS, part(STASIS)), 1e-6)


def test_a_year_without_survivors_in_a_stage_leaves_the_split_known():
    harsh = years(survival=SURVIVAL * [[1, 1], [0, 1], [1, 1]])
    for to in ("survival", ld.Switching.stasis(1)):
        assert ld.stochastic_elasticity(harsh, "year", to, change="mean", **CYCLE).notnull().all()

import numpy as np
import pytest
from hypothesis import given

import labelled_demog as ld
from tests.models import close, dense, eigensystem, seeds


@pytest.mark.parametrize("size", [2, 5, 9, 30])
@given(seed=seeds)
def test_sparse_badly_scaled_matrices_agree_with_lapack(size, seed):
    rng = np.random.default_rng(seed)
    matrix = 10 ** rng.uniform(-4, 2, (size, size)) * (rng.random((size, size)) < 1.8 / size)
    matrix[0, 0] += 0.01
    model = ld.model(projection=matrix)
    rate, w = ld.growth_rate(model).item(), ld.stable_structure(model).values
    v = ld.reproductive_value(model).values
    close(rate, np.linalg.eigvals(matrix).real.max(), 1e-8)
    close(matrix @ w, rate * w, 1e-11, 0)
    close(v @ matrix, rate * v, 1e-11, 0)


@pytest.mark.parametrize("last_age", ["open", "closed"])
@given(seed=seeds)
def test_sparse_age_stage_models_agree_with_the_flattened_matrix(last_age, seed):
    rng = np.random.default_rng(seed)
    transition = rng.random((5, 3, 3)) * (rng.random((5, 3, 3)) < 0.5) / 3
    fertility = 5 * rng.random((5, 3, 3)) * (rng.random((5, 3, 3)) < 0.15)
    fertility[0, 0, 0] += 0.05
    model = ld.model(transition, fertility, last_age=last_age)
    matrix = sum(dense(model))
    rate, w, v = eigensystem(matrix)
    close(ld.growth_rate(model), rate)
    close(ld.stable_structure(model).values.ravel(), w, atol=1e-8)
    close(ld.reproductive_value(model).values.ravel(), v, 1e-6, 1e-7)
    flat = ld.flatten(model)
    assert ld.check(model).periodic == ld.check(flat).periodic


def test_a_steep_decline_over_many_ages_does_not_overflow():
    fertility = np.full(2000, 0.01)
    model = ld.model(np.full(2000, 0.3), fertility, last_age="open")
    close(ld.growth_rate(model), 0.31)
    close(ld.stable_structure(model)[:2, 0], np.array([1, 0.3 / 0.31]) * 0.01 / 0.31)


def test_damping_of_a_large_age_stage_model_agrees_with_dense_eigenvalues():
    rng = np.random.default_rng(3)
    model = ld.model(
        rng.random((90, 5, 5)) / 3.5, rng.random((90, 5, 5)) / 20, last_age="open", validate=False
    )
    first, second = np.sort(abs(np.linalg.eigvals(sum(dense(model)))))[:-3:-1]
    close(ld.damping_ratio(model), first / second, 1e-7)


def test_an_integral_projection_model_of_500_stages():
    size = np.linspace(0, 10, 500)
    growth = np.exp(-0.5 * ((size[:, None] - 0.8 - 0.85 * size) / 0.2) ** 2)
    transition = growth / growth.sum(axis=0) / (1 + np.exp(-0.4 * size))
    recruits = np.exp(-0.5 * ((size - 1) / 0.2) ** 2)
    fertility = np.outer(recruits / recruits.sum(), 0.15 * size * (size > 3))
    model = ld.model(transition, fertility)
    rate, w, v = eigensystem(transition + fertility)
    traits = ld.summary(model, newborns="first")
    close(traits.growth_rate, rate)
    close(traits.life_expectancy, np.linalg.inv(np.eye(500) - transition)[:, 0].sum())
    close(ld.sensitivity(model), np.outer(v, w), atol=1e-10)
    assert traits.to_array().notnull().all()

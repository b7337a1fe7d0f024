import numpy as np
import pytest
from hypothesis import given

from labelled_demog.kernels.products import matmul
from labelled_demog.kernels.series import geometric_series
from tests.models import close, seeds


@pytest.mark.parametrize("size", [1, 4, 13, 40])
@given(seed=seeds)
def test_series_is_the_inverse_with_exact_zeros(size, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((size, size)) * (rng.random((size, size)) < 2 / size)
    matrix *= 0.95 / max(matrix.sum(axis=0).max(), 1)
    series = geometric_series(matrix[None])[0]
    close(series, np.linalg.inv(np.eye(size) - matrix))
    reachable = np.linalg.matrix_power(np.eye(size) + (matrix > 0), size) > 0
    assert np.array_equal(series > 0, reachable)


@pytest.mark.parametrize("size", [5, 30])
def test_only_paths_through_an_immortal_stage_diverge(size):
    matrix = np.diag(np.full(size - 1, 0.5), -1)
    matrix[2, 2] = 1
    series = geometric_series(matrix[None])[0]
    to, source = np.indices((size, size))
    assert np.array_equal(np.isinf(series), (source <= 2) & (to >= 2))


def test_a_slowly_mixing_closed_class_is_immortal():
    assert np.isinf(geometric_series(np.array([[[1 - 1e-7, 0.5], [1e-7, 0.5]]]))).all()


def test_zero_beats_infinity_and_nan_in_products():
    rows = np.array([[[np.inf, 1.0], [np.nan, 2.0], [-np.inf, np.inf]]])
    with np.errstate(invalid="ignore"):
        product = matmul(rows, np.array([[[0.0, 2.0], [3.0, 1.0]]]))
    close(product[0], [[3, np.inf], [6, np.nan], [np.inf, np.nan]])

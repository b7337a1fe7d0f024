import numpy as np
import pytest
import xarray as xr

import labelled_demog as ld
from tests.models import close


def build(hazard, breeding, litter):
    if not 0 <= breeding <= 1:
        raise ValueError("breeding is a probability")
    return ld.model(np.exp(-40 * hazard), np.sqrt(litter) * breeding**2)


@pytest.mark.parametrize("breeding", [0, 0.5, 0.99999, 1])
@pytest.mark.parametrize("hazard", [0, 0.02])
def test_derivatives_hold_at_bounds(breeding, hazard):
    found = ld.parameter_sensitivity(build, {"hazard": hazard, "breeding": breeding, "litter": 4})
    assert found.parameter.values.tolist() == ["hazard", "breeding", "litter"]
    close(found, [-40 * np.exp(-40 * hazard), 4 * breeding, breeding**2 / 4], 1e-8, 1e-9)


def test_a_clipped_parameter_uses_the_side_that_responds():
    found = ld.parameter_sensitivity(lambda a: ld.model(0.5, 2 * min(a, 1)), {"a": 1})
    close(found, [2], 1e-8)


def test_a_kink_is_an_error():
    with pytest.raises(ValueError, match="not a smooth function of 'a'"):
        ld.parameter_sensitivity(lambda a: ld.model(0.5, 1 + abs(a)), {"a": 0})


def test_elasticities_of_any_quantity_over_a_batch():
    litter = xr.DataArray([1.0, 4.0], {"site": ["x", "y"]})

    def batch(survival, litter):
        one = ld.model(survival, 1.0)
        return one.assign(fertility=one.fertility * litter**2)

    found = ld.parameter_elasticity(
        batch, {"survival": 0.75, "litter": litter}, "net_reproductive_rate"
    )
    close(found.transpose("parameter", "site"), [[3, 3], [2, 2]], 1e-8)
    assert found.units == "1"


def test_a_total_matrix():
    found = ld.parameter_sensitivity(lambda f: ld.model(projection=[[0, f], [0.5, 0]]), {"f": 8})
    close(found, [0.125], 1e-8)


@pytest.mark.parametrize("derivative", [ld.parameter_sensitivity, ld.parameter_elasticity])
def test_an_empty_batch_has_empty_derivatives(derivative):
    def scaled(factor):
        return ld.model(projection=factor * xr.DataArray([[1.0]], dims=["to_stage", "from_stage"]))

    found = derivative(scaled, {"factor": xr.DataArray(np.zeros(0), dims="site")})
    assert dict(found.sizes) == {"parameter": 1, "site": 0}

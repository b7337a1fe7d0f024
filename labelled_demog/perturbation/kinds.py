"""The elasticities of λ, summed by the kind of move."""

import numpy as np

from ..analysis.trait import Trait
from ..analysis.vital_rates import moves
from ..core.schema import DIMENSIONLESS
from ..kernels import Array
from ..kernels.life_cycle import LifeCycle, shared
from ..kernels.products import total
from .adjoint import growth_rate
from .rates import to_columns, to_entries

_KINDS = ("stasis", "growth", "shrinkage", "reproduction")


@shared
def _by_kind(life: LifeCycle) -> dict[str, Array]:
    rate = growth_rate(life)
    columns = moves(to_entries(life, rate.terms, "transition") * life.part("transition"))
    columns["reproduction"] = to_columns(life, rate.terms, "fertility", life.births)
    if "fission" in life.parts:
        columns["reproduction"] += to_columns(life, rate.terms, "fission", life.parts["fission"])
    defined = np.where(life.renewal.is_simple, rate.value, np.nan)
    return {kind: total(values) / defined for kind, values in columns.items()}


def _trait(kind: str) -> Trait:
    long_name = f"summed elasticity of λ to {kind}"
    return Trait(
        f"{kind}_elasticity",
        long_name,
        DIMENSIONLESS,
        lambda life: _by_kind(life)[kind],
        per_newborn=False,
    )


ELASTICITY_KINDS = [_trait(kind) for kind in _KINDS]

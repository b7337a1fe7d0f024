"""Age-by-stage population models as xarray Datasets."""

from . import accessor as _accessor  # noqa: F401  (registers .demog)
from . import datasets
from ._version import __version__
from .analysis.ages import age_of_residence, stable_ages
from .analysis.durations import stage_duration, stage_duration_variance, survivorship
from .analysis.generations import age_at_reproduction, generation_time, net_reproductive_rate
from .analysis.growth import damping_ratio, growth_rate, reproductive_value, stable_structure
from .analysis.lifespan import (
    life_expectancy,
    lifespan_distribution,
    lifespan_variance,
    longevity,
    stage_at_death,
)
from .analysis.old_age import mortality_plateau, quasi_stationary
from .analysis.passage import first_passage, maturity, stage_at_maturity
from .analysis.projection import project, project_mean_age
from .analysis.reproduction import (
    fecundity,
    lifetime_offspring,
    newborn_distribution,
    offspring_statistics,
)
from .analysis.schedules import life_table, reproductive_value_by_age
from .analysis.shape import ageing_shape
from .analysis.simulation import simulate
from .analysis.transients import transients
from .analysis.vital_rates import vital_rates
from .compare.summary import summary
from .core.build import model
from .core.collection import metadata, select
from .core.combine import combine
from .core.flags import check
from .core.members import collect, extract, mean_model
from .core.parts import join_transition, split_projection, split_transition
from .core.reshape import flatten, projection_matrix, unflatten
from .io.netcdf import load, save
from .perturbation.change import first_order_change
from .perturbation.hessian import growth_rate_hessian
from .perturbation.parameters import parameter_elasticity, parameter_sensitivity
from .perturbation.sensitivity import elasticity, sensitivity
from .perturbation.switching import Switching, sensitivity_factor

__all__ = [
    "Switching",
    "__version__",
    "age_at_reproduction",
    "age_of_residence",
    "ageing_shape",
    "check",
    "collect",
    "combine",
    "damping_ratio",
    "datasets",
    "elasticity",
    "extract",
    "fecundity",
    "first_order_change",
    "first_passage",
    "flatten",
    "generation_time",
    "growth_rate",
    "growth_rate_hessian",
    "join_transition",
    "life_expectancy",
    "life_table",
    "lifespan_distribution",
    "lifespan_variance",
    "lifetime_offspring",
    "load",
    "longevity",
    "maturity",
    "mean_model",
    "metadata",
    "model",
    "mortality_plateau",
    "net_reproductive_rate",
    "newborn_distribution",
    "offspring_statistics",
    "parameter_elasticity",
    "parameter_sensitivity",
    "project",
    "project_mean_age",
    "projection_matrix",
    "quasi_stationary",
    "reproductive_value",
    "reproductive_value_by_age",
    "save",
    "select",
    "sensitivity",
    "sensitivity_factor",
    "simulate",
    "split_projection",
    "split_transition",
    "stable_ages",
    "stable_structure",
    "stage_at_death",
    "stage_at_maturity",
    "stage_duration",
    "stage_duration_variance",
    "summary",
    "survivorship",
    "transients",
    "unflatten",
    "vital_rates",
]

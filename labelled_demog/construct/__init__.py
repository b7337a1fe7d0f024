"""Models from field data: life tables, continuous schedules, recruitment and censuses."""

from .life_tables import life_table
from .matrices import age_model, lefkovitch, leslie

__all__ = ["age_model", "lefkovitch", "leslie", "life_table"]

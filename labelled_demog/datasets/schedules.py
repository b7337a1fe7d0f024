"""The datasets that are kept as schedules, from which their models are built."""

from typing import Any

import pandas as pd
import xarray as xr

from ..construct import Exponential, LifeHistory, Siler, VonBertalanffy, recruitment_model

_MAX_AGE = 40.5
_GROWTH_RATES = [0.9, 1.0, 1.1]


def arguments(kind: str, table: pd.DataFrame) -> dict[str, Any]:
    if kind == "recruitment":
        return {name: rates.dropna().to_dict() for name, rates in table.set_index("age").items()}
    labels = {"life_history": table.pop("life_history").tolist()}
    given = xr.Dataset(
        {name: xr.DataArray(row.to_numpy(float), labels) for name, row in table.items()}
    )
    rates = _early(given) if kind == "early_history" else _delayed(given)
    rates |= {"maturity_age": given["maturity_age"], "max_age": _MAX_AGE}
    targets = xr.DataArray(_GROWTH_RATES, {"true_growth_rate": _GROWTH_RATES})
    return rates | {"fecundity_scale": LifeHistory(**rates).scaled_to(targets).fecundity_scale}


def built(kind: str, given: dict[str, Any]) -> xr.Dataset:
    return recruitment_model(**given) if kind == "recruitment" else LifeHistory(**given).age_model()


def _early(given: xr.Dataset) -> dict[str, Any]:
    mass = given["length"] ** 3
    rising = VonBertalanffy(level=mass, rate=given["kappa"])
    other = Exponential(level=mass, rate=-given["gamma"], origin=given["maturity_age"])
    return {
        "hazard": Siler(constant=given.alpha1, senescent=given.alpha2, senescent_rate=given.beta2),
        "fecundity": lambda age: rising(age).where(given["kappa"].notnull(), other(age)),
    }


def _delayed(given: xr.Dataset) -> dict[str, Any]:
    return {
        "hazard": Siler(constant=given.alpha1, juvenile=given.alpha3, juvenile_rate=given.beta3),
        "fecundity": 1.0,
        "maturation_rate": Exponential(level=given.m1, rate=given.m2, origin=given.maturity_age),
        "adult_hazard": given["adult_hazard"],
    }

"""The rewards and starts that a trait gives to ``life.future`` and ``life.occupancy``."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..core.messages import listed
from ..core.schema import STAGE_DIMS
from ..named import Labels, Named, dot
from ..named.array import as_named, holders_of
from ..named.operations import counting

Role = Literal["reward", "start"]


def by_class(values: Any, role: Role, age: Labels, stage: Labels) -> Named:
    """Amounts by ``stage`` and perhaps ``age``, from a dict, a DataArray or a trait's array."""
    if isinstance(values, Mapping):
        amounts = Named(np.array(list(values.values()), float), {"label": Labels.of(list(values))})
        placed = dot(
            amounts, holders_of(stage, "stage", amounts.axes["label"], "label"), dim="label"
        )
        return _if_named(placed, amounts, role, stage)
    array = as_named(values)
    if "stage" not in array.axes and (others := [d for d in array.dims if d in STAGE_DIMS]):
        raise ValueError(
            f"The {role} has dims ({listed(array.dims)}), but needs 'stage', with or without "
            f"'age'. Use rename({others[-1]}=\"stage\")."
        )
    if not isinstance(values, xr.DataArray):
        return array
    if "age" in values.coords and "age" not in values.dims and age.index is not None:
        (at,) = age.positions([values["age"].item()], "age")
        array = array * (counting(age, "age") == at)
    if "stage" not in values.indexes:
        return array
    return _if_named(array, array.rename(stage="label"), role, stage)


def _if_named(placed: Named, amounts: Named, role: Role, stage: Labels) -> Named:
    """NaN for a collection's models that lack all of a reward's stages, or any of a start's."""
    labels = amounts.axes["label"]
    if not labels.size or not stage.are_names(labels.values):
        return placed
    holders = holders_of(stage, "stage", labels, "label").sum("stage")
    if role == "reward":
        return placed.where(holders.any("label"))
    return placed.where(((holders == 1) | (amounts == 0)).all("label"))

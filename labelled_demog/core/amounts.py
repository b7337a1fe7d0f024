"""Arguments that give a number for each stage or age, in any of the forms that users have."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .messages import listed
from .schema import STAGE_DIMS, is_default


def amounts(values: Any, name: str, stages: pd.Index, ages: pd.Index | None) -> xr.DataArray:
    """Non-negative amounts along ``stage``, and along ``age`` if ``ages`` allows and they say."""
    age_only = ages is not None and len(stages) == 1
    if isinstance(values, Mapping):
        values = pd.Series(values, dtype=float)
    if isinstance(values, pd.Series) and values.index.nlevels == 2:
        values = values.unstack(fill_value=0)
    if isinstance(values, pd.Series):
        by_age = age_only and (values.index.isin(ages).all() or not values.index.isin(stages).all())
        dim = "age" if by_age else "stage"
        values = xr.DataArray(values.to_numpy(float), {dim: values.index.to_numpy()})
    elif isinstance(values, pd.DataFrame):
        axes = zip(("age", "stage"), values.axes, strict=True)
        labels = {dim: axis.to_numpy() for dim, axis in axes if not is_default(axis)}
        values = xr.DataArray(values.to_numpy(float), labels, ("age", "stage"))
    elif not isinstance(values, xr.DataArray):
        values = np.asarray(values, dtype=float)
        if not 1 <= values.ndim <= 1 + (ages is not None):
            raise ValueError(
                f"{name} has shape {values.shape}. Give one number per stage, a dict by stage, "
                "or a DataArray with a stage dim."
            )
        by_age = age_only and values.ndim == 1 and values.size > 1
        values = xr.DataArray(values, dims=("age",) if by_age else ("age", "stage")[-values.ndim :])
    if values.chunks is None and (values.values < 0).any():
        raise ValueError(f"{name} has the negative value {np.nanmin(values.values):g}.")
    return _along_stage(values, name, len(stages))


def _along_stage(values: xr.DataArray, name: str, stages: int) -> xr.DataArray:
    dims = [dim for dim in values.dims if dim in ("stage", *STAGE_DIMS)]
    if not dims and stages == 1:
        return values.drop_vars("stage", errors="ignore").expand_dims("stage")
    if len(dims) != 1:
        raise ValueError(f"{name} has dims ({listed(values.dims)}); it needs one 'stage' dim.")
    return (
        values
        if dims == ["stage"]
        else values.drop_vars("stage", errors="ignore").rename({dims[0]: "stage"})
    )

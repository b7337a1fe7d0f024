"""Build a model from its parts, or from a total and some of them."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from . import schema
from .combine import square
from .matrices import along_birth_stages, labelled_matrices
from .messages import listed
from .schema import NEGLIGIBLE_REST, PART_ATTRS
from .validate import require_non_negative, validate_rates


def model(
    transition: Any = None,
    fertility: Any = None,
    *,
    clonal: Any = None,
    fission: Any = None,
    projection: Any = None,
    stages: Sequence[Any] | None = None,
    birth_stages: Sequence[Any] | None = None,
    ages: Any = None,
    last_age: Literal["open", "closed"] | None = None,
    time_step: float | None = None,
    validate: bool = True,
) -> xr.Dataset:
    """Build a population model, which is a plain :class:`xarray.Dataset`.

    Each matrix is an array ``[to, from]`` or ``[age, to, from]``, a DataFrame whose columns are
    the stages moved from, or a DataArray with the model's dims and any batch dims. For an
    age-only model it is one number per age. Labelled inputs are matched by label.

    Parameters
    ----------
    transition : matrix
        The probability of surviving one step and moving. Columns sum to survival.
    fertility : matrix, optional
        Sexual newborns alive at the next census, per individual. Without it, reproduction is
        unknown rather than zero.
    clonal : matrix, optional
        Clonal offspring that count as newborns.
    fission : matrix, optional
        Extra copies that keep the parent's age.
    projection : matrix, optional
        The total matrix. If only one of ``transition`` and ``fertility`` comes with it, the other
        is the remainder. Whatever the parts leave unexplained is kept as ``unsplit``.
    stages : list, optional
        Stage labels; by default the inputs' own, or 1, 2, ….
    birth_stages : list, optional
        The stages that newborns enter; all by default.
    ages : list of numbers, optional
        Evenly spaced, one projection step apart; 0, 1, … by default.
    last_age : {"open", "closed"}
        Required with ages: whether the last rates hold for ever, or nobody lives past that age.
    time_step : float
        Years per projection step; by default that of a labelled input, the ages' spacing, or 1.
    validate : bool
        Refuse negative rates, and survival above 1 by more than printed rounding.

    Examples
    --------
    >>> m = ld.model([[0.2, 0], [0.4, 0.7]], [[0, 1.5], [0, 0]], stages=["young", "adult"])
    >>> ld.life_expectancy(m).round(3).to_series().to_dict()
    {'young': 2.917, 'adult': 3.333}
    """
    given = {
        "transition": transition,
        "fertility": fertility,
        "clonal": clonal,
        "fission": fission,
        "projection": projection,
    }
    given = {name: matrix for name, matrix in given.items() if matrix is not None}
    if not given:
        raise ValueError(
            "A model needs transition= (with fertility=), or a total matrix as projection=."
        )
    parts, coords = labelled_matrices(given, stages, birth_stages, ages)
    total = parts.pop("projection", None)
    built = xr.Dataset(parts, coords)
    if total is not None:
        if validate:
            require_non_negative(total, "projection")
        built = _with_total(built, total, validate)
    built = built.assign_coords(_settings(built, last_age, time_step))
    for name in schema.parts_of(built):
        built.variables[name].attrs = dict(PART_ATTRS[name])
    if validate:
        validate_rates(built)
    return built


def _with_total(parts: xr.Dataset, total: xr.DataArray, validate: bool) -> xr.Dataset:
    known = sum(square(parts, name).fillna(0) for name in schema.parts_of(parts))
    rest = total - known
    rest = rest.where(~(abs(rest) < NEGLIGIBLE_REST * abs(total)), 0.0)
    absent = [name for name in ("transition", "fertility") if name not in parts]
    if len(absent) == 1:
        for name in schema.parts_of(parts):
            rest = rest.where(square(parts, name).notnull())
        if validate:
            require_non_negative(
                rest, f"The {absent[0]} left when the other parts are taken from projection"
            )
        if absent == ["fertility"]:
            stages, born = parts.indexes["from_stage"], parts.indexes["birth_stage"]
            rest = along_birth_stages(
                rest.rename(to_stage="birth_stage"), stages, born, "fertility"
            )
        return parts.assign({absent[0]: rest})
    missing = any(
        parts[name].chunks or parts[name].isnull().any() for name in schema.parts_of(parts)
    )
    if not absent and not missing and rest.chunks is None and not (rest != 0).any():
        return parts
    if "age" in total.dims:
        raise ValueError(
            "A total matrix by age must be fully split, since survivors grow older and newborns "
            "do not. Give transition= or fertility= with it, or only the parts."
        )
    return parts.assign(unsplit=rest)


def _age_spacing(built: xr.Dataset) -> float:
    return float(np.diff(built["age"])[0]) if built.sizes.get("age", 0) > 1 else 1.0


def _settings(built: xr.Dataset, last_age: Any, time_step: Any) -> dict[str, Any]:
    if time_step is None:
        time_step = built.coords.get("time_step", _age_spacing(built))
    if last_age is None:
        last_age = built.coords.get("last_age")
    try:
        step = time_step if isinstance(time_step, xr.DataArray) else float(time_step)
    except (TypeError, ValueError):
        step = 0.0
    if np.any(step <= 0) or np.any(np.isinf(step)):
        raise ValueError(
            f"time_step must be a positive number of years, not {listed(np.unique(time_step))}."
        )
    if "age" in built.dims:
        schema.require_last_age(last_age)
        return {"time_step": step, "last_age": last_age}
    if last_age is not None:
        raise ValueError(
            "last_age was given, but the model has no ages. Pass ages=, or arrays [age, to, from]."
        )
    return {"time_step": step}

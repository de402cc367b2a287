"""From an engine's raw result to labelled variables with units."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DealerModelError
from ..models import KEYS, Parameters
from ..models.base import Stepped
from ..models.observables import why_unknown
from ..models.variables import Result
from ..provenance import FORMAT_VERSION, MAPPED_ATTRIBUTES, Entries
from .marks import with_marks
from .recipe import Recipe


def observables(point: Parameters, result: Result) -> dict[str, np.ndarray]:
    """The values of a run's variables, which must be exactly those that its model declares."""
    values = point.observables(result)
    odd = values.keys() ^ point.variables.keys()
    if odd:
        raise DealerModelError(
            f"the {point.engine_name} engine and the {point.model} model disagree about "
            f"{', '.join(sorted(odd))}: the model's `recorded` must declare what the engine returns"
        )
    return {name: np.asarray(x) for name, x in values.items()}


def describe(point: Parameters, name: str) -> tuple[tuple[str, ...], dict[str, str]]:
    """A variable's dimensions within one run, and its attributes."""
    variable = (point.recorded | point.observed)[name]
    return variable.dims, variable.attrs


def unknown_observables(point: Parameters, runs: xr.Dataset) -> Iterator[str]:
    """Yield a warning for each observable that some run has no value of."""
    for name in point.observed:
        if (runs.variables[name].isnull() & runs.variables["sampled_time"].notnull()).any():
            yield f"{why_unknown(name)}."


def coordinates(point: Parameters) -> dict[str, Any]:
    """The coordinates within one run."""
    return {
        name: (dim, values, {"units": units})
        for name, (dim, values, units) in point.coordinates().items()
    }


def labelled(
    variables: dict[str, Any], coords: dict[str, Any], point: Parameters, **attrs: Any
) -> xr.Dataset:
    """A Dataset that carries its units, its format and the parameters that its points share."""
    settings = point.settings(without=point.axes)
    header = {"format_version": FORMAT_VERSION, "model": point.model}
    dataset = xr.Dataset(variables, coords, with_entries(header | settings | attrs))
    constants = dict(getattr(point, "constants", ()))
    keys = {name: key for name, key in KEYS.items() if name not in constants}
    for name, coordinate in dataset.coords.variables.items():
        coordinate.attrs.setdefault("units", keys[str(name)].units if name in keys else "1")
    return with_marks(dataset) if "seed" in dataset.coords else dataset


def with_entries(attrs: dict[str, Any]) -> dict[str, Any]:
    return attrs | {name: Entries.of(attrs[name]) for name in MAPPED_ATTRIBUTES if name in attrs}


def _place(point: Parameters) -> dict[str, Any]:
    step = {"dt": point.step} if isinstance(point, Stepped) else {}
    return {axis: getattr(point, axis) for axis in point.axes} | step


def run_dataset(point: Parameters, seed: int, result: Result) -> xr.Dataset:
    """Label the result of one run, as `simulate` returns it."""
    declared = point.variables
    variables = {
        name: (declared[name].dims, value, declared[name].attrs)
        for name, value in observables(point, result).items()
    }
    place = _place(point) | {"seed": seed}
    within = coordinates(point)
    if "trade" in within:  # a run may have had fewer transactions than it would keep
        within["trade"] = np.arange(len(result["trade_time"]))
    recipe = Recipe.of(point)
    origin = {"versions": result["versions"], "engines": {recipe.engine: recipe.fingerprint}}
    return labelled(variables, place | within, point, **place, **origin)


def seeds_dataset(
    point: Parameters, seeds: Sequence[int], runs: Sequence[dict[str, np.ndarray]]
) -> xr.Dataset:
    """The `observables` of the runs of one point that have these seeds."""
    declared = point.variables
    variables = {
        name: (("seed", *declared[name].dims), np.array([run[name] for run in runs]))
        for name in runs[0]
    }
    return labelled(variables, _place(point) | {"seed": list(seeds)} | coordinates(point), point)

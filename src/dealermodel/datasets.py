"""From an engine's raw result to labelled variables with units."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .config import Lattice, Parameters, Transient
from .config.parameters import Stepped
from .engine import INTERVAL_BINS, INTERVALS_PER_DECADE
from .provenance import FORMAT_VERSION
from .runs import Recipe, Result

#: name: (its last dimension, units, meaning)
VARIABLES: dict[str, tuple[str | None, str, str]] = {
    "profile": ("r", "1/price", "density of the price relative to the centre of mass"),
    "outside_mass": (None, "1", "probability beyond the bins of r"),
    "transactions": (None, "1", "number of transactions"),
    "sampled_time": (None, "time", "t_end, to a whole number of steps"),
    "mean_interval": (None, "time", "sampled time per transaction; NaN if there was none"),
    "interval_square": (None, "time^2", "mean square of the intervals"),
    "mean_square": (None, "price^2", "mean of r²"),
    "tail_mass": (None, "1", "P(|r| > L/2)"),
    "centre_diffusion": (None, "price^2/time", "diffusion constant of the centre of mass"),
    "interval_counts": ("interval", "1", "intervals in each bin; the outer bins are open"),
    "trade_time": ("trade", "time", "times of the first transactions"),
    "trade_price": ("trade", "price", "prices of the first transactions"),
    "occupation": ("site", "1", "probability of a site, averaged with its mirror image"),
    "mean_transactions": (None, "1", "transactions per market so far"),
    "elapsed": (None, "time", "time, to a whole number of steps"),
}
_COORDINATE_UNITS = {
    **dict.fromkeys(("r", "r_lower", "r_upper"), "price"),
    **dict.fromkeys(
        ("interval", "interval_lower", "interval_upper", "time", "dt", "epsilon"), "time"
    ),
    "u": "(price^(2 - exponent)/time)^(1/2)",
}


def observables(point: Parameters, result: Result) -> dict[str, np.ndarray]:
    values = {name: np.asarray(x) for name, x in result.items() if name in VARIABLES}
    if "mass" in result:
        mass = result["mass"]
        values["profile"] = mass[..., 1:-1] * ((mass.shape[-1] - 2) / (3 * point.L))
        values["outside_mass"] = np.asarray(mass[..., 0] + mass[..., -1])
    if "transactions" in result:
        count = result["transactions"]
        values["mean_interval"] = np.asarray(result["sampled_time"] / count if count else math.nan)
    return values


def describe(point: Parameters, name: str) -> tuple[tuple[str, ...], dict[str, str]]:
    """A variable's dimensions within one run, and its attributes."""
    last, units, meaning = VARIABLES[name]
    dims = ("time",) * isinstance(point, Transient) + ((last,) if last else ())
    return dims, {"units": units, "long_name": meaning}


def coordinates(point: Parameters) -> dict[str, Any]:
    """The coordinates within one run."""
    if isinstance(point, Lattice):
        return {"site": np.arange(point.n_b)}
    assert isinstance(point, Stepped)
    edges = (2 * np.arange(point.bins + 1) - point.bins) * 1.5 * point.L / point.bins
    book = _binned("r", (edges[:-1] + edges[1:]) / 2, edges)
    if isinstance(point, Transient):
        return book | {"time": np.array(point.snapshots)}
    decades = (np.arange(2 * INTERVAL_BINS + 1) - INTERVAL_BINS) / (2 * INTERVALS_PER_DECADE)
    marks = np.array([10.0**x for x in decades.tolist()]) * (point.L / point.sigma) ** 2
    return book | _binned("interval", marks[1::2], np.r_[0, marks[2:-1:2], np.inf])


def _binned(name: str, centres: np.ndarray, edges: np.ndarray) -> dict[str, Any]:
    return {name: centres, f"{name}_lower": (name, edges[:-1]), f"{name}_upper": (name, edges[1:])}


def labelled(
    variables: dict[str, Any], coords: dict[str, Any], point: Parameters, **attrs: Any
) -> xr.Dataset:
    """A Dataset that carries its units, its format and the parameters that its points share."""
    settings = point.model_dump(mode="json", exclude=set(point.axes))
    header = {"format_version": FORMAT_VERSION, "model": point.model}
    dataset = xr.Dataset(variables, coords, header | settings | attrs)
    for name in dataset.coords:
        dataset[name].attrs["units"] = _COORDINATE_UNITS.get(str(name), "1")
    return dataset


def run_dataset(point: Parameters, seed: int, result: Result) -> xr.Dataset:
    variables = {}
    for name, value in observables(point, result).items():
        dims, attrs = describe(point, name)
        variables[name] = (dims, value, attrs)
    place = {axis: getattr(point, axis) for axis in point.axes} | {"seed": seed}
    if isinstance(point, Stepped):
        place["dt"] = point.step
    recipe = Recipe.of(point)
    origin = {"versions": result["versions"], "engines": {recipe.engine: recipe.fingerprint}}
    return labelled(variables, place | coordinates(point), point, **place, **origin)

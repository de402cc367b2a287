"""The systematic errors that remain after L is widened, and the tests that allow for them."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..analysis.points import label, spreads_of, time_scale
from .verdicts import PROBABILITY_RESOLUTION, Equals, Measured, across_seeds

#: With fewer transactions in a run, their count is too far from Gaussian for a t test.
FEWEST_TRANSACTIONS = 20


def barrier(point: xr.Dataset) -> float:
    """2U(L/2)/s². The mean interval grows as its exponential, and so magnifies small errors."""
    exponent = point.attrs.get("exponent", 2)
    return float(4 * point.u.item() ** 2 * (point.L / 2) ** exponent / (exponent * point.sigma**2))


def allowance(point: xr.Dataset) -> float:
    """A relative bound on the O(Δt) error, and on what is left of the start after the warm-up."""
    shortest = scale = time_scale(point)
    if "spreads" in point.attrs:  # the narrowest spread feels the step, and the widest the start
        each = spreads_of(point) / point.L
        shortest, scale = scale * each.min() ** 2, scale * each.max() ** 2
    error = 0.0
    if "dt" in point.coords:
        traders = point.N.item() if "N" in point.coords else 2
        error += math.sqrt(traders) * (1 + barrier(point)) * point["dt"].item() / shortest
    if "t_end" in point.attrs:
        error += min(1.0, scale / point.t_end) * math.exp(-2 * point.t_init / scale)
    return error


def if_active(point: xr.Dataset, samples: xr.DataArray) -> xr.DataArray:
    """Samples that rest on transactions count only if the runs had enough of them."""
    active = point.transactions.values.mean() >= FEWEST_TRANSACTIONS
    return samples if active else samples * math.nan


def interval(point: xr.Dataset) -> Measured:
    rate = across_seeds(if_active(point, point.transactions / point.sampled_time))
    return Measured(1 / rate.value, rate.stderr / rate.value**2, rate.seeds)


def relative(point: xr.Dataset, predicted: float, measured: Measured, extra: float = 0.0) -> Equals:
    return Equals(label(point), predicted, measured, abs(predicted) * (allowance(point) + extra))


def distribution(
    point: xr.Dataset,
    names: Iterable[str],
    predicted: np.ndarray,
    samples: xr.DataArray,
    extra: float = 0.0,
) -> list[Equals]:
    """A test of each cumulative probability, but for those so near 0 or 1 that events are rare."""
    bound = allowance(point) + extra
    return [
        Equals(f"{label(point)}: {name}", p, across_seeds(column), bound, PROBABILITY_RESOLUTION)
        for name, p, column in zip(names, predicted, samples.transpose(..., "seed"), strict=True)
        if 0.01 < p < 0.99
    ]

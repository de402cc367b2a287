"""The series that a run holds, frame by frame or transaction by transaction.

They are read a few runs at a time, so that a study of any size fits into memory.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from .axes import as_attributes, own_seeds
from .observables import observe
from .points import parameters_of

#: About so many numbers are read, or transformed, at once.
VALUES_AT_ONCE = 1_000_000

_ADVICE = {
    "frame": "these runs have no frames; run them with a key such as frames: 2000",
    "trade": "these runs have kept no transactions; run the model dealer with keep_trades above 0",
}


class FrameTimes(NamedTuple):
    """The frames of each run of one point."""

    frames: int  # their number, without padding
    spacing: float  # the time from one to the next; NaN if there are under two


class Series(NamedTuple):
    """A quantity that changes along a run."""

    along: str  # the dimension `frame` or `trade`
    source: str  # the largest variable that it is made from
    #: From some runs of one point to its values. Any dimension but `seed` and `along`, such as
    #: `trader`, holds further samples. NaN at the end of `along` is padding.
    values: Callable[[xr.Dataset], xr.DataArray]


def _weighted_price(point: xr.Dataset) -> xr.DataArray:
    """Return the mean midprice with the weights 1/spread, which no transaction moves."""
    weights = 1 / parameters_of(point).each_spread
    if (weights == weights[0]).all():
        return point.centre
    traders = np.arange(len(weights))
    if not np.isin(traders, point.trader).all():
        raise ValueError("with unequal spreads the price needs every trader; select them all")
    shares = xr.DataArray(weights / weights.sum(), {"trader": traders})
    return point.centre + point.book.sel(trader=traders) @ shares


#: The series that wander without bound, and so have a mean squared displacement
POSITIONS = {
    "price": Series("frame", "book", _weighted_price),
    "centre": Series("frame", "centre", lambda runs: runs.centre),
    "midprice": Series("frame", "book", lambda runs: runs.book + runs.centre),
}
#: The series that have a steady state, and so an autocorrelation
STEADY = {
    "r": Series("frame", "book", lambda runs: runs.book),
    "interval": Series("trade", "trade_time", lambda runs: _changes(runs.trade_time)),
    "price_change": Series("trade", "trade_price", lambda runs: _changes(runs.trade_price)),
}


def _changes(at_trades: xr.DataArray) -> xr.DataArray:
    """The first interval of a run began in its warm-up, and is left out."""
    return at_trades.diff("trade")


def of_formula(formula: str) -> Series:
    """Return the series of an observable."""

    def values(runs: xr.Dataset) -> xr.DataArray:
        # A frame in which it has no value must not pass for padding.
        each = observe(runs, formula, per_frame=True).fillna(np.inf)
        return each.where(runs.frame_time.notnull())

    return Series("frame", "book", values)


def require_recorded(runs: xr.Dataset, series: Series) -> None:
    """Raise a ValueError that names the key to set, unless the runs hold a series."""
    if series.source not in runs.data_vars or not runs.sizes.get(series.along):
        raise ValueError(_ADVICE[series.along])


def outer_sizes(runs: xr.Dataset, series: Series) -> dict[str, int]:
    """Return the dimensions that tell the points apart."""
    inner = ("seed", series.along, "trader")
    return {str(dim): n for dim, n in runs[series.source].sizes.items() if dim not in inner}


def each_point(runs: xr.Dataset, sizes: dict[str, int]) -> Iterator[xr.Dataset]:
    """Yield the runs at each cell of these dimensions, with only the seeds that it has."""
    for cell in np.ndindex(*sizes.values()):
        point = runs.isel(dict(zip(sizes, cell, strict=True)))
        yield without_padding(as_attributes(own_seeds(point)))


def without_padding(point: xr.Dataset) -> xr.Dataset:
    """Cut off the traders and frames that only other points have. They can outnumber its own."""
    if "trader" in point.dims and "N" in point.coords and point["N"].size == 1:
        is_own = point["trader"].values < point["N"].item()
        point = point.isel(trader=_through_last(is_own))
    if "frame_time" in point.data_vars and "frame" in point.dims and point.sizes["seed"]:
        is_taken = point.frame_time.isel(seed=0).notnull().values
        point = point.isel(frame=_through_last(is_taken))
    return point


def _through_last(is_kept: np.ndarray) -> slice:
    """Return the places up to the last that is kept. That is at least one, so no array is empty."""
    return slice(np.flatnonzero(is_kept).max(initial=0) + 1)


def blocks(point: xr.Dataset, series: Series) -> Iterator[np.ndarray]:
    """Yield a series for a few runs at a time, as an array over runs, samples and steps."""
    seeds = point.sizes["seed"]
    step = max(VALUES_AT_ONCE * seeds // max(point[series.source].size, 1), 1)
    for first in range(0, seeds, step):
        # To transpose what is still on disk would take ten times the time and the memory.
        values = series.values(point.isel(seed=slice(first, first + step))).variable.compute()
        array = np.asarray(values.transpose("seed", ..., series.along).values, float)
        samples = int(np.prod(array.shape[1:-1]))
        yield array.reshape(len(array), samples, array.shape[-1])


def frame_times(point: xr.Dataset) -> FrameTimes:
    """Return how many frames each run of a point has, and the time from one to the next.

    Raises:
        ValueError: If the frames are not evenly spaced, or differ between the runs.
    """
    if "frame_time" not in point.data_vars:
        raise ValueError("this selection has lost the variable frame_time; select it too")
    first = None
    for block in blocks(point, Series("frame", "frame_time", lambda runs: runs.frame_time)):
        first = block[0, 0] if first is None else first
        if not np.allclose(block, first, rtol=1e-9, atol=0, equal_nan=True):
            raise ValueError(
                "these runs differ in their frames. If they were joined, analyse each Dataset "
                "alone. If they were masked with `where`, select with `sel` or `isel` instead."
            )
    times = np.zeros(0) if first is None else first[~np.isnan(first)]
    if first is not None and np.isnan(first[: len(times)]).any():  # padding comes only at the end
        raise ValueError("some of these frames are masked; select them with a slice, not `where`")
    gaps = np.diff(times)
    if not gaps.size:
        return FrameTimes(len(times), np.nan)
    if gaps.min() <= 0 or np.ptp(gaps) > 1e-6 * gaps.max():
        raise ValueError("these frames are not evenly spaced in time; select them with a slice")
    return FrameTimes(len(times), float(gaps.mean()))

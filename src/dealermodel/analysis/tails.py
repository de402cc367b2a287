"""N*(x): the number of traders at which the mass beyond the depth x is largest."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from .estimates import estimate
from .points import edges_near, mass_beyond

#: What the paper reports. It is only ever shown beside our own estimate.
PAPER_N_STAR = 7
#: Depths in units of L, from the tent's foot to where even long runs see almost nothing.
DEPTHS = np.linspace(0.5, 0.8, 13)
CONFIDENCE = 0.95
RESAMPLES = 4000
FEWEST_SEEDS = 4
#: A peak whose interval holds more values of N than this is hidden by the noise.
WIDEST_INTERVAL = 3


class Peak(NamedTuple):
    N_star: float = math.nan  # unless it is resolved
    N_star_se: float = math.nan
    low: float = math.nan  # the bootstrap interval
    high: float = math.nan
    largest_at: float = math.nan
    status: str = "resolved"


def tail_masses(runs: xr.Dataset) -> xr.DataArray:
    """P(|r| > depth) in each run, with each depth, in units of L, moved to the nearest bin edge."""
    x = edges_near(runs, DEPTHS * runs.L)
    return mass_beyond(runs, x).assign_coords(x=np.round(x / runs.L, 9)).rename(x="depth")


def turnover(runs: xr.Dataset) -> xr.Dataset:
    """A `Peak` for each depth, and for each u unless one has been selected."""
    masses = tail_masses(runs).transpose(..., "depth", "N", "seed")
    grid = masses.isel(N=0, seed=0, drop=True)
    peaks = [find_peak(masses[cell]) for cell in np.ndindex(grid.shape)]
    columns = zip(Peak._fields, zip(*peaks, strict=True), strict=True)
    return xr.Dataset({name: grid.copy(data=np.reshape(x, grid.shape)) for name, x in columns})


def find_peak(samples: xr.DataArray) -> Peak:
    """Where the mean of `samples`, over N and seed, is largest, and whether that means anything."""
    N, seeds = samples.N.values, samples.sizes["seed"]
    mean, error = (x.values for x in estimate(samples))
    if not mean.any():
        return Peak(status="unresolved: no run reached this depth")
    best = int(mean.argmax())
    if seeds < FEWEST_SEEDS:
        return Peak(largest_at=N[best], status=f"unresolved: fewer than {FEWEST_SEEDS} seeds")

    resampled = _resampled_peaks(samples.transpose("N", "seed").values)
    # The bootstrap is too sure of itself with few seeds, so it is read at Student's quantile.
    quantile = special.stdtrit(seeds - 1, (1 + CONFIDENCE) / 2)
    level = special.ndtr(-quantile * math.sqrt(seeds / (seeds - 1)))
    low, high = np.quantile(resampled, [level, 1 - level], method="inverted_cdf")
    ends = [0, len(N) - 1]
    above_ends = mean[best] - mean[ends] > quantile * np.hypot(error[best], error[ends])
    if best in ends:
        status = "unresolved: at the edge of the grid"
    elif low in ends or high in ends or not above_ends.all() or high - low >= WIDEST_INTERVAL:
        status = "unresolved: hidden by the noise"
    else:
        status = "resolved"
    N_star = N[best] if status == "resolved" else math.nan
    return Peak(N_star, N[resampled].std(), N[low], N[high], N[best], status)


def _resampled_peaks(samples: np.ndarray) -> np.ndarray:
    """The place of the largest mean, when each N's seeds are resampled on their own."""
    from scipy import stats  # slow to import, and most jobs do without

    def place(*each: np.ndarray, axis: int) -> Any:
        return np.argmax([x.mean(axis=axis) for x in each], axis=0).astype(float)

    result = stats.bootstrap(
        tuple(samples),
        place,
        n_resamples=RESAMPLES,
        batch=max(1, 2**21 // samples.size),
        method="percentile",
        rng=np.random.default_rng(0),
    )
    return np.asarray(result.bootstrap_distribution, int)

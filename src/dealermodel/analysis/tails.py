"""N*(x): the number of traders at which the mass beyond the depth x is largest."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from .._helpers.paper import FEWEST_SEEDS as FEWEST_SEEDS
from .._helpers.paper import PEAK_IN_A_GAP
from ..models.variables import DEPTH_STEP
from .axes import model_of, setting, with_seeds
from .estimates import estimate
from .masses import mass_beyond
from .pooling import refuse_repeated

#: Depths in units of L, from the edge of two traders' book to where long runs see almost nothing
DEPTHS = np.linspace(0.5, 0.8, 13)
#: The chance that the interval of a peak holds the true one
CONFIDENCE = 0.95
#: How often the bootstrap resamples the seeds
RESAMPLES = 4000
#: A peak whose interval holds more values of N than this is hidden by the noise.
WIDEST_INTERVAL = 3


class Peak(NamedTuple):
    """Where a quantity is largest against N.

    Attributes:
        N_star: That N if the peak is resolved, or else NaN.
        N_star_se: Its standard error, which includes the gaps of the grid.
        low: The lower end of its interval. The interval includes the N that were not run.
        high: The upper end.
        largest_at: The N with the largest mean, whether or not the peak is resolved.
        status: "resolved", or "unresolved: " and the reason.
    """

    N_star: float = math.nan
    N_star_se: float = math.nan
    low: float = math.nan
    high: float = math.nan
    largest_at: float = math.nan
    status: str = "resolved"


def tail_masses(runs: xr.Dataset) -> xr.DataArray:
    """Measure the mass of each run's tail, beyond a range of depths.

    Args:
        runs: Runs that have a `profile`.

    Returns:
        P(|r| > depth × L), over the keys that are dimensions, `seed` and `depth`. The depths are
        in units of L, from 0.5 on, and each is moved to the nearest edge of a bin. If a study of
        the far tail varies its key `depth`, that dimension is called `deepest` here.

    Raises:
        ValueError: If the runs have no profile.
    """
    if "profile" not in runs:
        raise ValueError("these runs have no profile, and so no tail")
    runs = with_seeds(runs)
    model = model_of(runs)
    wanted = DEPTHS
    if model.is_splitting:
        wanted = np.arange(DEPTHS[0], setting(runs, "depth").values.max() + 1e-9, DEPTH_STEP)
    bins = runs.sizes["r"]
    edge_numbers = np.unique(np.rint((wanted + 1.5) * bins / 3))
    depths = xr.Variable("x", (2 * edge_numbers - bins) * 1.5 / bins)
    masses = mass_beyond(runs, setting(runs, "L") * depths).assign_coords(x=depths.round(9))
    if "depth" in runs.coords:
        if model.is_splitting:  # it has not gone deeper than each point's own depth
            masses = masses.where(depths <= setting(runs, "depth") + 1e-9)
        masses = masses.rename(depth=model.depth_column)
    return masses.rename(x="depth")


def main_tail(runs: xr.Dataset) -> xr.DataArray:
    """Return the `tail_masses` at the depth L/2, or at the next one if no bin ends there.

    The result is over the keys that are dimensions, under their own names, and `seed`. Its
    coordinate `beyond` is that depth in units of L.
    """
    masses = tail_masses(runs).rename(depth="beyond")
    masses = masses.isel(beyond=np.argmax(masses.beyond.values >= DEPTHS[0]))
    depth_column = model_of(runs).depth_column
    return masses.rename({depth_column: "depth"}) if depth_column in masses.coords else masses


def peak_of_each(masses: xr.DataArray) -> xr.Dataset:
    """Return the `turnover` over the other keys, from the result of `main_tail`."""
    keys = {"depth": "key_depth"} if "depth" in masses.coords else {}
    peaks = peaks_of(masses.rename(keys).expand_dims("depth")).squeeze("depth")
    return peaks.rename({new: old for old, new in keys.items()})


def turnover(runs: xr.Dataset) -> xr.Dataset:
    """Find the N at which the tail is widest, at each depth. This is the table turnover.csv.

    Args:
        runs: A study that varies N, of a model that records a `profile`.

    Returns:
        A Dataset over `depth`, in units of L, and the other keys that are dimensions. `N_star` is
        that N, with its standard error `N_star_se` and its 95 % interval from `low` to `high`.
        Where the `status` is not "resolved", `N_star` is NaN, and `largest_at` still gives the N
        with the largest mass.

    Raises:
        ValueError: If the runs have no profile, or N is not a dimension.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from dealermodel import run_study
        >>> with TemporaryDirectory() as folder:
        ...     runs = run_study(N=[2, 5, 20], t_end=100, seeds=4, results=folder, progress=False)
        ...     peak = turnover(runs).sel(u=0, depth=0.5)
        >>> int(peak.largest_at)
        5
    """
    return peaks_of(tail_masses(runs))


def peaks_of(masses: xr.DataArray) -> xr.Dataset:
    """Return the `turnover`, from the result of `tail_masses`."""
    if "N" not in masses.dims:
        raise ValueError("the turnover needs runs that have the dimension N")
    masses = masses.transpose(..., "depth", "N", "seed")
    template = masses.isel(N=0, seed=0, drop=True).drop_vars("exists", errors="ignore")
    template = template.drop_attrs(deep=False)
    peaks = []
    for cell in np.ndindex(template.shape[:-1]):
        peaks += find_peaks(masses[cell])
    table = {}
    for name in Peak._fields:
        column = [getattr(peak, name) for peak in peaks]
        table[name] = template.copy(data=np.reshape(column, template.shape))
    return xr.Dataset(table)


def find_peak(samples: xr.DataArray) -> Peak:
    """Return where the mean of samples over N and seed is largest, and whether that is resolved."""
    return find_peaks(samples.drop_vars("depth", errors="ignore").expand_dims("depth"))[0]


def find_peaks(samples: xr.DataArray) -> list[Peak]:
    """Return `find_peak` at each depth, for samples over depth, N and seed."""
    refuse_repeated(samples, "N")
    samples = samples.transpose("depth", "N", "seed").sortby("N")
    means, errors = estimate(samples)
    exists = xr.ones_like(samples[0], bool) & samples.coords.get("exists", True)
    seeds = int(exists.sum("seed").min())
    resampled: Any = [None] * len(means)
    if seeds >= FEWEST_SEEDS:
        at_each_N = zip(samples.values.swapaxes(0, 1), exists.values, strict=True)
        resampled = _resampled_peaks([x[:, own_seeds] for x, own_seeds in at_each_N])
    return [
        _peak(samples.N.values, seeds, mean, error, places)
        for mean, error, places in zip(means.values, errors.values, resampled, strict=True)
    ]


def _peak(N: np.ndarray, seeds: int, mean: np.ndarray, error: np.ndarray, resampled: Any) -> Peak:
    """Judge the peak at one depth. `resampled` holds its index in N for each resample."""
    too_few = f"unresolved: fewer than {FEWEST_SEEDS} seeds"
    if not seeds:
        return Peak(status=too_few)
    if np.isnan(mean).any():
        return Peak(status="unresolved: beyond the depth of the splitting")
    if not mean.any():
        return Peak(status="unresolved: no run reached this depth")
    best = int(mean.argmax())
    if seeds < FEWEST_SEEDS:
        return Peak(largest_at=N[best], status=too_few)

    # The bootstrap is too sure of itself with few seeds, so it is read at Student's quantile.
    quantile = special.stdtrit(seeds - 1, (1 + CONFIDENCE) / 2)
    level = special.ndtr(-quantile * math.sqrt(seeds / (seeds - 1)))
    low, high = np.quantile(resampled, [level, 1 - level], method="inverted_cdf")
    ends = [0, len(N) - 1]
    # Noise has a chance to make a peak at each N between the ends.
    quantile = special.stdtrit(seeds - 1, 1 - (1 - CONFIDENCE) / (2 * max(len(N) - 2, 1)))
    above_ends = mean[best] - mean[ends] > quantile * np.hypot(error[best], error[ends])
    if best in ends:
        status = "unresolved: at the edge of the grid"
    elif low in ends or high in ends or not above_ends.all() or high - low >= WIDEST_INTERVAL:
        status = "unresolved: hidden by the noise"
    elif N[high + 1] - N[low - 1] > high - low + 2:
        status = PEAK_IN_A_GAP
    else:
        status = "resolved"

    # A peak on the grid may lie anywhere between its neighbours, as if uniformly.
    previous_N = np.r_[1, N[:-1]]
    next_N = np.r_[N[1:], math.inf]
    widths = np.minimum(next_N, N[-1] + 1) - previous_N - 1
    return Peak(
        N_star=N[best] if status == "resolved" else math.nan,
        N_star_se=math.sqrt(N[resampled].var() + np.mean(widths[resampled] ** 2 - 1) / 12),
        low=previous_N[low] + 1.0,
        high=next_N[high] - 1,
        largest_at=N[best],
        status=status,
    )


def _resampled_peaks(samples: Sequence[np.ndarray]) -> np.ndarray:
    """Return the index of the largest mean, for each depth and each resample of the seeds.

    `samples` holds an array over depth and seed for each N, and each is resampled on its own. A
    resample is the number of times that it draws each seed, so one matrix product gives its means
    at all depths.
    """
    rng = np.random.default_rng(0)
    runs = sum(x.shape[1] for x in samples)
    batch = max(1, 2**21 // runs)
    places = []
    for first in range(0, RESAMPLES, batch):
        count = min(batch, RESAMPLES - first)
        means = []
        for x in samples:
            seeds = x.shape[1]
            drawn = rng.integers(seeds, size=(count, seeds)) + seeds * np.arange(count)[:, None]
            times = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
            means.append(x @ times.T / seeds)
        places.append(np.argmax(means, axis=0))
    return np.concatenate(places, axis=1)

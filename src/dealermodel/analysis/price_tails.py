"""The tail of the price changes, and its exponent, from the histogram that every run keeps."""

import math

import numpy as np
import xarray as xr

from ..engine.scales import CHANGES_PER_DECADE
from .axes import refuse_axes_named, seed_counts, with_seeds
from .estimates import estimate, ratio_of_means

#: An exponent is given only where all the seeds together have this many changes in the tail.
FEWEST_CHANGES = 100

_NAMES = ("threshold", "share", "share_se", "count", "tail_exponent", "tail_exponent_se")


def price_tail(runs: xr.Dataset) -> xr.Dataset:
    """Measure P(|Δp| > x), and the exponent β of the power law x^(−β) that fits it beyond each x.

    β is Hill's estimate, in its form for logarithmic bins. Any tail gives a β. Only one that stays
    the same as x rises shows a power law. Neighbouring x share most of their data.

    Args:
        runs: A run, a study or a selection from one, that has recorded its prices. They must
            share L.

    Returns:
        A Dataset over the keys that are dimensions, and the price `threshold`, which is x. It has
        the `share` of the changes beyond x, their `count` in all the seeds, and the
        `tail_exponent` β. The errors `share_se` and `tail_exponent_se` are taken across seeds,
        since large changes come in bursts. β is NaN with a count under 100, or if a change was
        beyond the bins.

    Raises:
        ValueError: If the runs have no price changes, vary L, or cannot be pooled over their seeds.

    Example:
        >>> from dealermodel import simulate
        >>> tail = price_tail(simulate(N=2, t_end=2000, record=["prices"]))
        >>> round(float(tail.share.sel(threshold=2, method="nearest")), 1)
        0.1
    """
    if "price_change_counts" not in runs.data_vars:
        raise ValueError("these runs have no price changes; run them with record: [prices]")
    if runs.change_lower.ndim > 1:
        raise ValueError("these runs vary L, and so their bins; select one value of it")
    runs = with_seeds(runs)
    refuse_axes_named(runs.dims, _NAMES)
    runs = runs.drop_vars(_NAMES, errors="ignore")  # a constant that a selection has fixed
    half = runs.sizes["change"] // 2
    signed = runs.price_change_counts.compute()
    signed = signed.drop_vars([name for name, x in signed.coords.items() if "change" in x.dims])
    counts = signed.isel(change=slice(half, None)) + signed.isel(change=slice(half - 1, None, -1))
    counts = counts.rename(change="threshold").drop_attrs(deep=False)
    counts = counts.assign_coords(threshold=runs.change_lower.values[half:])

    beyond = _from_each_on(counts)
    share, share_se = ratio_of_means(beyond, beyond.isel(threshold=0, drop=True))
    # In a power law, a change that has reached one bin passes on to the next with a fixed chance.
    reached = _from_each_on(beyond)
    passing, passing_se = ratio_of_means(reached - beyond, reached)
    mean_beyond, _ = estimate(beyond)
    count = (mean_beyond * seed_counts(runs)).round()
    # The last bin is open, so the size of a change in it is unknown.
    is_known = (count >= FEWEST_CHANGES) & (count.isel(threshold=-1, drop=True) == 0)
    passing = passing.where(is_known & (passing > 0))
    bin_width = math.log(10) / CHANGES_PER_DECADE
    columns = {
        "share": share,
        "share_se": share_se,
        "count": count,
        "tail_exponent": -np.log(passing) / bin_width,
        "tail_exponent_se": passing_se / passing / bin_width,
    }
    return xr.Dataset(columns).isel(threshold=slice(1, None))  # the first bin starts at 0


def _from_each_on(counts: xr.DataArray) -> xr.DataArray:
    """Sum the counts from each threshold to the last."""
    backward = {"threshold": slice(None, None, -1)}
    return counts.copy(data=counts.variable[backward].cumsum("threshold")[backward].values)

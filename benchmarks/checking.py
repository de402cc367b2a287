"""What the checks of ``make verify`` share."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import xarray as xr

from dealermodel import simulate

#: The chance that a correct engine fails one check.
FALSE_ALARM = 0.001


def ensemble(seeds: range, **keys: Any) -> xr.Dataset:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return joined(list(pool.map(lambda seed: simulate(seed=seed, **keys), seeds)))


def joined(runs: list[xr.Dataset]) -> xr.Dataset:
    return xr.concat(
        runs, "seed", data_vars="all", coords="minimal", compat="override", join="outer"
    )


def until(is_precise: Callable[[xr.Dataset], bool], **keys: Any) -> xr.Dataset:
    """Add seeds until the errors are small enough. The deviations have no say in that."""
    runs = ensemble(range(32), keep_trades=0, **keys)
    while not is_precise(runs):
        first = runs.sizes["seed"]
        runs = joined([runs, ensemble(range(first, first + 16), keep_trades=0, **keys)])
    return runs

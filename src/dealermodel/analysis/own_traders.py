"""What the step does to the user's own traders, and the summary's notes on them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..models.own_traders import OwnTraders
from ..models.trader_keys import KEYS
from ..models.trader_steps import advice_on_step
from .axes import setting, with_seeds
from .points import at_each_point

#: A price change of this many times their root mean square shows a heavy tail.
HUGE_CHANGE = 20
#: The chance that the rate of a steady market is said to change
FALSE_ALARM = 0.001
#: Noise breaks a period if it moves a trader this share of L in a run. That is several leaps.
LEAST_WANDERING = 0.1


def measured_widening(runs: xr.Dataset) -> xr.Variable:
    """Return by how much the scheme has widened the spread at each point, in units of L.

    In the paper's scheme that is the mean of bid − ask at a transaction.
    """
    runs = with_seeds(runs)
    transactions = runs.transactions.variable.compute()
    total = (runs.overshoot.variable.compute() * transactions).sum("seed")
    overshoot = total / transactions.sum("seed").clip(min=1)
    is_widened = at_each_point(runs, lambda point: point.misses_crossings)
    widening: xr.Variable = overshoot.where(is_widened, 0.0) / setting(runs, "L")
    return widening


def step_advice(runs: xr.Dataset) -> xr.DataArray:
    """Return for each point why its step was too long and which to try, or else "".

    The runs must have a dimension `seed`, and the user's own traders.
    """
    dt = at_each_point(runs, lambda point: point.resolved("dt"))
    narrowest = at_each_point(runs, lambda point: point.each_spread.min())
    rate = runs.transactions.sum("seed") / runs.sampled_time.sum("seed")
    advice: xr.DataArray = xr.apply_ufunc(
        np.vectorize(advice_on_step, otypes=[object]),
        at_each_point(runs, lambda point: getattr(point, "scheme", "paper")),
        dt,
        runs.step_bias.mean("seed").compute(),
        (rate * dt).compute(),
        (runs.overshoot.mean("seed") / narrowest).compute(),
    )
    return advice


def notes_on_traders(runs: xr.Dataset) -> Iterator[tuple[str, xr.DataArray | xr.Variable]]:
    """Yield each note of the summary, with the points to which it applies."""
    if "step_bias" not in runs.data_vars:
        return
    advice = step_advice(runs)
    for text in sorted(set(advice.values.flat) - {""}):
        yield text, advice == text
    if "early_transactions" in runs.data_vars:
        text = (
            "the rate of transactions changes during the runs, so they are in no steady state: "
            "raise t_init, unless a memory keeps growing"
        )
        yield text, _rate_changes(runs)
    is_still = runs.volatility_square.max("seed") == 0
    text = "the volatility was 0 throughout, as it is at the start of a run, so nobody transacted"
    yield text, is_still & (runs.transactions.sum("seed") == 0)
    text = (
        "these traders have next to no noise, so the market may repeat itself in step with the "
        "sampling, which biases the profile and mean_square: give them a little volatility"
    )
    yield text, may_be_periodic(runs)
    if "price_change_counts" in runs.data_vars:
        text = "price changes have a heavy tail, "
        text += "so their mean square may be infinite, or its error too small"
        yield text, _has_huge_changes(runs)


def may_be_periodic(runs: xr.Dataset) -> xr.Variable:
    """Return where traders transact, although a whole run's noise hardly moves them.

    The book is sampled once in a leap. Such a market may show the same few books over and over.
    """
    runs = with_seeds(runs)
    variance = (runs.volatility_square.variable * runs.sampled_time.variable).compute()
    is_quiet = variance.mean("seed") ** 0.5 < LEAST_WANDERING * setting(runs, "L")
    is_periodic: xr.Variable = is_quiet & (runs.transactions.variable.compute().sum("seed") > 0)
    return is_periodic


def has_history(runs: xr.Dataset) -> xr.Variable:
    """Return where the traders' formulas use a memory, or the last transaction."""

    def ask(point: Any) -> bool:
        if not point.has_own_traders:
            return False
        return OwnTraders.of({key: getattr(point, key) for key in KEYS}, {}).has_history

    return at_each_point(runs, ask)


def _rate_changes(runs: xr.Dataset) -> xr.DataArray:
    """Return where the second half of a run has significantly more or fewer transactions."""
    from scipy import stats

    transactions = runs.transactions.compute().where(runs.sampled_time.notnull())
    gained = transactions - 2 * runs.early_transactions.compute()
    seeds = gained.count("seed")
    # A few seeds may scatter too little by chance, so the error is at least Poisson's.
    mean = gained.mean("seed")
    variance = ((gained - mean) ** 2).sum("seed") / (seeds - 1).clip(min=1)
    error = (np.maximum(variance, transactions.mean("seed")) / seeds) ** 0.5
    changes: xr.DataArray = abs(mean) > error * stats.t.isf(FALSE_ALARM / 2, seeds - 1)
    return changes


def _has_huge_changes(runs: xr.Dataset) -> xr.Variable:
    """Return where a price change was too large for a law with an exponential tail."""
    has_occurred = runs.price_change_counts.variable.sum("seed").compute() > 0
    largest = abs(runs.change.variable.to_base_variable()).where(has_occurred, 0).max("change")
    mean_square = runs.price_change_square.variable.compute().fillna(0).sum("seed")
    mean_square = mean_square / (runs.transactions.variable.compute() > 0).sum("seed").clip(min=1)
    is_huge: xr.Variable = largest > HUGE_CHANGE * mean_square**0.5
    return is_huge

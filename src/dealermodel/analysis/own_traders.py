"""What the step does to the user's own traders, and the summary's notes on them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..models.trader_steps import advice_on_step
from .axes import setting, with_seeds
from .points import at_each_point

#: A price change of this many times their root mean square shows a heavy tail.
HUGE_CHANGE = 20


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
    if "price_change_counts" in runs.data_vars:
        text = "price changes have a heavy tail, so the errors of their squares may be too small"
        yield text, _has_huge_changes(runs)


def _has_huge_changes(runs: xr.Dataset) -> xr.Variable:
    """Return where a price change was too large for a law with an exponential tail."""
    has_occurred = runs.price_change_counts.variable.sum("seed").compute() > 0
    largest = abs(runs.change.variable.to_base_variable()).where(has_occurred, 0).max("change")
    mean_square = runs.price_change_square.variable.compute().fillna(0).sum("seed")
    mean_square = mean_square / (runs.transactions.variable.compute() > 0).sum("seed").clip(min=1)
    is_huge: xr.Variable = largest > HUGE_CHANGE * mean_square**0.5
    return is_huge

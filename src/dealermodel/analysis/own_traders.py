"""What the step does to runs whose traders are the user's own, and the summary's notes on them."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import xarray as xr

from .._helpers.paper import widened_spread
from ..models import Dealer
from ..models.trader_keys import NONE
from ..models.trader_steps import advice_on_step
from .axes import setting, with_seeds
from .points import at_each_point

#: With a requote, an overshoot of more than this many times the noise's is not the step's doing.
MOST_OF_THE_NOISE = 1.5


def measured_widening(runs: xr.Dataset) -> xr.Variable:
    """Return by how much the scheme has widened the spread at each point, in units of L.

    In the paper's scheme that is the mean of bid − ask at a transaction. It is NaN where requotes
    make the quotes cross, since they would do so with any step.
    """
    runs = with_seeds(runs)
    transactions = runs.transactions.variable.compute()
    total = (runs.overshoot.variable.compute() * transactions).sum("seed")
    overshoot = total / transactions.sum("seed").clip(min=1)
    volatility = runs.volatility_square.variable.compute().mean("seed") ** 0.5
    from_noise = widened_spread(setting(runs, "dt"), 0.0, volatility)
    requotes = at_each_point(runs, lambda x: cast(Dealer, x).requote not in (NONE, "0"))
    overshoot = overshoot.where(~(requotes & (overshoot > MOST_OF_THE_NOISE * from_noise)))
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
    text = "requotes cross other quotes, so corrected_tail_mass is unknown: use scheme: continuous"
    yield text, measured_widening(runs).isnull() & (runs.tail_mass.variable > 0).any("seed")
    if "count_cumulants" in runs.data_vars:
        text = (
            "fano_factor takes the traders to forget within count_window: "
            "see whether window_cumulants grow in proportion from there on"
        )
        yield text, xr.ones_like(advice, bool)

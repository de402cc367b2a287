"""What the summary must say about runs whose traders are the user's own."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..models.trader_steps import advice_on_step
from .points import at_each_point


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


def notes_on_traders(runs: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    """Yield each note of the summary, with the points to which it applies."""
    if "step_bias" not in runs.data_vars:
        return
    advice = step_advice(runs)
    for text in sorted(set(advice.values.flat) - {""}):
        yield text, advice == text
    if "count_cumulants" in runs.data_vars:
        text = (
            "fano_factor takes the traders to forget within count_window: "
            "see whether window_cumulants grow in proportion from there on"
        )
        yield text, xr.ones_like(advice, bool)

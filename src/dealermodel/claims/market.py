"""Claims about traders with unequal spreads, or who follow a trend."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .. import theory
from .._helpers.wording import spelled
from ..analysis.axes import grid_of, model_of, select_each, value_of
from ..analysis.diffusion import differs_only_in_spreads
from ..analysis.points import is_free, parameters_of, physics, points_of
from ..analysis.predictions import cumulative, exact_mean_square, predicted
from ..models import System
from .allowances import (
    diffusion,
    distribution,
    if_active,
    interval,
    neglected_by_mean_field,
    relative,
)
from .verdicts import RESOLUTION, Claim, Equals, Measured, across_seeds, difference

#: The mean-field order book is tested from this N on, where what it neglects is under 1 %.
LARGE_N = 200


def claims(runs: xr.Dataset) -> Iterator[Claim]:
    """Yield the claims about runs that share their spreads and their trend."""
    points = list(points_of(runs))
    free = [x for x in points if is_free(x)]
    text = "The sum rule for any spreads: Σ ν_i L_i/4 = σ² (Σ 1/L_i − Σ 1/L_i² / Σ 1/L_i)"
    yield Claim(text, "derived", [_sum_rule(x) for x in free])
    if differs_only_in_spreads(parameters_of(runs)):
        text = "For any spreads, the price diffuses with D = σ² Σ 1/L_i² / (2 (Σ 1/L_i)²)"
        yield Claim(text, "derived", [_price_diffusion(x) for x in free])
    tests = [test for x in points if x.N == 2 for test in _two_traders(x)]
    text = "Two unequal traders act as two equal ones with their mean spread"
    yield Claim(text, "derived", tests)
    if parameters_of(runs).value("spreads") == "gamma":
        tests = [test for x in free if x.N >= LARGE_N for test in _mean_field(x)]
        text = "For large N and gamma spreads, the asks have the mean-field density"
        yield Claim(text, "derived", tests)


def _sum_rule(point: xr.Dataset) -> Equals:
    spreads = parameters_of(point).effective_spreads
    rates = point.transaction_rate.isel(trader=slice(len(spreads)))
    total = if_active(point, (rates * spreads / 4).sum("trader"))
    return relative(point, theory.spread_sum_rule(spreads, point.sigma), across_seeds(total))


def _price_diffusion(point: xr.Dataset) -> Equals:
    exact = predicted("price_diffusion", point)
    measured = point.price_diffusion.where(point.transactions > 0)  # as in the summary
    return relative(point, exact, diffusion(point, exact, measured))


def _two_traders(point: xr.Dataset) -> list[Equals]:
    mean_spread = float(parameters_of(point).effective_spreads.mean())
    keys = physics(point) | {"L": mean_spread}
    return [
        relative(point, theory.mean_interval(**keys), interval(point)),
        relative(point, exact_mean_square(keys), across_seeds(point.mean_square)),
    ]


def _mean_field(point: xr.Dataset) -> list[Equals]:
    upper = point.quote_upper.values
    bins = np.unique(np.searchsorted(upper, point.L * np.linspace(0.2, 1.2, 6)))
    below = (point.ask_profile * (upper - point.quote_lower.values)).cumsum("quote")
    L = parameters_of(point).effective_spread
    r = np.linspace(0, 2 * L, 2001)
    exact = cumulative(r, theory.mean_field_asks(r, L), upper[bins])
    names = [f"P(ask < {at:.3g})" for at in upper[bins]]
    neglected = neglected_by_mean_field(point.N.item())
    return distribution(point, names, exact, below.isel(quote=bins), neglected)


def compare_trends(runs: xr.Dataset) -> Claim:
    """Hold a study's runs at each trend against those at its weakest.

    The user's own traders are left out: a trend changes the prices, on which they may act.
    """
    model = model_of(runs)
    has_trend = model.system is System.STEADY_MARKET and "trend" in model.model_fields
    tests: list[Equals] = []
    if has_trend and runs.sizes.get("trend", 0) > 1 and not parameters_of(runs).has_own_traders:
        keys = [*(key for key in grid_of(runs) if key != "trend"), "trend"]
        for curve in select_each(runs, keep=["trend"]):
            weakest, *stronger = sorted(points_of(curve), key=lambda point: abs(point.trend))
            for point in stronger:
                place = spelled({key: value_of(point, key) for key in keys})
                tests += _unchanged(place, point, weakest)
    return Claim("A trend changes neither the book nor the intervals", "derived", tests)


def _unchanged(place: str, point: xr.Dataset, reference: xr.Dataset) -> Iterator[Equals]:
    def mean_square(runs: xr.Dataset) -> Measured:
        return across_seeds(runs.mean_square)

    for name, measure in (("⟨τ⟩", interval), ("⟨r²⟩", mean_square)):
        before = measure(reference)
        change = difference(measure(point), before)
        where = f"{place}: the change of {name}"
        yield Equals(where, 0.0, change, resolution=RESOLUTION * before.value)

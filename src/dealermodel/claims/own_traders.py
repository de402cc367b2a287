"""The one claim about traders of the user's own: the sum rule, which holds for any formulas."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np
import xarray as xr

from ..analysis.own_traders import may_be_periodic, step_advice
from ..analysis.points import label, parameters_of, points_of
from ..models import Dealer
from .allowances import if_active
from .verdicts import Claim, Equals, across_seeds

SUM_RULE = "The sum rule for your own traders: transactions undo what noise and drift add to Σr²"
#: A run's `step_bias` is rough, and is meant for other results, so we allow this many times it.
STEP_BIASES = 3


def claims(runs: xr.Dataset) -> Iterator[Claim]:
    """Yield the sum rule, with a test at each point whose spreads are equal."""
    if {"sum_rule_loss", "sum_rule_gain"} <= set(runs.data_vars):
        equal = [x for x in points_of(runs) if not np.ptp(parameters_of(x).each_spread)]
        yield Claim(SUM_RULE, "derived", [_sum_rule(x) for x in equal])


def _sum_rule(point: xr.Dataset) -> Equals:
    """Both sides come from the same runs, so the error is that of their difference in a run."""
    N = point.N.item()
    gain = across_seeds(point.sum_rule_gain).value
    excess = across_seeds(if_active(point, point.sum_rule_loss - point.sum_rule_gain))
    # That difference is the noise 2 Σ σ_i r_i dW_i, averaged over the run.
    squares = N * _mean(point.volatility_square) * _mean(point.mean_square)
    excess = excess.with_scatter(2 * math.sqrt(squares / _mean(point.sampled_time)))
    loss = excess._replace(value=gain + excess.value)
    return Equals(label(point), gain, loss, _for_the_ends(point) + _for_the_step(point, gain))


def _mean(samples: xr.DataArray) -> float:
    return float(samples.values.mean())


def _for_the_ends(point: xr.Dataset) -> float:
    """Bound the change of Σr² from a run's start to its end, per unit of time.

    No two midprices are further apart than the spread. So this holds however far a run is from
    its steady state, and also if a memory keeps it from having one.
    """
    spreads = parameters_of(point).each_spread
    return float(np.sum(spreads**2) / 4 / _mean(point.sampled_time))


def _for_the_step(point: xr.Dataset, gain: float) -> float:
    """Allow for holding the formulas through a step, and for sampling them once in a leap."""
    if step_advice(point).item() or may_be_periodic(point).values:
        return math.inf
    parameters = parameters_of(point)
    # The paper's scheme keeps the rule exactly, except where a steep potential divides its steps.
    is_exact = parameters.misses_crossings and not parameters.has_formula
    share = 0.0 if is_exact else STEP_BIASES * _mean(point.step_bias)
    # The gain is sampled once in a leap, which misplaces its jump at each transaction.
    leap = cast(Dealer, parameters).leap * parameters.resolved("dt")
    share += leap * math.sqrt(_mean(point.transactions)) / _mean(point.sampled_time)
    # The gain may be a small difference of its two terms, and the error is a share of those.
    from_noise = (parameters.traders - 1) * _mean(point.volatility_square)
    return share * (from_noise + abs(gain - from_noise))

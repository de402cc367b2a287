"""The systematic errors that remain after L is widened, and the tests that allow for them."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from .. import theory
from ..analysis.points import label, parameters_of, potential_of
from ..engine.scales import leap_time
from ..models.base import Stepped
from ..models.trader_steps import MOST_TRANSACTIONS_PER_STEP
from ..potentials import PowerLaw, Tabulated
from .verdicts import PROBABILITY_RESOLUTION, Equals, Measured, across_seeds

#: With fewer transactions in a run, their count is too far from Gaussian for a t test.
FEWEST_TRANSACTIONS = 20
#: An average over a shorter time is far from Gaussian too. It is in L²/(4σ²), for two traders.
SHORTEST_RUN = 4
#: An estimate of an error to first order is no bound once it is larger than this.
FIRST_ORDER = 0.3
#: A run is held to the mass of a tail only if it expects to sample that tail this many times.
FEWEST_SAMPLES = 1000


def barrier(point: xr.Dataset) -> float:
    """Return the range of 2U/s². The mean interval grows as its exponential, as do its errors."""
    return potential_of(point).barrier


def allowance(point: xr.Dataset) -> float:
    """Return a relative bound on the error of steps and leaps, and on what the warm-up leaves.

    It is infinite where the runs are too short, or their steps too long, to test anything.
    """
    parameters = parameters_of(point)
    U = parameters.U
    t_end = getattr(parameters, "t_end", math.inf)
    is_brief = (parameters.traders - 1) * t_end < SHORTEST_RUN * parameters.time_scale
    if is_brief or t_end < 2 * U.relaxation_time:
        return math.inf

    error = 0.0
    if isinstance(parameters, Stepped):
        spreads = _spreads_in_L(point)
        step = parameters.step / parameters.time_scale
        steepness = U.steepness
        if isinstance(U, Tabulated) and not U.is_zero:
            error = U.bias(parameters.step)
            if point.scheme == "continuous":  # which takes Heun's steps, and not Euler's
                steepness = 1 + U.barrier
        # The narrowest spread feels the step most.
        error += math.sqrt(len(spreads)) * steepness * step / spreads.min() ** 2
        transactions_per_step = step * np.sum(spreads**-2.0) / 2
        if error > FIRST_ORDER or transactions_per_step > MOST_TRANSACTIONS_PER_STEP:
            return math.inf
    return error + warm_up_allowance(point)


def warm_up_allowance(point: xr.Dataset) -> float:
    """Return the part of the `allowance` that is for a short warm-up."""
    parameters = parameters_of(point)
    if parameters.is_ensemble:  # it has no warm-up
        return 0.0
    widest = _spreads_in_L(point).max()  # which relaxes last
    scale = max(parameters.time_scale * widest**2, parameters.U.relaxation_time / 2)
    return float(min(1.0, scale / point.t_end) * math.exp(-2 * point.t_init / scale))


def _spreads_in_L(point: xr.Dataset) -> np.ndarray:
    """Return each trader's effective spread in units of L, or simply 1 if the study gives none."""
    parameters = parameters_of(point)
    if "spreads" in point.attrs:
        return parameters.effective_spreads / parameters.L
    return np.ones(parameters.traders)


def neglected_by_mean_field(N: int, magnified: float = 1.0) -> float:
    """Return the error of a probability that the limit N → ∞ may have, times `magnified`.

    The limit neglects the order 1/N. It also neglects the price's wandering about the centre,
    which moves twice as much mass across a depth inside the book as across the book's edge.
    """
    return float(1 + 2 * theory.tail_growth(N, 1)) * magnified / N


def sampled_positions(point: xr.Dataset) -> float:
    """Return how many positions one run samples: its markets, or each trader's, a leap apart."""
    parameters = parameters_of(point)
    if parameters.is_ensemble:
        return float(point.markets)
    N = parameters.traders
    U = parameters.U
    harmonic_u = U.u if isinstance(U, PowerLaw) and U.is_harmonic else 0
    return max(N * point.t_end / leap_time(N, harmonic_u, parameters.L, parameters.sigma), 1)


def diffusion(point: xr.Dataset, predicted: float, samples: xr.DataArray) -> Measured:
    """Measure a diffusion constant. It scatters as the squares of a few Gaussian displacements."""
    displacements = max(point.t_end // parameters_of(point).time_scale, 1)
    return across_seeds(samples).with_scatter(predicted * math.sqrt(2 / displacements))


def if_active(point: xr.Dataset, samples: xr.DataArray) -> xr.DataArray:
    """Return samples that rest on transactions, or NaN if the runs had too few of those."""
    is_active = point.transactions.values.mean() >= FEWEST_TRANSACTIONS
    return samples if is_active else samples * math.nan


def interval(point: xr.Dataset) -> Measured:
    """Measure the mean interval, as the inverse of the mean rate of transactions."""
    rate = across_seeds(if_active(point, point.transactions / point.sampled_time))
    return Measured(1 / rate.value, rate.stderr / rate.value**2, rate.seeds)


def relative(point: xr.Dataset, predicted: float, measured: Measured, extra: float = 0.0) -> Equals:
    """Return a test that allows a relative error of the point's `allowance`, plus `extra`."""
    return Equals(label(point), predicted, measured, abs(predicted) * (allowance(point) + extra))


def distribution(
    point: xr.Dataset,
    names: Iterable[str],
    predicted: np.ndarray,
    samples: xr.DataArray,
    extra: float = 0.0,
    draws: float | None = None,
) -> list[Equals]:
    """Return a test of each cumulative probability, except those so near 0 or 1 as to be rare.

    Args:
        point: The runs at one point.
        names: What each probability is, in words.
        predicted: Each probability.
        samples: Each probability in each run.
        extra: An absolute error to allow, besides the point's `allowance`.
        draws: How many events a run's share is of, so that it scatters at least binomially. By
            default these are its `sampled_positions`.
    """
    bound = allowance(point) + extra
    draws = max(draws or sampled_positions(point), 1)
    place = label(point)
    tests = []
    for name, p, shares in zip(names, predicted, samples.transpose(..., "seed"), strict=True):
        if 0.01 < p < 0.99:
            measured = across_seeds(shares).with_scatter(math.sqrt(p * (1 - p) / draws))
            tests.append(Equals(f"{place}: {name}", p, measured, bound, PROBABILITY_RESOLUTION))
    return tests

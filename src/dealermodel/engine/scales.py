"""The scales of a run: the bins that it records in, its traders' spreads, and its leaps.

The models and the analysis need these as well as the engines, so this module imports no numba.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

#: Intervals are binned by their logarithm, with L²/σ² in the middle. The outer bins are open.
INTERVAL_BINS = 400
INTERVALS_PER_DECADE = 20

#: Transactions are counted in windows of this many lengths, each twice as long as the one before.
WINDOW_LENGTHS = 32
#: The shortest of those windows, in units of L²/σ²
SHORTEST_WINDOW = 1 / 4
#: The cumulants of those counts are recorded up to this order.
ORDERS = 4

#: Price changes are binned by sign and logarithm, with L in the middle of each sign's bins.
CHANGE_BINS = 400
CHANGES_PER_DECADE = 20
#: The autocorrelation of price changes is recorded up to this many transactions apart.
LONGEST_LAG = 50

#: `pair.Frame` is tabulated for every step of a leap, so a tiny Δt must not make a leap endless.
MOST_STEPS = 2**20
#: The most steps in a leap of the splitting engine. Near the edge its steps are tiny, and
#: `pair.Frame` has a table with an entry for each.
LONGEST_SPLITTING_LEAP = 2**17


def relative_spreads(spreads: str | Sequence[float], N: int) -> np.ndarray:
    """Return the spread of each of N traders, in units of L, from the key `spreads`.

    A list is repeated as often as needed. "gamma" stands for the quantiles (i + ½)/N of the gamma
    distribution with shape 4 and mean 1.
    """
    if not isinstance(spreads, str):
        return np.resize(np.array(spreads, float), N)
    if spreads == "equal":
        return np.ones(N)
    from scipy import special

    # Rounded, so that a run does not depend on the last bits that a version of SciPy gives.
    return np.round(special.gammaincinv(4, (np.arange(N) + 0.5) / N) / 4, 9)


def edge(spreads: np.ndarray) -> float:
    """Return the largest |r| that traders with these spreads can reach.

    The widest trader is there when it is about to transact with all the others at once. It is then
    above each of them by the mean of their two spreads.
    """
    return float(np.sum(spreads.max() + spreads) / 2 - spreads.max()) / len(spreads)


def leap_time(N: int, u: float, L: float, sigma: float) -> float:
    """Return the time that a leap may take, without loss of exactness or precision."""
    # At 0.016, a trader who has just requoted cannot reach the edge of the book within the leap.
    # The tail of a crowded book changes faster than that, and is sampled only once a leap.
    time = min(0.016, max(0.003, 0.28 / N)) * L**2 / (4 * sigma**2)
    return 0.05 / u**2 if u**2 * time > 0.05 else time


def leap_steps(N: int, u: float, L: float, sigma: float, dt: float) -> int:
    """Return the number of steps in a leap of the paper's traders."""
    return max(1, min(int(leap_time(N, u, L, sigma) / dt), MOST_STEPS))


def safe_gap(N: int) -> float:
    """Return the gap that no pair closes within a span, in standard deviations of a trader's move.

    A transaction gives its two traders 4N new gaps. If all are this wide, the probability that any
    of them closes is below 10⁻⁶.
    """
    return 2 * math.sqrt(math.log(6e5 * N))


def unequal_leap_time(N: int, narrowest: float, sigma: float) -> float:
    """Return the time that a leap may take if the spreads are unequal, down to `narrowest`.

    That is 16 times the longest span in which nobody transacts twice.
    """
    return 16 * (narrowest / (2 * safe_gap(N) * sigma)) ** 2


def shortened_leap(
    leap: int, N: int, L: float, sigma: float, dt: float, market: Mapping[str, Any] | None
) -> int:
    """Return the steps of a `leap` that the market's narrowest spread allows."""
    if not market:
        return leap
    narrowest = L * relative_spreads(market["spreads"], N).min()
    return max(1, min(leap, int(unequal_leap_time(N, narrowest, sigma) / dt)))


def frame_steps(count: int, steps: int, leap: int) -> range:
    """Return the steps after which a run takes its frames.

    They are a whole number of leaps apart, as far as they can be. The last is at the end of the
    last whole leap.

    >>> list(frame_steps(3, steps=105, leap=10))
    [40, 70, 100]
    """
    leaps = steps // leap
    stride = leaps // count * leap
    last = leaps * leap
    return range(last - (count - 1) * stride, last + 1, stride)

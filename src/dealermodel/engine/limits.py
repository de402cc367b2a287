"""How long a leap may be. The models estimate their cost from this, so it imports no numba."""

import math

#: The frame is tabulated for every step of a leap, and splitting takes tiny steps near the edge.
LONGEST_LEAP = 2**17


def leap_width(N: int, u: float, L: float, sigma: float) -> float:
    """The time of a leap: as long as exactness and precision allow."""
    # At 0.016, a trader who has just requoted cannot reach the edge of the book within the leap.
    # The tail of a crowded book changes faster than that, and is sampled once a leap.
    width = min(0.016, max(0.003, 0.28 / N)) * L**2 / (4 * sigma**2)
    return 0.05 / u**2 if u**2 * width > 0.05 else width


def sweep(N: int) -> float:
    """The gap, in one trader's standard deviations, that no pair is taken to close within a span.

    One of the 4N pairs that a transaction makes does so with a probability below 10⁻⁶.
    """
    return 2 * math.sqrt(math.log(6e5 * N))


def market_leap_width(N: int, narrowest: float, sigma: float) -> float:
    """With unequal spreads, a leap is at most 16 of the spans in which nobody transacts twice."""
    return 16 * (narrowest / (2 * sweep(N) * sigma)) ** 2

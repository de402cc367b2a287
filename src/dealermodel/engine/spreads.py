"""Each trader's spread, and the bins of what a market with unequal ones records. No numba here."""

from collections.abc import Sequence

import numpy as np

#: Price changes are binned by sign and logarithm, with L in the middle of each sign's bins.
CHANGE_BINS, CHANGES_PER_DECADE = 400, 20
#: The autocorrelation of price changes is recorded up to this many transactions apart.
LONGEST_LAG = 50


def relative_spreads(spreads: str | Sequence[float], N: int) -> np.ndarray:
    """In units of L. A list repeats, and "gamma" is the mid-quantiles of shape 4 and mean 1."""
    if not isinstance(spreads, str):
        return np.resize(np.array(spreads, float), N)
    if spreads == "equal":
        return np.ones(N)
    from scipy import special

    # Rounded, so that a run does not depend on the last bits that a version of SciPy gives.
    return np.round(special.gammaincinv(4, (np.arange(N) + 0.5) / N) / 4, 9)


def edge(spreads: np.ndarray) -> float:
    """The largest |r|: that of the widest trader, a mean spread above each of the others."""
    return float(np.sum(spreads.max() + spreads) / 2 - spreads.max()) / len(spreads)

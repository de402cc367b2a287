"""Exact and mean-field results for traders with unequal spreads. docs/market.md derives them."""

import numpy as np
from numpy.typing import ArrayLike

from .potentials import Floats, require_positive


def _inverse(spreads: ArrayLike) -> Floats:
    each = np.asarray(spreads, float)
    require_positive(spreads=float(each.min()))
    return 1 / each


def price_diffusion(spreads: ArrayLike, sigma: float = 1.0) -> float:
    """D without a potential or a trend: over a long time t the price has the variance 2Dt.

    >>> price_diffusion([2, 2, 2, 2])  # σ²/(2N)
    0.125
    """
    inverse = _inverse(spreads)
    return float(sigma**2 * (inverse @ inverse) / (2 * inverse.sum() ** 2))


def spread_sum_rule(spreads: ArrayLike, sigma: float = 1.0) -> float:
    """Σ ν_i L_i/4 without a potential, where trader i transacts at the rate ν_i.

    >>> round(spread_sum_rule([1, 1.5, 2, 3, 5]), 3)
    2.016
    """
    inverse = _inverse(spreads)
    return float(sigma**2 * (inverse.sum() - inverse @ inverse / inverse.sum()))


def mean_field_rate(spread: ArrayLike, sigma: float = 1.0) -> Floats:
    """How often a trader with this spread transacts, among infinitely many: 4σ²/L_i²."""
    return 4 * sigma**2 * _inverse(spread) ** 2


def mean_field_asks(r: ArrayLike, L: float = 2.0) -> Floats:
    """The density of asks at r, for infinitely many traders with gamma spreads of mean L.

    The bids have the density at −r.

    >>> mean_field_asks([0.5, 1, 2, 5], L=4).round(5)
    array([0.27513, 0.37486, 0.28763, 0.03108])
    """
    require_positive(L=L)
    x = 4 * np.maximum(np.asarray(r, float), 0) / L
    return 8 / (3 * L) * ((2 + x) * np.exp(-x) - (2 + 2 * x) * np.exp(-2 * x))

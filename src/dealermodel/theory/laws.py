"""Closed forms for intervals, prices and rates. The manual derives them."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from .._helpers.paper import MINUS_ZETA, widened_spread
from .arguments import FloatOrArray, Floats, require_positive

#: A number or an array. A result has the labels of an array that has any.
Numbers = float | np.ndarray | xr.DataArray | xr.Variable

#: Eight terms of each series for the intervals are enough, on its side of `_CROSSOVER`.
_ODD = 2.0 * np.arange(8) + 1
_SIGN = (-1.0) ** np.arange(8)
#: From this σ²t/L² on, the series of modes converges faster than that of images.
_CROSSOVER = 0.3


def effective_spread(dt: Numbers, L: Numbers = 2.0, sigma: Numbers = 1.0) -> Any:
    """Give the L at which the continuous model behaves like the paper's scheme.

    That scheme misses the crossings within a step, which acts like a wider spread.

    Args:
        dt: The time step.
        L: The spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        L + 0.5826 σ √(2Δt), as a price, in the shape of the arguments.

    Example:
        >>> round(effective_spread(dt=1e-4), 4)
        2.0082
    """
    return widened_spread(dt, L, sigma)


def sum_rule_interval(
    N: ArrayLike,
    u: float = 0.0,
    mean_square: ArrayLike | None = None,
    L: float = 2.0,
    sigma: float = 1.0,
) -> FloatOrArray:
    """Give the mean interval of N traders, from the balance of Σr².

    Args:
        N: The number of traders.
        u: The strength of the harmonic potential, in 1/time^(1/2).
        mean_square: ⟨r²⟩, in price². It is needed only if u > 0.
        L: The spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        The mean time between transactions, in the shape of `N` and `mean_square`.

    Raises:
        ValueError: If u > 0 and `mean_square` is not given.

    Example:
        >>> float(sum_rule_interval(N=5))
        0.5
    """
    require_positive(L=L, sigma=sigma)
    if u and mean_square is None:
        raise ValueError(f"u = {u}: the sum rule needs mean_square when there is a potential")
    n = np.asarray(N, float)
    r2 = np.asarray(0 if mean_square is None else mean_square)
    return L**2 / (2 * (sigma**2 * (n - 1) - 2 * u**2 * n * r2))


def centre_diffusion(N: ArrayLike, sigma: float = 1.0) -> FloatOrArray:
    """Give the diffusion constant D of the centre of mass, whose variance is 2Dt.

    It holds for the paper's traders, if N = 2 or the potential is harmonic or absent.

    Args:
        N: The number of traders.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        σ²/(2N) in price²/time, in the shape of `N`.
    """
    return sigma**2 / (2 * np.asarray(N, float))


def tail_growth(N: ArrayLike, reference: float) -> FloatOrArray:
    """Give the growth of N P(|r| > L/2) from one large number of traders to another.

    The price wanders about the centre of mass, with a variance that grows as ln(N)/N. The
    next-to-leading-order formula has no such term.

    Args:
        N: The number of traders.
        reference: The number of traders to compare with.

    Returns:
        ln(N/reference)/(4π), without units, in the shape of `N`.
    """
    require_positive(reference=reference)
    return np.log(np.divide(N, reference)) / (4 * math.pi)


def price_variance(mean_square: Numbers, L: Numbers = 2.0) -> Any:
    """Give the variance of the price about the centre of mass, for any N without a potential.

    The profile is the tent smeared by that price m, so their variances add.

    Args:
        mean_square: ⟨r²⟩, in price².
        L: The spread, as a price.

    Returns:
        ⟨m²⟩ in price², in the shape of the arguments.
    """
    return mean_square - L**2 / 24


def smeared_tail_mass(mean_square: Numbers, L: Numbers = 2.0) -> Any:
    """Give the exact mass beyond L/2 from ⟨r²⟩, for any N without a potential.

    Args:
        mean_square: ⟨r²⟩, in price².
        L: The spread, as a price.

    Returns:
        P(|r| > L/2) = 2⟨m²⟩/L², in the shape of the arguments.

    Example:
        >>> round(smeared_tail_mass(mean_square=0.2), 5)
        0.01667
    """
    return 2 * price_variance(mean_square, L) / L**2


def _reduced_time(t: ArrayLike, L: float, sigma: float) -> Floats:
    """Return σ²t/L², with a last axis for the terms of a series."""
    require_positive(L=L, sigma=sigma)
    return np.maximum(np.asarray(t, float) * (sigma / L) ** 2, 1e-10)[..., None]


def interval_survival(t: ArrayLike, L: float = 2.0, sigma: float = 1.0) -> Floats:
    """Give the chance that an interval of two traders without a potential outlasts a time.

    Args:
        t: Times.
        L: The spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        P(τ > t), in the shape of `t`.

    Example:
        >>> interval_survival([0, 2]).round(3)
        array([1.   , 0.371])
    """
    x = _reduced_time(t, L, sigma)
    modes = 4 / math.pi * np.sum(_SIGN / _ODD * np.exp(-((_ODD * math.pi) ** 2) * x / 4), axis=-1)
    images = 1 - 2 * np.sum(_SIGN * special.erfc(_ODD / (2 * np.sqrt(x))), axis=-1)
    return np.where(x[..., 0] > _CROSSOVER, modes, images)[()]


def interval_density(t: ArrayLike, L: float = 2.0, sigma: float = 1.0) -> Floats:
    """Give the density of the intervals of two traders without a potential.

    Args:
        t: Times.
        L: The spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        The density in 1/time, in the shape of `t`.
    """
    x = _reduced_time(t, L, sigma)
    modes = math.pi * np.sum(_SIGN * _ODD * np.exp(-((_ODD * math.pi) ** 2) * x / 4), axis=-1)
    images = np.sum(_SIGN * _ODD * np.exp(-(_ODD**2) / (4 * x)) / np.sqrt(math.pi * x**3), axis=-1)
    return np.where(x[..., 0] > _CROSSOVER, modes, images)[()] * (sigma / L) ** 2


def price_change_density(change: ArrayLike, L: float = 2.0) -> Floats:
    """Give the density of the price changes of two traders without a potential.

    Args:
        change: Price changes Δp.
        L: The spread, as a price.

    Returns:
        sech(πΔp/L)/L in 1/price, in the shape of `change`.
    """
    require_positive(L=L)
    decay = np.exp(-math.pi * np.abs(change) / L)
    return 2 * decay / (1 + decay**2) / L


def price_change_cdf(change: ArrayLike, L: float = 2.0) -> Floats:
    """Give the distribution of the price changes of two traders without a potential.

    Args:
        change: Price changes Δp.
        L: The spread, as a price.

    Returns:
        P(Δp < change), in the shape of `change`.
    """
    require_positive(L=L)
    return 0.5 + 2 / math.pi * np.arctan(np.tanh(math.pi * np.asarray(change) / (2 * L)))


def relaxation_rate(L: float = 2.0, sigma: float = 1.0, *, symmetric: bool = False) -> float:
    """Give the slowest rate at which two traders without a potential forget their start.

    Args:
        L: The spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).
        symmetric: Whether the start is the same at r and at −r.

    Returns:
        π²σ²/L², or four times that from a symmetric start, in 1/time.
    """
    require_positive(L=L, sigma=sigma)
    return (4 if symmetric else 1) * (math.pi * sigma / L) ** 2


def coloured_mean_interval(epsilon: ArrayLike, L: float = 2.0, sigma: float = 1.0) -> FloatOrArray:
    """Give the mean interval of two traders under coloured noise, without a potential.

    Args:
        epsilon: The correlation time of the noise. It must be far below L²/σ².
        L: The spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        The mean time between transactions, to first order in √ε, in the shape of `epsilon`.
    """
    require_positive(L=L, sigma=sigma)
    return L**2 / (2 * sigma**2) + MINUS_ZETA * L * np.sqrt(epsilon) / sigma


# Traders with unequal spreads. docs/market.md derives these.


def _inverse(spreads: ArrayLike) -> Floats:
    each = np.asarray(spreads, float)
    require_positive(spreads=float(each.min()))
    return 1 / each


def price_diffusion(spreads: ArrayLike, sigma: float = 1.0) -> float:
    """Give the price's diffusion constant D, for any spreads without a potential or a trend.

    Args:
        spreads: Each trader's spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        D in price²/time. Over a long time t the price has the variance 2Dt.

    Example:
        >>> price_diffusion([2, 2, 2, 2])  # σ²/(2N)
        0.125
    """
    inverse = _inverse(spreads)
    return float(sigma**2 * (inverse @ inverse) / (2 * inverse.sum() ** 2))


def spread_sum_rule(spreads: ArrayLike, sigma: float = 1.0) -> float:
    """Give the sum rule for any spreads, without a potential.

    Args:
        spreads: Each trader's spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        Σ ν_i L_i/4 in price/time, where trader i transacts at the rate ν_i.

    Example:
        >>> round(spread_sum_rule([1, 1.5, 2, 3, 5]), 3)
        2.016
    """
    inverse = _inverse(spreads)
    return float(sigma**2 * (inverse.sum() - inverse @ inverse / inverse.sum()))


def mean_field_rate(spread: ArrayLike, sigma: float = 1.0) -> FloatOrArray:
    """Give the rate at which one of infinitely many traders transacts.

    Args:
        spread: That trader's spread L_i, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        4σ²/L_i² in 1/time, in the shape of `spread`.
    """
    return 4 * sigma**2 * _inverse(spread) ** 2


def mean_field_asks(r: ArrayLike, L: float = 2.0) -> Floats:
    """Give the density of asks, for infinitely many traders with gamma spreads.

    Args:
        r: Distances from the centre of mass, as prices.
        L: The mean spread, as a price.

    Returns:
        The density in 1/price, in the shape of `r`. The bids have that density at −r.

    Example:
        >>> mean_field_asks([0.5, 1, 2, 5], L=4).round(5)
        array([0.27513, 0.37486, 0.28763, 0.03108])
    """
    require_positive(L=L)
    x = 4 * np.maximum(np.asarray(r, float), 0) / L
    return 8 / (3 * L) * ((2 + x) * np.exp(-x) - (2 + 2 * x) * np.exp(-2 * x))

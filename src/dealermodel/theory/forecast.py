"""Two traders who expect the last change of price to go on. docs/traders-examples.md derives it."""

import math

from scipy import optimize, special

from .arguments import require_positive

#: An exponent below this is not told from none.
_LEAST_EXPONENT = 1e-6
#: From this s on, Dirichlet's series is 1 to the last digit.
_CONVERGED = 40


def interval_moment(power: float, L: float = 2.0, sigma: float = 1.0) -> float:
    """Give a moment of the intervals of two traders without a potential.

    Args:
        power: Its order β, which is positive and need not be whole.
        L: The spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        ⟨τ^β⟩, in time^β.

    Example:
        >>> round(interval_moment(2) / interval_moment(1) ** 2, 6)  # 5/3
        1.666667
    """
    require_positive(power=power, L=L, sigma=sigma)
    return math.exp(_log_moment(power) + 2 * power * math.log(L / sigma))


def _log_moment(power: float) -> float:
    """Return ln⟨τ^β⟩ for L = σ, from the modes of P(τ > t), each integrated against β t^(β−1)."""
    s = min(2 * power + 1, _CONVERGED)
    series = (special.zeta(s, 0.25) - special.zeta(s, 0.75)) / 4**s  # 1 − 1/3^s + 1/5^s − …
    slowest_mode = math.lgamma(power + 1) + 2 * power * math.log(2 / math.pi)
    return slowest_mode + math.log(4 / math.pi * series)


def forecast_exponent(d: float, L: float = 2.0, sigma: float = 1.0) -> float:
    """Give the exponent of the price changes' tail, for two traders with `drift: d*last_change`.

    Far out, P(|Δp| > x) falls as x^(−β), where |d|^β ⟨τ^β⟩ = 1. That holds without a potential
    or a trend, and with the volatility σ.

    Args:
        d: The strength of the forecast, in 1/time. Its sign does not matter.
        L: The spread, as a price.
        sigma: The strength of the noise, in price/time^(1/2).

    Returns:
        β. It is infinite for d = 0, where the tail is exponential.

    Raises:
        ValueError: If the forecast is so strong that price changes grow without bound.

    Example:
        >>> round(forecast_exponent(0.5), 6), round(forecast_exponent(0.3133), 2)
        (1.0, 3.0)
    """
    require_positive(L=L, sigma=sigma)
    if not math.isfinite(d):
        raise ValueError(f"d = {d}: must be finite")
    if d == 0:
        return math.inf
    log_gain = math.log(abs(d)) + 2 * math.log(L / sigma)

    def growth(log_power: float) -> float:
        """Return ln(|d|^β ⟨τ^β⟩)/β, which rises with β."""
        power = math.exp(log_power)
        return log_gain + _log_moment(power) / power

    least = math.log(_LEAST_EXPONENT)
    if growth(least) >= 0:
        strongest = abs(d) * math.exp(-growth(least))
        raise ValueError(
            f"d = {d:g}: price changes grow without bound, and have no steady law; "
            f"|d| must be under {strongest:.4g}"
        )
    # For a weak forecast β tends to e π²σ²/(4|d|L²), which is under e² σ²/(|d|L²).
    return math.exp(optimize.brentq(growth, least, 3 - log_gain))

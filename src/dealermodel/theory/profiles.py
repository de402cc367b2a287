"""Steady profiles, and the mean interval that follows from their normalisation."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from .potentials import Floats, Potential, in_noise_units, power_potential, require_positive

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def tent(r: ArrayLike, L: float = 2.0) -> Floats:
    """The profile without a potential, for N = 2 and as N → ∞."""
    require_positive(L=L)
    return np.maximum(0, L / 2 - np.abs(r)) / (L**2 / 4)


def nlo_profile(r: ArrayLike, N: float, L: float = 2.0) -> Floats:
    """The next-to-leading-order profile for large N, without a potential."""
    require_positive(N=N, L=L)
    epsilon, depth = L / (2 * math.sqrt(N)), np.abs(r)

    def F(x: Floats) -> Floats:
        return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi) - x * special.ndtr(-x)

    return 4 * epsilon / L**2 * (F((depth - L / 2) / epsilon) - 2 * F(depth / epsilon))


def nlo_tail_mass(N: float, L: float = 2.0, depth: float | None = None) -> float:
    """The integral of `nlo_profile` over |r| > depth, which is L/2 unless given."""
    require_positive(N=N, L=L)
    epsilon, depth = L / (2 * math.sqrt(N)), L / 2 if depth is None else depth

    def beyond(x: float) -> float:
        return (
            (1 + x**2) * special.ndtr(-x) - x * math.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
        ) / 2

    return 2 / N * (beyond((depth - L / 2) / epsilon) - 2 * beyond(depth / epsilon))


def profile(
    r: ArrayLike,
    u: float = 0.0,
    L: float = 2.0,
    sigma: float = 1.0,
    exponent: float = 2,
    potential: Potential | None = None,
) -> Floats:
    """The exact profile in the potential u² |r|^p / p, or in the one that is given.

    >>> profile([0.0, 0.5, 1.0], u=1.0).round(4)
    array([1.0505, 0.4762, 0.    ])
    """
    return profile_in_potential(r, _either(u, exponent, potential), L, sigma)


def mean_interval(
    u: float = 0.0,
    L: float = 2.0,
    sigma: float = 1.0,
    exponent: float = 2,
    potential: Potential | None = None,
) -> float:
    """The exact mean interval, with the arguments of `profile`; infinity past a float's range.

    >>> round(mean_interval(u=1.0), 6)
    4.501602
    """
    return mean_interval_in_potential(_either(u, exponent, potential), L, sigma)


def _either(u: float, exponent: float, potential: Potential | None) -> Potential:
    if potential and (u or exponent != 2):
        raise ValueError("give either u and exponent, or a potential")
    return potential or power_potential(u, exponent)


def profile_in_potential(
    r: ArrayLike, potential: Potential, L: float = 2.0, sigma: float = 1.0
) -> Floats:
    """φ(r) = exp(-V(r)) [G(L/2) - G(|r|)] / Z, for any symmetric potential."""
    V = in_noise_units(potential, L, sigma)
    depth = np.minimum(np.abs(np.asarray(r, float)), L / 2)
    known = np.nan_to_num(depth).ravel()
    phi = np.exp(_log_weight(known, V, L) - _log_Z(V, L)).reshape(depth.shape)
    return np.where(np.isnan(depth), np.nan, phi)[()]


def mean_interval_in_potential(potential: Potential, L: float = 2.0, sigma: float = 1.0) -> float:
    """⟨τ⟩ = Z/s², for any symmetric potential."""
    with np.errstate(over="ignore"):
        return float(np.exp(_log_Z(in_noise_units(potential, L, sigma), L)) / (sigma**2 / 2))


def ask_profile(
    depth: ArrayLike, u: float = 0.0, L: float = 2.0, sigma: float = 1.0, exponent: float = 2
) -> Floats:
    """The density of asks at a distance from the centre of mass."""
    return profile(np.subtract(depth, L / 2), u, L, sigma, exponent)


def bid_profile(
    depth: ArrayLike, u: float = 0.0, L: float = 2.0, sigma: float = 1.0, exponent: float = 2
) -> Floats:
    """The density of bids at a distance from the centre of mass."""
    return profile(np.add(depth, L / 2), u, L, sigma, exponent)


def harmonic_normalisation(u: float, L: float = 2.0, sigma: float = 1.0) -> float:
    """The paper's closed form for the Z of its erfi profile. It overflows beyond uL/σ ≈ 37."""
    require_positive(u=u, L=L, sigma=sigma)
    s = sigma / math.sqrt(2)
    x = u * L / (2 * s)
    hypergeometric = 2 / x**2 * integrate.quad(special.dawsn, 0, x)[0]  # ₂F₂(1, 1; 3/2, 2; -x²)
    bracket = 2 * math.pi * s**2 * math.erf(x) * special.erfi(x) - (u * L) ** 2 * hypergeometric
    return float(bracket / (2 * u * s * math.sqrt(math.pi)))


# G and Z overflow for a strong potential, while their ratio does not. So every integral below is
# a sum of positive terms kept as logarithms, which has no cancellation for a weak one either.


def _panel_edges(L: float) -> Floats:
    """Even panels on [0, L/2], finer at both ends, where a strong potential puts the weight."""
    graded = np.geomspace(1e-12, 0.1, 100)
    return L / 2 * np.unique(np.r_[np.linspace(0, 1, 385), graded, 1 - graded])


def _log_integrals(log_f: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """log ∫ f over each panel, by Gauss-Legendre."""
    widths = np.diff(edges)
    nodes = edges[:-1, None] + widths[:, None] * (_NODES + 1) / 2
    values = log_f(nodes.ravel()).reshape(nodes.shape)
    return special.logsumexp(values, b=_WEIGHTS / 2, axis=1) + np.log(widths)


def _log_weight(depth: Floats, V: Callable[[Floats], Floats], L: float) -> Floats:
    """log of exp(-V(r)) [G(L/2) - G(r)], for r in [0, L/2]."""
    edges = np.union1d(_panel_edges(L), depth)
    to_wall = np.r_[np.logaddexp.accumulate(_log_integrals(V, edges)[::-1])[::-1], -np.inf]
    return to_wall[np.searchsorted(edges, depth)] - V(depth)


def _log_Z(V: Callable[[Floats], Floats], L: float) -> float:
    panels = _log_integrals(lambda r: _log_weight(r, V, L), _panel_edges(L))
    return math.log(2) + float(special.logsumexp(panels))

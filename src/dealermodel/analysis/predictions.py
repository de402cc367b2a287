"""What the theory says about one point of a study, with the bias of that point's time step."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import integrate

from .. import theory
from ..models import System
from ..theory.chains import Grid, resolving_grid
from ..theory.many_traders import FEW_BOOKS, BeyondLatticeError, ManyTraders, Solved
from .axes import model_of
from .diffusion import differs_only_in_spreads
from .points import is_free, parameters_of, physics, potential_of

#: The largest error of a probability that is summed from the exact profile
MASS_ERROR = 1e-4
#: A solution of the many-trader master equation with a larger relative error is not used.
LARGEST_ERROR = 0.02
UNKNOWN = Solved(math.nan, math.nan)


# The columns of the summary


def predicted(column: str, point: xr.Dataset) -> float:
    """Return what the theory says that a column of the summary is; NaN if it says nothing."""
    model = model_of(point)
    if model.system is System.STEADY_MARKET and model.is_splitting:
        return solved_masses(point, [point.depth])[0]
    if model.system is System.STEADY_MARKET:
        return _for_a_market(column, point)
    if model.system is System.LATTICE_PAIR:
        return _for_the_lattice(column, point.n_b.item(), point.L, point.sigma)
    is_coloured = model.system is System.COLOURED_PAIR
    if is_coloured and column == "mean_interval" and is_nearly_white(point):
        return float(theory.coloured_mean_interval(point.epsilon.item(), point.L, point.sigma))
    return math.nan


def _for_a_market(column: str, point: xr.Dataset) -> float:
    parameters = parameters_of(point)
    N = parameters.traders
    L = parameters.effective_spread
    sigma = parameters.sigma
    if column == "price_diffusion" and is_free(point) and differs_only_in_spreads(parameters):
        return theory.price_diffusion(parameters.effective_spreads, sigma)
    if not parameters.has_paper_traders:
        return math.nan

    match column:
        case "mean_interval" if is_free(point):
            return float(theory.sum_rule_interval(N, L=L, sigma=sigma))
        case "mean_interval" if N == 2:
            return theory.mean_interval(**physics(point))
        case "centre_diffusion" if N == 2 or parameters.U.is_harmonic:
            return float(theory.centre_diffusion(N, sigma))
        case "fano_factor":
            if N == 2:
                with suppress(ValueError):  # if the potential is beyond the solver
                    U = parameters.U.as_simulated
                    rate, variance = theory.count_cumulants(2, 2, potential=U, L=L, sigma=sigma)
                    return float(variance / rate)
            return float(theory.fano_factor(N, solved_mean_square(point), L))
        case "mean_square" if N == 2:
            return exact_mean_square(physics(point))
        case "mean_square":
            return solved_mean_square(point)
        case "tail_mass":
            return solved_masses(point, [0.5])[0]
        case "corrected_tail_mass":
            return solved_masses(point, [0.5 * L / parameters.L])[0]
    return math.nan


def _for_the_lattice(column: str, n_b: int, L: float, sigma: float) -> float:
    if column == "mean_interval":
        return theory.mean_interval(0, L, sigma)
    if column == "mean_square":
        sites = np.arange(n_b)
        return float(2 * theory.lattice_occupation(sites, n_b) @ (sites * L / (2 * n_b)) ** 2)
    return math.nan


def is_nearly_white(point: xr.Dataset) -> bool:
    """Return whether the first order in √ε describes a point of the model of coloured noise."""
    return bool(point.u == 0 and point.epsilon <= 0.03 * parameters_of(point).time_scale)


# Two traders: the exact profile and intervals


def exact_mass_below(point: xr.Dataset, x: ArrayLike, keys: dict[str, Any] | None = None) -> Any:
    """Return P(r < x) for two traders with the point's `physics`, or with these `keys` instead."""
    r, density = _exact_profile(keys or physics(point))
    return 0.5 + np.sign(x) * cumulative(r, density, np.abs(x))


def exact_depths(keys: dict[str, Any], shares: ArrayLike) -> Any:
    """Return the x at which P(|r| < x) is each share, for two traders with this `physics`."""
    r, density = _exact_profile(keys)
    if np.isnan(density).any():
        return np.full(np.shape(shares), np.nan)
    return np.interp(np.asarray(shares), 2 * cumulative(r, density, r), r)


def exact_mean_square(keys: dict[str, Any]) -> float:
    """Return ⟨r²⟩ for two traders with this `physics`."""
    r, density = _exact_profile(keys)
    return float(2 * np.trapezoid(r**2 * density, r))


def _exact_profile(keys: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return positions from r = 0 to the wall, and the density there.

    The positions are closer in the middle, where a strong potential holds the book. Their number
    grows until the profile's integral converges. If it does not, the density is NaN.
    """
    for factor in (1, 4, 16, 64):
        even = np.linspace(0, 1, 2000 * factor + 1)
        r = keys["L"] / 2 * np.union1d(even, np.geomspace(1e-9, 0.05, 1500 * factor))
        density = theory.profile(r, **keys)
        below = cumulative(r, density, r)
        change = abs(cumulative(r[::2], density[::2], r) - below).max()
        if abs(2 * below[-1] - 1) < MASS_ERROR and change < 3 * MASS_ERROR:
            return r, density
    return r, np.full_like(r, np.nan)


def cumulative(r: np.ndarray, density: np.ndarray, x: ArrayLike) -> Any:
    """Return the integral of a density from the first r to each x. The r must be close together."""
    return np.interp(np.asarray(x), r, integrate.cumulative_trapezoid(density, r, initial=0))


def exact_survival(point: xr.Dataset, t: ArrayLike) -> np.ndarray:
    """Return P(τ > t) for two traders; NaN if no grid resolves the potential."""
    if is_free(point):
        return theory.interval_survival(t, parameters_of(point).effective_spread, point.sigma)
    with suppress(theory.UnresolvedError):
        return reduced_equation(point).interval_survival(t)
    return np.full(np.shape(t), np.nan)


def reduced_grid(point: xr.Dataset) -> Grid | None:
    """Return the reduced equation's grid that resolves this point's potential, if there is one."""
    L = parameters_of(point).effective_spread
    with suppress(theory.UnresolvedError):
        return resolving_grid(potential_of(point).as_simulated, L, point.sigma)
    return None


def reduced_equation(point: xr.Dataset, cells: int | None = None) -> theory.ReducedEquation:
    """Return the point's reduced equation, by default on its `reduced_grid`.

    Raises:
        UnresolvedError: If `cells` is not given, and there is no such grid.
    """
    L = parameters_of(point).effective_spread
    return theory.ReducedEquation(potential_of(point).as_simulated, L, point.sigma, cells)


# More traders: the master equation, wherever it applies and is quick


def solver_for(point: xr.Dataset) -> ManyTraders | None:
    """Return the master equation with the point's effective spread, if that describes the point."""
    parameters = parameters_of(point)
    is_market = parameters.system is System.STEADY_MARKET
    if is_market and is_free(point) and parameters.has_paper_traders:
        with suppress(BeyondLatticeError):
            return ManyTraders(parameters.traders, parameters.effective_spread, FEW_BOOKS)
    return None


def solved_masses(point: xr.Dataset, depths: Iterable[float]) -> list[Solved]:
    """Return P(|r| > depth × L) at each depth, or `UNKNOWN`."""
    solver = solver_for(point)

    def mass(depth: float) -> Solved:
        if solver:
            with suppress(BeyondLatticeError):
                return solver.tail_mass(depth * point.L / solver.L, LARGEST_ERROR)
        return UNKNOWN

    return [mass(depth) for depth in depths]


def solved_mean_square(point: xr.Dataset) -> Solved:
    """Return ⟨r²⟩, or `UNKNOWN`."""
    solver = solver_for(point)
    return solver.mean_square() if solver else UNKNOWN

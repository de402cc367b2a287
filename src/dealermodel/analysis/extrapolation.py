"""The limit Δt → 0 of each estimate, from a study that varies the time step."""

import math

import numpy as np
import xarray as xr
from scipy import special

from .axes import with_seeds
from .estimates import estimates
from .points import at_each_point
from .pooling import refuse_repeated

#: The chance that noise alone is taken for a dependence on the time step
_FALSE_ALARM = 0.01
#: A fit has failed if noise would give so large a χ² with less than this chance.
_FAILED_FIT = 0.001


def extrapolate(runs: xr.Dataset) -> xr.Dataset:
    """Extrapolate each estimate to Δt = 0. This is the table extrapolation.csv.

    The paper's scheme is fitted by a + b√Δt + cΔt, or without the last term if there are only two
    steps. Other runs are fitted by a + bΔt. The error is statistical: it leaves out higher orders.
    Where the fit plainly misses the estimates, it is multiplied by the root of the reduced χ².

    Args:
        runs: A study that has at least two values of `dt`.

    Returns:
        A Dataset over the other keys that are dimensions. It has each estimate of `summarise` in
        its own units, and its standard error with the ending `_se`.

    Raises:
        ValueError: If the study does not vary `dt`, or repeats one of its values.
    """
    if runs.sizes.get("dt", 0) < 2:
        raise ValueError("extrapolating to Δt = 0 needs a study with at least two values of dt")
    refuse_repeated(runs, "dt")

    def limit(mean: np.ndarray, error: np.ndarray, paper: bool) -> tuple[float, float]:
        coefficients, covariance = fit(runs["dt"].values, mean, error, paper)
        return coefficients[0], math.sqrt(covariance[0, 0])

    is_paper = at_each_point(runs, lambda point: point.misses_crossings)
    limits = xr.Dataset()
    for name, (mean, error) in estimates(with_seeds(runs)).items():
        limits[name], limits[f"{name}_se"] = xr.apply_ufunc(
            limit,
            mean,
            error,
            is_paper,
            input_core_dims=[["dt"], ["dt"], []],
            output_core_dims=[[], []],
            vectorize=True,
        )
    return limits.drop_vars([name for name in limits.coords if name not in limits.dims])


def fit(dt: np.ndarray, mean: np.ndarray, error: np.ndarray, paper: bool) -> tuple[np.ndarray, ...]:
    """Return the coefficients of `bias_terms` by weighted least squares, and their covariance.

    They are NaN unless every error is known.
    """
    terms = bias_terms(dt, paper, len(dt))
    count = terms.shape[1]
    if not (error > 0).all():
        return np.full(count, math.nan), np.full((count, count), math.nan)
    scale = terms.max(axis=0)  # columns of one size keep the problem well conditioned
    solver = np.linalg.pinv(terms / scale / error[:, None]) / scale[:, None]
    coefficients = solver @ (mean / error)
    misses = (mean - terms @ coefficients) / error
    return coefficients, solver @ solver.T * _excess_scatter(misses, len(dt) - count)


def _excess_scatter(misses: np.ndarray, freedom: int) -> float:
    """Return χ² per degree of freedom if the fit plainly fails, and otherwise 1."""
    chi_square = float(misses @ misses)
    fails = freedom > 0 and special.chdtrc(freedom, chi_square) < _FAILED_FIT
    return chi_square / freedom if fails else 1.0


def depends_on_step(mean: np.ndarray, error: np.ndarray, seeds: int) -> bool:
    """Tell whether the estimates at several steps differ by more than their noise.

    The errors come from so many seeds at each step, so χ² is read from the F distribution.
    """
    weights = error**-2
    chi_square = weights @ (mean - np.average(mean, weights=weights)) ** 2
    freedom = len(mean) - 1
    return bool(special.fdtrc(freedom, seeds - 1, chi_square / freedom) < _FALSE_ALARM)


def bias_terms(dt: np.ndarray, paper: bool, steps: int) -> np.ndarray:
    """Return the terms of a fit to so many time steps, as columns.

    The paper's scheme misses crossings within a step, which costs O(√Δt). All else costs O(Δt).
    """
    powers = (0, 0.5, 1)[:steps] if paper else (0, 1)
    return np.power.outer(dt, powers)

"""Master equations as sparse matrices, on which both kinetic equations are discretised."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, sparse, special

from .potentials import Floats

#: Up to this many hops from the busiest site, summing over hops is quicker than implicit steps.
FEW_HOPS = 5000


def hop_rate(rise: Floats, free_rate: float) -> Floats:
    """The rate of a hop that climbs by `rise` in V (Scharfetter-Gummel).

    It is positive for any potential, obeys detailed balance, and is second order in the spacing.
    """
    return free_rate / special.exprel(rise)


def generator(origins: Any, targets: Any, rates: Floats, size: int) -> sparse.csc_array:
    """The matrix of dp/dt for these hops. What one site loses, another gains."""
    gains = sparse.coo_array((rates, (targets, origins)), shape=(size, size))
    return sparse.csc_array(gains - sparse.diags_array(np.bincount(origins, rates, size)))


def propagate(matrix: sparse.csc_array, start: Floats, times: ArrayLike) -> Floats:
    """exp(matrix × t) @ start for each t. Either method keeps the total to rounding."""
    t = np.asarray(times, float)
    if not (np.isfinite(t) & (t >= 0)).all():
        raise ValueError(f"times must be finite and at least 0, not {t}")
    stops, order = np.unique(t, return_inverse=True)
    if not stops.any():
        return np.broadcast_to(start, (*t.shape, len(start))).copy()
    if (rate := -matrix.diagonal().min()) * stops[-1] <= FEW_HOPS:
        return _uniformised(matrix, rate or 1.0, start, stops)[order.reshape(t.shape)]
    with np.errstate(invalid="ignore"):  # SciPy's first step subtracts memory that it never uses
        solution = integrate.solve_ivp(
            lambda _, p: matrix @ p,
            (0, stops[-1]),
            start,
            "BDF",
            stops,
            jac=matrix,
            rtol=1e-8,
            atol=1e-12,
        )
    if not solution.success:
        raise RuntimeError(f"the time integration failed: {solution.message}")
    return solution.y.T[order.reshape(t.shape)]


def _uniformised(matrix: sparse.csc_array, rate: float, start: Floats, times: Floats) -> Floats:
    """Let every site try to hop at the same `rate`. The number of tries is then Poisson."""
    step = sparse.csr_array(sparse.eye_array(len(start)) + matrix / rate)
    now, found = start, []
    for mean in rate * np.diff(times, prepend=0):
        tries = np.arange(math.ceil(mean + 10 * math.sqrt(mean) + 20))
        weights = np.exp(special.xlogy(tries, mean) - mean - special.gammaln(tries + 1))
        tried, now = now, np.zeros_like(start)
        for weight in weights / weights.sum():
            now += weight * tried
            tried = step @ tried
        found.append(now)
    return np.array(found)

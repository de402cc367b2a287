"""The potential in which runs were made, from what their Dataset records."""

from functools import lru_cache

import numpy as np
import xarray as xr

from ..engine.spreads import relative_spreads
from ..potentials import Potential, PowerLaw, Tabulated
from ..potentials.tabulating import extent, points_within
from .axes import constants_of, select_each, value_of
from .masses import bin_edges

#: Each bin of r is looked at in this many parts.
_PARTS = 16


def has_formula(runs: xr.Dataset) -> bool:
    """Whether the potential is the user's own, and not the paper's u²|r|^p/p."""
    return "potential" in runs.attrs or not {"potential", "potential_energy"}.isdisjoint(
        runs.coords
    )


def potential_of(point: xr.Dataset) -> Potential:
    """The potential at one point of a study, as a function U(r) that the theory takes.

    It comes from the Dataset alone, even if the runs were made with a Python function.

    >>> from dealermodel import simulate
    >>> U = potential_of(simulate(potential=np.cosh, t_end=1))
    >>> round(float(U(0.5)), 6)
    1.127626
    """
    shaping = {"N", "u", "L", "sigma", "exponent", "potential", "spreads", *constants_of(point)}
    if varied := sorted(key for key in shaping if point.sizes.get(key, 1) > 1):
        raise ValueError(f"these runs vary {', '.join(varied)}; select one point")
    L, sigma = (value_of(point, key) for key in ("L", "sigma"))
    if not has_formula(point):
        u = value_of(point, "u") if "u" in point.coords else 0.0
        has_exponent = "exponent" in point.attrs or "exponent" in point.coords
        return PowerLaw(L, sigma, u, value_of(point, "exponent") if has_exponent else 2)
    if "potential_energy" not in point.coords:
        raise ValueError("this selection has lost the coordinate potential_energy; select it too")
    N, spreads = 2, "equal"
    if point.model == "dealer":
        N, spreads = point.N.item(), value_of(point, "spreads")
    walls, reach = extent(L * relative_spreads(spreads, N))
    distance, values = (point[name].squeeze().values for name in ("distance", "potential_energy"))
    spacing = float(distance[1])
    return _tabulated(walls, sigma, N, spacing, values[: points_within(reach, spacing)].tobytes())


@lru_cache(64)
def _tabulated(L: float, sigma: float, N: int, spacing: float, values: bytes) -> Tabulated:
    return Tabulated(L, sigma, N, spacing, np.frombuffer(values))


def is_free(runs: xr.Dataset) -> bool:
    """Whether none of these points has a potential."""
    if has_formula(runs):
        return all(potential_of(point).is_zero for point in select_each(runs, keep=()))
    return not runs.u.values.any()


def free_runs(runs: xr.Dataset) -> xr.Dataset | None:
    """The runs at the smallest u, if there is no potential there."""
    weakest = runs.sel(u=runs.u.values.min())
    return weakest if is_free(weakest) else None


def mean_virial(point: xr.Dataset) -> tuple[xr.DataArray, float]:
    """⟨r U′(r)⟩ in each run, from its profile, and how far the bins may have moved that.

    The error is the covariance, within the bins, of r U′ and the density. So it is at most the
    product of their standard deviations, and the density varies by its slope and by exp(−2U/s²).
    """
    U, edges = potential_of(point), bin_edges(point)
    r = np.linspace(edges[:-1], edges[1:], _PARTS + 1, axis=1)
    virial = (r[:, 1:] + r[:, :-1]) / 2 * np.diff(U(r)) / np.diff(r)
    width = edges[1] - edges[0]
    mass = width * np.atleast_2d(point.profile.values).mean(axis=0)
    slope = np.maximum(abs(np.diff(mass, prepend=0)), abs(np.diff(mass, append=0)))
    unevenness = slope / 12**0.5 + mass * np.minimum(4 * U(r).std(axis=1) / U.sigma**2, 1)
    doubt = np.sum(virial.std(axis=1) * unevenness, where=mass > 0)
    return point.profile @ xr.DataArray(width * virial.mean(axis=1), dims="r"), float(doubt)

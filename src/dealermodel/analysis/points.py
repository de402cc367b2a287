"""One point of a study: its runs' distributions, and the theory to hold them against."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import integrate

from .. import theory
from ..config import MODELS


def axes_of(runs: xr.Dataset) -> tuple[str, ...]:
    return MODELS[runs.attrs["model"]].axes


def points_of(runs: xr.Dataset) -> Iterator[xr.Dataset]:
    axes = [axis for axis in axes_of(runs) if axis in runs.dims]
    for cell in product(*(range(runs.sizes[axis]) for axis in axes)):
        yield runs.isel(dict(zip(axes, cell, strict=True)))


def label(point: xr.Dataset) -> str:
    return ", ".join(f"{axis} = {point[axis].item():g}" for axis in axes_of(point))


def time_scale(runs: xr.Dataset) -> float:
    """L²/(4σ²), which is 1 for the paper's parameters."""
    return float(runs.L / (2 * runs.sigma)) ** 2


def spread(point: xr.Dataset) -> float:
    """The L to use in the theory: widened for the paper's scheme, which misses crossings."""
    if point.attrs.get("scheme") == "paper":
        return theory.effective_spread(point["dt"].item(), point.L, point.sigma)
    return float(point.L)


def physics(point: xr.Dataset) -> dict[str, float]:
    """The arguments for `theory.profile` and `theory.mean_interval`."""
    exponent = point.attrs.get("exponent", 2)
    return {"u": point.u.item(), "L": spread(point), "sigma": point.sigma, "exponent": exponent}


def reduced_equation(point: xr.Dataset, cells: int = 200) -> theory.ReducedEquation:
    potential = theory.power_potential(point.u.item(), point.exponent)
    return theory.ReducedEquation(potential, spread(point), point.sigma, cells)


def bin_edges(runs: xr.Dataset) -> np.ndarray:
    return np.r_[runs.r_lower.values, runs.r_upper.values[-1]]


def edges_near(runs: xr.Dataset, positions: ArrayLike) -> np.ndarray:
    """The distinct bin edges closest to `positions`, at which no interpolation is needed."""
    edges = bin_edges(runs)
    place = np.interp(np.asarray(positions), edges, np.arange(len(edges)))
    return np.asarray(edges[np.unique(np.rint(place).astype(int))])


def _mass_above(runs: xr.Dataset, x: ArrayLike, mirrored: bool) -> xr.DataArray:
    """P(r > x) or P(-r > x), summed from the outside so that a far tail keeps its digits."""
    edges = bin_edges(runs)
    density = runs.profile.values[..., :: -1 if mirrored else 1]
    share = np.clip((edges[1:, None] - np.asarray(x)) / np.diff(edges)[:, None], 0, 1)
    share = np.round(share, 9) * np.diff(edges)[:, None]
    inside = xr.DataArray(
        np.einsum("...r,rx->...x", density, share), dims=(*runs.outside_mass.dims, "x")
    )
    return (runs.outside_mass / 2 + inside).assign_coords(x=np.asarray(x))


def mass_below(runs: xr.Dataset, x: ArrayLike) -> xr.DataArray:
    """P(r < x) in each run."""
    return 1 - _mass_above(runs, x, mirrored=False)


def mass_beyond(runs: xr.Dataset, x: ArrayLike) -> xr.DataArray:
    """P(|r| > x) in each run."""
    return _mass_above(runs, x, mirrored=False) + _mass_above(runs, x, mirrored=True)


def density_between(runs: xr.Dataset, edges: np.ndarray, *, folded: bool = False) -> xr.DataArray:
    """The profile of each run in wider bins, or with r and -r averaged."""
    above = mass_beyond(runs, edges) / 2 if folded else _mass_above(runs, edges, mirrored=False)
    return (-above.diff("x") / np.diff(edges)).assign_coords(x=(edges[1:] + edges[:-1]) / 2)


def cumulative(r: np.ndarray, density: np.ndarray, x: ArrayLike) -> Any:
    """P(r < x) for a density known on a fine grid."""
    return np.interp(np.asarray(x), r, integrate.cumulative_trapezoid(density, r, initial=0))


def exact_mass_below(point: xr.Dataset, x: ArrayLike) -> Any:
    r = spread(point) / 2 * np.linspace(-1, 1, 4001)
    return cumulative(r, theory.profile(r, **physics(point)), x)


def exact_survival(point: xr.Dataset, t: ArrayLike) -> np.ndarray:
    """P(τ > t) for two traders."""
    if point.u == 0:
        return theory.interval_survival(t, spread(point), point.sigma)
    return reduced_equation(point).interval_survival(t)


def survival(point: xr.Dataset) -> xr.DataArray:
    """In each run, the share of intervals at least as long as each bin's lower edge."""
    longer = point.interval_counts[..., ::-1].cumsum("interval")[..., ::-1]
    return (longer / point.transactions.where(point.transactions > 0)).swap_dims(
        interval="interval_lower"
    )


def price_changes_below(point: xr.Dataset, x: np.ndarray) -> xr.DataArray:
    """In each run, the share of price changes below x, among the transactions that it kept."""
    shares = np.full((point.sizes["seed"], len(x)), np.nan)
    for first in range(0, len(shares), 64):  # the trades stay on disk, but for a few runs' worth
        for row, prices in enumerate(point.trade_price[first : first + 64].values, first):
            changes = np.sort(np.diff(prices[np.isfinite(prices)]))
            if changes.size:
                shares[row] = np.searchsorted(changes, x) / changes.size
    return xr.DataArray(shares, {"x": x}, ("seed", "x"))

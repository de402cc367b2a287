"""Without a potential, the profile is the tent smeared by the price: see docs/model.md."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import theory
from .masses import bin_edges, density_between, mass_below
from .points import is_plain, points_of, spread
from .potentials import is_free
from .seeds import estimate


def price_density(point: xr.Dataset, width: float | None = None) -> xr.DataArray:
    """In each run, the density ρ(m) of a transaction's price relative to the centre of mass.

    It is (L²/4) φ″(L/2 + m), for m from 0 on. The second difference averages ρ over about twice
    `width`, which adds width²/4 to its variance. By default that is under 3 % of ⟨m²⟩, if the
    bins allow. For the paper's scheme, L is the widened spread.

    Args:
        point: One point of a study of over two equal traders, with no potential.
        width: The distance between the values of m. It is rounded to whole bins.
    """
    point, *others = points_of(point)
    if others or point.model != "dealer" or not (is_free(point) and is_plain(point)):
        raise ValueError("the law of the price needs one point, of equal traders in no potential")
    if point.N == 2:
        raise ValueError("N = 2: two traders always transact at their centre of mass")
    L, edges = spread(point), bin_edges(point)
    if width is None:
        width = max(theory.price_variance(estimate(point.mean_square)[0].item(), L), 0) ** 0.5 / 3
    bins = max(int(width / (edges[1] - edges[0]) + 1e-9), 1)
    # From three cells around L/2 on, to the largest price that can be
    first = max(int(np.searchsorted(edges, L / 2 - 1e-9 * L)) - 3 * bins // 2, 0)
    edges = edges[first::bins]
    width = edges[1] - edges[0]
    edges = edges[edges <= L * (1 - 1 / point.N.item()) + 2 * width]
    curvature = density_between(point, edges, folded=True).diff("x", 2) / width**2
    return (L**2 / 4 * curvature).rename(x="m").assign_coords(m=edges[1:-2] + (width - L) / 2)


def folded_mass_below(point: xr.Dataset, shares: ArrayLike) -> xr.DataArray:
    """In each run, the chance that r modulo L/2 is within each of these shares of L/4 from 0.

    The folded profile is flat, so that chance is the share itself.
    """
    half, shares = spread(point) / 2, np.asarray(shares, float)
    centres = half * np.arange(-2, 3)[:, None]
    upper, lower = (mass_below(point, (centres + x * half / 2).ravel()) for x in (shares, -shares))
    each = (upper.variable - lower.variable).transpose(..., "x")
    summed = each.values.reshape(*each.shape[:-1], len(centres), len(shares)).sum(axis=-2)
    return xr.DataArray(summed, dims=each.dims)

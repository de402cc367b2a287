"""Claims about the two models from which the paper derives its equation."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from .. import theory
from ..analysis.axes import own_seeds
from ..analysis.estimates import mean_square
from ..analysis.points import label, physics, points_of, time_scale
from ..analysis.predictions import is_nearly_white
from .allowances import FIRST_ORDER, allowance, barrier, distribution, if_active, interval, relative
from .verdicts import Claim, Equals, across_seeds


def lattice_claims(runs: xr.Dataset) -> Iterator[Claim]:
    occupations, intervals = [], []
    for point in points_of(runs):
        n_b = point.n_b.item()
        sites = np.unique(np.linspace(1, n_b, 6).astype(int))[:-1]
        exact = np.array(
            [2 * theory.lattice_occupation(np.arange(k, n_b), n_b).sum() for k in sites]
        )
        beyond = 2 * (point.occupation * (point.site >= xr.DataArray(sites, dims="k"))).sum("site")
        occupations += distribution(point, [f"P(|k| ≥ {k})" for k in sites], exact, beyond)
        intervals.append(
            relative(point, theory.mean_interval(0, runs.L, runs.sigma), interval(point))
        )
    yield Claim("On the lattice, P(k) = (n_b − |k|)/n_b²", "derived", occupations)
    yield Claim("On the lattice, the mean interval is n_b²/λ", "derived", intervals)

    finest = own_seeds(runs.isel(n_b=-1))
    test = relative(
        finest, runs.L**2 / 24, across_seeds(mean_square(finest)), 1 / finest.n_b.item() ** 2
    )
    yield Claim(
        "As l → 0 the lattice tends to the continuum: ⟨r²⟩ becomes the tent's", "paper", [test]
    )


def coloured_claims(runs: xr.Dataset) -> Iterator[Claim]:
    short = filter(is_nearly_white, points_of(runs))
    tests = [
        relative(
            x, float(theory.coloured_mean_interval(x.epsilon.item(), x.L, x.sigma)), interval(x)
        )
        for x in short
    ]
    yield Claim("Coloured noise lengthens the mean interval by |ζ(1/2)| L√ε/σ", "derived", tests)
    if runs.sizes["epsilon"] > 1:
        tests = [_white_limit(runs.sel(u=u)) for u in runs.u]
        yield Claim("As ε → 0 coloured noise gives the white-noise mean interval", "paper", tests)


def _white_limit(runs: xr.Dataset) -> Equals:
    """Extend the line in √ε through the two shortest correlation times to ε = 0."""
    near, far = xr.align(*(own_seeds(runs.isel(epsilon=place)) for place in (0, 1)), join="inner")
    a, b = math.sqrt(near.epsilon), math.sqrt(far.epsilon)
    limit = (b * if_active(near, near.mean_interval) - a * if_active(far, far.mean_interval)) / (
        b - a
    )
    white = theory.mean_interval(**physics(near))
    curvature = a * b / time_scale(runs) * (1 + barrier(near)) ** 2
    if far.epsilon > FIRST_ORDER * time_scale(runs):
        curvature = math.inf
    where = f"{label(near)} and {far.epsilon.item():g}, extended to 0"
    return Equals(where, white, across_seeds(limit), white * (curvature + allowance(far)))

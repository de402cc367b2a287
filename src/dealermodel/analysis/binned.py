"""Quantities that are read from between the edges of the bins, and how far that can be trusted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import theory
from .axes import seed_counts, setting, with_seeds
from .masses import mass_beyond, moment

#: The known masses through which one between them is interpolated
_NODES = 5


class Binned(NamedTuple):
    """Each is given for every run."""

    samples: xr.DataArray
    #: The sizes of their means add up to the error that the bins may cause.
    doubts: Sequence[xr.DataArray] = ()
    #: Roughly the least statistical error that a run has
    scatter: Any = 0.0


def corrected_tail_mass(runs: xr.Dataset) -> Binned:
    """The mass beyond half the widened spread, from those beyond L/2 and the nearest bin edges.

    The last two terms of Newton's interpolation are its doubts. Either alone can vanish by chance.
    """
    is_paper = setting(runs, "scheme") == "paper"
    if not is_paper.any():
        return Binned(runs.tail_mass)
    dt, L, sigma = (setting(runs, key) for key in ("dt", "L", "sigma"))
    x = theory.effective_spread(dt, L, sigma) / (2 * L)
    nodes = xr.Variable((*x.dims, "x"), _nodes_around(x.values, runs.sizes["r"]))
    known = mass_beyond(runs, L * nodes).where(nodes != 0.5, runs.tail_mass.variable)

    slopes, product, terms = known.variable, 1, []
    for order in range(_NODES):
        terms.append(product * slopes.isel(x=0))
        product = product * (x - nodes.isel(x=order))
        spans = nodes.isel(x=slice(order + 1, None)) - nodes.isel(x=slice(-order - 1))
        slopes = (slopes.isel(x=slice(1, None)) - slopes.isel(x=slice(-1))) / spans

    # The mass falls with the depth, however few samples there are.
    least, most = known.where(nodes >= x).max("x"), known.where(nodes <= x).min("x")
    exact = ~is_paper | (runs.tail_mass.variable == 0)
    between = sum(terms[1:], terms[0]).clip(least.variable, most.variable)
    samples = runs.tail_mass.where(exact, between)
    doubts = [xr.zeros_like(samples).where(exact, term) for term in terms[-2:]]
    return Binned(samples, doubts, samples / (1 + runs.transactions) ** 0.5)


def _nodes_around(x: np.ndarray, bins: int) -> np.ndarray:
    """In units of L: of L/2 and the edges of the bins, those around each x, the nearest first."""
    edges = (2 * np.arange(2 * bins + 1) - bins) * 1.5 / bins
    known = np.union1d(edges[edges >= 0], [0.5])
    first = np.clip(np.searchsorted(known, x) - 2, 0, len(known) - _NODES)
    nodes = known[first[..., None] + np.arange(_NODES)]
    return np.take_along_axis(nodes, np.argsort(abs(nodes - x[..., None])), -1)


def mean_power(runs: xr.Dataset, power: int) -> Binned:
    """⟨r⟩ or ⟨r²⟩ of an ensemble, with each bin's mass at its centre.

    For a smooth density that adds noise of variance h²/12 to each r, where h is a bin's width
    (Sheppard). What else it does shows when the bins are merged in pairs, in either of two ways.
    """
    width = 3 * setting(runs, "L") / runs.sizes["r"]
    samples, excess = moment(runs, power), (power - 1) * width**2 / 12
    shifts = [(moment(runs, power, pairs) - samples - 3 * excess) / 4 for pairs in (1, -1)]
    markets = setting(runs, "markets")
    slope = power * moment(runs, 2 * power - 2) ** 0.5
    rounding = slope * width / (12 * markets * seed_counts(with_seeds(runs)).variable) ** 0.5
    variance = (moment(runs, 2 * power) - samples**2).clip(min=0) / markets
    return Binned(samples, [*shifts, rounding + excess], variance**0.5 / 2)

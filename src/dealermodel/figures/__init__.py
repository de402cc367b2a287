"""Datasets in, Figures out. Which figures a study gets follows from what it varies."""

from collections.abc import Iterator

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from . import approximations, equations, intervals, market, profiles, tails
from .style import STYLE, a_few, save

__all__ = ["draw", "save"]

#: A figure that is drawn for each u, or each N, is drawn for at most this many of them.
MOST_VARIANTS = 4


def draw(runs: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    """Each figure that applies to a study's store, with its name."""
    with mpl.rc_context(STYLE):
        if runs.model == "dealer":
            yield from _dealer(runs)
        elif runs.model == "transient":
            for suffix, point in _variants(runs, "u"):
                yield f"transient{suffix}", equations.transient(point)
                yield f"reduced_equation{suffix}", equations.reduced(point)
                yield f"full_equation{suffix}", equations.full(point)
        elif runs.model == "coloured":
            for suffix, at_u in _variants(runs, "u"):
                yield f"coloured_noise{suffix}", approximations.coloured(at_u)
        else:
            yield "lattice", approximations.lattice(runs)


def _dealer(runs: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    many_N, many_u = runs.sizes["N"] > 1, runs.sizes["u"] > 1
    if many_N or not many_u:
        for suffix, at_u in _variants(runs, "u"):
            yield f"profiles{suffix}", profiles.against_N(at_u)
            if many_N:
                yield f"turnover{suffix}", tails.turnover(at_u)
    if many_u or (2 in runs.N and runs.u[0] > 0):
        for suffix, at_N in _variants(runs if many_u else runs.sel(N=[2]), "N"):
            yield f"potential{suffix}", profiles.against_u(at_N)
    if 0 in runs.u and runs.N[-1] >= 100:
        yield "large_N", tails.large_N(runs.sel(u=0))
    yield "intervals", intervals.intervals(runs)
    yield "market", market.book_and_path(runs.isel(N=0, u=0))
    if many_N or (2 in runs.N and 0 in runs.u):
        yield "prices", market.prices(runs)


def _variants(runs: xr.Dataset, axis: str) -> Iterator[tuple[str, xr.Dataset]]:
    for value in a_few(runs[axis].values, MOST_VARIANTS):
        yield f"-{axis}{value}".replace(".", "p") * (runs.sizes[axis] > 1), runs.sel({axis: value})

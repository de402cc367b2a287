"""The counting statistics of the transactions, against N."""

from contextlib import suppress

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .. import theory
from ..analysis.counts import cumulant_ratios
from ..analysis.points import is_plain, physics, points_of
from ..analysis.potentials import is_free, potential_of
from ..theory.many_traders import FEW_BOOKS
from . import style
from .style import REFERENCE, THEORY

#: A line in a figure needs no smaller a relative error.
SOLVER_ERROR = 0.01


def counts(runs: xr.Dataset) -> Figure:
    """c₂/c₁, c₃/c₁ and c₄/c₁, with the solver where it reaches, and the limits."""
    figure, axes = style.panels(runs, 1, 3, height=3.0)
    means, errors = cumulant_ratios(runs)
    is_free_and_plain = is_free(runs) and is_plain(runs)
    limits = {}
    if is_free_and_plain:
        limits = {"two traders": (":", theory.count_cumulants(2))}
        limits[r"$N \to \infty$"] = ("--", theory.large_N_cumulants(1))
        N, solved = _solved(runs.N[-1].item())
    else:
        pairs = [x for x in points_of(runs) if x.N == 2 and is_plain(x)]
        N = [2] * len(pairs)
        solved = [
            theory.count_cumulants(potential=potential_of(x), L=physics(x)["L"], sigma=x.sigma)
            for x in pairs
        ]
    for order, ax in enumerate(axes, 2):
        found = means.sel(order=order), errors.sel(order=order)
        style.dots(ax, runs.N, *found, markersize=4, label="simulation")
        if N:
            ratios = [c[order - 1] / c[0] for c in solved]
            style.at_points(
                ax, N, ratios, lw=0.8, label="master equation", **THEORY | {"zorder": 1}
            )
        for name, (dashes, c) in limits.items():
            ax.axhline(c[order - 1] / c[0], label=name, **REFERENCE | {"linestyle": dashes})
        if found[0].isnull().all():
            style.say(ax, "Unknown: see the\nnotes of summary.csv")
        style.count_axis(ax, runs.N)
        ax.set_ylabel(f"$c_{order}/c_1$")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    style.name_panels(axes, "Fano factor", "Third cumulant", "Fourth cumulant")
    return figure


def _solved(most: int) -> tuple[list[int], list[np.ndarray]]:
    """From two traders on, as far as the solver is quick."""
    solved = []
    with suppress(theory.BeyondLatticeError):
        for N in range(2, most + 1):
            solved.append(theory.count_cumulants(N, rtol=SOLVER_ERROR, books=FEW_BOOKS))
    return list(range(2, len(solved) + 2)), solved

"""How the tail changes with N: the turnover, and the large-N formula."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .. import analysis, theory
from ..analysis import points
from ..analysis.estimates import corrected_tail_mass
from ..analysis.tails import PAPER_N_STAR
from . import style
from .style import COLOURS, REFERENCE, THEORY


def turnover(runs: xr.Dataset) -> Figure:
    figure, axes = style.panels(runs, 1, 3, height=3.1)
    masses, shares, peaks = axes
    each_depth = analysis.tail_masses(runs)
    masses.set_yscale("log")
    for depth, look in style.styled(each_depth.depth.values[:-1:2]):
        if ((mass := each_depth.sel(depth=depth)) > 0).any():
            look |= {"linestyle": "-", "lw": 0.4}
            style.samples(masses, runs.N, mass, label=f"${depth:.3g}L$", **look)
            style.samples(shares, runs.N, mass / mass.mean("seed").max(), **look)
    if not (each_depth > 0).any():
        masses.set_ylim(1e-6, 1)
        style.say(masses, "No run went beyond $L/2$")
    for ax, name in ((masses, "$P(|r| > x)$"), (shares, "$P(|r| > x)$ / its largest")):
        style.count_axis(ax, runs.N)
        ax.set_ylabel(name)
    style.legend(masses, 0.2, loc="upper center", ncols=3, handlelength=0.9, columnspacing=0.5)
    _peaks(peaks, runs)
    style.name_panels(axes, "Mass beyond the depth $x$", "The turnover", "Where it lies")
    return figure


def _peaks(ax: Axes, runs: xr.Dataset) -> None:
    found = analysis.turnover(runs)
    resolved = found.status == "resolved"
    kinds: tuple[tuple[xr.DataArray, style.Look], ...] = (
        (resolved, {"color": COLOURS[0], "label": "with 95 % interval"}),
        (~resolved, {"color": "0.6", "markerfacecolor": "white", "label": "unresolved"}),
    )
    for chosen, look in kinds:
        if (part := found.sel(depth=chosen & found.largest_at.notnull())).depth.size:
            ax.vlines(part.depth, part.low, part.high, color=look["color"], lw=1)
            ax.plot(part.depth, part.largest_at, "o", markersize=4.5, **look)
    if runs.u == 0:
        ax.axhline(PAPER_N_STAR, label=f"the paper's {PAPER_N_STAR}", **REFERENCE)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="depth $x/L$", ylabel="$N^*$", xlim=(0.48, 0.82))
    ax.margins(y=0.1)
    style.legend(ax, 0.3, loc="upper left")


def large_N(runs: xr.Dataset) -> Figure:
    """The tail in units of the boundary layer ε = L/(2√N), where the formula is a single curve."""
    figure, (shape, mass) = style.panels(runs, 1, 2, height=3.3)
    large, y = runs.sel(N=runs.N >= 20), np.linspace(-2, 4, 25)
    shape.set_yscale("log")
    for N, look in style.styled(large.N.values):
        point = large.sel(N=N)
        L = points.spread(point)
        epsilon = L / (2 * np.sqrt(N))
        edges = points.edges_near(point, L / 2 + epsilon * y)
        density = points.density_between(point, edges, folded=True) * L**2 / (4 * epsilon)
        style.samples(shape, (density.x - L / 2) / epsilon, density, label=f"$N = {N}$", **look)
    shape.plot(y, 100 * theory.nlo_profile(1 + y / 100, N=1e4), label="NLO", **THEORY)
    shape.set(
        xlabel=r"$(|r| - L/2)/\varepsilon$", ylabel=r"$\phi\,L^2/(4\varepsilon)$", ylim=(1e-6, 4)
    )
    style.legend(shape, loc="lower left")

    formula = xr.DataArray([theory.nlo_tail_mass(N) for N in large.N.values], dims="N")
    masses = corrected_tail_mass(large)
    style.samples(mass, large.N, masses / formula, markersize=4, label="simulation")
    mass.axhline(1, label="NLO", **THEORY)
    if large.sizes["N"] > 1:
        N = np.geomspace(large.N[0].item(), large.N[-1].item())
        grown = N[-1] * masses.isel(N=-1).mean().item() + theory.tail_growth(N, N[-1])
        ratio = grown / [n * theory.nlo_tail_mass(n) for n in N]
        mass.plot(N, ratio, label=r"slope $1/(2\pi)$ in $\ln N$", **REFERENCE)
    style.legend(mass, loc="lower right")
    style.count_axis(mass, large.N)
    mass.set_ylabel("$P(|r| > L/2)$, simulated / NLO")
    style.name_panels(
        [shape, mass], "The boundary layer", r"Tail mass, free of the $\Delta t$ bias"
    )
    return figure

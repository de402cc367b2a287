"""How the tail changes with N: the turnover, and the large-N formula."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .. import analysis, theory
from ..analysis import points
from ..analysis.estimates import corrected_tail_mass
from ..analysis.potentials import is_free
from ..analysis.solved import solved_masses
from ..analysis.tails import peaks_of
from ..paper import PAPER_N_STAR
from ..theory.many_traders import Solved
from . import style
from .style import COLOURS, REFERENCE, THEORY


def turnover(runs: xr.Dataset) -> Figure:
    """The mass against the depth and against N, and the N at which it is largest."""
    figure, axes = style.panels(runs, 1, 3, height=3.3)
    masses = analysis.tail_masses(runs)
    few = points.points_of(runs.sel(N=runs.N <= 12))
    solved = {point.N.item(): solved_masses(point, masses.depth.values) for point in few}
    _against_depth(axes[0], runs, masses)
    _against_N(axes[1], masses, solved)
    _peaks(axes[2], runs, masses)
    style.name_panels(axes, "Mass beyond the depth $x$", "The turnover", "Where it lies")
    return figure


def _against_depth(ax: Axes, runs: xr.Dataset, masses: xr.DataArray) -> None:
    N = runs.N.values[runs.N.values > 2]
    mean, depths = analysis.estimate(masses)[0], masses.depth.values
    ax.set(
        yscale="log", xlabel="depth $x/L$", ylabel="$P(|r| > x)$", xlim=(0.48, depths[-1] + 0.02)
    )
    if not (mean > 0).any():
        ax.set_ylim(1e-6, 1)
        style.say(ax, "No run went beyond $L/2$")
        return
    shown = [*style.a_few(N[N <= 8], 5), *style.a_few(N[N > 8][::-1], 2)[::-1]] if N[0] <= 8 else N
    ax.set_ylim(
        max(mean.sel(N=shown).where(mean > 0).min().item() / 300, 1e-30), 3 * mean.max().item()
    )
    x = np.linspace(0.5, depths[-1])
    for n, look in style.styled(shown):
        style.samples(ax, depths, masses.sel(N=n), label=f"$N$ = {n}", **look)
        ax.plot(x, np.array(solved_masses(runs.sel(N=n), x)), color=look["color"], lw=0.7)
        ax.plot(
            1 - 1 / n, 0, "^", color=look["color"], markersize=7, transform=ax.get_xaxis_transform()
        )
    ax.legend(loc="lower left", bbox_to_anchor=(-0.03, 0.02), handlelength=0.8)


def _against_N(ax: Axes, masses: xr.DataArray, solved: dict[int, list[Solved]]) -> None:
    means = analysis.estimate(masses)[0]
    for place, look in style.styled(range(masses.sizes["depth"])[::2], 5):
        if (largest := means.isel(depth=place).max().item()) > 0:
            name = f"{masses.depth[place].item():.3g}"
            style.samples(ax, masses.N, masses.isel(depth=place) / largest, label=name, **look)
            if line := [each[place] / largest for each in solved.values()]:
                style.at_points(ax, list(solved), line, color=look["color"], lw=0.7)
    style.count_axis(ax, masses.N)
    ax.set_ylabel("$P(|r| > x)$ / its largest")
    spacing: style.Look = {"handlelength": 0.6, "columnspacing": 0.5, "title_fontsize": 8}
    style.legend(ax, 0.33, loc="upper center", ncols=3, title="depth $x/L$", **spacing)


def _peaks(ax: Axes, runs: xr.Dataset, masses: xr.DataArray) -> None:
    found, last = peaks_of(masses), masses.depth[-1].item() + 0.02
    resolved = found.status == "resolved"
    kinds: tuple[tuple[xr.DataArray, style.Look], ...] = (
        (resolved, {"color": COLOURS[0], "label": "with 95 % interval"}),
        (~resolved, {"color": "0.6", "markerfacecolor": "white", "label": "unresolved"}),
    )
    for chosen, look in kinds:
        if (part := found.sel(depth=chosen & found.largest_at.notnull())).depth.size:
            is_open = np.isinf(part.high)
            high = part.high.where(~is_open, runs.N[-1].item() + 1)
            ax.vlines(part.depth, part.low, high, color=look["color"], lw=1)
            ax.plot(part.depth[is_open], high[is_open], "^", color=look["color"], markersize=4)
            ax.plot(part.depth, part.largest_at, "o", markersize=4.5, **look)
    if is_free(runs):
        ax.axhline(PAPER_N_STAR, label=f"the paper's {PAPER_N_STAR}", **REFERENCE)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="depth $x/L$", ylabel="$N^*$", xlim=(0.48, last))
    depths = np.linspace(0.48, min(last, 0.95))
    ax.fill_between(depths, 1, 1 / (1 - depths), color="0.9", lw=0, label="past the edge")
    ax.set_ylim(1.5, None)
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
        if 3 * runs.L / runs.bins > epsilon / 2:  # a bin's average would miss the curve
            style.key(shape, f"$N = {N}$: bins too coarse", linestyle="none")
            continue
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
    if masses.isnull().all():
        style.say(mass, "The bins are too coarse")
        mass.set_xlim(large.N[0].item() / 2, 2 * large.N[-1].item())
    if large.sizes["N"] > 1 and masses.isel(N=-1).notnull().any():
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

"""Two figures in the paper's own layout, so that they can be laid beside it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._helpers.paper import PAPER_N_STAR
from ..analysis.masses import density_between, edges_near
from ..analysis.points import parameters_of
from . import layout, plotting
from .catalogue import a_few
from .labels import PHI_LABEL, R_LABEL, add_caption, left_out, sentences
from .market import plot_transactions, simulate_path
from .own_traders import ABOUT_THE_BOOK
from .plotting import COLOURS, REFERENCE, THEORY, ZERO_LINE, Look
from .profiles import plot_limits

#: Each half of the convergence shows at most this many values of N.
_MOST_CURVES = 6
#: In units of L: the range of r that is enlarged
_ENLARGED = (0.45, 0.7)
#: In units of L²/(4σ²): the length of the paths, in which two free traders transact about 6 times
_PATH_LENGTH = 12


# The figure `paper_convergence`


def convergence(runs: xr.Dataset) -> Figure:
    """Draw the order book whole and enlarged, for N up to the paper's N* and from there on."""
    figure, axes = layout.new_figure(runs, 2, 2)
    all_N = runs.N.values.tolist()
    fewer = a_few([N for N in all_N if N <= PAPER_N_STAR], _MOST_CURVES)
    more = a_few([N for N in all_N if N >= PAPER_N_STAR], _MOST_CURVES)
    about_lines = []
    for group, (whole_ax, enlarged_ax) in ((fewer, axes[:2]), (more, axes[2:])):
        looks = dict(plotting.with_looks(group))
        about_lines += _whole_panel(whole_ax, runs.sel(N=group), looks)
        _enlarged_panel(enlarged_ax, runs.sel(N=group), looks)
    up_to = rf"$N \leq {PAPER_N_STAR}$"
    from_on = rf"$N \geq {PAPER_N_STAR}$"
    plotting.name_panels(axes, up_to, f"{up_to}, enlarged", from_on, f"{from_on}, enlarged")
    drawn = sentences(
        ABOUT_THE_BOOK,
        f"(a, b) Up to {PAPER_N_STAR} traders, where the paper finds the widest tail. (c, d) From "
        "there on. (b) and (d) enlarge the edge at L/2, with r and −r averaged. Thin lines join "
        "the points.",
        *dict.fromkeys(about_lines),
        left_out(runs, {"N": fewer + more}),
    )
    return add_caption(figure, runs, drawn, "")


def _plot_books(ax: Axes, density: xr.DataArray, looks: Mapping[int, Look], size: float) -> None:
    for N, look in looks.items():
        joined = look | {"linestyle": "-", "lw": 0.5, "markersize": size}
        plotting.seed_means(ax, density.x, density.sel(N=N), label=f"$N$ = {N}", **joined)


def _whole_panel(ax: Axes, runs: xr.Dataset, looks: Mapping[int, Look]) -> list[str]:
    """Return the sentences that say what the lines of theory are."""
    edges = edges_near(runs, np.linspace(-0.75, 0.75, 61) * runs.L)
    _plot_books(ax, density_between(runs, edges), looks, size=2)
    about_lines = plot_limits(ax, runs, np.linspace(-0.75, 0.75, 301) * runs.L, looks)
    ax.set(xlim=(-0.75 * runs.L, 0.75 * runs.L), xlabel=R_LABEL, ylabel=PHI_LABEL)
    plotting.legend(ax, loc="upper left")
    return about_lines


def _enlarged_panel(ax: Axes, runs: xr.Dataset, looks: Mapping[int, Look]) -> None:
    near, far = np.multiply(_ENLARGED, runs.L)
    edges = edges_near(runs, np.linspace(near, far, 26))
    if len(edges) < 2:
        plotting.explain_empty(ax, "The bins are too coarse")
    else:
        _plot_books(ax, density_between(runs, edges, folded=True), looks, size=3)
    plot_limits(ax, runs, np.linspace(near, far, 251), looks)
    ax.set(xlim=(near, far), xlabel="$|r|$ [price]", ylabel=PHI_LABEL)
    plotting.legend(ax, loc="upper right")


# The figure `paper_paths`


def paths(point: xr.Dataset) -> Figure:
    """Draw two traders' midprices, their centre of mass, and their relative price."""
    figure, axes = layout.new_figure(point, 3, 1, shows_runs=False, sharex=True, height=5.2)
    traders_ax, centre_ax, relative_ax = axes
    path = simulate_path(point, _PATH_LENGTH * parameters_of(point).time_scale)
    midprice = (path.bid + path.ask) / 2
    centre = midprice.mean("trader")

    for trader, colour in enumerate(COLOURS[:2]):
        own = path.isel(trader=trader)
        name = f"$z_{trader + 1}$"
        label = f"_bid to ask of trader {trader + 1}"
        traders_ax.fill_between(
            own.time, own.bid, own.ask, color=colour, alpha=0.15, lw=0, label=label
        )
        traders_ax.plot(own.time, midprice.isel(trader=trader), color=colour, lw=0.6, label=name)
    plot_transactions(traders_ax, path)
    traders_ax.set_ylabel("$z_i$ [price]")
    plotting.legend(traders_ax, 0.2, loc="upper left", ncols=3)

    centre_ax.plot(path.time, centre, lw=0.6, label="_centre of mass", **THEORY)
    plot_transactions(centre_ax, path)
    centre_ax.set_ylabel(r"$z_\mathrm{cm}$ [price]")

    _relative_panel(relative_ax, path, midprice.isel(trader=0) - centre, point.L)
    relative_ax.set(xlabel="$t$ [time]", xlim=(0, path.time[-1].item()))
    plotting.name_panels(axes, "The two traders", "Their centre of mass", "Their relative price")
    drawn = (
        "A short path of two traders, simulated for this figure. (a) Each trader's midprice z, in "
        "a band from its bid to its ask. Where the bands cease to overlap, the traders transact, "
        "and both jump to that price. "
        "(b) The centre of mass, which no transaction moves. (c) The relative price "
        "r = (z₁ − z₂)/2, which a transaction resets from a dashed wall at ±L/2 to 0."
    )
    to_see = "" if path.trade_time.size else "This path has no transaction."
    return add_caption(figure, point, drawn, to_see, shows_runs=False, widened=False)


def _relative_panel(ax: Axes, path: xr.Dataset, r: xr.DataArray, L: float) -> None:
    """A transaction falls between two frames, so the path is led to the wall and back to 0."""
    trade_times = path.trade_time.values
    after = np.searchsorted(path.time.values, trade_times)
    walls = np.copysign(L / 2, r.values[after - 1])
    resets = np.column_stack([walls, np.full_like(walls, np.nan), np.zeros_like(walls)])
    times = np.insert(path.time.values, after.repeat(3), trade_times.repeat(3))
    prices = np.insert(r.values, after.repeat(3), resets.ravel())
    ax.plot(times, prices, color=COLOURS[0], lw=0.6, label="_r")
    for wall in (-1, 1):
        ax.axhline(wall * L / 2, lw=0.7, label=f"_wall {wall:+}", **REFERENCE)
    ax.axhline(0, label="_origin", **ZERO_LINE)
    arrow = {"arrowstyle": "-|>", "color": COLOURS[3], "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
    for time, wall in zip(trade_times, walls, strict=True):
        ax.annotate("", (time, 0), (time, wall), arrowprops=arrow | {"mutation_scale": 7})
    ax.set(ylabel=R_LABEL, ylim=(-0.6 * L, 0.6 * L))

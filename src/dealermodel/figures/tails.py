"""How the tail changes with N: its turnover, the price that makes it, and the large-N formula."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .. import analysis, theory
from .._helpers.paper import PAPER_N_STAR
from .._helpers.wording import listed, some_N
from ..analysis import estimate
from ..analysis.axes import model_of, seed_counts
from ..analysis.distributions import price_density
from ..analysis.estimates import corrected_tail_mass
from ..analysis.masses import density_between, edges_near
from ..analysis.points import is_free, parameters_of, points_of
from ..analysis.predictions import solved_masses, solved_mean_square, solver_for
from ..analysis.tails import FEWEST_SEEDS, peaks_of
from ..models import System
from . import layout, plotting
from .catalogue import FEWEST_FOR_A_PEAK, a_few
from .labels import PHI_LABEL, add_caption, by_panel, left_out, sentences
from .peaks import MOST_SOLVED_TRADERS, TOO_FEW_N, plot_peaks, without_a_tail
from .plotted_numbers import DECORATION
from .plotting import COLOURS, MARKERS, REFERENCE, THEORY, Look, Marks

_MOST_DEPTHS = 6
#: The large-N formula is held against the runs with at least this many traders.
_FEWEST_LARGE_N = 20
#: A ratio is said to lie on one side of 1 if it does so by this many standard errors.
_CLEAR_DIFFERENCE = 4


# The figure `turnover`


def turnover(runs: xr.Dataset) -> Figure:
    """Draw the tail's mass against N at a few depths, and the N with the most against the depth.

    Args:
        runs: A study over N, with one value of every other key.

    Returns:
        The figure `turnover`.
    """
    masses = analysis.tail_masses(runs)
    peaks = peaks_of(masses)
    if peaks.largest_at.isnull().all():
        return without_a_tail(runs)
    shows_peaks = runs.sizes["N"] >= FEWEST_FOR_A_PEAK
    figure, axes = layout.new_figure(runs, 1, 2 if shows_peaks else 1, height=3.3)
    solved = _mass_panel(axes[0], runs, masses.sel(depth=_clearest_depths(peaks)))
    plotting.name_panels(axes, "The mass beyond the depth $x$", "The $N$ with the widest tail")
    about_masses = sentences(
        "The probability that a trader is further than x from the centre of mass, as a share of "
        "the largest at that depth. Dotted lines join the points.",
        f"{solved.words} are the solved master equation." if solved else "",
    )
    if not shows_peaks:
        return add_caption(figure, runs, about_masses, TOO_FEW_N, widened=bool(solved))
    about_peaks = sentences(
        "N*, the N at which that probability is largest.",
        _peak_panel(axes[1], runs, peaks),
        "In the grey area no trader can reach the depth." if _is_papers_market(runs) else "",
    )
    drawn = by_panel([about_masses, about_peaks])
    return add_caption(figure, runs, drawn, _what_the_peaks_show(peaks), widened=bool(solved))


def _is_papers_market(runs: xr.Dataset) -> bool:
    """A user's own model gets this figure too, but nothing that holds only for the paper's."""
    is_market = model_of(runs).system is System.STEADY_MARKET
    return is_market and parameters_of(runs).has_paper_traders


def _clearest_depths(peaks: xr.Dataset) -> list[float]:
    """For each N that has the most mass somewhere, choose the depth at which that is clearest."""
    reached = peaks.sel(depth=peaks.largest_at.notnull())
    resolved = reached.sel(depth=reached.status == "resolved")
    chosen = set()
    for N in np.unique(resolved.largest_at):
        own = resolved.sel(depth=resolved.largest_at == N)
        chosen.add(own.depth.values[own.N_star_se.values.argmin()])
    if len(chosen) < 3:
        well_sampled = max(reached.depth.size - 2, 1)  # few traders get to the last two depths
        chosen.update(a_few(reached.depth.values[:well_sampled], 3))
    return a_few(sorted(chosen), _MOST_DEPTHS)


def _mass_panel(ax: Axes, runs: xr.Dataset, masses: xr.DataArray) -> Marks:
    """Plot the mass against N at each depth. Return how the master equation is drawn."""
    depths = masses.depth.values
    few_traders = points_of(runs.sel(N=runs.N <= MOST_SOLVED_TRADERS))
    solved = {int(point.N): solved_masses(point, depths) for point in few_traders}
    mean, error = estimate(masses)
    marks = Marks.NONE
    for place, (depth, colour, marker) in enumerate(zip(depths, COLOURS, MARKERS, strict=False)):
        name = f"$x$ = {depth:.3g} $L$"
        mass = mean.isel(depth=place).values
        mass_error = error.isel(depth=place).values
        largest = mass.max()
        look: Look = {"color": colour, "marker": marker, "markersize": 4, "lw": 0.7}
        plotting.error_bars(
            ax, masses.N, mass / largest, mass_error / largest, label=name, linestyle=":", **look
        )
        solved_shares = [at_each_depth[place] / largest for at_each_depth in solved.values()]
        if np.nansum(solved_shares):
            label = f"_master equation, {name}"
            marks |= plotting.theory_rings(
                ax, list(solved), solved_shares, color=colour, label=label
            )
    if marks:
        plotting.legend_entry(ax, "master equation", **marks.look)
    plotting.count_axis(ax, masses.N)
    ax.set_ylabel("$P(|r| > x)$ / its largest")
    plotting.legend(ax, 0.22, loc="upper center", ncols=3, handlelength=1.2, columnspacing=0.6)
    return marks


def _peak_panel(ax: Axes, runs: xr.Dataset, peaks: xr.Dataset) -> str:
    """Plot N* against the depth. Return the sentences that explain its marks."""
    about_marks = plot_peaks(ax, peaks.depth.values, peaks, runs.N.values)
    if _is_papers_market(runs) and is_free(runs):
        ax.axhline(PAPER_N_STAR, label=f"the paper's {PAPER_N_STAR}", **REFERENCE)
    shallowest = min(peaks.depth[0].item(), 0.5) - 0.02  # coarse bins move the depths
    deepest = peaks.depth[-1].item() + 0.02
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="depth $x/L$", ylabel="$N^*$", xlim=(shallowest, deepest))
    if _is_papers_market(runs):
        _shade_out_of_reach(ax, shallowest, deepest)
    ax.set_ylim(1.5, None)
    plotting.legend(ax, 0.1, loc="upper left")
    return about_marks


def _shade_out_of_reach(ax: Axes, shallowest: float, deepest: float) -> None:
    depths = np.linspace(shallowest, min(deepest, 0.95))
    fewest = 1 / (1 - depths)  # none of N traders is further out than (1 − 1/N) L
    ax.fill_between(depths, 1, fewest, color="0.9", lw=0, label="out of reach", gid=DECORATION)
    ax.plot(depths, fewest, color="0.8", lw=0.6, label="_fewest traders that reach x")


def _what_the_peaks_show(peaks: xr.Dataset) -> str:
    resolved = peaks.sel(depth=peaks.status == "resolved")
    if not resolved.depth.size:
        return "These runs resolve N* at no depth."
    ends = []
    for place in a_few(range(resolved.depth.size), 2):
        peak = resolved.isel(depth=place)
        ends.append(f"{some_N(peak.low.item(), peak.high.item())} at {peak.depth.item():.3g} L")
    moves = ", so it depends on the depth" if resolved.low.max() > resolved.high.min() else ""
    return f"N* is {' and '.join(ends)}{moves}."


# The figure `price_law`


def price_law(runs: xr.Dataset) -> Figure:
    """Draw the law of the price and the tail for three N, and the size of both against N."""
    figure, axes = layout.new_figure(runs, 1, 3, height=3.1)
    price_ax, tail_ax, size_ax = axes
    all_points = list(points_of(runs))
    with_tail = [point for point in all_points if point.N > 2]
    widest = max(with_tail[1:-1], key=lambda point: point.mean_square.mean().item())
    chosen = (with_tail[0], widest, with_tail[-1])
    m = np.linspace(0, 0.3, 241) * runs.L
    for ax in (price_ax, tail_ax):
        ax.set(yscale="log", xlim=(-0.006 * runs.L, 0.3 * runs.L))
    is_solved = False
    for point, colour, marker in zip(chosen, COLOURS, MARKERS, strict=False):
        look: Look = {"color": colour, "marker": marker}
        is_solved |= _plot_price_and_tail(price_ax, tail_ax, point, m, look)
    if is_solved:
        plotting.legend_entry(tail_ax, "master equation", lw=0.8)
    price_ax.set(xlabel="$|m|$ [price]", ylabel=r"$\rho(m)$ [1/price]")
    price_ax.set_ylim(0.02 / runs.L, 12 / runs.L)
    tail_ax.set(xlabel="$|r| - L/2$ [price]", ylabel=PHI_LABEL)
    tail_ax.set_ylim(1e-5 / runs.L, 0.4 / runs.L)
    plotting.legend(tail_ax, loc="lower left")
    solved_sizes = _size_panel(size_ax, all_points)
    plotting.name_panels(
        axes, "The price, inferred from (b)", "The measured tail", "Mass and variance"
    )
    chosen_N = [point.N.item() for point in chosen]
    drawn = sentences(
        "The order book is the tent, smeared by the distance m of the price from the centre of "
        "mass. (a) The density of m at a transaction. It is not measured: the open points are the "
        "curvature of (b), and add no evidence to it. (b) The measured tail of the profile.",
        "Lines are the solved master equation." if is_solved else "",
        left_out(runs, {"N": chosen_N}, "Each of these two panels"),
        "(c) The mass of that tail, and the variance of m from ⟨r²⟩.",
        f"{solved_sizes.words} are the solved master equation." if solved_sizes else "",
        "Points that are mostly noise are left out.",
    )
    to_see = "If the tail is that smearing, the marks of (c) coincide."
    return add_caption(figure, runs, drawn, to_see)


def _plot_price_and_tail(
    price_ax: Axes, tail_ax: Axes, point: xr.Dataset, m: np.ndarray, look: Look
) -> bool:
    """Plot one N in both panels, and return whether the master equation is drawn too.

    `m` is the distance from the centre in one panel, and from the wall in the other.
    """
    N = point.N.item()
    L = parameters_of(point).effective_spread
    # The average over the bins spills a little past the largest price.
    density = price_density(point).sel(m=slice(None, L / 2 - L / N))
    inferred = look | plotting.HOLLOW | {"markersize": 3.2}
    plotting.clear_seed_means(price_ax, density.m, density, label=f"_N = {N}", **inferred)
    edges = edges_near(point, L / 2 + m[::16])
    profile = density_between(point, edges, folded=True)
    plotting.clear_seed_means(tail_ax, profile.x - L / 2, profile, label=f"$N$ = {N}", **look)

    solver = solver_for(point)
    if not solver:
        return False
    solved_price, _ = solver.price_density(m)
    solved_tail, _ = solver.profile(L / 2 + m)
    for ax, solved in ((price_ax, solved_price), (tail_ax, solved_tail)):
        positive = np.where(solved > 0, solved, np.nan)
        ax.plot(m, positive, color=look["color"], lw=0.8, label=f"_master equation, N = {N}")
    return True


def _size_panel(ax: Axes, all_points: Sequence[xr.Dataset]) -> Marks:
    """Plot the tail's mass and the price's variance, which are equal for a smeared tent."""
    N = [point.N.item() for point in all_points]
    L = np.array([parameters_of(point).effective_spread for point in all_points])
    masses = []
    variances = []
    for point, spread in zip(all_points, L, strict=True):
        masses.append(estimate(corrected_tail_mass(point)))
        variances.append(estimate(theory.smeared_tail_mass(point.mean_square, spread)))
    mass, mass_error = np.array(masses).T
    variance, variance_error = np.array(variances).T
    mean_squares = np.array([solved_mean_square(point) for point in all_points])
    solved = theory.smeared_tail_mass(mean_squares, L)

    squares: Look = {"color": "0.7", "marker": "s", "markersize": 7}
    plotting.error_bars(ax, N, mass, mass_error, label="$P(|r| > L/2)$", **squares)
    label = r"$2\langle m^2\rangle/L^2$"
    plotting.error_bars(ax, N, variance, variance_error, label=label, color="black")
    marks = plotting.theory_rings(ax, N, solved, label="_master equation", **THEORY)
    plotting.count_axis(ax, N)
    ax.set_ylabel("probability")
    plotting.legend(ax, 0.25, loc="upper right")
    return marks


# The figure `large_N`


def large_N(runs: xr.Dataset) -> Figure:
    """Draw the tail of many traders against the paper's next-to-leading-order formula.

    Args:
        runs: A study over N without a potential, with one value of every other key.

    Returns:
        The figure `large_N`.
    """
    figure, axes = layout.new_figure(runs, 1, 2, height=3.3)
    layer_ax, mass_ax = axes
    large = runs.sel(N=runs.N >= _FEWEST_LARGE_N)
    resolved_N = _boundary_layer_panel(layer_ax, large)
    to_see = _mass_ratio_panel(mass_ax, large)
    plotting.name_panels(axes, "The boundary layer", "The mass of the tail")
    drawn = sentences(
        "The runs against the paper's next-to-leading-order formula for large N. (a) The tail in "
        "units of the boundary layer ε = L/(2√N), in which the formula is one curve. (b) The mass "
        "beyond L/2, divided by the formula's.",
        left_out(runs, {"N": large.N.values.tolist()}),
        left_out(large, {"N": resolved_N}, "Panel (a)"),
    )
    return add_caption(figure, large, drawn, to_see)


def _boundary_layer_panel(ax: Axes, runs: xr.Dataset) -> list[int]:
    """Plot the tail against y = (|r| − L/2)/ε, in which the formula is one curve for all N.

    Return the N that are drawn. A bin that is wider than half of ε would miss the curve.
    """
    y = np.linspace(-2, 4, 25)
    ax.set_yscale("log")
    resolved_N = a_few([N for N in runs.N.values.tolist() if runs.bins >= 12 * np.sqrt(N)])
    if not resolved_N:
        plotting.explain_empty(ax, "The bins are too coarse")
    for N, look in plotting.with_looks(resolved_N):
        point = runs.sel(N=N)
        L = parameters_of(point).effective_spread
        epsilon = L / (2 * np.sqrt(N))
        edges = edges_near(point, L / 2 + epsilon * y)
        density = density_between(point, edges, folded=True) * L**2 / (4 * epsilon)
        centres = (density.x - L / 2) / epsilon
        plotting.clear_seed_means(ax, centres, density, label=f"$N = {N}$", **look)
    formula = 100 * theory.nlo_profile(1 + y / 100, N=1e4)  # for L = 2, this N has ε = 1/100
    ax.plot(y, formula, label="formula", **THEORY)
    ax.set(
        xlabel=r"$(|r| - L/2)/\varepsilon$", ylabel=r"$\phi\,L^2/(4\varepsilon)$", ylim=(1e-6, 4)
    )
    plotting.legend(ax, loc="lower left")
    return resolved_N


def _mass_ratio_panel(ax: Axes, runs: xr.Dataset) -> str:
    """Plot the tail's mass over the formula's. Return the sentences on what to see in it."""
    formula = xr.DataArray([theory.nlo_tail_mass(n) for n in runs.N.values], dims="N")
    ratio, error = estimate(corrected_tail_mass(runs) / formula)
    plotting.error_bars(ax, runs.N, ratio, error, markersize=4, label="simulation")
    ax.axhline(1, label="formula", **THEORY)
    ax.set(xlim=(runs.N[0].item() / 1.3, 1.3 * runs.N[-1].item()))
    plotting.count_axis(ax, runs.N, logarithmic=True)
    ax.set_ylabel("$P(|r| > L/2)$ / the formula's")
    measured = ratio.dropna("N")
    texts = ["Where the formula holds, the points lie on its solid line."]
    if not measured.size:
        plotting.explain_empty(ax, "The bins are too coarse")
    elif measured.size < ratio.size:
        unknown = listed(runs.N[ratio.isnull()].values.tolist())
        texts.append(f"The bins are too coarse to give the mass for N = {unknown}.")
    if measured.size > 1:
        _plot_derived_growth(ax, measured)
        texts.append("The dashed line is our derived growth with ln N, through the last point.")
    if seed_counts(runs).min() >= FEWEST_SEEDS:
        texts.append(_sides_of_the_formula(ratio, error))
    plotting.legend(ax, loc="lower right")
    return sentences(*texts)


def _plot_derived_growth(ax: Axes, ratio: xr.DataArray) -> None:
    """Plot the growth with ln N through the last point, over the N that were measured."""
    N = np.geomspace(ratio.N[0].item(), ratio.N[-1].item())
    formula = np.array([n * theory.nlo_tail_mass(n) for n in N])
    N_times_mass = ratio[-1].item() * formula[-1] + theory.tail_growth(N, N[-1])
    ax.plot(N, N_times_mass / formula, label=r"derived growth, $\ln N/(2\pi)$", **REFERENCE)


def _sides_of_the_formula(ratio: xr.DataArray, error: xr.DataArray) -> str:
    """Say where the runs are clearly below the formula, and where above it."""
    below = ratio.N[ratio + _CLEAR_DIFFERENCE * error < 1].values.tolist()
    above = ratio.N[ratio - _CLEAR_DIFFERENCE * error > 1].values.tolist()
    sides = {"below": below, "above": above}
    places = [f"{side} it at N = {listed(N)}" for side, N in sides.items() if N]
    if not places:
        return ""
    crosses = ", so they cross it" if below and above and below[-1] < above[0] else ""
    return f"The runs are clearly {', and '.join(places)}{crosses}.".replace("it", "the formula", 1)

"""The timing of transactions: the intervals between them, and their counting statistics."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import theory
from ..analysis.axes import grid_of
from ..analysis.distributions import survival
from ..analysis.estimates import cumulant_ratios, mean_interval
from ..analysis.points import is_free, mean_field, parameters_of, physics, points_of, potential_of
from ..analysis.predictions import exact_survival
from ..theory.many_traders import FEW_BOOKS
from . import layout, plotting
from .catalogue import a_few, is_formula
from .labels import (
    SEE_THE_NOTES,
    TAU_LABEL,
    NamedRuns,
    add_caption,
    by_panel,
    key_label,
    key_symbol,
    named_cell,
    named_series,
    plain_text,
    sentences,
    series_left_out,
)
from .own_traders import IF_FORGETFUL, PAPERS_TRADERS
from .plotting import REFERENCE, RING, THEORY, Look, Marks

#: This many adjacent bins of the stored histogram are shown as one.
MERGED = 2
#: The mean field is for large N, and its interval is drawn from this N on.
MEAN_FIELD_FROM = 20
#: A line in a figure needs no smaller a relative error.
SOLVER_ERROR = 0.01
#: Of the user's own traders, intervals are drawn from this many steps on,
FEWEST_STEPS = 5
#: and without this share of the shortest and of the longest.
RAREST = 1e-4
#: The caption tells if more than this share is too short to be drawn.
NOTABLE_SHARE = 0.1
_MOST_CURVES = 4
#: The theory is evaluated at no more than this many points of a curve.
_MOST_PREDICTIONS = 25
_EXACT_LABEL = "exact, $N = 2$"


# The figure `intervals`


def intervals(runs: xr.Dataset) -> Figure:
    """Draw the distribution of the time between transactions, and its mean against two keys.

    Args:
        runs: A study, which may vary N, u, formulas and their constants.

    Returns:
        The figure `intervals`.
    """
    if not runs.transactions.sum():
        return without_transactions(runs)
    grid = grid_of(runs)
    keys = [key for key in grid if len(grid[key]) > 1 and not is_formula(key, grid[key][0])][:2]
    has_own_traders = parameters_of(runs).has_own_traders
    figure, axes = layout.new_figure(runs, 1, 1 + len(keys), height=3.1)
    titles = ["Distribution"]
    compared = runs
    about_N = ""
    varied = {key for key in grid if len(grid[key]) > 1}
    if has_own_traders and varied > {"N"}:  # so that the curves differ in the traders alone
        compared = runs.isel(N=[-1])
        titles = [f"Distribution, $N$ = {grid['N'][-1]}"]
        about_N = f"It is for N = {grid['N'][-1]}."
    points = _points_that_transact(compared)
    about_law = "The distribution of the time τ between transactions, in units of its mean."
    about_marks = ""
    if has_own_traders:
        about_marks = _own_distribution_panel(axes[0], points)
    else:
        _distribution_panel(axes[0], points)
    drawn = [sentences(about_law, about_N, series_left_out(compared, points, "It"), about_marks)]
    for ax, key in zip(axes[1:], keys, strict=True):
        curves = named_series(runs, key, _MOST_CURVES)
        _mean_panel(ax, runs, key, curves)
        titles.append(f"Mean against {key_symbol(runs, key)}")
        about_mean = f"Its mean against {plain_text(key_symbol(runs, key))}."
        drawn.append(sentences(about_mean, series_left_out(runs, curves, "It")))
    if keys:
        plotting.name_panels(axes, *titles)
    if has_own_traders:
        layout.legend_below(figure, axes[:1])
    has_theory = plotting.has_theory(axes) and not has_own_traders
    to_see = "Filled points are the runs, and the legend names the theory." if has_theory else ""
    return add_caption(figure, runs, by_panel(drawn), to_see, widened=has_theory)


def without_transactions(runs: xr.Dataset) -> Figure:
    """Draw what stands in for a figure about transactions if there was none."""
    return layout.only_a_message(
        runs,
        "No transaction in the sampled time",
        "A longer t_end or a weaker potential gives some.",
    )


def _distribution_panel(ax: Axes, points: Sequence[NamedRuns]) -> None:
    has_exact = False
    for series, look in plotting.with_looks(points):
        point = series.runs
        mean, _ = mean_interval(point)
        tau = mean.item()
        shortest = max(tau / 50, 20 * point["dt"].item())  # shorter ones show the time step
        longer = survival(point)[:, 1::MERGED]
        longer = longer.sel(interval_lower=slice(shortest, 10 * tau))
        edges = longer.interval_lower.values
        if edges.size < 2:
            continue
        per_decade = -longer.diff("interval_lower") / np.diff(np.log10(edges))
        centres = np.sqrt(edges[1:] * edges[:-1])
        plotting.seed_means(ax, centres / tau, per_decade, label=series.label, **look)
        if point.N == 2:
            t = np.geomspace(edges[0], edges[-1], 200)
            exact = -np.gradient(exact_survival(point, t), np.log10(t))
            if not np.isnan(exact).any():  # it is NaN if no grid resolves the potential
                label = series.hidden_label("exact")
                ax.plot(t / tau, exact, color=look["color"], lw=0.8, label=label)
                has_exact = True
    if has_exact:
        plotting.legend_entry(ax, _EXACT_LABEL, lw=0.8)
    plotting.explain_if_empty(ax, "Too few transactions or steps")
    ax.set(xscale="log", xlim=(0.02, 10))
    ax.set(xlabel=r"$\tau/\langle\tau\rangle$", ylabel="probability per decade")
    plotting.legend(ax, 0.45, loc="upper left")


def _own_distribution_panel(ax: Axes, points: Sequence[NamedRuns]) -> str:
    """Plot the intervals of the user's own traders. Return the sentences that explain the panel.

    Their law may be much broader than the paper's, and their step much longer.
    """
    for series, look in plotting.with_looks(points):
        point = series.runs
        mean, _ = mean_interval(point)
        dt = point["dt"].item()
        longer = survival(point)[:, 1::MERGED]
        longer = longer.sel(interval_lower=slice(FEWEST_STEPS * dt, None))
        # An interval is recorded in whole steps, which moves each edge to the middle of a step.
        edges = (np.ceil(longer.interval_lower.values / dt - 1e-9) - 0.5) * dt
        if edges.size < 2:
            continue
        per_decade = -longer.diff("interval_lower") / np.diff(np.log10(edges))
        shares = longer.mean("seed").values
        is_shown = (shares[1:] < 1 - RAREST) & (shares[:-1] > RAREST)
        centres = np.sqrt(edges[1:] * edges[:-1])[is_shown] / mean.item()
        plotting.seed_means(ax, centres, per_decade[:, is_shown], label=series.label, **look)
    ax.set(xscale="log", xlabel=r"$\tau/\langle\tau\rangle$", ylabel="probability per decade")
    plotting.explain_if_empty(ax, "Too few transactions or steps")
    text = (
        f"Intervals under {FEWEST_STEPS} steps are left out, and so is the rarest "
        f"{100 * RAREST:g} % at each end."
    )
    brief = max((_share_under(x.runs, FEWEST_STEPS) for x in points), default=0)
    if brief > NOTABLE_SHARE:
        text += f" Up to {100 * brief:.0f} % of the intervals are that short."
    if any(x.runs.N == 2 and is_free(x.runs) for x in points):
        t = np.geomspace(0.04, 8, 200)  # for L² = 2σ², the mean interval is 1
        papers = np.log(10) * t * theory.interval_density(t, L=2**0.5)
        ax.plot(t, papers, label=PAPERS_TRADERS, **REFERENCE)
        text += f" The dashed line is for {PAPERS_TRADERS}, without a potential."
    return text


def _share_under(point: xr.Dataset, steps: int) -> float:
    """Return roughly the share of the intervals that are shorter than so many steps."""
    longer = survival(point).sel(interval_lower=steps * point["dt"].item(), method="nearest")
    return 1 - longer.mean("seed").item()


def _points_that_transact(runs: xr.Dataset) -> list[NamedRuns]:
    """Choose a few of the points at which every run has a transaction."""
    transacts = (runs.transactions != 0).all("seed")
    cells = a_few(np.argwhere(transacts.values), _MOST_CURVES)
    return [named_cell(runs, dict(zip(transacts.dims, cell, strict=True))) for cell in cells]


def _mean_panel(ax: Axes, runs: xr.Dataset, key: str, curves: Sequence[NamedRuns]) -> None:
    """Plot the mean interval against one key, for a few values of the others."""
    means, _ = mean_interval(runs)
    if means.max() > 20 * means.min():
        ax.set_yscale("log")
    for series, look in plotting.with_looks(curves):
        curve = series.runs
        mean, error = mean_interval(curve)
        plotting.error_bars(ax, curve[key], mean, error, label=series.label, markersize=4, **look)
        if parameters_of(curve).has_own_traders:
            continue
        if key == "N" and is_free(curve):
            _plot_sum_rule(ax, series, look["color"])
        elif key == "N":
            _plot_mean_field(ax, series, look["color"])
        elif curve.N == 2:
            _plot_exact_mean(ax, series, key, look["color"])
    ax.set(xlabel=key_label(runs, key), ylabel=TAU_LABEL)
    if key == "N":
        plotting.count_axis(ax, runs.N)
    plotting.legend(ax, 0.3, loc="upper right" if key == "N" else "upper left")


def _some_points(curve: xr.Dataset, key: str) -> list[xr.Dataset]:
    values = a_few(curve[key].values, _MOST_PREDICTIONS)
    return list(points_of(curve.sel({key: values})))


def _plot_sum_rule(ax: Axes, series: NamedRuns, colour: str) -> None:
    curve = series.runs
    known = _some_points(curve, "N")
    N = np.geomspace(curve.N[0].item(), curve.N[-1].item(), 100)
    L = np.interp(
        N, [point.N for point in known], [parameters_of(point).effective_spread for point in known]
    )
    tau = L**2 * theory.sum_rule_interval(N, L=1, sigma=curve.sigma)
    label = r"$L^2/(2\sigma^2(N - 1))$"
    if label in plotting.legend_labels(ax):
        label = series.hidden_label(label)
    ax.plot(N, tau, color=colour, lw=0.8, label=label)


def _plot_mean_field(ax: Axes, series: NamedRuns, colour: str) -> None:
    large = [point for point in _some_points(series.runs, "N") if point.N >= MEAN_FIELD_FROM]
    if not large:
        return
    N = np.array([point.N.item() for point in large])
    to_a_wall = np.array([theory.mean_interval(**mean_field(point)) for point in large])
    tau = 2 / N * to_a_wall  # each transaction takes two of the traders to a wall
    diamonds = RING | {"linestyle": "none", "marker": "D"}
    _plot_prediction(ax, series, N, tau, "mean field", colour, diamonds)


def _plot_exact_mean(ax: Axes, series: NamedRuns, key: str, colour: str) -> None:
    """Plot two traders' mean interval against u, or against a constant of their potential."""
    curve = series.runs
    look: Look = {}
    if parameters_of(curve).has_formula:  # its table is known only at the points
        x = a_few(curve[key].values, _MOST_PREDICTIONS)
        arguments = [physics(point) for point in _some_points(curve, key)]
        look = RING | {"linestyle": "none"}
    else:
        x = np.linspace(curve.u[0].item(), curve.u[-1].item(), _MOST_PREDICTIONS).tolist()
        arguments = [physics(curve.isel(u=0)) | {"u": u} for u in x]
    tau = np.array([theory.mean_interval(**each) for each in arguments])
    _plot_prediction(ax, series, x, tau, _EXACT_LABEL, colour, look)


def _plot_prediction(
    ax: Axes,
    series: NamedRuns,
    x: Sequence[float] | np.ndarray,
    tau: np.ndarray,
    name: str,
    colour: str,
    look: Look,
) -> None:
    """Plot a predicted mean interval, except where it is far longer than all the runs together."""
    longest = 1e3 * series.runs.t_end * series.runs.sizes["seed"]
    tau = np.where(tau < longest, tau, np.nan)
    if np.isnan(tau).all():
        return
    ax.plot(x, tau, color=colour, lw=0.8, label=series.hidden_label(name), **look)
    if name not in plotting.legend_labels(ax):
        plotting.legend_entry(ax, name, lw=0.8, **look)


# The figure `counts`


def counts(runs: xr.Dataset) -> Figure:
    """Draw c₂/c₁, c₃/c₁ and c₄/c₁ against N, with the solver where it reaches, and the limits."""
    means, errors = cumulant_ratios(runs)
    if means.isnull().all():
        return layout.only_a_message(runs, "The cumulants are unknown", SEE_THE_NOTES)
    figure, axes = layout.new_figure(runs, 1, 3, height=3.0)
    solved = _solved_cumulants(runs)
    has_limits = is_free(runs) and parameters_of(runs).has_paper_traders
    for order, ax in enumerate(axes, start=2):
        mean = means.sel(order=order)
        error = errors.sel(order=order)
        plotting.error_bars(ax, runs.N, mean, error, markersize=4, label="simulation")
        marks = _plot_cumulant_theory(ax, order, solved, has_limits)
        if mean.isnull().all():
            plotting.explain_empty(ax, "Unknown: see the\nnotes of summary.csv")
        plotting.count_axis(ax, runs.N)
        ax.set_ylabel(f"$c_{order}/c_1$")
    layout.legend_below(figure, axes)
    plotting.name_panels(axes, "Fano factor", "Third cumulant", "Fourth cumulant")
    drawn = (
        "Over a long time t, the kth cumulant of the number of transactions is c_k t. The panels "
        "show c₂, c₃ and c₄ over the mean rate c₁, from their growth between two windows of time."
    )
    if marks:
        drawn += f" {marks.words} are the tilted master equation."
    if has_limits:
        drawn += " The level lines are for two traders and for infinitely many."
    to_see = "All three would be 1 if transactions were independent, and less means more regular."
    if parameters_of(runs).has_own_traders:
        to_see += f" {IF_FORGETFUL}"
    return add_caption(figure, runs, drawn, to_see, widened=bool(solved) and not has_limits)


def _plot_cumulant_theory(
    ax: Axes, order: int, solved: dict[int, np.ndarray], has_limits: bool
) -> Marks:
    def ratio(cumulants: np.ndarray) -> float:
        return cumulants[order - 1] / cumulants[0]

    marks = Marks.NONE
    if solved:
        ratios = [ratio(cumulants) for cumulants in solved.values()]
        behind = THEORY | {"zorder": 1}
        marks = plotting.theory_rings(ax, list(solved), ratios, label="master equation", **behind)
    if has_limits:
        ax.axhline(ratio(solved[2]), label="two traders", **REFERENCE | {"linestyle": ":"})
        ax.axhline(ratio(theory.large_N_cumulants(1)), label=r"$N \to \infty$", **REFERENCE)
    return marks


def _solved_cumulants(runs: xr.Dataset) -> dict[int, np.ndarray]:
    """Return c₁ to c₄ for each N from 2 on, as far as the solver applies and is quick."""
    solved: dict[int, np.ndarray] = {}
    if not parameters_of(runs).has_paper_traders:
        return solved
    fewest = runs.isel(N=0)
    with suppress(ValueError):  # which is how the solver refuses
        if is_free(runs):
            for N in range(2, runs.N[-1].item() + 1):
                solved[N] = theory.count_cumulants(N, rtol=SOLVER_ERROR, books=FEW_BOOKS)
        elif fewest.N == 2:
            solved[2] = theory.count_cumulants(
                potential=potential_of(fewest),
                L=parameters_of(fewest).effective_spread,
                sigma=runs.sigma,
            )
    return solved

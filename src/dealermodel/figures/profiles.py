"""The order book's profile, for several N and in several potentials."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .. import theory
from .._helpers.paper import PAPER_N_STAR
from ..analysis import estimate
from ..analysis.axes import model_of, seed_counts
from ..analysis.masses import bin_edges, density_between, edges_near, mass_beyond
from ..analysis.points import is_free, mean_field, parameters_of, physics, potential_of
from ..analysis.predictions import exact_mass_below, solver_for
from ..analysis.tails import FEWEST_SEEDS
from . import layout, plotting
from .catalogue import MOST_POTENTIALS, NLO_FROM, a_few
from .labels import (
    PHI_LABEL,
    R_LABEL,
    NamedRuns,
    add_caption,
    by_panel,
    left_out,
    named_series,
    sentences,
    series_left_out,
)
from .own_traders import ABOUT_THE_BOOK, book_width, plot_papers_tent
from .plotting import MARKERS, REFERENCE, THEORY, Look

#: The most values of N that are drawn on either side of the reference N
MOST_CURVES = 5
_COLOURS_OF_FEWER = ("#999999", "#56B4E9", "#0072B2", "#009E73", "#CC79A7")
_COLOURS_OF_MORE = ("#E69F00", "#8C6D1F", "#882255", "#44AA99", "#D55E00")
#: A ratio is left out if its error is larger than this.
_NOISIEST_RATIO = 0.1
#: The caption tells of a difference only if it is this many standard errors.
_CLEAR_DIFFERENCE = 5


# The figure `profiles`


class _Ratio(NamedTuple):
    """The tail's density for one N, divided by that for the reference N. Both run over |r|."""

    mean: xr.DataArray
    error: xr.DataArray


def against_N(runs: xr.Dataset) -> Figure:
    """Draw the book and its tail for a few N, and the tails of more N relative to that of one.

    Args:
        runs: A study over N, with one value of every other key.

    Returns:
        The figure `profiles`.
    """
    all_N = runs.N.values.tolist()
    reference = _reference_N(runs)
    fewer = a_few([N for N in all_N if reference > N], MOST_CURVES)
    more = a_few([N for N in all_N if reference < N], MOST_CURVES)
    looks = _looks_by_N(fewer, reference, more)
    ratios = _tail_ratios(runs.sel(N=sorted(looks)), reference) if len(all_N) > 2 else {}
    ratio_panels = {}
    for word, group in (("fewer", fewer), ("more", more)):
        own_ratios = {N: ratios[N] for N in group if N in ratios}
        if own_ratios:
            ratio_panels[word] = own_ratios

    shows_book = not model_of(runs).is_splitting  # splitting spends little of its time in the bulk
    count = len(ratio_panels) + (2 if shows_book else 1)
    rows = 2 if count == 4 else 1
    figure, axes = layout.new_figure(runs, rows, count // rows)
    unused_axes = iter(axes)
    titles = []
    drawn = []
    if shows_book:
        book_N = sorted({all_N[0], reference, all_N[-1]})
        _book_panel(next(unused_axes), runs.sel(N=book_N), looks)
        titles.append("The order book")
        drawn.append(sentences(ABOUT_THE_BOOK, left_out(runs, {"N": book_N}, "It")))
    tail_N = _N_of_tail_panel(fewer, reference, more)
    about_lines = _tail_panel(next(unused_axes), runs.sel(N=tail_N), looks)
    titles.append("Its tail" if shows_book else "The tail")
    about_tail = "The tail of the order book, with r and −r averaged."
    drawn.append(sentences(about_tail, about_lines, left_out(runs, {"N": tail_N}, "It")))
    for word, own_ratios in ratio_panels.items():
        _ratio_panel(next(unused_axes), own_ratios, reference, looks)
        titles.append(f"{word.capitalize()} traders than {reference}")
        drawn.append(f"The tail with {word} traders, divided by that for N = {reference}.")
    plotting.name_panels(axes, *titles)

    text = by_panel(drawn)
    if ratio_panels:
        with_ratio = {"N": [reference, *ratios]}
        about_ratios = left_out(runs, with_ratio, "That comparison")
        text = sentences(text, "Lines join the ratios.", about_ratios)
    text += " Points that are mostly noise are left out."
    to_see = _what_the_ratios_show(runs, ratios, reference)
    return add_caption(figure, runs, text, to_see, widened=not parameters_of(runs).has_own_traders)


def _reference_N(runs: xr.Dataset) -> int:
    """Return the N at which the paper finds the widest tail, or else that with most beyond L/2."""
    all_N = runs.N.values.tolist()
    if PAPER_N_STAR in all_N[1:-1] and is_free(runs) and parameters_of(runs).has_paper_traders:
        return PAPER_N_STAR
    mass, _ = estimate(mass_beyond(runs, [runs.L / 2]).squeeze("x"))
    return all_N[mass.values.argmax()] if mass.values.any() else all_N[-1]


def _looks_by_N(fewer: Sequence[int], reference: int, more: Sequence[int]) -> dict[int, Look]:
    looks: dict[int, Look] = {reference: {"color": "black", "marker": "o"}}
    for group, palette in ((fewer, _COLOURS_OF_FEWER), (more, _COLOURS_OF_MORE)):
        colours = a_few(palette, len(group))
        for N, colour, marker in zip(group, colours, MARKERS[1:], strict=False):
            looks[N] = {"color": colour, "marker": marker}
    return looks


def _N_of_tail_panel(fewer: Sequence[int], reference: int, more: Sequence[int]) -> list[int]:
    """Choose few enough N that their tails can be told apart."""
    smallest = fewer[:2] if 2 in fewer else fewer[:1]  # two traders have no tail
    # An N close to the largest is left out, or the formula for the largest would seem to fit it.
    between = [N for N in more if 2 * reference <= N <= more[-1] / 5]
    return sorted({*smallest, reference, *between[-1:], *more[-1:]})


def tail_density(runs: xr.Dataset, first: float, width: float) -> tuple[xr.DataArray, xr.DataArray]:
    """Estimate the density of |r| from `first` on, in bins of about `width`, both in units of L."""
    deepest = max(float(runs.attrs.get("depth", 1.5)), first + width)
    depths = np.arange(first, deepest + 1e-9, width)
    edges = edges_near(runs, depths * runs.L)
    if len(edges) < 2:  # the bins are wider than the whole range
        edges = bin_edges(runs)[runs.bins // 2 :]
    return plotting.clear_estimate(density_between(runs, edges, folded=True))


def _book_panel(ax: Axes, runs: xr.Dataset, looks: Mapping[int, Look]) -> None:
    width = book_width(runs) if parameters_of(runs).has_own_traders else runs.L
    edges = edges_near(runs, np.arange(-0.75, 0.76, 0.025) * width)
    density = density_between(runs, edges)
    for N in runs.N.values:
        plotting.seed_means(ax, density.x, density.sel(N=N), label=f"$N$ = {N}", **looks[N])
    plot_limits(ax, runs, np.linspace(-0.8, 0.8, 321) * runs.L, looks)
    ax.set(xlim=(-0.8 * width, 0.8 * width), xlabel=R_LABEL, ylabel=PHI_LABEL)
    plotting.legend(ax, loc="upper left")


def plot_limits(ax: Axes, runs: xr.Dataset, r: np.ndarray, looks: Mapping[int, Look]) -> list[str]:
    """Plot the profiles of two traders and of infinitely many. Return sentences on those lines."""
    if parameters_of(runs).has_own_traders:
        return [plot_papers_tent(ax, runs, r)]
    fewest = runs.isel(N=0)
    most = runs.isel(N=-1)
    if is_free(runs):
        # The tent is widened by the step of the runs that come closest to it.
        L = parameters_of(fewest if fewest.N == 2 else most).effective_spread
        if plotting.theory_curve(ax, r, theory.tent(r, L), label="tent", **REFERENCE):
            return ["The dashed tent is exact for two traders and for infinitely many."]
        return []
    about_lines = []
    if fewest.N == 2:
        exact = theory.profile(r, **physics(fewest))
        label = "exact" if ax.get_yscale() == "log" else "exact, $N$ = 2"
        if plotting.theory_curve(ax, r, exact, label=label, color=looks[2]["color"], lw=0.8):
            about_lines.append("The solid line is exact for two traders.")
    if most.N > 2:
        limit = theory.profile(r, **mean_field(most))
        if plotting.theory_curve(ax, r, limit, label="mean field", **REFERENCE):
            about_lines.append("The dashed line is the mean field of infinitely many traders.")
    return about_lines


def _tail_panel(ax: Axes, runs: xr.Dataset, looks: Mapping[int, Look]) -> str:
    """Plot the tails on a logarithmic axis. Return the sentences that say what the lines are."""
    L = runs.L
    mean, error = tail_density(runs, first=0.42, width=0.01)
    if not (mean.sel(x=slice(0.47 * L, None)) > 0).any():  # a strong potential
        mean, error = tail_density(runs, first=0, width=0.01)
    near = mean.x[0].item() - 0.008 * L
    far = 1.02 * np.nanmax([mean.x.where(mean > 0).max(), 0.52 * L])
    ax.set(yscale="log", xlim=(near, far), xlabel="$|r|$ [price]", ylabel=PHI_LABEL)
    if (mean > 0).any():
        ax.set_ylim(mean.min().item() / 5, 2 * mean.max().item())
    else:
        ax.set_ylim(2e-4, 2)
        plotting.explain_empty(ax, "No point stands clear of the noise")

    r = np.linspace(near, far, 201)
    is_solved = False
    about_lines = []
    for place, N in enumerate(runs.N.values):
        point = runs.isel(N=place)
        colour = looks[N]["color"]
        plotting.error_bars(ax, mean.x, mean[place], error[place], label=f"$N$ = {N}", **looks[N])
        is_plain = is_free(point) and parameters_of(point).has_paper_traders
        if N >= NLO_FROM and runs.N[-1] == N and is_plain:
            formula = theory.nlo_profile(r, N, parameters_of(point).effective_spread)
            label = f"formula, $N$ = {N}"
            plotting.theory_curve(ax, r, formula, label=label, color=colour, lw=1, ls=":")
            about_lines.append(
                f"The dotted line is the paper's next-to-leading-order formula for N = {N}."
            )
        elif N > 2:
            solver = solver_for(point)
            if solver:
                solved, _ = solver.profile(r)
                label = f"_master equation, N = {N}"
                is_solved |= plotting.theory_curve(ax, r, solved, label=label, color=colour, lw=0.7)
    if is_solved:
        plotting.legend_entry(ax, "master equation", lw=0.7)
        about_lines.insert(0, "Solid lines are the solved master equation.")
    about_lines += plot_limits(ax, runs, r, looks)
    plotting.legend(ax, loc="lower left")
    return " ".join(about_lines)


def _tail_ratios(runs: xr.Dataset, reference: int) -> dict[int, _Ratio]:
    """Return the ratio for each N that has a tail, other than the reference."""
    density, density_error = tail_density(runs, first=0.5, width=0.02)
    ratio = density / density.sel(N=reference)
    relative_error = density_error / density
    error = ratio * np.hypot(relative_error, relative_error.sel(N=reference))
    is_noisy = error > _NOISIEST_RATIO * ratio.clip(min=1)
    ratio = ratio.where(~is_noisy)
    return {
        N: _Ratio(ratio.sel(N=N), error.sel(N=N))
        for N in runs.N.values
        if reference != N and ratio.sel(N=N).notnull().any()
    }


def _ratio_panel(
    ax: Axes, ratios: Mapping[int, _Ratio], reference: int, looks: Mapping[int, Look]
) -> None:
    for N, ratio in ratios.items():
        joined = looks[N] | {"linestyle": "-", "lw": 0.5, "markersize": 3.5}
        plotting.error_bars(ax, ratio.mean.x, ratio.mean, ratio.error, label=f"$N$ = {N}", **joined)
    if all(ratio.mean.count() == 1 for ratio in ratios.values()):  # coarse bins, or short runs
        ax.set_xlim(0.9 * ratio.mean.x[0].item(), 1.5 * ratio.mean.x[0].item())
    ax.axhline(1, color="black", lw=0.8, zorder=1, label=f"_N = {reference}")
    ax.set(xlabel="$|r|$ [price]", ylabel=rf"$\phi_N\,/\,\phi_{{{reference}}}$", ylim=(0, None))
    plotting.legend(ax, 0.22, loc="upper left", ncols=3, handlelength=1.2)


def _what_the_ratios_show(runs: xr.Dataset, ratios: Mapping[int, _Ratio], reference: int) -> str:
    if not ratios and parameters_of(runs).has_own_traders:
        return ""
    if not ratios:
        return "Two traders never pass L/2, so any density beyond it comes from having more."

    def starts_below_1(N: int) -> bool:
        return bool(ratios[N].mean[0] + _CLEAR_DIFFERENCE * ratios[N].error[0] < 1)

    text = f"Below 1, a tail is narrower than that of N = {reference}."
    fewest = min(ratios)
    most = max(ratios)
    turns_over = fewest < reference < most and starts_below_1(fewest) and starts_below_1(most)
    if turns_over and seed_counts(runs).min() >= FEWEST_SEEDS:
        text += (
            f" Just beyond L/2 that holds for both N = {fewest} and N = {most}: the tail "
            "widens and then narrows as traders are added."
        )
    return text


# The figure `potential`


def against_u(runs: xr.Dataset) -> Figure:
    """Draw the order book in each of a few potentials.

    Two of the paper's traders get the exact curves and a panel of residuals. A user's own U(r)
    gets a panel too.

    Args:
        runs: A study with one N, over u, formulas or their constants.

    Returns:
        The figure `potential`.
    """
    has_theory = parameters_of(runs).has_paper_traders
    is_exact = has_theory and bool(runs.N == 2)
    shows_U = parameters_of(runs).has_formula
    all_series = named_series(runs, most=MOST_POTENTIALS)
    first = all_series[0].runs
    if is_exact:
        reach = runs.L / 2
        edges = edges_near(runs, np.linspace(-1, 1, 41) * reach)
    else:
        reach = 0.75 * max(parameters_of(first).effective_spreads.max(), runs.L)
        if parameters_of(runs).has_own_traders:
            reach = 0.75 * book_width(runs)
        edges = edges_near(runs, np.linspace(-1, 1, 61) * reach)

    figure, panels = _potential_layout(runs, has_residuals=is_exact, shows_U=shows_U)
    _books_panel(panels["book"], runs, all_series, edges)
    if is_exact:
        _residual_panel(panels["residuals"], all_series, edges)
    if not is_exact or (shows_U and layout.columns_that_fit(2) == 1):
        panels["book"].set_xlabel(R_LABEL)
    if shows_U:
        furthest_trader = runs.L * (1 - 1 / runs.N.item())
        _potential_panel(panels["U"], all_series, min(reach, furthest_trader))
        layout.legend_below(figure, [panels["book"]])
    else:
        plotting.legend(panels["book"], loc="upper left")
    if len(panels) > 1:
        titles = {
            "book": "The order book",
            "U": "The potential",
            "residuals": "Simulation minus exact",
        }
        plotting.name_panels(list(panels.values()), *(titles[name] for name in panels))

    drawn = [_about_the_books(has_theory, is_exact)]
    to_see = ""
    if shows_U:
        drawn.append("The potential U(r) itself, which is paler where it is drawn beyond L/2.")
    if is_exact:
        drawn.append("The simulation minus the solution's average over each bin.")
        to_see = (
            "Where the solution holds, these scatter about zero by their error bars. Neighbouring "
            "bins move together, and the two halves mirror each other."
        )
    text = sentences(by_panel(drawn), series_left_out(runs, all_series, "The figure"))
    return add_caption(figure, runs, text, to_see, widened=has_theory)


def _potential_layout(
    runs: xr.Dataset, has_residuals: bool, shows_U: bool
) -> tuple[Figure, dict[str, Axes]]:
    """Make the panels "book", "U" to its right and "residuals" below it, as far as needed."""
    if shows_U and layout.columns_that_fit(2) == 1:
        names = ["book", "U", "residuals"] if has_residuals else ["book", "U"]
        figure, axes = layout.new_figure(runs, len(names), 1)
        return figure, dict(zip(names, axes, strict=True))
    sizes: Look = {"height_ratios": (2.4, 1), "height": 4.6} if has_residuals else {"height": 3.4}
    if shows_U:
        sizes["width_ratios"] = (1.5, 1)
    rows = 2 if has_residuals else 1
    columns = 2 if shows_U else 1
    figure, axes = layout.new_figure(runs, rows, columns, sharex="col", **sizes)
    panels = {"book": axes[0]}
    if shows_U:
        panels["U"] = axes[1]
    if has_residuals:
        panels["residuals"] = axes[columns]
    if shows_U and has_residuals:  # U takes the whole of its column
        axes[-1].remove()
        panels["U"].set_subplotspec(panels["U"].get_gridspec()[:, 1])  # type: ignore[index]
    return figure, panels


def _books_panel(
    ax: Axes, runs: xr.Dataset, all_series: Sequence[NamedRuns], edges: np.ndarray
) -> None:
    has_theory = parameters_of(runs).has_paper_traders
    is_pair = bool(runs.N == 2)
    L = parameters_of(all_series[0].runs).effective_spread  # which only the theory uses
    r = np.linspace(-0.55, 0.55, 551) * L
    for series, look in plotting.with_looks(all_series):
        density = density_between(series.runs, edges)
        plotting.seed_means(ax, density.x, density, label=series.label, **look)
        if has_theory:
            arguments = physics(series.runs) if is_pair else mean_field(series.runs)
            label = series.hidden_label("exact" if is_pair else "mean field")
            ax.plot(r, theory.profile(r, **arguments), color=look["color"], lw=0.8, label=label)
    if has_theory:
        label = "no potential" if parameters_of(runs).has_formula else "tent"
        ax.plot(r, theory.tent(r, L), label=label, **REFERENCE)
        plotting.legend_entry(ax, "exact" if is_pair else r"mean field, $N \to \infty$", lw=0.8)
    ax.set_ylabel(PHI_LABEL)


def _about_the_books(has_theory: bool, is_exact: bool) -> str:
    text = "The density φ of a trader's midprice r, relative to the centre of mass, in a potential."
    if not has_theory:
        return text
    text += " The dashed tent is the book without one. Solid lines are "
    if is_exact:
        return text + "the paper's exact solution for two traders."
    return (
        text + "the mean field: the limit of infinitely many traders, if the price stays central."
    )


def _residual_panel(ax: Axes, all_series: Sequence[NamedRuns], edges: np.ndarray) -> None:
    for series, look in plotting.with_looks(all_series):
        density = density_between(series.runs, edges)
        exact = np.diff(exact_mass_below(series.runs, edges)) / np.diff(edges)
        residual = 1e3 * (density - xr.DataArray(exact, dims="x"))
        plotting.seed_means(ax, density.x, residual, label=f"_{series.label}", **look)
    ax.axhline(0, lw=0.6, label="_exact", **THEORY)
    ax.set(xlabel=R_LABEL, ylabel="residual [$10^{-3}$/price]")


def _potential_panel(ax: Axes, all_series: Sequence[NamedRuns], reach: float) -> None:
    """U is paler beyond the walls, where few traders go. Only the part within sets the scale."""
    shares = np.linspace(-1, 1, 401)
    for series, look in plotting.with_looks(all_series):
        point = series.runs
        U = potential_of(point)
        label = series.hidden_label("U")
        table_end = point.distance.where(point.potential_energy.notnull()).max().item()
        end = min(reach, table_end)  # past its table, U is only extrapolated
        wall = min(U.L / 2, end)
        ax.plot(shares * wall, U(shares * wall), color=look["color"], label=label)
        if end > wall:
            r = shares * end
            ax.add_artist(
                Line2D(r, U(r), color=look["color"], alpha=0.35, label=f"{label}, beyond")
            )
            ax.set_xlim(-end, end)
    ax.tick_params(labelbottom=True)
    ax.set(xlabel=R_LABEL, ylabel="$U(r)$ [price$^2$/time]")

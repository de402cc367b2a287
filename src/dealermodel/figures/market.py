"""The market as a trader sees it: quotes and prices, also with unequal spreads or a trend."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import theory
from .._helpers.wording import number_name
from ..analysis import estimate
from ..analysis.axes import grid_of, own_seeds
from ..analysis.distributions import price_changes_below
from ..analysis.masses import density_between, edges_near
from ..analysis.points import is_free, parameters_of, physics, points_of
from ..errors import DealerModelError, DealerModelWarning
from ..runs.simulation import sample_path
from . import layout, plotting
from .catalogue import MARKET_TRADERS, a_few
from .intervals import without_transactions
from .labels import NamedRuns, add_caption, by_panel, key_equals, left_out, named_series, sentences
from .own_traders import (
    ABOUT_THE_TENT,
    PAPERS_TRADERS,
    book_width,
    measured_time_scale,
    path_keys,
)
from .plotting import COLOURS, THEORY, ZERO_LINE, Look

BID = COLOURS[0]
ASK = COLOURS[3]
#: A path is simulated step by step, so it is drawn only where that is quick and legible.
PATH_MOST_TRADERS = MARKET_TRADERS
PATH_MOST_STEPS = 2e6
#: A recorded path of the price shows this many transactions.
PATH_TRADES = 600
#: This many bins of the quotes, and of the price changes, are shown as one.
MERGED_QUOTES = 5
MERGED_CHANGES = 2
#: The figure `order_book` shows at most this many values of N, and traders of each.
_MOST_BOOKS = 5
_MOST_TRADERS = 30

_QUOTE_LABEL = r"quote $-\ z_\mathrm{cm}$ [price]"
_TOO_FEW = "Too few transactions"
_DENSITY_LABEL = "density [1/price]"
_PUSHED = "For N > 2 this potential pushes the centre, so over long times the constant may differ."


# The figure `market`


def book_and_path(point: xr.Dataset) -> Figure:
    """Draw the average bids and asks, and for few traders a sample path beside them.

    Args:
        point: The runs at one point of a study.

    Returns:
        The figure `market`.
    """
    shows_path = point.N.item() <= PATH_MOST_TRADERS
    if shows_path:
        figure, axes = layout.new_figure(point, 1, 2, height=3.1, width_ratios=(1, 1.6))
    else:
        figure, axes = layout.new_figure(point, 1, 1, height=3.1)
    about_lines = _average_book_panel(axes[0], point)
    about_book = "The average density of the bids and the asks, relative to the centre of mass."
    drawn = [f"{about_book} {about_lines}"]
    if shows_path:
        _sample_path_panel(axes[1], point)
        plotting.name_panels(axes, "Average order book", "A sample path")
        drawn.append(
            "One short run from a flat book: every quote, the best on each side, and the "
            "transactions, which happen where the best bid meets the best ask."
        )
    widened = bool(about_lines) and not parameters_of(point).has_own_traders
    return add_caption(figure, point, by_panel(drawn), "", widened=widened)


def _average_book_panel(ax: Axes, point: xr.Dataset) -> str:
    """Plot the bids and the asks. Return the sentence that says what the lines are, if any."""
    line: Look = {"lw": 0.8}
    theory_name = ""
    about_lines = ""
    has_own_traders = parameters_of(point).has_own_traders
    if has_own_traders:
        theory_name = PAPERS_TRADERS if is_free(point) else ""
        about_lines = ABOUT_THE_TENT if theory_name else ""
        line["linestyle"] = "--"
    elif point.N.item() == 2:
        theory_name = "exact"
        about_lines = "The lines are exact."
    elif is_free(point):
        theory_name = "tent"
        about_lines = "The dashed tents are exact for two traders and for infinitely many."
        line["linestyle"] = "--"

    width = book_width(point) if has_own_traders else point.L
    edges = edges_near(point, np.linspace(-0.7, 0.7, 29) * width)
    density = density_between(point, edges)
    L = point.L if has_own_traders else parameters_of(point).effective_spread
    r = np.linspace(-0.55, 0.55, 441) * L
    for side, shift, colour, marker in (
        ("bids", -point.L / 2, BID, "o"),
        ("asks", point.L / 2, ASK, "s"),
    ):
        plotting.seed_means(ax, density.x + shift, density, label=side, color=colour, marker=marker)
        if theory_name:
            profile = theory.profile(r, **physics(point) | {"L": L})
            ax.plot(r + shift, profile, color=colour, label=f"_{theory_name}, {side}", **line)
    if theory_name:
        plotting.legend_entry(ax, theory_name, **line)
    ax.set(xlabel=_QUOTE_LABEL, ylabel=_DENSITY_LABEL)
    plotting.legend(ax, 0.15, loc="upper center", ncols=3)
    return about_lines


def _sample_path_panel(ax: Axes, point: xr.Dataset) -> None:
    N = point.N.item()
    time_scale = parameters_of(point).time_scale
    if parameters_of(point).has_own_traders:
        time_scale = measured_time_scale(point)
    ax.set(xlabel="$t$ [time]", ylabel="quote [price]")
    try:
        path = simulate_path(point, time_scale * max(12 / (N - 1), 1.5))  # a flat book spreads
    except DealerModelError:  # a user's formula can fail where none of the runs has got
        plotting.explain_empty(ax, "The formulas failed\non this path")
        return
    for side, quotes, best, colour in (
        ("ask", path.ask, path.ask.min("trader"), ASK),
        ("bid", path.bid, path.bid.max("trader"), BID),
    ):
        labels = [f"_{side} of trader {trader}" for trader in range(N)]
        ax.plot(path.time, quotes, color=colour, lw=0.3, alpha=0.3, label=labels)
        ax.plot(path.time, best, color=colour, lw=0.7, label=f"best {side}")
    plot_transactions(ax, path)
    ax.set_xlim(0, path.time[-1].item())
    plotting.legend(ax, 0.12, loc="upper center", ncols=3)


def plot_transactions(ax: Axes, path: xr.Dataset) -> None:
    if path.trade_time.size:
        dots: Look = {"marker": "o", "markersize": 3.5, "linestyle": "none"}
        ax.plot(path.trade_time, path.trade_price, label="transaction", **dots, **THEORY)


def simulate_path(point: xr.Dataset, t_end: float) -> xr.Dataset:
    """Simulate one short path with the point's parameters, since a store keeps no paths."""
    N = point.N.item()
    keys = {name: point.attrs[name] for name in ("L", "sigma", "scheme")}
    keys["dt"] = point["dt"].item()
    if parameters_of(point).has_own_traders:
        keys |= path_keys(point)
        keys["dt"] = min(keys["dt"], t_end / 1000)  # their own step may be too long to draw
    t_end = np.clip(t_end, 100 * keys["dt"], PATH_MOST_STEPS * keys["dt"])
    if parameters_of(point).has_formula:
        table = point.potential_energy.dropna("distance")
        keys["potential"] = lambda r: np.interp(abs(r), table.distance, table)
    else:
        keys |= {"u": point.u.item(), "exponent": point.exponent}
    frames = 1000 if N < 8 else 400
    # Any warning about these parameters was given when the study ran.
    with warnings.catch_warnings(action="ignore", category=DealerModelWarning):
        return sample_path(N, seed=point.seed[0].item(), t_end=t_end, frames=frames, **keys)


# The figure `prices`


def prices(runs: xr.Dataset) -> Figure:
    """Draw the diffusion of the centre of mass against N, and two traders' price changes.

    Args:
        runs: A study over N and u that has several N, or has N = 2 and u = 0.

    Returns:
        The figure `prices`.
    """
    shows_diffusion = runs.sizes["N"] > 1
    has_free_pair = 2 in runs.N and 0 in runs.u
    shows_changes = has_free_pair and bool(runs.transactions.sel(N=2, u=0).sum())
    if not (shows_diffusion or shows_changes):
        return without_transactions(runs)
    columns = 2 if shows_diffusion and shows_changes else 1
    figure, axes = layout.new_figure(runs, 1, columns, height=3.1)
    titles = []
    drawn = []
    if shows_diffusion:
        _diffusion_panel(axes[0], runs)
        titles.append("Diffusion of the centre of mass")
        about_diffusion = sentences(
            "The diffusion constant of the centre of mass, from its displacements over times of "
            "L²/(4σ²).",
            _PUSHED if runs.exponent != 2 and runs.u.any() else "",
            left_out(runs, {"u": a_few(runs.u.values)}, "It"),
        )
        drawn.append(about_diffusion)
    if shows_changes:
        _pair_price_change_panel(axes[-1], own_seeds(runs.sel(N=2, u=0)))
        titles.append("Price changes, $N = 2$, $u = 0$")
        drawn.append("The change of price from one transaction of two traders to the next.")
    plotting.name_panels(axes, *titles)
    to_see = ""
    if plotting.has_theory(axes):
        to_see = "Lines are exact results, on which the points should lie."
    return add_caption(figure, runs, by_panel(drawn), to_see, widened=shows_changes)


def _diffusion_panel(ax: Axes, runs: xr.Dataset) -> None:
    if runs.N[-1] > 6 * runs.N[0]:
        ax.set_yscale("log")
    is_harmonic = runs.exponent == 2  # the forces of any other potential move the centre
    if is_harmonic or 0 in runs.u:
        N = np.geomspace(runs.N[0].item(), runs.N[-1].item(), 100)
        label = r"$\sigma^2/(2N)$" if is_harmonic else r"$\sigma^2/(2N)$, for $u = 0$"
        ax.plot(N, theory.centre_diffusion(N, runs.sigma), lw=0.8, label=label, **THEORY)
    for u, look in plotting.with_looks(runs.u.values):
        label = f"$u = {number_name(u, runs.u.values)}$"
        diffusion = runs.centre_diffusion.sel(u=u)
        plotting.seed_means(ax, runs.N, diffusion, label=label, markersize=4, **look)
    plotting.count_axis(ax, runs.N)
    ax.set_ylabel(r"$D_\mathrm{short}$ [price$^2$/time]")
    plotting.legend(ax, loc="upper right")


def _pair_price_change_panel(ax: Axes, point: xr.Dataset) -> None:
    ax.set_yscale("log")
    change = np.linspace(-2.5, 2.5, 401) * point.L
    exact = theory.price_change_density(change, parameters_of(point).effective_spread)
    ax.plot(change, exact, lw=0.8, label=r"sech$(\pi\Delta p/L)/L$", **THEORY)
    edges = np.linspace(-2.5, 2.5, 51) * point.L
    density = price_changes_below(point, edges).diff("x") / np.diff(edges)
    if density.isnull().all():
        plotting.explain_empty(ax, "Too few transactions were kept")
    else:
        centres = (edges[1:] + edges[:-1]) / 2
        plotting.seed_means(ax, centres, density.dropna("seed"), label="simulation")
    ax.set(xlabel=r"$\Delta p$ [price]", ylabel=_DENSITY_LABEL)
    plotting.legend(ax, loc="lower center")


# The figure `order_book`


def order_book(runs: xr.Dataset) -> Figure:
    """Draw the bids and asks, and how often each trader transacts, as N grows."""
    figure, axes = layout.new_figure(runs, 1, 2, height=3.3, width_ratios=(1.5, 1))
    quotes_ax, activity_ax = axes
    shown = a_few(list(points_of(runs)), _MOST_BOOKS)
    all_series = [NamedRuns(point, f"$N$ = {point.N.item()}") for point in shown]
    _quotes_panel(quotes_ax, runs, all_series)
    _activity_panel(activity_ax, runs, all_series)
    plotting.name_panels(axes, "Bids (pale) and asks", "Each trader's activity")
    drawn = sentences(
        "(a) The densities of the asks and, paler, the bids, relative to the centre of mass. "
        "(b) How often each trader transacts, against its own spread.",
        left_out(runs, {"N": [point.N.item() for point in shown]}),
    )
    to_see = ""
    if plotting.has_theory(axes):
        to_see = "Lines are the limit of infinitely many traders, to be approached as N grows."
    return add_caption(figure, runs, drawn, to_see, widened=False)


def _spreads(point: xr.Dataset) -> np.ndarray:
    """Return the spreads as the theory has them. The user's own traders have no theory."""
    parameters = parameters_of(point)
    return parameters.each_spread if parameters.has_own_traders else parameters.effective_spreads


def _has_mean_field(runs: xr.Dataset) -> bool:
    return is_free(runs) and not parameters_of(runs).has_own_traders


def _quotes_panel(ax: Axes, runs: xr.Dataset, all_series: Sequence[NamedRuns]) -> None:
    for series, look in plotting.with_looks(all_series):
        _plot_quotes(ax, series.runs.ask_profile, look | {"label": series.label})
        pale = look | {"alpha": 0.4, "label": series.hidden_label("bids")}
        _plot_quotes(ax, series.runs.bid_profile, pale)
    largest_N = all_series[-1].runs
    is_gamma = runs.attrs.get("spreads") == "gamma"
    reach = 2.2 * runs.L if is_gamma else 1.3 * _spreads(largest_N).max()
    if is_gamma and _has_mean_field(runs):
        r = np.linspace(-reach, reach, 601)
        limit = theory.mean_field_asks(abs(r), parameters_of(largest_N).effective_spread)
        ax.plot(r, limit, lw=0.8, label="mean field", **THEORY)
    ax.set(xlim=(-reach, reach), xlabel=_QUOTE_LABEL, ylabel=_DENSITY_LABEL)
    plotting.legend(ax, 0.25, loc="upper center", ncols=3)


def _plot_quotes(ax: Axes, density: xr.DataArray, look: Look) -> None:
    """Plot the density of one side's quotes, without the bins that no run has reached."""
    merged = density.coarsen(quote=MERGED_QUOTES, boundary="trim").mean()
    plotting.seed_means(ax, merged.quote, merged.where(merged.any("seed")), **look)


def _activity_panel(ax: Axes, runs: xr.Dataset, all_series: Sequence[NamedRuns]) -> None:
    for series, look in plotting.with_looks(all_series):
        spreads = _spreads(series.runs)
        traders = a_few(np.argsort(spreads), _MOST_TRADERS)
        rates = series.runs.transaction_rate.isel(trader=traders)
        plotting.seed_means(ax, spreads[traders], rates, label=f"_{series.name}", **look)
    spreads = _spreads(all_series[-1].runs)
    if _has_mean_field(runs) and spreads.max() > spreads.min():
        x = np.geomspace(spreads.min(), spreads.max())
        limit = theory.mean_field_rate(x, runs.sigma)
        ax.plot(x, limit, lw=0.8, label=r"$4\sigma^2/L_i^2$", **THEORY)
        if runs.transactions.sum():
            ax.set_yscale("log")
    ax.set(xlabel="spread $L_i$ [price]", ylabel="transactions [1/time]")
    plotting.legend(ax, loc="upper right")


# The figure `trend`


def trend(runs: xr.Dataset) -> Figure:
    """Draw price paths, the law of price changes and their autocorrelation, for each trend."""
    if not runs.transactions.sum():
        return without_transactions(runs)
    has_trend = any(grid_of(runs).get("trend", ())) or bool(runs.attrs.get("trend"))
    has_own_traders = parameters_of(runs).has_own_traders
    all_series = named_series(runs) if has_own_traders else _each_trend(runs, has_trend)
    has_path = bool(runs.sizes["trade"])
    has_changes = any(_has_price_changes(series.runs) for series in all_series)
    if not (has_path or has_changes):
        return layout.only_a_message(runs, "No transaction was kept", "Raise keep_trades.")

    panels = []
    if has_path:
        panels.append(_PATH_PANEL)
    if has_changes:
        panels += _CHANGE_PANELS
    figure, axes = layout.new_figure(runs, 1, len(panels), height=3.1)
    for ax, panel in zip(axes, panels, strict=True):
        panel.draw(ax, all_series)
    plotting.name_panels(axes, *(panel.title for panel in panels))
    if has_trend or has_own_traders:
        for series, look in plotting.with_looks(all_series):
            plotting.legend_entry(axes[0], series.label, **look, markersize=3, lw=0.7)
        layout.legend_below(figure, axes)
    names_trend = has_trend and not has_own_traders  # whose formulas may have their own c
    drawn = sentences(
        "The price under trend following of strength c." if names_trend else "The price.",
        by_panel([panel.description for panel in panels]),
    )
    to_see = ""
    if has_changes:
        to_see = "A correlation above 0 means that a move tends to be followed by one the same way."
    return add_caption(figure, runs, drawn, to_see, widened=False)


def _each_trend(runs: xr.Dataset, has_trend: bool) -> list[NamedRuns]:
    trends = grid_of(runs).get("trend", ())
    all_series = []
    for point in points_of(runs):
        name = key_equals(runs, "trend", point.attrs.get("trend", 0), trends)
        all_series.append(NamedRuns(point, name if has_trend else "no trend"))
    return all_series


def _price_path_panel(ax: Axes, all_series: Sequence[NamedRuns]) -> None:
    for series, look in plotting.with_looks(all_series):
        start = series.runs.isel(seed=0, trade=slice(PATH_TRADES))
        price = start.trade_price.values
        label = f"_{series.label}"
        ax.plot(start.trade_time, price - price[:1], color=look["color"], lw=0.7, label=label)
    plotting.explain_if_empty(ax, _TOO_FEW)
    ax.set(xlabel="$t$ [time]", ylabel="$p(t) - p(0)$ [price]")


def _has_price_changes(point: xr.Dataset) -> bool:
    """The paper's own traders record none, unless the study asks for them."""
    return bool(point.price_change_counts.sum())


def _price_change_panel(ax: Axes, all_series: Sequence[NamedRuns]) -> None:
    ax.set(xscale="log", yscale="log", xlabel=r"$|\Delta p|$ [price]", ylabel=_DENSITY_LABEL)
    for series, look in plotting.with_looks(all_series):
        if _has_price_changes(series.runs):
            _plot_price_changes(ax, series.runs, look | {"label": f"_{series.label}"})
    plotting.explain_if_empty(ax, _TOO_FEW)


def _plot_price_changes(ax: Axes, point: xr.Dataset, look: Look) -> None:
    """Plot the density of |Δp|, without its smallest hundredth and without the noisy bins."""
    half = point.sizes["change"] // 2
    counts = point.price_change_counts.values
    folded = counts[:, half:] + counts[:, half - 1 :: -1]
    merged = folded.reshape(len(counts), -1, MERGED_CHANGES).sum(axis=2)
    # The first bin starts at 0 and the last has no end, so neither fits a logarithmic axis.
    shares = merged[:, 1:-1] / point.transactions.mean().item()
    edges = point.change_lower.values[half::MERGED_CHANGES][1:]
    mean, error = estimate(xr.DataArray(shares / np.diff(edges), dims=("seed", "x")))
    is_noisy = error.values > 0.5 * mean.values
    is_shown = (shares.mean(axis=0).cumsum() > 0.01) & ~is_noisy
    centres = np.sqrt(edges[:-1] * edges[1:])
    plotting.error_bars(ax, centres[is_shown], mean[is_shown], error[is_shown], **look)


def _memory_panel(ax: Axes, all_series: Sequence[NamedRuns]) -> None:
    for series, look in plotting.with_looks(all_series):
        if _has_price_changes(series.runs):
            correlation = series.runs.price_change_autocorrelation.isel(lag=slice(1, 21))
            joined = look | {"label": f"_{series.label}", "linestyle": "-", "lw": 0.4}
            plotting.seed_means(ax, correlation.lag, correlation, **joined)
    plotting.explain_if_empty(ax, _TOO_FEW)
    ax.axhline(0, label="_no memory", **ZERO_LINE)
    ax.set(xlabel="lag [transactions]", ylabel=r"autocorrelation of $\Delta p$")


class _Panel(NamedTuple):
    """A panel of the figure `trend`."""

    draw: Callable[[Axes, Sequence[NamedRuns]], None]
    title: str
    description: str


_PATH_PANEL = _Panel(_price_path_panel, "A price path", "The first transactions of one run.")
_CHANGE_PANELS = (
    _Panel(
        _price_change_panel,
        "Price changes",
        "The law of the change of price from one transaction to the next, from all of them.",
    ),
    _Panel(_memory_panel, "Their autocorrelation", "The correlation between those changes."),
)

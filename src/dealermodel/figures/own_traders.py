"""The figure `traders`, and what other figures need to show traders of the user's own."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import theory
from ..analysis import estimate
from ..analysis.axes import constants_of
from ..analysis.estimates import ratio_of_means
from ..analysis.masses import density_between, edges_near, mass_beyond
from ..analysis.points import is_free, parameters_of
from ..models import Dealer
from ..models.formula_keys import names_in
from ..models.trader_keys import PAPERS
from ..models.variables import FEWEST_WINDOWS
from . import layout, plotting
from .catalogue import a_few
from .labels import PHI_LABEL, R_LABEL, NamedRuns, add_caption, by_panel, named_series, sentences
from .plotting import REFERENCE, ZERO_LINE, Look

#: Whatever is drawn of the paper's theory beside other traders has this name.
PAPERS_TRADERS = "two of the paper's traders"
ABOUT_THE_BOOK = "The density φ of a trader's midprice r, relative to the centre of mass."
ABOUT_THE_TENT = f"For comparison, a dashed tent is the book of {PAPERS_TRADERS}."
IF_FORGETFUL = (
    "The counting statistics are given only where the runs show no long memory of these traders. "
    "The figure traders has the counts in longer windows."
)
#: The range of r leaves out at most this share of a book.
_OUTSIDE = 1e-3
_MOST_RANKS = 30


def book_width(runs: xr.Dataset) -> float:
    """Return a price that can stand for L in the range of r. Formulas may widen the book."""
    widths = runs.L * np.array([1, 1.25, 1.5, 2])
    outside, _ = estimate(mass_beyond(runs, 0.7 * widths))
    fits = outside.values.reshape(-1, len(widths)).max(axis=0) <= _OUTSIDE
    return float(widths[fits.argmax()] if fits.any() else widths[-1])


def plot_papers_tent(ax: Axes, runs: xr.Dataset, r: np.ndarray) -> str:
    """Plot the tent if it bears comparison. If it is drawn, return a sentence on it."""
    if runs.attrs.get("spreads", "equal") != "equal" or not is_free(runs):
        return ""
    is_seen = plotting.theory_curve(
        ax, r, theory.tent(r, runs.L), label=PAPERS_TRADERS, **REFERENCE
    )
    return ABOUT_THE_TENT if is_seen else ""


def measured_time_scale(point: xr.Dataset) -> float:
    """Return the L²/(4σ²) at which the paper's traders would transact as often as these have."""
    transactions = max(point.transactions.mean().item(), 1)
    return float(point.sampled_time.mean().item() / transactions * (point.N.item() - 1) / 2)


def path_keys(point: xr.Dataset) -> dict[str, Any]:
    """Return the arguments of `sample_path` that give it this point's traders."""
    parameters = cast(Dealer, parameters_of(point))
    traders = parameters.own_traders
    keys: dict[str, Any] = {key: getattr(traders, key) for key in PAPERS}
    keys["memory"] = {name: x._asdict() for name, x in traders.memory}
    # The point may have further constants, for the potential or for another formula of its study.
    used = names_in([*traders.as_typed.values(), *(x.start for _, x in traders.memory)])
    keys["constants"] = {name: x for name, x in constants_of(point).items() if name in used}
    return keys | {name: parameters.value(name) for name in ("u", "trend", "trend_scale")}


# The figure `traders`


def traders(runs: xr.Dataset) -> Figure:
    """Draw the book, each trader's activity, and any counts, for a few formulas and constants."""
    has_counts = "window_cumulants" in runs.data_vars
    figure, axes = layout.new_figure(runs, 1, 3 if has_counts else 2, height=3.1)
    all_series = named_series(runs)
    drawn = [_book_panel(axes[0], runs, all_series), _activity_panel(axes[1], all_series)]
    if has_counts:
        drawn.append(_windows_panel(axes[2], all_series))
    plotting.name_panels(axes, "The order book", "Each trader's activity", "Clustering")
    layout.legend_below(figure, axes[:1])
    return add_caption(figure, runs, by_panel(drawn), "", widened=False)


def _book_panel(ax: Axes, runs: xr.Dataset, all_series: Sequence[NamedRuns]) -> str:
    r = np.linspace(-0.75, 0.75, 61) * book_width(runs)
    edges = edges_near(runs, r)
    for series, look in plotting.with_looks(all_series):
        density = density_between(series.runs, edges)
        plotting.seed_means(ax, density.x, density, label=series.label, **look)
    ax.set(xlabel=R_LABEL, ylabel=PHI_LABEL)
    corners = np.array([r[0], -runs.L / 2, 0, runs.L / 2, r[-1]])
    return sentences(ABOUT_THE_BOOK, plot_papers_tent(ax, all_series[0].runs, corners))


def _activity_panel(ax: Axes, all_series: Sequence[NamedRuns]) -> str:
    N = all_series[0].runs.N.item()
    shown = np.array(a_few(range(N), _MOST_RANKS))
    for series, look in plotting.with_looks(all_series):
        rates = series.runs.transaction_rate.isel(trader=shown)
        plotting.seed_means(ax, (shown + 0.5) / N, rates, label=f"_{series.label}", **look)
    ax.set(xlabel="rank", ylabel="transactions [1/time]", xlim=(0, 1))
    ax.set_ylim(min(ax.get_ylim()[0], 0), 1.1 * ax.get_ylim()[1])
    some = f" It has {len(shown)} of the traders, evenly chosen." if len(shown) < N else ""
    return f"How often each trader transacts, against its rank.{some}"


def _windows_panel(ax: Axes, all_series: Sequence[NamedRuns]) -> str:
    ax.set(xscale="log", yscale="log", xlabel="window [time]", ylabel="variance / mean")
    for series, look in plotting.with_looks(all_series):
        point = series.runs
        is_long_enough = point.window.values * FEWEST_WINDOWS <= point.sampled_time.values.min()
        cumulants = point.window_cumulants.isel(window=is_long_enough).compute()
        variance = cumulants.sel(order=2, drop=True)
        ratio, error = ratio_of_means(variance, cumulants.sel(order=1, drop=True))
        joined: Look = look | {"linestyle": "-", "lw": 0.4, "label": f"_{series.label}"}
        plotting.error_bars(ax, cumulants.window, ratio, error, **joined)
    plotting.explain_if_empty(ax, "Too few windows\nor transactions")
    ax.axhline(1, label="_independent transactions", **ZERO_LINE)
    return (
        "The variance of the number of transactions in a window of time, over its mean. It would "
        "be 1 if they were independent, and more means that they cluster. The Fano factor is the "
        "level at which it settles."
    )

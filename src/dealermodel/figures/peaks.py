"""The peak of the tail's mass against N, and how another key moves it."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .._helpers.wording import some_N
from ..analysis import estimate
from ..analysis.points import points_of
from ..analysis.predictions import solved_masses
from ..analysis.tails import FEWEST_SEEDS, main_tail, peak_of_each
from . import layout, plotting
from .catalogue import FEWEST_FOR_A_PEAK, a_few
from .key_axes import key_axis
from .labels import (
    add_caption,
    by_panel,
    key_in_words,
    key_symbol,
    named_series,
    plain_text,
    sentences,
    series_left_out,
)
from .plotting import COLOURS, HOLLOW, THEORY, Look

#: The master equation is not tried for more traders than this.
MOST_SOLVED_TRADERS = 12
TOO_FEW_N = "Two values of N cannot show a peak."
#: Masses that span more than this factor get a logarithmic axis.
_WIDE_RANGE = 30


def without_a_tail(runs: xr.Dataset) -> Figure:
    """Draw what stands in for a figure of the tail if no run has reached it."""
    advice = "Longer runs, a weaker potential or `model: far_tail` reach further."
    return layout.only_a_message(runs, "No run reached the tail", advice)


# The figure `widest_tail`


def widest_tail(runs: xr.Dataset) -> Figure:
    """Draw the mass of the tail against N, with the interval of its peak."""
    masses = main_tail(runs)
    peak = peak_of_each(masses)
    if peak.largest_at.isnull():
        return without_a_tail(runs)
    figure, (ax,) = layout.new_figure(runs, 1, 1, height=3.2)
    N = key_axis(ax, runs, "N")
    joined: Look = {"markersize": 4.5, "linestyle": ":", "lw": 0.7}
    plotting.seed_means(ax, N, masses, label="simulation", **joined)
    few_traders = runs.sel(N=runs.N <= MOST_SOLVED_TRADERS)
    solved = [solved_masses(point, [masses.beyond.item()])[0] for point in points_of(few_traders)]
    marks = plotting.theory_rings(ax, few_traders.N, solved, label="master equation", **THEORY)
    about_band = ""
    if np.isfinite(peak.high) and peak.largest_at not in N[[0, -1]]:
        low = peak.low.item()
        high = peak.high.item()
        label = f"$N^*$: {some_N(low, high)}"
        ax.axvspan(low - 0.5, high + 0.5, color="0.9", lw=0, zorder=0, label=label)
        about_band = "The grey band spans the N at which the peak may lie, with 95 % confidence."
    ax.set(ylabel=_mass_label(masses), ylim=(0, None))
    plotting.legend(ax, loc="upper right")
    drawn = sentences(
        f"{_about_the_mass(masses)} A dotted line joins the points.",
        f"{marks.words} are the solved master equation." if marks else "",
        about_band,
    )
    to_see = f"The mass is largest {_where(peak)}. The figure `turnover` has other depths."
    return add_caption(figure, runs, drawn, to_see, widened=bool(marks))


def _depth_of(masses: xr.DataArray) -> str:
    """Return the depth beyond which the tail is measured, in LaTeX."""
    if masses.beyond.ndim:
        return "x"
    depth = masses.beyond.item()
    return "L/2" if depth == 0.5 else rf"{depth:.3g}\,L"


def _mass_label(masses: xr.DataArray) -> str:
    return f"$P(|r| > {_depth_of(masses)})$"


def _about_the_mass(masses: xr.DataArray) -> str:
    depth = "its run's depth x" if masses.beyond.ndim else plain_text(f"${_depth_of(masses)}$")
    return f"The probability that a trader is further than {depth} from the centre of mass."


def _where(peak: xr.Dataset) -> str:
    """Say where one peak is, and how well that is known."""
    best = f"at N = {peak.largest_at.item():.0f}"
    low = peak.low.item()
    high = peak.high.item()
    if np.isnan(low):
        return f"{best}, from too few seeds to tell the error"
    if np.isinf(high):
        return f"{best}, but the peak may lie at any N from {low:.0f} on"
    return (
        best
        if low == high
        else f"{best} (the peak is {'at ' * (high - low < 2)}{some_N(low, high)})"
    )


# The figure `turnover-against-<key>`


def against_key(runs: xr.Dataset, key: str) -> Figure:
    """Draw the tail's mass against N for each value of a key, and its peak against that key."""
    masses = main_tail(runs).transpose(key, "N", "seed")
    peaks = peak_of_each(masses)
    is_reached = peaks.largest_at.notnull()
    if not is_reached.any():
        return without_a_tail(runs)
    shows_peaks = runs.sizes["N"] >= FEWEST_FOR_A_PEAK
    figure, axes = layout.new_figure(runs, 1, 2 if shows_peaks else 1, height=3.2)
    about_masses = _masses_panel(axes[0], runs, key, masses, peaks if shows_peaks else None)
    plotting.name_panels(axes, "The mass of the tail", "The $N$ with the widest tail")
    drawn = [about_masses]
    to_see = TOO_FEW_N
    if shows_peaks:
        drawn.append(_moving_peak_panel(axes[1], runs, key, peaks))
        to_see = _how_the_peak_moves(runs, key, peaks.sel({key: is_reached}))
    layout.legend_below(figure, axes)
    if not is_reached.all():
        unreached = key_in_words(runs, key, runs[key][~is_reached].values.tolist())
        to_see += f" No run reached the tail at {unreached}."
    return add_caption(figure, runs, by_panel(drawn), to_see, widened=False)


def _masses_panel(
    ax: Axes, runs: xr.Dataset, key: str, masses: xr.DataArray, peaks: xr.Dataset | None
) -> str:
    """Plot a curve for each of a few values. Return the sentences that describe the panel."""
    N = key_axis(ax, runs, "N")
    mean, error = estimate(masses)
    tops = mean.max("N").values
    if tops.max() > _WIDE_RANGE * tops[tops > 0].min():
        ax.set_yscale("log")
    all_series = named_series(runs, along="N")
    for series, look in plotting.with_looks(all_series):
        own = {key: series.place[key]}
        joined = look | {"markersize": 3.5, "linestyle": ":", "lw": 0.7}
        plotting.error_bars(ax, N, mean.sel(own), error.sel(own), label=series.name, **joined)
    ax.set_ylabel(_mass_label(masses))
    about_rings = ""
    if peaks is not None:
        shown = {key: [series.place[key] for series in all_series]}
        ring = plotting.RING | {"markersize": 8, "linestyle": "none", "label": "_largest"}
        ax.plot(peaks.largest_at.sel(shown), mean.max("N").sel(shown), **ring, **THEORY)
        about_rings = "A ring marks the largest of each curve."
    return sentences(
        f"{_about_the_mass(masses)} Dotted lines join the points.",
        about_rings,
        series_left_out(runs, all_series, "It"),
    )


def _moving_peak_panel(ax: Axes, runs: xr.Dataset, key: str, peaks: xr.Dataset) -> str:
    """Plot N* against the key. Return the sentences that describe the panel."""
    N = runs.N.values
    about_marks = plot_peaks(ax, key_axis(ax, runs, key), peaks, N)
    ends = [peaks.largest_at, peaks.low, peaks.high.clip(max=N[-1])]
    plotting.count_axis(ax, [np.nanmin(ends), np.nanmax(ends)], "$N^*$", side="y")
    symbol = plain_text(key_symbol(runs, key))
    return f"N*, the N at which that probability is largest, against {symbol}. {about_marks}"


def _how_the_peak_moves(runs: xr.Dataset, key: str, peaks: xr.Dataset) -> str:
    ends = []
    for place in a_few(range(peaks.sizes[key]), 2):
        peak = peaks.isel({key: place})
        value = key_in_words(runs, key, [peak[key].item()])
        ends.append(f"For {value} the mass is largest {_where(peak)}.")
    if peaks.sizes[key] > 1 and peaks.low.notnull().all():
        moves = peaks.low.max() > peaks.high.min()
        ends.append("The peak moves." if moves else "The runs do not show that the peak moves.")
    return sentences(*ends)


# Marks for a peak, which other figures share


def plot_peaks(ax: Axes, x: np.ndarray, peaks: xr.Dataset, N: np.ndarray) -> str:
    """Plot each peak with its interval, and return the sentences that explain the marks drawn.

    Args:
        ax: The panel, whose y axis is N.
        x: The place of each peak on the x axis.
        peaks: A `turnover`, over one dimension.
        N: The grid on which the peaks were sought.
    """
    is_resolved = (peaks.status == "resolved").values
    is_unresolved = peaks.largest_at.notnull().values & ~is_resolved
    is_open = np.isinf(peaks.high.values)
    high = np.where(is_open, N[-1] + max(1, N[-1] // 10), peaks.high)
    has_bar = np.isfinite(high)
    groups: list[tuple[np.ndarray, str, Look]] = [
        (is_resolved, "$N^*$", {"color": COLOURS[0]}),
        (is_unresolved, "unresolved", {"color": "0.45"} | HOLLOW),
    ]
    for which, name, look in groups:
        if not which.any():
            continue
        colour = look["color"]
        barred = which & has_bar
        label = f"_{name}, 95 % range"
        ax.vlines(x[barred], peaks.low[barred], high[barred], color=colour, lw=1, label=label)
        arrows = which & is_open
        ax.plot(x[arrows], high[arrows], "^", color=colour, markersize=4, label="_no upper end")
        ax.plot(x[which], peaks.largest_at[which], "o", markersize=4.5, label=name, **look)
    return sentences(
        _ABOUT_BARS if has_bar.any() else f"An error needs {FEWEST_SEEDS} seeds or more.",
        _ABOUT_UNRESOLVED if is_unresolved.any() else "",
        "An arrow means that the bar has no upper end." if is_open.any() else "",
    )


_ABOUT_BARS = "A bar spans the N that the runs do not rule out with 95 % confidence."
_ABOUT_UNRESOLVED = (
    "An open point is a peak that is not resolved: it is broad, lost in the noise, beside a gap in "
    "the grid, or at its end."
)


def mark_ridge(ax: Axes, runs: xr.Dataset, across: str, up: str) -> str:
    """On a map of the tail's mass over N and a key, mark the largest along N, with its interval.

    Return the sentences that explain the marks.
    """
    key = up if across == "N" else across
    peaks = peak_of_each(main_tail(runs))
    if peaks.largest_at.isnull().all():
        return ""
    outlined: Look = {"color": "white", "path_effects": [withStroke(linewidth=2, foreground="k")]}
    is_resolved = peaks.status == "resolved"
    bars = ax.hlines if across == "N" else ax.vlines
    high = peaks.high.clip(max=runs.N[-1].item())
    bars(peaks[key], peaks.low, high, lw=0.8, label="_ridge, 95 % range", **outlined)
    for which, name, filling in ((is_resolved, "ridge", "k"), (~is_resolved, "unresolved", "w")):
        place = {key: peaks[key][which], "N": peaks.largest_at[which]}
        look: Look = {"markerfacecolor": filling, "markeredgewidth": 0.7, "label": f"_{name}"}
        edge = "w" if filling == "k" else "k"
        ax.plot(place[across], place[up], "o", markersize=4.5, markeredgecolor=edge, **look)
    return sentences(
        "On tail_mass, points mark the ridge: the N at which the mass is largest.",
        _ABOUT_BARS if high.notnull().any() else "",
        _ABOUT_UNRESOLVED if (~is_resolved & peaks.largest_at.notnull()).any() else "",
    )

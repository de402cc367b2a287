"""The peak of the tail's mass against N, and how another key moves it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .._helpers.wording import some_N
from ..analysis import estimate
from ..analysis.points import parameters_of, points_of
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


def without_a_tail(runs: xr.Dataset) -> Figure:
    """Draw what stands in for a figure of the tail if no run has reached it."""
    advice = "Longer runs, a weaker potential or `model: far_tail` reach further."
    if parameters_of(runs).has_own_traders:  # which that model does not take
        advice = "Longer runs reach further, unless the formulas hold the traders back."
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
    if np.isfinite(peak.high) and peak.largest_at.item() not in N[[0, -1]]:
        low = peak.low.item()
        high = peak.high.item()
        label = f"$N^*$ is {some_N(low, high)}"
        ax.axvspan(low - 0.5, high + 0.5, color="0.9", lw=0, zorder=0, label=label)
        about_band = "The grey band spans the N at which the peak may lie, with 95 % confidence."
    ax.set(ylabel=_mass_label(masses), ylim=(0, None))
    plotting.legend(ax, loc="upper right")
    drawn = sentences(
        f"{_about_the_mass(masses)} A dotted line joins the points.",
        f"{marks.words} are the solved master equation." if marks else "",
        about_band,
    )
    to_see = f"The mass is largest {_where(peak)}. Other depths are in turnover.csv."
    return add_caption(figure, runs, drawn, to_see, widened=bool(marks))


def _depth_of(masses: xr.DataArray) -> str:
    """Return the depth beyond which the tail is measured, in LaTeX."""
    depth = masses.beyond.item()
    return "L/2" if depth == 0.5 else rf"{depth:.3g}\,L"


def _mass_label(masses: xr.DataArray) -> str:
    return f"$P(|r| > {_depth_of(masses)})$"


def _about_the_mass(masses: xr.DataArray) -> str:
    depth = plain_text(f"${_depth_of(masses)}$")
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
    return best if low == high else f"{best}, and N* is {some_N(low, high)}"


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
    layout.legend_below(figure, axes[:1])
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
    if tops.max() > plotting.WIDE_RANGE * tops[tops > 0].min():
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
    plotting.legend(ax, loc="upper left", frameon=True)  # or its marks would pass for data
    symbol = plain_text(key_symbol(runs, key))
    return f"N*, the N at which that probability is largest, against {symbol}. {about_marks}"


def _how_the_peak_moves(runs: xr.Dataset, key: str, peaks: xr.Dataset) -> str:
    """Tell of the lowest and the highest peak."""
    ends = []
    by_height = np.argsort(peaks.largest_at.values, kind="stable")
    for place in sorted(a_few(by_height, 2)):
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
    looks: dict[str, Look] = {
        "$N^*$": {"color": COLOURS[0]},
        "unresolved": {"color": "0.45"} | HOLLOW,
    }
    return _plot_marks(ax, x, peaks, N[-1] + max(1, N[-1] // 10), looks, N_side="y")


def _plot_marks(
    ax: Axes, places: Any, peaks: xr.Dataset, end: float, looks: Mapping[str, Look], N_side: str
) -> str:
    """Plot peaks and their intervals, and return the sentences that explain those marks.

    Args:
        ax: The panel.
        places: Where each peak lies along the other axis.
        peaks: A `turnover`, over one dimension.
        end: The N at which an interval without an upper end gets its arrow.
        looks: The name and the look of the resolved peaks, and then of the others.
        N_side: The axis along which N runs, "x" or "y".
    """

    def plot(which: np.ndarray, N: Any, marker: str, **style: Any) -> None:
        place = np.asarray(places)[which]
        x, y = (N[which], place) if N_side == "x" else (place, N[which])
        ax.plot(x, y, marker, markersize=4.5, **style)

    is_resolved = (peaks.status == "resolved").values
    is_unresolved = peaks.largest_at.notnull().values & ~is_resolved
    is_open = np.isinf(peaks.high.values)
    is_closed = np.isfinite(peaks.high.values)
    high = np.where(is_open, end, peaks.high)
    bars = ax.hlines if N_side == "x" else ax.vlines
    for which, (name, look) in zip((is_resolved, is_unresolved), looks.items(), strict=True):
        line = {key: look[key] for key in ("color", "path_effects") if key in look}
        for barred, what in ((which & is_closed, "95 % range"), (which & is_open, _OPEN_RANGE)):
            if barred.any():
                label = f"_{name.removeprefix('_')}, {what}"
                bars(places[barred], peaks.low[barred], high[barred], lw=1, label=label, **line)
        plot(which & is_open, high, ">" if N_side == "x" else "^", label="_no upper end", **line)
        if which.any():
            plot(which, peaks.largest_at, "o", label=name, **look)
    return sentences(
        _ABOUT_BARS if (is_open | is_closed).any() else f"An error needs {FEWEST_SEEDS} seeds.",
        _ABOUT_UNRESOLVED if is_unresolved.any() else "",
        "An arrow means that the bar has no upper end." if is_open.any() else "",
    )


_OPEN_RANGE = "95 % range up to the arrow and beyond"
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
    outline = [withStroke(linewidth=2, foreground="black")]
    white: Look = {"color": "white", "path_effects": outline}
    looks = {"_ridge": white | {"markerfacecolor": "black"}, "_unresolved": white}
    largest_N = runs.N.values[-1]
    end = largest_N + 0.3 * (largest_N - runs.N.values[-2])  # still within the last cell
    N_side = "x" if across == "N" else "y"
    about_marks = _plot_marks(ax, peaks[key].values, peaks, end, looks, N_side)
    ridge = "On tail_mass, points mark the ridge: the N at which the mass is largest."
    return sentences(ridge, about_marks)

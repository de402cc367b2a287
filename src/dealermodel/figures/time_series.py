"""The figure `time_series`: the book over time, the displacements, and the autocorrelations."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis import autocorrelation, mean_squared_displacement
from ..analysis.correlations import LONGEST_LAG
from ..analysis.diffusion import MAY_MISS, PLATEAU, brownian_error, has_own_moves, plateau_of
from ..analysis.points import parameters_of
from ..analysis.series import frame_times, without_padding
from . import layout, plotting
from .book_over_time import book_panel, memory_in_frames
from .catalogue import MARKET_TRADERS
from .labels import (
    SEE_THE_NOTES,
    NamedRuns,
    add_caption,
    by_panel,
    named_series,
    plain_text,
    sentences,
)
from .plotting import HOLLOW, NOISIEST, ZERO_LINE, Look

#: The shortest lag needs so many frames.
FEWEST_FRAMES = 4
#: Transactions are compared with up to so many before them.
TRADE_LAGS = 10
#: Their correlation is shown only if it rests on so many pairs.
FEWEST_PAIRS = 30
#: A point with a longer name is named only in the caption.
LONGEST_NAME = 45

_LAG_LABEL = "lag $s$ [time]"
_JOINED: Look = {"linestyle": "-", "lw": 0.4}


def time_series(runs: xr.Dataset) -> Figure:
    """Draw one run's traders over time, and how the price spreads and the market forgets."""
    if not {"book", "centre", "frame_time"} <= set(runs.data_vars):
        return layout.only_a_message(runs, "These runs have no frames", "Select them too.")
    every = [x._replace(runs=without_padding(x.runs)) for x in named_series(runs)]
    all_series = [x for x in every if frame_times(x.runs).frames >= FEWEST_FRAMES]
    if not all_series:
        return layout.only_a_message(runs, "Too few frames", "Raise frames.")
    of_trades = [_trade_correlations(x.runs) for x in all_series]
    figure, axes = _new_figure(runs, 5 if any(of_trades) else 4)
    book_ax, msd_ax, slope_ax, r_ax = axes[:4]

    pictured = _to_picture(all_series)
    about_book = book_panel(book_ax, pictured.runs)
    about_slopes = _displacement_panels(msd_ax, slope_ax, all_series)
    _book_memory_panel(r_ax, all_series)
    lag_times = np.concatenate([_lags(x.runs, 2) * frame_times(x.runs).spacing for x in all_series])
    for ax in (msd_ax, slope_ax, r_ax):
        ax.set_xlim(lag_times.min() / 1.4, lag_times.max() * 1.4)
    plotting.name_panels(
        axes,
        f"The book, {pictured.name}"
        if 0 < len(plain_text(pictured.name)) < LONGEST_NAME
        else "The book",
        "Displacement of the price",
        "Its slope",
        "A trader's memory",
        "Memory of the transactions",
    )
    for series, look in plotting.with_looks(all_series):
        plotting.legend_entry(msd_ax, series.label, **look, **_JOINED, markersize=3)
    layout.legend_below(figure, [msd_ax, slope_ax])
    descriptions = [
        sentences(about_book, f"It is for {plain_text(pictured.name)}." if pictured.name else ""),
        "The mean squared displacement (MSD) over the lag s of the mean midprice with the weights "
        "1/spread, which for equal spreads is the centre of mass.",
        about_slopes,
        "The autocorrelation of a trader's r.",
    ]
    about_trades = "Too few transactions were made, or kept, to give their autocorrelation."
    if any(of_trades):
        descriptions.append(_transactions_panel(axes[4], all_series, of_trades))
        about_trades = ""
    about_short = "Points with too few frames are left out." if len(all_series) < len(every) else ""
    to_see = "Neighbouring lags share their data, so they scatter together."
    drawn = sentences(by_panel(descriptions), about_trades, about_short)
    return add_caption(figure, runs, drawn, to_see, widened=False)


def _new_figure(runs: xr.Dataset, count: int) -> tuple[Figure, list[Axes]]:
    """Make four or five panels. The first, and a fourth that is last, span the figure."""
    if layout.columns_that_fit(2) == 1:
        return layout.new_figure(runs, count, 1)
    figure, (first, spare, *others) = layout.new_figure(runs, 3, 2, count=count + 1, height=7.0)
    spare.remove()
    grid = first.get_gridspec()
    assert grid is not None
    first.set_subplotspec(grid[0, :])
    if count == 4:
        others[-1].set_subplotspec(grid[-1, :])
    return figure, [first, *others]


def _to_picture(all_series: Sequence[NamedRuns]) -> NamedRuns:
    """Choose the point whose traders change places most slowly, as they do between wells.

    Points with many traders are passed over if possible, and so are those in which none hops.
    """
    legible = [x for x in all_series if parameters_of(x.runs).traders <= MARKET_TRADERS]
    if len(legible) < 2:
        return (legible or all_series)[0]

    def slowness(series: NamedRuns) -> float:
        memory = memory_in_frames(series.runs)
        return memory if memory < math.inf else 0

    return max(reversed(legible), key=slowness)


def _lags(point: xr.Dataset, per_octave: int) -> np.ndarray:
    """Return lags that are evenly spaced on a logarithmic axis."""
    longest = LONGEST_LAG * frame_times(point).frames
    octaves = np.arange(int(per_octave * np.log2(longest)) + 1) / per_octave
    return np.unique(np.round(2**octaves).astype(int))


def _displacement_panels(msd_ax: Axes, slope_ax: Axes, all_series: Sequence[NamedRuns]) -> str:
    """Plot the MSD and its slope. Return the description of the second panel."""
    msd_ax.set(xscale="log", yscale="log", xlabel=_LAG_LABEL, ylabel="MSD [price$^2$]")
    slope_ax.set(xscale="log", yscale="log", xlabel=_LAG_LABEL, ylabel="$D(s)$ [price$^2$/time]")
    plateaus = 0
    for series, look in plotting.with_looks(all_series):
        found = mean_squared_displacement(series.runs, "price", _lags(series.runs, 1))
        time = found.lag_time
        dots = look | _JOINED | {"label": f"_{series.label}"}
        plotting.error_bars(msd_ax, time, found.msd, found.msd_se, **dots)
        frames = frame_times(series.runs).frames
        noise = [brownian_error(frames, series.runs.sizes["seed"], x) for x in found.lag.values]
        clear = found.diffusion.where(np.less(noise, NOISIEST))
        plotting.error_bars(slope_ax, time, clear, found.diffusion_se, **dots)
        plateau = plateau_of(series.runs)
        if plateau.status == PLATEAU:
            plateaus += 1
            ends = [plateau.lag_time, time.values[np.less(noise, NOISIEST)][-1]]
            label = series.hidden_label("long_time_diffusion")
            slope_ax.plot(ends, [plateau.value] * 2, "--", color=look["color"], label=label)
    plotting.explain_if_empty(slope_ax, "Too noisy")

    about_lines = ""
    if plateaus:
        plotting.legend_entry(slope_ax, "long-time constant", linestyle="--")
        about_lines = "A dashed line is long_time_diffusion, and starts at the lag that gives it."
        if has_own_moves(parameters_of(all_series[0].runs)):
            about_lines += f" The estimate {MAY_MISS}."
    if plateaus < len(all_series):
        where = "Without such a line, " if plateaus else "Here "
        about_lines += f" {where}the long-time constant is unknown. {SEE_THE_NOTES}"
    about_points = "Half its slope from s to 2s, up to the lag at which that is mostly noise."
    return sentences(about_points, about_lines.strip())


def _book_memory_panel(ax: Axes, all_series: Sequence[NamedRuns]) -> None:
    ax.set(xscale="log", xlabel=_LAG_LABEL, ylabel="autocorrelation of $r$")
    for series, look in plotting.with_looks(all_series):
        found = autocorrelation(series.runs, "r", _lags(series.runs, 2))
        dots = look | _JOINED | {"label": f"_{series.label}"}
        plotting.error_bars(
            ax, found.lag_time, found.autocorrelation, found.autocorrelation_se, **dots
        )
    ax.axhline(0, label="_no memory", **ZERO_LINE)
    ax.set_ylim(top=1.05)


def _trade_correlations(point: xr.Dataset) -> dict[str, xr.Dataset]:
    """Return the autocorrelations of intervals and price changes, where they have enough pairs."""
    found = {}
    if point.sizes.get("trade"):
        for name in ("interval", "price_change"):
            curve = autocorrelation(point, name, range(1, TRADE_LAGS + 1))
            is_known = (curve.pairs >= FEWEST_PAIRS) & curve.autocorrelation.notnull()
            if is_known.any():
                found[name] = curve.isel(lag=is_known)
    return found


def _transactions_panel(
    ax: Axes, all_series: Sequence[NamedRuns], of_trades: Sequence[Mapping[str, xr.Dataset]]
) -> str:
    """Plot the `_trade_correlations` of each series, and return the panel's description."""
    for (series, look), curves in zip(plotting.with_looks(all_series), of_trades, strict=True):
        for name, curve in curves.items():
            filling = HOLLOW if name == "price_change" else {}
            dots = look | _JOINED | filling | {"label": series.hidden_label(name)}
            plotting.error_bars(
                ax, curve.lag, curve.autocorrelation, curve.autocorrelation_se, **dots
            )
    ax.set(xlabel="lag [transactions]", ylabel="autocorrelation", xlim=(0.5, TRADE_LAGS + 0.5))
    ax.axhline(0, label="_no memory", **ZERO_LINE)
    marker: Look = {"marker": "o", "markersize": 3.5, "linestyle": "none"}
    plotting.legend_entry(ax, "intervals", **marker)
    plotting.legend_entry(ax, "price changes", **marker, **HOLLOW)
    plotting.legend(ax, 0.2, loc="upper right", ncols=2)
    return sentences(
        "That of the intervals (filled) and the price changes (open), among the kept transactions.",
        "" if all(of_trades) else "A point that has too few of those is left out.",
    )

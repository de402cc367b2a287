"""The colours and marks that all figures share, and the calls that plot with them.

Data are points with error bars, and theory is lines. Every series needs a label, which names it in
the figure's CSV. A label that starts with _ is left out of the legend.
"""

from collections.abc import Iterator, Sequence
from enum import Flag, auto
from itertools import cycle
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from ..analysis import estimate
from .catalogue import MOST_SERIES, a_few
from .fitting import legend_items, raise_top

#: Keyword arguments for Matplotlib, such as a series' colour and marker
Look = dict[str, Any]

#: Okabe and Ito's colours, which survive colour blindness. Markers repeat the distinction.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555", "#8C6D1F")
MARKERS = "os^vD<>p"
DOTS: Look = {"color": COLOURS[0], "marker": "o", "markersize": 2.8, "linestyle": "none"}
RING: Look = {"marker": "o", "markersize": 7, "markerfacecolor": "none", "markeredgewidth": 0.6}
HOLLOW: Look = {"markerfacecolor": "white", "markeredgewidth": 0.7}
THEORY: Look = {"color": "black", "zorder": 3}
REFERENCE: Look = {"color": "0.35", "linestyle": "--", "zorder": 1}
ZERO_LINE: Look = {"color": "0.8", "linewidth": 0.6, "zorder": 0}

#: On a logarithmic axis, a point is left out if its error is more than this share of it.
NOISIEST = 0.35
#: Values that span more than this factor get a logarithmic scale.
WIDE_RANGE = 30


# Panels


def name_panels(axes: Sequence[Axes], *titles: str) -> None:
    """Give panels their titles, after (a), (b) and so on if there are several.

    Args:
        axes: The panels.
        *titles: The title of each.
    """
    for ax, letter, title in zip(axes, ascii_lowercase, titles, strict=False):
        ax.set_title(f"({letter}) {title}" if len(axes) > 1 else title)


def count_axis(
    ax: Axes, values: Any, label: str = "$N$", side: str = "x", logarithmic: bool | None = None
) -> None:
    """Set up an axis for whole numbers.

    Args:
        ax: The panel.
        values: The positive numbers that the axis will show.
        label: The label of the axis.
        side: Which axis it is, "x" or "y".
        logarithmic: By default the axis is logarithmic if the values span a wide range.
    """
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_label_text(label)
    span = float(np.max(values) / np.min(values))
    if logarithmic is None:
        logarithmic = span > 6
    if logarithmic:
        ax.set(**{f"{side}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 60 else (1,)))
        axis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def explain_empty(ax: Axes, message: str) -> None:
    """Write in the middle of a panel why it shows nothing.

    Args:
        ax: The panel.
        message: The reason, in a few words.
    """
    centred: Look = {"ha": "center", "va": "center", "transform": ax.transAxes}
    ax.text(0.5, 0.5, message, color="0.35", backgroundcolor="white", zorder=5, **centred)


def explain_if_empty(ax: Axes, message: str) -> None:
    """Call `explain_empty` unless the panel has a point to show."""
    if any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in ax.lines):
        return
    explain_empty(ax, message)
    for side in "xy":  # a logarithmic axis cannot find its range without a point
        if getattr(ax, f"get_{side}scale")() == "log":
            ax.set(**{f"{side}lim": (0.01, 1)})


# Data


def with_looks(
    values: Sequence[Any] | np.ndarray, most: int = MOST_SERIES
) -> Iterator[tuple[Any, Look]]:
    """Choose a few of the values, and give each a colour and a marker.

    Words, and one or two of anything, get distinct colours. All else goes from dark to light.

    Args:
        values: Whatever the series stand for, in order.
        most: How many to choose at most. The first and the last are among them.

    Returns:
        An iterator over each chosen value and its keyword arguments for Matplotlib.
    """
    shown = a_few(values, most)
    colours: Sequence[str] = COLOURS
    if len(shown) > 2 and not isinstance(shown[0], str):
        shades = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
        colours = [to_hex(shade) for shade in shades]
    for value, colour, marker in zip(shown, colours, cycle(MARKERS), strict=False):
        yield value, {"color": colour, "marker": marker}


def error_bars(ax: Axes, x: Any, mean: Any, error: Any, **style: Any) -> None:
    """Plot estimates as points with error bars. On a logarithmic axis, a zero is left out.

    Args:
        ax: The panel.
        x: The places of the points, in the units of the x axis.
        mean: The estimates, in the units of the y axis.
        error: Their standard errors, or NaN where those are unknown.
        **style: Options for `Axes.errorbar`.
    """
    has_place = (np.asarray(mean) > 0) | (ax.get_yscale() != "log")
    mean = np.where(has_place, mean, np.nan)
    bars = None if np.isnan(error).all() else np.asarray(error)
    look = DOTS | {"elinewidth": 0.6, "markeredgewidth": 0} | style
    ax.errorbar(np.asarray(x), mean, bars, **look)


def seed_means(ax: Axes, x: Any, each_seed: xr.DataArray, **style: Any) -> None:
    """Plot the means over seeds, with their standard errors.

    Args:
        ax: The panel.
        x: The places of the points, in the units of the x axis.
        each_seed: The values in each run, over `seed` and one dimension as long as `x`.
        **style: Options for `Axes.errorbar`.
    """
    mean, error = estimate(each_seed)
    error_bars(ax, x, mean, error, **style)


def clear_seed_means(ax: Axes, x: Any, each_seed: xr.DataArray, **style: Any) -> None:
    """Plot the `seed_means` that stand clear of their noise."""
    mean, error = clear_estimate(each_seed)
    error_bars(ax, x, mean, error, **style)


def clear_estimate(each_seed: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the mean over seeds, as NaN where it is mostly noise, and its standard error."""
    mean, error = estimate(each_seed)
    is_noisy = error > NOISIEST * mean  # false if the error is unknown
    return mean.where((mean > 0) & ~is_noisy), error


# Theory


def theory_curve(ax: Axes, x: np.ndarray, y: Any, **style: Any) -> bool:
    """Plot a line, and return whether any of it is in view.

    On a logarithmic axis, whose range must be set, the line ends just below the panel.
    """
    if ax.get_yscale() == "log":
        bottom, top = ax.get_ylim()
        is_inside = y >= bottom
        if not (is_inside & (y <= top)).any():
            return False
        is_near = is_inside | np.r_[False, is_inside[:-1]] | np.r_[is_inside[1:], False]
        y = np.where(is_near & (y > 0), y, np.nan)
    ax.plot(x, y, **style)
    return True


class Marks(Flag):
    """The ways in which theory has been drawn, so that a legend or a caption names only those."""

    NONE = 0
    LINES = auto()
    RINGS = auto()

    @property
    def words(self) -> str:
        """Their name at the start of a sentence."""
        kinds = [str(kind.name).lower() for kind in self]
        return " and ".join(kinds).replace("lines", "solid lines").capitalize()

    @property
    def look(self) -> Look:
        """The look of the entry in a legend that stands for them."""
        line: Look = {"linestyle": "-" if Marks.LINES in self else "none", "lw": 0.8}
        return line | RING if Marks.RINGS in self else line


def theory_rings(ax: Axes, x: Any, values: Any, **style: Any) -> Marks:
    """Plot theory that is known only at these x, as a ring at each. A line would invent the rest.

    Whole numbers that are neighbours have nothing between them, so a line joins those.
    """
    x = np.asarray(x)
    values = np.asarray(values, float)
    if ax.get_yscale() == "log":
        values = np.where(values > 0, values, np.nan)
    are_whole = x.dtype.kind == "i"
    joins_next = are_whole & (np.diff(x) == 1) & np.isfinite(np.diff(values))
    is_alone = np.isfinite(values) & ~np.r_[False, joins_next] & ~np.r_[joins_next, False]
    marks = Marks.LINES if joins_next.any() else Marks.NONE
    if is_alone.any():
        marks |= Marks.RINGS
    if marks:
        gaps = np.flatnonzero(~joins_next) + 1  # a NaN there breaks the line
        ax.plot(
            np.insert(x.astype(float), gaps, np.nan),
            np.insert(values, gaps, np.nan),
            markevery=np.insert(is_alone, gaps, False).tolist(),
            **marks.look | style,
        )
    return marks


def has_theory(axes: Sequence[Axes]) -> bool:
    """Whether any of these panels has a line besides those of its series with error bars."""
    return any(len(ax.lines) > len(ax.containers) for ax in axes)


# Legends


def legend_entry(ax: Axes, label: str, **style: Any) -> None:
    """Add one grey entry to a legend, which stands for a family of coloured lines.

    Args:
        ax: The panel.
        label: The text of the entry.
        **style: Options for `Axes.plot`.
    """
    ax.plot([], [], label=label, **({"color": "0.35"} | style))


def legend_labels(ax: Axes) -> list[str]:
    """Return the labels that a panel's legend would show."""
    return list(legend_items(ax))


def legend(ax: Axes, headroom: float = 0.0, **options: Any) -> None:
    """Draw a panel's legend, if it has any entry. The range of the y axis is fixed from then on.

    If the legend covers any data, `fitting` moves it later.

    Args:
        ax: The panel.
        headroom: The share by which the y axis is first extended upward, to make room.
        **options: Options for `Axes.legend`.
    """
    raise_top(ax, headroom)
    items = legend_items(ax)
    if items:
        ax.legend(items.values(), items, **options)

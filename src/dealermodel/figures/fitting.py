"""Make the words of a drawn figure fit, whatever its data and its width.

How much room a label has is known only once the panels are laid out. So `fit_words` lays them out,
and then breaks long titles into lines, thins crowded ticks, and moves legends off the data.
"""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    LogFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
)
from matplotlib.transforms import Bbox, offset_copy

#: One change makes room for another, or takes it, so the figure is fitted up to this many times.
_MOST_ROUNDS = 4
#: In points: the least gap between two tick labels, and between a legend and the data
_TICK_GAP = 3
_LEGEND_GAP = 2
#: To make room for a legend, the data may be squeezed into this share of their height.
_GENTLE_SQUEEZE = 0.8
_HARDEST_SQUEEZE = 0.6
#: Each place for a legend, and Matplotlib's name for that corner or side of a box
_PLACES: dict[str, Any] = {
    "upper left": "NW",
    "upper right": "NE",
    "upper center": "N",
    "lower left": "SW",
    "lower right": "SE",
    "lower center": "S",
    "center left": "W",
    "center right": "E",
}


def fit_words(figure: Figure) -> None:
    """Lay a finished figure out, and change whatever text would overlap or be cut off."""
    engine = figure.get_layout_engine()
    assert engine is not None
    panels = [ax for ax in figure.axes if ax.axison and "outline" not in ax.spines]
    for ax in panels:
        for bar_or_panel in (ax, *ax.child_axes):
            _label_short_log_axis(bar_or_panel.xaxis)
            _label_short_log_axis(bar_or_panel.yaxis)
        legend = ax.get_legend()
        if legend:  # or a legend that is too large would shrink its panel
            legend.set_in_layout(False)
    for _ in range(_MOST_ROUNDS):
        engine.execute(figure)
        changes = [_fit_panel(ax) for ax in panels]
        if not any(changes):
            return


def _fit_panel(ax: Axes) -> bool:
    """Return whether anything was changed."""
    changes = [
        _fit_title(ax),
        _wrap(ax.xaxis.label, ax.bbox.width + _pixels(ax, 20)),
        _wrap(ax.yaxis.label, ax.bbox.height + _pixels(ax, 20)),
        _thin_ticks(ax.xaxis),
        _thin_ticks(ax.yaxis, _tick_boxes(ax.xaxis).values()),
        _place_legend(ax),
    ]
    return any(changes)


def _pixels(artist: Axes | Axis, points: float) -> float:
    return points * artist.figure.dpi / 72


# Titles and labels


def _fit_title(ax: Axes) -> bool:
    title = ax.get_title("left")
    texts = [child for child in ax.get_children() if isinstance(child, Text)]
    return any(_wrap(text, ax.bbox.width) for text in texts if title and text.get_text() == title)


def _wrap(text: Text, length: float) -> bool:
    """Break a line that is longer than so many pixels in two. Return whether that was done."""
    words = text.get_text()
    box = text.get_window_extent()
    if "\n" in words or (box.height if text.get_rotation() else box.width) <= length:
        return False
    spaces = [x.start() for x in re.finditer(" ", words) if words.count("$", 0, x.start()) % 2 == 0]
    if not spaces:
        return False
    place = min(spaces, key=lambda space: abs(space - len(words) / 2))
    if " [" in words:  # the units get a line of their own
        place = words.index(" [")
    text.set_text(f"{words[:place]}\n{words[place + 1 :]}")
    return True


# Ticks


def _label_short_log_axis(axis: Axis) -> None:
    """Over less than two decades, label a few round numbers. Matplotlib would label too many."""
    if not isinstance(axis.get_major_formatter(), LogFormatter):
        return
    low, high = sorted(axis.get_view_interval())
    if math.isclose(low, high):  # Matplotlib leaves no room around a single point
        low /= 2
        high *= 2
        axis.set_view_interval(low, high, ignore=True)
    axis.set_minor_formatter(NullFormatter())
    if high < 100 * low:
        is_very_short = high < 5 * low
        axis.set_major_locator(MaxNLocator(4) if is_very_short else LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda x, _: short_number(x)))


def short_number(x: float) -> str:
    r"""Write a number for a tick.

    >>> short_number(0.02), short_number(2e-7)
    ('0.02', '$2{\\times}10^{-7}$')
    """
    digits, _, decade = f"{x:g}".partition("e")
    if not decade:
        return digits
    factor = "" if digits == "1" else rf"{digits}{{\times}}"
    return f"${factor}10^{{{int(decade)}}}$"


def _tick_boxes(axis: Axis) -> dict[float, Bbox]:
    """Return the box of each tick label that is in view, by its place on the axis."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    return {
        place: label.get_window_extent()
        for place, label in zip(axis.get_majorticklocs(), axis.get_ticklabels(), strict=False)
        if low - slack <= place <= high + slack and label.get_text()
    }


def _thin_ticks(axis: Axis, others: Iterable[Bbox] = ()) -> bool:
    """Drop the tick labels that touch `others`, or each other. Return whether any did."""
    boxes = _tick_boxes(axis)
    factor = axis.get_offset_text()  # such as 1e−5, which stands over the ticks
    taken = [*others, factor.get_window_extent()] if factor.get_text() else list(others)
    places = sorted(x for x, box in boxes.items() if not any(map(box.overlaps, taken)))
    boxes = {x: box.padded(_pixels(axis, _TICK_GAP) / 2) for x, box in boxes.items()}
    for stride in range(1, len(places) + 1):
        kept = places[::stride]
        if not any(boxes[one].overlaps(boxes[other]) for one, other in pairwise(kept)):
            is_thinned = len(kept) < len(boxes)
            if is_thinned:
                axis.set_major_locator(FixedLocator(kept))
            return is_thinned
    return False


# Legends


def legend_items(ax: Axes) -> dict[str, Any]:
    """Return the artist for each label of a panel's legend. A series without a point has none."""
    handles, labels = ax.get_legend_handles_labels()
    items = {}
    for label, handle in zip(labels, handles, strict=True):
        line = handle.lines[0] if isinstance(handle, ErrorbarContainer) else handle
        points = line.get_xydata() if hasattr(line, "get_xydata") else ()
        stands_for_others = not len(points)
        if stands_for_others or np.isfinite(points).all(axis=1).any():
            items[label] = handle
    return items


class _Place(NamedTuple):
    """Somewhere for a legend to stand."""

    squeeze: float  # the share of their height that the data may keep; 0 if it cannot stand there
    name: str
    columns: int


def _place_legend(ax: Axes) -> bool:
    """Move a legend that covers data or leaves its panel. Return whether it had to move."""
    legend = ax.get_legend()
    is_below = legend is not None and legend.get_in_layout()
    if legend is None or is_below:
        return False
    data = _drawn_pixels(ax)
    if _squeeze_for(ax, legend.get_window_extent(), data) == 1:
        return False
    best = _Place(0, "", 1)
    for columns in range(1, min(len(legend.texts), 4) + 1):
        best = max([best, *_places(ax, columns, data)], key=lambda place: place.squeeze)
        if best.squeeze >= _GENTLE_SQUEEZE:
            break
    if best.squeeze < _HARDEST_SQUEEZE:
        _put_legend_below(ax)
    else:
        _new_legend(ax, loc=best.name, ncols=best.columns)
        if best.squeeze < 1:
            raise_top(ax, 1.02 / best.squeeze - 1)
    return True


def _new_legend(ax: Axes, **options: Any) -> Legend:
    items = legend_items(ax)
    old = ax.get_legend()
    has_frame = old is not None and old.get_frame_on()
    legend = ax.legend(items.values(), items, frameon=has_frame, **options)
    legend.set_in_layout(False)
    return legend


def _places(ax: Axes, columns: int, data: np.ndarray) -> Iterator[_Place]:
    legend = _new_legend(ax, loc="upper left", ncols=columns)
    box = legend.get_window_extent()
    inside = ax.bbox.padded(-(box.x0 - ax.bbox.x0))
    for name, anchor in _PLACES.items():
        yield _Place(_squeeze_for(ax, box.anchored(anchor, inside), data), name, columns)


def _squeeze_for(ax: Axes, box: Bbox, data: np.ndarray) -> float:
    """Return the share of their height at which the data would pass under a box; 1 if they miss."""
    if box.width > ax.bbox.width - _pixels(ax, 4) or box.height > ax.bbox.height - _pixels(ax, 4):
        return 0
    box = box.padded(_pixels(ax, _LEGEND_GAP))
    x, y = data.T
    heights = y[(box.x0 <= x) & (x <= box.x1)]
    if not ((box.y0 <= heights) & (heights <= box.y1)).any():
        return 1
    return max(box.y0 - ax.bbox.y0, 0) / (heights.max() - ax.bbox.y0 + 1)


def _drawn_pixels(ax: Axes) -> np.ndarray:
    """Return the x and y of a panel's markers, of its words, and of places along its lines."""
    found = [np.empty((0, 2))]
    for line in ax.lines:
        vertices = line.get_transform().transform(line.get_xydata())
        found.append(vertices if line.get_linestyle() == "None" else _along(vertices))
    for bars in ax.collections:
        if isinstance(bars, LineCollection):
            segments = [x for x in bars.get_segments() if len(x)]
            found += [_along(bars.get_transform().transform(x)) for x in segments]
    for text in ax.texts:
        found.append(_along(text.get_window_extent().corners()))
    pixels = np.concatenate(found)
    x, y = pixels.T
    return pixels[(ax.bbox.x0 <= x) & (x <= ax.bbox.x1) & (ax.bbox.y0 <= y) & (y <= ax.bbox.y1)]


def _along(vertices: np.ndarray) -> np.ndarray:
    """Return places along a line, so close together that no legend fits between two."""
    shares = np.linspace(0, 1, 3 + 64 // max(len(vertices) - 1, 1))[:, None, None]
    with np.errstate(invalid="ignore"):
        between = vertices[:-1] + shares * np.diff(vertices, axis=0)
    return np.concatenate([vertices, between.reshape(-1, 2)])


def _put_legend_below(ax: Axes) -> None:
    """Put a legend under the label of the x axis, and make the figure taller by as much."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    labels = ax.xaxis.get_tightbbox() or ax.bbox
    drop = (labels.y0 - ax.bbox.y0) / figure.dpi
    under_labels = offset_copy(ax.transAxes, figure, y=drop)
    anchor = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under_labels}
    for columns in range(4, 0, -1):
        legend = _new_legend(ax, ncols=columns, borderaxespad=0.2, **anchor)
        box = legend.get_window_extent()
        if box.width <= ax.bbox.width:
            break
    else:
        for text in legend.texts:
            text.set_text(text.get_text().replace(", ", ",\n"))
        box = legend.get_window_extent()
    legend.set_in_layout(True)
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def raise_top(ax: Axes, share: float) -> None:
    """Extend a panel's y axis upward by this share of its length, and fix its range."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    raised = np.array([low, high + share * (high - low)])
    ax.set_ylim(scale.inverted().transform(raised).tolist())

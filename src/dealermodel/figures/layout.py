"""A figure's style and size, and the places of its panels.

By default a figure is as wide as its panels need, and is headed by its parameters. Within
`our_style(width)` it has exactly that width and no heading, and its panels are stacked to fit.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib.style
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .fitting import legend_items
from .labels import add_caption, heading, typed_labels
from .plotted_numbers import WHOLE_LABELS

STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # searching for a place would take a tenth of a figure's time
    "axes.linewidth": 0.6,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "figure.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.25,
    "legend.columnspacing": 0.8,
    "lines.linewidth": 1.0,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,
}
#: A figure of a given width is printed at that size, among text of 9 or 10 points.
_IN_PRINT: Any = {"font.size": 8.5, "legend.fontsize": 7.5}

#: In inches: the width of a page's text, and that of a figure with one column of panels
PAGE_WIDTH = 7.2
PANEL_WIDTH = 4.6
#: In inches, with their labels. Stacked panels are flattened toward the lowest to fit the page.
_NARROWEST_PANEL = 2.2
_LOWEST_PANEL = 1.5
_PAGE_HEIGHT = 8.6
_HEADING_CHARACTERS_PER_INCH = 16
_HEADING_LINE_HEIGHT = 0.16

_width: ContextVar[float | None] = ContextVar("width", default=None)


@contextmanager
def our_style(width: float | None = None) -> Iterator[None]:
    """Use Matplotlib's defaults with ours over them, whatever the user's matplotlibrc says.

    Args:
        width: In inches, that of every `new_figure`. By default each has its own.
    """
    earlier = _width.set(width)
    try:
        with matplotlib.style.context(STYLE | _IN_PRINT if width else STYLE, after_reset=True):
            yield
    finally:
        _width.reset(earlier)


def columns_that_fit(columns: int) -> int:
    """Return how many of so many panels can stand side by side."""
    width = _width.get()
    return min(columns, max(int(width // _NARROWEST_PANEL), 1)) if width else columns


def new_figure(
    runs: xr.Dataset | None,
    rows: int,
    columns: int,
    *,
    shows_runs: bool = True,
    count: int | None = None,
    **layout: Any,
) -> tuple[Figure, list[Axes]]:
    """Make a figure of empty panels, headed by the parameters of the runs.

    Args:
        runs: The runs that it will show, or None for no heading.
        rows: The number of rows of panels, if all the columns fit.
        columns: The number of columns of panels.
        shows_runs: False if it will show only theory. The heading then names no seeds.
        count: The number of panels, if they do not fill the last row.
        **layout: The figure's usual `height` in inches, and options for `Figure.subplots`.

    Returns:
        The figure, and its panels row by row.
    """
    count = count or rows * columns
    height = layout.pop("height", 0.3 + 2.7 * rows)
    width = _width.get()
    if width:
        row_height = height / rows
        if columns_that_fit(columns) < columns:
            columns = columns_that_fit(columns)
            rows = math.ceil(count / columns)
            layout = {}
        height = rows * _row_height(row_height, width / columns, rows)
    usual_width = PAGE_WIDTH if columns > 1 else PANEL_WIDTH
    figure = Figure((width or usual_width, height), layout="constrained")
    if runs is not None:
        WHOLE_LABELS[figure] = typed_labels(runs)
        if not width:
            _add_heading(figure, runs, shows_runs)
    axes = list(figure.subplots(rows, columns, squeeze=False, **layout).flat)
    for spare in axes[count:]:
        spare.remove()
    for ax in axes:  # a factor such as 1e−5 then stands over the ticks, and clear of the title
        ax.yaxis.get_offset_text().set(horizontalalignment="right", x=-0.01)
    return figure, axes[:count]


def _row_height(usual: float, panel_width: float, rows: int) -> float:
    """Return the height of a row in a figure of a given width. All lengths are in inches."""
    if panel_width > PANEL_WIDTH:
        return usual * panel_width / PANEL_WIDTH
    height = min(usual, max(0.72 * panel_width, _NARROWEST_PANEL))
    return max(min(height, _PAGE_HEIGHT / rows), _LOWEST_PANEL)


def _add_heading(figure: Figure, runs: xr.Dataset, shows_runs: bool) -> None:
    characters = round(_HEADING_CHARACTERS_PER_INCH * figure.get_figwidth())
    text = heading(runs, shows_runs, characters)
    figure.suptitle(text, color="0.3")
    figure.set_figheight(figure.get_figheight() + _HEADING_LINE_HEIGHT * text.count("\n"))


def only_a_message(runs: xr.Dataset, message: str, advice: str, shows_runs: bool = True) -> Figure:
    """Make the figure that stands in for one with nothing to show. It has no empty panels.

    Args:
        runs: The runs that it would have shown.
        message: The reason, in a few words.
        advice: Sentences that follow the reason in the caption.
        shows_runs: False if it would have shown only theory.
    """
    figure, (ax,) = new_figure(runs, 1, 1, shows_runs=shows_runs, height=1.2)
    ax.set_axis_off()
    ax.text(0.5, 0.5, message, color="0.35", ha="center", va="center", transform=ax.transAxes)
    drawn = f"{message}, so nothing is drawn."
    return add_caption(figure, runs, drawn, advice, shows_runs=shows_runs, widened=False)


def legend_below(figure: Figure, axes: Iterable[Axes]) -> None:
    """Draw one legend for these panels, below them, unless it would say only "simulation"."""
    items: dict[str, Any] = {}
    for ax in axes:
        items |= legend_items(ax)
    if not items.keys() - {"simulation"}:
        return
    in_lines = [label.replace(", ", ",\n") for label in items]
    tries = [*((list(items), columns) for columns in _even_columns(len(items))), (in_lines, 1)]
    for labels, columns in tries:
        figure.legends.clear()
        legend = figure.legend(items.values(), labels, loc="outside lower center", ncols=columns)
        box = legend.get_window_extent()
        if box.width < 0.97 * figure.bbox.width:
            break
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def _even_columns(count: int) -> Sequence[int]:
    """Return the numbers of columns that give a legend one row, two rows, and so on."""
    return sorted({math.ceil(count / rows) for rows in range(1, count + 1)}, reverse=True)

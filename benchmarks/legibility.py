"""What makes a figure hard to read, found from its drawing alone.

The check shares no code with `dealermodel.figures.fitting`, which is meant to prevent these faults.
"""

import io
import warnings
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple
from unittest import mock

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from dealermodel.figures.drawing import DPI
from dealermodel.figures.layout import our_style
from dealermodel.figures.plotted_numbers import series_of

#: In points
SMALLEST_TYPE = 7
#: A box has white space around its letters, so two may overlap by so many points.
SLACK = 1
#: In inches: a panel that is narrower or lower has collapsed.
SMALLEST_PANEL = 0.6


class Label(NamedTuple):
    """A text that was drawn, and its place in pixels."""

    artist: Text
    words: str
    box: Bbox


def faults_of(figure: Figure) -> list[str]:
    """Draw a figure as `save` would, and describe all that is wrong with it."""
    with our_style(), warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        figure.dpi = DPI
        labels = _drawn_labels(figure)
        faults = [f"Matplotlib warns: {each.message}" for each in warned]
        faults += _faults_of_labels(figure, labels)
        panels = [ax for ax in figure.axes if ax.axison and "outline" not in ax.spines]
        for number, ax in enumerate(panels, start=1):
            faults += [f"panel {number} {x}" for x in _faults_of_panel(ax, panels)]
    return faults


def _drawn_labels(figure: Figure) -> list[Label]:
    """Note each text as it is drawn. A figure also holds many that are not, such as spare ticks."""
    labels = []
    draw = Text.draw

    def noting(text: Text, renderer: RendererAgg) -> None:
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            box = Text.get_window_extent(text, renderer).padded(-SLACK * DPI / 72 / 2)
            labels.append(Label(text, text.get_text(), box))

    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    with mock.patch.object(Text, "draw", noting):
        figure.savefig(io.BytesIO(), format="raw", dpi=DPI)
    return list({label.artist: label for label in labels}.values())


def _is_within(inner: Bbox, outer: Bbox) -> bool:
    return all(outer.padded(1).contains(x, y) for x, y in inner.corners())


def _faults_of_labels(figure: Figure, labels: list[Label]) -> Iterator[str]:
    for label in labels:
        if not _is_within(label.box, figure.bbox):
            yield f"{label.words!r} is cut off"
        if label.artist.get_fontsize() < SMALLEST_TYPE:
            yield f"{label.words!r} is smaller than {SMALLEST_TYPE} points"
    for one, other in combinations(labels, 2):
        if one.box.overlaps(other.box):
            yield f"{one.words!r} overlaps {other.words!r}"


def _faults_of_panel(ax: Axes, panels: list[Axes]) -> Iterator[str]:
    if min(ax.bbox.size) < SMALLEST_PANEL * DPI:
        yield "has collapsed"
    points = _points_in_view(ax)
    messages = [text for text in ax.texts if text.get_text()]
    if not len(points) and not messages:
        yield "is empty, and does not say why"
    alike = [x for x in panels if x.get_xlabel() == ax.get_xlabel() and x is not ax]
    is_one_place = len(np.unique(points[:, 0])) == 1
    if is_one_place and alike and all(x.get_xlim() != ax.get_xlim() for x in alike):
        yield "has shrunk its x axis around one point"

    legend = ax.get_legend()
    words = [*messages, *(legend.texts if legend else ())]
    for text in words:
        box = text.get_window_extent().padded(-SLACK * DPI / 72)
        if box.overlaps(ax.bbox) and not _is_within(box, ax.bbox):
            yield f"has {text.get_text()!r} across its frame"
        if text not in messages and box.count_contains(points):
            yield f"has data under {text.get_text()!r}"


def _points_in_view(ax: Axes) -> np.ndarray:
    """Return the pixels of the numbers that a panel shows. A level line has none of its own."""
    levels = {line.get_label() for line in ax.lines if line.get_transform() != ax.transData}
    places = [np.empty((0, 2))]
    for series in series_of(ax):
        if series.label not in levels and {"x", "y"} <= series.columns.keys():
            places.append(np.column_stack([series.columns["x"], series.columns["y"]]))
    pixels = ax.transData.transform(np.concatenate(places))
    frame = ax.bbox.padded(1)
    return pixels[[frame.contains(x, y) for x, y in pixels]]

"""The numbers that a figure plots, read back from the drawing, so that the two cannot differ."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, product
from string import ascii_lowercase
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, QuadMesh
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

COLUMNS = ("panel", "series", "x", "y", "error")
#: What a drawing does not tell: the names along an axis, and the x and y of a map's cells
MEANINGS: WeakKeyDictionary[Artist, Any] = WeakKeyDictionary()

_SIGNS = {"langle": "⟨", "rangle": "⟩", "to": "→", "infty": "∞", "sqrt": "√", "lambda": "λ"}
_SIGNS |= {"leq": "≤", "geq": "≥", "varepsilon": "ε", "ln": "ln", "mathrm": ""}


def plain(text: str) -> str:
    r"""A label without its LaTeX.

    >>> plain(r"$\langle\tau\rangle$ at $\Delta t = 0$")
    '⟨τ⟩ at Δt = 0'
    """

    def sign(match: re.Match[str]) -> str:
        name = match[1]
        with suppress(KeyError):
            case = "CAPITAL" if name[0].isupper() else "SMALL"
            return unicodedata.lookup(f"GREEK {case} LETTER {name}")
        return _SIGNS.get(name, name)

    signs = re.sub(r"\\([a-zA-Z]+)(?: (?=[a-zA-Z]\b))?", sign, text)
    return " ".join(re.sub(r"[${}]|\\[, ]", "", signs).split())


def rows_of(figure: Figure) -> Iterator[tuple[Any, ...]]:
    """The `COLUMNS` of each point and each vertex of a line. A map's cell has its value too."""
    for place, ax in enumerate(x for x in figure.axes if x.get_label() != "<colorbar>"):
        panel = ascii_lowercase[place] if place < len(ascii_lowercase) else str(place + 1)
        for count, (label, x, y, *others) in enumerate(_series(ax), 1):
            is_named = not re.fullmatch(r"(_(child|container|nolegend_)\d*)?", label)
            name = plain(label.removeprefix("_")) if is_named else f"series {count}"
            x, y = (np.ma.filled(np.ma.asarray(each, float), np.nan) for each in (x, y))
            shown = np.isfinite(x) & np.isfinite(y)
            columns = [_named(ax.xaxis, x[shown]), _named(ax.yaxis, y[shown])]
            columns += [np.broadcast_to(each, x.shape)[shown].tolist() for each in others]
            yield from ((panel, name, *row) for row in zip(*columns, strict=True))


def _named(axis: Artist, values: np.ndarray) -> Sequence[Any]:
    names = MEANINGS.get(axis)
    return [names[round(x)] for x in values] if names else values.tolist()


def _series(ax: Axes) -> Iterator[tuple[Any, ...]]:
    """The label, x, y and error of each."""
    taken = set()
    for each in ax.containers:
        if isinstance(each, ErrorbarContainer) and each.lines[0]:
            line, _, bars = each.lines
            taken |= set(each.get_children())
            error: Any = math.nan
            if each.has_yerr:
                ends = (np.asarray(path.vertices)[:, 1] for path in bars[-1].get_paths())
                error = [abs(y[-1] - y[0]) / 2 if len(y) else math.nan for y in ends]
            yield each.get_label(), *np.asarray(line.get_xydata()).T, error
    for artist in (x for x in chain(ax.lines, ax.collections) if x not in taken):
        if isinstance(artist, Line2D):
            yield artist.get_label(), *_in_data(ax, artist), math.nan
        elif isinstance(artist, LineCollection):
            vertices = [vertex for segment in artist.get_segments() for vertex in segment]
            yield artist.get_label(), *np.reshape(vertices, (-1, 2)).T, math.nan
        elif isinstance(artist, PathCollection):
            yield artist.get_label(), *np.ma.asarray(artist.get_offsets()).T, math.nan
        elif isinstance(artist, QuadMesh):
            corners = np.asarray(artist.get_coordinates())
            across, up = corners[0, :, 0], corners[:, 0, 1]
            middles = (across[1:] + across[:-1]) / 2, (up[1:] + up[:-1]) / 2
            y, x = zip(*product(*reversed(MEANINGS.get(artist, middles))), strict=True)
            values: Any = np.ma.filled(
                np.ma.ravel(np.ma.asarray(artist.get_array(), float)), np.nan
            )
            yield artist.get_label(), x, y, math.nan, values


def _in_data(ax: Axes, line: Line2D) -> tuple[Any, Any]:
    """A level or upright line spans its panel."""
    x, y = np.asarray(line.get_xydata()).T
    if line.get_transform() is ax.get_yaxis_transform():
        x = np.interp(x, (0, 1), ax.get_xlim())
    elif line.get_transform() is ax.get_xaxis_transform():
        y = np.interp(y, (0, 1), ax.get_ylim())
    return x, y


def as_csv(figure: Figure) -> str:
    """A figure that has a map gets the further column `value`."""
    rows, text = list(rows_of(figure)), io.StringIO()
    header = [*COLUMNS, "value"][: max(map(len, [COLUMNS, *rows]))]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        cells = [*row, math.nan][: len(header)]
        writer.writerow(
            x if isinstance(x, str) else f"{x:.12g}".replace("nan", "NaN") for x in cells
        )
    return text.getvalue()

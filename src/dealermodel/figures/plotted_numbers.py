"""The numbers that a figure plots, read back from the drawing, so that the two cannot differ.

`as_csv` goes through the panels, and `series_of` through what Matplotlib has drawn in one. The rest
of this file reads the numbers of one kind of artist each.
"""

import csv
import io
import math
import re
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from string import ascii_lowercase
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryFormatter
from matplotlib.collections import (
    FillBetweenPolyCollection,
    LineCollection,
    PathCollection,
    PolyQuadMesh,
    QuadMesh,
)
from matplotlib.container import BarContainer, ErrorbarContainer, StemContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.inset import InsetIndicator
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWNBASE, CARETLEFTBASE, CARETRIGHTBASE, CARETUPBASE
from matplotlib.offsetbox import AnnotationBbox, OffsetBox
from matplotlib.patches import FancyArrowPatch, Patch, Polygon, StepPatch
from matplotlib.path import Path
from matplotlib.ticker import FixedFormatter, FuncFormatter
from matplotlib.transforms import Transform

from .._helpers.wording import as_text_cell
from ..errors import DealerModelWarning
from .labels import plain_text

COLUMNS = ("panel", "series", "x", "y", "error")
#: A table has each of these only if something in its figure needs it.
FURTHER_COLUMNS = (
    *("value", "x_low", "x_high", "y_low", "y_high"),
    *("height", "bin_low", "bin_high", "tick", "size"),
)

# Our own figures note here what their drawing does not tell.
#: The words that stand at 0, 1, 2 and so on along an axis
AXIS_WORDS: WeakKeyDictionary[Axis, Sequence[str]] = WeakKeyDictionary()
#: The x and the y that the cells of a map stand for
CELL_CENTRES: WeakKeyDictionary[Artist, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()
#: For each label that is set as mathematics or stands for a long formula, the formula as typed
WHOLE_LABELS: WeakKeyDictionary[Figure, Mapping[str, str]] = WeakKeyDictionary()
#: The `gid` of an artist that has no numbers of its own
DECORATION = "decoration"

#: Arrays of one length, under the names of the table's columns
Columns = dict[str, Any]

#: The labels that Matplotlib gives to what has none
_NO_LABEL = re.compile(r"(None|_(child|container|nolegend_)\d*)?")
_OTHER_SIDE = {"x": "y", "y": "x"}
_ARROWS = (CARETLEFTBASE, CARETRIGHTBASE, CARETUPBASE, CARETDOWNBASE)
_NOT_DATA = (AnnotationBbox, FancyArrowPatch, InsetIndicator, Legend, OffsetBox)


class Series(NamedTuple):
    """One thing that a panel shows, such as a line or a set of bars."""

    label: str
    columns: Columns  # empty if the drawing does not give its numbers
    omitted: str = ""  # the part of it that the columns leave out, in words


# The table


def as_csv(figure: Figure) -> str:
    """Return a table with a row for each point, vertex, bar and cell. Warn of what it omits."""
    rows: list[dict[str, Any]] = []
    loose = [*figure.lines, *figure.patches, *figure.images]
    omitted = [f"a {type(artist).__name__} outside the panels" for artist in loose]
    for panel, ax in _named_panels(figure):
        if ax.name == "3d":
            omitted.append(f"panel {panel}, which has three dimensions")
            continue
        names: set[str] = set()
        for number, series in enumerate(series_of(ax), start=1):
            if series.omitted:
                omitted.append(f"{series.omitted} in panel {panel}")
            own_rows = _rows(ax, series.columns)
            if own_rows:
                name = _unique(_series_name(figure, series.label) or f"series {number}", names)
                names.add(name)
                rows += [{"panel": panel, "series": name} | row for row in own_rows]
    if omitted:
        warnings.warn(
            f"the figure's CSV leaves out {'; '.join(dict.fromkeys(omitted))}. "
            "Write those numbers to a table of your own.",
            DealerModelWarning,
            stacklevel=4,  # whoever called `save`
        )
    return _csv_text(rows)


def _csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    used = {column for row in rows for column in row}
    header = [*COLUMNS, *(column for column in FURTHER_COLUMNS if column in used)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow([_cell(row.get(column, math.nan)) for column in header])
    return text.getvalue()


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return as_text_cell(value)
    return f"{value:.12g}".replace("nan", "NaN")


def _named_panels(figure: Figure) -> Iterator[tuple[str, Axes]]:
    """Yield each panel with its name. A twin or an inset is named after the panel that it is in."""
    lettered: dict[Axes, str] = {}
    names: set[str] = set()
    for ax in _panels_among(figure.axes):
        twins = [other for other in lettered if _are_twins(ax, other)]
        if twins:
            name = _unique(f"{lettered[twins[0]]}, twin", names)
        else:
            place = len(lettered)
            name = ascii_lowercase[place] if place < len(ascii_lowercase) else str(place + 1)
            lettered[ax] = name
        names.add(name)
        yield from _with_insets(name, ax)


def _with_insets(name: str, ax: Axes) -> Iterator[tuple[str, Axes]]:
    if ax.get_visible():
        yield name, ax
        for number, inset in enumerate(_panels_among(ax.get_children()), start=1):
            yield from _with_insets(f"{name}, inset {number}", inset)


def _panels_among(artists: Iterable[Artist]) -> list[Axes]:
    """A colour bar is no panel, and only it has a spine called outline."""
    return [ax for ax in artists if isinstance(ax, Axes) and "outline" not in ax.spines]


def _are_twins(ax: Axes, other: Axes) -> bool:
    shared = (ax.get_shared_x_axes(), ax.get_shared_y_axes())
    is_over_it = np.allclose(ax.bbox.bounds, other.bbox.bounds)
    return is_over_it and any(group.joined(ax, other) for group in shared)


def _series_name(figure: Figure, label: str) -> str:
    """Return a label as plain text, with any formula as it was typed."""
    if _NO_LABEL.fullmatch(label):
        return ""
    for short, whole in WHOLE_LABELS.get(figure, {}).items():
        label = label.replace(short, whole)
    return plain_text(label.removeprefix("_"))


def _unique(name: str, taken: Container[str]) -> str:
    """Return the name, with a number after it if it is taken."""
    candidate = name
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{name} ({number})"
    return candidate


def _rows(ax: Axes, columns: Columns) -> Sequence[dict[str, Any]]:
    """Turn columns into rows, without the points that have no place and so are not drawn."""
    if not columns:
        return []
    places = [columns[side] if side in columns else columns[f"{side}_low"] for side in "xy"]
    is_shown = np.isfinite(places).all(axis=0)
    cells = {name: column[is_shown].tolist() for name, column in columns.items()}
    for side, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        words = _words_along(axis)
        if words and side in cells:
            cells[side] = [words.get(round(place, 9), place) for place in cells[side]]
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def _words_along(axis: Axis) -> Mapping[Any, str]:
    """Return the word at each place of an axis whose values are words."""
    if axis in AXIS_WORDS:
        return dict(enumerate(AXIS_WORDS[axis]))
    if isinstance(axis.get_major_formatter(), StrCategoryFormatter):
        return _tick_labels(axis)
    return {}


def _tick_labels(axis: Axis) -> dict[Any, str]:
    ticks = list(axis.get_majorticklocs())
    return dict(zip(ticks, axis.get_major_formatter().format_ticks(ticks), strict=True))


# The series of a panel


def series_of(ax: Axes) -> Iterator[Series]:
    """Yield all that a panel shows, except its words and its insets."""
    bar_charts = [x for x in ax.containers if isinstance(x, BarContainer)]
    error_bars = [x for x in ax.containers if isinstance(x, ErrorbarContainer)]
    stem_plots = [x for x in ax.containers if isinstance(x, StemContainer)]

    for container in error_bars:
        belongs_to_bars = any(container is chart.errorbar for chart in bar_charts)
        if not belongs_to_bars and any(part.get_visible() for part in container.get_children()):
            yield from _error_bars(container)

    in_containers: set[Artist] = {bar for chart in bar_charts for bar in chart.patches}
    in_containers.update(part for container in error_bars for part in container.get_children())
    stem_labels: dict[Artist, Any] = {stems.markerline: stems.get_label() for stems in stem_plots}
    for artist in [*ax.lines, *ax.collections, *ax.images, *ax.patches, *ax.tables, *ax.artists]:
        is_decoration = artist.get_gid() == DECORATION or isinstance(artist, _NOT_DATA)
        if artist.get_visible() and artist not in in_containers and not is_decoration:
            label = str(stem_labels.get(artist, artist.get_label()))
            columns = _columns_of(ax, artist)
            yield Series(label, columns, omitted="" if columns else f"a {type(artist).__name__}")

    for chart in bar_charts:
        if any(bar.get_visible() for bar in chart.patches):
            yield _bar_chart(ax, chart)


def _columns_of(ax: Axes, artist: Artist) -> Columns:
    match artist:
        case Line2D():
            return _in_data_units(ax, artist.get_transform(), artist.get_xydata())
        case LineCollection():
            return _segments(ax, artist)
        case PathCollection():
            return _scatter(ax, artist)
        case FillBetweenPolyCollection():
            return _band(ax, artist)
        case QuadMesh() | PolyQuadMesh() if artist.get_transform() == ax.transData:
            return _mesh(artist)
        case AxesImage() if type(artist) is AxesImage and artist.get_transform() == ax.transData:
            return _image(artist)
        case ContourSet() if not artist.filled:
            return _contours(ax, artist)
        case StepPatch() if artist.get_transform() == ax.transData:
            return _stairs(artist)
        case Patch():
            return _histogram(ax, artist) or _outline(ax, artist)
    return {}


# Lines, points and bands


def _floats(numbers: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(numbers, float), np.nan)


def _in_data_units(ax: Axes, transform: Transform, vertices: Any) -> Columns:
    """Return vertices in the units of the axes. A level line gives them in shares of the panel."""
    vertices = _floats(vertices).reshape(-1, 2)
    x, y = vertices.T
    if transform is ax.get_yaxis_transform():
        x = _at_shares(ax.xaxis, x)
    elif transform is ax.get_xaxis_transform():
        y = _at_shares(ax.yaxis, y)
    elif transform != ax.transData and len(vertices):
        x, y = ax.transData.inverted().transform(transform.transform(vertices)).T
    return {"x": x, "y": y}


def _at_shares(axis: Axis, shares: np.ndarray) -> np.ndarray:
    """Return the values at these shares of an axis's length."""
    limits = axis.get_view_interval()
    scale = axis.get_transform()
    start, end = scale.transform(limits)
    between = scale.inverted().transform(start + shares * (end - start))
    return np.select([shares == 0, shares == 1], list(limits), between)


def _joined(pieces: Sequence[Any]) -> np.ndarray:
    return np.concatenate([np.empty((0, 2)), *(np.reshape(x, (-1, 2)) for x in pieces)])


def _segments(ax: Axes, lines: LineCollection) -> Columns:
    segments = lines.get_segments()
    columns = _in_data_units(ax, lines.get_transform(), _joined(segments))
    if lines.get_array() is not None:
        values = np.resize(_floats(lines.get_array()), len(segments))
        columns["value"] = np.repeat(values, [len(x) for x in segments])
    return columns


def _scatter(ax: Axes, points: PathCollection) -> Columns:
    columns = _in_data_units(ax, points.get_offset_transform(), points.get_offsets())
    count = len(columns["x"])
    if points.get_array() is not None:
        columns["value"] = np.resize(_floats(points.get_array()), count)
    if len(np.unique(points.get_sizes())) > 1:
        columns["size"] = np.resize(points.get_sizes(), count)
    return columns


def _contours(ax: Axes, contours: ContourSet) -> Columns:
    levels = [_joined(lines) for lines in contours.allsegs]
    values = np.repeat(_floats(contours.levels), [len(x) for x in levels])
    return _in_data_units(ax, contours.get_transform(), _joined(levels)) | {"value": values}


def _band(ax: Axes, band: FillBetweenPolyCollection) -> Columns:
    """Read the two edges of a band.

    Each of its polygons has a vertex, one edge, another vertex, the other edge backwards, and a
    vertex that closes it.
    """
    first_edges = []
    second_edges = []
    for path in band.get_paths():
        vertices = np.asarray(path.vertices)
        count = (len(vertices) - 3) // 2
        first_edges.append(vertices[1 : count + 1])
        second_edges.append(vertices[count + 2 : -1][::-1])
    first = _in_data_units(ax, band.get_transform(), _joined(first_edges))
    second = _in_data_units(ax, band.get_transform(), _joined(second_edges))
    along = band.t_direction  # type: ignore[attr-defined]
    side = _OTHER_SIDE[along]
    return {
        along: first[along],
        f"{side}_low": np.minimum(first[side], second[side]),
        f"{side}_high": np.maximum(first[side], second[side]),
    }


# Error bars


class _ErrorBars(NamedTuple):
    """The error bars of one direction."""

    place: np.ndarray  # on the other axis
    low: np.ndarray
    high: np.ndarray


def _bars_by_side(container: ErrorbarContainer) -> dict[str, _ErrorBars]:
    drawn = {"x": container.has_xerr, "y": container.has_yerr}
    sides = [side for side in drawn if drawn[side]]
    _, _, bar_lines = container.lines
    found = {}
    for side, lines in zip(sides, bar_lines, strict=True):
        ends = np.full((len(lines.get_paths()), 2, 2), math.nan)
        for row, path in enumerate(lines.get_paths()):
            if np.shape(path.vertices) == (2, 2):  # a masked bar has none
                ends[row] = path.vertices
        along = "xy".index(side)
        across = 1 - along
        low, high = np.sort(ends[:, :, along]).T
        found[side] = _ErrorBars(ends[:, 0, across], low, high)
    return found


def _error_bars(container: ErrorbarContainer) -> Iterator[Series]:
    label = str(container.get_label())
    line, _, _ = container.lines
    if line is None:  # only the bars are drawn, which do not tell where their points are
        for side, bars in _bars_by_side(container).items():
            ends = {f"{side}_low": bars.low, f"{side}_high": bars.high}
            yield Series(label, {_OTHER_SIDE[side]: bars.place} | ends, _omitted_arrows(container))
        return
    x, y = _floats(line.get_xydata()).T
    yield _with_errors(label, {"x": x, "y": y}, container)


def _omitted_arrows(container: ErrorbarContainer) -> str:
    _, caps, _ = container.lines
    has_arrows = any(cap.get_marker() in _ARROWS for cap in caps)
    return "the arrows that mark limits" if has_arrows else ""


def _with_errors(label: str, points: Columns, container: ErrorbarContainer) -> Series:
    """Add error bars to points. A symmetric bar along y is an `error`, and any other has ends."""
    columns = dict(points)
    omitted = _omitted_arrows(container)
    for side, bars in _bars_by_side(container).items():
        centre = points[side]
        point_of_bar = _match_bars(bars, points[_OTHER_SIDE[side]], centre)
        if point_of_bar is None:
            omitted = "error bars that could belong to several points"
            continue
        low = np.full(len(centre), math.nan)
        high = np.full(len(centre), math.nan)
        for bar, point in point_of_bar.items():
            low[point] = bars.low[bar]
            high[point] = bars.high[bar]
        needs_ends = np.isfinite(centre)
        if side == "y":
            with np.errstate(invalid="ignore"):
                is_symmetric = _is_symmetric(low, centre, high)
                columns["error"] = np.where(is_symmetric, (high - low) / 2, math.nan)
            needs_ends &= ~is_symmetric
        if needs_ends.any():
            columns |= {f"{side}_low": low, f"{side}_high": high}
    return Series(label, columns, omitted)


def _is_symmetric(low: np.ndarray, centre: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A point without a bar counts as symmetric."""
    rounding = 4 * np.spacing(abs(np.nan_to_num(centre, posinf=0, neginf=0)))
    return np.isclose(high - centre, centre - low, rtol=1e-9, atol=rounding, equal_nan=True)


def _match_bars(bars: _ErrorBars, places: np.ndarray, centres: np.ndarray) -> dict[int, int] | None:
    """Return the index of each bar's point, or None if the drawing does not tell.

    With `errorevery`, only some points have a bar. The bars keep the order of their points, so the
    match is certain if it is the same whether it starts from the first bar or from the last.
    """
    all_points = range(len(places))
    if len(bars.place) == len(places):
        return {point: point for point in all_points}
    is_known = np.isfinite(places) & np.isfinite(centres)
    drawn_bars = np.flatnonzero(np.isfinite(bars.place) & ~np.isnan(bars.low)).tolist()

    def fits(bar: int, point: int) -> bool:
        is_beside = abs(bars.place[bar] - places[point]) > 4 * np.spacing(abs(places[point]))
        is_outside = centres[point] < bars.low[bar] or centres[point] > bars.high[bar]
        return not is_beside and not is_outside and is_known[point]

    def match_in_order(each_bar: Iterable[int], points_left: Iterator[int]) -> dict[int, int]:
        matched = {}
        for bar in each_bar:
            for point in points_left:
                if fits(bar, point):
                    matched[bar] = point
                    break
        return matched

    forward = match_in_order(drawn_bars, iter(all_points))
    backward = match_in_order(reversed(drawn_bars), reversed(all_points))
    is_certain = len(forward) == len(drawn_bars) and forward == backward
    return forward if is_certain else None


# Bars and histograms


def _binned(side: str, low: Any, high: Any, top: Any, base: Any = None) -> Columns:
    """Return the columns of bars that stand on the axis `side`, from `low` to `high` along it."""
    columns = {side: (low + high) / 2, _OTHER_SIDE[side]: top, "bin_low": low, "bin_high": high}
    return columns if base is None else columns | {"height": top - base}


def _bar_chart(ax: Axes, container: BarContainer) -> Series:
    label = str(container.get_label())
    if label.startswith("_container"):  # a histogram's label is on its first bar
        label = str(container.patches[0].get_label())
    boxes = [(*bar.get_xy(), bar.get_width(), bar.get_height()) for bar in container.patches]
    x, y, width, height = _floats(boxes).T
    if container.orientation == "horizontal":
        columns = _binned("y", y, y + height, x + width, x)
        columns |= _names_under_bars(ax.yaxis, columns["y"])
    else:
        columns = _binned("x", x, x + width, y + height, y)
        columns |= _names_under_bars(ax.xaxis, columns["x"])
    if container.errorbar is None:
        return Series(label, columns)
    return _with_errors(label, columns, container.errorbar)


def _names_under_bars(axis: Axis, places: np.ndarray) -> Columns:
    """Return the column `tick`, if the axis has names in place of its numbers."""
    formatter = axis.get_major_formatter()
    if not isinstance(formatter, FixedFormatter | FuncFormatter | StrCategoryFormatter):
        return {}
    names = _tick_labels(axis)
    return {"tick": np.array([names.get(place, "") for place in np.rint(places)], object)}


def _stairs(stairs: StepPatch) -> Columns:
    values, edges, baseline = stairs.get_data()
    side = "x" if stairs.orientation == "vertical" else "y"
    return _binned(side, _floats(edges)[:-1], _floats(edges)[1:], _floats(values), baseline)


def _histogram(ax: Axes, patch: Patch) -> Columns:
    """Read the bins of a polygon that goes in steps as `hist` draws them, or else nothing.

    Its first vertex is a foot, and each bin then has two. A filled one returns along its base.
    """
    if not isinstance(patch, Polygon) or patch.get_transform() != ax.transData:
        return {}
    vertices = _floats(patch.get_xy())
    if patch.get_closed():
        bins, spare = divmod(len(vertices) - 1, 4)
    else:
        bins, spare = divmod(len(vertices) - 2, 2)
    if spare or bins < 1:
        return {}
    left = slice(1, 2 * bins, 2)
    right = slice(2, 2 * bins + 1, 2)
    x, y = vertices.T
    for side, along, up in (("x", x, y), ("y", y, x)):
        low = along[left]
        high = along[right]
        is_level = np.array_equal(up[left], up[right], equal_nan=True)
        is_upright = np.array_equal(along[: 2 * bins + 2 : 2], along[1 : 2 * bins + 2 : 2])
        if is_level and is_upright and (low < high).all():
            base = up[2 * bins + 1 : -1 : 2][::-1] if patch.get_closed() else None
            return _binned(side, low, high, up[left], base)
    return {}


def _outline(ax: Axes, patch: Patch) -> Columns:
    """Read the corners of a shape with straight sides."""
    path = patch.get_path()
    if path.codes is not None and np.isin(path.codes, (Path.CURVE3, Path.CURVE4)).any():
        return {}
    vertices = np.asarray(path.vertices)
    if path.codes is not None:
        vertices = vertices[np.asarray(path.codes) != Path.CLOSEPOLY]
    return _in_data_units(
        ax, patch.get_data_transform(), patch.get_patch_transform().transform(vertices)
    )


# Colour maps


def _mesh(mesh: QuadMesh | PolyQuadMesh) -> Columns:
    corners = _floats(mesh.get_coordinates())
    values = _floats(mesh.get_array())
    rows, across = corners.shape[:2]
    if values.ndim > 2:  # colours, which stand for no number
        return {}
    if values.size == rows * across:  # it is shaded between values at the corners
        return _cells(corners[..., 0], corners[..., 1], values)
    if values.size != (rows - 1) * (across - 1):
        return {}
    if mesh in CELL_CENTRES:
        x, y = CELL_CENTRES[mesh]
        return _grid(x, y, values)
    x = corners[0, :, 0]
    y = corners[:, 0, 1]
    if not np.array_equal(corners, np.dstack(np.meshgrid(x, y))):
        middles = (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4
        return _cells(middles[..., 0], middles[..., 1], values)
    columns = _grid(_centres(x), _centres(y), values)
    if not (_is_even(x) and _is_even(y)):
        for end, pick in (("low", np.minimum), ("high", np.maximum)):
            x_edges, y_edges = np.meshgrid(pick(x[:-1], x[1:]), pick(y[:-1], y[1:]))
            columns |= {f"x_{end}": x_edges.ravel(), f"y_{end}": y_edges.ravel()}
    return columns


def _cells(x: np.ndarray, y: np.ndarray, values: np.ndarray) -> Columns:
    return {"x": x.ravel(), "y": y.ravel(), "value": values.ravel()}


def _grid(x: np.ndarray, y: np.ndarray, values: np.ndarray) -> Columns:
    """`values` has a row for each y."""
    return _cells(np.tile(x, len(y)), np.repeat(y, len(x)), values)


def _is_even(edges: np.ndarray) -> bool:
    return bool(np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-6, atol=0))


def _centres(edges: np.ndarray) -> np.ndarray:
    """Return the places that the cells with these edges stand for.

    If Matplotlib was given uneven places, it put the edges half way between them, and they can be
    recovered. Otherwise they are the middles of the cells.
    """
    middles = (edges[1:] + edges[:-1]) / 2
    if _is_even(edges):
        return middles
    given = [middles[0]]
    for edge in edges[1:-1]:
        given.append(2 * edge - given[-1])
    is_inside = (abs(given - middles) < abs(np.diff(edges)) / 2).all()
    ends_alike = abs(given[-1] - middles[-1]) < 1e-9 * np.ptp(edges)
    return np.array(given) if is_inside and ends_alike else middles


def _image(image: AxesImage) -> Columns:
    values = _floats(image.get_array())
    if values.ndim != 2:  # colours, which stand for no number
        return {}
    left, right, bottom, top = image.get_extent()
    x = np.linspace(left, right, values.shape[1] + 1)
    y = np.linspace(bottom, top, values.shape[0] + 1)
    if image.origin == "upper":
        y = y[::-1]
    return _grid(_centres(x), _centres(y), values)

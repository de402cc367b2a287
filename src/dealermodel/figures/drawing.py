"""Draw the figures of the catalogue, or a user's own in the same style."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.axes import as_attributes, as_study, grid_of, own_seeds
from ..models import MODELS
from . import style
from .catalogue import Entry, entries
from .style import our_style


def draw(runs: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    """Every figure that a study can have, with its name. Write one to disk with `save`.

    `figure.get_label()` is its caption.
    """
    runs = as_study(runs)
    for entry in entries(MODELS[runs.model], grid_of(runs), runs.attrs):
        yield entry.name, draw_one(runs, entry)


def draw_one(runs: xr.Dataset, entry: Entry) -> Figure:
    drawer = pkgutil.resolve_name(f"{__package__}.{entry.drawer}")
    with our_style():
        return drawer(as_attributes(own_seeds(runs.sel(entry.selection))), *entry.arguments)


@contextmanager
def canvas(
    runs: xr.Dataset | None = None, rows: int = 1, columns: int = 1
) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure and its panels in our style, to draw on within a `with` block.

    The style sets the fonts, the sizes, and colours that survive colour blindness. With `runs`,
    the heading gives their parameters. Write the figure to disk with `save`.
    """
    with our_style():
        heading = None if runs is None else as_attributes(own_seeds(runs))
        figure, axes = style.panels(heading, rows, columns)
        for ax in axes:
            ax.set_prop_cycle(color=style.COLOURS)
        yield figure, axes

"""Draw the figures of the catalogue."""

import pkgutil
from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from ..analysis.axes import as_attributes, as_study, grid_of, own_seeds
from ..models import MODELS
from .catalogue import Entry, entries
from .style import our_style


def draw(runs: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    """Each figure that applies to a study, with its name. Write one to disk with `save`."""
    runs = as_study(runs)
    for entry in entries(MODELS[runs.model], grid_of(runs), runs.attrs):
        yield entry.name, draw_one(runs, entry)


def draw_one(runs: xr.Dataset, entry: Entry) -> Figure:
    drawer = pkgutil.resolve_name(f"{__package__}.{entry.drawer}")
    with our_style():
        return drawer(as_attributes(own_seeds(runs.sel(entry.selection))), *entry.arguments)

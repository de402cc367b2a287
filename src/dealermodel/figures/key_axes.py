"""An axis along which a key varies, whether its values are numbers, words or formulas."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from . import plotting
from .catalogue import is_formula
from .fitting import short_number
from .labels import formula_tick, key_equals, key_label
from .plotted_numbers import AXIS_WORDS

#: A logarithmic axis with up to this many values has a tick at each.
_MOST_TICKS = 6
#: The share of an axis that is left free at each end
_MARGIN = 0.07


def key_axis(ax: Axes, runs: xr.Dataset, key: str, side: str = "x") -> np.ndarray:
    """Set up an axis for a key, and return where the key's values lie on it.

    The axis spans all the values, even those at which nothing is known and so nothing is drawn.
    """
    axis = ax.xaxis if side == "x" else ax.yaxis
    places = runs[key].values
    if places.dtype.kind not in "if":
        return _word_axis(ax, runs, key, side)
    is_logarithmic = _is_geometric(places)
    if places.dtype.kind == "i":
        plotting.count_axis(ax, places, side=side, logarithmic=is_logarithmic)
    elif is_logarithmic:
        ax.set(**{f"{side}scale": "log"})
    if is_logarithmic and len(places) <= _MOST_TICKS:
        axis.set_major_locator(FixedLocator(places.tolist()))
        axis.set_major_formatter(FuncFormatter(lambda x, _: short_number(float(f"{x:.3g}"))))
        axis.set_minor_locator(NullLocator())
    scale = axis.get_transform()
    low, high = scale.transform(np.array([places.min(), places.max()], float))
    margin = _MARGIN * (high - low)
    limits = scale.inverted().transform(np.array([low - margin, high + margin]))
    ax.set(**{f"{side}lim": limits, f"{side}label": key_label(runs, key)})
    return places


def _word_axis(ax: Axes, runs: xr.Dataset, key: str, side: str) -> np.ndarray:
    """Put a key's words at 0, 1, 2 and so on, and return those places."""
    words = runs[key].values.tolist()
    ticks = words
    if is_formula(key, words[0]):  # formulas are too long for ticks
        ticks = [formula_tick(key, formula, words) for formula in words]
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_ticks(range(len(words)), ticks)
    AXIS_WORDS[axis] = words
    ax.set(**{f"{side}lim": (-0.5, len(words) - 0.5), f"{side}label": key_label(runs, key)})
    return np.arange(float(len(words)))


def explain_ticks(ax: Axes, runs: xr.Dataset, key: str) -> None:
    """If a key's ticks only number its formulas, spell those out in the panel's legend."""
    values = runs[key].values.tolist()
    if is_formula(key, values[0]):
        for name in (key_equals(runs, key, formula, values) for formula in values):
            if "=" in name:
                plotting.legend_entry(ax, name, linestyle="none")


def _is_geometric(values: np.ndarray) -> bool:
    """Whether the values would crowd at one end of a linear axis."""
    gaps = np.diff(values)
    return bool(values[0] > 0 and values[-1] > 8 * values[0] and gaps[-1] > 2 * gaps[0])

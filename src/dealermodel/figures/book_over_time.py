"""A picture of the book over time, over a stretch in which the traders change places."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..analysis import autocorrelation
from ..analysis.axes import with_seeds
from ..analysis.points import parameters_of
from ..analysis.series import frame_times
from ..errors import DealerModelError, DealerModelWarning
from ..models import Dealer
from ..models.formula_keys import FUNCTION
from ..runs.simulation import simulate
from .labels import R_LABEL, sentences
from .plotting import COLOURS

#: The picture spans so many memories of a trader, as far as these numbers of frames allow.
MEMORIES_SHOWN = 10
FEWEST_FRAMES = 50
MOST_FRAMES = 400
#: The frames show a trader's path if its memory lasts for so many of them.
RESOLVED = 8
#: If not, a close-up is simulated with so many frames, unless that takes too many CPU seconds.
CLOSE_UP_FRAMES = 2000
CLOSE_UP_SECONDS = 15
#: So many traders are drawn in colour. The others are grey lines, or past this number a density.
FOLLOWED = 3
MOST_LINES = 8
_DENSITY_BINS = 40
_SEEDS_FOR_MEMORY = 8


def book_panel(ax: Axes, point: xr.Dataset) -> str:
    """Plot the traders of one run against time, and return the sentences that describe that."""
    run = point.isel(seed=0)
    origin = "in the first run"
    time_label = "$t$ [time]"
    advice = ""
    memory = memory_in_frames(point)
    if memory < RESOLVED:
        close_up = _close_up(point, memory * frame_times(point).spacing)
        if close_up is None:
            advice = "The frames are too far apart to follow a trader: raise frames."
        else:
            run = close_up
            time_label = "$t$ in a further short run [time]"
            origin = "in a further short run, since the study's frames are too far apart for that"
            memory = memory_in_frames(run)

    frames = int(run.frame_time.count())
    span = int(min(max(MEMORIES_SHOWN * memory, FEWEST_FRAMES), frames))
    shown = run.isel(frame=slice(0, span, math.ceil(span / MOST_FRAMES)))
    time = shown.frame_time.values
    book = shown.book.compute().transpose("frame", "trader").dropna("trader", how="all")
    traders = book.trader.values
    r = book.values

    if len(traders) > MOST_LINES:
        _plot_density(ax, time, r)
        about_others = f"The shading is the density of all {len(traders)}."
    else:
        for trader, path in zip(traders[FOLLOWED:], r.T[FOLLOWED:], strict=True):
            ax.plot(time, path, color="0.75", lw=0.5, label=f"_trader {trader}")
        about_others = "The others are grey." if len(traders) > FOLLOWED else ""
    colours = (COLOURS[0], COLOURS[3], COLOURS[2])
    for trader, path, colour in zip(traders, r.T, colours[:FOLLOWED], strict=False):
        ax.plot(time, path, color=colour, lw=0.7, label=f"_trader {trader}")
    ax.set(xlabel=time_label, ylabel=R_LABEL, xlim=(time[0], time[-1]))
    followed = min(len(traders), FOLLOWED)
    drawn = f"The midprices of {followed} traders relative to the centre of mass, {origin}."
    return sentences(drawn, about_others, advice)


def memory_in_frames(runs: xr.Dataset) -> float:
    """Return the first lag at which the autocorrelation of r is under 1/e; infinite if none is."""
    correlation = autocorrelation(
        with_seeds(runs).isel(seed=slice(_SEEDS_FOR_MEMORY))
    ).autocorrelation
    forgotten = correlation.lag.values[correlation.values < 1 / math.e]
    return float(forgotten[0]) if forgotten.size else math.inf


def _plot_density(ax: Axes, time: np.ndarray, r: np.ndarray) -> None:
    edges = np.linspace(-1, 1, _DENSITY_BINS + 1) * abs(r).max()
    density = np.transpose([np.histogram(book, edges, density=True)[0] for book in r])
    centres = (edges[1:] + edges[:-1]) / 2
    darkest = 1.6 * np.quantile(density[density > 0], 0.99)  # so that the lines stand out
    ax.pcolormesh(
        time, centres, density, cmap="Greys", vmax=darkest, rasterized=True, label="_density"
    )


def _close_up(point: xr.Dataset, memory: float) -> xr.Dataset | None:
    """Simulate a few such memories of a point with dense frames, if that is possible and quick."""
    parameters = parameters_of(point)
    if type(parameters) is not Dealer:
        return None
    keys: dict[str, Any] = parameters.settings(without=("frames", "record", "keep_trades"))
    if keys.get("potential", "").startswith(FUNCTION):
        table = point.potential_energy.dropna("distance")
        keys["potential"] = lambda r: np.interp(abs(r), table.distance, table)
    keys["t_end"] = MEMORIES_SHOWN * min(memory, parameters.relaxation_time)
    # Any warning about these parameters was given when the study ran.
    with warnings.catch_warnings(action="ignore", category=DealerModelWarning):
        try:
            short = Dealer.from_user(keys)
            frames = min(CLOSE_UP_FRAMES, short.leaps)
            if short.cpu_seconds > CLOSE_UP_SECONDS or frames < FEWEST_FRAMES:
                return None
            return simulate(seed=point.seed[0].item(), frames=frames, keep_trades=0, **keys)
        except DealerModelError:  # a function's table may be refused, and a market may run away
            return None

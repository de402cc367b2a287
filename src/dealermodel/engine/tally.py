"""What a run records, in memory that does not grow with its length."""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import INTERVAL_BINS, INTERVALS_PER_DECADE, SHORTEST_WINDOW, WINDOW_LENGTHS
from .counts import close_windows, count_trade, new_windows, window_cumulants
from .jit import Floats, Integers, Record, greater, inline, lesser, record


class Tally(NamedTuple):
    """Steps are numbered from the end of the warm-up: step k ends at time k Δt."""

    L: float
    dt: float
    time_unit: float  # L²/σ²
    lag: int  # the fewest steps over which the centre's displacement is measured
    counts: Integers  # the bins of r, between one for r < -1.5 L and one for r ≥ 1.5 L
    interval_counts: Integers
    trade_time: Floats
    trade_price: Floats
    waiting: Floats  # relative prices that are not yet binned
    places: NDArray[np.uint32]  # scratch space for their bins
    sums: Record
    windows: Floats = new_windows(0)  # for `counts`. With no rows, nothing is counted.


def new_tally(
    N: int,
    L: float,
    sigma: float,
    dt: float,
    warm_up: int,
    bins: int,
    keep: int,
    counts: bool = False,
) -> Tally:
    time_unit = (L / sigma) ** 2
    return Tally(
        L=L,
        dt=dt,
        time_unit=time_unit,
        lag=math.ceil(time_unit / 4 / dt),
        counts=np.zeros(bins + 2, np.int64),
        interval_counts=np.zeros(INTERVAL_BINS, np.int64),
        trade_time=np.empty(keep),
        trade_price=np.empty(keep),
        waiting=np.empty(N + 256),
        places=np.empty(N + 256, np.uint32),
        sums=record(
            waiting=0,
            squares=0.0,
            in_tail=0,
            trades=0,
            last_trade=-warm_up,
            interval_squares=0.0,
            centre=0.0,
            marked_centre=0.0,
            marked_step=0,
            centre_squares=0.0,
        ),
        windows=new_windows(WINDOW_LENGTHS if counts else 0),
    )


def state_of(tally: Tally) -> tuple[Any, ...]:
    """For a checkpoint, whose layout must not change while nothing is counted."""
    return tally if len(tally.windows) else tally[:-1]


@inline
def window_of(tally: Tally, step: int) -> int:
    """The number of the shortest window that holds the middle of a step."""
    return int((step - 0.5) * (tally.dt / (SHORTEST_WINDOW * tally.time_unit)))


@inline
def bin_of(r: float, L: float, bins: int) -> np.uint32:
    """The place of r among `bins` bins on [-1.5 L, 1.5 L), with an open bin on either side."""
    place = r * (bins / (3 * L)) + (bins / 2 + 1)
    return np.uint32(np.int32(lesser(greater(place, 0.0), bins + 1.0)))


@inline
def record_book(tally: Tally, r: Floats, weight: int) -> None:
    """Count the relative prices `r` as standing for `weight` steps.

    They wait to be binned with many others, so a kernel must end by calling `bin_waiting`.
    """
    if tally.sums.waiting + len(r) > len(tally.waiting):
        bin_waiting(tally, weight)
    free = tally.waiting[tally.sums.waiting :]
    for i in range(len(r)):
        free[i] = r[i]
    tally.sums.waiting += len(r)


@inline
def bin_waiting(tally: Tally, weight: int) -> None:
    r, count = tally.waiting, tally.sums.waiting
    squares, in_tail = 0.0, 0
    for i in range(count):  # vectorised, unlike the scattered additions below
        tally.places[i] = bin_of(r[i], tally.L, len(tally.counts) - 2)
        in_tail += abs(r[i]) > tally.L / 2
    for i in range(count):
        tally.counts[tally.places[i]] += weight
        squares += r[i] * r[i]
    tally.sums.squares += weight * squares
    tally.sums.in_tail += weight * in_tail
    tally.sums.waiting = 0


@inline
def record_centre(tally: Tally, step: int, shift: float) -> None:
    """Move the centre of mass, and square its displacement once a lag has passed."""
    sums = tally.sums
    sums.centre += shift
    if step <= 0:
        sums.marked_centre = sums.centre
    elif step - sums.marked_step >= tally.lag:
        sums.centre_squares += (sums.centre - sums.marked_centre) ** 2
        sums.marked_centre, sums.marked_step = sums.centre, step


@inline
def record_trade(tally: Tally, step: int, price: float) -> None:
    """Count a transaction whose price is measured from the last recorded centre of mass."""
    sums = tally.sums
    interval = (step - sums.last_trade) * tally.dt
    sums.last_trade = step
    if step <= 0:
        return
    place = (
        INTERVALS_PER_DECADE * math.log10(max(interval / tally.time_unit, 1e-300))
        + INTERVAL_BINS / 2
    )
    tally.interval_counts[int(min(max(place, 0.0), INTERVAL_BINS - 1.0))] += 1
    sums.interval_squares += interval**2
    if sums.trades < len(tally.trade_time):
        tally.trade_time[sums.trades] = step * tally.dt
        tally.trade_price[sums.trades] = sums.centre + price
    sums.trades += 1
    if len(tally.windows):
        count_trade(tally.windows, window_of(tally, step))


def results(tally: Tally, traders: int, steps: int) -> dict[str, Any]:
    """The tally of a finished run, as the arrays and numbers that are stored."""
    # Python's numbers, since each look at a field of a record takes microseconds
    sums = SimpleNamespace(**dict(zip(tally.sums.dtype.names, tally.sums.item(), strict=True)))
    samples, trades, lagged_time = traders * steps, sums.trades, sums.marked_step * tally.dt
    counted = {}
    if len(tally.windows):
        close_windows(tally.windows, window_of.py_func(tally, steps + 1))  # type: ignore[attr-defined]
        counted["window_cumulants"] = window_cumulants(tally.windows)
    return counted | {
        "mass": tally.counts / samples,
        "interval_counts": tally.interval_counts,
        "trade_time": tally.trade_time[:trades],
        "trade_price": tally.trade_price[:trades],
        "sampled_time": steps * tally.dt,
        "transactions": trades,
        "mean_square": sums.squares / samples,
        "tail_mass": sums.in_tail / samples,
        "interval_square": sums.interval_squares / trades if trades else math.nan,
        "centre_diffusion": sums.centre_squares / (2 * lagged_time) if lagged_time else math.nan,
    }

"""The direct engine: every step of every trader, as in the paper."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from . import CheckpointHook, slices
from .force import Force, correct_end, new_force, predict_end
from .frames import Frames, frame_results, new_frames, record_frame
from .jit import Floats, Integers, inline, kernel
from .market import Market, market_results, move_centre, new_market, record_quotes, settle_trade
from .normals import Stream, draw, new_stream
from .steep_walls import SteepWall, is_on_wall, new_steep_wall, take_divided_step
from .stepping import Outcome, Step, end_step, new_step
from .tally import Tally, bin_waiting, new_tally, record_book, results, saved_fields


def run(
    seed: np.random.SeedSequence,
    checkpoint: CheckpointHook,
    *,
    N: int,
    L: float,
    sigma: float,
    dt: float,
    warm_up: int,
    steps: int,
    bins: int,
    keep_trades: int,
    market: Mapping[str, Any] | None = None,
    potential: Mapping[str, Any] | None = None,
    wall_foot: float | None = None,
    record: Sequence[str] = (),
    frames: int = 0,
    **dynamics: Any,
) -> dict[str, Any]:
    """Simulate one run, from a book with every midprice at 0.

    Args:
        seed: The seed of the run's random numbers.
        checkpoint: The hook that is called between slices.
        N: The number of traders.
        L: The spread, in price.
        sigma: The strength of each trader's noise, in price/√time.
        dt: The time of a step.
        warm_up: The number of steps before the recording starts.
        steps: The number of recorded steps.
        bins: The number of bins of r between -1.5 L and 1.5 L.
        keep_trades: How many transactions to keep, with their times and prices.
        market: The unequal spreads and the trend, as `new_market` takes them.
        potential: A potential that is no power law, as the data that `tables` describes.
        wall_foot: The |r| at which that potential's steep wall begins, in price.
        record: What else to record: "counts", "prices", or both.
        frames: How many snapshots of the book to keep.
        **dynamics: `u`, the `exponent` and the `scheme`, for `new_step`.

    Returns:
        The variables of `tally.results`, `market_results` and `frame_results`.
    """
    step = new_step(L, sigma, dt=dt, **dynamics)
    stream = new_stream(seed, N)
    tally = new_tally(N, L, sigma, dt, warm_up, bins, keep_trades, "counts" in record)
    traders = new_market(N, L, bins, 1, market, "prices" in record)
    force = new_force(N, sigma, dt, dynamics["scheme"], 1, potential)
    steep_wall = new_steep_wall(N, step, dt, potential, wall_foot)
    r = np.zeros(N)
    z = np.zeros(N)
    snapshots = new_frames(frames, N, steps)

    state = (stream, saved_fields(tally), r, traders, snapshots)
    for first, last in slices(warm_up, steps, 1 + 2**21 // N, checkpoint, state):
        advance(step, stream, tally, r, z, first, last, traders, force, steep_wall, snapshots)
    recorded = results(tally, N, steps) | market_results(traders, tally, steps)
    return recorded | frame_results(snapshots, dt)


def trace(
    seed: np.random.SeedSequence,
    stops: Integers,
    *,
    N: int,
    keep_trades: int,
    market: Mapping[str, Any] | None = None,
    potential: Mapping[str, Any] | None = None,
    wall_foot: float | None = None,
    **dynamics: Any,
) -> dict[str, Any]:
    """Follow every midprice through a run that has no warm-up.

    Args:
        seed: The seed of the run's random numbers.
        stops: The numbers of steps after which the midprices are noted, in rising order.
        N: The number of traders.
        keep_trades: As for `run`.
        market: As for `run`.
        potential: As for `run`.
        wall_foot: As for `run`.
        **dynamics: All the arguments of `new_step`.

    Returns:
        `midprice`, with the shape (stops, N), and the variables of `tally.results`.
    """
    sigma = dynamics["sigma"]
    dt = dynamics["dt"]
    step = new_step(**dynamics)
    stream = new_stream(seed, N)
    tally = new_tally(N, step.L, sigma, dt, warm_up=0, bins=1, keep=keep_trades)
    traders = new_market(N, step.L, bins=1, rows=1, keys=market)
    force = new_force(N, sigma, dt, dynamics["scheme"], 1, potential)
    steep_wall = new_steep_wall(N, step, dt, potential, wall_foot)
    r = np.zeros(N)
    z = np.zeros(N)

    midprice = np.empty((len(stops), N))
    for row, (first, last) in enumerate(pairwise([0, *stops])):
        advance(step, stream, tally, r, z, int(first), int(last), traders, force, steep_wall, None)
        midprice[row] = tally.sums.centre + r
    return {"midprice": midprice, **results(tally, N, int(stops[-1]))}


@kernel
def advance(
    step: Step,
    stream: Stream,
    tally: Tally,
    r: Floats,
    z: Floats,
    first: int,
    last: int,
    market: Market | None = None,
    force: Force | None = None,
    steep_wall: SteepWall | None = None,
    snapshots: Frames | None = None,
) -> None:
    """Move the book `r` from step `first` to step `last`, and record every step."""
    for k in range(first + 1, last + 1):
        if steep_wall is not None and is_on_wall(steep_wall, r):
            take_divided_step(steep_wall, stream, tally, r, k, market)
        else:
            outcome = take_step(step, stream, r, z, market, force)
            if outcome.traded:
                settle_trade(tally, market, k, outcome.price)
            move_centre(tally, market, k, outcome.shift, step.free_kick / step.kick, r)
        if k > 0:
            record_book(tally, r, 1)
            record_quotes(market, step.L, r, 1)
            record_frame(snapshots, tally, k, r)
    bin_waiting(tally, 1)


@inline
def take_step(
    step: Step,
    stream: Stream,
    r: Floats,
    z: Floats,
    market: Market | None = None,
    force: Force | None = None,
) -> Outcome:
    """Move every trader by one step, and let the extreme pair transact. `z` is scratch space."""
    noise = draw(stream, len(r))
    if step.exponent == 2:
        for i in range(len(r)):
            z[i] = r[i] - step.pull * r[i] + step.kick * noise[i]
    else:
        for i in range(len(r)):
            z[i] = r[i] - step.pull * _power_law_slope(r[i], step.exponent) + step.kick * noise[i]
    if force is not None:
        _add_force(force, r, z)
    # In the frame where the harmonic potential vanishes, the final gap is larger by 1/(1 - pull),
    # and the variance by the square of that. The chance of a touch depends only on their ratio.
    variance = step.kick**2 / (1 - step.pull) if step.exponent == 2 else step.kick**2
    return end_step(step, stream, r, z, variance, market)


@inline
def _power_law_slope(r: float, exponent: float) -> float:
    """Return U′(r) / u²."""
    return math.copysign(abs(r) ** (exponent - 1), r) if r else 0.0


@inline
def _add_force(force: Force, r: Floats, z: Floats) -> None:
    """Add a tabulated force to the move from r to z: by Euler's method, or Heun's if continuous."""
    total = 0.0
    for i in range(len(r)):
        z[i] = predict_end(force, i, r[i], z[i], 1)
        total += z[i]
    if force.continuous:
        for i in range(len(r)):
            z[i] = correct_end(force, i, z[i], total / len(r), 1)

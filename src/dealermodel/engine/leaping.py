"""The leaping engine: the direct engine's process, without visiting most of its steps.

Everyone leaps many steps at once. Only where a transaction is possible is the path in between
filled in, by bisection, for the traders concerned. docs/engine.md gives the argument.

Read from the top: `run` calls `advance`, which takes one leap after another, and `transact` finds
the transactions within each.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from . import CheckpointHook, slices
from .force import Force, new_force, replace_pull
from .frames import Frames, frame_results, new_frames, record_frame
from .jit import Floats, inline, kernel
from .market import (
    Market,
    excess,
    market_results,
    move_centre,
    new_market,
    record_pair,
    record_quotes,
    safety_margin,
    settle_trade,
)
from .normals import Stream, new_stream
from .pair import Frame, bridge, continuous_trade, paper_trade
from .scales import MOST_STEPS, leap_steps, shortened_leap
from .steep_walls import SteepWall, is_on_wall, new_steep_wall, take_divided_step
from .stepping import Step, extreme_pair, new_step, recentre, requote
from .tally import Tally, bin_waiting, new_tally, record_book, results, saved_fields
from .tree import Tree, add_drift, bisect, displace, keep_active, new_tree, plant, trader_at


class Transaction(NamedTuple):
    """What the search of a span has found. Prices are in the frame of the leap."""

    buyer: int  # the two traders' places in the span's row
    seller: int
    step: int  # counted from the start of the leap
    jump: float  # how far each moves toward the other, or 0 if they do not transact
    midpoint: float  # between their midprices. With equal spreads, that is the price.


def run(
    seed: np.random.SeedSequence,
    checkpoint: CheckpointHook,
    *,
    N: int,
    u: float,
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
    longest_leap: int = MOST_STEPS,
    record: Sequence[str] = (),
    frames: int = 0,
    **dynamics: Any,
) -> dict[str, Any]:
    """Simulate one run, from a book with every midprice at 0.

    Args:
        seed: The seed of the run's random numbers.
        checkpoint: The hook that is called between slices.
        N: The number of traders.
        u: The strength of the harmonic potential u²r²/2, in 1/√time.
        L: The spread, in price.
        sigma: The strength of each trader's noise, in price/√time.
        dt: The time of a step.
        warm_up: The number of steps before the recording starts.
        steps: The number of recorded steps.
        bins: The number of bins of r between -1.5 L and 1.5 L.
        keep_trades: How many transactions to keep, with their times and prices.
        market: The unequal spreads and the trend, as `new_market` takes them.
        potential: Any other potential, as the data that `tables` describes.
        wall_foot: The |r| at which that potential's steep wall begins, in price.
        longest_leap: The most steps in a leap that the potential allows.
        record: What else to record: "counts", "prices", or both.
        frames: How many snapshots of the book to keep.
        **dynamics: The `exponent` and the `scheme`, for `new_step`.

    Returns:
        The variables of `tally.results`, `market_results` and `frame_results`.
    """
    step = new_step(L, sigma, u, dt=dt, **dynamics)
    leap = min(leap_steps(N, u, L, sigma, dt), longest_leap)
    leap = shortened_leap(leap, N, L, sigma, dt, market)
    force = new_force(N, sigma, dt, dynamics["scheme"], leap, potential)
    steep_wall = new_steep_wall(N, step, dt, potential, wall_foot)
    tree = new_tree(N, leap)
    frame = new_frame(step, leap)
    stream = new_stream(seed, N)
    tally = new_tally(N, L, sigma, dt, warm_up, bins, keep_trades, "counts" in record)
    traders = new_market(N, L, bins, len(tree.size), market, "prices" in record)
    snapshots = new_frames(frames, N, steps, leap)
    r = np.zeros(N)

    take_leaps = partial(advance, tree, frame, stream, tally, r, step.free_kick)
    state = (stream, saved_fields(tally), r, traders, snapshots)
    for first, last in slices(warm_up, steps, leap * (1 + 2**20 // N), checkpoint, state):
        rest = (last - first) % leap
        take_leaps(leap, first, last - rest, traders, force, steep_wall, snapshots)
        if rest:  # one shorter leap ends the warm-up, or the run
            take_leaps(rest, last - rest, last, traders, force, steep_wall, snapshots)
    recorded = results(tally, N, steps) | market_results(traders, tally, steps)
    return recorded | frame_results(snapshots, dt)


@lru_cache(4)  # the seeds of a point share it
def new_frame(step: Step, leap: int) -> Frame:
    """Tabulate the frame for a `leap` of up to so many steps."""
    rate = -2 * math.log1p(-step.pull)  # a step shrinks variances by exp(-rate)
    loss = -math.expm1(-rate)
    # NumPy's expm1 is vectorised, and so would round differently on different processors.
    growth = np.array([math.expm1(rate * k) for k in range(leap + 1)])
    steps = growth / loss if loss > 1e-100 else np.arange(leap + 1.0)
    variance = step.kick**2
    return Frame(
        clock=variance * steps,
        wall=step.L * np.sqrt(1 + growth),
        bend=loss / variance,
        continuous=step.continuous,
    )


@kernel
def advance(
    tree: Tree,
    frame: Frame,
    stream: Stream,
    tally: Tally,
    r: Floats,
    free_kick: float,
    steps: int,
    first: int,
    last: int,
    market: Market | None = None,
    force: Force | None = None,
    steep_wall: SteepWall | None = None,
    snapshots: Frames | None = None,
) -> None:
    """Move the book `r` from step `first` to step `last`, in leaps of so many `steps`."""
    deviation = math.sqrt(frame.clock[steps])
    shrink = frame.wall[0] / frame.wall[steps]  # from the frame back to true prices
    # A harmonic potential does not act on the centre of mass, so its move gets the free variance.
    to_centre = free_kick * math.sqrt(steps) / deviation
    for now in range(first, last, steps):
        if steep_wall is not None and is_on_wall(steep_wall, r):
            for step in range(now + 1, now + steps + 1):
                take_divided_step(steep_wall, stream, tally, r, step, market)
        else:
            plant(tree, stream, r, steps, deviation, market, force)
            transact(tree, frame, stream, tally, now, market, force)
            shift = to_centre * recentre(tree.end[0], r, shrink)
            move_centre(tally, market, now + steps, shift, to_centre, r)
        if now >= 0:
            record_book(tally, r, steps)
            record_quotes(market, tally.L, r, steps)
            record_frame(snapshots, tally, now + steps, r)
    bin_waiting(tally, steps)


@inline
def transact(
    tree: Tree,
    frame: Frame,
    stream: Stream,
    tally: Tally,
    now: int,
    market: Market | None = None,
    force: Force | None = None,
) -> None:
    """Find and carry out every transaction of the leap that starts at step `now`, in order."""
    row = 1
    while row > 0:
        active = keep_active(tree, frame, row, market)
        first = tree.first[row]
        last = tree.last[row]
        one_step = last - first == 1
        # A lone pair is searched for one transaction, so its span must be too short for two.
        may_repeat = (
            active == 2 and safety_margin(market, frame.clock[last] - frame.clock[first]) > 0
        )
        if (active > 2 or may_repeat) and not one_step:
            bisect(tree, frame, stream, row, market)
            row += 1
            continue
        if active >= 2:
            if one_step:
                found = _search_step(tree, frame, stream, row, market)
            else:
                found = _search_pair(tree, frame, stream, row, market)
            buyer, seller, step, jump, midpoint = found
            if jump > 0:
                shrink = frame.wall[0] / frame.wall[step]
                # With unequal spreads, the price lies below the pair's midpoint by this much.
                offset = (excess(market, row, buyer) - excess(market, row, seller)) / (2 * shrink)
                price = midpoint - offset
                displace(tree, row, buyer, -jump - offset)
                displace(tree, row, seller, jump - offset)
                record_pair(
                    market,
                    trader_at(tree, row, buyer),
                    trader_at(tree, row, seller),
                    offset,
                    shrink,
                )
                settle_trade(tally, market, now + step, price * frame.wall[0] / frame.wall[step])
                if force is not None:
                    for place in (buyer, seller):
                        _redirect(tree, force, row, place, step, price)
        row -= 1


@inline
def _search_step(
    tree: Tree, frame: Frame, stream: Stream, row: int, market: Market | None
) -> Transaction:
    """Search a span of a single step, by the scheme's own rule."""
    start = tree.start[row]
    end = tree.end[row]
    first = tree.first[row]
    last = tree.last[row]
    scale = frame.wall[last] / frame.wall[0]
    buyer, seller = extreme_pair(start, end, tree.size[row], frame.continuous, market, row, scale)
    width = _mean_spread(frame, market, row, buyer, seller)
    gap_before = width * frame.wall[first] - (start[buyer] - start[seller])
    gap_after = width * frame.wall[last] - (end[buyer] - end[seller])
    variance = frame.clock[last] - frame.clock[first]
    wall = width * frame.wall[last]
    jump = requote(stream, frame.continuous, wall, gap_before, gap_after, variance)
    return Transaction(buyer, seller, last, jump, (end[buyer] + end[seller]) / 2)


@inline
def _search_pair(
    tree: Tree, frame: Frame, stream: Stream, row: int, market: Market | None
) -> Transaction:
    """Search a longer span that has only two active traders."""
    start = tree.start[row]
    end = tree.end[row]
    first = tree.first[row]
    last = tree.last[row]
    # The higher of the two is the buyer. A branch here would be mispredicted half of the time.
    buyer = int(start[1] + end[1] > start[0] + end[0])
    seller = 1 - buyer
    apart = start[buyer] - start[seller]
    finally_apart = end[buyer] - end[seller]
    width = _mean_spread(frame, market, row, buyer, seller)
    if frame.continuous:
        step, jump = continuous_trade(frame, stream, first, last, apart, finally_apart, width)
    else:
        step, jump = paper_trade(frame, stream, first, last, apart, finally_apart, width)
    midpoint = 0.0
    if jump > 0:
        # The pair's midpoint is independent of their difference, and has half a trader's variance.
        before = frame.clock[step] - frame.clock[first]
        after = frame.clock[last] - frame.clock[step]
        first_midpoint = (start[0] + start[1]) / 2
        last_midpoint = (end[0] + end[1]) / 2
        midpoint = bridge(stream, first_midpoint, last_midpoint, before / 2, after / 2)
    return Transaction(buyer, seller, step, jump, midpoint)


@inline
def _mean_spread(frame: Frame, market: Market | None, row: int, buyer: int, seller: int) -> float:
    """Return the mean of a pair's two spreads, in units of L."""
    return float(1 + (excess(market, row, buyer) + excess(market, row, seller)) / frame.wall[0])


@inline
def _redirect(tree: Tree, force: Force, row: int, place: int, step: int, price: float) -> None:
    """From `step` on, let a trader who has requoted at `price` feel the pull of that place."""
    trader = trader_at(tree, row, place)
    steps = tree.last[0]
    centre = force.leap.centre
    r_now = price - centre * step / steps  # the centre is taken to move evenly through the leap
    r_at_end = tree.end[0, trader] - centre
    change = replace_pull(force, trader, r_now, r_at_end, steps - step)
    add_drift(tree, row, place, step, -change)

"""The leaping engine: the direct engine's process, without visiting most of its steps.

Everyone leaps many steps at once. Only where a transaction is possible is the path in between
filled in, by bisection, for the traders concerned. docs/engine.md gives the argument.
"""

import math
from typing import Any

import numpy as np

from . import Checkpoint, slices
from .jit import Floats, inline, kernel
from .limits import leap_width
from .normals import Stream, new_stream
from .pair import Frame, bridge, continuous_trade, paper_trade
from .rules import Step, extreme_pair, new_step, recentre, requote
from .tally import Tally, bin_waiting, new_tally, record_book, record_centre, record_trade, results
from .tree import Tree, bisect, displace, keep_active, new_tree, plant

#: The frame is tabulated for every step of a leap, so a tiny Δt must not make a leap endless.
MOST_STEPS = 2**20


def leap_steps(N: int, u: float, L: float, sigma: float, dt: float) -> int:
    """The number of steps in a leap."""
    return max(1, min(int(leap_width(N, u, L, sigma) / dt), MOST_STEPS))


def new_frame(step: Step, leap: int) -> Frame:
    rate = -2 * math.log1p(-step.pull)  # a step shrinks variances by exp(-rate)
    loss = -math.expm1(-rate)
    # libm, not NumPy, whose vectorised functions round differently on different processors
    growth = np.array([math.expm1(rate * k) for k in range(leap + 1)])
    steps = growth / loss if loss > 1e-100 else np.arange(leap + 1.0)
    variance = step.kick**2
    return Frame(variance * steps, step.L * np.sqrt(1 + growth), loss / variance, step.continuous)


@inline
def _single_step(
    tree: Tree, frame: Frame, stream: Stream, row: int
) -> tuple[int, int, int, float, float]:
    """Apply the scheme's own rule. Returns the pair, the step, their jump and their price."""
    start, end, first, last = tree.start[row], tree.end[row], tree.first[row], tree.last[row]
    top, bottom = extreme_pair(start, end, tree.size[row], frame.continuous)
    gap_before = frame.wall[first] - (start[top] - start[bottom])
    gap_after = frame.wall[last] - (end[top] - end[bottom])
    variance = frame.clock[last] - frame.clock[first]
    jump = requote(stream, frame.continuous, frame.wall[last], gap_before, gap_after, variance)
    return top, bottom, last, jump, (end[top] + end[bottom]) / 2


@inline
def _single_pair(
    tree: Tree, frame: Frame, stream: Stream, row: int
) -> tuple[int, int, int, float, float]:
    """Search a span that has two active traders. Returns the same as `_single_step`."""
    start, end, first, last = tree.start[row], tree.end[row], tree.first[row], tree.last[row]
    top = int(start[1] + end[1] > start[0] + end[0])
    bottom = 1 - top
    apart, finally_apart = start[top] - start[bottom], end[top] - end[bottom]
    if frame.continuous:
        step, jump = continuous_trade(frame, stream, first, last, apart, finally_apart)
    else:
        step, jump = paper_trade(frame, stream, first, last, apart, finally_apart)
    price = 0.0
    if jump > 0:
        # The pair's midpoint is independent of their difference, and has half a trader's variance.
        before, after = (
            frame.clock[step] - frame.clock[first],
            frame.clock[last] - frame.clock[step],
        )
        price = bridge(
            stream, (start[0] + start[1]) / 2, (end[0] + end[1]) / 2, before / 2, after / 2
        )
    return top, bottom, step, jump, price


@inline
def transact(tree: Tree, frame: Frame, stream: Stream, tally: Tally, now: int) -> None:
    """Find and carry out every transaction of the leap that starts at step `now`, in order."""
    row = 1
    while row > 0:
        active = keep_active(tree, frame, row)
        one_step = tree.last[row] - tree.first[row] == 1
        if active > 2 and not one_step:
            bisect(tree, frame, stream, row)
            row += 1
            continue
        if active >= 2:
            if one_step:
                top, bottom, step, jump, price = _single_step(tree, frame, stream, row)
            else:
                top, bottom, step, jump, price = _single_pair(tree, frame, stream, row)
            if jump > 0:
                displace(tree, row, top, -jump)
                displace(tree, row, bottom, jump)
                record_trade(tally, now + step, price * frame.wall[0] / frame.wall[step])
        row -= 1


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
) -> None:
    """Leap `steps` at a time."""
    spread = math.sqrt(frame.clock[steps])
    shrink = frame.wall[0] / frame.wall[steps]
    # The potential does not act on the centre of mass, so its move gets the free variance.
    to_centre = free_kick * math.sqrt(steps) / spread
    for now in range(first, last, steps):
        plant(tree, stream, r, steps, spread)
        transact(tree, frame, stream, tally, now)
        record_centre(tally, now + steps, to_centre * recentre(tree.end[0], r, shrink))
        if now >= 0:
            record_book(tally, r, steps)
    bin_waiting(tally, steps)


def run(
    seed: np.random.SeedSequence,
    checkpoint: Checkpoint,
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
    **dynamics: Any,
) -> dict[str, Any]:
    step, leap = new_step(L, sigma, u, dt=dt, **dynamics), leap_steps(N, u, L, sigma, dt)
    tree, frame, stream = new_tree(N, leap), new_frame(step, leap), new_stream(seed, N)
    tally, r = new_tally(N, L, sigma, dt, warm_up, bins, keep_trades), np.zeros(N)
    length = leap * (1 + 2**20 // N)
    for first, last in slices(warm_up, steps, length, checkpoint, (stream, tally, r)):
        rest = (last - first) % leap
        advance(tree, frame, stream, tally, r, step.free_kick, leap, first, last - rest)
        if rest:
            advance(tree, frame, stream, tally, r, step.free_kick, rest, last - rest, last)
    return results(tally, N, steps)

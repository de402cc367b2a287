"""Two traders alone: find their transaction without bisecting.

Their difference is one Brownian bridge, and the time at which it first reaches a straight line
can be drawn exactly. The wall is concave in the clock's time, so its chord is such a line and lies
inside it: before the bridge reaches the chord, it cannot have reached the wall.
"""

import math
from typing import NamedTuple

from .jit import Floats, inline
from .normals import Stream, exponential, normal
from .rules import touches

#: A continuous path this close to the wall, relative to L, has reached it.
CONTACT = 1e-12


class Frame(NamedTuple):
    """The steps of one leap, in the frame where the potential vanishes.

    If a step shrinks prices by the factor a, then price / aᵏ is a free Brownian motion. In return
    the spread grows to L / aᵏ, and the steps become uneven. For u = 0 nothing changes.
    """

    clock: Floats  # the variance that a trader has gathered by each step
    wall: Floats  # the spread at each step
    bend: float  # wall = L √(1 + bend × clock)
    continuous: bool


@inline
def bridge(stream: Stream, start: float, end: float, before: float, after: float) -> float:
    """A Brownian path between two known values, which lie these variances away."""
    share = before / (before + after)
    return start + share * (end - start) + math.sqrt(share * after) * normal(stream)


@inline
def passage_share(stream: Stream, gap_before: float, gap_after: float, variance: float) -> float:
    """The share of a span that passes before two traders meet, given that they do.

    share / (1 - share) is inverse Gaussian. It is drawn as one of the two roots of a quadratic
    (Michael, Schucany and Haas), written here so that a final gap of zero does no harm.
    """
    end = abs(gap_after)
    lift = normal(stream) ** 2 * variance / gap_before
    root = end + lift + math.sqrt(lift * (lift + 2 * end))
    if math.exp(-exponential(stream)) * (root + end) > root:
        root = end * end / root
    return gap_before / (gap_before + root)


@inline
def step_at(frame: Frame, time: float, first: int, last: int) -> int:
    """The earliest step in (first, last] that ends at or after `time`."""
    clock = frame.clock
    share = (time - clock[first]) / (clock[last] - clock[first])
    # The clock is convex, so interpolation never overshoots the answer.
    step = min(first + 1 + int(share * (last - first)), last)
    while step < last and clock[step] < time:
        step += 1
    return step


@inline
def paper_trade(
    frame: Frame,
    stream: Stream,
    step: int,
    last: int,
    apart: float,
    finally_apart: float,
    width: float = 1.0,
) -> tuple[int, float]:
    """The first step that ends with the pair a spread apart, and how far each then moves.

    Skip to the next touch of the chord, look at the end of that step, and repeat. The pair's mean
    spread is `width` times L.
    """
    clock, final_wall = frame.clock, width * frame.wall[last]
    final_gap = final_wall - finally_apart
    while step < last:
        time, wall = clock[step], width * frame.wall[step]
        gap = wall - apart
        if gap > 0:
            variance = clock[last] - time
            if not touches(stream, gap, final_gap, variance):
                break
            share = passage_share(stream, gap, final_gap, variance)
            time, apart = time + share * variance, wall + share * (final_wall - wall)
        step = step_at(frame, time, step, last)
        if step == last:
            apart = finally_apart
        else:
            before, after = clock[step] - time, clock[last] - clock[step]
            apart = bridge(stream, apart, finally_apart, 2 * before, 2 * after)
        if apart >= width * frame.wall[step]:
            return step, apart / 2
    return last, 0.0


@inline
def continuous_trade(
    frame: Frame,
    stream: Stream,
    first: int,
    last: int,
    apart: float,
    finally_apart: float,
    width: float = 1.0,
) -> tuple[int, float]:
    """The step in which the pair first comes a spread apart, and how far each then moves.

    From a touch of the chord, draw a new chord. It is so much closer that a few reach the wall.
    """
    time, wall, L = frame.clock[first], width * frame.wall[first], width * frame.wall[0]
    final_wall = width * frame.wall[last]
    final_gap = final_wall - finally_apart
    while wall - apart > CONTACT * L:
        gap, variance = wall - apart, max(frame.clock[last] - time, 0.0)
        if not touches(stream, gap, final_gap, variance):
            return last, 0.0
        share = passage_share(stream, gap, final_gap, variance)
        time, apart = time + share * variance, wall + share * (final_wall - wall)
        wall = L * math.sqrt(1 + frame.bend * time)
    return step_at(frame, time, first, last), wall / 2

"""Choose the thresholds of a splitting run, from a pilot run that does not enter its estimate."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import Checkpoint
from .jit import Floats, Integers, kernel
from .normals import uniform
from .walk import Walk, copy, leap, promise

#: The time above each threshold is this many times that above the next.
FALL = 4.0
#: Between looks, a trader moves about this share of the distance between two thresholds.
STRIDE = 0.6
#: The pilot takes this many looks to place a threshold, and as many to collect books above it.
PILOT_LOOKS = 5000
MOST_LEVELS = 80
#: Lower than the promise of any book
BELOW_ALL = -1e9
#: The books at the start of the pilot's excursions take at most this many numbers.
POOL_NUMBERS = 2**22


class Levels(NamedTuple):
    """Level k holds the books whose promise is above threshold k, and not above the next."""

    threshold: Floats  # with one more at the end, which no book passes
    steps: Integers  # the longest leap
    copies: Floats  # how many books one becomes when it enters from below, on average


@kernel
def excursions(
    walk: Walk,
    starts: Floats,
    r: Floats,
    steps: int,
    floor: float,
    ceiling: float,
    seen: Floats,
    entries: Floats,
) -> int:
    """Follow books from `starts` until each falls to `floor`, for as many looks as `seen` holds.

    A row of `seen` gets the promise and the largest |r|. `entries` gets books that have just risen
    past `ceiling`, spread evenly over all that did; their number is returned.
    """
    before, count = floor, 0
    for look in range(len(seen)):
        if before > floor:
            leap(walk, r, steps)
        else:
            copy(starts[min(int(uniform(walk.stream) * len(starts)), len(starts) - 1)], r)
        now = promise(walk, r)
        seen[look, 0], seen[look, 1] = now, 0.0
        for i in range(len(r)):
            seen[look, 1] = max(seen[look, 1], abs(r[i]))
        if before <= ceiling < now:
            count += 1
            place = count - 1 if count <= len(entries) else int(uniform(walk.stream) * count)
            if place < len(entries):
                copy(r, entries[place])
        before = now
    return min(count, len(entries))


def choose_levels(
    walk: Walk, book: Floats, target: float, kick: float, checkpoint: Checkpoint
) -> Levels:
    """Add thresholds until books above the last one often have a trader beyond `target`."""
    longest, L = len(walk.frame.clock) - 1, walk.frame.wall[0]
    pool_size = min(max(POOL_NUMBERS // len(book), 8), 500)
    starts, seen = book[None].copy(), np.empty((PILOT_LOOKS, 2))
    thresholds, steps = [BELOW_ALL], [longest]
    while len(thresholds) < MOST_LEVELS:
        checkpoint()
        floor, entries, r = thresholds[-1], np.empty((pool_size, len(book))), book.copy()
        excursions(walk, starts, r, steps[-1], floor, -BELOW_ALL, seen, entries)
        promises, reach = seen[seen[:, 0] > floor].T
        if np.mean(reach > target) > 1 / FALL:
            break
        middle, ceiling = np.quantile(promises, [1 - FALL**-0.5, 1 - 1 / FALL])
        count = excursions(walk, starts, r, steps[-1], floor, ceiling, seen, entries)
        if not (count and ceiling > middle):
            break  # no book gets any further
        starts = entries[:count]
        spacing = ceiling - floor if len(thresholds) > 1 else 2 * (ceiling - middle)
        thresholds.append(ceiling)
        # A leap is half of its longest on average.
        steps.append(min(max(int(2 * (STRIDE * spacing * L / kick) ** 2), 1), steps[-1]))
    # Each level gets about as many looks as the one below.
    copies = np.array([1.0, *(max(FALL * b / a, 1.0) for a, b in pairwise(steps))])
    return Levels(np.array([*thresholds, -BELOW_ALL]), np.array(steps), copies)

"""The far tail by splitting: the RESTART method of Villén-Altamirano, on the leaping engine.

A book that rises past a threshold is copied, and a copy ends when it falls back below the threshold
of its birth. Each book counts for correspondingly less, so rare books are many and nothing is
biased. docs/engine.md gives the argument.
"""

from typing import Any, NamedTuple

import numpy as np

from . import Checkpoint, track
from .jit import Floats, Integers, Record, inline, kernel, record
from .leaping import leap_steps
from .limits import LONGEST_LEAP
from .normals import uniform
from .rules import new_step
from .tally import bin_of
from .thresholds import BELOW_ALL, PILOT_LOOKS, Levels, choose_levels
from .walk import Walk, copy, leap, new_walk, promise

#: Thresholds that are too close would make the copies multiply without end. So no level gets more
#: than this many times its intended share of the looks.
ALLOWANCE = 8


class Waiting(NamedTuple):
    """For each level, the book that last rose into it. It goes on when its copies have ended."""

    book: Floats
    clock: Integers
    born: Integers  # the level of its own birth
    copies: Integers  # how many are still to be followed
    weight: Floats  # what it and each of them count for
    looks_left: Integers  # when these are used up, books enter the level without being copied


class Sums(NamedTuple):
    """Over all steps and traders, with the books' weights."""

    depth: float
    mass: Floats  # the bins of r, with an open one on either side
    totals: Record


@inline
def _count(sums: Sums, r: Floats, L: float, weight: float) -> None:
    for i in range(len(r)):
        sums.mass[bin_of(r[i], L, len(sums.mass) - 2)] += weight
        if abs(r[i]) > sums.depth:
            sums.totals.beyond += weight


@inline
def _moves_on(
    walk: Walk, levels: Levels, waiting: Waiting, sums: Sums, r: Floats, now: Record, end: int
) -> bool:
    """Leap and count. False if the book has ended, by falling below its birth or with the run."""
    most = levels.steps[now.level]
    steps = leap(walk, r, most)
    now.clock += steps
    waiting.looks_left[now.level] -= 1
    if now.clock > 0:  # the warm-up is neither counted nor split
        if now.clock <= end:
            _count(sums, r, walk.frame.wall[0], waiting.weight[now.level] * (most - steps + 1))
        now.promise = promise(walk, r)
        while now.promise <= levels.threshold[now.level]:
            now.level -= 1
    return bool(now.level >= now.born and now.clock < end)


@inline
def _split(walk: Walk, levels: Levels, waiting: Waiting, r: Floats, now: Record) -> None:
    """Raise the book by one level, and let it wait there for its copies."""
    now.level += 1
    copy(r, waiting.book[now.level])
    waiting.clock[now.level], waiting.born[now.level] = now.clock, now.born
    # The number may depend on anything that is past, so long as the weight is shared out by it.
    books = levels.copies[now.level] if waiting.looks_left[now.level] > 0 else 1.0
    waiting.weight[now.level] = waiting.weight[now.level - 1] / books
    # Rounded at random, so that with the book itself they are `books` on average
    waiting.copies[now.level] = int(books - uniform(walk.stream))
    now.born = now.level


@inline
def _next_book(walk: Walk, waiting: Waiting, r: Floats, now: Record) -> None:
    """Go on with another copy from the same birth, or else with the book that waited for them."""
    now.level = now.born
    copy(waiting.book[now.level], r)
    now.clock, now.promise = waiting.clock[now.level], promise(walk, r)
    if waiting.copies[now.level] == 0:
        now.born = waiting.born[now.level]
    waiting.copies[now.level] -= 1


@kernel
def advance(
    walk: Walk,
    levels: Levels,
    waiting: Waiting,
    sums: Sums,
    r: Floats,
    now: Record,
    end: int,
    looks: int,
) -> None:
    """Follow the books depth first. So at most one waits at each level, however many there are."""
    for _ in range(looks):
        if now.promise > levels.threshold[now.level + 1]:
            _split(walk, levels, waiting, r, now)
        elif _moves_on(walk, levels, waiting, sums, r, now, end):
            continue
        elif now.born == 0:  # the original book, which ends only with the run
            now.finished = 1
            return
        _next_book(walk, waiting, r, now)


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
    depth: float,
    aim: float,
    scheme: str,
) -> dict[str, Any]:
    """`depth` is where the mass is measured, and `aim` how far splitting goes, in units of L."""
    step = new_step(L, sigma, u, 2.0, dt, scheme)
    longest = min(leap_steps(N, u, L, sigma, dt), LONGEST_LEAP)
    pilot, walk = (new_walk(child, N, step, longest, aim) for child in seed.spawn(2))
    levels = choose_levels(pilot, np.zeros(N), aim * L, step.kick, checkpoint)

    count, r = len(levels.steps), np.zeros(N)
    allowed = np.full(count, ALLOWANCE * (2 * steps // longest + PILOT_LOOKS))
    clock, born, copies = np.zeros((3, count), np.int64)
    waiting = Waiting(np.zeros((count, N)), clock, born, copies, np.ones(count), allowed)
    sums = Sums(depth * L, np.zeros(bins + 2), record(beyond=0.0))
    now = record(clock=-warm_up, promise=BELOW_ALL, level=0, born=0, finished=0)
    state = walk.stream, waiting, sums, r, now
    track(checkpoint, state, lambda: min((now.clock + warm_up) / (warm_up + steps), 1))
    while not now.finished:
        checkpoint()
        advance(walk, levels, waiting, sums, r, now, steps, 1 + 2**21 // N)
    return {"mass": sums.mass / (N * steps), "tail_mass": float(sums.totals.beyond / (N * steps))}

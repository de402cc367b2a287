"""The far tail by splitting: the RESTART method of Villén-Altamirano, on the leaping engine.

A book's `promise`, which that method calls the importance function, says how near it is to the
edge. A book whose promise rises past a threshold is copied, and a copy ends when it falls back
below the threshold of its birth. Each book counts for correspondingly less, so rare books are many
and nothing is biased. A short pilot run places the thresholds. docs/engine.md gives the argument.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from . import CheckpointHook, track
from .jit import Floats, Integers, Record, greater, inline, kernel, lesser, new_record
from .leaping import new_frame, transact
from .normals import Stream, new_stream, uniform
from .pair import Frame
from .scales import LONGEST_SPLITTING_LEAP, leap_steps
from .stepping import Step, new_step, recentre
from .tally import Tally, bin_of, new_tally
from .tree import Tree, new_tree, plant

#: The weights of two terms in `promise`, tuned for the least variance per CPU second at N = 9..100
BUNCHING = 0.6
ROOM = 0.3
#: A promise lower than that of any book, and one that is higher
BELOW_ALL = -1e9
ABOVE_ALL = 1e9

#: A book spends this many times as long above each threshold as above the next.
FALL = 4.0
#: In a leap, a trader moves by about this share of the distance between two thresholds.
STRIDE = 0.6
MOST_LEVELS = 80
#: The pilot takes this many samples to place a threshold, and as many to collect books above it.
PILOT_SAMPLES = 5000
#: The books that the pilot collects hold at most this many numbers in all.
POOL_NUMBERS = 2**22
#: Thresholds that are too close would make the copies multiply without end. So no level gets more
#: than this many times its intended share of the leaps.
ALLOWANCE = 8

#: A step number in the warm-up, at which a tally records no transaction
_UNRECORDED = -(2**62)


class Walk(NamedTuple):
    """All that is needed to move a book. Only the stream carries anything from leap to leap."""

    tree: Tree
    frame: Frame
    stream: Stream
    tally: Tally  # `transact` needs one, but nothing is read from it
    bunching: float  # the weight that `promise` gives to the other traders' bunching up


class Levels(NamedTuple):
    """Level k holds the books whose promise is above threshold k, and not above the next."""

    threshold: Floats  # it has one more at the end, which no book passes
    steps: Integers  # the longest leap in each level
    copies: Floats  # how many books one becomes when it enters from below, on average


class Waiting(NamedTuple):
    """For each level, the book that last rose into it. It goes on when its copies have ended."""

    book: Floats
    clock: Integers  # the step at which it entered
    born: Integers  # the level of its own birth
    copies: Integers  # how many of its copies are still to be followed
    weight: Floats  # what it and each of its copies count for
    leaps_left: Integers  # when these are used up, books enter the level without being copied


class Sums(NamedTuple):
    """The estimate, summed over all steps and traders with the books' weights."""

    depth: float
    mass: Floats  # the bins of r, with an open one on either side
    totals: Record  # its `beyond` is the mass at |r| > `depth`


class Samples(NamedTuple):
    """What the pilot notes of each book that it sees."""

    promise: Floats
    depth: Floats  # the largest |r|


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
    depth: float,
    aim: float,
    scheme: str,
) -> dict[str, Any]:
    """Simulate one run with all its copies, from a book with every midprice at 0.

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
        depth: The |r| beyond which the tail's mass is measured, in units of L.
        aim: The |r| up to which books are split, in units of L.
        scheme: "paper" or "continuous".

    Returns:
        The `mass` in each bin, and the `tail_mass` beyond `depth`.
    """
    step = new_step(L, sigma, u, 2.0, dt, scheme)
    longest = min(leap_steps(N, u, L, sigma, dt), LONGEST_SPLITTING_LEAP)
    pilot_seed, walk_seed = seed.spawn(2)
    pilot = new_walk(pilot_seed, N, step, longest, aim)
    walk = new_walk(walk_seed, N, step, longest, aim)
    levels = choose_levels(pilot, np.zeros(N), aim * L, step.kick, checkpoint)

    count = len(levels.steps)
    waiting = Waiting(
        book=np.zeros((count, N)),
        clock=np.zeros(count, np.int64),
        born=np.zeros(count, np.int64),
        copies=np.zeros(count, np.int64),
        weight=np.ones(count),
        leaps_left=np.full(count, ALLOWANCE * (2 * steps // longest + PILOT_SAMPLES)),
    )
    sums = Sums(depth * L, np.zeros(bins + 2), new_record(beyond=0.0))
    # `r` is the book that is being followed, and `now` is all else that we know of it.
    r = np.zeros(N)
    now = new_record(clock=-warm_up, promise=BELOW_ALL, level=0, born=0, finished=0)

    state = (walk.stream, waiting, sums, r, now)
    track(checkpoint, state, lambda: min((now.clock + warm_up) / (warm_up + steps), 1))
    while not now.finished:
        checkpoint()
        advance(walk, levels, waiting, sums, r, now, steps, 1 + 2**21 // N)
    return {"mass": sums.mass / (N * steps), "tail_mass": float(sums.totals.beyond / (N * steps))}


# Following the copies


@kernel
def advance(
    walk: Walk,
    levels: Levels,
    waiting: Waiting,
    sums: Sums,
    r: Floats,
    now: Record,
    end: int,
    moves: int,
) -> None:
    """Follow the books for so many `moves`, each a leap or a split. The run ends at step `end`.

    Books are followed depth first. So at most one waits at each level, however many there are.
    """
    for _ in range(moves):
        if now.promise > levels.threshold[now.level + 1]:
            _split(walk, levels, waiting, r, now)
        elif _leap_and_count(walk, levels, waiting, sums, r, now, end):
            continue
        elif now.born == 0:  # the original book, which ends only with the run
            now.finished = 1
            return
        _take_next_book(walk, waiting, r, now)


@inline
def _leap_and_count(
    walk: Walk, levels: Levels, waiting: Waiting, sums: Sums, r: Floats, now: Record, end: int
) -> bool:
    """Move the book by a leap, count it, and tell whether it goes on.

    It ends when it falls below the level of its birth, or when the run ends.
    """
    most = levels.steps[now.level]
    steps = leap(walk, r, most)
    now.clock += steps
    waiting.leaps_left[now.level] -= 1
    if now.clock > 0:  # the warm-up is neither counted nor split
        if now.clock <= end:
            _count(sums, r, walk.frame.wall[0], waiting.weight[now.level] * (most - steps + 1))
        now.promise = promise(walk, r)
        while now.promise <= levels.threshold[now.level]:
            now.level -= 1
    return bool(now.level >= now.born and now.clock < end)


@inline
def _count(sums: Sums, r: Floats, L: float, weight: float) -> None:
    for i in range(len(r)):
        sums.mass[bin_of(r[i], L, len(sums.mass) - 2)] += weight
        if abs(r[i]) > sums.depth:
            sums.totals.beyond += weight


@inline
def _split(walk: Walk, levels: Levels, waiting: Waiting, r: Floats, now: Record) -> None:
    """Raise the book by one level, and let it wait there while its copies are followed."""
    now.level += 1
    _copy_book(r, waiting.book[now.level])
    waiting.clock[now.level] = now.clock
    waiting.born[now.level] = now.born
    # The number of books may depend on anything in the past, if the weight is divided by it.
    books = levels.copies[now.level] if waiting.leaps_left[now.level] > 0 else 1.0
    waiting.weight[now.level] = waiting.weight[now.level - 1] / books
    # The copies are rounded at random, so that with the book itself they are `books` on average.
    waiting.copies[now.level] = int(books - uniform(walk.stream))
    now.born = now.level


@inline
def _take_next_book(walk: Walk, waiting: Waiting, r: Floats, now: Record) -> None:
    """Go on with another copy from the same birth, or else with the book that waited for them."""
    now.level = now.born
    _copy_book(waiting.book[now.level], r)
    now.clock = waiting.clock[now.level]
    now.promise = promise(walk, r)
    if waiting.copies[now.level] == 0:
        now.born = waiting.born[now.level]
    waiting.copies[now.level] -= 1


# Moving one book


def new_walk(seed: np.random.SeedSequence, N: int, step: Step, longest: int, aim: float) -> Walk:
    """Make a walk with leaps of up to `longest` steps, toward the depth `aim` in units of L."""
    nearness = (aim - 0.5) / (0.5 - 1 / N) if N > 2 else 0.0  # 0 at L/2, and 1 at the edge
    return Walk(
        tree=new_tree(N, longest),
        frame=new_frame(step, longest),
        stream=new_stream(seed, N),
        tally=new_tally(N, step.L, sigma=1.0, dt=1.0, warm_up=0, bins=1, keep=0),
        bunching=BUNCHING * nearness**3,
    )


@inline
def leap(walk: Walk, r: Floats, most: int) -> int:
    """Move a book by a number of steps that is uniform from 1 to `most`.

    Step k is taken with the probability (most - k + 1)/most, and is the last with the probability
    1/most. So the book at the last step, counted most - k + 1 times, stands for all the steps
    without bias. A leap of fixed length would not, once that length depends on where it starts.

    Args:
        walk: What moves the book.
        r: The book's relative prices, which are changed in place.
        most: The most steps to take.

    Returns:
        The number of steps that were taken.
    """
    frame = walk.frame
    steps = min(1 + int(uniform(walk.stream) * most), most)
    plant(walk.tree, walk.stream, r, steps, math.sqrt(frame.clock[steps]))
    transact(walk.tree, frame, walk.stream, walk.tally, _UNRECORDED)
    recentre(walk.tree.end[0], r, frame.wall[0] / frame.wall[steps])
    return steps


@inline
def promise(walk: Walk, r: Floats) -> float:
    """Measure how near a book is to the edge, where one trader is L above all the others.

    The leader's own distance to the edge matters most. But to get close the others must also bunch
    up, and the leader needs room to rise before it transacts. Any measure would give the right
    mass: a better one only gives it sooner.

    Args:
        walk: What moves the book.
        r: The book's relative prices.

    Returns:
        A number in units of L, which is 0 at the edge and negative elsewhere.
    """
    L = walk.frame.wall[0]
    edge = 1 - 1 / len(r)
    high = low = squares = 0.0
    for i in range(len(r)):
        high = greater(high, r[i])
        low = lesser(low, r[i])
        squares += r[i] * r[i]
    lead = greater(high, -low) / L
    book_distance = math.sqrt(greater(squares / L**2 - 2 * lead + edge, 0.0) * edge)
    distance = (1 - walk.bunching) * (edge - lead) + walk.bunching * book_distance
    room = lesser(1 - (high - low) / L, edge - lead)
    return ROOM * room - distance


@inline
def _copy_book(book: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = book[i]


# The pilot run, which does not enter the estimate


def choose_levels(
    walk: Walk, book: Floats, target: float, kick: float, checkpoint: CheckpointHook
) -> Levels:
    """Add thresholds until books above the last one often have a trader beyond |r| = `target`.

    The pilot starts from `book`, and a trader's step has the standard deviation `kick`.
    """
    longest = len(walk.frame.clock) - 1
    L = walk.frame.wall[0]
    pool_size = min(max(POOL_NUMBERS // len(book), 8), 500)
    starts = book[None].copy()
    samples = Samples(promise=np.empty(PILOT_SAMPLES), depth=np.empty(PILOT_SAMPLES))
    thresholds = [BELOW_ALL]
    steps = [longest]
    while len(thresholds) < MOST_LEVELS:
        checkpoint()
        floor = thresholds[-1]
        entries = np.empty((pool_size, len(book)))
        r = book.copy()

        # First find the promise that a share 1/FALL of the books above the floor exceed.
        _sample_level(walk, starts, r, steps[-1], floor, ABOVE_ALL, samples, entries)
        is_above = samples.promise > floor
        if np.mean(samples.depth[is_above] > target) > 1 / FALL:
            break
        middle, ceiling = np.quantile(samples.promise[is_above], [1 - FALL**-0.5, 1 - 1 / FALL])

        # Then collect books that rise past it. The next level starts from these.
        count = _sample_level(walk, starts, r, steps[-1], floor, ceiling, samples, entries)
        if not (count and ceiling > middle):
            break  # no book gets any further
        starts = entries[:count]
        spacing = ceiling - floor if len(thresholds) > 1 else 2 * (ceiling - middle)
        thresholds.append(ceiling)
        # On average a leap is half as long as the longest, so the longest is doubled.
        most = int(2 * (STRIDE * spacing * L / kick) ** 2)
        steps.append(min(max(most, 1), steps[-1]))

    # With this many copies, each level takes about as many leaps as the one below.
    copies = [max(FALL * above / below, 1.0) for below, above in pairwise(steps)]
    return Levels(np.array([*thresholds, ABOVE_ALL]), np.array(steps), np.array([1.0, *copies]))


@kernel
def _sample_level(
    walk: Walk,
    starts: Floats,
    r: Floats,
    steps: int,
    floor: float,
    ceiling: float,
    samples: Samples,
    entries: Floats,
) -> int:
    """Fill `samples` by following random books of `starts`, each until it falls to `floor`.

    `entries` gets a uniform choice of the books that have just risen past `ceiling`, by reservoir
    sampling. The number of those entries is returned.
    """
    before = floor
    count = 0
    for k in range(len(samples.promise)):
        if before > floor:
            leap(walk, r, steps)
        else:
            chosen = min(int(uniform(walk.stream) * len(starts)), len(starts) - 1)
            _copy_book(starts[chosen], r)
        now = promise(walk, r)
        samples.promise[k] = now
        samples.depth[k] = 0.0
        for i in range(len(r)):
            samples.depth[k] = max(samples.depth[k], abs(r[i]))
        if before <= ceiling < now:
            count += 1
            place = count - 1 if count <= len(entries) else int(uniform(walk.stream) * count)
            if place < len(entries):
                _copy_book(r, entries[place])
        before = now
    return min(count, len(entries))

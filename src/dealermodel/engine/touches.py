"""Find the first transaction among traders whose noises differ, and everyone's price at that time.

Each trader's path between two known prices is a Brownian bridge, whatever its constant drift. Those
who cannot meet anyone are dropped, and the others' paths are bisected, the earlier half first. In
the continuous scheme that ends at a lone pair, which is solved exactly. In the paper's scheme it
ends at a single step.

Times are in steps, from the start of the leap. A *level* holds one span of time, and the traders
that are still followed in it. Level 0 has the whole span and everyone.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import Floats, Integers, any_integer, greater, inline, lesser, pasted
from .normals import Stream, draw, exponential, normal, uniform

#: A trader is dropped from a span if its chance of a touch there is below exp(-UNLIKELY).
UNLIKELY = 12.0
#: Traders without noise can meet at the very same time, so the bisection must end somewhere: at
#: this level, or where a span is this share of its time. The extreme pair then goes first.
DEEPEST = 40
SHORTEST = 1e-12

#: What a level holds of each of its traders: who it is, half of its spread, its variance in a step,
#: its midprice at both ends of the span, and that at the end of the later half, if that is to come.
TRADER, HALF_SPREAD, VARIANCE, START, END, LATER_END = range(6)
#: The ends of a level's span, and the end of the later half, or 0 if none is to come
FIRST, LAST, LATER_LAST = range(3)


class Levels(NamedTuple):
    """The state of a search."""

    traders: Floats  # by level, quantity and place
    spans: Floats  # by level
    sizes: Integers  # the number of traders in each level
    roles: Integers  # scratch space: 1 for a possible buyer, 2 for a possible seller, 3 for both
    continuous: bool


class Touch(NamedTuple):
    """A transaction that has been found."""

    level: int  # where it was found, or -1 if there is none
    time: float
    buyer: int
    seller: int


NO_TOUCH = Touch(-1, 0.0, 0, 0)


class Quotes(NamedTuple):
    """The highest bid and the lowest ask."""

    bid: float
    ask: float


def new_levels(spreads: Floats, continuous: bool) -> Levels:
    """Make room for the search among traders with these spreads."""
    N = len(spreads)
    traders = np.zeros((DEEPEST + 2, LATER_END + 1, N))
    traders[0, TRADER] = np.arange(N)
    traders[0, HALF_SPREAD] = spreads / 2
    sizes = np.full(DEEPEST + 2, N, np.int64)
    return Levels(
        traders, np.zeros((DEEPEST + 2, LATER_LAST + 1)), sizes, np.zeros(N, np.int64), continuous
    )


@inline
def best_quotes(prices: Floats, half_spreads: Floats, size: int) -> Quotes:
    """Return the best quotes of the first `size` traders."""
    bid = -1e300
    ask = 1e300
    for k in range(size):
        bid = greater(bid, prices[k] - half_spreads[k])
        ask = lesser(ask, prices[k] + half_spreads[k])
    return Quotes(bid, ask)


@inline
def best_pair(prices: Floats, half_spreads: Floats, size: int) -> tuple[int, int]:
    """Return the places of the traders who have the best bid and the best ask."""
    best = best_quotes(prices, half_spreads, size)
    buyer = seller = 0
    for k in range(size):
        if prices[k] - half_spreads[k] == best.bid:
            buyer = k
        if prices[k] + half_spreads[k] == best.ask:
            seller = k
    return buyer, seller


@inline
def reach(continuous: bool, duration: float) -> float:
    """Return the largest g₀g₁/(v + v′) at which a pair may transact within a span.

    A pair with the variances v and v′ in a step, and with the gaps g₀ and g₁ at the ends of the
    span, touches with the probability exp(-2 g₀g₁/((v + v′) duration)). The paper's scheme does not
    look inside a step.
    """
    return UNLIKELY / 2 * duration if continuous or duration > 1 else 0.0


@inline
def first_touch(levels: Levels, stream: Stream, first: float, last: float) -> Touch:
    """Find the first transaction between two times, at which level 0 has everyone's prices.

    If there is one, the `END` of level 0 is replaced by the prices at that time.
    """
    levels.spans[0, FIRST] = first
    levels.spans[0, LAST] = last
    level = any_integer(0)
    while True:
        buyers, sellers = _keep_active(levels, level)
        if buyers > 0 and sellers > 0:
            below = level + 1
            end = levels.spans[below, LAST]
            duration = end - levels.spans[below, FIRST]
            is_simple = buyers + sellers == 2 if levels.continuous else duration <= 1
            if not is_simple and below < DEEPEST and duration > SHORTEST * end:
                _bisect(levels, stream, below)
                level = below
                continue
            touch = _search_pair(levels, stream, below)
            if touch.level >= 0:
                _end_at_touch(levels, stream, touch)
                return touch
        while level > 0 and levels.spans[level, LATER_LAST] == 0:
            level -= 1
        if level == 0:
            return NO_TOUCH
        _go_to_later_half(levels, level)


@pasted
def _keep_active(levels: Levels, level: int) -> tuple[int, int]:
    """Copy those who may transact to the next level, and count the possible buyers and sellers."""
    traders = levels.traders[level]
    kept = levels.traders[level + 1]
    size = levels.sizes[level]
    first = levels.spans[level, FIRST]
    last = levels.spans[level, LAST]
    before = best_quotes(traders[START], traders[HALF_SPREAD], size)
    after = best_quotes(traders[END], traders[HALF_SPREAD], size)
    noisiest = 0.0
    for k in range(size):
        noisiest = greater(noisiest, traders[VARIANCE, k])
    limit = reach(levels.continuous, last - first)

    # This loop vectorises, unlike the one that copies.
    roles = levels.roles
    for k in range(size):
        # Nobody is a more dangerous partner than one with the best quotes and the most noise.
        largest = limit * (traders[VARIANCE, k] + noisiest)
        half = traders[HALF_SPREAD, k]
        start = traders[START, k]
        end = traders[END, k]
        may_buy = greater(before.ask - start + half, 0.0) * (after.ask - end + half) <= largest
        may_sell = greater(start + half - before.bid, 0.0) * (end + half - after.bid) <= largest
        roles[k] = may_buy + 2 * may_sell

    buyers = sellers = 0
    count = np.uint64(0)
    for k in range(size):
        if roles[k]:
            buyers += roles[k] & 1
            sellers += roles[k] >> 1
            for quantity in range(LATER_END):
                kept[quantity, count] = traders[quantity, k]
            count += np.uint64(1)
    levels.sizes[level + 1] = count
    levels.spans[level + 1, FIRST] = first
    levels.spans[level + 1, LAST] = last
    return (buyers, sellers) if count > 1 else (0, 0)


@pasted
def _bisect(levels: Levels, stream: Stream, level: int) -> None:
    """Draw the prices in the middle of a level's span, and turn it into the earlier half."""
    traders = levels.traders[level]
    span = levels.spans[level]
    half = (span[LAST] - span[FIRST]) / 2
    middle = span[FIRST] + (half if levels.continuous else math.ceil(half))
    share = (middle - span[FIRST]) / (span[LAST] - span[FIRST])
    steps = share * (span[LAST] - middle)
    noise = draw(stream, levels.sizes[level])
    for k in range(levels.sizes[level]):
        traders[LATER_END, k] = traders[END, k]
        traders[END, k] = _bridge(traders, k, share, steps, noise[k])
    span[LATER_LAST] = span[LAST]
    span[LAST] = middle


@inline
def _bridge(traders: Floats, k: int, share: float, steps: float, noise: float) -> float:
    """Return a price after this `share` of the span, where it has the variance of `steps` steps."""
    mean = traders[START, k] + share * (traders[END, k] - traders[START, k])
    return float(mean + math.sqrt(steps * traders[VARIANCE, k]) * noise)


@pasted
def _go_to_later_half(levels: Levels, level: int) -> None:
    traders = levels.traders[level]
    span = levels.spans[level]
    for k in range(levels.sizes[level]):
        traders[START, k] = traders[END, k]
        traders[END, k] = traders[LATER_END, k]
    span[FIRST] = span[LAST]
    span[LAST] = span[LATER_LAST]
    span[LATER_LAST] = 0.0


@pasted
def _search_pair(levels: Levels, stream: Stream, level: int) -> Touch:
    """Draw whether and when the extreme pair of a level transacts."""
    traders = levels.traders[level]
    first = levels.spans[level, FIRST]
    last = levels.spans[level, LAST]
    if levels.continuous and levels.sizes[level] == 2:
        buyer = int(traders[START, 1] + traders[END, 1] > traders[START, 0] + traders[END, 0])
        seller = 1 - buyer
    else:
        buyer, seller = best_pair(traders[END], traders[HALF_SPREAD], levels.sizes[level])
    wall = traders[HALF_SPREAD, buyer] + traders[HALF_SPREAD, seller]
    gap_before = wall - (traders[START, buyer] - traders[START, seller])
    gap_after = wall - (traders[END, buyer] - traders[END, seller])
    variance = (traders[VARIANCE, buyer] + traders[VARIANCE, seller]) * (last - first)

    time = last
    if levels.continuous:
        if gap_after > 0 and 2 * gap_before * gap_after >= variance * exponential(stream):
            return NO_TOUCH
        time = first + (last - first) * _share_until_touch(stream, gap_before, gap_after, variance)
    elif gap_after > 0:
        return NO_TOUCH
    return Touch(level, min(time, last), int(traders[TRADER, buyer]), int(traders[TRADER, seller]))


@pasted
def _share_until_touch(stream: Stream, before: float, after: float, variance: float) -> float:
    """Draw when a bridge between these two gaps first reaches 0, given that it does.

    The ratio of the times before and after the touch has an inverse Gaussian law. It is one of the
    two roots of a quadratic equation, which are written here so that no variance is too small.
    """
    if before <= 0:
        return 0.0
    product = before * abs(after)
    y = variance * normal(stream) ** 2 / 2
    root = product + y + math.sqrt(y * (y + 2 * product))
    if uniform(stream) * (root + product) <= root:
        return float(before**2 / (before**2 + root))
    return float(root / (root + after**2))


@pasted
def _end_at_touch(levels: Levels, stream: Stream, touch: Touch) -> None:
    """Make the `END` of level 0 everyone's price at the time of the touch.

    All that was drawn of later times is forgotten. That has no bias, because whether a touch is the
    first depends only on the paths before it.
    """
    everyone = levels.traders[0]
    for level in range(touch.level + 1):  # a deeper level knows more of its traders, so it is later
        traders = levels.traders[level]
        first = levels.spans[level, FIRST]
        last = levels.spans[level, LAST]
        share = (touch.time - first) / (last - first)
        steps = share * (last - touch.time)
        noise = draw(stream, levels.sizes[level])
        if level == 0:
            for k in range(levels.sizes[0]):
                everyone[END, k] = _bridge(everyone, k, share, steps, noise[k])
        else:
            for k in range(levels.sizes[level]):
                trader = np.uint64(traders[TRADER, k])
                everyone[END, trader] = _bridge(traders, k, share, steps, noise[k])
    if levels.continuous:
        _close_gap(everyone, touch.buyer, touch.seller)


@pasted
def _close_gap(traders: Floats, buyer: int, seller: int) -> None:
    """Bring a pair's quotes together, each by a share that is in proportion to its variance.

    That keeps the one mean of their prices which is independent of their difference.
    """
    wall = traders[HALF_SPREAD, buyer] + traders[HALF_SPREAD, seller]
    gap = wall - (traders[END, buyer] - traders[END, seller])
    total = traders[VARIANCE, buyer] + traders[VARIANCE, seller]
    share = traders[VARIANCE, buyer] / total if total > 0 else 0.5
    traders[END, buyer] += share * gap
    traders[END, seller] -= (1 - share) * gap

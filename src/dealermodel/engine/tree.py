"""The traders who may transact in a span of steps, and in its halves, quarters and so on."""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .force import Force, corrected, predicted
from .jit import Floats, Integers, greater, inline, lesser
from .market import Market, carry, excess, margin
from .normals import Stream, draw
from .pair import Frame
from .rules import NEGLIGIBLE


class Tree(NamedTuple):
    """A stack of spans still to be searched, with the earliest on top.

    Each row lists the traders of one span. Row 0 is never searched: it holds everyone's position
    at the end of the leap.
    """

    first: Integers  # a span runs from the end of step `first` to the end of step `last`
    last: Integers
    size: Integers  # how many traders the row lists
    start: Floats
    end: Floats
    parent: Integers  # the same trader's place in the row below


def new_tree(N: int, leap: int) -> Tree:
    rows = 2 + math.ceil(math.log2(leap))
    first, last, size = np.zeros((3, rows), np.int64)
    start, end = np.zeros((2, rows, N))
    return Tree(first, last, size, start, end, np.zeros((rows, N), np.int64))


@inline
def plant(
    tree: Tree,
    stream: Stream,
    r: Floats,
    steps: int,
    spread: float,
    market: Market | None = None,
    force: Force | None = None,
) -> None:
    """Draw where everyone would be after `steps` steps if nobody transacted."""
    noise, total = draw(stream, len(r)), 0.0
    for i in range(len(r)):
        tree.start[1, i] = r[i]
        end = predicted(force, i, r[i], r[i] + spread * noise[i], steps)
        tree.end[0, i] = tree.end[1, i] = end
        tree.parent[1, i] = i
        carry(market, 0, i, 1, i)
        total += end
    tree.first[1], tree.last[1], tree.size[1] = 0, steps, len(r)
    if force is not None:
        tree.last[0], force.leap.centre = steps, (centre := total * (1 / len(r)))
        for i in range(len(r)):
            tree.end[0, i] = tree.end[1, i] = corrected(force, i, tree.end[0, i], centre, steps)


@inline
def _may_touch(gap_before: float, gap_after: float, limit: float) -> bool:
    return greater(gap_before, 0.0) * greater(gap_after, 0.0) < limit


@inline
def keep_active(tree: Tree, frame: Frame, row: int, market: Market | None = None) -> int:
    """Drop the traders who are safe throughout the span, and return how many remain.

    Each is tested against a phantom who has the best opposite quote at both ends of the span.
    No real partner has a smaller gap at either end, so none is more likely to be touched.
    """
    start, end, parent, count = tree.start[row], tree.end[row], tree.parent[row], tree.size[row]
    first, last = tree.first[row], tree.last[row]
    variance = frame.clock[last] - frame.clock[first]
    limit = NEGLIGIBLE * variance
    scale_start, scale_end = frame.wall[first] / frame.wall[0], frame.wall[last] / frame.wall[0]

    # The lowest ask minus L/2, and the highest bid plus L/2
    wide = excess(market, row, 0)
    low_start, high_start = start[0] + scale_start * wide, start[0] - scale_start * wide
    low_end, high_end = end[0] + scale_end * wide, end[0] - scale_end * wide
    for i in range(count):
        wide = excess(market, row, i)
        low_start = lesser(low_start, start[i] + scale_start * wide)
        high_start = greater(high_start, start[i] - scale_start * wide)
        low_end = lesser(low_end, end[i] + scale_end * wide)
        high_end = greater(high_end, end[i] - scale_end * wide)
    ask_start, ask_end = low_start + frame.wall[first], low_end + frame.wall[last]
    bid_start, bid_end = high_start - frame.wall[first], high_end - frame.wall[last]
    if not _may_touch(ask_start - high_start, ask_end - high_end, limit):
        return 0

    kept, extra = 0, margin(market, variance)
    for base in range(0, count, 64):
        # A bit for each active trader: no branch to mispredict, and the loop vectorises.
        active = 0
        starts, ends = start[base:], end[base:]
        for i in range(min(64, count - base)):
            wide = excess(market, row, base + i)
            off_start, off_end = scale_start * wide - extra, scale_end * wide - extra
            buys = _may_touch(ask_start - starts[i] + off_start, ask_end - ends[i] + off_end, limit)
            sells = _may_touch(
                starts[i] - bid_start + off_start, ends[i] - bid_end + off_end, limit
            )
            active |= (buys | sells) << i
        while active:
            i = base + trailing_zeros(active)
            start[kept], end[kept], parent[kept] = start[i], end[i], parent[i]
            carry(market, row, i, row, kept)
            kept += 1
            active &= active - 1
    tree.size[row] = kept
    return kept


@inline
def bisect(
    tree: Tree, frame: Frame, stream: Stream, row: int, market: Market | None = None
) -> None:
    """Draw the span's midpoints. Its second half stays in this row, and its first goes on top."""
    first, last, count = tree.first[row], tree.last[row], tree.size[row]
    middle = (first + last) // 2
    before, after = (
        frame.clock[middle] - frame.clock[first],
        frame.clock[last] - frame.clock[middle],
    )
    share = before / (before + after)
    noise, spread = draw(stream, count), math.sqrt(share * after)
    for i in range(count):
        a, b = tree.start[row, i], tree.end[row, i]
        midpoint = a + share * (b - a) + spread * noise[i]
        tree.start[row + 1, i], tree.end[row + 1, i], tree.parent[row + 1, i] = a, midpoint, i
        tree.start[row, i] = midpoint
        carry(market, row, i, row + 1, i)
    tree.first[row + 1], tree.last[row + 1], tree.size[row + 1] = first, middle, count
    tree.first[row] = middle


@inline
def displace(tree: Tree, row: int, place: int, jump: float) -> None:
    """Add a jump to all that has been drawn of a trader's future, which the lower rows hold."""
    for below in range(row - 1, -1, -1):
        place = tree.parent[below + 1, place]
        tree.start[below, place] += jump
        tree.end[below, place] += jump


@inline
def tilt(tree: Tree, row: int, place: int, step: int, slope: float) -> None:
    """Like `displace`, for a move of `slope` in each step after `step`."""
    for below in range(row - 1, -1, -1):
        place = tree.parent[below + 1, place]
        tree.start[below, place] += slope * (tree.first[below] - step)
        tree.end[below, place] += slope * (tree.last[below] - step)


@inline
def trader_at(tree: Tree, row: int, place: int) -> int:
    """The number of the trader at this place of a row."""
    for above in range(row, 0, -1):
        place = tree.parent[above, place]
    return place

"""The traders who may transact in a span of steps, and in its halves, quarters and so on."""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .jit import Floats, Integers, greater, inline, lesser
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
def plant(tree: Tree, stream: Stream, r: Floats, steps: int, spread: float) -> None:
    """Draw where everyone would be after `steps` steps if nobody transacted."""
    noise = draw(stream, len(r))
    for i in range(len(r)):
        tree.start[1, i] = r[i]
        tree.end[0, i] = tree.end[1, i] = r[i] + spread * noise[i]
        tree.parent[1, i] = i
    tree.first[1], tree.last[1], tree.size[1] = 0, steps, len(r)


@inline
def _may_touch(gap_before: float, gap_after: float, limit: float) -> bool:
    return greater(gap_before, 0.0) * greater(gap_after, 0.0) < limit


@inline
def keep_active(tree: Tree, frame: Frame, row: int) -> int:
    """Drop the traders who are safe throughout the span, and return how many remain.

    Each is tested against a phantom who stands at the opposite extreme at both ends of the span.
    No real partner has a smaller gap at either end, so none is more likely to be touched.
    """
    start, end, parent, count = tree.start[row], tree.end[row], tree.parent[row], tree.size[row]
    first, last = tree.first[row], tree.last[row]
    limit = NEGLIGIBLE * (frame.clock[last] - frame.clock[first])

    low_start = high_start = start[0]
    low_end = high_end = end[0]
    for i in range(count):
        low_start, high_start = lesser(low_start, start[i]), greater(high_start, start[i])
        low_end, high_end = lesser(low_end, end[i]), greater(high_end, end[i])
    ask_start, ask_end = low_start + frame.wall[first], low_end + frame.wall[last]
    bid_start, bid_end = high_start - frame.wall[first], high_end - frame.wall[last]
    if not _may_touch(ask_start - high_start, ask_end - high_end, limit):
        return 0

    kept = 0
    for base in range(0, count, 64):
        # A bit for each active trader: no branch to mispredict, and the loop vectorises.
        active = 0
        starts, ends = start[base:], end[base:]
        for i in range(min(64, count - base)):
            buys = _may_touch(ask_start - starts[i], ask_end - ends[i], limit)
            sells = _may_touch(starts[i] - bid_start, ends[i] - bid_end, limit)
            active |= (buys | sells) << i
        while active:
            i = base + trailing_zeros(active)
            start[kept], end[kept], parent[kept] = start[i], end[i], parent[i]
            kept += 1
            active &= active - 1
    tree.size[row] = kept
    return kept


@inline
def bisect(tree: Tree, frame: Frame, stream: Stream, row: int) -> None:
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
    tree.first[row + 1], tree.last[row + 1], tree.size[row + 1] = first, middle, count
    tree.first[row] = middle


@inline
def displace(tree: Tree, row: int, place: int, jump: float) -> None:
    """Add a jump to all that has been drawn of a trader's future, which the lower rows hold."""
    for below in range(row - 1, -1, -1):
        place = tree.parent[below + 1, place]
        tree.start[below, place] += jump
        tree.end[below, place] += jump

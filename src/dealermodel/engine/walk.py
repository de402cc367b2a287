"""One book that leaps from look to look, and how close it is to the far tail."""

import math
from typing import NamedTuple

import numpy as np

from .jit import Floats, greater, inline, lesser
from .leaping import new_frame, transact
from .normals import Stream, new_stream, uniform
from .pair import Frame
from .rules import Step, recentre
from .tally import Tally, new_tally
from .tree import Tree, new_tree, plant

#: A step number in the warm-up, at which a tally records no transaction
_UNRECORDED = -(2**62)
#: The shares of `promise`. They were tuned for the least variance per CPU second, at N = 9 to 100.
BUNCHING, ROOM = 0.6, 0.3


class Walk(NamedTuple):
    """All that moves a book. Only the stream carries anything from one leap to the next."""

    tree: Tree
    frame: Frame
    stream: Stream
    tally: Tally
    bunching: float  # for `promise`


def new_walk(seed: np.random.SeedSequence, N: int, step: Step, longest: int, aim: float) -> Walk:
    """`aim` is the depth to be reached, in units of L."""
    nearness = (aim - 0.5) / (0.5 - 1 / N) if N > 2 else 0.0  # 0 at L/2, and 1 at the edge
    frame, unused = new_frame(step, longest), new_tally(N, step.L, 1.0, 1.0, 0, 1, 0)
    return Walk(new_tree(N, longest), frame, new_stream(seed, N), unused, BUNCHING * nearness**3)


@inline
def leap(walk: Walk, r: Floats, most: int) -> int:
    """Move the book by a number of steps that is uniform from 1 to `most`, and return it.

    Step k is taken with the probability (most - k + 1)/most, and is the last with the probability
    1/most. So the book at the last step, counted most - k + 1 times, stands for all the steps
    without bias. A leap of fixed length would not, once that length depends on where it starts.
    """
    frame, steps = walk.frame, min(1 + int(uniform(walk.stream) * most), most)
    plant(walk.tree, walk.stream, r, steps, math.sqrt(frame.clock[steps]))
    transact(walk.tree, frame, walk.stream, walk.tally, _UNRECORDED)
    recentre(walk.tree.end[0], r, frame.wall[0] / frame.wall[steps])
    return steps


@inline
def promise(walk: Walk, r: Floats) -> float:
    """How near a book is to the edge, where one trader is L above all the others; 0 is there.

    The leader's own distance to the edge matters most. But to get close the others must also bunch
    up, and the leader needs room to rise before it transacts. Any measure would give the right
    mass: a better one only gives it sooner.
    """
    L, edge = walk.frame.wall[0], 1 - 1 / len(r)
    high = low = squares = 0.0
    for i in range(len(r)):
        high, low = greater(high, r[i]), lesser(low, r[i])
        squares += r[i] * r[i]
    lead = greater(high, -low) / L
    whole = math.sqrt(greater(squares / L**2 - 2 * lead + edge, 0.0) * edge)  # the book's distance
    distance = (1 - walk.bunching) * (edge - lead) + walk.bunching * whole
    return ROOM * lesser(1 - (high - low) / L, edge - lead) - distance


@inline
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]

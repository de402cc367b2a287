"""The force of any potential, held constant through a step or a leap.

A constant drift does not change a Brownian bridge, so transactions are found as without it.
docs/engine.md gives the method and its bias. Like those of `market`, these functions take None for
a run that has no such potential, and then compile to nothing.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .jit import Floats, Record, inline, lesser, record
from .tables import continued, tabulate


class Force(NamedTuple):
    """The potential is straight within each cell of its table."""

    pulls: Floats  # U′(r) Δt in each cell of r ≥ 0
    cells_per_price: float
    continuous: bool
    held: Floats  # the pull that each trader feels in every step of this leap
    leap: Record  # the centre of mass at its end, as first predicted


def new_force(N: int, dt: float, scheme: str, potential: Mapping[str, Any] | None) -> Force | None:
    if potential is None:
        return None
    spacing = potential["spacing"]
    pulls = np.diff(continued(tabulate(potential))) * (dt / spacing)
    return Force(pulls, 1 / spacing, scheme == "continuous", np.zeros(N), record(centre=0.0))


@inline
def pull_at(force: Force, r: float) -> float:
    cell = lesser(abs(r) * force.cells_per_price, len(force.pulls) - 1.0)
    return float(math.copysign(1.0, r) * force.pulls[np.uint32(np.int32(cell))])


@inline
def add_drift(force: Force | None, r: Floats, end: Floats, steps: int) -> None:
    """Add the potential's work over `steps` steps to the `end` that noise alone would give.

    This is Heun's method: predict the end with the pull at the start, and then mix in the pull at
    that end. The continuous scheme takes half of each. An Euler step feels the pull at its start,
    so the paper's scheme takes the mean over the starts of the steps, which keeps its own bias.
    """
    if force is not None:
        held, total = force.held, 0.0
        for i in range(len(r)):
            held[i] = pull_at(force, r[i])
            total += end[i] - steps * held[i]
        force.leap.centre = centre = total / len(r)
        share = 0.5 if force.continuous else 0.5 - 0.5 / steps
        for i in range(len(r)):
            held[i] += share * (pull_at(force, end[i] - steps * held[i] - centre) - held[i])
            end[i] -= steps * held[i]


@inline
def change_of_pull(force: Force, trader: int, now: float, end: float, steps_left: int) -> float:
    """Give a trader who has requoted the pull of its new place, for the rest of the leap.

    It is at r = `now`, and its old pull would take it to r = `end`.
    """
    old = force.held[trader]
    force.held[trader] = (pull_at(force, now) + pull_at(force, end + steps_left * old)) / 2
    return float(force.held[trader] - old)

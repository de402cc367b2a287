"""The force of any potential, held constant through a step or a leap.

A constant drift does not change a Brownian bridge, so transactions are found as without it.
docs/engine.md gives the method and its bias. A run without such a potential has None for its
`Force`, and numba then compiles all this to nothing, as it does for `market`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .jit import Floats, Record, inline, record
from .tables import continued, tabulate


class Force(NamedTuple):
    """The potential is straight within each cell of its table."""

    pulls: Floats  # U′(r) Δt in each cell
    cells_per_price: float
    middle: float  # where r = 0 is among the cells
    continuous: bool
    held: Floats  # the pull that each trader feels in every step of this leap
    leap: Record  # the centre of mass at its end, as first predicted


def new_force(N: int, dt: float, scheme: str, potential: Mapping[str, Any] | None) -> Force | None:
    if potential is None:
        return None
    spacing = potential["spacing"]
    pulls = np.diff(continued(tabulate(potential))) * (dt / spacing)
    return Force(
        np.r_[-pulls[::-1], pulls],
        1 / spacing,
        float(len(pulls)),
        scheme == "continuous",
        np.zeros(N),
        record(centre=0.0),
    )


@inline
def pull_at(force: Force, r: float) -> float:
    cell = int(r * force.cells_per_price + force.middle)
    return float(force.pulls[np.uint64(min(max(cell, 0), len(force.pulls) - 1))])


@inline
def predicted(force: Force | None, trader: int, r: float, free_end: float, steps: int) -> float:
    """The first half of Heun's method: where a trader gets with the pull at its start."""
    if force is None:
        return free_end
    force.held[trader] = pull = pull_at(force, r)
    return free_end - steps * pull


@inline
def corrected(force: Force, trader: int, end: float, centre: float, steps: int) -> float:
    """The second half: mix in the pull at the `predicted` end, whose mean is `centre`.

    The continuous scheme takes half of each. An Euler step feels the pull at its own start, so the
    paper's scheme takes the mean over the starts of the steps, which keeps that scheme's own bias.
    """
    share = 0.5 if force.continuous else 0.5 - 0.5 / steps
    change = share * (pull_at(force, end - centre) - force.held[trader])
    force.held[trader] += change
    return float(end - steps * change)


@inline
def change_of_pull(force: Force, trader: int, now: float, end: float, steps_left: int) -> float:
    """Give a trader who has requoted the pull of its new place, for the rest of the leap.

    It is at r = `now`, and its old pull would take it to r = `end`.
    """
    old = force.held[trader]
    force.held[trader] = (pull_at(force, now) + pull_at(force, end + steps_left * old)) / 2
    return float(force.held[trader] - old)

"""The force of any potential, held constant through a step or a leap.

A constant drift does not change a Brownian bridge, so transactions are found as without it.
docs/engine.md gives the method and its bias. A run without such a potential has None for its
`Force`, and numba then compiles all this to nothing, as it does for `market`.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .jit import Floats, Record, inline, kernel, record
from .tables import continued, tabulate

#: The blur of the force has died away at this many of a leap's standard deviations.
BLUR_REACH = 7


class Force(NamedTuple):
    """The potential is straight within each cell of its table."""

    pulls: Floats  # U′(r) Δt in each cell, with the `_blur`
    cells_per_price: float
    middle: float  # where r = 0 is among the cells
    continuous: bool
    held: Floats  # the pull that each trader feels in every step of this leap
    leap: Record  # the centre of mass at its end, as first predicted


def new_force(
    N: int, sigma: float, dt: float, scheme: str, steps: int, potential: Mapping[str, Any] | None
) -> Force | None:
    """For leaps of so many `steps`."""
    if potential is None:
        return None
    spacing, continuous = potential["spacing"], scheme == "continuous"
    variance = sigma**2 * (1 - 1 / N) * dt / spacing**2
    pulls = _pulls(tuple(potential.items()), dt, variance, steps, continuous)
    middle = len(pulls) / 2
    return Force(pulls, 1 / spacing, middle, continuous, np.zeros(N), record(centre=0.0))


@lru_cache(4)  # the seeds of a point share them
def _pulls(table: Any, dt: float, variance: float, steps: int, continuous: bool) -> Floats:
    potential = dict(table)
    exact = np.diff(continued(tabulate(potential))) * (dt / potential["spacing"])
    weights = _blur(variance, steps, continuous)
    pulls, reach = np.zeros_like(exact), len(weights) // 2
    _convolve(np.pad(np.r_[-exact[::-1], exact], reach, "edge")[len(exact) :], weights, pulls)
    return np.r_[-pulls[::-1], pulls]


def _blur(variance: float, steps: int, continuous: bool) -> np.ndarray:
    """Weights of neighbouring cells, which undo the excess response of a leap to a sharp force.

    A leap feels the force only at its ends, so a cusp would leave a spike in the profile. To first
    order in the force, its wave of number k moves the profile by `response` times what it should.
    The weights divide that out. They leave a force that is a cubic as it is.

    `variance` is that of r in one step, in cells.
    """
    reach = math.ceil(BLUR_REACH * math.sqrt(variance * steps))
    waves = np.arange(1, reach + 1) / (2 * reach + 1)
    decay = 2 * variance * np.sin(np.pi * waves) ** 2  # k²s²Δt/2, on the lattice of cells

    def response(decay: Floats, share: float) -> Floats:
        return decay * (share + (1 - share) * np.exp(-decay)) / -np.expm1(-decay)

    wanted = 1 if continuous else response(decay, 0)
    held = response(steps * decay, _share.py_func(continuous, steps))  # type: ignore[attr-defined]
    gains = np.divide(wanted, held, out=np.ones(reach), where=held > 0)
    # Rounded, so that a run does not depend on the last bits that a version of NumPy gives
    return np.round(np.fft.fftshift(np.fft.irfft(np.r_[1, gains], 2 * reach + 1)), 9)


@kernel
def _convolve(values: Floats, weights: Floats, sums: Floats) -> None:
    """Unlike NumPy's, it adds in the same order on every processor."""
    for shift in range(len(weights)):
        shifted = values[shift:]
        for i in range(len(sums)):
            sums[i] += weights[shift] * shifted[i]


@inline
def _share(continuous: bool, steps: int) -> float:
    """The weight of the pull at a leap's end.

    An Euler step feels the pull at its own start. So the paper's scheme takes the mean over the
    starts of the steps, which keeps that scheme's own bias.
    """
    return 0.5 if continuous else 0.5 - 0.5 / steps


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
    """The second half: mix in the pull at the `predicted` end, whose mean is `centre`."""
    change = _share(force.continuous, steps) * (pull_at(force, end - centre) - force.held[trader])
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

"""Two traders driven by Ornstein-Uhlenbeck noise η of correlation time ε.

dη = (dW - η dt)/ε and dr = (s η - u² r) dt. The noise and its integral over a step are drawn
exactly; the potential is an Euler step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from . import Checkpoint, slices
from .jit import Floats, kernel
from .normals import Stream, draw, new_stream
from .tally import Tally, bin_waiting, new_tally, record_book, record_trade, results, state_of


class Noise(NamedTuple):
    """The coefficients of one step, for the coasting distance v = s ε η."""

    kick: float  # s√Δt: r + v is a Brownian motion with steps of this size
    memory: float
    shared: float  # v's response to the same normal
    own: float
    pull: float


@kernel
def advance(
    noise: Noise, stream: Stream, tally: Tally, r: Floats, v: Floats, first: int, last: int
) -> None:
    for k in range(first + 1, last + 1):
        xi = draw(stream, 2)
        change = (noise.memory - 1) * v[0] + noise.shared * xi[0] + noise.own * xi[1]
        r[0] += noise.kick * xi[0] - change - noise.pull * r[0]
        v[0] += change
        if abs(r[0]) >= tally.L / 2:
            # The path is smooth, so the overshoot is the motion since the jump, and is kept.
            r[0] -= math.copysign(tally.L / 2, r[0])
            record_trade(tally, k, 0.0)
        if k > 0:
            record_book(tally, r, 1)
    bin_waiting(tally, 1)


def run(
    seed: np.random.SeedSequence,
    checkpoint: Checkpoint,
    *,
    epsilon: float,
    u: float,
    L: float,
    sigma: float,
    dt: float,
    warm_up: int,
    steps: int,
    bins: int,
) -> dict[str, Any]:
    s2 = sigma**2 / 2
    variance = -s2 * epsilon / 2 * math.expm1(-2 * dt / epsilon)
    shared = -math.sqrt(s2 / dt) * epsilon * math.expm1(-dt / epsilon)
    own = math.sqrt(max(variance - shared**2, 0.0))
    noise = Noise(math.sqrt(s2 * dt), math.exp(-dt / epsilon), shared, own, u**2 * dt)
    stream, tally = new_stream(seed, 2), new_tally(1, L, sigma, dt, warm_up, bins, 0)
    r, v = np.zeros(1), np.zeros(1)
    for first, last in slices(warm_up, steps, 2**21, checkpoint, (stream, state_of(tally), r, v)):
        advance(noise, stream, tally, r, v, first, last)
    untracked = ("trade_time", "trade_price", "centre_diffusion", "tail_mass")
    return {name: x for name, x in results(tally, 1, steps).items() if name not in untracked}

"""An ensemble of two-trader markets that all start alike, watched as it relaxes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import Checkpoint, slices
from .direct import take_step
from .jit import Floats, kernel
from .normals import Stream, new_stream
from .rules import Step, new_step


@kernel
def advance(step: Step, stream: Stream, books: Floats, z: Floats, steps: int) -> int:
    """Move every market on, and return the number of transactions."""
    trades = 0
    for market in range(len(books)):
        for _ in range(steps):
            trades += take_step(step, stream, books[market], z)[0]
    return trades


def run(
    seed: np.random.SeedSequence,
    checkpoint: Checkpoint,
    *,
    markets: int,
    start: float,
    stops: Sequence[int],
    bins: int,
    **dynamics: Any,
) -> dict[str, Any]:
    step, stream = new_step(**dynamics), new_stream(seed, 2)
    books, z = np.tile([start, -start], (markets, 1)), np.zeros(2)
    edges = np.r_[-np.inf, np.linspace(-1.5 * step.L, 1.5 * step.L, bins + 1), np.inf]
    mass, trades, total = [], [], 0
    for steps in np.diff([0, *stops]):
        for first, last in slices(0, int(steps), 1 + 2**20 // markets, checkpoint):
            total += advance(step, stream, books, z, last - first)
        mass.append(np.histogram(books[:, 0], edges)[0] / markets)
        trades.append(total / markets)
    return {
        "mass": np.array(mass),
        "mean_transactions": np.array(trades),
        "elapsed": np.array(stops) * dynamics["dt"],
    }

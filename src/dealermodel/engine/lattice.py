"""The lattice model: the relative price hops between sites, and returns to 0 from ±n_b."""

from typing import Any

import numpy as np

from . import Checkpoint, track
from .jit import Floats, Record, kernel, record
from .normals import Stream, exponential, new_stream, normal


@kernel
def advance(stream: Stream, walker: Record, dwell: Floats, rate: float, t_end: float) -> None:
    """Hop for a while. `dwell` gathers the time after 0 spent at each distance from the centre."""
    for _ in range(2**21):
        arrived = walker.time
        walker.time += exponential(stream) / rate
        dwell[abs(walker.site)] += max(min(walker.time, t_end) - max(arrived, 0.0), 0.0)
        if walker.time >= t_end:
            return
        walker.site += 1 if normal(stream) > 0 else -1
        if abs(walker.site) == len(dwell):
            walker.site = 0
            walker.trades += walker.time > 0


def run(
    seed: np.random.SeedSequence,
    checkpoint: Checkpoint,
    *,
    n_b: int,
    rate: float,
    t_init: float,
    t_end: float,
) -> dict[str, Any]:
    stream, dwell = new_stream(seed, 2), np.zeros(n_b)
    walker = record(site=0, time=-t_init, trades=0)
    track(checkpoint, (stream, walker, dwell), lambda: (walker.time + t_init) / (t_init + t_end))
    while walker.time < t_end:
        checkpoint()
        advance(stream, walker, dwell, rate, t_end)
    dwell[1:] /= 2  # shared between the sites k and -k
    return {"occupation": dwell / t_end, "transactions": int(walker.trades), "sampled_time": t_end}

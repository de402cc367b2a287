"""Snapshots of the whole book, at evenly spaced steps.

They are copies of what the engine has anyway at the end of a leap, so they draw no random number.
A run that keeps none has None for its `Frames`, and numba then compiles all this to nothing.

An engine makes them with `new_frames`, lists them last in its checkpoint's state, calls
`record_frame` after every leap or step, and adds `frame_results` to what it returns.
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import Floats, Record, inline, new_record
from .scales import frame_steps
from .tally import Tally


class Frames(NamedTuple):
    """The snapshots of a run."""

    first: int  # the step after which the first is taken
    stride: int  # the steps from one to the next
    book: Floats  # a row of relative prices for each
    centre: Floats
    sums: Record


def new_frames(count: int, N: int, steps: int, leap: int = 1) -> Frames | None:
    """Make room for a run's frames.

    Args:
        count: The number of frames. The run must have at least as many whole leaps.
        N: The number of traders.
        steps: The number of recorded steps.
        leap: The number of steps between two calls of `record_frame`.

    Returns:
        The empty frames, or None if the count is 0.
    """
    if not count:
        return None
    due = frame_steps(count, steps, leap)
    sums = new_record(taken=0, due=due.start)
    return Frames(due.start, due.step, np.zeros((count, N)), np.zeros(count), sums)


@inline
def record_frame(frames: Frames | None, tally: Tally, step: int, r: Floats) -> None:
    """Keep the book `r` if a frame is due after this step. The centre must have been moved."""
    if frames is not None:
        sums = frames.sums
        if step == sums.due and sums.taken < len(frames.centre):
            for i in range(len(r)):
                frames.book[sums.taken, i] = r[i]
            frames.centre[sums.taken] = tally.sums.centre
            sums.taken += 1
            sums.due += frames.stride


def frame_results(frames: Frames | None, dt: float) -> dict[str, Any]:
    """Turn the frames of a finished run into the arrays that are stored."""
    if frames is None:
        return {}
    count = len(frames.centre)
    if frames.sums.taken != count:
        raise AssertionError(f"the engine took {frames.sums.taken} of its {count} frames")
    steps = frames.first + frames.stride * np.arange(count)
    return {"book": frames.book, "centre": frames.centre, "frame_time": steps * dt}

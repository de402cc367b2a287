"""The key `frames`: how many snapshots of the book a run keeps, and how many it can keep."""

from typing import Annotated, Any

import numpy as np

from .._helpers import values
from .keys import Key
from .variables import Coordinate, Variable

#: The frames of one run are in memory at once, and may take this much.
MOST_BYTES_IN_RUN = 200_000_000
#: The frames of a whole study may take this much, once in the cache and once in its store.
MOST_BYTES_IN_STUDY = 50_000_000_000
#: For `observe` alone a run keeps this many frames, or fewer if they would take more than this.
USUAL_COUNT = 2000
USUAL_BYTES = 20_000_000
#: Frames that cover less than this share of their run get a warning.
LEAST_COVER = 0.9

#: What `frames` adds, in the dimensions of `frame_coordinates`
FRAMES = {
    "book": Variable(
        ("frame", "trader"), "price", "each trader's midprice relative to the centre of mass"
    ),
    "centre": Variable(("frame",), "price", "the centre of mass, with the trend"),
    "frame_time": Variable(("frame",), "time", "the time of each frame, since the warm-up"),
}

_read_count = values.integer(0, 10_000_000)


def _read_frames(value: Any) -> int:
    return 0 if values.is_nothing(value) else _read_count(value)


FrameCount = Annotated[
    int,
    Key(
        values.described(
            _read_frames, **values.schema_of(_read_count) | {"type": ["integer", "string", "null"]}
        ),
        "How many evenly spaced [snapshots of the book](docs/frames.md) each run keeps. "
        "It never changes a run's path.",
        sweeps=False,
        optional=True,
    ),
]


def frame_bytes(count: int, N: int) -> int:
    """Return the size of one run's frames, each of which has N prices, a centre and a time."""
    return 8 * count * (N + 2)


def frame_coordinates(count: int, N: int) -> dict[str, Coordinate]:
    """Return the coordinates of `FRAMES`."""
    return {"frame": ("frame", np.arange(count), "1"), "trader": ("trader", np.arange(N), "1")}


def refuse_too_many(count: int, N: int, leaps: int, leap_time: float) -> None:
    """Raise a ValueError unless a run can keep so many frames.

    Args:
        count: The number of frames.
        N: The number of traders.
        leaps: How often the run has the whole book at hand.
        leap_time: The time between two such moments.
    """
    if frame_bytes(count, N) > MOST_BYTES_IN_RUN:
        raise ValueError(
            f"frames = {count}: one run's frames would take {frame_bytes(count, N) / 1e6:.0f} MB, "
            f"past the limit of {MOST_BYTES_IN_RUN / 1e6:.0f} MB; use at most "
            f"{MOST_BYTES_IN_RUN // frame_bytes(1, N)}, and more seeds"
        )
    if count > leaps:
        fewer = f"use at most {leaps}, or " if leaps else ""
        raise ValueError(
            f"frames = {count}: the engine has the whole book only at intervals of "
            f"{leap_time:.3g}, which is {leaps} times in this run; {fewer}raise t_end to "
            f"{1.01 * count * leap_time:.3g}"
        )


def refuse_too_large(bytes_per_seed: int, seeds: int, key: str) -> None:
    """Raise a ValueError if a study's frames are too large. `key` gives its number of seeds."""
    size = bytes_per_seed * seeds
    if size > MOST_BYTES_IN_STUDY:
        raise ValueError(
            f"frames: with {key} = {seeds} they would take {size / 1e9:.3g} GB, past the limit of "
            f"{MOST_BYTES_IN_STUDY / 1e9:.0f} GB in a study; use fewer frames, {key} or points"
        )


def usual_count(N: int, leaps: int) -> int:
    """Return the number of frames that `observe` takes by itself. No formula affects it."""
    most = min(USUAL_COUNT, USUAL_BYTES // frame_bytes(1, N))
    return max(covering_count(most, leaps), 1)


def cover(count: int, leaps: int) -> float:
    """Return the share of a run's leaps that so many evenly spaced frames reach over."""
    return count * (leaps // count) / leaps


def covering_count(most: int, leaps: int) -> int:
    """Return a number of frames, up to `most`, that reaches over nearly all of a run's leaps."""
    if leaps <= most:
        return leaps
    if cover(most, leaps) >= LEAST_COVER:
        return most
    return leaps // (leaps // most + 1)

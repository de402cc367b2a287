"""Standard normal numbers, made in bulk.

The bits come from `LANES` independent SFC64 generators that advance side by side in vector
registers. A ziggurat turns each 64-bit word into a normal: 99.6 % of the words need only one
multiplication and one comparison, and the rest are finished exactly by `_outside_core`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Record, inline, keep_out_of_line, kernel, record, view
from .seeding import child_word, is_plain

Words = NDArray[np.uint64]

LANES = 64
LAYERS = 1024
#: Where the tail starts: the value at which `LAYERS` layers of equal area end at the peak.
TAIL = 4.038849846109505


def _ziggurat() -> tuple[Floats, Floats]:
    """The half-width of each layer, and the height of exp(-x²/2) at its lower edge."""
    floor = math.exp(-(TAIL**2) / 2)
    area = TAIL * floor + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    widths, heights = [area / floor, TAIL], [0.0, floor]
    while len(widths) < LAYERS:
        heights.append(heights[-1] + area / widths[-1])
        widths.append(math.sqrt(-2 * math.log(heights[-1])))
    return np.array([*widths, 0.0]), np.array([*heights, 1.0])


WIDTH, HEIGHT = _ziggurat()


class Stream(NamedTuple):
    """A run's source of randomness."""

    lanes: Words  # the four state words of every lane, word by word
    spare: Words  # the state of one more generator, for the ziggurat's rare extra draws
    words: Words
    normals: Floats
    cursor: Record  # the normals before `used` have been handed out


def new_stream(seed: np.random.SeedSequence, largest_draw: int) -> Stream:
    """A stream that can hand out up to `largest_draw` normals at a time."""
    lanes, spare = np.empty(4 * LANES, np.uint64), np.empty(4, np.uint64)
    if is_plain(seed):
        _start(seed.pool, lanes, spare)
        # As `spawn` would leave it, so that another stream from this seed is independent
        np.random.SeedSequence.__init__(seed, seed.entropy, n_children_spawned=LANES + 1)
    else:
        states = [np.random.SFC64(child).state["state"]["state"] for child in seed.spawn(LANES + 1)]
        lanes[:], spare[:] = np.ravel(states[:LANES], "F"), states[LANES]
    size = LANES * (16 + math.ceil(largest_draw / LANES))
    return Stream(
        lanes=lanes,
        spare=spare,
        words=np.empty(size, np.uint64),
        normals=np.empty(size),
        cursor=record(used=size),
    )


@inline
def _next_word(state: Words, lane: int, lanes: int) -> np.uint64:
    """Advance one SFC64 generator. It only adds, shifts and rotates, so lanes vectorise."""
    a, b, c, count = (
        state[lane],
        state[lanes + lane],
        state[2 * lanes + lane],
        state[3 * lanes + lane],
    )
    word: np.uint64 = a + b + count
    state[lane] = b ^ (b >> np.uint64(11))
    state[lanes + lane] = c + (c << np.uint64(3))
    state[2 * lanes + lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    state[3 * lanes + lane] = count + np.uint64(1)
    return word


@inline
def _start_lane(pool: Any, child: int, state: Words, lane: int, lanes: int) -> None:
    """As NumPy seeds SFC64: three words from the seed, a counter of 1, and twelve turns."""
    for place in range(3):
        state[place * lanes + lane] = child_word(pool, child, place)
    state[3 * lanes + lane] = 1
    for _ in range(12):
        _next_word(state, lane, lanes)


@kernel
def _start(pool: Any, lanes: Words, spare: Words) -> None:
    for lane in range(LANES):
        _start_lane(pool, lane, lanes, lane, LANES)
    _start_lane(pool, LANES, spare, 0, 1)


@inline
def _candidate(word: np.uint64) -> tuple[np.int64, float]:
    """A layer from the word's lowest bits, and a point across it from its highest 53."""
    layer = np.int64(word) & (LAYERS - 1)
    return layer, (np.int64(word) >> 11) * 2.0**-52 * WIDTH[layer]


@inline
def _uniform(spare: Words) -> float:
    return float(np.int64(_next_word(spare, 0, 1) >> np.uint64(11)) + 1) * 2.0**-53


@inline
def _tail(spare: Words) -> float:
    """A normal number beyond `TAIL`, by rejection from an exponential."""
    while True:
        excess = -math.log(_uniform(spare)) / TAIL
        if excess**2 < -2 * math.log(_uniform(spare)):
            return TAIL + excess


@inline
def _outside_core(spare: Words, layer: np.int64, x: float) -> float:
    """Finish a candidate that lies where its layer sticks out past the curve."""
    while abs(x) >= WIDTH[layer + 1]:
        if layer == 0:
            return math.copysign(_tail(spare), x)
        height = HEIGHT[layer] + _uniform(spare) * (HEIGHT[layer + 1] - HEIGHT[layer])
        if height < math.exp(-x * x / 2):
            break
        layer, x = _candidate(_next_word(spare, 0, 1))
    return x


@kernel
def refill(lanes: Words, spare: Words, words: Words, normals: Floats, used: int) -> None:
    """Replace the first `used` normals. Nobody has seen the others, so they are still fresh."""
    keep_out_of_line()
    blocks = (used + LANES - 1) // LANES
    for block in range(blocks):
        fresh = words[block * LANES :]
        for lane in range(LANES):
            fresh[lane] = _next_word(lanes, lane, LANES)

    # Misses are listed in place of words already read, so that this loop calls no function.
    misses = 0
    for i in range(blocks * LANES):
        layer, normals[i] = _candidate(words[i])
        if abs(normals[i]) >= WIDTH[layer + 1]:
            words[misses] = i * LAYERS + layer
            misses += 1
    for miss in range(misses):
        place, layer = divmod(np.int64(words[miss]), LAYERS)
        normals[place] = _outside_core(spare, layer, normals[place])


@view
def draw(stream: Stream, count: int) -> Floats:
    """A view that starts with `count` fresh normals, valid until the next draw."""
    first = stream.cursor.used
    if first + count > len(stream.normals):
        refill(stream.lanes, stream.spare, stream.words, stream.normals, first)
        first = 0
    stream.cursor.used = first + count
    return stream.normals[first:]


@inline
def normal(stream: Stream) -> float:
    return float(draw(stream, 1)[0])


@inline
def exponential(stream: Stream) -> float:
    """A unit exponential: half the squared length of a normal vector in the plane."""
    xy = draw(stream, 2)
    return float(xy[0] ** 2 + xy[1] ** 2) / 2


@inline
def uniform(stream: Stream) -> float:
    """Uniform on (0, 1]."""
    return _uniform(stream.spare)

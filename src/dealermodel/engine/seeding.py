"""The children of a NumPy `SeedSequence`, without a Python object for each.

Spawning a stream's generators through NumPy takes a millisecond, which is several times a short
run. NumPy promises never to change these numbers, and tests/test_normals.py holds ours against its.
"""

from typing import Any

import numpy as np

from .jit import inline

POOL = 4
_WORD = 2**32 - 1
#: Each hash has its own multiplier, the next power of these. A parent has used 16 of the first.
_MIXING, _OUTPUT = 0x931E8875, 0x58F38DED
_FIRST_MIXING, _FIRST_OUTPUT = 0x43B0D7E5 * _MIXING**16 & _WORD, 0x8B51F9DD


def is_plain(seed: np.random.SeedSequence) -> bool:
    """Whether its pool is all that its first children depend on."""
    is_short = isinstance(seed.entropy, int) and seed.entropy < 2 ** (32 * POOL)
    return is_short and seed.pool_size == POOL and not (seed.spawn_key or seed.n_children_spawned)


@inline
def _hashed(value: int, first: int, factor: int, count: int) -> int:
    """With the multiplier that follows `count` others."""
    for _ in range(count):
        first = first * factor & _WORD
    value = (value ^ first) * (first * factor & _WORD) & _WORD
    return value ^ value >> 16


@inline
def _half_word(pool: Any, child: int, place: int) -> np.uint64:
    index = _hashed(child, _FIRST_MIXING, _MIXING, place % POOL)
    mixed = (0xCA01F9DD * int(np.int64(pool[place % POOL])) - 0x4973F715 * index) & _WORD
    return np.uint64(_hashed(mixed ^ mixed >> 16, _FIRST_OUTPUT, _OUTPUT, place))


@inline
def child_word(pool: Any, child: int, place: int) -> np.uint64:
    """``seed.spawn(...)[child].generate_state(..., np.uint64)[place]``, from ``seed.pool``."""
    low, high = _half_word(pool, child, 2 * place), _half_word(pool, child, 2 * place + 1)
    return low | high << np.uint64(32)

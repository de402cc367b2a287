"""How long the user's own traders remember, as far as their formulas tell.

Two copies of a market's memories get different pasts, and from then on the same transactions. The
memories have forgotten once the copies agree. That leaves out any feedback through the price, which
can make a market remember for longer.
"""

import math
from functools import lru_cache

import numpy as np

from .own_traders import OwnTraders, fixed_generator

#: Traders who react to the last transaction remember it for up to so many transactions.
OF_THE_LAST = 4
#: A memory has forgotten once the copies differ by this share of their largest difference.
FORGOTTEN = 0.05
#: The copies are followed through so many transactions apart, and then so many together.
APART = 32
TOGETHER = 128
MARKETS = 256


@lru_cache(64)
def transactions_remembered(traders: OwnTraders, N: int, interval: float, change: float) -> float:
    """Estimate for how many of the market's transactions the past affects the traders.

    Args:
        traders: Their formulas.
        N: Their number.
        interval: The mean time between two transactions.
        change: The typical size of a change of price.

    Returns:
        The number of transactions. It is infinite if a memory does not fade.
    """
    # A trader's own state is renewed only when it transacts, which is two times in N.
    remembered = OF_THE_LAST * (N / 2 if traders.names & {"side", "age"} else 1.0)
    if not traders.memory:
        return remembered
    with np.errstate(all="ignore"):
        differences = _differences(traders, interval, change)
    return max(remembered, *map(_until_forgotten, differences.T))


def _differences(traders: OwnTraders, interval: float, change: float) -> np.ndarray:
    """Return by how much the copies differ, for each shared transaction and each memory."""
    random = fixed_generator()
    shape = (2, MARKETS)
    state = traders.first_memories(shape)
    state["r"] = np.zeros(shape)
    rows = []
    for count in range(APART + TOGETHER):
        size = shape if count < APART else MARKETS
        state |= traders.after_transaction(state, random, interval, change, size)
        gaps = np.array([abs(state[name][0] - state[name][1]) for name, _ in traders.memory])
        rows.append(np.nan_to_num(gaps, posinf=0).mean(axis=1))
    return np.array(rows[APART - 1 :])


def _until_forgotten(differences: np.ndarray) -> float:
    """Count the transactions until one memory's copies agree, and extrapolate if they never do."""
    small = FORGOTTEN * differences.max()
    if differences[-1] <= small:
        return float(np.flatnonzero(differences > small).max(initial=-1) + 1)
    later_half = TOGETHER // 2
    if differences[-1] >= differences[later_half] * (1 - 1e-9):
        return math.inf
    decay = math.log(differences[later_half] / differences[-1]) / later_half
    return TOGETHER + math.log(differences[-1] / small) / decay

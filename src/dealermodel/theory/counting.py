"""The cumulants of the number of transactions, per unit of time. docs/counting.md derives them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from . import renewal
from .book_lattice import count_books, cumulant_ratios
from .laws import sum_rule_interval
from .many_traders import BOOKS, BeyondLatticeError, extrapolated
from .potentials import Floats, Potential, require_positive

MOST_ORDER = 12
#: The first lattices that are tried. Finer ones follow until the error is small enough.
FIRST_SITES = (4, 6, 8)


def count_cumulants(
    N: int = 2,
    order: int = 4,
    *,
    potential: Potential | None = None,
    L: float = 2.0,
    sigma: float = 1.0,
    rtol: float = 0.002,
    books: int = BOOKS,
) -> Floats:
    """c₁ … c_order: over a long time t, the kth cumulant of the number of transactions is c_k t.

    Two traders may be in any potential. For more, there must be none, and the tilted master
    equation is solved on finer and finer lattices. Solutions are kept on disk.

    Args:
        rtol: The largest relative error of any cumulant, as the extrapolation estimates it.
        books: The most states of a lattice. Time and memory grow in proportion.

    Raises:
        BeyondLatticeError: If that error would take a larger lattice.

    >>> c = count_cumulants(N=3)
    >>> (c / c[0]).round(3)
    array([ 1.   ,  0.58 ,  0.174, -0.06 ])
    """
    _require_whole("N", N, 2, math.inf)
    _require_whole("order", order, 1, MOST_ORDER)
    require_positive(L=L, sigma=sigma, rtol=rtol)
    N, order = int(N), int(order)
    if N == 2:
        return renewal.cumulants(order, potential, L, sigma)
    if potential is not None:
        raise ValueError(
            f"N = {N}: in a potential, the counts are solved only for two traders; "
            "simulate more with record: [counts]"
        )
    rate, sites, limits = 1 / sum_rule_interval(N, L=L, sigma=sigma), FIRST_SITES, []
    if order == 1:
        return np.array([rate])
    while count_books(N, sites[-1]) * max(sites[-1] / 40, 1) <= books:
        limits.append(extrapolated(sites, [cumulant_ratios(N, M, order) for M in sites])[0])
        if len(limits) > 2 and (_error(limits, sites) <= rtol * abs(limits[-1])).all():
            return rate * limits[-1]
        sites = (*sites[1:], sites[-1] + 2 * max(sites[-1] // 10, 1))
    raise BeyondLatticeError(
        f"for N = {N}, cumulants up to the order {order} to {100 * rtol:g} % need a lattice of "
        f"over {books:,} books; raise `rtol` or `books`, or simulate with record: [counts]"
    )


def _error(limits: list[Floats], sites: tuple[int, ...]) -> Floats:
    """What is left if the limits themselves converge only as 1/M². In fact they do as about 1/M⁴.

    Two can agree by chance, so the last change counts as at least a quarter of the one before.
    """
    earlier, last = abs(np.diff(limits[-3:], axis=0))
    return np.maximum(last, earlier / 4) / ((sites[-1] / sites[-2]) ** 2 - 1)


def large_N_cumulants(N: float, order: int = 4, L: float = 2.0, sigma: float = 1.0) -> Floats:
    """`count_cumulants` to leading order in N, without a potential.

    Each trader reaches the walls on its own, with its whole noise, and makes half a transaction.

    >>> c = large_N_cumulants(1000)
    >>> (c[0] / c).round(3)
    array([   1.,    3.,   15., -105.])
    """
    require_positive(N=N)
    alone = count_cumulants(2, order, L=L, sigma=math.sqrt(2) * sigma)
    return N * alone / 2.0 ** np.arange(1, len(alone) + 1)


def fano_factor(N: ArrayLike, mean_square: ArrayLike, L: float = 2.0) -> Floats:
    """c₂/c₁ for any N without a potential, exactly, from ⟨r²⟩.

    >>> fano_factor([2, np.inf], mean_square=1 / 6).round(4)  # both have the tent's L²/24
    array([0.6667, 0.3333])
    """
    require_positive(L=L)
    if not ((n := np.asarray(N, float)) >= 2).all():
        raise ValueError(f"N = {n}: must be at least 2")
    return 8 * np.asarray(mean_square) / ((1 - 1 / n) * L**2)


def _require_whole(name: str, value: float, low: int, high: float) -> None:
    if not (low <= value <= high and value < math.inf and int(value) == value):
        limit = f"from {low} to {high}" if high < math.inf else f"at least {low}"
        raise ValueError(f"{name} = {value}: must be a whole number, {limit}")

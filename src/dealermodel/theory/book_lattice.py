"""The master equation of N traders who hop on a lattice, with a spread of M sites.

Traders are alike and only differences matter, so a book is its sorted prices minus the lowest:
0 = x₀ ≤ x₁ ≤ … ≤ x_{N-1} < M. Each hops one site either way at the same rate. When the highest and
the lowest come M apart, both move to the middle.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from platformdirs import user_cache_path
from scipy import sparse
from scipy.sparse import linalg

from .. import files, sources
from .potentials import Floats

#: An array with a row for each trader and a column for each book
Books = Any


def count_books(N: int, M: int) -> int:
    return math.comb(M + N - 2, N - 1)


@cache
def steady_shares(N: int, M: int) -> Floats:
    """P(N|r| = k sites) for k = 0, 1, 2, … A solution is kept in the user's cache folder."""
    code = sources.running_digest(sources.imported_by("theory/book_lattice.py"))
    path = user_cache_path("dealermodel") / f"books-{code}" / f"N{N}-M{M}.npz"
    with suppress(Exception), np.load(path) as kept:  # its checksum makes any damage an exception
        return kept["shares"]
    shares = solve(N, M)
    with suppress(OSError), files.whole(path) as draft, draft.open("wb") as file:
        np.savez(file, shares=shares)
    return shares


def solve(N: int, M: int) -> Floats:
    """`steady_shares`, computed anew."""
    books = _all_books(N, M)
    orders = _labellings(books)
    hops = _hop_matrix(books, M)

    # The unknown is the probability of a book with labelled traders, which is nowhere tiny. The
    # last term fixes its total, and so makes the singular balance of flows a regular system.
    def imbalance(density: Floats) -> Floats:
        mass = orders * density
        return density - hops @ mass / orders + mass.sum() / orders.sum()

    operator = linalg.LinearOperator(hops.shape, imbalance, dtype=float)
    # Slow modes magnify the residual up to M² times, and the extrapolation magnifies it again.
    density, failed = linalg.bicgstab(operator, np.ones(len(orders)), rtol=1e-11, maxiter=20_000)
    if failed:
        raise ArithmeticError(f"the master equation for N = {N}, M = {M} did not converge")
    mass, total = orders * density / (orders @ density), books.sum(axis=0, dtype=int)
    return np.mean(
        [np.bincount(abs(N * x.astype(int) - total), mass, N * M) for x in books], axis=0
    )


def _all_books(N: int, M: int) -> Books:
    """In the order of their `_rank`."""
    books = np.zeros((1, 1), np.int16)
    for traders in range(1, N):  # the books whose highest is at most `top` come first
        counts = [math.comb(top + traders - 1, traders - 1) for top in range(M)]
        below = np.hstack([books[:, :count] for count in counts])
        books = np.vstack([below, np.repeat(np.arange(M, dtype=np.int16), counts)])
    return books


def _rank_terms(N: int, M: int) -> Any:
    """The combinatorial number system: a book's rank is the sum of these at [k, x_k]."""
    rows = [[math.comb(x + k - 1, k) if k else 0 for x in range(M + 1)] for k in range(N)]
    return np.array(rows, np.int32)


def _rank(books: Books, terms: Any) -> Any:
    return sum(row[x] for row, x in zip(terms, books - books[0], strict=True))


def _labellings(books: Books) -> Floats:
    """In how many ways distinct traders can make each book."""
    ways = np.full(books.shape[1], float(math.factorial(len(books))))
    tied = np.ones_like(ways)
    for below, price in pairwise(books):
        tied = np.where(price == below, tied + 1, 1)
        ways /= tied
    return ways


def _hop_matrix(books: Books, M: int) -> Any:
    """The chance that the next hop leads from one book (column) to another (row)."""
    N, count = books.shape
    targets = np.empty((count, 2 * N), np.int32)
    for column, target in enumerate(_hop_targets(books, M)):
        targets[:, column] = target
    starts = np.arange(0, targets.size + 1, 2 * N)
    chances = np.full(targets.size, 1 / (2 * N))
    return sparse.csc_matrix((chances, targets.ravel(), starts), shape=(count, count))


def _hop_targets(books: Books, M: int) -> Iterator[Any]:
    """For each trader and direction, the rank of the book after that hop."""
    N, count = books.shape
    terms, here = _rank_terms(N, M), np.arange(count, dtype=np.int32)
    for step, order in ((1, range(N - 1, -1, -1)), (-1, range(N))):
        target, ahead = here, -1
        for k in order:
            # Of traders at one price, the one at the front hops, which keeps the book sorted.
            at_front, ahead = books[k] != ahead, books[k]
            moved = here + terms[k, books[k] + step] - terms[k, books[k]]
            # If the lowest price changes or two traders transact, every term of the rank changes.
            upheaval = np.flatnonzero(at_front & ((books[k] + step == M) | (k == 0)))
            after = books[:, upheaval]
            after[k] += step
            moved[upheaval] = _rank(_after_transaction(after, M), terms)
            yield (target := np.where(at_front, moved, target))


def _after_transaction(books: Books, M: int) -> Books:
    apart = np.flatnonzero(books[-1] - books[0] == M)
    books[-1, apart] = books[0, apart] = books[0, apart] + M // 2
    books[:, apart] = np.sort(books[:, apart], axis=0)
    return books

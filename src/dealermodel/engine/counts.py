"""The cumulants of the number of transactions in windows of doubling length.

Each length has one open window. When that closes, its count goes into that length's sums of powers
and into the open window of twice the length. So a window costs two such steps on average.
"""

import numpy as np

from . import ORDERS
from .jit import Floats, inline, kernel

#: The columns of a length's row. The sums are of powers of the count minus the first window's,
#: which keeps their digits however large the counts are.
OPEN, CLOSED, FIRST, SUMS = range(4)


def new_windows(lengths: int) -> Floats:
    return np.zeros((lengths, SUMS + ORDERS))


@kernel
def close_windows(windows: Floats, due: int) -> None:
    """Until `due` of the shortest are closed."""
    for closed in range(int(windows[0, CLOSED]), due):
        count, windows[0, OPEN] = windows[0, OPEN], 0.0
        for length in range(len(windows)):
            row, earlier = windows[length], closed >> length
            if earlier == 0:
                row[FIRST] = count
            x = count - row[FIRST]
            row[CLOSED] = earlier + 1
            row[SUMS] += x
            row[SUMS + 1] += x * x
            row[SUMS + 2] += x * x * x
            row[SUMS + 3] += x * x * (x * x)
            if length + 1 < len(windows):
                if earlier % 2 == 0:  # it is the first half of the next length's window
                    windows[length + 1, OPEN] = count
                    break
                count += windows[length + 1, OPEN]


@inline
def count_trade(windows: Floats, window: int) -> None:
    """Count a transaction in this one of the shortest windows."""
    if window > windows[0, CLOSED]:
        close_windows(windows, window)
    windows[0, OPEN] += 1


def window_cumulants(windows: Floats) -> Floats:
    """For each length, Fisher's unbiased k-statistics. The kth is NaN with under k windows."""
    n = windows[:, CLOSED]
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b, c, d = windows[:, SUMS:].T / n
        square = a * a
        m2, m3 = b - square, c - 3 * a * b + 2 * a * square
        m4 = d - 4 * a * c + 6 * square * b - 3 * square * square
        cumulants = [
            windows[:, FIRST] + a,
            n * m2 / (n - 1),
            n * n * m3 / ((n - 1) * (n - 2)),
            n * n * ((n + 1) * m4 - 3 * (n - 1) * m2 * m2) / ((n - 1) * (n - 2) * (n - 3)),
        ]
    return np.where(n[:, None] > np.arange(ORDERS), np.transpose(cumulants), np.nan)

"""How a model declares what its runs record, and the variables and bins of the paper's models."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..engine.scales import (
    CHANGE_BINS,
    CHANGES_PER_DECADE,
    INTERVAL_BINS,
    INTERVALS_PER_DECADE,
    LONGEST_LAG,
    ORDERS,
    SHORTEST_WINDOW,
    WINDOW_LENGTHS,
)

#: A coordinate within one run: its dimension, its values and its units
Coordinate = tuple[str, np.ndarray, str]
#: What an engine returns: arrays and numbers by name
Result = dict[str, Any]
#: The tables give the mass beyond every multiple of this depth, in units of L.
DEPTH_STEP = 0.025
#: The cumulants per unit of time are unknown unless a run holds this many of the longer window.
FEWEST_WINDOWS = 16


class Variable(NamedTuple):
    """Declares something that a run records.

    Attributes:
        dims: Its dimensions within one run. A single number has none.
        units: Its units, or "1" if it has none.
        meaning: A few words, which become its `long_name`.
        symbol: Its symbol in LaTeX. With one, its mean over seeds is a column of summary.csv.
        dtype: `float` or `int`.
        padding: The value in the cells of a store that lie past this run's last value.
    """

    dims: tuple[str, ...]
    units: str
    meaning: str
    symbol: str = ""
    dtype: type = float
    padding: float = math.nan

    @property
    def attrs(self) -> dict[str, str]:
        """Its attributes in a Dataset."""
        return {"units": self.units, "long_name": self.meaning}

    @property
    def estimate(self) -> "Estimate":
        """Its mean over seeds, as a column of summary.csv."""
        return Estimate(self.units, self.meaning, self.symbol)


class Estimate(NamedTuple):
    """Declares a column of summary.csv.

    Attributes:
        units: Its units, or "1" if it has none.
        meaning: A few words.
        symbol: Its symbol in LaTeX.
    """

    units: str
    meaning: str
    symbol: str


MEAN_INTERVAL = Estimate(
    "time", "the time of all seeds over all their transactions", r"\langle\tau\rangle"
)
MEAN_SQUARE = Estimate("price^2", "mean of r²", r"\langle r^2\rangle")
TAIL_MASS = Estimate("1", "P(|r| > L/2)", "P(|r| > L/2)")
FANO_FACTOR = Estimate("1", "the variance of the number of transactions over its mean", "F")

#: The histogram of r, in the bins of `price_bins`
BOOK = {
    "profile": Variable(("r",), "1/price", "density of the price relative to the centre of mass"),
    "outside_mass": Variable((), "1", "probability beyond the bins of r"),
}
TRANSACTIONS = {
    "transactions": Variable((), "1", "number of transactions", dtype=int),
    "sampled_time": Variable((), "time", "t_end, to a whole number of steps"),
    "mean_interval": Variable((), "time", "sampled time per transaction; NaN if there was none"),
}
#: What `engine.tally` records for every model that uses it
TALLY = (
    BOOK
    | TRANSACTIONS
    | {
        "mean_square": Variable((), *MEAN_SQUARE),
        "interval_square": Variable((), "time^2", "mean square of the intervals"),
        "interval_counts": Variable(
            ("interval",), "1", "intervals in each bin; the outer bins are open", dtype=int
        ),
    }
)
#: What `record: [prices]` adds, in the bins of `price_coordinates`
PRICES = {
    "bid_profile": Variable(
        ("quote",), "1/price", "density of bids relative to the centre of mass"
    ),
    "ask_profile": Variable(
        ("quote",), "1/price", "density of asks relative to the centre of mass"
    ),
    "transaction_rate": Variable(("trader",), "1/time", "how often each trader transacts"),
    "price_change_counts": Variable(
        ("change",), "1", "price changes in each bin; the outer bins are open", dtype=int
    ),
    "price_change_square": Variable(
        (), "price^2", "mean square of the price changes", r"\langle\Delta p^2\rangle"
    ),
    "price_change_autocorrelation": Variable(
        ("lag",), "1", "correlation of price changes that are `lag` transactions apart"
    ),
    "price_diffusion": Variable(
        (),
        "price^2/time",
        "short-time diffusion constant of the mean midprice, weighted by 1/spread",
        r"D^p_\mathrm{short}",
    ),
}
#: What `record: [counts]` adds, in the windows of `count_coordinates`
COUNTS = {
    "window_cumulants": Variable(
        ("window", "order"), "1", "cumulants of the number of transactions in a window"
    ),
    "count_cumulants": Variable(
        ("order",), "1/time", "their growth from count_window to twice that; NaN in a short run"
    ),
    "count_window": Variable((), "time", "the shortest window that outlasts the book's memory"),
}


def binned(name: str, centres: np.ndarray, edges: np.ndarray, units: str) -> dict[str, Coordinate]:
    """Return the coordinates of a dimension of bins: their centres and both their edges."""
    return {
        name: (name, centres, units),
        f"{name}_lower": (name, edges[:-1], units),
        f"{name}_upper": (name, edges[1:], units),
    }


def price_bins(L: float, bins: int, name: str = "r") -> dict[str, Coordinate]:
    """Return the coordinates of equal bins on [-1.5 L, 1.5 L)."""
    edges = (2 * np.arange(bins + 1) - bins) * 1.5 * L / bins
    return binned(name, (edges[:-1] + edges[1:]) / 2, edges, "price")


def _logarithmic_bins(count: int, per_decade: int, middle: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres and the upper edges of bins. The last bin has no end."""
    decades = (np.arange(2 * count + 1) - count) / (2 * per_decade)
    edges_and_centres = np.array([10.0**x for x in decades.tolist()]) * middle
    return edges_and_centres[1::2], np.r_[edges_and_centres[2:-1:2], np.inf]


def interval_bins(L: float, sigma: float) -> dict[str, Coordinate]:
    """Return logarithmic bins of time, with L²/σ² in the middle. The outer bins are open."""
    centres, upper = _logarithmic_bins(INTERVAL_BINS, INTERVALS_PER_DECADE, (L / sigma) ** 2)
    return binned("interval", centres, np.r_[0, upper], "time")


def price_coordinates(spreads: np.ndarray, L: float, bins: int) -> dict[str, Coordinate]:
    """Return the coordinates of `PRICES`, for traders with these spreads."""
    centres, upper = _logarithmic_bins(CHANGE_BINS // 2, CHANGES_PER_DECADE, L)
    signed_centres = np.r_[-centres[::-1], centres]
    signed_edges = np.r_[-upper[::-1], 0, upper]
    return {
        **price_bins(spreads.max(), bins, "quote"),
        **binned("change", signed_centres, signed_edges, "price"),
        "trader": ("trader", np.arange(len(spreads)), "1"),
        "spread": ("trader", spreads, "price"),
        "lag": ("lag", np.arange(LONGEST_LAG + 1), "1"),
    }


def count_windows(L: float, sigma: float) -> np.ndarray:
    """Return the lengths of the windows of time in which transactions are counted."""
    return SHORTEST_WINDOW * (L / sigma) ** 2 * 2.0 ** np.arange(WINDOW_LENGTHS)


def count_coordinates(L: float, sigma: float) -> dict[str, Coordinate]:
    """Return the coordinates of `COUNTS`."""
    return {
        "window": ("window", count_windows(L, sigma), "time"),
        "order": ("order", np.arange(1, ORDERS + 1), "1"),
    }


def cumulants_per_time(result: Result, lengths: np.ndarray, memory: float) -> Result:
    """Return `count_cumulants` and `count_window`, from the cumulants in windows of these lengths.

    In a window that outlasts the book's `memory`, a cumulant is c_k times its length, plus a
    constant. The difference of two such windows leaves c_k.
    """
    long_enough = memory * (1 - 1e-9)
    first = min(int(np.searchsorted(lengths, long_enough)), len(lengths) - 2)
    pair = slice(first, first + 2)
    time = result["sampled_time"]
    count = time // lengths[pair]
    growth = np.full(ORDERS, math.nan)
    if count[1] >= FEWEST_WINDOWS and lengths[first] >= long_enough:
        # Neighbouring windows are correlated, which adds 1/count of the constant to a variance.
        weights = np.ones((2, ORDERS))
        weights[:, 1] = count / (count + 1)
        short, long = weights * result["window_cumulants"][pair]
        growth = (long - short) / (weights[1] * lengths[first + 1] - weights[0] * lengths[first])
        growth[0] = result["transactions"] / time
    return {"count_cumulants": growth, "count_window": lengths[first]}


def trade_span(kept_times: np.ndarray, transactions: Any, sampled_time: float) -> float:
    """Return the time up to which a run has kept every transaction."""
    return sampled_time if len(kept_times) == transactions else kept_times.max(initial=0.0)

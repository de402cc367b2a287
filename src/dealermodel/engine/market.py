"""Unequal spreads and trend following, for both engines.

Every function here takes a `Market` or None. None stands for the paper's traders, and for it numba
compiles these functions to nothing, so the paper's model pays nothing for them.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .jit import Floats, Integers, Record, inline, record
from .limits import sweep
from .spreads import CHANGE_BINS, CHANGES_PER_DECADE, LONGEST_LAG, relative_spreads
from .tally import Tally, bin_of, record_centre, record_trade

#: The quotes hardly change in a leap, and binning them every time would take a tenth of a run.
QUOTES_EVERY = 4


class Market(NamedTuple):
    """Trader i has the spread L + 2 excess[0, i]. The leaping engine fills the other rows."""

    excess: Floats
    narrowest: float
    widest: float
    sweep: float  # see `limits.sweep`
    trend: float
    trend_scale: float
    weights: Floats  # 1/spread, normalised. No transaction moves the mean with these weights.
    bids: Integers  # histograms of the quotes, relative to the centre of mass
    asks: Integers
    trades: Integers  # of each trader
    change_counts: Integers
    recent: Floats  # a ring of the last price changes
    products: Floats  # their sums of products with the latest
    sums: Record


def new_market(
    N: int, L: float, bins: int, rows: int, keys: Mapping[str, Any] | None, prices: bool = False
) -> Market | None:
    """`keys` has the `spreads`, and with a trend also `trend` and `trend_scale`.

    The paper's traders have none. If their `prices` are wanted, their market only records.
    """
    if keys is None and not prices:
        return None
    # A margin would change which random numbers are drawn.
    reach, keys = sweep(N) if keys else 0.0, keys or {}
    each = L * relative_spreads(keys.get("spreads", "equal"), N)
    return Market(
        excess=np.tile((each - L) / 2, (rows, 1)),
        narrowest=float(each.min()),
        widest=float(each.max()),
        sweep=reach,
        trend=keys.get("trend", 0.0),
        trend_scale=keys.get("trend_scale", 1.0),
        weights=1 / each / math.fsum(1 / each),
        bids=np.zeros(bins + 2, np.int64),
        asks=np.zeros(bins + 2, np.int64),
        trades=np.zeros(N, np.int64),
        change_counts=np.zeros(CHANGE_BINS, np.int64),
        recent=np.zeros(2 * (LONGEST_LAG + 1)),
        products=np.zeros(LONGEST_LAG + 1),
        sums=record(
            calls=0,
            latest=0,
            buyer=0,
            seller=0,
            price=0.0,
            velocity=0.0,  # of the trend, until the next transaction
            drift=0.0,  # what the trend has added by the last transaction, and the centre lacks
            moved=0.0,  # what transactions have added to the centre since it was last recorded
            moved_in_frame=0.0,
            marked_price=0.0,
            price_squares=0.0,
        ),
    )


@inline
def excess(market: Market | None, row: int, place: int) -> float:
    """How much further than L/2 a trader's quotes are from its midprice."""
    if market is None:
        return 0.0
    # Unsigned, or the test for a negative index would keep the caller's loop from vectorising
    return float(market.excess[np.uint64(row), np.uint64(place)])


@inline
def carry(market: Market | None, row: int, place: int, to_row: int, to_place: int) -> None:
    if market is not None:
        market.excess[np.uint64(to_row), np.uint64(to_place)] = excess(market, row, place)


@inline
def margin(market: Market | None, variance: float) -> float:
    """How far beyond the best quotes a trader who requotes within a span may get by its end."""
    if market is None:
        return 0.0
    return max(market.sweep * math.sqrt(variance) - market.narrowest / 2, 0.0)


@inline
def note_pair(market: Market | None, buyer: int, seller: int, lean: float, shrink: float) -> None:
    """Both have moved down by `lean` more than equal traders would, and the centre with them."""
    if market is not None:
        sums, moved = market.sums, -2 * lean / len(market.trades)
        sums.buyer, sums.seller = buyer, seller
        sums.moved_in_frame += moved
        sums.moved += moved * shrink


@inline
def _drift(market: Market, tally: Tally, step: int) -> float:
    """The trend moves everyone alike, so it is added to the centre and never to the book."""
    sums = market.sums
    return float(sums.drift + sums.velocity * (step - tally.sums.last_trade) * tally.dt)


@inline
def trade(tally: Tally, market: Market | None, step: int, price: float) -> None:
    """Record a transaction, and let its price change set the trend: dz = c tanh(Δp/Δp*) dt."""
    if market is not None:
        sums = market.sums
        sums.drift = _drift(market, tally, step)
        price += sums.drift
        change = tally.sums.centre + price - sums.price
        sums.price = tally.sums.centre + price
        sums.velocity = market.trend * math.tanh(change / market.trend_scale)
        # Each change is written twice, so that the latest ones are always side by side.
        sums.latest = sums.latest - 1 if sums.latest else LONGEST_LAG
        market.recent[sums.latest] = market.recent[sums.latest + LONGEST_LAG + 1] = change
        if step > 0:
            _count_change(market, change / tally.L)
    record_trade(tally, step, price)


@inline
def _count_change(market: Market, change: float) -> None:
    market.trades[market.sums.buyer] += 1
    market.trades[market.sums.seller] += 1
    half = CHANGE_BINS // 2
    size = CHANGES_PER_DECADE * math.log10(max(abs(change), 1e-300)) + half / 2
    place = int(min(max(size, 0.0), half - 1.0))
    market.change_counts[half + place if change >= 0 else half - 1 - place] += 1
    recent = market.recent[market.sums.latest :]
    for lag in range(LONGEST_LAG + 1):
        market.products[lag] += recent[0] * recent[lag]


@inline
def move_centre(
    tally: Tally, market: Market | None, step: int, shift: float, scale: float, r: Floats
) -> None:
    """Record the centre's move. `shift` was multiplied by `scale`, which suits only its noise."""
    if market is not None:
        sums, drift = market.sums, _drift(market, tally, step)
        shift += sums.moved - scale * sums.moved_in_frame + drift
        sums.moved = sums.moved_in_frame = 0.0
        sums.drift -= drift
    record_centre(tally, step, shift)
    if market is not None and step == tally.sums.marked_step:
        price = tally.sums.centre
        for i in range(len(r)):
            price += market.weights[i] * r[i]
        if step > 0:
            market.sums.price_squares += (price - market.sums.marked_price) ** 2
        market.sums.marked_price = price


@inline
def record_quotes(market: Market | None, L: float, r: Floats, weight: int) -> None:
    """Count the quotes at every `QUOTES_EVERY`th call: a fixed grid in time, so without bias."""
    if market is not None:
        if market.sums.calls % QUOTES_EVERY == 0:
            bins = len(market.bids) - 2
            for i in range(len(r)):
                half = L / 2 + market.excess[0, i]
                market.bids[bin_of(r[i] - half, market.widest, bins)] += weight
                market.asks[bin_of(r[i] + half, market.widest, bins)] += weight
        market.sums.calls += 1


def market_results(market: Market | None, tally: Tally, steps: int) -> dict[str, Any]:
    if market is None:
        return {}
    width = 3 * market.widest / (len(market.bids) - 2)
    samples, trades = market.asks.sum(), int(tally.sums.trades)
    lagged_time = float(tally.sums.marked_step * tally.dt)
    with np.errstate(invalid="ignore"):
        return {
            "bid_profile": market.bids[1:-1] / (samples * width),
            "ask_profile": market.asks[1:-1] / (samples * width),
            "transaction_rate": market.trades / (steps * tally.dt),
            "price_change_counts": market.change_counts,
            "price_change_square": float(market.products[0] / trades),
            "price_change_autocorrelation": market.products / market.products[0],
            "price_diffusion": float(market.sums.price_squares / np.float64(2 * lagged_time)),
        }

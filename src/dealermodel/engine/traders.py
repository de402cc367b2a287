"""The engine for traders of the user's own, whose volatility, drift and requote are formulas.

Everyone moves with a constant volatility and drift until the next transaction, or to the end of a
*move*. If the formulas change only at transactions, a move is a whole leap, and the run is exact.
Otherwise it is one step. docs/engine.md gives the method and its bias.

Read from the top: `run` calls `advance`, which takes one leap after another. `_move` goes as far as
the next transaction, and `_transact` carries that out.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from . import CheckpointHook, faults, programs, slices
from .conduct import (
    Conduct,
    correct_ends,
    evaluate,
    hold,
    new_conduct,
    remember,
    requote,
    stop_at,
)
from .frames import Frames, frame_results, new_frames, record_frame
from .jit import Floats, Integers, Record, inline, kernel, new_record, pasted
from .market import (
    Market,
    market_results,
    move_centre,
    new_market,
    record_pair,
    record_quotes,
    settle_trade,
)
from .normals import Stream, draw, new_stream
from .programs import HUGE
from .scales import relative_spreads
from .steep_walls import SteepWall, is_on_wall, new_steep_wall, next_part
from .stepping import new_step
from .tally import Tally, bin_waiting, new_tally, record_book, results, saved_fields
from .touches import (
    END,
    HALF_SPREAD,
    NO_TOUCH,
    START,
    VARIANCE,
    Levels,
    best_pair,
    best_quotes,
    first_touch,
    new_levels,
    reach,
)

#: The market has run away if its centre gets this many spreads from where it began,
FARTHEST_CENTRE = 1e12
#: or if one leap holds this many transactions, and ten more for each trader,
MOST_IN_LEAP = 1000
#: or if this many leaps in a row have a transaction in every step of the paper's scheme.
MOST_FULL_LEAPS = 1000
#: On a steep wall, no part of a step is shorter than this, so that time goes on.
SHORTEST_PART = 1e-9


class Run(NamedTuple):
    """All that a run works with."""

    stream: Stream
    levels: Levels  # the book is the `START` of its level 0
    conduct: Conduct
    wall: SteepWall
    tally: Tally
    market: Market
    frames: Frames
    sums: Record


def run(
    seed: np.random.SeedSequence,
    checkpoint: CheckpointHook,
    *,
    N: int,
    warm_up: int,
    steps: int,
    leap: int,
    **keys: Any,
) -> dict[str, Any]:
    """Simulate one run, from a book with every midprice at 0.

    Args:
        seed: The seed of the run's random numbers.
        checkpoint: The hook that is called between slices.
        N: The number of traders.
        warm_up: The number of steps before the recording starts.
        steps: The number of recorded steps.
        leap: The number of steps after which the book is recorded.
        **keys: The other arguments of `_new_run`.

    Returns:
        The variables of `tally.results`, `market_results`, `frame_results` and `_own_results`.

    Raises:
        TradersError: If a formula has a value that makes no sense, or the market runs away.
    """
    this = _new_run(seed, N=N, warm_up=warm_up, steps=steps, leap=leap, **keys)
    moves_in_leap = 1 if this.conduct.is_steady else leap
    length = leap * (1 + 2**17 // (N * moves_in_leap))
    for first, last in slices(warm_up, steps, length, checkpoint, _state(this)):
        _take_steps(this, leap, first, last)
    return (
        results(this.tally, N, steps)
        | market_results(this.market, this.tally, steps)
        | frame_results(this.frames if len(this.frames.centre) else None, this.tally.dt)
        | _own_results(this, steps)
    )


def trace(
    seed: np.random.SeedSequence, stops: Integers, *, N: int, leap: int, **keys: Any
) -> dict[str, Any]:
    """Follow every midprice through a run that has no warm-up.

    Args:
        seed: The seed of the run's random numbers.
        stops: The numbers of steps after which the midprices are noted, in rising order.
        N: The number of traders.
        leap: As for `run`.
        **keys: The other arguments of `_new_run`.

    Returns:
        `midprice`, with the shape (stops, N), and the variables of `tally.results`.
    """
    steps = int(stops[-1])
    this = _new_run(seed, N=N, warm_up=0, steps=steps, leap=leap, bins=1, **keys)
    midprice = np.empty((len(stops), N))
    for row, (first, last) in enumerate(pairwise([0, *stops])):
        _take_steps(this, leap, int(first), int(last))
        midprice[row] = this.tally.sums.centre + this.levels.traders[0, START]
    return {"midprice": midprice, **results(this.tally, N, steps)}


def _new_run(
    seed: np.random.SeedSequence,
    *,
    N: int,
    L: float,
    sigma: float,
    u: float,
    exponent: float,
    scheme: str,
    dt: float,
    warm_up: int,
    steps: int,
    leap: int,
    bins: int,
    keep_trades: int,
    formulas: Mapping[str, Any],
    market: Mapping[str, Any],
    potential: Mapping[str, Any] | None = None,
    wall_foot: float | None = None,
    record: Sequence[str] = (),
    frames: int = 0,
) -> Run:
    """Set up a run. The arguments are those of the other engines, and the `formulas`.

    Those are the `volatility`, the `drift` and the `requote` in postfix order, and the `memory` as
    a list of starts and updates.

    Unlike the other engines, this one never passes None to its kernel. So it is compiled only once.
    """
    step = new_step(L, sigma, 0.0, 2.0, dt, scheme)
    foot = HUGE if wall_foot is None else wall_foot
    wall = new_steep_wall(N, step, dt, potential, foot)
    wall = wall or SteepWall(foot, 1.0, np.zeros(1), np.ones(1), step, np.zeros(N))

    drift = formulas["drift"]
    if potential is not None:
        drift += f" r {wall.cells_per_price!r} slope -"
    elif u:
        slope = "r" if exponent == 2 else f"r {exponent - 1!r} odd_power"
        drift += f" {u**2!r} {slope} * -"
    starts = [start for start, _ in formulas["memory"]]
    updates = [update for _, update in formulas["memory"]]
    program = programs.assemble(
        N, formulas["volatility"], drift, formulas["requote"], updates, wall.pulls / dt
    )
    quotes = new_market(N, L, bins, 1, market, prices=True)
    assert quotes is not None
    no_frames = Frames(0, 0, np.zeros((0, N)), np.zeros(0), new_record(taken=0, due=0))
    return Run(
        stream=new_stream(seed, N),
        levels=new_levels(L * relative_spreads(market["spreads"], N), step.continuous),
        conduct=new_conduct(program, dt, (L / sigma) ** 2 / (2 * (N - 1)), starts),
        wall=wall,
        tally=new_tally(N, L, sigma, dt, warm_up, bins, keep_trades, "counts" in record),
        market=quotes,
        frames=new_frames(frames, N, steps, leap) or no_frames,
        sums=new_record(
            outdated=programs.ONCE,  # the first section of the program that must be executed
            leap_start=0,  # the step at which this leap began
            time=0.0,  # the steps since then
            in_leap=0,  # the transactions since then
            full_leaps=0,
            shift=0.0,  # the move of the centre of mass since then
            gap=quotes.narrowest,  # between the best quotes, at the start of a move
            # The rest are added up while the run is recorded.
            halfway=steps // 2,
            early_trades=0,  # up to that step
            removed=0.0,  # what transactions took from Σr²
            overshoot=0.0,  # by how much steps had made the quotes cross
            variance=0.0,  # Σσ², Σrb and Σ(b - mean b)², each times the steps that it stands for
            virial=0.0,
            drift_squares=0.0,
            volatility_change=0.0,  # what `hold` measures, over the steps and over the transactions
            drift_change=0.0,
            volatility_change_at_trades=0.0,
            drift_change_at_trades=0.0,
        ),
    )


def _state(this: Run) -> tuple[Any, ...]:
    """List what a checkpoint saves. Between two leaps, only level 0 of the search matters."""
    conduct = this.conduct
    held = (conduct.program.values, conduct.volatility, conduct.drift, conduct.ages, conduct.state)
    recorded = (saved_fields(this.tally), this.market, this.frames, this.sums)
    return (this.stream, this.levels.traders[0], *held, *recorded)


def _take_steps(this: Run, leap: int, first: int, last: int) -> None:
    """Go from step `first` to step `last`, in leaps of which only the last may be shorter."""
    rest = (last - first) % leap
    try:
        advance(this, leap, first, last - rest)
        if rest:
            advance(this, rest, last - rest, last)
    except FloatingPointError:
        raise _failure(this, leap) from None


def _failure(this: Run, leap: int) -> faults.TradersError:
    """Describe why the kernel has stopped."""
    program = this.conduct.program
    fault = int(this.conduct.state.fault)
    dt = this.tally.dt
    trader = 0
    if fault == faults.CENTRE:
        value = this.tally.sums.centre + this.sums.shift
    elif fault == faults.RATE:
        value = this.sums.in_leap / (leap * dt)
    else:
        rows = [program.volatility, program.drift, program.requote, *program.updates]
        found = program.values[rows[fault - faults.VOLATILITY]]
        lowest = 0 if fault == faults.VOLATILITY else -HUGE
        trader = int(np.argmin((lowest <= found) & (found <= HUGE)))
        value = found[trader]
    names = [*programs.VARIABLES, *(f"memory{k}" for k in range(len(program.updates)))]
    state = dict(zip(names, program.values[:, trader].tolist(), strict=False))
    time = (this.sums.leap_start + this.sums.time) * dt
    return faults.TradersError(fault, float(time), float(value), state)


def _own_results(this: Run, steps: int) -> dict[str, float]:
    """Return both sides of the sum rule, and the means by which the step is judged."""
    sums = this.sums
    N = len(this.conduct.ages)
    trades = max(this.tally.sums.trades, 1)
    means = {
        "sum_rule_loss": sums.removed / (steps * this.tally.dt),
        "sum_rule_gain": (2 * sums.virial + (1 - 1 / N) * sums.variance) / steps,
        "overshoot": sums.overshoot / trades,
        "volatility_square": sums.variance / (N * steps),
        "drift_square": sums.drift_squares / (N * steps),
        "volatility_change": sums.volatility_change / (N * steps),
        "drift_change": sums.drift_change / (N * steps),
        "volatility_change_at_trades": sums.volatility_change_at_trades / (N * trades),
        "drift_change_at_trades": sums.drift_change_at_trades / (N * trades),
    }
    counted = {"early_transactions": int(sums.early_trades)}
    return {name: float(x) for name, x in means.items()} | counted


@kernel
def advance(this: Run, steps: int, first: int, last: int) -> None:
    """Move the book from step `first` to step `last`, in leaps of so many `steps`."""
    sums = this.sums
    tally = this.tally
    r = this.levels.traders[0, START]
    for now in range(first, last, steps):
        sums.leap_start = now
        sums.time = 0.0
        sums.in_leap = 0
        while True:
            if sums.outdated < programs.EACH_STEP:
                _reconsider(this.conduct, this.levels, sums)
            if sums.time == steps:
                break
            _move(this, _end_of_move(this.conduct, this.wall, r, sums.time, steps))
        if not this.levels.continuous:
            sums.full_leaps = sums.full_leaps + 1 if sums.in_leap >= steps else 0
        stop_at(this.conduct.state, _runaway(sums, tally.sums.centre, tally.L, len(r)))
        move_centre(tally, this.market, now + steps, sums.shift, 1.0, r)
        sums.shift = 0.0
        if now >= 0:
            record_book(tally, r, steps)
            record_quotes(this.market, tally.L, r, steps)
            record_frame(this.frames, tally, now + steps, r)
            _record_gain(this.conduct, r, sums, steps)
    bin_waiting(tally, steps)


@pasted
def _reconsider(conduct: Conduct, levels: Levels, sums: Record) -> None:
    """Bring all that follows from the book up to date, at the start or after a transaction."""
    everyone = levels.traders[0]
    evaluate(conduct, everyone[START], 0.0, sums.outdated)
    hold(conduct, everyone[VARIANCE])
    sums.outdated = programs.EACH_STEP


@inline
def _end_of_move(conduct: Conduct, wall: SteepWall, r: Floats, time: float, steps: int) -> float:
    """Return the time until which the volatility and the drift are held, if nobody transacts."""
    if conduct.is_steady:
        return float(steps)
    end_of_step = math.floor(time) + 1.0
    if wall.foot < HUGE and is_on_wall(wall, r):
        return float(min(time + max(next_part(wall, r, 1.0, 0), SHORTEST_PART), end_of_step))
    return end_of_step


@pasted
def _move(this: Run, until: float) -> None:
    """Move everyone until this time, or until the first transaction, which is then carried out."""
    sums = this.sums
    conduct = this.conduct
    levels = this.levels
    everyone = levels.traders[0]
    r = everyone[START]
    ends = everyone[END]
    duration = until - sums.time
    time = duration * conduct.dt
    if not conduct.is_steady:
        # Itô's rule takes r at the start. The clocks have no noise, so they may be read halfway.
        ahead = duration / 2 if levels.continuous else 0.0
        evaluate(conduct, r, ahead, sums.outdated)
        hold(conduct, everyone[VARIANCE])
        if sums.leap_start >= 0:
            sums.volatility_change += duration * conduct.state.volatility_change
            sums.drift_change += duration * conduct.state.drift_change

    noise = draw(this.stream, len(r))
    root_of_time = math.sqrt(time)
    for i in range(len(r)):
        ends[i] = r[i] + conduct.drift[i] * time + conduct.volatility[i] * root_of_time * noise[i]
    if conduct.feels_r and levels.continuous:
        correct_ends(conduct, ends, _mean(ends), time)

    best = best_quotes(ends, everyone[HALF_SPREAD], len(r))
    gap = best.ask - best.bid
    touch = NO_TOUCH
    if max(sums.gap, 0.0) * gap <= 2 * conduct.state.noisiest * reach(levels.continuous, duration):
        touch = first_touch(levels, this.stream, sums.time, until)
    if touch.level >= 0:
        until = touch.time
    conduct.state.wait += until - sums.time
    sums.time = until
    sums.shift += _recentre(ends, r)
    if touch.level >= 0:
        _settle(this, touch.buyer, touch.seller)
    else:
        sums.gap = gap


@pasted
def _settle(this: Run, buyer: int, seller: int) -> None:
    """Carry out a transaction, and all that its requotes bring about at the same time.

    The paper's scheme makes one transaction in a step, and leaves the others to later steps.
    """
    sums = this.sums
    everyone = this.levels.traders[0]
    r = everyone[START]
    while True:
        _transact(this, buyer, seller)
        sums.shift += _recentre(r, r)
        best = best_quotes(r, everyone[HALF_SPREAD], len(r))
        sums.gap = best.ask - best.bid
        if sums.gap > 0 or not this.levels.continuous:
            break
        buyer, seller = best_pair(r, everyone[HALF_SPREAD], len(r))
    sums.outdated = programs.AFTER_TRANSACTION


@pasted
def _transact(this: Run, buyer: int, seller: int) -> None:
    """Let two traders transact halfway between their quotes, and requote."""
    sums = this.sums
    everyone = this.levels.traders[0]
    r = everyone[START]
    bid = r[buyer] - everyone[HALF_SPREAD, buyer]
    ask = r[seller] + everyone[HALF_SPREAD, seller]
    price = (bid + ask) / 2
    sums.in_leap += 1
    stop_at(this.conduct.state, _runaway(sums, this.tally.sums.centre, this.tally.L, len(r)))

    step = sums.leap_start + max(math.ceil(sums.time), 1)
    record_pair(this.market, buyer, seller, 0.0, 1.0)
    settle_trade(this.tally, this.market, step, sums.shift + price)
    remember(this.conduct, this.stream, this.market.recent[this.market.sums.latest])
    a = requote(this.conduct, this.stream, buyer, r[buyer], 1.0)
    b = requote(this.conduct, this.stream, seller, r[seller], -1.0)
    if step > 0:
        sums.early_trades += step <= sums.halfway
        restored = 2 * price * (a + b) + a**2 + b**2 - (a + b) ** 2 / len(r)
        sums.removed += (r[buyer] - r[seller]) ** 2 / 2 - restored
        if sums.gap > 0:  # or else a requote has crossed the quotes, and no step
            sums.overshoot += max(bid - ask, 0.0)
        if not this.conduct.is_steady:
            sums.volatility_change_at_trades += this.conduct.state.volatility_change
            sums.drift_change_at_trades += this.conduct.state.drift_change
    r[buyer] = price + a
    r[seller] = price + b


@inline
def _runaway(sums: Record, centre: float, L: float, N: int) -> int:
    """Return the way in which the market has run away, or `faults.NONE`."""
    if sums.in_leap > MOST_IN_LEAP + 10 * N or sums.full_leaps > MOST_FULL_LEAPS:
        return faults.RATE
    if abs(centre + sums.shift) > FARTHEST_CENTRE * L:
        return faults.CENTRE
    return faults.NONE


@inline
def _recentre(prices: Floats, r: Floats) -> float:
    """Set r to the prices relative to their mean, and return that mean."""
    centre = _mean(prices)
    for i in range(len(r)):
        r[i] = prices[i] - centre
    return centre


@inline
def _mean(x: Floats) -> float:
    """Add in four lanes, which need not wait for each other, and in the same order everywhere."""
    a = b = c = d = 0.0
    whole = len(x) // 4
    for k in range(whole):
        a += x[4 * k]
        b += x[4 * k + 1]
        c += x[4 * k + 2]
        d += x[4 * k + 3]
    for i in range(np.uint64(4 * whole), np.uint64(len(x))):
        a += x[i]
    return (a + b + (c + d)) / len(x)


@pasted
def _record_gain(conduct: Conduct, r: Floats, sums: Record, weight: int) -> None:
    """Add up what the formulas say at this moment, for the sum rule's other side."""
    if not conduct.is_steady:
        evaluate(conduct, r, 0.0, sums.outdated)
    volatility = conduct.program.values[conduct.program.volatility]
    drift = conduct.program.values[conduct.program.drift]
    variance = virial = total = squares = 0.0
    for i in range(len(r)):
        relative = drift[i] - drift[0]
        variance += volatility[i] ** 2
        virial += r[i] * relative
        total += relative
        squares += relative**2
    sums.variance += weight * variance
    sums.virial += weight * virial
    sums.drift_squares += weight * (squares - total**2 / len(r))

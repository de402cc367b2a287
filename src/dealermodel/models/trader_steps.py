"""The step for traders of the user's own: foreseen from their formulas, and judged after a run.

Before a run, the formulas are tried on a fixed sample of markets that might occur. That tells how
fast the traders move, and how much their volatility and drift change within a step. A run measures
the same things as it goes, since a memory may take it far from that sample.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .own_traders import OwnTraders, fixed_generator, typical_change

#: The markets of the sample. Each has two traders, to tell what all traders share from the rest.
MARKETS = 1024
#: A memory is typical after this many transactions.
TRANSACTIONS = 32
#: A pace beyond this, or below its inverse, is not believed.
FASTEST = 1e30
#: In each scheme, a step is too long if a run's `step_bias` exceeds this. The paper's scheme has a
#: bias of about 1 % anyway.
MOST_BIAS = {"continuous": 0.001, "paper": 0.01}
#: `dt: auto`, and the step that the summary names, aim at this share of the largest bias.
AIM = 1 / 3
#: No foreseen bias shortens a step by more than 2 to this power.
MOST_HALVINGS = 12
#: A step is also too long if it holds more transactions than this on average,
MOST_TRANSACTIONS_PER_STEP = 0.1
#: or if the paper's scheme widens the spread by more than this share. Its own step gives 0.004.
MOST_OVERSHOOT = 0.02
#: What the summary says of such a step. The report finds those notes by these words.
TOO_LONG = "too long for the noise or the drift that the runs met"

State = dict[str, np.ndarray]


class Pace(NamedTuple):
    """How fast the traders are, as a multiple of the paper's traders with the key `sigma`."""

    expected: float  # the ratio of the rates of transactions
    power_of_two: float  # by which the step and the leap are shortened. It is at least 1.


class Changes(NamedTuple):
    """Mean squares for one trader. A drift counts only as far as it differs from the others'."""

    volatility_square: float
    drift_square: float
    volatility_change: float  # from one step to the next
    drift_change: float
    volatility_change_at_trades: float  # the same, in the steps in which a transaction occurs
    drift_change_at_trades: float

    def bias(self, traders: OwnTraders, L: float, scheme: str, dt: float) -> float:
        """Bound the relative bias of the mean interval and of ⟨r²⟩, roughly.

        The powers are those of the methods. The factors cover the biases of two traders, whose
        exact results are known for any formula of r. `make verify` checks them.
        """
        move = self.volatility_square + self.drift_square * dt  # a step's mean square, over dt
        if move <= 0:
            return 0.0
        # Traders seldom get to the edge of the book, but what happens there decides the intervals.
        of_noise = max(self.volatility_change, self.volatility_change_at_trades / 32) / move
        of_drift = max(self.drift_change, self.drift_change_at_trades / 2, 0.0) * dt / move
        bias = 2 * of_noise + 1.5 * of_drift
        if "r" in traders.names_of_volatility:  # Itô's rule leaves an error of the first order
            bias += 7 * math.sqrt(of_noise * self.volatility_square * dt) / L
        elif scheme == "paper":  # and so does Euler's step
            bias += math.sqrt(of_noise)
        if scheme == "paper":
            bias += math.sqrt(of_drift)
        return bias


class Sample:
    """Markets that might occur, on which the formulas are tried.

    Args:
        traders: The formulas.
        N: The number of traders.
        L: The key `L`.
        widest: The widest spread, in price.
        sigma: The key `sigma`.
        power_law: The u and the exponent of the paper's potential.
    """

    def __init__(
        self,
        traders: OwnTraders,
        N: int,
        L: float,
        widest: float,
        sigma: float,
        power_law: tuple[float, float],
    ) -> None:
        self.traders = traders
        self.N = N
        self.L = L
        self.widest = widest
        self.sigma = sigma
        self.power_law = power_law
        self.papers_interval = (L / sigma) ** 2 / (2 * (N - 1))
        with np.errstate(all="ignore"):
            self.pace = self._pace()
            self.interval = self.papers_interval / self.pace.expected
            random = fixed_generator()
            self.markets = self._markets(self.interval, random)
        self.kicks = random.standard_normal((2, MARKETS))

    def _markets(self, interval: float, random: np.random.RandomState) -> State:
        """Draw the variables of two traders in each market, which has this mean interval."""
        shape = (2, MARKETS)
        wait = interval * random.standard_exponential(MARKETS)
        has_just_traded = random.random_sample(shape) < 2 / self.N
        before_that = interval * self.N / 2 * random.standard_exponential(shape)
        state = {
            "r": self.widest * (random.random_sample(shape) - 0.5),
            "rank": (random.randint(self.N, size=shape) + 0.5) / self.N,
            "age": wait + np.where(has_just_traded, 0.0, before_that),
            "wait": wait + np.zeros(shape),
            "side": random.choice([-1.0, 1.0], shape),
        }
        state |= self.traders.first_memories(shape)
        change = typical_change(self.L, self.N)
        for _ in range(TRANSACTIONS if self.traders.memory else 1):
            state |= self.traders.after_transaction(state, random, interval, change, MARKETS)
        return state

    def _pace(self) -> Pace:
        """Estimate how fast the traders are, although that may depend on their own intervals."""
        expected = self._pace_if(1.0)
        # Traders who grow restless as they wait never wait as long as that first sample has it.
        # Their pace then lies between 1 and `expected`, where it gives itself back.
        low, high = sorted((1.0, expected))
        second = self._pace_if(expected)
        if not math.isclose(second, expected) and (second < expected) == (expected > 1):
            while high > 1.01 * low:
                expected = math.sqrt(low * high)
                if self._pace_if(expected) > expected:
                    low = expected
                else:
                    high = expected
        if not 1 / FASTEST < expected < FASTEST:  # the run will show what is wrong
            expected = 1.0
        return Pace(expected, 2.0 ** max(math.floor(math.log2(expected) + 1e-6), 0))

    def _pace_if(self, assumed: float) -> float:
        """Apply the sum rule, without any restoring force, to markets with an assumed pace."""
        state = self._markets(self.papers_interval / assumed, fixed_generator())
        volatility = self.traders.evaluate(self.traders.volatility, state)
        drift = self.traders.evaluate(self.traders.drift, state)
        parting = drift[0] - drift[1]
        # A drift that does not depend on r carries a trader off in its own direction.
        apart = state["r"][0] - state["r"][1]
        outward = apart * parting if "r" in self.traders.names_of_drift else abs(apart * parting)
        pace = (_typical(volatility**2) + max(_typical(outward), 0.0)) / self.sigma**2
        return min(max(pace, 1 / FASTEST), FASTEST)

    def changes(self, dt: float) -> Changes:
        """Foresee what a run with this step would measure."""
        at_edge = self.markets | {"r": np.sign(self.markets["r"]) * 0.49 * self.widest}
        # A feature that lasts only a moment after each transaction is missed by most markets.
        just_traded = self.markets | {
            "wait": np.zeros((2, MARKETS)),
            "age": self.markets["age"] - self.markets["wait"],
        }
        with np.errstate(all="ignore"):
            squares = _mean_squares(*self._conduct(self.markets))
            changes = self._changes_in_step(self.markets, dt)
            changes += self._changes_in_step(just_traded, dt) * min(dt / self.interval, 1)
            at_trades = self._changes_in_step(at_edge, dt)
        return Changes(*squares, *changes, *at_trades)

    def _changes_in_step(self, before: State, dt: float) -> np.ndarray:
        """Return the `_mean_squares` of the changes of the volatility and the drift."""
        volatility, drift = self._conduct(before)
        move = (drift - drift[::-1]) * dt / 2 + volatility * math.sqrt(dt) * self.kicks
        after = before | {
            "r": before["r"] + move * math.sqrt(1 - 1 / self.N),
            "age": before["age"] + dt,
            "wait": before["wait"] + dt,
        }
        later_volatility, later_drift = self._conduct(after)
        return _mean_squares(later_volatility - volatility, later_drift - drift)

    def _conduct(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return the volatility, and the drift with the force of the paper's potential."""
        u, exponent = self.power_law
        force = u**2 * np.sign(state["r"]) * abs(state["r"]) ** (exponent - 1)
        drift = self.traders.evaluate(self.traders.drift, state) - force
        return self.traders.evaluate(self.traders.volatility, state), drift


#: The points of a study that differ only in other keys share their sample.
sample_for: Callable[..., Sample] = lru_cache(32)(Sample)


def _mean_squares(volatility: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Return those of the volatility, and of the part of the drift that traders do not share."""
    return np.array([_typical(volatility**2), _typical((drift[0] - drift[1]) ** 2) / 2])


def _typical(values: np.ndarray) -> float:
    """Return the mean of the finite values. A formula need have none where no trader gets."""
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.size else 0.0


def smooth_step(sample: Sample, scheme: str, longest: float) -> float:
    """Return the longest step whose foreseen bias is small, from a ladder below `longest`."""
    dt = longest
    for rung in range(1, 2 * MOST_HALVINGS + 1):
        if sample.changes(dt).bias(sample.traders, sample.L, scheme, dt) <= AIM * MOST_BIAS[scheme]:
            break
        dt = float(f"{longest * 2 ** (-rung / 2):.2g}")
    return dt


def advice_on_step(scheme: str, dt: float, bias: float, per_step: float, overshoot: float) -> str:
    """Judge a step by what the runs of a point have met.

    Args:
        scheme: Their scheme.
        dt: Their step.
        bias: Their `step_bias`.
        per_step: Their mean number of transactions in a step.
        overshoot: Their `overshoot`, over the narrowest spread.

    Returns:
        What is wrong and which `dt` to try, or "" if the step was short enough.
    """
    problems = {}  # each with the factor by which it asks to shorten the step
    if bias > MOST_BIAS[scheme]:
        percent = 100 * MOST_BIAS[scheme]
        text = f"their change within a step may bias the results by over {percent:g} %"
        problems[text] = AIM * MOST_BIAS[scheme] / bias
    if per_step > MOST_TRANSACTIONS_PER_STEP:
        text = f"a step holds {per_step:.2g} transactions, so their intervals are not resolved"
        problems[text] = MOST_TRANSACTIONS_PER_STEP / 10 / per_step
    if overshoot > MOST_OVERSHOOT:
        text = f"quotes cross by {100 * overshoot:.2g} % of the spread before they transact"
        problems[text] = (MOST_OVERSHOOT / 5 / overshoot) ** 2
    if not problems:
        return ""
    worst = min(problems, key=problems.__getitem__)
    return f"dt = {dt:.3g} is {TOO_LONG}: {worst}. Try dt = {dt * problems[worst]:.1g}"

"""Traders of the user's own at one point: their formulas with numbers, and what a run records."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..engine import faults
from ..engine.tables import evaluate_in_floats
from ..potentials.book_formulas import evaluate_steps
from ..potentials.formulas import read_formula
from .formula_keys import names_in
from .trader_keys import NONE, PAPERS, STATE_NAMES, Memory, memories_used
from .variables import Variable

#: What a run of such traders adds. The sum rule needs equal spreads.
SUM_RULE = {
    "sum_rule_loss": Variable((), "price^2/time", "the rate at which transactions lower Σr²"),
    "sum_rule_gain": Variable((), "price^2/time", "the rate at which noise and drift raise Σr²"),
}
OWN_TRADERS = SUM_RULE | {
    "early_transactions": Variable((), "1", "transactions in the first half of the run", dtype=int),
    "volatility_square": Variable((), "price^2/time", "mean square of the traders' volatility"),
    "step_bias": Variable((), "1", "rough bound on the bias from holding the formulas for a step"),
    "overshoot": Variable((), "price", "mean of how far a step had taken a bid past an ask"),
}


@dataclass(frozen=True)
class OwnTraders:
    """The traders' formulas as they were typed, and the values of their keys and constants."""

    volatility: str
    drift: str
    requote: str
    memory: tuple[tuple[str, Memory], ...]  # only those that the other formulas depend on
    numbers: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, keys: Mapping[str, Any], numbers: Mapping[str, float]) -> "OwnTraders":
        """Collect them from a point's keys. A key that is left out is as in the paper."""
        formulas = [PAPERS[key] if keys[key] == NONE else keys[key] for key in PAPERS]
        memory = dict(keys["memory"])
        used = tuple((name, memory[name]) for name in memories_used(formulas, memory))
        volatility, drift, requote = formulas
        return cls(volatility, drift, requote, used, tuple(numbers.items()))

    @property
    def variables(self) -> list[str]:
        """The names whose values change during a run."""
        return [*STATE_NAMES, *dict(self.memory)]

    @property
    def names(self) -> set[str]:
        """The names that the volatility, the drift and the requote use."""
        return names_in([self.volatility, self.drift, self.requote])

    @property
    def names_of_volatility(self) -> set[str]:
        """The names that the volatility uses."""
        return read_formula(self.volatility).names

    @property
    def names_of_drift(self) -> set[str]:
        """The names that the drift uses."""
        return read_formula(self.drift).names

    @property
    def is_steady(self) -> bool:
        """Whether the volatility and the drift change only at transactions."""
        names = self.names_of_volatility | self.names_of_drift
        return not names & {"r", "age", "wait"}

    @property
    def has_history(self) -> bool:
        """Whether earlier transactions can matter other than through the book and each trader."""
        return bool(self.memory or self.names & {"last_interval", "last_change"})

    def evaluate(self, formula: str, state: Mapping[str, np.ndarray]) -> np.ndarray:
        """Evaluate one of the formulas, for arrays of the variables that all have one shape."""
        steps = list(read_formula(formula).with_values(dict(self.numbers), self.variables))
        shape = state["r"].shape
        lookups = {name: lambda _, x=x: x for name, x in state.items()}
        return np.broadcast_to(evaluate_steps(steps, state["r"], lookups), shape)

    def first_memories(self, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
        """Return each memory at its start, as an array of this shape."""
        return {name: np.full(shape, self.start_of(name)) for name, _ in self.memory}

    def after_transaction(
        self,
        state: Mapping[str, np.ndarray],
        random: np.random.RandomState,
        interval: float,
        change: float,
        size: int | tuple[int, ...],
    ) -> dict[str, np.ndarray]:
        """Make up a typical transaction in many markets, and update their memories.

        Args:
            state: The memories and r, as arrays of one shape.
            random: The source of the random numbers.
            interval: The mean time between two transactions.
            change: The standard deviation of a change of price.
            size: The shape of each draw, which is broadcast to that of the state.

        Returns:
            The new memories, `last_interval` and `last_change`.
        """
        zeros = np.zeros(state["r"].shape)
        # Like true intervals and unlike exponential ones, these are seldom close to 0.
        last = {
            "last_interval": interval * random.standard_gamma(1.5, size) / 1.5 + zeros,
            "last_change": change * random.standard_normal(size) + zeros,
        }
        updated = {}
        for name, formulas in self.memory:
            fresh = {"noise": random.standard_normal(size), "wait": last["last_interval"]}
            updated[name] = self.evaluate(formulas.update, {**state, **last, **fresh})
        return last | updated

    def start_of(self, name: str) -> float:
        """Return the first value of a memory, or raise a ValueError if it is not finite."""
        formula = dict(self.memory)[name].start
        postfix = read_formula(formula).postfix(dict(self.numbers), ())
        start = float(evaluate_in_floats(postfix, np.zeros(1))[0])
        if not math.isfinite(start):
            raise ValueError(f"memory.{name}.start = {formula}: is {start}, and must be finite")
        return start

    @cached_property
    def for_engine(self) -> dict[str, Any]:
        """The formulas in postfix order, which does not depend on their spelling."""
        memory = [[self.start_of(name), self._postfix(x.update)] for name, x in self.memory]
        return {key: self._postfix(getattr(self, key)) for key in PAPERS} | {"memory": memory}

    def _postfix(self, formula: str) -> str:
        words = read_formula(formula).postfix(dict(self.numbers), self.variables).split()
        numbered = {name: f"memory{k}" for k, (name, _) in enumerate(self.memory)}
        return " ".join(numbered.get(word, word) for word in words)

    @property
    def as_typed(self) -> dict[str, str]:
        """Each formula's text after its key, in the order of the engine's faults."""
        typed = {key: getattr(self, key) for key in PAPERS}
        return typed | {f"memory.{name}": x.update for name, x in self.memory}

    def move_seconds(self, N: int, leaps: bool) -> float:
        """Return roughly the CPU seconds of one leap of N traders, or else of one step."""
        moving = 25e-9 + 3e-9 * N
        words = len(self.for_engine["volatility"].split() + self.for_engine["drift"].split())
        evaluating = 40e-9 + N * (2e-9 + 0.3e-9 * words)
        return moving if leaps else moving + evaluating


def fixed_generator() -> np.random.RandomState:
    """Return the random numbers of made-up markets. NumPy promises never to change them.

    That matters because those markets decide a step, which seeds a run's own random numbers.
    """
    return np.random.RandomState(0)


def typical_change(L: float, N: int) -> float:
    """Return roughly the standard deviation of a change of price among the paper's traders."""
    return L / (2 * math.sqrt(N - 1))


def transaction_seconds(N: int, to_single_steps: bool) -> float:
    """Return roughly the CPU seconds of finding a transaction, by bisecting so far or less."""
    return (6e-6 if to_single_steps else 1.5e-6) + 25e-9 * N


def explain_failure(error: faults.TradersError, typed: Mapping[str, str]) -> str:
    """Say why a run has failed. `typed` is the `as_typed` of its traders."""
    when = f"at the time {error.time:.6g}"
    if error.time < 0:
        when += " (in the warm-up, which ends at 0)"
    memories = [key.removeprefix("memory.") for key in typed if key not in PAPERS]
    state = {x: error.state[x] for x in STATE_NAMES}
    state |= {name: error.state[f"memory{k}"] for k, name in enumerate(memories)}

    if error.fault in (faults.CENTRE, faults.RATE):
        if error.fault == faults.CENTRE:
            how = f"the centre of mass got to {error.value:.3g}"
        else:
            how = (
                f"transactions came at the rate {error.value:.3g} or more, too fast to follow. "
                "A volatility may keep growing, or a requote may put the two past each other. "
                "If neither is so, shorten dt"
            )
        formulas = ", ".join(f"{key} = {x}" for key, x in typed.items() if x != PAPERS.get(key))
        market = {name: state[name] for name in (*memories, "last_interval", "last_change")}
        where = _values_in(typed.values(), market)
        return f"the market ran away {when}: {how}. The traders have {formulas}{where}."

    key, formula = list(typed.items())[error.fault - faults.VOLATILITY]
    advice = "Bound it with min and max, or change its constants."
    if math.isnan(error.value):
        problem = "has no value"
        advice = "Look for 0/0, and for the root, logarithm or power of a negative number."
    elif error.value < 0 and key == "volatility":
        problem = f"is negative, at {error.value:.3g},"
        advice = "A volatility must be 0 or more."
    elif math.isinf(error.value):
        problem = "is infinite"
    else:
        problem = f"has run away to {error.value:.3g}"
    where = _values_in([formula], state)
    return f"{key} = {formula} {problem} {when}{where}. {advice}"


def _values_in(formulas: Iterable[str], state: Mapping[str, float]) -> str:
    """Return a clause with the values of the variables in these formulas, if they have any."""
    names = names_in(formulas)
    stated = [f"{name} = {x:.3g}" for name, x in state.items() if name in names]
    return f", where {', '.join(stated)}" if stated else ""

"""A formula of the whole book, such as max(r) - min(r): its checks, its units and its values.

It has the notation of a potential. In addition, `max`, `min`, `mean` and `sum` of one argument run
over the traders. Like a potential it is only ever data, and its text is never executed.
"""

import difflib
from collections.abc import Collection, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..engine.tables import BINARY, evaluate_in_floats
from .formulas import Formula, Word, mistake
from .notation import REDUCTIONS

#: The books are evaluated in blocks of about this many prices, which bounds the memory.
PRICES_AT_ONCE = 2**17

_OVER_TRADERS = {word: getattr(np, name) for name, word in REDUCTIONS.items()}
_NUMPY_NAMES = {"neg": "negative"} | {f"a{x}": f"arc{x}" for x in ("sin", "cos", "tan", "sinh")}
_VARIANCE = "mean((x - mean(x))^2)"
_ADVICE_ON_STATISTICS = {
    **dict.fromkeys(("var", "variance"), f"write {_VARIANCE} for the variance of x"),
    **dict.fromkeys(("std", "sd", "stdev"), f"write sqrt({_VARIANCE})"),
    **dict.fromkeys(("avg", "average"), "write mean"),
    **dict.fromkeys(("ptp", "range"), "write max(x) - min(x)"),
    **dict.fromkeys(("len", "count", "size"), "the number of traders is N"),
    **dict.fromkeys(
        ("median", "quantile", "percentile", "sort", "argmax", "argmin"),
        "compute that in Python, from the variable `book`",
    ),
}


class BookFormula(Formula):
    """A parsed formula of the book."""

    reduces = True

    def steps(self, values: Mapping[str, float], per_trader: Collection[str]) -> list[Word]:
        """Check that the formula gives one number for each book.

        Args:
            values: A number for each name that all traders share.
            per_trader: The names that have a value for each trader, such as r.

        Returns:
            Its steps in postfix order, with those numbers in place of their names.

        Raises:
            ValueError: With the place of a name that has no value, or that is not reduced.
        """
        self._refuse_other_statistics()
        words = list(self.with_values(values, per_trader))
        unreduced: list[Word | None] = []  # a stack, with a name that is loose in each value
        for word in words:
            first = len(unreduced) - word.operands
            loose = [word] if word.kind == "name" else unreduced[first:]
            is_reduction = word.text in REDUCTIONS.values()
            unreduced[first:] = [None if is_reduction else next(filter(None, loose), None)]
        (name,) = unreduced
        if name:
            raise mistake(
                self.text,
                name.start,
                f"{name.text} has a value for each trader, but an observable is one number for "
                "the whole book; put it inside mean(…), sum(…), max(…) or min(…) of one argument",
            )
        return words

    def _refuse_other_statistics(self) -> None:
        for word in self.words:
            if word.kind != "unknown":
                continue
            advice = _ADVICE_ON_STATISTICS.get(word.text.lower())
            near = difflib.get_close_matches(word.text.lower(), ("mean", "sum"), 1, cutoff=0.75)
            if near and not advice:
                advice = f"did you mean {near[0]}?"
            if advice:
                raise mistake(self.text, word.start, f"unknown function {word.text}; {advice}")


#: Parse a formula of the book, or return the one that was parsed before.
read_book_formula = lru_cache(256)(BookFormula)


# Values


def value_of_each_book(
    steps: list[Word], books: np.ndarray, per_trader: Mapping[str, Any]
) -> np.ndarray:
    """Evaluate a formula on many books.

    Args:
        steps: What `BookFormula.steps` gave.
        books: The relative prices, with the shape (books, N).
        per_trader: For each name that the steps have, a function from such books to its values.

    Returns:
        A number for each book, which is NaN wherever the formula is not finite.
    """
    values = np.empty(len(books))
    block = max(PRICES_AT_ONCE // books.shape[1], 1)
    for first in range(0, len(books), block):
        rows = slice(first, first + block)
        values[rows] = np.ravel(evaluate_steps(steps, books[rows], per_trader))
    return np.where(np.isfinite(values), values, np.nan)


def evaluate_steps(steps: list[Word], books: np.ndarray, per_trader: Mapping[str, Any]) -> Any:
    """Return a formula's values. Each of `per_trader` gives a variable's values from the books."""
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for word in steps:
            if word.kind == "number":
                stack.append(np.float64(word.text))
            elif word.kind == "name":
                stack.append(per_trader[word.text](books))
            elif word.operands == 2:
                right = stack.pop()
                operation = _power if word.text == "^" else BINARY[word.text]
                stack[-1] = operation(stack[-1], right)
            elif word.text in _OVER_TRADERS:
                # What all traders share counts once for each, so that sum(1) is N.
                of_each = np.broadcast_to(stack[-1], books.shape)
                stack[-1] = _OVER_TRADERS[word.text](of_each, axis=1, keepdims=True)
            else:
                stack[-1] = _function(word.text)(stack[-1])
    return stack[0]


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in range(1, 17):  # products are much quicker
        return BINARY["^"](base, exponent)
    # NaN^0 and 1^NaN are 1 in NumPy, which would hide that a part has no value.
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


def _function(name: str) -> Any:
    """Return NumPy's version of a function. That of `engine.tables` takes one number at a time."""
    if name in ("erf", "erfc"):
        from scipy import special

        return getattr(special, name)
    return getattr(np, _NUMPY_NAMES.get(name, name))


# Units


class Units(NamedTuple):
    """The powers of price and of time in a quantity."""

    price: Fraction = Fraction(0)
    time: Fraction = Fraction(0)

    def times(self, other: "Units") -> "Units":
        return Units(self.price + other.price, self.time + other.time)

    def raised(self, power: Fraction | int) -> "Units":
        return Units(self.price * power, self.time * power)

    def __str__(self) -> str:
        """Write them as variables have them, as in price^2/time."""
        powers = self._asdict().items()
        above = [_with_power(name, x) for name, x in powers if x > 0]
        below = [_with_power(name, -x) for name, x in powers if x < 0]
        return "/".join([" ".join(above) or "1", *below])


def _with_power(name: str, power: Fraction) -> str:
    if power == 1:
        return name
    return f"{name}^{power}" if power.denominator == 1 else f"{name}^({power})"


class _Part(NamedTuple):
    """What is known of a part of a formula without its values."""

    units: Units | None  # None if only the user knows them
    postfix: str = ""  # its steps, if it has only numbers


def units_of(formula: BookFormula, known: Mapping[str, Units | None]) -> Units | None:
    """Work out a formula's units.

    A number is a pure factor in a product. In a sum it has the units of the other term, and so has
    a constant.

    Args:
        formula: A formula that `steps` has accepted.
        known: The units of every name, or None for one whose units only the user knows.

    Returns:
        The units, or None if they cannot be told.

    >>> price = Units(price=Fraction(1))
    >>> print(units_of(read_book_formula("mean((r - 0.5)^2)^(3/4)/2"), {"r": price}))
    price^(3/2)
    """
    stack: list[_Part] = []
    for word in formula.with_values({}, known):
        first = len(stack) - word.operands
        operands = stack[first:]
        if word.kind == "name":
            part = _Part(known[word.text])
        elif all(x.postfix for x in operands) and word.text not in _OVER_TRADERS:
            part = _Part(Units(), " ".join([*(x.postfix for x in operands), word.text]))
        else:
            part = _Part(_units_after(word.text, *operands))
        stack[first:] = [part]
    return stack[0].units


def _units_after(operation: str, left: _Part, right: _Part | None = None) -> Units | None:
    if right is None:
        if operation in ("neg", "abs", *_OVER_TRADERS):
            return left.units
        if operation == "sqrt":
            return left.units and left.units.raised(Fraction(1, 2))
        return Units()
    if operation in ("+", "-", "min", "max"):
        terms = {x.units for x in (left, right) if x.units and not x.postfix}
        return terms.pop() if len(terms) == 1 else None
    if operation == "^":
        return _units_of_power(left, right)
    if left.units and right.units:
        return left.units.times(right.units.raised(-1 if operation == "/" else 1))
    return None


def _units_of_power(base: _Part, exponent: _Part) -> Units | None:
    if base.units == Units():
        return base.units
    if base.units and exponent.postfix:
        (power,) = evaluate_in_floats(exponent.postfix, np.zeros(1))
        with suppress(ValueError, OverflowError):  # if it is not finite
            return base.units.raised(Fraction(power).limit_denominator(1000))
    return None

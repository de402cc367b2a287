"""The key `observe`: formulas of the book, whose means over a run's frames become variables.

They are evaluated whenever a run is read from the cache, and are no part of its identity.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache, partial
from typing import Annotated, Any

import numpy as np

from .._helpers import values
from .._helpers.wording import shown
from ..potentials.book_formulas import Units, read_book_formula, units_of, value_of_each_book
from ..potentials.formulas import mistake
from ..potentials.notation import usual_name
from .base import Parameters
from .keys import Key
from .variables import Variable

#: Each gets a panel of a figure, and panels are named by single letters.
MOST_OBSERVABLES = 12
LONGEST_NAME = 30

_PRICE = Units(price=Fraction(1))
#: The names that have a value for each trader, with their units
_PER_TRADER = {"r": _PRICE, "bid": _PRICE, "ask": _PRICE, "L_i": _PRICE, "rank": Units()}
#: The names that all traders share. The units of u depend on the potential.
_SHARED = {
    "L": _PRICE,
    "sigma": Units(Fraction(1), Fraction(-1, 2)),
    "N": Units(),
    "u": None,
    "pi": Units(),
}
SHARED_KEYS = ("L", "sigma", "N", "u")
#: A constant may have these names of `_PER_TRADER`, as long as no observable uses them.
TRADER_NAMES = ("L_i", "rank")
#: Users may look for these in a formula, since results or the traders' formulas have them.
_NOT_OF_THE_BOOK = ("centre", "frame_time", "age", "wait", "side", "last_interval", "last_change")
#: An observable is a variable and a column. Besides a model's keys, variables and columns, results
#: have these names. The time series go by the next three, and the analysis knows other models' runs
#: by the last four.
_TAKEN = """
    model seed seeds max_seeds precision exists converged seeds_needed note versions engines
    format_version run_seed settings_hash distance potential_energy
    price midprice price_change
    time elapsed site occupation
"""


def read_formula(value: Any) -> str:
    """Read one observable's formula, and return its text."""
    if callable(value):
        raise ValueError("must be a formula; apply a Python function to the variable `book`")
    if isinstance(value, Mapping | list | tuple):
        raise ValueError("must be one formula; give each a name, or sweep a constant in it")
    if value is None:
        raise ValueError("is empty")
    return read_book_formula(" ".join(str(value).split())).text


def _read_observe(value: Any) -> tuple[tuple[str, str], ...]:
    if values.is_nothing(value):
        return ()
    if not isinstance(value, Mapping):
        raise ValueError("must give names and their formulas, as in {width: max(r) - min(r)}")
    if len(value) > MOST_OBSERVABLES:
        raise ValueError(f"has {len(value)} formulas; the limit is {MOST_OBSERVABLES}")
    values.refuse_cut_formulas(value)
    for name in value:
        if not re.fullmatch(rf"[A-Za-z][A-Za-z0-9_]{{0,{LONGEST_NAME - 1}}}", str(name)):
            raise ValueError(
                f"{shown(name)} is no name; start with a letter, and use up to "
                f"{LONGEST_NAME} of a-z, A-Z, 0-9 and _"
            )
    return tuple(sorted((str(x), values.read(str(x), read_formula, value[x])) for x in value))


Observe = Annotated[
    tuple[tuple[str, str], ...],
    Key(
        values.described(_read_observe, type=["object", "null"]),
        "[Formulas of the book](docs/frames.md#observables) by name, such as `mean(r^4)`. The mean "
        "of each over a run's frames is a variable, and a column of `summary.csv`.",
        sweeps=False,
        optional=True,
    ),
]


# Checks


def names_in(formula: str, constants: Collection[str], observed: Collection[str] = ()) -> set[str]:
    """Return the names that a formula uses, or raise a ValueError if it is no observable.

    `observed` has the names of the study's observables, for a better message.
    """
    names = read_book_formula(formula).names
    for word in read_book_formula(formula).words:
        if word.kind != "name" or word.text in (*constants, *_PER_TRADER, *_SHARED):
            continue
        if word.text in observed:
            problem = f"{word.text} is an observable; write its formula out here"
            raise mistake(formula, word.start, problem)
        if word.text in _NOT_OF_THE_BOOK:
            problem = f"an observable sees only the book, and not {word.text}; use Python for that"
            raise mistake(formula, word.start, problem)
    for name in names.intersection(TRADER_NAMES, constants):
        raise ValueError(f"{name} is a trader's own here, and a constant too; rename the constant")
    read_book_formula(formula).steps(dict.fromkeys([*_SHARED, *constants], 0.0), _PER_TRADER)
    return names


def names_in_all(observe: Collection[tuple[str, str]], constants: Collection[str]) -> set[str]:
    """Return the `names_in` all the formulas of the key `observe`."""
    read = partial(names_in, constants=constants, observed=dict(observe))
    return {x for name, formula in observe for x in values.read(f"observe.{name}", read, formula)}


def refuse_taken(names: Iterable[str], model: type[Parameters], constants: Iterable[str]) -> None:
    """Raise a ValueError if an observable is called like anything else in the results."""
    taken = {*_TAKEN.split(), *model.declared(), *constants}
    taken |= {name for names in model.later_keys.values() for name in names}
    taken |= {*model.recorded, *model.columns(model.recorded)}
    for variable in model.recorded.values():
        taken |= {dim + end for dim in variable.dims for end in ("", "_lower", "_upper")}
    for name in names:
        if name.endswith("_se"):
            problem = "the ending _se marks a standard error"
        elif name in taken:
            problem = "that is the name of a key, a constant or a result"
        else:
            continue
        raise ValueError(f"observe.{name}: {problem}; call the observable something else")


# Values


def shared_values(point: Parameters) -> dict[str, float]:
    """Return the values of the keys and constants that a formula may use."""
    keys = {name: point.value(name) for name in SHARED_KEYS}
    return keys | dict(getattr(point, "constants", ()))


def identity(point: Parameters) -> list[Any]:
    """Return all that decides a point's observables besides its runs, as plain data."""
    return [point.value("observe"), shared_values(point)] if point.observed else []


def value_in_each_frame(
    formula: str, book: np.ndarray, shared: Mapping[str, float], spreads: np.ndarray
) -> np.ndarray:
    """Evaluate an observable.

    Args:
        formula: Its text.
        book: The relative prices of one run, with the shape (frames, N) and no padding.
        shared: The values of the keys and constants that it uses.
        spreads: Each trader's spread, as a price.

    Returns:
        Its value in each frame, which is NaN where it is not finite.
    """
    N = len(spreads)
    per_trader: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "r": lambda r: r,
        "bid": lambda r: r - spreads / 2,
        "ask": lambda r: r + spreads / 2,
        "L_i": lambda r: spreads,
        "rank": lambda r: (np.arange(N) + 0.5) / N,
    }
    steps = read_book_formula(formula).steps({"pi": math.pi, **shared}, per_trader)
    return value_of_each_book(steps, book, per_trader)


def mean_over_frames(values: np.ndarray) -> float:
    """Return a run's value of an observable. It is NaN if that of any frame is."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(values.mean())
    return mean if math.isfinite(mean) else math.nan


# Descriptions


@lru_cache(256)
def describe(name: str, formula: str) -> Variable:
    """Declare an observable as a variable. Its units are "1" if only the user knows them."""
    parsed = read_book_formula(formula)
    known = _PER_TRADER | _SHARED
    constants = [x for x in parsed.names if usual_name(x) not in known]
    units = units_of(parsed, known | dict.fromkeys(constants))
    upright = name.replace("_", r"\_")
    symbol = rf"\langle\mathrm{{{upright}}}\rangle"
    return Variable((), str(units or 1), f"mean of {formula} over the frames", symbol)


def why_unknown(name: str) -> str:
    """Say why an observable has no value."""
    return f"{name} is unknown, because its formula is not finite in some frame"

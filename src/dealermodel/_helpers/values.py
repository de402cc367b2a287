"""Turn one typed value into its canonical form, or say what is wrong with it."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from itertools import chain
from typing import Any

from ..errors import ConfigError
from .wording import shown

#: Takes a value as it was typed, and returns its canonical form or raises a ValueError
Reader = Callable[[Any], Any]

LONGEST_RANGE = 2_000_000
CUT_AT_COMMA = "within { } or [ ], YAML ends a formula at a comma; put the formula in quotes"
_LONGEST_NUMBER = 1000
_RANGE_FORMS = "write 2..20, {from: 0, to: 2, count: 5} or {from: 0, to: 2, step: 0.5}"


def number(value: Any) -> Decimal:
    """A finite number, exactly as it was written."""
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, list | tuple | Mapping):
        raise ValueError("must be a single number")
    if getattr(value, "shape", None) == ():
        value = _from_array(value)
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if len(text) > _LONGEST_NUMBER:
        raise ValueError(f"must be a number of at most {_LONGEST_NUMBER} characters")
    if re.fullmatch(r"[-+]?[\d.]*\d,\d[\d.,]*([eE][-+]?\d+)?", text):
        grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text)
        other_reading = f" or {text.replace(',', '')}" if grouped else ""
        raise ValueError(f"has a comma; write {text.replace(',', '.')}{other_reading}")
    if re.fullmatch(r"[-+]?\.?(s?nan\d*|inf|infinity)", text.lower()):
        raise ValueError("must be a finite number")
    try:
        return Decimal(text)
    except InvalidOperation:
        like_a_range = re.fullmatch(r"\d+ *(-|to) *\d+", text)
        advice = f"; for a range, {_RANGE_FORMS}" if like_a_range else ""
        raise ValueError(f"must be a number, such as 2, 0.5 or 1e-4{advice}") from None


def described(reader: Reader, **schema: Any) -> Reader:
    """Say in JSON Schema what a reader takes."""
    vars(reader)["schema"] = schema
    return reader


def schema_of(reader: Reader) -> dict[str, Any]:
    return dict(vars(reader).get("schema", {}))


def real(low: float, high: float) -> Reader:
    """Make a reader of a real number from `low` to `high`."""

    def read(value: Any) -> float:
        exact = number(value)
        x = float(exact)
        if x <= 0 < low < 1:
            raise ValueError("must be greater than 0")
        if exact and not x:
            raise ValueError("is too small to tell from 0")
        _check_bounds(x, low, high)
        return x + 0.0  # -0.0 becomes 0.0

    # YAML reads 1e-4 as text, so a number may be a string.
    return described(read, type=["number", "string"], minimum=low, maximum=high)


def integer(low: int, high: int) -> Reader:
    """Make a reader of a whole number from `low` to `high`."""

    def read(value: Any) -> int:
        x = value if type(value) is int else number(value)
        _check_bounds(x, low, high)
        if x != int(x):
            raise ValueError(f"must be a whole number, such as {int(x)}")
        return int(x)

    return described(read, type=["integer", "string"], minimum=low, maximum=high)


def _check_bounds(x: float | Decimal, low: float, high: float) -> None:
    if x < low:
        raise ValueError(f"must be at least {low:g}")
    if x > high:
        raise ValueError(f"must be at most {high if isinstance(high, int) else f'{high:g}'}")


def one_of(*choices: str) -> Reader:
    """Make a reader of one of these words, in any case."""

    def read(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"must be {' or '.join(choices)}")
        return word

    return described(read, enum=list(choices))


def or_auto(reader: Reader) -> Reader:
    """Make a reader that also takes the word `auto`."""

    def read(value: Any) -> Any:
        return "auto" if str(value).strip().lower() == "auto" else reader(value)

    return described(read, **schema_of(reader))


def in_order(reader: Reader, most: int = LONGEST_RANGE) -> Reader:
    """Make a reader of a value, a range, or a list of both. It returns a list."""

    def read(value: Any) -> list[Any]:
        value = _from_array(value)
        spans = [_expand(x) for x in (value if isinstance(value, list | tuple) else [value])]
        if sum(count for count, _ in spans) > most:  # before any time is spent on them
            raise ValueError(f"must hold at most {most} values")
        values = []
        for x in chain.from_iterable(span for _, span in spans):
            try:
                values.append(reader(x))
            except ValueError as error:
                raise ValueError(error if x is value else f"{shown(x)} {error}") from None
        if not values:
            raise ValueError("is an empty list; give at least one value")
        return values

    return read


def several(reader: Reader, most: int = LONGEST_RANGE) -> Reader:
    """Like `in_order`, but return a sorted tuple without repeats. Words come after numbers."""

    def read(value: Any) -> tuple[Any, ...]:
        first_typed: dict[Any, Any] = {}

        def read_one(typed: Any) -> Any:
            x = reader(typed)
            if isinstance(x, float) and _are_two_numbers(first_typed.setdefault(x, typed), typed):
                raise ValueError(f"is too close to {first_typed[x]} to tell them apart")
            return x

        distinct = set(in_order(read_one, most)(value))
        return tuple(sorted(distinct, key=lambda x: (isinstance(x, str), x)))

    return read


def _are_two_numbers(first: Any, second: Any) -> bool:
    """A range's values are Decimals of 28 digits, which a typed number may repeat with fewer."""
    if first is second or isinstance(first, Decimal) != isinstance(second, Decimal):
        return False
    return abs(number(first) - number(second)) > abs(number(first)) / 10**25


def _from_array(value: Any) -> Any:
    """The values of a NumPy, pandas or xarray object, as a list or a single number."""
    if not hasattr(value, "__array__"):
        return value
    array = value.__array__()
    if array.dtype.kind == "f" and array.itemsize < 8:  # its 0.1 means 0.1, and not 0.100000001
        array = array.astype(str).astype(float)
    return array.tolist()


def is_nothing(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() in ("", "none", "null", "~"))


def is_range(value: Any) -> bool:
    return isinstance(value, Mapping | range) or (isinstance(value, str) and ".." in value)


def is_several(value: Any) -> bool:
    """Whether a value is written as a list or a range, however many numbers that holds."""
    return isinstance(_from_array(value), list | tuple) or is_range(value)


def _expand(item: Any) -> tuple[int, Iterable[Any]]:
    """How many values an item stands for, and the values, which are not made until they are used.

    Both ends of a range belong to it. Decimal arithmetic makes 3 steps of 0.1 exactly 0.3.
    """
    if not is_range(item):
        return 1, [item]
    if isinstance(item, range):
        return len(item[: LONGEST_RANGE + 1]), item
    if isinstance(item, str):
        ends = re.fullmatch(r"(-?\d+) *\.\. *(-?\d+)", item.strip())
        if not ends:
            raise ValueError(f"is not a range of whole numbers; {_RANGE_FORMS}")
        item = {"from": ends[1], "to": ends[2]}
    if set(item) not in ({"from", "to"}, {"from", "to", "count"}, {"from", "to", "step"}):
        raise ValueError(f"is not a range; {_RANGE_FORMS}")
    first = number(item["from"])
    last = number(item["to"])
    step = number(item.get("step", 1))
    if not -1e19 < first <= last < 1e19 or not 1e-30 < step < 1e19:
        raise ValueError("must rise: put the smaller end first, and use a positive step")
    steps = (last - first) / step
    if "count" in item:
        steps = Decimal(integer(2, LONGEST_RANGE)(item["count"]) - 1)
    if steps >= LONGEST_RANGE:
        raise ValueError(f"must hold at most {LONGEST_RANGE} values")
    if steps != int(steps):
        raise ValueError(f"does not reach {last} in steps of {step}; {_RANGE_FORMS}")
    count = int(steps) + 1
    return count, (first + (last - first) * k / (steps or 1) for k in range(count))


def read(where: str, reader: Reader, value: Any) -> Any:
    """Apply a reader. If it refuses, name the key and the value."""
    try:
        return reader(value)
    except ValueError as error:
        raise ConfigError(f"{where} = {shown(value)}: {error}") from None


@contextmanager
def as_config_error(prefix: str) -> Iterator[None]:
    """Turn a ValueError whose message begins with its key into a ConfigError."""
    try:
        yield
    except ValueError as error:
        raise ConfigError(f"{prefix}{error}") from None


def refuse_cut_formulas(given: Mapping[Any, Any], prefix: str = "") -> None:
    """Raise a ConfigError for a key such as `b)`, which is the end of {key: max(a, b)}."""
    for key in map(str, given):
        if key.count(")") > key.count("("):
            raise ConfigError(f"{prefix}{shown(key)}: {CUT_AT_COMMA}")


def refuse_unknown(given: Mapping[str, Any], known: Iterable[str], prefix: str = "") -> None:
    """Raise a ConfigError for a key that is not known, and suggest the nearest one that is."""
    refuse_cut_formulas(given, prefix)
    names = {name.lower(): name for name in known}
    for key in given:
        if key not in names.values():
            nearest = difflib.get_close_matches(shown(key).lower(), names, n=1, cutoff=0.5)
            fix = (
                f"did you mean {names[nearest[0]]}?"
                if nearest
                else f"use {', '.join(names.values())}"
            )
            raise ConfigError(f"{prefix}{shown(key)} = {shown(given[key])}: unknown key; {fix}")

"""Turn one typed value into its canonical form, or say what is wrong with it."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from ..errors import ConfigError

Reader = Callable[[Any], Any]

LONGEST_RANGE = 2_000_000
_RANGE_FORMS = "write 2..20, {from: 0, to: 2, count: 5} or {from: 0, to: 2, step: 0.5}"


def number(value: Any) -> Decimal:
    """A finite number, exactly as it was written."""
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, list | tuple | Mapping):
        raise ValueError("must be a single number; to compare several, make a study for each")
    if getattr(value, "shape", None) == ():
        value = value.item()
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[-+]?[\d.]*\d,\d[\d.,]*([eE][-+]?\d+)?", text):
        grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text)
        readings = [text.replace(",", ".")] + [text.replace(",", "")] * bool(grouped)
        raise ValueError(f"has a comma; write {' or '.join(readings)}")
    if re.fullmatch(r"[-+]?\.?(s?nan\d*|inf|infinity)", text.lower()):
        raise ValueError("must be a finite number")
    try:
        return Decimal(text)
    except InvalidOperation:
        advice = f"; for a range, {_RANGE_FORMS}" * bool(re.fullmatch(r"\d+ *(-|to) *\d+", text))
        raise ValueError(f"must be a number, such as 2, 0.5 or 1e-4{advice}") from None


def real(low: float, high: float) -> Reader:
    def read(value: Any) -> float:
        x = float(number(value))
        if x <= 0 < low < 1:
            raise ValueError("must be greater than 0")
        _check_bounds(x, low, high)
        return x + 0.0  # -0.0 becomes 0.0

    return read


def whole(low: int, high: int) -> Reader:
    def read(value: Any) -> int:
        x = number(value)
        _check_bounds(x, low, high)
        if x != int(x):
            raise ValueError(f"must be a whole number, such as {int(x)}")
        return int(x)

    return read


def _check_bounds(x: float | Decimal, low: float, high: float) -> None:
    if x < low:
        raise ValueError(f"must be at least {low:g}")
    if x > high:
        raise ValueError(f"must be at most {high if isinstance(high, int) else f'{high:g}'}")


def one_of(*choices: str) -> Reader:
    def read(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"must be {' or '.join(choices)}")
        return word

    return read


def or_auto(reader: Reader) -> Reader:
    return lambda value: "auto" if str(value).strip().lower() == "auto" else reader(value)


def several(reader: Reader) -> Reader:
    """A value, a range, or a list of both, as a sorted tuple without repeats."""

    def read(value: Any) -> tuple[Any, ...]:
        if hasattr(value, "tolist"):
            value = value.tolist()
        values = set()
        for item in value if isinstance(value, list | tuple | range) else [value]:
            for x in _expand(item):
                try:
                    values.add(reader(x))
                except ValueError as error:
                    raise ValueError(error if x is value else f"{x} {error}") from None
        if not values:
            raise ValueError("is an empty list; give at least one value")
        return tuple(sorted(values))

    return read


def is_range(value: Any) -> bool:
    return isinstance(value, Mapping) or (isinstance(value, str) and ".." in value)


def _expand(item: Any) -> Iterable[Any]:
    """Both ends of a range belong to it. Decimal arithmetic makes 3 steps of 0.1 exactly 0.3."""
    if not is_range(item):
        return [item]
    if isinstance(item, str):
        if not (ends := re.fullmatch(r"(-?\d+) *\.\. *(-?\d+)", item.strip())):
            raise ValueError(f"is not a range of whole numbers; {_RANGE_FORMS}")
        item = {"from": ends[1], "to": ends[2]}
    if set(item) not in ({"from", "to"}, {"from", "to", "count"}, {"from", "to", "step"}):
        raise ValueError(f"is not a range; {_RANGE_FORMS}")
    first, last, step = number(item["from"]), number(item["to"]), number(item.get("step", 1))
    if not -1e19 < first <= last < 1e19 or not 1e-30 < step < 1e19:
        raise ValueError("must rise: put the smaller end first, and use a positive step")
    steps = (last - first) / step
    if "count" in item:
        steps = Decimal(whole(2, LONGEST_RANGE)(item["count"]) - 1)
    if steps >= LONGEST_RANGE:
        raise ValueError(f"must hold at most {LONGEST_RANGE} values")
    if steps != int(steps):
        raise ValueError(f"does not reach {last} in steps of {step}; {_RANGE_FORMS}")
    return (first + (last - first) * k / (steps or 1) for k in range(int(steps) + 1))


def read(where: str, reader: Reader, value: Any) -> Any:
    """Apply a reader. If it refuses, name the key and the value."""
    try:
        return reader(value)
    except ValueError as error:
        shown = str(value).replace("'", "") or "(nothing)"
        raise ConfigError(f"{where} = {shown[:60]}{'…' * (len(shown) > 60)}: {error}") from None


def refuse_unknown(given: Mapping[str, Any], known: Iterable[str], prefix: str = "") -> None:
    names = {name.lower(): name for name in known}
    for key in given:
        if key not in names.values():
            nearest = difflib.get_close_matches(str(key).lower(), names, n=1, cutoff=0.5)
            fix = (
                f"did you mean {names[nearest[0]]}?"
                if nearest
                else f"use {', '.join(names.values())}"
            )
            raise ConfigError(f"{prefix}{key} = {str(given[key])[:40]}: unknown key; {fix}")

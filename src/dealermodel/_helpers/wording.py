"""Write values as text: in messages, in names, and in the cells of a CSV file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_LIKE_A_FORMULA = re.compile(r"'*(\s*[-=+@]|[\t\r])")


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    if callable(value):
        return str(getattr(value, "__name__", type(value).__name__))
    text = " ".join(str(value).replace("'", "").split()) or "(nothing)"
    return f"{text[:60]}…" if len(text) > 60 else text


def told_apart(numbers: Sequence[float], digits: int = 6) -> list[str]:
    """Numbers as names: rounded to `digits`, or to as many more as keep different ones apart.

    A number of up to 12 digits is taken to have been typed, and is never rounded.

    >>> told_apart([1 / 3, 1.0000001]), told_apart([0.3, 0.1 + 0.2])
    (['0.333333', '1.0000001'], ['0.3', '0.30000000000000004'])
    """

    def rounded(x: float, digits: int) -> str:
        text = f"{x:.{digits}g}"
        typed = f"{x:.12g}"
        return typed if float(text) != x and float(typed) == x else text

    for kept in range(digits, 16):
        texts = [rounded(x, kept) for x in numbers]
        if len(set(texts)) == len(set(numbers)):
            return texts
    return [str(x) for x in numbers]


def number_name(value: float, others: Iterable[float] = (), digits: int = 6) -> str:
    """One number, `told_apart` from the others."""
    return told_apart([value, *others], digits)[0]


def spelled(keys: Mapping[str, Any]) -> str:
    """Keys and their values, as in "N = 7, scheme = paper"."""
    return ", ".join(
        f"{key} = {x:.12g}" if isinstance(x, float) else f"{key} = {x}" for key, x in keys.items()
    )


def joined(words: Sequence[str], conjunction: str = "and") -> str:
    """Words as a sentence lists them.

    >>> joined(["N"]), joined(["N", "u", "L"], "or")
    ('N', 'N, u or L')
    """
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def the_studies(names: Sequence[str]) -> str:
    """One study or several, for a sentence."""
    return f"the {'study' if len(names) == 1 else 'studies'} {joined(names)}"


def first_to_last(numbers: Sequence[float]) -> str:
    """The first and the last, as in "0.5 to 0.6"."""
    return f"{numbers[0]:.3g} to {numbers[-1]:.3g}" if len(numbers) > 1 else f"{numbers[0]:.3g}"


def some_N(low: float, high: float) -> str:
    """A range of whole numbers, for a sentence."""
    if high - low > 1:
        return f"between {low:.0f} and {high:.0f}"
    return f"{low:.0f} or {high:.0f}" if high > low else f"{low:.0f}"


def listed(items: Sequence[Any]) -> str:
    """The values of an axis, for a sentence.

    >>> listed([2, 3, 4, 5, 10, 20]), listed([k / 20 for k in range(21)])
    ('2 to 5, 10, 20', '21 values from 0 to 1')
    """
    runs: list[list[Any]] = []
    for x in items:
        if isinstance(x, int) and runs and runs[-1][-1] == x - 1:
            runs[-1].append(x)
        else:
            runs.append([x])
    floats = [x for x in items if isinstance(x, float)]
    names = dict(zip(floats, told_apart(floats, 12), strict=True))
    words = []
    for run in runs:
        if len(run) > 3:
            words.append(f"{run[0]} to {run[-1]}")
        else:
            words += [names.get(x, str(x)) for x in run]
    if len(words) > 12 and not isinstance(items[0], str):
        return f"{len(items)} values from {items[0]:.12g} to {items[-1]:.12g}"
    return ", ".join(words)


def as_text_cell(cell: Any) -> Any:
    """Keep the text in a CSV file from being run as a spreadsheet's formula.

    Text that starts like a formula gets an apostrophe before it, the usual mark of text. So does
    such text that already has apostrophes before it, so that `from_text_cell` can give it back.

    >>> as_text_cell("-r^2"), as_text_cell("r^2"), as_text_cell(-2.0)
    ("'-r^2", 'r^2', -2.0)
    """
    if isinstance(cell, str) and _LIKE_A_FORMULA.match(cell):
        return f"'{cell}"
    return cell


def from_text_cell(text: str) -> str:
    """The text that a written cell stands for."""
    return text.removeprefix("'") if _LIKE_A_FORMULA.match(text) else text

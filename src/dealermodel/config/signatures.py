"""The config's keys as arguments of Python functions: their types, and their docstrings.

tests/test_api.py holds these types to the models.
"""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, ParamSpec, TypedDict, TypeVar

import numpy as np

from .._helpers import values
from ..models import KEYS, Parameters
from .readers import CONFIG_KEYS, STUDY_KEYS

Auto = Literal["auto"]
Scheme = Literal["paper", "continuous"]
Engine = Literal["auto", "direct"]
Model = Literal["dealer", "far_tail", "transient", "lattice", "coloured"]
Recorded = Literal["counts", "prices"]
NamedSpreads = Literal["equal", "gamma"]
#: A formula in r, or a function of r
PotentialLike = str | Callable[[Any], Any]
#: A formula, or a number in its place
FormulaLike = str | float
#: Each memory's update, or its "start" and its "update", by its name
Memories = Mapping[str, FormulaLike | Mapping[str, FormulaLike]]
Integer = int | np.integer[Any]
Numbers = Sequence[float] | np.ndarray[Any, Any]
#: As in {"from": 0, "to": 2, "count": 5}
Range = Mapping[str, float]
#: One number, or an axis of them
RealAxis = float | Range | Sequence[float | Range] | np.ndarray[Any, Any]
#: Like `RealAxis`, where a value may be "auto"
AutoAxis = float | Auto | Range | Sequence[float | Auto | Range] | np.ndarray[Any, Any]
#: One whole number, or an axis of them. Text is a range, such as "2..20".
IntegerAxis = Integer | str | Range | Sequence[Integer | str | range | Range] | np.ndarray[Any, Any]


class StudyKeys(TypedDict, total=False):
    """The keys of a study, as `run_study` takes them. Use it to type a dict of keys."""

    N: IntegerAxis
    u: RealAxis
    seeds: IntegerAxis
    precision: Mapping[str, float] | None
    max_seeds: int
    L: RealAxis
    sigma: RealAxis
    exponent: RealAxis
    potential: PotentialLike | Sequence[PotentialLike] | None
    constants: Mapping[str, RealAxis] | None
    scheme: Scheme | Sequence[Scheme]
    engine: Engine | Sequence[Engine]
    dt: AutoAxis
    t_init: RealAxis
    t_end: RealAxis
    spreads: NamedSpreads | Sequence[NamedSpreads | float] | np.ndarray[Any, Any]
    trend: RealAxis
    trend_scale: RealAxis
    volatility: FormulaLike | Sequence[FormulaLike] | None
    drift: FormulaLike | Sequence[FormulaLike] | None
    requote: FormulaLike | Sequence[FormulaLike] | None
    memory: Memories | None
    bins: int
    keep_trades: int
    record: Recorded | Sequence[Recorded] | None
    frames: int | None
    observe: Mapping[str, str] | None
    note: str
    figures: str | Sequence[str] | Mapping[str, Sequence[str]] | None
    figure_width: str | None
    model: Model
    depth: RealAxis
    markets: IntegerAxis
    start: AutoAxis
    times: RealAxis | Auto
    n_b: IntegerAxis
    epsilon: RealAxis


_ALL_KEYS = KEYS | STUDY_KEYS | CONFIG_KEYS
_LINK = re.compile(r"\[([^][]+)\]\(([^)]+)\)")

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def suggests_keys(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a misspelt keyword a `ConfigError` that asks "did you mean", as in a config."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keys: Arguments.kwargs) -> Returned:
        values.refuse_unknown(keys, known)
        return function(*arguments, **keys)

    return checked


def documents_keys(
    model: type[Parameters] | None = None,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Complete a docstring from the declarations, so that a key's meaning is written only once.

    Args:
        model: If given, the variables that it records are listed under "Returns".

    Returns:
        A decorator. It adds every key that the function takes to the docstring's "Args".
    """

    def document(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        text = inspect.getdoc(function) or ""
        entries = [_key_entry(name) for name in keys_of(function) if f"\n    {name}: " not in text]
        text = text.replace("Args:\n", "Args:\n" + _indented(entries, 1), 1)
        if model is not None:
            variables = _indented(_variable_entries(model), 2)
            text = text.replace("\n\nRaises:", f"\n\n{variables}\nRaises:", 1)
        function.__doc__ = text
        vars(function)["takes_keys"] = True  # the reference links them to their table
        return function

    return document


def keys_of(function: Callable[..., Any]) -> list[str]:
    """The config's keys among a function's arguments. Its `**keys` stand for those of a study."""
    parameters = inspect.signature(function).parameters
    names = [*StudyKeys.__annotations__, *parameters] if "keys" in parameters else parameters
    return [name for name in names if name in _ALL_KEYS]


def without_links(meaning: str) -> str:
    """Turn the Markdown links in a key's meaning into their text."""
    return _LINK.sub(r"\1", meaning)


def _key_entry(name: str) -> str:
    key = _ALL_KEYS[name]
    sentences = [without_links(key.meaning)]
    if key.units != "1":
        sentences.append(f"Units: {key.units.replace(' ', '')}.")
    pages = [page for _, page in _LINK.findall(key.meaning)]
    if pages:
        sentences.append(f"See {' and '.join(pages)}.")
    return f"{name}: {' '.join(sentences)}"


def _variable_entries(model: type[Parameters]) -> Iterable[str]:
    for name, variable in model.recorded.items():
        dimensions = f"({', '.join(variable.dims)})" if variable.dims else ""
        units = "" if variable.units == "1" else f" [{variable.units}]"
        yield f"{name}{dimensions}: {variable.meaning}{units}"


def _indented(entries: Iterable[str], levels: int) -> str:
    indent = "    " * levels
    wrapper = textwrap.TextWrapper(
        92, indent, indent + "    ", break_long_words=False, break_on_hyphens=False
    )
    return "".join(wrapper.fill(entry) + "\n" for entry in entries)

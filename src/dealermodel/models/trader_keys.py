"""The keys `volatility`, `drift`, `requote` and `memory`: how they are read, and what they may use.

They are formulas, which are read as data like a `potential`, and never executed as text.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Set, ValuesView
from typing import Annotated, Any, NamedTuple

import numpy as np

from .._helpers import values
from .._helpers.wording import from_text_cell, shown
from ..potentials import notation
from ..potentials.formulas import mistake, read_formula
from .formula_keys import FIXED_NAMES
from .keys import Key

#: The value of a key that is left out
NONE = "none"
#: The keys that take one formula, each with that of the paper's traders
PAPERS = {"volatility": "sigma", "drift": "0", "requote": "0"}
KEYS = (*PAPERS, "memory")
MOST_MEMORIES = 32

_OF_A_TRADER = ("r", "rank", "age", "side")
_OF_THE_MARKET = ("wait", "last_interval", "last_change")
#: The names that can change, besides the memories
STATE_NAMES = (*_OF_A_TRADER, *_OF_THE_MARKET, "noise")

_NO_NOISE = (
    "noise is drawn only at a transaction, for `requote` and `memory`; "
    "the noise between transactions has the strength `volatility`"
)
_NO_FUNCTION = "a trader sees only its own state, and the market's last transaction and memories"
_NO_TRADER = "{} belongs to one trader, but a memory belongs to the whole market"
_NO_STATE = "{} has no value yet at the start; use numbers, keys and constants"


class Memory(NamedTuple):
    """The two formulas of a memory."""

    start: str
    update: str


def _read_formula(value: Any) -> str:
    if callable(value):
        raise ValueError("must be a formula as text; only `potential` takes a Python function")
    if isinstance(value, Mapping | list | tuple | Set | Iterator | ValuesView):
        raise ValueError("must be one formula; a study takes several as a list")
    if isinstance(value, bool):
        raise ValueError("must be a formula")
    if values.is_nothing(value):
        return NONE
    text = " ".join(str(value).replace("\N{MINUS SIGN}", "-").split())
    if re.fullmatch(r"-?[\d.]+ ?\.\. ?-?[\d.]+", text):
        raise ValueError("must be a formula, and no range; sweep a constant in it")
    return read_formula(from_text_cell(text)).text


def _read_part_of_memory(value: Any) -> str:
    if isinstance(value, list | tuple):
        raise ValueError("must be one formula; to compare several, sweep a constant in it")
    formula = _read_formula(value)
    if formula == NONE:
        raise ValueError("is empty")
    return formula


def _read_one_memory(value: Any) -> Memory:
    if not isinstance(value, Mapping):
        return Memory("0", _read_part_of_memory(value))
    values.refuse_unknown(value, Memory._fields)
    if "update" not in value:
        raise ValueError("has no update; write {start: 1, update: ...}")
    parts = {"start": 0, **value}
    return Memory(*(values.read(x, _read_part_of_memory, parts[x]) for x in Memory._fields))


def _read_memory(value: Any) -> tuple[tuple[str, Memory], ...]:
    if values.is_nothing(value):
        return ()
    if not isinstance(value, Mapping):
        raise ValueError("must give names and their updates, as in {mean: (mean + last_change)/2}")
    if len(value) > MOST_MEMORIES:
        raise ValueError(f"has {len(value)} names; the limit is {MOST_MEMORIES}")
    values.refuse_cut_formulas(value)
    if "update" in value and set(value) <= set(Memory._fields):
        raise ValueError("must first name the memory, as in {name: {start: 1, update: ...}}")
    for name in value:
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"{shown(name)} is no name; use letters, digits and _")
        is_function = name == "neg" or name in notation.FUNCTIONS
        if is_function or notation.usual_name(name) in (*FIXED_NAMES, *STATE_NAMES, NONE):
            raise ValueError(f"{name} has a meaning in formulas; call the memory something else")
    return tuple(sorted((x, values.read(x, _read_one_memory, value[x])) for x in value))


def _formula_key(meaning: str) -> Key:
    return Key(
        values.described(_read_formula, type=["string", "number", "null"]),
        meaning,
        is_axis=lambda value: isinstance(value, list | tuple | np.ndarray),
        optional=True,
    )


Volatility = Annotated[
    str,
    _formula_key(
        "[A formula](docs/traders.md) for the strength of each trader's noise, in place of σ, "
        "such as `sigma*(0.5 + rank)`."
    ),
]
Drift = Annotated[
    str,
    _formula_key(
        "[A formula](docs/traders.md) for each trader's velocity, such as `0.1*last_change`. It is "
        "added to the potential's force and the trend."
    ),
]
Requote = Annotated[
    str,
    _formula_key(
        "[A formula](docs/traders.md) for a trader's new midprice after its transaction, minus "
        "that transaction's price, such as `0.2*noise`."
    ),
]
Memories = Annotated[
    tuple[tuple[str, Memory], ...],
    Key(
        values.described(_read_memory, type=["object", "null"]),
        "[Numbers that the market remembers](docs/traders.md#memories), by name, each with the "
        "formula that updates it at a transaction. The traders' formulas may use them.",
        sweeps=False,
        optional=True,
    ),
]


def formulas_in(keys: Mapping[str, Any]) -> list[tuple[str, str]]:
    """List the formulas of the first three keys, each after its key. A key may be an axis."""
    found = []
    for key in PAPERS:
        given = keys.get(key, NONE)
        if isinstance(given, tuple) and NONE in given:
            raise ValueError(
                f"{key}: none cannot be on an axis; for the paper's traders write {PAPERS[key]}"
            )
        formulas = given if isinstance(given, tuple) else (given,)
        found += [(key, formula) for formula in formulas if formula != NONE]
    return found


def memories_used(formulas: Iterable[str], memory: Mapping[str, Memory]) -> list[str]:
    """Return the names of the memories that these formulas use, directly or through others."""
    used: set[str] = set()
    waiting = list(formulas)
    while waiting:
        found = read_formula(waiting.pop()).names.intersection(memory) - used
        used |= found
        waiting += [memory[name].update for name in found]
    return sorted(used)


def names_in_all(keys: Mapping[str, Any], constants: Collection[str]) -> set[str]:
    """Return the names that the traders' formulas use, or raise a ValueError at a wrong one."""
    memory = dict(keys.get("memory", ()))
    for name in memory.keys() & set(constants):
        raise ValueError(f"memory.{name}: that is also the name of a constant; rename one of them")
    names: set[str] = set()

    def check(where: str, formula: str, refused: Mapping[str, str]) -> None:
        values.read(where, lambda x: _check_names(x, constants, memory, refused), formula)
        names.update(read_formula(formula).names)

    for key, formula in formulas_in(keys):
        check(key, formula, {} if key == "requote" else {"noise": _NO_NOISE})
    for name, (start, update) in memory.items():
        check(f"memory.{name}.start", start, dict.fromkeys([*STATE_NAMES, *memory], _NO_STATE))
        check(f"memory.{name}", update, dict.fromkeys(_OF_A_TRADER, _NO_TRADER))
    return names


def _check_names(
    text: str, constants: Collection[str], memory: Collection[str], refused: Mapping[str, str]
) -> None:
    """Raise a ValueError at the first name that is unknown, ambiguous, or `refused` here."""
    formula = read_formula(text)
    for word in formula.words:
        name = notation.usual_name(word.text)
        if word.kind != "name" or word.is_of_exp:
            continue
        if name in STATE_NAMES and name in constants:
            problem = f"{name} has its own meaning here, and is a constant too; rename the constant"
            raise mistake(text, word.start, problem)
        if name in refused:
            raise mistake(text, word.start, refused[name].format(name))
    allowed = [name for name in (*STATE_NAMES, *memory) if name not in refused]
    try:
        formula.postfix(dict.fromkeys([*FIXED_NAMES, *constants], 0.0), allowed)
    except ValueError as error:
        if notation.AS_FUNCTION in str(error):
            raise ValueError(str(error).replace(notation.AS_FUNCTION, _NO_FUNCTION)) from None
        if "unknown name" not in str(error) or not allowed:
            raise
        raise ValueError(f"{error}. The names that can change are {', '.join(allowed)}") from None


def without_unused_memories(keys: Mapping[str, Any]) -> tuple[tuple[str, Memory], ...]:
    """Return the value of the key `memory`, without the memories that affect no trader."""
    memory = dict(keys.get("memory", ()))
    used = memories_used((formula for _, formula in formulas_in(keys)), memory)
    return tuple((name, memory[name]) for name in used)


def refuse_unused_memories(keys: Mapping[str, Any]) -> None:
    """Raise a ValueError if a memory has no effect on any trader."""
    used = dict(without_unused_memories(keys))
    for name, _ in keys.get("memory", ()):
        if name not in used:
            raise ValueError(
                f"memory.{name}: no `volatility`, `drift` or `requote` depends on it; "
                "use it in one of them, or remove it"
            )

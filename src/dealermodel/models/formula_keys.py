"""The keys `potential` and `constants`: how they are read, and how they must fit together."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Set, ValuesView
from typing import Annotated, Any

import numpy as np
from pydantic import SkipValidation

from .._helpers import values
from .._helpers.wording import from_text_cell
from ..potentials import formulas
from ..potentials.functions import Function
from ..potentials.notation import FUNCTIONS
from .base import Parameters
from .keys import Key

#: The value of `potential` that stands for the paper's u²|r|^p/p
POWER = "power"
#: In a Dataset, the name of a Python function starts with this.
FUNCTION = "function "
#: The names that any formula may use besides its constants, and that have one value in a whole run
FIXED_NAMES = ("u", "L", "sigma", "N", "pi")
#: A constant can be a dimension and a column, so it must not be called like any that results have.
_TAKEN = """
    model seeds max_seeds precision note N r pi x seed exists time trade interval quote change
    trader spread lag window order distance potential_energy bid ask mass low high status N_star
    largest_at converged seeds_needed mean_r versions engines format_version figures run_seed
    settings_hash
"""

_WORDS_FOR_NONE = ("none", "no", "off", "false")
_WORDS_FOR_EMPTY = ("", "null", "~")

read_constant = values.real(-1e60, 1e60)


class NoPotential(str):
    """`POWER`, where the user asked for no potential. Those are the same only at u = 0."""


class Unset(str):
    """`POWER`, where the user left the value empty, and may have meant no potential."""


def _read_potential(value: Any) -> str:
    if callable(value):
        return Function.of(value)
    if isinstance(value, Function):
        return value
    if isinstance(value, Mapping | list | tuple | Set | Iterator | ValuesView):
        raise ValueError("must be a formula in r, such as r^4/4; a study takes several as a list")
    text = " ".join(str(value).replace("\N{MINUS SIGN}", "-").split())
    text = from_text_cell(text)  # it may be a cell of one of our tables
    if value is None or text.lower() in _WORDS_FOR_EMPTY:
        return Unset(POWER)
    if text.lower() in _WORDS_FOR_NONE:
        return NoPotential(POWER)
    if text.lower() == POWER:
        return POWER
    if text.lower() in ("harmonic", "default", "paper", "auto", "on", "yes", "true"):
        raise ValueError("must be a formula in r, or power for the paper's u²|r|^p/p, or none")
    return formulas.read_formula(text).text


def by_name(reader: values.Reader) -> values.Reader:
    """Make a reader of `constants`. It gives pairs of a name and a value, sorted by name."""

    def read(value: Any) -> tuple[tuple[str, Any], ...]:
        if values.is_nothing(value):
            return ()
        if not isinstance(value, Mapping):
            raise ValueError("must give names and their values, as in {a: 2, b: 0.5}")
        return tuple(sorted((str(x), values.read(str(x), reader, value[x])) for x in value))

    return values.described(read, type=["object", "null"])


Formula = Annotated[
    str,
    Key(
        values.described(_read_potential, type=["string", "number", "null"]),
        "[A formula for U(r)](docs/potentials.md), such as `r^4/4`, or in Python a function of r. "
        "`power` is the paper's u²|r|^p/p.",
        is_axis=lambda value: isinstance(value, list | tuple | np.ndarray),
        optional=True,
    ),
    SkipValidation,  # which would turn a `Function` into plain text
]
Constants = Annotated[
    tuple[tuple[str, float], ...],
    Key(
        by_name(read_constant),
        "The values of the formulas' constants, by name.",
        sweeps=False,
        optional=True,
    ),
]


def names_in(potentials: Iterable[str]) -> set[str]:
    """Return the names that any of these formulas uses."""
    texts = (x for x in potentials if x != POWER and not isinstance(x, Function))
    return {name for text in texts for name in formulas.read_formula(text).names}


def refuse_taken(
    constants: Iterable[str], model: type[Parameters], keys: Mapping[str, Any]
) -> None:
    """Raise a ValueError if a constant is called like a key, a result or a function.

    The names that one of the model's `later_keys` brings are free, unless the `keys` use it.
    """
    for name in constants:
        taken = {*_TAKEN.split(), *FUNCTIONS, *model.declared()}
        taken |= {*model.recorded, *model.columns(model.recorded)}
        stem = re.sub("_(se|lower|upper)$", "", name)
        owners = [key for key, names in model.later_keys.items() if stem in (key, *names)]
        for key in owners:
            if key in keys and keys[key] != model.model_fields[key].default:
                raise ValueError(
                    f"constants.{name}: beside the key {key}, that is the name of a key or a "
                    "result; call the constant something else"
                )
        if stem in taken and not owners:
            raise ValueError(
                f"constants.{name}: that is the name of a key, a result or a function; "
                "call the constant something else"
            )


def refuse_force_without_potential(potential: Any, u: float) -> None:
    """Raise a ValueError if the user asked for no potential, and yet gave it a strength."""
    if isinstance(potential, NoPotential) and u:
        raise ValueError(
            f"potential = none: cannot go with u = {u:g}, the strength of the paper's potential; "
            "set u to 0 for no potential, or write `potential: power` for the paper's"
        )


def refuse_unknown(potential: str, constants: Iterable[str]) -> None:
    """Raise a ValueError if a formula uses a name that is neither a key nor a constant."""
    if not isinstance(potential, Function):
        known = dict.fromkeys([*constants, *FIXED_NAMES], 0.0)
        values.read("potential", lambda x: formulas.read_formula(x).postfix(known), potential)


def refuse_unused(
    constants: Iterable[str], potentials: Collection[str], used_elsewhere: set[str]
) -> None:
    """Raise a ValueError if a constant is in no potential, and in no other formula."""
    for name in sorted(set(constants) - names_in(potentials) - used_elsewhere):
        if used_elsewhere:
            raise ValueError(f"constants.{name}: no formula uses it; remove it")
        fix = "remove it" if set(potentials) - {POWER} else "give the formula, or remove it"
        raise ValueError(f"constants.{name}: no formula under `potential` uses it; {fix}")

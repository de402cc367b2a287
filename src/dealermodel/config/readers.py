"""The keys of a config that belong to no model, and how each key of a study is read."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .._helpers import values
from ..models import KEYS, MODELS, Dealer, formula_keys
from ..models.keys import Key, read_seed
from ..potentials.functions import Function

MOST_RUNS = 2_000_000
MOST_POINTS = 100_000
DEFAULT_SEEDS = 8
DEFAULT_MAX_SEEDS = 1000
CHECKPOINT_SECONDS = 60.0
WORKER_TIMEOUT = 60.0
#: How many of each unit of a figure's width make an inch. The point is that of a PDF.
_PER_INCH = {"cm": 2.54, "mm": 25.4, "in": 1, "pt": 72}
_NARROWEST_CM = 6
_WIDEST_CM = 100


class Axis(tuple[Any, ...]):
    """The values of a key that was written as a list or a range."""


def _read_seeds(value: Any) -> tuple[int, ...]:
    if values.is_several(value):
        return tuple(values.several(read_seed)(value))
    return tuple(range(values.integer(1, MOST_RUNS)(value)))


def _read_note(value: Any) -> str:
    if isinstance(value, list | Mapping):
        raise ValueError("must be text; put it in quotes")
    return str(value)


class Figures(NamedTuple):
    """The value of the key `figures`."""

    names: tuple[str, ...] = ()
    only: bool = False  # if not, the named figures are drawn besides the usual ones

    def as_typed(self) -> Any:
        """Return the value as a config would give it."""
        return {"only": list(self.names)} if self.only else list(self.names)


def _read_figures(value: Any) -> Figures:
    only = isinstance(value, Mapping) and set(value) == {"only"}
    if only:
        value = value["only"]
    if value == "none":
        return Figures((), True)
    if value is None:
        return Figures((), only)
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and all(isinstance(x, str) for x in names)):
        raise ValueError("must be all, none, a list of names to add, or {only: [names]}")
    return Figures(tuple(names), only)


def width_in_inches(value: Any) -> float:
    """Read the width of a figure.

    >>> width_in_inches("12.7cm"), width_in_inches("216 pt")
    (5.0, 3.0)
    """
    found = re.fullmatch(rf"(.*\d\.?) *({'|'.join(_PER_INCH)})", str(value).strip().lower())
    if not found:
        raise ValueError("must be a number with the unit cm, mm, in or pt, such as 8.6cm")
    inches = float(values.number(found[1])) / _PER_INCH[found[2]]
    if not _NARROWEST_CM <= round(inches * _PER_INCH["cm"], 6) <= _WIDEST_CM:
        raise ValueError(
            f"must be from {_NARROWEST_CM}cm, the least in which the labels fit, to {_WIDEST_CM}cm"
        )
    return inches


def _read_figure_width(value: Any) -> str | None:
    if values.is_nothing(value):
        return None
    width_in_inches(value)
    return str(value)


def _read_precision(value: Any) -> dict[str, float]:
    if values.is_nothing(value):
        return {}
    if not isinstance(value, Mapping):
        raise ValueError("must give columns and their relative errors, as in {tail_mass: 0.01}")
    share = values.real(1e-9, 1)
    return {str(column): values.read(str(column), share, x) for column, x in sorted(value.items())}


def _one_or_several(key: Key) -> values.Reader:
    several = values.several(key.read, MOST_POINTS)
    return lambda value: Axis(several(value)) if key.is_axis(value) else key.read(value)


def _read_potentials(value: Any) -> Any:
    """Unlike formulas, Python functions are told apart by their order, so they keep it."""
    key = KEYS["potential"]
    if not key.is_axis(value):
        return key.read(value)
    if any(map(callable, value)):
        return Axis(_named_apart(values.in_order(_read_on_axis, MOST_POINTS)(value)))
    return Axis(values.several(_read_on_axis, MOST_POINTS)(value))


def _read_on_axis(value: Any) -> str:
    potential = KEYS["potential"].read(value)
    return "0" if isinstance(potential, formula_keys.NoPotential) else potential


def _named_apart(potentials: list[str]) -> Iterator[str]:
    """Leave out repeats, and number the functions that merely have the same name."""
    seen = set()
    namesakes: Counter[str] = Counter()
    for potential in potentials:
        identity = id(potential.call) if isinstance(potential, Function) else potential
        if identity in seen:
            continue
        seen.add(identity)
        namesakes[potential] += 1
        if isinstance(potential, Function) and namesakes[potential] > 1:
            yield potential.numbered(namesakes[potential])
        else:
            yield potential


def _read_address(value: Any) -> str | None:
    if values.is_nothing(value):
        return None
    if not re.fullmatch(r"(\w+://)?(\[[\da-fA-F:]+\]|[\w.-]+):\d{1,5}/?", str(value)):
        raise ValueError("must be a Dask scheduler's address, such as tcp://host:8786")
    return str(value).rstrip("/")


def _as_it_is(value: Any) -> Any:
    return value


#: The keys at the top level of a config
CONFIG_KEYS = {
    "defaults": Key(_as_it_is, "Any of a study's keys, for every study whose model takes them."),
    "studies": Key(
        _as_it_is,
        "The studies by name. A name is a folder under `results/`: letters, digits and `_`, with "
        "`.`, `+` or `-` between them.",
    ),
    "scheduler": Key(
        _read_address,
        "The address of a [Dask cluster](docs/dask.md), such as `tcp://host:8786`.",
    ),
    "worker_timeout": Key(
        values.real(1, 1e7),
        "How many seconds to wait while the Dask cluster has no worker that can compute.",
    ),
    "checkpoint_seconds": Key(
        values.real(0.01, 1e9),
        "After how many seconds a long run [saves its state](docs/long-runs.md#checkpoints) again.",
    ),
    "user": Key(
        _as_it_is, "Anything, for [your own rules](docs/composing.md). Ours never read it."
    ),
}
#: The keys that belong to a study, and not to its model
STUDY_KEYS = {
    "model": Key(
        values.one_of(*MODELS),
        "`dealer`, or one of the [other models](config/README.md#other-models).",
    ),
    "seeds": Key(
        _read_seeds,
        "How many runs each point gets, with the seeds 0, 1, 2 and so on; or a list or range of "
        "seeds. With a `precision`, this is the number of runs to start with.",
    ),
    "max_seeds": Key(
        values.integer(1, MOST_RUNS), "The most seeds that a `precision` may give a point."
    ),
    "precision": Key(
        _read_precision,
        "[Targets](docs/long-runs.md#asking-for-a-precision) for the relative errors of columns of "
        "`summary.csv`, such as 0.002 for `tail_mass`. A point gains seeds until it meets them.",
    ),
    "note": Key(_read_note, "Text for the report."),
    "figures": Key(
        _read_figures,
        "[More figures](docs/figures.md#asking-for-others) for the workflow to draw: a list of "
        "names, or `all`. `{only: [names]}` and `none` give fewer.",
    ),
    "figure_width": Key(
        _read_figure_width,
        "[The exact width](docs/figures.md#for-a-journal) of the figures that the workflow draws, "
        "in `cm`, `mm`, `in` or `pt`, such as `8.6cm` for a journal's column.",
    ),
}
#: What those keys are if they are left out
DEFAULTS = {
    "worker_timeout": WORKER_TIMEOUT,
    "checkpoint_seconds": CHECKPOINT_SECONDS,
    "model": Dealer.model,
    "seeds": DEFAULT_SEEDS,
    "max_seeds": DEFAULT_MAX_SEEDS,
}

STUDY_READERS = {name: key.read for name, key in STUDY_KEYS.items()} | {
    name: _one_or_several(key) if key.sweeps else key.read for name, key in KEYS.items()
}
STUDY_READERS["potential"] = _read_potentials
STUDY_READERS["constants"] = formula_keys.by_name(
    _one_or_several(Key(formula_keys.read_constant, "A constant."))
)


def read_keys(typed: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """Read each key of a study on its own.

    Args:
        typed: The keys and their values, as the user wrote them.
        prefix: What an error puts before the key, such as "studies.mine.".

    Returns:
        The canonical values. Those that were written as a list or a range are an `Axis`.
    """
    values.refuse_unknown(typed, STUDY_READERS, prefix)
    return {key: values.read(prefix + key, STUDY_READERS[key], x) for key, x in typed.items()}

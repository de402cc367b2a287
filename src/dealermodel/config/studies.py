"""A whole config: named grids of points, and where to run them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from . import values
from .parameters import MODELS, READERS, Parameters, read_seed
from .source import merge, read_tree

MOST_RUNS = 2_000_000
MOST_POINTS = 100_000
MOST_CELLS = 2_000_000_000  # runs times bins in one study, which is reduced in memory
DEFAULT_SEEDS = 8
TOP_KEYS = ("defaults", "studies", "scheduler", "worker_timeout")
#: Other things that live in results/.
RESERVED = ("cache", "logs", "claims.csv", "report.html", "readme.md")


@dataclass(frozen=True)
class Study:
    name: str
    note: str
    grid: dict[str, tuple[Any, ...]]
    seeds: tuple[int, ...]
    points: tuple[Parameters, ...]  # the grid, with its last axis varying fastest

    @property
    def model(self) -> str:
        return self.points[0].model

    @property
    def settings(self) -> dict[str, Any]:
        """What all the points share."""
        return self.points[0].model_dump(mode="json", exclude=set(self.grid))


@dataclass(frozen=True)
class Config:
    studies: dict[str, Study]
    scheduler: str | None
    worker_timeout: float
    tree: dict[str, Any]  # as typed; `parse_config` turns it back into this config


def _read_seeds(value: Any) -> tuple[int, ...]:
    if isinstance(value, list) or values.is_range(value):
        return tuple(values.several(read_seed)(value))
    return tuple(range(values.whole(1, MOST_RUNS)(value)))


def _read_address(value: Any) -> str:
    if not re.fullmatch(r"(\w+://)?(\[[\da-fA-F:]+\]|[\w.-]+):\d{1,5}/?", str(value)):
        raise ValueError("must be a Dask scheduler's address, such as tcp://host:8786")
    return str(value).rstrip("/")


def _read_note(value: Any) -> str:
    if isinstance(value, list | Mapping):
        raise ValueError("must be text; put it in quotes")
    return str(value)


_AXES = {axis for model in MODELS.values() for axis in model.axes}
_OWN_READERS = {"model": values.one_of(*MODELS), "seeds": _read_seeds, "note": _read_note}
STUDY_READERS = _OWN_READERS | {
    key: values.several(reader) if key in _AXES else reader for key, reader in READERS.items()
}


def load_config(paths: Iterable[Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """Read config files, each over the last, and then the overrides of ``--config``.

    An override that is a study's key, such as ``seeds=4``, is set in every study that takes it.
    """
    tree: dict[str, Any] = {}
    for path in paths:
        tree = merge(tree, read_tree(Path(path)))
    overrides = dict(overrides or {})
    values.refuse_unknown(overrides, [*TOP_KEYS, *STUDY_READERS], "--config ")
    everywhere = {key: overrides.pop(key) for key in STUDY_READERS if key in overrides}
    tree = merge(tree, overrides)
    if everywhere:
        tree["defaults"] = _section(tree, "defaults") | everywhere
        tree["studies"] = {
            name: {key: x for key, x in keys.items() if key not in everywhere}
            if isinstance(keys, dict)
            else keys
            for name, keys in _section(tree, "studies").items()
        }
    return parse_config(tree)


def parse_config(tree: dict[str, Any]) -> Config:
    for key in set(tree) & set(STUDY_READERS):
        raise ConfigError(f"{key} = {tree[key]}: belongs under defaults, or in a study; indent it")
    values.refuse_unknown(tree, TOP_KEYS)
    defaults = _read_keys(_section(tree, "defaults"), "defaults.")
    if not (typed := _section(tree, "studies")):
        raise ConfigError("studies is empty; add one, such as studies: {mine: {N: [2, 3, 7]}}")
    _check_names(typed)

    studies, runs = {}, 0
    for name in typed:
        own = _read_keys(_section(typed, name, "studies."), f"studies.{name}.")
        studies[name] = study = _study(name, defaults, own, MOST_RUNS - runs)
        runs += len(study.points) * len(study.seeds)
    scheduler = tree.get("scheduler")
    local = str(scheduler).lower() in ("", "none", "null", "~")
    return Config(
        studies,
        None if local else values.read("scheduler", _read_address, scheduler),
        values.read("worker_timeout", values.real(1, 1e7), tree.get("worker_timeout", 60)),
        tree,
    )


def _section(tree: dict[str, Any], key: str, prefix: str = "") -> dict[str, Any]:
    section = tree.get(key)
    if section in (None, "", "null", "~"):
        return {}
    if not isinstance(section, dict):
        raise ConfigError(f"{prefix}{key} = {section}: must be a set of `key: value` entries")
    return section


def _read_keys(typed: dict[str, Any], prefix: str) -> dict[str, Any]:
    values.refuse_unknown(typed, STUDY_READERS, prefix)
    return {key: values.read(prefix + key, STUDY_READERS[key], x) for key, x in typed.items()}


def _check_names(names: Iterable[str]) -> None:
    taken = {name: f"results/{name}" for name in RESERVED}
    for name in names:
        if not re.fullmatch(r"\w([\w.+-]{0,58}\w)?", name):
            raise ConfigError(
                f"studies: {name!r} is not a plain folder name; use up to 60 letters, digits "
                "and _, with . + - only between them"
            )
        # Some file systems ignore case.
        if other := taken.get(name.casefold()):
            raise ConfigError(f"studies: {name!r} collides with {other}; choose another name")
        taken[name.casefold()] = f"the study {name!r}"


def _study(name: str, defaults: dict[str, Any], own: dict[str, Any], runs_left: int) -> Study:
    prefix, keys = f"studies.{name}.", defaults | own
    model = MODELS[keys.get("model", "dealer")]
    for key in sorted(set(own) - set(model.model_fields) - set(_OWN_READERS)):
        users = " or ".join(m.model for m in MODELS.values() if key in m.model_fields)
        raise ConfigError(
            f"{prefix}{key}: the {model.model} model does not take it; "
            f"remove it, or set model: {users}"
        )
    shared = {key: x for key, x in keys.items() if key in model.model_fields}
    varied = {axis: shared.pop(axis) for axis in model.axes if axis in shared}
    seeds = keys.get("seeds", tuple(range(DEFAULT_SEEDS)))

    size = math.prod(map(len, varied.values()))
    if size > MOST_POINTS or size * len(seeds) > runs_left:
        raise ConfigError(
            f"studies.{name} has {size} points of {len(seeds)} seeds, past the limit of "
            f"{MOST_POINTS} points in a study or {MOST_RUNS} runs in a config; use fewer"
        )
    points = tuple(
        model.from_canonical(shared | dict(zip(varied, cell, strict=True)), prefix)
        for cell in product(*varied.values())
    )
    if size * len(seeds) * (bins := getattr(points[0], "bins", 1)) > MOST_CELLS:
        raise ConfigError(
            f"{prefix}bins = {bins}: runs × bins must be at most {MOST_CELLS}; use fewer"
        )
    grid = {axis: varied.get(axis, (getattr(points[0], axis),)) for axis in model.axes}
    return Study(name, keys.get("note", ""), grid, seeds, points)

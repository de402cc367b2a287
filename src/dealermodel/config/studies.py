"""A whole config: named studies, and where to run them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._helpers import files, values
from .._helpers.wording import shown
from ..errors import ConfigError
from .grids import Study, read_study
from .readers import (
    CHECKPOINT_SECONDS,
    CONFIG_KEYS,
    DEFAULTS,
    MOST_RUNS,
    STUDY_READERS,
    read_keys,
)
from .yaml_files import merge, read_tree

TOP_KEYS = tuple(CONFIG_KEYS)
#: Other things that live in results/.
RESERVED = ("cache", "logs", "claims.csv", "methods.md", "report.html", "readme.md")


@dataclass(frozen=True)
class Config:
    """A whole config, checked.

    Attributes:
        studies: The studies by name.
        scheduler: The address of a Dask scheduler, or None to compute without one.
        worker_timeout: How many seconds to wait while that scheduler has no worker.
        tree: The config as it was typed. `parse_config` turns it back into this one.
        checkpoint_seconds: After how many seconds a long run saves its state again.
    """

    studies: dict[str, Study]
    scheduler: str | None
    worker_timeout: float
    tree: dict[str, Any]
    checkpoint_seconds: float = CHECKPOINT_SECONDS


def read_checkpoint_seconds(value: Any) -> float:
    return values.read("checkpoint_seconds", CONFIG_KEYS["checkpoint_seconds"].read, value)


def load_config(
    paths: str | Path | Iterable[str | Path], overrides: Mapping[str, Any] | None = None
) -> Config:
    """Read config files, and check them.

    Args:
        paths: A YAML or JSON file, or several. The keys of a later file override earlier ones.
        overrides: Keys that are laid over all the files, as by ``--config``.

    Returns:
        The config, with the points of every study.

    Raises:
        ConfigError: If a file cannot be read, or a key is not valid.
    """
    if isinstance(paths, str | Path):
        paths = [paths]
    tree: dict[str, Any] = {}
    for path in paths:
        tree = merge(tree, read_tree(files.local_path(path, "the config")))
    return parse_config(overridden(tree, overrides or {}))


def overridden(tree: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Lay overrides over a config. A study's key, such as ``seeds=4``, is set in every study."""
    values.refuse_unknown(overrides, [*TOP_KEYS, *STUDY_READERS], "--config ")
    everywhere = {key: x for key, x in overrides.items() if key in STUDY_READERS}
    tree = merge(tree, {key: x for key, x in overrides.items() if key not in everywhere})
    if everywhere:
        tree["defaults"] = merge(_without(_section(tree, "defaults"), everywhere), everywhere)
        tree["studies"] = {
            name: _without(keys, everywhere) if isinstance(keys, dict) else keys
            for name, keys in _section(tree, "studies").items()
        }
    return tree


def _without(keys: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the overridden keys. Each of the `constants` is overridden on its own."""
    kept = {key: x for key, x in keys.items() if key not in overrides}
    old = keys.get("constants")
    new = overrides.get("constants")
    if isinstance(old, dict) and isinstance(new, dict):
        kept["constants"] = {name: x for name, x in old.items() if name not in new}
    return kept


def parse_config(tree: dict[str, Any]) -> Config:
    """Check a config that is given as plain data.

    Args:
        tree: What a config file holds, as dicts and lists.

    Returns:
        The config, with the points of every study.

    Raises:
        ConfigError: If a key is not valid.

    Example:
        >>> config = parse_config({"studies": {"mine": {"N": "2..4", "seeds": 2}}})
        >>> config.studies["mine"].grid
        {'N': (2, 3, 4), 'u': (0.0,)}
    """
    misplaced = [key for key in tree if key in STUDY_READERS]
    if misplaced:
        key = misplaced[0]
        raise ConfigError(
            f"{key} = {shown(tree[key])}: belongs under defaults, or in a study; indent it"
        )
    values.refuse_unknown(tree, TOP_KEYS)
    defaults = read_keys(_section(tree, "defaults"), "defaults.")
    studies = _read_studies(_section(tree, "studies"), defaults)
    _refuse_idle_defaults(defaults, studies.values())

    def setting(key: str) -> Any:
        return values.read(key, CONFIG_KEYS[key].read, tree.get(key, DEFAULTS.get(key)))

    return Config(
        studies,
        setting("scheduler"),
        setting("worker_timeout"),
        tree,
        setting("checkpoint_seconds"),
    )


def _read_studies(typed: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Study]:
    if not typed:
        raise ConfigError("studies is empty; add one, such as studies: {mine: {N: [2, 3, 7]}}")
    _check_names(typed)
    studies = {}
    runs_left = MOST_RUNS
    observed = _observed_anywhere(typed, defaults)
    for name in typed:
        keys = _section(typed, name, "studies.")
        study = read_study(name, keys, defaults, f"studies.{name}.", runs_left, observed)
        most_seeds = study.max_seeds if study.precision else len(study.seeds)
        runs_left -= len(study.points) * most_seeds
        studies[name] = study
    return studies


def _observed_anywhere(typed: dict[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    """Return the names of the config's observables. A study's own are checked later."""
    names = list(dict(defaults.get("observe", ())))
    for study in typed:
        own = _section(typed, study, "studies.").get("observe")
        if isinstance(own, Mapping):
            names += map(str, own)
    return names


def _refuse_idle_defaults(defaults: Mapping[str, Any], studies: Collection[Study]) -> None:
    """Refuse an unused constant or memory, and a key that was meant as a constant."""
    constants = {name for study in studies for name in study.settings.get("constants", ())}
    unused = dict(defaults.get("constants", ())).keys() - constants
    if unused:
        name = min(unused)
        raise ConfigError(f"defaults.constants.{name}: no study's formula uses it; remove it")
    memories = {name for study in studies for name in study.settings.get("memory", ())}
    unused = dict(defaults.get("memory", ())).keys() - memories
    if unused:
        raise ConfigError(f"defaults.memory.{min(unused)}: no study's formula uses it; remove it")
    taken = {key for study in studies for key in study.points[0].declared()}
    mistaken = (defaults.keys() & constants) - taken
    if mistaken:
        name = min(mistaken)
        raise ConfigError(
            f"defaults.{name}: no study's model takes this key; to set the constant of that name, "
            f"write constants: {{{name}: …}}"
        )


def _section(tree: dict[str, Any], key: str, prefix: str = "") -> dict[str, Any]:
    section = tree.get(key)
    if isinstance(section, Mapping):
        return {str(name): value for name, value in section.items()}
    if values.is_nothing(section):
        return {}
    raise ConfigError(f"{prefix}{key} = {shown(section)}: must be a set of `key: value` entries")


def _check_names(names: Iterable[str]) -> None:
    taken = {name: f"results/{name}" for name in RESERVED}
    for name in names:
        if not re.fullmatch(r"\w([\w.+-]{0,58}\w)?", name):
            raise ConfigError(
                f"studies: '{shown(name)}' is not a plain folder name; use up to 60 "
                "letters, digits and _, with . + - only between them"
            )
        # Some file systems ignore case.
        other = taken.get(name.casefold())
        if other:
            raise ConfigError(f"studies: {name!r} collides with {other}; choose another name")
        taken[name.casefold()] = f"the study {name!r}"

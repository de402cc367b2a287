"""Keeps every import of release 0.1.0 working, although its modules and names have moved.

Nothing else in the package uses this folder. tests/test_releases.py tries each released name.
"""

import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

_ROOT = __name__.rpartition(".")[0]

#: Modules that are gone, and the files here that stand in for them. Such a file is loaded under
#: the old name, so its own imports are absolute.
_MODULES = {
    "config.parameters": "parameters",
    "datasets": "datasets",
    "jobs": "jobs",
    "reductions": "reductions",
    "simulation": "simulation",
    "sweep.products": "products",
}
#: Names that have left a module which is still there, and where each is now
_NAMES: dict[str, dict[str, str]] = {
    "analysis.tails": {"PAPER_N_STAR": "paper"},
    "claims.many_traders": {"OUR_N_STAR": "released.names"},
    "sweep.cache": {"refuse_newer": "runs.archive"},
    "sweep.layout": {"remove": "files", "whole": "files"}
    | dict.fromkeys(
        ("FROZEN_CONFIG", "LOCK", "MARKERS", "RECEIPTS", "SCRATCH", "WORK"), "released.names"
    ),
    "sweep.plan": {"batches_of": "sweep.batches"},
    "workflow": {"Sweep": "released.sweep_rules"}
    | dict.fromkeys(("CONFIG_VARIABLE", "plain_errors"), "workflow.environment")
    | dict.fromkeys(("DEFAULT_BACKLOG", "NOW", "SECONDS_PER_THREAD"), "released.names"),
}


def moved(module: str) -> Mapping[str, str]:
    """The names that have left a module, for its `lazy.attributes`."""
    names = _NAMES.get(module.removeprefix(f"{_ROOT}."), {})
    return {name: f"{_ROOT}.{home}" for name, home in names.items()}


class _Finder(importlib.abc.MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != _ROOT or module not in _MODULES:
            return None
        file = Path(__file__).with_name(f"{_MODULES[module]}.py")
        return importlib.util.spec_from_file_location(name, file)


def install() -> None:
    sys.meta_path.insert(0, _Finder())  # before a stale file of an old installation can be found

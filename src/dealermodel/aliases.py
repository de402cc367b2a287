"""Keeps the imports of earlier releases working, with a DeprecationWarning.

What stands in for them is in `released/`, which is loaded only when such a name is used.
tests/test_releases.py tries each name.
"""

import importlib.abc
import importlib.util
import inspect
import pkgutil
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

#: Modules that are gone: the file in `released/` that is loaded under the old name, and their heir
_MODULES = {
    "config.parameters": ("parameters", "models"),
    "datasets": ("datasets", "runs.datasets"),
    "jobs": ("jobs", "workflow.job"),
    "reductions": ("reductions", "workflow.steps"),
    "simulation": ("simulation", "runs.simulation"),
    "sweep.products": ("products", "workflow.products"),
}
#: Names that have left a module which is still there, and where each is now
_NAMES: dict[str, dict[str, str]] = {
    "analysis.tails": {"PAPER_N_STAR": "paper"},
    "claims.many_traders": {"OUR_N_STAR": "released.names"},
    "figures.profiles": {"against_u": "figures.potentials", "NOISIEST": "figures.style"},
    "figures.style": dict.fromkeys(("save", "save_as", "warm_up"), "figures.saving")
    | {"FINE_BINS": "figures.headings"},
    "models.stepped": {
        "Market": "models.white_noise:WhiteNoise",
        "WhiteNoise": "models.white_noise",
    },
    "runs.checkpoint": {"Checkpoint": "runs.checkpoint:Saver"},
    "sweep.cache": {"refuse_newer": "runs.archive"},
    "sweep.layout": {"remove": "files", "whole": "files"}
    | dict.fromkeys(
        ("FROZEN_CONFIG", "LOCK", "MARKERS", "RECEIPTS", "SCRATCH", "WORK"), "released.names"
    ),
    "sweep.plan": {"batches_of": "sweep.batches"},
    "sweep.precision": {"FEWEST_TO_STOP": "stopping"},
    "workflow": {"Sweep": "released.sweep_rules"}
    | dict.fromkeys(("CONFIG_VARIABLE", "plain_errors"), "workflow.environment")
    | dict.fromkeys(("DEFAULT_BACKLOG", "NOW", "SECONDS_PER_THREAD"), "released.names"),
}


def find(module: str, name: str) -> Any:
    """What a name that has left a module now stands for; or else an AttributeError."""
    if not (home := _NAMES.get(module.removeprefix(f"{__package__}."), {}).get(name)):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    place = f"{__package__}.{home if ':' in home else f'{home}:{name}'}"
    advice = "the package no longer uses it" if "released" in home else f"use {place}"
    _warn(f"{module}.{name}", advice.replace(":", "."))
    return pkgutil.resolve_name(place)


class Finder(importlib.abc.MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != __package__ or module not in _MODULES:
            return None
        file, heir = _MODULES[module]
        _warn(name, f"see {package}.{heir}")
        return importlib.util.spec_from_file_location(
            name, Path(__file__).with_name("released") / f"{file}.py"
        )


def _warn(name: str, advice: str) -> None:
    """At the user's own line, since Python hides the deprecations that a library meets."""
    frame: Any = inspect.currentframe()
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith(
        ("dealermodel", "importlib")
    ):
        frame = frame.f_back
    place = frame.f_code.co_filename, frame.f_lineno, str(frame.f_globals.get("__name__"))
    registry = frame.f_globals.setdefault("__warningregistry__", {})
    warnings.warn_explicit(f"{name} is deprecated: {advice}", DeprecationWarning, *place, registry)

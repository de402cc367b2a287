"""Keep the names of earlier releases working, with a DeprecationWarning.

To move or rename something public, add a line to one of these tables. An import hook puts the old
name back, so no live module knows of it. tests/test_releases.py tries every released name.
"""

import importlib
import importlib.abc
import importlib.util
import inspect
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

#: Modules that are gone, and the modules that now hold their names
GONE_MODULES: dict[str, list[str]] = {
    "config.parameters": ["models"],
    "config.source": ["config.yaml_files"],
    "config.values": ["_helpers.values"],
    "datasets": ["runs.datasets"],
    "engine.rules": ["engine.stepping"],
    "engine.walk": ["engine.splitting"],
    "figures.style": ["figures.plotting", "figures.labels", "figures.layout"],
    "models.stepped": ["models.base"],
    "simulation": ["runs.simulation"],
    "sweep.execute": ["sweep.runner"],
    "sweep.lock": ["sweep.layout"],
    "sweep.prune": ["sweep.cache.prune", "sweep.usage"],
    "theory.lattice": ["theory.reduced"],
    "theory.potentials": ["theory.arguments"],
    "values": ["_helpers.values", "_helpers.wording"],
    "workflow.ledger": ["workflow.staleness"],
}

#: Modules that are gone and need code of their own: their file in this folder, and their heir
STAND_INS = {
    "jobs": ("jobs", "workflow.job"),
    "reductions": ("reductions", "workflow.steps"),
    "sweep.products": ("products", "workflow.staleness"),
}

#: For a module, the names that have left it. Each is now in "module", or is "module:new_name".
MOVED_NAMES: dict[str, dict[str, str]] = {
    "analysis.estimates": {"summarise": "analysis.summary"},
    "analysis.kinetics": {"initial_r": "released.points"},
    "analysis.points": {
        "bin_edges": "analysis.masses",
        "cumulative": "analysis.predictions",
        "density_between": "analysis.masses",
        "edges_near": "analysis.masses",
        "exact_mass_below": "analysis.predictions",
        "exact_survival": "analysis.predictions",
        "mass_below": "analysis.masses",
        "mass_beyond": "analysis.masses",
        "price_changes_below": "analysis.distributions",
        "reduced_equation": "analysis.predictions",
        "spread": "released.points",
        "survival": "analysis.distributions",
        "time_scale": "released.points",
    },
    "analysis.tails": {"PAPER_N_STAR": "_helpers.paper"},
    "claims.equations": {"Found": "released.points"},
    "claims.many_traders": {"OUR_N_STAR": "released.names", "scheme_claims": "released.points"},
    "config.grids": {"STUDY_READERS": "config.readers"},
    "config.parameters": {
        "Market": "models.white_noise:WhiteNoise",
        "READERS": "released.names",
        "Stepped": "models.base",
        "read_seed": "models.keys",
    },
    "config.studies": {
        "DEFAULT_SEEDS": "config.readers",
        "MOST_CELLS": "config.grids",
        "MOST_POINTS": "config.readers",
    },
    "config.values": {"whole": "_helpers.values:integer"},
    "datasets": {"VARIABLES": "released.names"},
    "engine": {
        "Checkpoint": "engine:CheckpointHook",
        "INTERVALS_PER_DECADE": "engine.scales",
        "INTERVAL_BINS": "engine.scales",
    },
    "engine.jit": {"record": "engine.jit:new_record"},
    "figures.style": {
        "dots": "figures.plotting:error_bars",
        "key": "figures.plotting:legend_entry",
        "panels": "figures.layout:new_figure",
        "samples": "figures.plotting:seed_means",
        "save": "figures.drawing",
        "say": "figures.plotting:explain_empty",
        "styled": "figures.plotting:with_looks",
    },
    "models.stepped": {
        "Market": "models.white_noise:WhiteNoise",
        "WhiteNoise": "models.white_noise",
    },
    "report.captions": {"CAPTIONS": "released.names"},
    "runs.checkpoint": {"Checkpoint": "runs.checkpoint:Saver"},
    "sweep.cache": {
        "name_of": "sweep.cache.packs",
        "refuse_newer": "runs.archive",
        "verified": "released.sweeps",
    },
    "sweep.cluster": {"run_on_cluster": "released.sweeps"},
    "sweep.execute": {"Collector": "released.sweeps", "run_here": "released.sweeps"},
    "sweep.layout": {
        "FROZEN_CONFIG": "released.names",
        "LOCK": "released.names",
        "LOGS": "released.names",
        "MARKERS": "released.names",
        "RECEIPTS": "released.names",
        "RESULTS": "released.names",
        "SCRATCH": "released.names",
        "WORK": "released.names",
        "remove": "_helpers.files",
        "whole": "_helpers.files:atomic_write",
    },
    "sweep.plan": {"batches_of": "released.sweeps", "combine": "released.sweeps"},
    "sweep.precision": {"FEWEST_TO_STOP": "config.stopping"},
    "sweep.worker": {"compute": "released.sweeps:compute_single_files"},
    "theory": {"Potential": "theory:PotentialFunction"},
    "theory.potentials": {"Potential": "theory:PotentialFunction"},
    "values": {"whole": "_helpers.values:integer"},
    "workflow": {
        "CONFIG_VARIABLE": "workflow.environment",
        "DEFAULT_BACKLOG": "released.names",
        "NOW": "released.names",
        "SECONDS_PER_THREAD": "released.names",
        "Sweep": "released.sweep_rules",
        "plain_errors": "workflow.environment",
    },
}

#: For a module, the "Class.member" that have been renamed. Each has its new name, or else
#: "module:function" for a function that stands in for the method.
RENAMED_MEMBERS: dict[str, dict[str, str]] = {
    "models.dealer": {"Dealer.is_plain": "has_paper_traders"},
    "potentials.shapes": {"Tabulated.matters": "weight"},
    "workflow.invocation": {
        "Invocation.job_recipe": "job_ticket",
        "Invocation.keeps_figure": "released.sweep_rules:keeps_figure",
        "Invocation.recipe": "ticket",
        "Invocation.start": "released.sweep_rules:start",
    },
}

_PREFIX = "dealermodel."
_PARENTS = {name.rpartition(".")[0] for name in (*GONE_MODULES, *STAND_INS)}


def install() -> None:
    """Add the import hook. It comes first, or the file of an old installation could be found."""
    sys.meta_path.insert(0, _Finder())


class _Finder(importlib.abc.MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        inner = name.removeprefix(_PREFIX)
        if inner in GONE_MODULES:
            return ModuleSpec(name, _GoneModuleLoader())
        if inner in STAND_INS:
            file, heir = STAND_INS[inner]
            _warn(name, f"see {_PREFIX}{heir}")
            stand_in = Path(__file__).with_name(f"{file}.py")
            return importlib.util.spec_from_file_location(name, stand_in)
        if inner in MOVED_NAMES or inner in RENAMED_MEMBERS or inner in _PARENTS:
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
                spec.loader = _LiveModuleLoader(name, spec.origin)
            return spec
        return None


class _GoneModuleLoader(importlib.abc.Loader):
    def exec_module(self, module: ModuleType) -> None:
        inner = module.__name__.removeprefix(_PREFIX)
        heirs = GONE_MODULES[inner]
        _warn(module.__name__, _advice(heirs[0]))
        for heir in reversed(heirs):
            held = vars(importlib.import_module(_PREFIX + heir))
            vars(module).update({name: x for name, x in held.items() if name[0] != "_"})
        for name in MOVED_NAMES.get(inner, {}):
            setattr(module, name, pkgutil.resolve_name(_PREFIX + _new_place(inner, name)))


class _LiveModuleLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _restore_names(module)
        _restore_members(module)


def _restore_names(module: ModuleType) -> None:
    inner = module.__name__.removeprefix(_PREFIX)
    own_getattr = vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in MOVED_NAMES.get(inner, {}):
            place = _new_place(inner, name)
            _warn(f"{module.__name__}.{name}", _advice(place))
            return pkgutil.resolve_name(_PREFIX + place)
        if f"{inner}.{name}" in GONE_MODULES | STAND_INS:
            return importlib.import_module(f"{module.__name__}.{name}")
        if own_getattr:
            return own_getattr(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find


def _restore_members(module: ModuleType) -> None:
    inner = module.__name__.removeprefix(_PREFIX)
    for old, new_name in RENAMED_MEMBERS.get(inner, {}).items():
        class_name, old_name = old.split(".")
        setattr(getattr(module, class_name), old_name, _RenamedMember(old, new_name))


class _RenamedMember:
    def __init__(self, old: str, new_name: str) -> None:
        self.old = old
        self.new_name = new_name

    def __get__(self, instance: Any, owner: type) -> Any:
        if ":" in self.new_name:
            if instance is not None:
                _warn(self.old, _advice(self.new_name))
            return pkgutil.resolve_name(_PREFIX + self.new_name).__get__(instance, owner)
        if instance is None:  # quietly, since libraries look through a class's members
            return getattr(owner, self.new_name)
        _warn(self.old, f"use {self.new_name}")
        return getattr(instance, self.new_name)


def _new_place(module: str, name: str) -> str:
    place = MOVED_NAMES[module][name]
    return place if ":" in place else f"{place}:{name}"


def _advice(place: str) -> str:
    if place.startswith("released"):
        return "the package no longer uses it"
    if place.startswith("_helpers"):
        return "it is now internal"
    return f"use {_PREFIX}{place.replace(':', '.')}"


def _warn(name: str, advice: str) -> None:
    """Warn at the user's own line, since Python hides the deprecations that a library meets."""
    frame: Any = inspect.currentframe()
    while frame.f_back and _module_of(frame).startswith(("dealermodel", "importlib")):
        frame = frame.f_back
    warnings.warn_explicit(
        f"{name} is deprecated: {advice}",
        DeprecationWarning,
        frame.f_code.co_filename,
        frame.f_lineno,
        _module_of(frame),
        frame.f_globals.setdefault("__warningregistry__", {}),
    )


def _module_of(frame: Any) -> str:
    return str(frame.f_globals.get("__name__"))

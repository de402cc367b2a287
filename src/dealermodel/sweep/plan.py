"""Compare a config with the cache: which runs are missing, and what will they cost?"""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..config import Config, Parameters, Study
from ..runs import Recipe
from . import cache
from .layout import RESULTS
from .products import products_of


@dataclass(frozen=True)
class Batch:
    """Some seeds of one point."""

    point: Parameters
    seeds: tuple[int, ...]

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe.of(self.point)

    @property
    def name(self) -> str:
        """Readable, and safe as a file name."""
        return f"{re.sub('[ =+]', '', self.point.label).replace(',', '-')}-{self.recipe.key[:16]}"

    @property
    def cpu_seconds(self) -> float:
        return len(self.seeds) * self.point.cpu_seconds

    def absent(self, trusted_until: float = 0) -> tuple["Batch", list[Path]]:
        """The seeds that have no intact file, and the damaged files among them.

        Files last changed before `trusted_until` are not read.
        """
        folder = cache.folder_of(self.recipe)
        entries = {entry.name: entry for entry in os.scandir(folder)} if folder.is_dir() else {}
        seeds, damaged = [], []
        for seed in self.seeds:
            if not (entry := entries.get(cache.name_of(seed))):
                seeds.append(seed)
            elif entry.stat().st_ctime >= trusted_until:
                try:
                    cache.verified(self.recipe, seed)
                except cache.DamagedRunError:
                    seeds.append(seed)
                    damaged.append(Path(entry))
        return Batch(self.point, tuple(seeds)), damaged


def combine(batches: Iterable[Batch]) -> dict[str, Batch]:
    """One batch for each point, by name. Studies that overlap share their runs."""
    first: dict[str, Batch] = {}
    seeds: dict[str, set[int]] = defaultdict(set)
    for batch in batches:
        seeds[first.setdefault(batch.recipe.key, batch).recipe.key].update(batch.seeds)
    return {
        batch.name: Batch(batch.point, tuple(sorted(seeds[key]))) for key, batch in first.items()
    }


def batches_of(studies: Iterable[Study]) -> dict[str, Batch]:
    return combine(Batch(point, study.seeds) for study in studies for point in study.points)


class Plan:
    """What a config still needs. Making a plan changes nothing on disk."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.products = products_of(config)
        self.damaged: set[Path] = set()
        self.missing = {name: self._survey(study) for name, study in config.studies.items()}
        self.batches = combine(batch for batches in self.missing.values() for batch in batches)
        self.cpu_seconds = sum(batch.cpu_seconds for batch in self.batches.values())

    def _survey(self, study: Study) -> list[Batch]:
        store = self.products["store", study.name]
        store.refuse_newer()
        # Building the store checked every file, so only those changed since need another look.
        trusted_until = store.receipt.stat().st_ctime if store.fresh else 0
        missing = []
        for point in study.points:
            batch, damaged = Batch(point, study.seeds).absent(trusted_until)
            self.damaged.update(damaged)
            missing += [batch] * bool(batch.seeds)
        return missing

    def table(self) -> str:
        rows = [("study", "cached", "missing", "CPU time")]
        for name, study in self.config.studies.items():
            count = sum(len(batch.seeds) for batch in self.missing[name])
            seconds = sum(batch.cpu_seconds for batch in self.missing[name])
            cached = len(study.points) * len(study.seeds) - count
            rows.append((name, str(cached), str(count), duration(seconds)))
        if len(rows) > 2:
            count = sum(len(batch.seeds) for batch in self.batches.values())
            rows.append(("to compute", "", str(count), duration(self.cpu_seconds)))
        width = max(len(row[0]) for row in rows)
        lines = [f"{a:<{width}}  {b:>8}  {c:>8}  {d:>10}" for a, b, c, d in rows]
        return "\n".join(["", *lines, *self._remarks(), ""])

    def _remarks(self) -> Iterable[str]:
        for path in sorted(self.damaged):
            yield f"{path} is truncated or corrupt, and will be recomputed."
        for name, study in self.config.studies.items():
            relaxed = 2 * study.points[0].time_scale
            if (t_init := study.settings.get("t_init", math.inf)) < relaxed:
                yield f"{name}: t_init = {t_init:g} is short; relaxing takes about {relaxed:g}."
        others = sorted(
            {path.parent.name for path in RESULTS.glob("*/runs.zarr")} - set(self.missing)
        )
        if others:
            yield f"In {RESULTS}/ but not in this config, so not updated: {', '.join(others)}."


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"~{seconds / length:.0f} {unit}"
    return f"~{math.ceil(seconds)} s" if seconds else "none"

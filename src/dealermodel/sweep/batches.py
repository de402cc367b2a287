"""Batches: some seeds of one point."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..config import Study
from ..models import Parameters
from ..runs import Recipe
from . import cache
from .layout import DEFAULT, Layout

#: What it costs to start a run and to cache it, however short it is
SECONDS_PER_RUN = 0.0002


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

    @cached_property
    def seconds_each(self) -> float:
        return self.point.cpu_seconds + SECONDS_PER_RUN

    @property
    def cpu_seconds(self) -> float:
        return len(self.seeds) * self.seconds_each

    def with_seeds(self, seeds: Iterable[int]) -> "Batch":
        """Other seeds of the same point, without hashing and costing it again."""
        other = Batch(self.point, tuple(seeds))
        vars(other).update(recipe=self.recipe, seconds_each=self.seconds_each)
        return other

    def pieces(self, seconds: float) -> Iterator["Batch"]:
        """Batches that cost at most `seconds` each, or that hold a single run."""
        size = max(1, int(seconds / self.seconds_each))
        for first in range(0, len(self.seeds), size):
            yield self.with_seeds(self.seeds[first : first + size])

    def absent(
        self, trusted_until: float = 0, layout: Layout = DEFAULT
    ) -> tuple["Batch", list[Path]]:
        """The seeds that no intact file holds, and the damaged files that held some.

        Files last changed before `trusted_until` are not read.
        """
        folder = cache.folder_of(self.recipe, layout)
        absent, damaged = cache.lacking(folder, self.seeds, trusted_until)
        if len(absent) == len(self.seeds):
            return self, damaged
        return self.with_seeds(filter(absent.__contains__, self.seeds) if absent else ()), damaged


def merged(batches: Iterable[Batch]) -> list[Batch]:
    """One batch for each point. Points with equal dynamics are one point."""
    groups: dict[str, list[Batch]] = defaultdict(list)
    for batch in batches:
        groups[batch.recipe.key].append(batch)
    return [
        first.with_seeds(sorted(set(first.seeds).union(*(x.seeds for x in rest))))
        if rest
        else first
        for first, *rest in groups.values()
    ]


def combine(batches: Iterable[Batch]) -> dict[str, Batch]:
    """The `merged` batches by name."""
    return {batch.name: batch for batch in merged(batches)}


def batches_of(studies: Iterable[Study]) -> dict[str, Batch]:
    return combine(Batch(point, study.seeds) for study in studies for point in study.points)


def bundles(batches: Iterable[Batch], seconds: float) -> Iterator[list[Batch]]:
    """The runs in groups that cost about `seconds`, the longest first. A long run goes alone."""
    bundle: list[Batch] = []
    cost = 0.0
    for batch in sorted(batches, key=lambda batch: -batch.seconds_each):
        for piece in batch.pieces(seconds):
            if bundle and cost + piece.cpu_seconds > seconds:
                yield bundle
                bundle, cost = [], 0.0
            bundle.append(piece)
            cost += piece.cpu_seconds
    if bundle:
        yield bundle


def count_runs(batches: Iterable[Batch]) -> int:
    return sum(len(batch.seeds) for batch in batches)


def cost_of(batches: Iterable[Batch]) -> float:
    return sum(batch.cpu_seconds for batch in batches)

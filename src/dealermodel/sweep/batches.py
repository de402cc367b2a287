"""A batch is some seeds of one point. Work is planned, shared out and computed in batches."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ..models import Parameters
from ..models.frames import frame_bytes
from ..runs import Recipe
from . import cache
from .cache.packs import EncodedFile
from .layout import DEFAULT, Layout

#: The CPU time that it takes to start a run and to cache it, however short the run is
SECONDS_PER_RUN = 0.0002
#: The CPU time that it takes to check and to cache a byte of frames. Work is bundled by its cost,
#: so this also bounds what a Dask worker sends back at once.
SECONDS_PER_BYTE = 1e-8


@dataclass(frozen=True)
class Batch:
    """Some seeds of one point.

    Attributes:
        point: The parameters that the runs share.
        seeds: One seed for each run.
    """

    point: Parameters
    seeds: tuple[int, ...]

    @cached_property
    def recipe(self) -> Recipe:
        """All that determines the runs, but their seeds."""
        return Recipe.of(self.point)

    @property
    def name(self) -> str:
        """A name for the point that is readable, and safe as a file name."""
        label = re.sub("[ =+]", "", self.point.label).replace(",", "-")
        return f"{label}-{self.recipe.key[:16]}"

    @cached_property
    def seconds_each(self) -> float:
        """The estimated CPU time of one run."""
        return self.point.cpu_seconds + SECONDS_PER_RUN + SECONDS_PER_BYTE * self.bytes_each

    @property
    def bytes_each(self) -> int:
        """The size of the frames of one run."""
        return frame_bytes(self.point.frame_count, self.point.traders)

    @property
    def cpu_seconds(self) -> float:
        """The estimated CPU time of all the runs."""
        return len(self.seeds) * self.seconds_each

    def with_seeds(self, seeds: Iterable[int]) -> "Batch":
        """Return other seeds of the same point, without hashing and costing the point again."""
        other = Batch(self.point, tuple(seeds))
        vars(other).update(recipe=self.recipe, seconds_each=self.seconds_each)
        return other

    def pieces(self, seconds: float) -> Iterator["Batch"]:
        """Split the batch into pieces that cost at most `seconds` each, or hold a single run."""
        size = max(1, int(seconds / self.seconds_each))
        for first in range(0, len(self.seeds), size):
            yield self.with_seeds(self.seeds[first : first + size])

    def absent(self, trusted_until: float = 0, layout: Layout = DEFAULT) -> "Absent":
        """Find the runs that no intact file of the cache holds.

        Args:
            trusted_until: A time, in seconds since 1970. A file that was last changed before it is
                taken to be intact, and is not read.
            layout: The results folder.

        Returns:
            The batch of those runs, and the damaged files that should have held some of them.
        """
        folder = cache.folder_of(self.recipe, layout)
        lacking = cache.find_lacking(folder, self.seeds, trusted_until)
        if len(lacking.seeds) == len(self.seeds):
            return Absent(self, lacking.damaged)
        if not lacking.seeds:
            return Absent(self.with_seeds(()), lacking.damaged)
        seeds = [seed for seed in self.seeds if seed in lacking.seeds]
        return Absent(self.with_seeds(seeds), lacking.damaged)


class Absent(NamedTuple):
    """The part of a batch that is not cached."""

    batch: Batch
    damaged: list[Path]


class Outcome(NamedTuple):
    """What has come of computing some seeds of a batch: their file, or why they failed."""

    seeds: tuple[int, ...]
    result: EncodedFile | BaseException
    cpu_seconds: float = 0.0


def merge(batches: Iterable[Batch]) -> list[Batch]:
    """Return one batch for each point. Points with the same recipe are one point."""
    by_recipe: dict[str, list[Batch]] = defaultdict(list)
    for batch in batches:
        by_recipe[batch.recipe.key].append(batch)
    merged = []
    for group in by_recipe.values():
        if len(group) == 1:
            merged.append(group[0])
        else:
            seeds = {seed for batch in group for seed in batch.seeds}
            merged.append(group[0].with_seeds(sorted(seeds)))
    return merged


def longest_first(batches: Iterable[Batch]) -> list[Batch]:
    """Sort by the cost of one run, so that no core starts a long run when the others are done."""
    return sorted(batches, key=lambda batch: -batch.seconds_each)


def bundles(batches: Iterable[Batch], seconds: float) -> Iterator[list[Batch]]:
    """Group the runs into bundles that cost about `seconds`. A longer run is a bundle by itself."""
    bundle: list[Batch] = []
    cost = 0.0
    for batch in longest_first(batches):
        for piece in batch.pieces(seconds):
            if bundle and cost + piece.cpu_seconds > seconds:
                yield bundle
                bundle = []
                cost = 0.0
            bundle.append(piece)
            cost += piece.cpu_seconds
    if bundle:
        yield bundle


def count_runs(batches: Iterable[Batch]) -> int:
    return sum(len(batch.seeds) for batch in batches)


def cost_of(batches: Iterable[Batch]) -> float:
    """Return the estimated CPU time, in seconds."""
    return sum(batch.cpu_seconds for batch in batches)

"""Adaptive sampling: find how many seeds a point needs for its errors to reach their targets.

The errors are measured only at certain numbers of seeds, which depend on neither the targets nor
the cache. A point stops at the first of them that is good enough. So its seeds follow from the
config alone, and a looser target never needs a seed that a tighter one did not.
"""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from .._helpers import files, sources
from ..config import Study
from ..config.stopping import seeds_needed
from ..models import observables
from ..provenance import digest
from . import cache
from .batches import Batch
from .layout import Layout

#: Each measurement is a chance to stop on a lucky scatter. So between two of them, the number of
#: seeds grows by at least this step and this factor.
SMALLEST_STEP = 8
GROWTH = 1.25


def stopping_counts(fewest: int, most: int) -> Iterator[int]:
    """Yield the numbers of seeds at which a point may stop.

    >>> list(stopping_counts(8, 100))
    [8, 16, 24, 32, 40, 50, 63, 79, 99, 100]
    """
    seeds = fewest
    while seeds < most:
        yield seeds
        seeds = max(seeds + SMALLEST_STEP, math.ceil(GROWTH * seeds))
    yield most


@dataclass(frozen=True)
class ConvergenceStatus:
    """How far one point is from its targets."""

    batch: Batch  # the seeds that the point is known to need
    targets: Mapping[str, float]
    #: Relative. One is infinite while its quantity has had no events, and NaN for an observable
    #: that some run has no value of.
    errors: Mapping[str, float]
    seeds_measured: int = 0  # the number of seeds behind `errors`
    is_settled: bool = False  # whether `batch` is final

    @property
    def seeds_needed(self) -> float:
        """The estimated number of seeds that the targets take, or infinity."""
        if self.unknown_targets:
            return math.inf
        return seeds_needed(self.targets, self.errors, self.seeds_measured)

    @property
    def unknown_targets(self) -> list[str]:
        """The targets whose mean stays unknown, however many seeds are added."""
        return [name for name in self.targets if math.isnan(self.errors.get(name, 0))]

    @property
    def is_converged(self) -> bool:
        return self.seeds_measured >= self.seeds_needed


class AdaptiveSampler:
    """Decides which seeds one point of a study needs, from the errors of its cached runs.

    The errors are remembered on disk, so that a plan or a progress display need not read any run.
    """

    def __init__(self, study: Study, first_batch: Batch, layout: Layout, code_digest: str) -> None:
        self.study = study
        self.first_batch = first_batch
        self.layout = layout
        self._code_digest = code_digest
        columns = first_batch.point.own_columns
        self.targets = {name: target for name, target in study.precision.items() if name in columns}
        observed = observables.identity(first_batch.point)
        name = digest([first_batch.recipe.key, study.sampling["seeds"], code_digest, observed])
        self._errors_file = layout.errors / f"{name}.json"
        #: The relative errors, by the number of seeds behind them. JSON makes that number a string.
        self._errors: dict[str, dict[str, float]] = {}
        with suppress(OSError, ValueError):
            self._errors = json.loads(self._errors_file.read_text())

    def status(self, *, may_read_runs: bool = True, remember: bool = False) -> ConvergenceStatus:
        """Go through the `stopping_counts`, until the point converges or its runs are missing.

        With `remember`, errors that had to be measured are saved for the next time.
        """
        status = ConvergenceStatus(self.first_batch, self.targets, {})
        counts_known = len(self._errors)
        runs_read: list[dict[str, Any]] = []
        for count in stopping_counts(len(self.study.seeds), self.study.max_seeds):
            batch = self.first_batch.with_seeds(self.study.first_seeds(count))
            if str(count) not in self._errors and may_read_runs:
                with suppress(FileNotFoundError, cache.DamagedRunError):
                    self._errors[str(count)] = self._measure_errors(batch, runs_read)
            errors = self._errors.get(str(count))
            if errors is None:
                status = replace(status, batch=batch, is_settled=False)
                break
            status = ConvergenceStatus(batch, self.targets, errors, count, is_settled=True)
            if status.is_converged or status.unknown_targets:
                break
        has_news = len(self._errors) > counts_known
        if remember and has_news and self._code_digest == _digest_of_estimating_code():
            with suppress(OSError):  # in a read-only folder, the runs are read again next time
                files.write(self._errors_file, json.dumps(self._errors))
        return status

    def _measure_errors(self, batch: Batch, runs_read: list[dict[str, Any]]) -> dict[str, float]:
        """Return a batch's relative errors. `runs_read` has its first runs, and gains the rest."""
        new_seeds = batch.seeds[len(runs_read) :]
        folder = cache.folder_of(batch.recipe, self.layout)
        if cache.find_lacking(folder, new_seeds, math.inf).seeds:  # asked before the slow imports
            raise FileNotFoundError
        from ..analysis.estimates import relative_errors
        from ..runs import datasets

        variables = batch.point.variables
        new_runs = {}
        for seed, result in cache.read_runs(batch.recipe, new_seeds, self.layout):
            new_runs[seed] = {
                name: value.copy()  # a view would keep its whole pack in memory
                for name, value in datasets.observables(batch.point, result).items()
                if {"trade", "frame"}.isdisjoint(variables[name].dims)
            }
        runs_read.extend(new_runs[seed] for seed in new_seeds)
        runs = datasets.seeds_dataset(batch.point, batch.seeds, runs_read)
        unknown = [name for name in batch.point.observed if runs[name].isnull().any()]
        return relative_errors(runs) | dict.fromkeys(unknown, math.nan)


def samplers_of(
    study: Study, layout: Layout, indices: Iterable[int] | None = None
) -> list[AdaptiveSampler]:
    """Make a sampler for each of `study.points`, or for those with the given indices.

    A study without a `precision` has none.
    """
    if not study.precision:
        return []
    points = study.points if indices is None else [study.points[index] for index in indices]
    code_digest = _digest_of_estimating_code()
    batches = (Batch(point, study.seeds) for point in points)
    return [AdaptiveSampler(study, batch, layout, code_digest) for batch in batches]


def _digest_of_estimating_code() -> str:
    """Hash the code that turns runs into errors, so that an edit drops the remembered errors."""
    return sources.running_digest(sources.imported_by("config", "models", "sweep/precision.py"))

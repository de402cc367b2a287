"""Compare a config with the cache: which runs are missing, and what will they cost?"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from .. import engine
from ..config import Config, Study
from ..engine.releases import Correction
from ..errors import ConfigError
from ..models import Dealer
from ..models.warnings import warnings_about
from ..runs import archive, checkpoint
from . import cache
from .batches import Batch, cost_of, count_runs, merge
from .cache import packs
from .layout import DEFAULT, Layout
from .precision import ConvergenceStatus, samplers_of
from .stores import checks

#: The table of runs suggests a faster way only for runs that take this much CPU time.
SLOW_SECONDS = 2


@dataclass(frozen=True)
class Survey:
    """The runs that one study has and lacks."""

    study: Study
    wanted: list[Batch]  # for each point, the seeds that it is known to need
    missing: list[Batch]
    damaged: list[Path]
    convergence: list[ConvergenceStatus]  # for each point, if the study has a precision

    @property
    def runs_cached(self) -> int:
        return count_runs(self.wanted) - count_runs(self.missing)

    @property
    def unsettled(self) -> list[int]:
        """The indices in `study.points` of the points that may need more seeds than are known."""
        return [index for index, status in enumerate(self.convergence) if not status.is_settled]

    @property
    def is_complete(self) -> bool:
        return not self.missing and not self.unsettled

    def further_seconds(self, *, at_most: bool, indices: Iterable[int] | None = None) -> float:
        """Estimate the CPU time of the seeds beyond the known ones, for some or all points.

        With `at_most`, each point is taken to need `max_seeds`.
        """
        total = 0.0
        for index in self.unsettled if indices is None else indices:
            status = self.convergence[index]
            known = len(status.batch.seeds)
            likely = status.seeds_needed if status.seeds_measured else 2 * known  # a guess
            seeds = self.study.max_seeds if at_most else min(likely, self.study.max_seeds)
            total += max(seeds - known, 0) * status.batch.seconds_each
        return total


def survey_study(study: Study, layout: Layout, trusted_until: float = 0) -> Survey:
    """Look up a study's runs in the cache.

    A file that was last changed before the time `trusted_until` is taken to be intact. With
    infinity, no run is read at all.
    """
    may_read_runs = trusted_until < math.inf
    samplers = samplers_of(study, layout)
    convergence = [sampler.status(may_read_runs=may_read_runs) for sampler in samplers]
    if study.precision:
        wanted = [status.batch for status in convergence]
    else:
        wanted = [Batch(point, study.seeds) for point in study.points]
    missing = []
    damaged = []
    for batch in wanted:
        absent = batch.absent(trusted_until, layout)
        damaged += absent.damaged
        if absent.batch.seeds:
            missing.append(absent.batch)
    return Survey(study, wanted, missing, damaged, convergence)


class _TableRow(NamedTuple):
    study: str
    cached: str
    missing: str
    cpu_time: str
    at_most: str
    disk: str


class Plan:
    """The runs that a config still needs. Making a plan changes nothing on disk.

    Args:
        config: The studies.
        layout: The results folder.
        trusted: For a study's name, the time at which all its runs were last found intact. Files
            that have not changed since then are not read.

    Attributes:
        surveys: What each study has and lacks, by its name.
        missing: The missing batches of each study, by its name.
        damaged: The damaged files of the cache that some study needs.
        to_compute: The missing runs of all studies, with one batch for each point.
        cpu_seconds: Their estimated CPU time.
    """

    def __init__(
        self, config: Config, layout: Layout = DEFAULT, trusted: Mapping[str, float] | None = None
    ) -> None:
        self.config = config
        self.layout = layout
        trusted = trusted or {}
        self.surveys = {
            name: survey_study(study, layout, trusted.get(name, 0))
            for name, study in config.studies.items()
        }
        self.missing = {name: survey.missing for name, survey in self.surveys.items()}
        self.damaged = {path for survey in self.surveys.values() for path in survey.damaged}
        self.to_compute = merge(batch for batches in self.missing.values() for batch in batches)
        self.cpu_seconds = self.seconds_left(self.to_compute)

    @cached_property
    def _shares_done(self) -> dict[tuple[str, int], float]:
        return checkpoint.shares_done(self.layout.checkpoints)

    def seconds_left(self, missing: list[Batch]) -> float:
        """Estimate the CPU time of some missing runs, less the work that their checkpoints hold."""
        begun_recipes = {key for key, _ in self._shares_done}
        saved_seconds = 0.0
        for batch in missing:
            if batch.recipe.key in begun_recipes:
                for seed in batch.seeds:
                    share = self._shares_done.get((batch.recipe.key, seed), 0)
                    saved_seconds += share * batch.seconds_each
        return cost_of(missing) - saved_seconds

    def table(self) -> str:
        """Write the table of runs, which the workflow prints before it starts.

        Returns:
            The text: a line for each study with its cached runs, its missing runs, their CPU
            time and the disk that its frames take, and below them any remarks and warnings.
        """
        rows = [_TableRow("study", "cached", "missing", "CPU time", "at most", "disk for frames")]
        all_further = 0.0
        for name, survey in self.surveys.items():
            seconds = self.seconds_left(survey.missing)
            further = survey.further_seconds(at_most=True)
            all_further += further
            at_most = duration(seconds + further) if survey.unsettled else ""
            missing = str(count_runs(survey.missing))
            cached = str(survey.runs_cached)
            disk = _disk_for_frames(survey)
            rows.append(_TableRow(name, cached, missing, duration(seconds), at_most, disk))
        if len(self.surveys) > 1:
            at_most = duration(self.cpu_seconds + all_further)
            missing = str(count_runs(self.to_compute))
            cpu_time = duration(self.cpu_seconds)
            rows.append(_TableRow("to compute", "", missing, cpu_time, at_most, ""))

        width = max(len(row.study) for row in rows)
        has_frames = any(row.disk for row in rows[1:])
        lines = []
        for row in rows:
            line = f"{row.study:<{width}}  {row.cached:>8}  {row.missing:>8}  {row.cpu_time:>10}"
            if all_further:
                line += f"  {row.at_most:>10}"
            if has_frames:
                line += f"  {row.disk:>15}"
            lines.append(line.rstrip())
        return "\n".join(["", *lines, *self._remarks(), ""])

    def _remarks(self) -> Iterator[str]:
        if any(survey.unsettled for survey in self.surveys.values()):
            yield "A study with a precision gets more seeds as needed; `at most` is for max_seeds."
        yield from self.warnings()
        yield from self.suggestions()
        for name, study in self.config.studies.items():
            for text in checks.remarks_on_collisions(study):
                yield f"{name}: {text}"
        stored_studies = {path.parent.name for path in self.layout.root.glob("*/runs.zarr")}
        others = sorted(stored_studies - set(self.surveys))
        if others:
            yield (
                f"In {self.layout.root}/ but not in this config, so not updated: "
                f"{', '.join(others)}."
            )

    def suggestions(self) -> Iterator[str]:
        """Yield the faster ways to get the missing runs, each after its study's name."""
        for name, missing in self.missing.items():
            for text in (*_suggest_faster_formulas(missing), *_suggest_continuous_scheme(missing)):
                yield f"{name}: {text}"

    def warnings(self) -> Iterator[str]:
        """Yield what the workflow prints under its table, and `run_study` gives as warnings."""
        for path in sorted(self.damaged):
            yield f"{packs.describe_damage(path)}; the runs that only it held will be recomputed."
        for path in self._damaged_checkpoints():
            yield f"{path} is damaged or from another version of the engine, and will be dropped."
        wanted = (batch for survey in self.surveys.values() for batch in survey.wanted)
        for name in sorted({batch.recipe.engine for batch in wanted}):
            if engine.is_edited(name):
                yield f"The {name} engine has been edited, so the released one's runs are not used."
        for name, survey in self.surveys.items():
            for text in self._describe_retired_runs(survey.missing):
                yield f"{name}: {text}"
            for text in warnings_about(survey.study.points):
                yield f"{name}: {text}"

    def _damaged_checkpoints(self) -> Iterator[Path]:
        begun = checkpoint.begun(self.layout.checkpoints)
        for batch in self.to_compute:
            if batch.recipe.key not in begun:
                continue
            for seed in sorted(begun[batch.recipe.key].intersection(batch.seeds)):
                path = checkpoint.path_of(self.layout.checkpoints, batch.recipe, seed)
                label = checkpoint.label(batch.recipe, seed)
                with suppress(FileNotFoundError):
                    if not archive.is_intact(label, path.read_bytes()):
                        yield path

    def _describe_retired_runs(self, missing: list[Batch]) -> Iterator[str]:
        """Explain which runs are missing only because a release has corrected their engine."""
        retired: Counter[tuple[str, Correction]] = Counter()
        for batch in missing:
            for recipe, correction in batch.recipe.retired():
                folder = cache.folder_of(recipe, self.layout)
                never_cached = cache.find_lacking(folder, batch.seeds, math.inf).seeds
                count = len(batch.seeds) - len(never_cached)
                if count:
                    retired[recipe.engine, correction] += count
        for (name, correction), count in retired.items():
            yield (
                f"release {correction.release} retires {count} cached runs of the {name} engine, "
                f"because {correction.reason}."
            )


def _disk_for_frames(survey: Survey) -> str:
    """Say what a study's frames take once it is complete, or "" if it has none."""

    def size(batches: list[Batch]) -> str:
        # Points that share their runs have one copy in the cache, and one each in the store.
        copies = [*merge(batches), *batches]
        return disk_size(sum(len(batch.seeds) * batch.bytes_each for batch in copies))

    if not survey.study.points[0].frame_count:
        return ""
    if not survey.unsettled:
        return f"~{size(survey.wanted)}"
    largest = list(survey.wanted)
    all_seeds = survey.study.first_seeds(survey.study.max_seeds)
    for index in survey.unsettled:
        largest[index] = largest[index].with_seeds(all_seeds)
    return f"{size(survey.wanted)} to {size(largest)}"


def _suggest_faster_formulas(missing: list[Batch]) -> Iterator[str]:
    """Say where a `potential` would be much faster than the same power law as an `exponent`.

    The package does not switch by itself, since `exponent` must give the runs of every release.
    """
    by_formula: dict[str, list[Batch]] = defaultdict(list)
    for batch in missing:
        point = batch.point
        if point.has_own_traders:  # they take every step in any potential
            continue
        if isinstance(point, Dealer) and point.engine == "auto" and point.power != 2:
            by_formula[f"u^2*abs(r)^{point.power:.12g}/{point.power:.12g}"].append(batch)
    for formula, batches in by_formula.items():
        point = max(batches, key=lambda batch: batch.cpu_seconds).point
        keys = point.model_dump(exclude={"exponent"}) | {"potential": formula}
        try:
            gain = point.cpu_seconds / Dealer.from_canonical(keys).cpu_seconds
        except ConfigError:
            continue  # a formula cannot be as steep as a power can
        if gain >= 2 and cost_of(batches) >= SLOW_SECONDS:
            rounded_gain = float(f"{gain:.1g}")
            yield (
                f"`exponent` takes every step. `potential: {formula}` in its place is about "
                f"{rounded_gain:.0f} times as fast, with other random numbers."
            )


def disk_size(size: float) -> str:
    """Write a number of bytes to two digits, in a fitting unit.

    >>> disk_size(1_024_000), disk_size(128e6), disk_size(48)
    ('1 MB', '130 MB', '0.048 kB')
    """
    rounded = float(f"{size:.2g}")
    for unit, length in (("GB", 1e9), ("MB", 1e6)):
        if rounded >= length:
            return f"{rounded / length:g} {unit}"
    return f"{rounded / 1e3:g} kB"


def _suggest_continuous_scheme(missing: list[Batch]) -> Iterator[str]:
    """Say where the user's own traders would be much faster in the continuous scheme."""
    slow = [
        batch for batch in missing if batch.point.has_own_traders and batch.point.misses_crossings
    ]
    if not slow:
        return
    point = max(slow, key=lambda batch: batch.cpu_seconds).point
    keys = point.model_dump(exclude_defaults=True, exclude={"frames"})
    try:
        faster = Dealer.from_canonical(keys | {"scheme": "continuous", "dt": "auto"})
    except ConfigError:
        return  # its run would be shorter than a step
    gain = point.cpu_seconds / faster.cpu_seconds
    if gain >= 2 and cost_of(slow) >= SLOW_SECONDS:
        rounded_gain = float(f"{gain:.1g}")
        step = "" if point.value("dt") == "auto" else " and `dt: auto`"
        yield (
            f"traders of your own are about {rounded_gain:.0f} times as fast with "
            f"`scheme: continuous`{step}, which also lacks the bias of the paper's scheme."
        )


def duration(seconds: float) -> str:
    """Write an estimated time in a fitting unit, such as "~3 min"."""
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"~{seconds / length:.0f} {unit}"
    return f"~{math.ceil(seconds)} s" if seconds else "none"

"""The sentences of the methods on runs and seeds, and on the errors that come from them.

They are Markdown, with mathematics in TeX.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from .._helpers.wording import listed, spelled, the_studies, told_apart
from ..analysis.tails import FEWEST_SEEDS
from ..config import Study
from ..config.stopping import FEWEST_TO_STOP
from ..models import Parameters
from ..runs import Recipe
from ..sweep.precision import GROWTH, SMALLEST_STEP
from . import markdown
from .tables import Row, read_table, value_names, with_value_names


class SampledPoint(NamedTuple):
    """One point, and what the summary says of its runs."""

    point: Parameters
    place: dict[str, Any]  # on the study's grid
    rows: list[Row]  # an ensemble has one for each time

    @property
    def runs(self) -> int:
        return int(self.rows[0]["seeds"])


class SampledStudy(NamedTuple):
    """The runs of one study."""

    study: Study
    points: list[SampledPoint]

    @classmethod
    def read(cls, study: Study, summary: Path) -> "SampledStudy":
        rows = defaultdict(list)
        for row in read_table(summary, study):
            rows[tuple(row[key] for key in study.grid)].append(row)
        points = []
        for point in study.points:
            place = {key: point.value(key) for key in study.grid}
            points.append(SampledPoint(point, place, rows[tuple(place.values())]))
        return cls(study, points)

    def curves(self, along: str) -> list[list[SampledPoint]]:
        """Return the groups of points that differ only in one key."""
        curves = defaultdict(list)
        for each in self.points:
            curves[tuple(x for key, x in each.place.items() if key != along)].append(each)
        return list(curves.values())


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def studies_named(names: Sequence[str]) -> str:
    return the_studies([markdown.literal(name) for name in names])


def all_values(values: Sequence[Any]) -> str:
    """Like `listed`, but a long list still tells each of its values.

    >>> all_values(range(0, 40, 2)), all_values([2**k for k in range(13)])[-16:]
    ('0 to 38 in steps of 2', '1024, 2048, 4096')
    """
    text = listed(values)
    if not text.startswith(f"{len(values)} values from"):
        return text
    gaps = [after - before for before, after in pairwise(values)]
    names = list(map(str, values)) if isinstance(values[0], int) else told_apart(values, 12)
    if max(gaps) - min(gaps) <= 1e-9 * max(gaps):
        return f"{names[0]} to {names[-1]} in steps of {gaps[0]:.9g}"
    return ", ".join(names)


def about_seeds(sample: SampledStudy) -> Iterator[str]:
    """Say how many runs each point of a study has, and with which seeds."""
    study = sample.study
    first = f"{counted(len(study.seeds), 'run')} ({_seeds_named(study.seeds)})"
    if not study.precision:
        yield f"Each point has {first}."
        return
    targets = _targets(study)
    if not _may_grow(study):
        yield f"Each point has {first}. The target was a relative error of at most {targets}."
    else:
        starts_with_few = len(study.seeds) < FEWEST_TO_STOP
        enough = f"it had at least {FEWEST_TO_STOP} and " if starts_with_few else ""
        yield (
            f"Each point started with {first}, and could gain more, up to {study.max_seeds} in "
            f"all, until {enough}the relative error was at most {targets}."
        )
        counts = _counts_of_runs(sample)
        yield f"That took {counts} {'run' if counts == '1' else 'runs'}."
    most_runs = max(each.runs for each in sample.points)
    added = study.first_seeds(most_runs)[len(study.seeds) :]
    if added:
        yield f"The added runs have the {_seeds_named(added)}, which each point took in order."


def runs_cell(sample: SampledStudy) -> str:
    """Say the same as `about_seeds`, for a cell of the table that `about_runs_column` explains."""
    study = sample.study
    details = []
    if _may_grow(study):
        details += [f"start {len(study.seeds)}", f"limit {study.max_seeds}"]
    if study.precision:
        # In words, a column's name can be broken across the lines of a narrow cell.
        details.append(f"target {_targets(study).replace('`', '').replace('_', ' ')}")
    if not _counts_from_zero(study):
        details.append(_seeds_named(study.seeds))
    counts = _counts_of_runs(sample)
    return f"{counts} ({', '.join(details)})" if details else counts


def about_runs_column(samples: Sequence[SampledStudy]) -> Iterator[str]:
    """Explain the table's cells from `runs_cell`."""
    studies = [sample.study for sample in samples]
    if all(map(_counts_from_zero, studies)):
        yield "The runs of a point have the seeds 0, 1, 2 and so on."
    elif any(map(_counts_from_zero, studies)):
        yield "The runs of a point have the seeds 0, 1, 2 and so on, unless others are named."
    if any(study.precision for study in studies):
        yield "A target is the largest relative error that a point should have."
    growing = [study for study in studies if _may_grow(study)]
    if growing:
        starts_with_few = any(len(study.seeds) < FEWEST_TO_STOP for study in growing)
        enough = f"it had at least {FEWEST_TO_STOP} and " if starts_with_few else ""
        yield (
            "Where a start and a limit are given, each point started with that many runs, and "
            f"could gain more, up to the limit in all, until {enough}it met the target. The added "
            "runs took the next seeds in order."
        )


def about_targets(sample: SampledStudy) -> Iterator[str]:
    """Say where a study's precision applies, and where it was not reached."""
    study = sample.study
    if not study.precision:
        return
    short = sum(any(row["converged"] != "True" for row in each.rows) for each in sample.points)
    if short and len(study.points) == 1:
        yield "The one point did not reach the target."
    elif short:
        yield f"Of the {len(study.points)} points, {short} did not reach the target."
    if len(sample.points[0].rows) > 1:
        yield "A target applies at every time."
    if any(study.precision.keys() - x.own_columns.keys() for x in study.points):
        yield "A target applies only to the points that record its quantity."


def _targets(study: Study) -> str:
    targets = [f"{100 * error:g} % in `{name}`" for name, error in study.precision.items()]
    return " and ".join(targets)


def _counts_of_runs(sample: SampledStudy) -> str:
    counts = sorted({each.runs for each in sample.points})
    return f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])


def _counts_from_zero(study: Study) -> bool:
    return study.seeds == tuple(range(len(study.seeds)))


def _seeds_named(numbers: Sequence[int]) -> str:
    return f"seed {numbers[0]}" if len(numbers) == 1 else f"seeds {all_values(numbers)}"


def _may_grow(study: Study) -> bool:
    return bool(study.precision) and study.max_seeds > len(study.seeds)


def about_errors(samples: Sequence[SampledStudy]) -> Iterator[str]:
    """Say where the errors come from, and which runs are independent."""
    yield from _about_independence(samples)
    counts = {each.runs for sample in samples for each in sample.points}
    if max(counts) > 1:
        yield (
            "The error of an estimate at a point is one standard error, from the scatter of that "
            "point's runs."
        )
        if any("mean_interval" in sample.points[0].rows[0] for sample in samples):
            yield (
                "For a ratio of means, such as the mean interval, it is propagated to first order."
            )
    else:
        yield "An error would come from the scatter of a point's runs."
    if 1 in counts:
        yield "A single run leaves it unknown."
    if any(_may_grow(sample.study) for sample in samples):
        yield (
            "Where a precision was asked for, the error was looked at only after fixed numbers of "
            f"runs: each is {SMALLEST_STEP} more than the last or {GROWTH} times it, whichever is "
            "larger, until the study's limit. Stopping on an error tends to make it slightly too "
            "small."
        )
    yield from _about_peaks(samples)
    yield from _about_extrapolations(samples)


def _stream(point: Parameters) -> Any:
    """Points for which this is equal draw the same random numbers from the same seed."""
    return Recipe(point.engine_name, "", point.arguments).seed_sequence(0).entropy


def _about_independence(samples: Sequence[SampledStudy]) -> Iterator[str]:
    streams = {sample.study.name: _by_stream(sample) for sample in samples}
    sharing = []
    for sample in samples:
        groups = streams[sample.study.name]
        twins = next((group for group in groups.values() if len(group) > 1), None)
        if twins:
            sharing.append(
                f"In {studies_named([sample.study.name])}, the {len(sample.points)} points have "
                f"only {counted(len(groups), 'distinct set')} of runs: for example, the point "
                f"{_place(sample.study, twins[0])} shares those of "
                f"{_place(sample.study, twins[1])}."
            )
    overlaps = []
    for one, other in combinations((sample.study for sample in samples), 2):
        common = 0
        for stream in streams[one.name].keys() & streams[other.name].keys():
            own_seeds = _seeds_of(one, streams[one.name][stream])
            if own_seeds & _seeds_of(other, streams[other.name][stream]):
                common += 1
        if common:
            pair = markdown.literal(f"{one.name} and {other.name}")
            overlaps.append(f"{pair} at {counted(common, 'point')}")
    if overlaps:
        sharing.append(
            f"These studies share runs, for the seeds that both have: {', '.join(overlaps)}."
        )
    if not sharing:
        yield (
            "Runs are independent, since each random stream comes from a hash of its seed and its "
            "parameters."
        )
        return
    yield (
        "Each random stream comes from a hash of its seed and of the parameters that affect its "
        "path, so different seeds are independent. Points that agree in those parameters share "
        "their runs, and their estimates are not independent."
    )
    yield from sharing


def _by_stream(sample: SampledStudy) -> dict[Any, list[SampledPoint]]:
    groups = defaultdict(list)
    for each in sample.points:
        groups[_stream(each.point)].append(each)
    return groups


def _seeds_of(study: Study, points: Sequence[SampledPoint]) -> set[int]:
    return set(study.first_seeds(max(each.runs for each in points)))


def _place(study: Study, each: SampledPoint) -> str:
    """Say where a point is on its study's grid, as in "(N = 3, u = 0.5)"."""
    varied = {key: x for key, x in each.place.items() if len(study.grid[key]) > 1}
    words = spelled(with_value_names(varied, value_names(study, digits=12)))
    return f"({markdown.literal(words)})"


def _about_peaks(samples: Sequence[SampledStudy]) -> Iterator[str]:
    """A peak needs a value of N on either side of it, and its interval needs enough runs."""
    resampled = []
    too_few = []
    for sample in samples:
        if len(sample.study.grid.get("N", ())) > 2 and sample.study.points[0].has_turnover():
            curves = [curve for curve in sample.curves("N") if _may_have_a_tail(curve)]
            fewest = [min(each.runs for each in curve) for curve in curves]
            if any(runs >= FEWEST_SEEDS for runs in fewest):
                resampled.append(sample.study.name)
            if any(runs < FEWEST_SEEDS for runs in fewest):
                too_few.append(sample.study.name)
    if resampled:
        yield (
            f"In {studies_named(resampled)}, at each depth that the runs reached, the $N$ with the "
            "widest tail has a 95 % interval from a bootstrap over runs, which is widened to "
            "Student's quantile and to the values of $N$ that were not run."
        )
    if too_few:
        yield (
            f"In {studies_named(too_few)}, the $N$ with the widest tail has no interval where a "
            f"point has fewer than {FEWEST_SEEDS} runs."
        )


def _may_have_a_tail(curve: Sequence[SampledPoint]) -> bool:
    """Judge by `tail_mass`, if that is at L/2. With splitting it is at the greatest depth."""
    if curve[0].point.is_splitting or "tail_mass" not in curve[0].rows[0]:
        return True
    return any(each.rows[0]["tail_mass"] > 0 for each in curve)


def _about_extrapolations(samples: Sequence[SampledStudy]) -> Iterator[str]:
    """A fit is weighted by the errors, so it needs several runs at each step."""
    fits: dict[str, dict[str, None]] = defaultdict(dict)  # each kind of fit, and its studies
    for sample in samples:
        steps = len(sample.study.grid.get("dt", ()))
        if steps < 2:
            continue
        for curve in sample.curves("dt"):
            if all(each.runs > 1 for each in curve):
                fits[_worded_fit(curve[0].point, steps)][sample.study.name] = None
    for fit, names in fits.items():
        yield rf"In {studies_named(list(names))}, an extrapolation to $\Delta t = 0$ {fit}."
    if fits:
        yield (
            "The fits are by least squares, weighted by the errors. The error of the limit is "
            "statistical, and leaves out the higher orders."
        )


def _worded_fit(point: Parameters, steps: int) -> str:
    scheme = getattr(point, "scheme", None)
    if scheme == "paper":
        root = r"$\Delta t^{1/2}$"
        shape = rf"has terms in {root} and $\Delta t$" if steps > 2 else f"is linear in {root}"
        return f"of the `paper` scheme {shape}"
    shape = r"is linear in $\Delta t$"
    return f"of the `{scheme}` scheme {shape}" if scheme else shape

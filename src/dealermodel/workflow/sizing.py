"""Share out the missing runs among jobs of about equal cost, and say what each job asks for."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..config import Study
from ..provenance import digest
from ..sweep.batches import Batch, cost_of, count_runs, merged
from ..sweep.plan import Plan, Survey

#: A job takes about a second to start, so none is planned to be shorter than this.
SHORTEST_SECONDS = 2.0
LOCAL_SECONDS, QUEUED_SECONDS = 30.0, 300.0
#: Snakemake spends milliseconds on each job, even in a dry run. Past this many, jobs grow instead.
MOST_JOBS = 300
#: A retry asks for twice the time of the attempt before, up to this factor.
MOST_EXTRA_TIME = 8


class Site(NamedTuple):
    """Where the jobs run."""

    slots: int  # how many run at once: the cores of this machine, or --jobs in a queue
    queued: bool = False
    most_threads: int = 1  # of one job in a queue


@dataclass(frozen=True)
class Job:
    """A job that computes runs. `step` is its rule, and its function in `simulating`."""

    step: str
    studies: tuple[str, ...]  # whose stores wait for it
    arguments: dict[str, Any]
    threads: int = 1
    seconds: float = 0.0  # estimated, with those threads
    megabytes: float = 0.0  # estimated, for one run

    @cached_property
    def name(self) -> str:
        return f"{self.studies[0]}-{digest([self.step, self.arguments, self.threads])[:12]}"

    def ticket(self) -> dict[str, Any]:
        needs = {"threads": self.threads, "seconds": self.seconds, "megabytes": self.megabytes}
        return {"step": self.step, "arguments": self.arguments, **needs}


def minutes(ticket: dict[str, Any], threads: int, attempt: int) -> int:
    """Time to start and compile, plus three times the estimate."""
    seconds = ticket["seconds"] * max(ticket["threads"] / threads, 1)
    return math.ceil((3 + 3 * seconds / 60) * min(2 ** (attempt - 1), MOST_EXTRA_TIME))


def megabytes(ticket: dict[str, Any], threads: int, attempt: int) -> int:
    return math.ceil(min(attempt, 4) * (600 + 2 * threads * ticket["megabytes"]))


def jobs_for(plan: Plan, site: Site) -> list[Job]:
    config = plan.config
    settings = {"checkpoint_seconds": config.checkpoint_seconds}
    unsettled = [survey for survey in plan.surveys.values() if survey.unsettled]
    if config.scheduler:
        waiting = tuple(name for name, survey in plan.surveys.items() if not survey.complete)
        work = {
            "batches": _plain(plan.to_compute),
            "goals": [_goal(survey.study, survey.unsettled) for survey in unsettled],
        }
        return [Job("simulate_on_cluster", waiting, work | settings)] if waiting else []
    refining = [job for survey in unsettled for job in _refining(survey, site, settings)]
    return [*_simulating(plan, site, settings), *refining]


def _simulating(plan: Plan, site: Site, settings: dict[str, Any]) -> Iterator[Job]:
    total, threads = cost_of(plan.to_compute), 1
    if site.queued:  # single threads start soonest, so jobs widen only when the slots run out
        threads = min(math.ceil(total / (QUEUED_SECONDS * site.slots)) or 1, site.most_threads)
        cost = QUEUED_SECONDS * threads
    else:  # whole rounds of jobs, so that the cores finish together
        rounds = math.ceil(total / (LOCAL_SECONDS * site.slots)) or 1
        cost = max(total / (rounds * site.slots), SHORTEST_SECONDS)
    cost = max(cost, total / max(MOST_JOBS, site.slots))
    for studies, batches in _by_studies(plan).items():
        for share in _shared_out(batches, math.ceil(cost_of(batches) / cost - 1e-6)):
            used = min(threads, count_runs(share))
            longest = max(batch.seconds_each for batch in share)
            seconds = (cost_of(share) + (used - 1) * longest) / used
            arguments = {"batches": _plain(share)} | settings
            yield Job("simulate", studies, arguments, used, seconds, _megabytes_of(share))


def _by_studies(plan: Plan) -> dict[tuple[str, ...], list[Batch]]:
    """The missing runs by who needs them, so that asking for one store computes only its runs."""
    askers: dict[str, dict[str, Batch]] = defaultdict(dict)
    for name, batches in plan.missing.items():
        for batch in merged(batches):
            askers[batch.recipe.key][name] = batch
    groups: dict[tuple[str, ...], list[Batch]] = defaultdict(list)
    for asked in askers.values():
        owners: dict[int, list[str]] = defaultdict(list)
        for name, batch in asked.items():
            for seed in batch.seeds:
                owners[seed].append(name)
        seeds: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for seed, names in owners.items():
            seeds[tuple(names)].append(seed)
        for studies, theirs in seeds.items():
            groups[studies].append(batch.with_seeds(theirs))
    return groups


def _shared_out(batches: Sequence[Batch], count: int) -> list[list[Batch]]:
    """Deal out small pieces, the most expensive first, each to the job that has least so far."""
    count = max(min(count, count_runs(batches)), 1)
    largest = cost_of(batches) / (8 * count)
    pieces = [piece for batch in batches for piece in batch.pieces(largest)]
    shares: list[list[Batch]] = [[] for _ in range(count)]
    loads = [(0.0, place) for place in range(count)]
    for piece in sorted(pieces, key=lambda piece: -piece.cpu_seconds):
        load, place = loads[0]
        shares[place].append(piece)
        heapq.heapreplace(loads, (load + piece.cpu_seconds, place))
    return [merged(share) for share in shares if share]


def _refining(survey: Survey, site: Site, settings: dict[str, Any]) -> Iterator[Job]:
    """Jobs that add seeds until the errors are small enough. Their cost is at best a guess."""

    def guess(places: list[int]) -> float:
        known = cost_of(survey.wanted[place] for place in places)
        likely = survey.further_seconds(at_most=False, places=places)
        return min(max(likely, 4 * known), survey.further_seconds(at_most=True, places=places))

    most = site.most_threads if site.queued else site.slots
    count = math.ceil(guess(survey.unsettled) / (QUEUED_SECONDS * most)) if site.queued else 1
    count = min(max(count, 1), len(survey.unsettled), MOST_JOBS)
    for places in (survey.unsettled[first::count] for first in range(count)):
        batches = [survey.wanted[place] for place in places]
        threads = min(math.ceil(guess(places) / QUEUED_SECONDS) or 1, most) if site.queued else most
        seconds = guess(places) / threads + max(batch.seconds_each for batch in batches)
        arguments = {"goals": [_goal(survey.study, places)]} | settings
        yield Job(
            "refine", (survey.study.name,), arguments, threads, seconds, _megabytes_of(batches)
        )


def _megabytes_of(batches: Sequence[Batch]) -> float:
    return max(batch.point.megabytes for batch in batches)


def _goal(study: Study, places: list[int]) -> dict[str, Any]:
    return {"keys": study.keys, "places": places}


def _plain(batches: Sequence[Batch]) -> list[list[Any]]:
    """Each batch's model, keys and seeds, and the hash that a job must arrive at for them."""
    return [
        [x.point.model, x.point.model_dump(exclude_defaults=True), x.seeds, x.recipe.key]
        for x in batches
    ]

"""Share out the missing runs among jobs of about equal cost, and say what each job asks for."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ..provenance import digest
from ..sweep.batches import Batch, cost_of, count_runs, merge
from ..sweep.plan import Plan, Survey
from .tickets import PlannedBatch, PointsToRefine, RunsTicket, Ticket

#: A job takes about a second to start, so none is planned to be shorter than this.
SHORTEST_SECONDS = 2.0
#: Jobs are planned to take about this long, on this machine and in a queue.
LOCAL_SECONDS = 30.0
QUEUED_SECONDS = 300.0
#: Snakemake spends milliseconds on each job, even in a dry run. Past this many, jobs grow instead.
MOST_JOBS = 300
#: Each attempt up to this one asks for more time and memory than the one before.
LARGEST_ATTEMPT = 4
#: What a job needs beside its runs: Snakemake on the node, the libraries and a first compilation
BASE_MEGABYTES = 1200


class Site(NamedTuple):
    """Where the jobs run."""

    slots: int  # how many run at once: the cores of this machine, or --jobs in a queue
    queued: bool = False
    most_threads: int = 1  # of one job in a queue


class Request(NamedTuple):
    """What one job asks a queue for. What it leaves to the queue is 0."""

    threads: int
    minutes: int
    megabytes: int


@dataclass(frozen=True)
class Job:
    """A job that computes runs."""

    rule: str
    studies: tuple[str, ...]  # whose stores wait for it
    checkpoint_seconds: float
    batches: list[PlannedBatch] = field(default_factory=list)
    to_refine: list[PointsToRefine] = field(default_factory=list)
    recipe_keys: list[str] = field(default_factory=list)  # of all the points that it works on
    threads: int = 1
    seconds: float = 0.0  # estimated, with those threads
    megabytes: float = 0.0  # estimated, for one run

    @cached_property
    def name(self) -> str:
        work = [self.rule, self.batches, self.to_refine, self.checkpoint_seconds, self.threads]
        return f"{self.studies[0]}-{digest(work)[:12]}"

    def ticket(self, common: Ticket) -> RunsTicket:
        return {
            **common,
            "batches": self.batches,
            "to_refine": self.to_refine,
            "recipe_keys": self.recipe_keys,
            "checkpoint_seconds": self.checkpoint_seconds,
            "threads": self.threads,
            "seconds": self.seconds,
            "megabytes": self.megabytes,
        }


def minutes(ticket: Mapping[str, Any], threads: int, attempt: int, most: float = math.inf) -> int:
    """Say how much time a job asks a queue for.

    Args:
        ticket: What `Invocation.needs` gives for the job.
        threads: The threads that the job gets, which may be fewer than were planned.
        attempt: 1 at first, 2 at the first retry, and so on.
        most: The minutes that the queue allows. A job that needs more goes on in its next attempt.

    Returns:
        The minutes: three to start and compile, and three times the estimate. A retry gets more.
    """
    seconds = ticket["seconds"] * max(ticket["threads"] / threads, 1)
    extra_for_retry = 2 ** (min(attempt, LARGEST_ATTEMPT) - 1)
    return math.ceil(min((3 + 3 * seconds / 60) * extra_for_retry, most))


def megabytes(ticket: Mapping[str, Any], threads: int, attempt: int, most: float = math.inf) -> int:
    """Say how much memory a job asks a queue for.

    Args:
        ticket: What `Invocation.needs` gives for the job.
        threads: The threads that the job gets.
        attempt: 1 at first, 2 at the first retry, and so on.
        most: The megabytes that the queue allows. They limit only what a retry adds.

    Returns:
        The megabytes: 1200, and twice the estimate for each thread. A retry gets more.
    """
    at_first = BASE_MEGABYTES + 2 * threads * ticket["megabytes"]
    wanted = at_first * min(attempt, LARGEST_ATTEMPT)
    return math.ceil(max(at_first, min(wanted, most)))


def describe_requests(requests: Sequence[Request]) -> str:
    """Sum up the jobs of a dry run, for a user who plans an allocation.

    >>> print(describe_requests([Request(1, 4, 1300), Request(4, 20, 1500)]))
    Jobs for the queue: 2. The largest ask for 4 CPUs, 20 min and 1500 MB.
    Together they ask for 1.4 CPU hours.
    """
    threads, minutes, megabytes = map(max, zip(*requests, strict=True))
    hours = sum(request.threads * request.minutes for request in requests) / 60
    return (
        f"Jobs for the queue: {len(requests)}. The largest ask for {threads} "
        f"CPU{'s' if threads > 1 else ''}, {minutes} min and {megabytes} MB.\n"
        f"Together they ask for {math.ceil(10 * hours) / 10:g} CPU hours."
    )


def jobs_for(plan: Plan, site: Site) -> list[Job]:
    """List the jobs that compute all that a plan lacks."""
    unsettled = [survey for survey in plan.surveys.values() if survey.unsettled]
    if plan.config.scheduler:
        return _cluster_jobs(plan, unsettled)
    jobs = list(_simulate_jobs(plan, site))
    for survey in unsettled:
        jobs += _refine_jobs(survey, site, plan.config.checkpoint_seconds)
    return jobs


def _cluster_jobs(plan: Plan, unsettled: list[Survey]) -> list[Job]:
    """Plan one job that hands everything to Dask, or none if nothing is missing."""
    studies = tuple(name for name, survey in plan.surveys.items() if not survey.is_complete)
    if not studies:
        return []
    job = Job(
        "simulate_on_cluster",
        studies,
        plan.config.checkpoint_seconds,
        batches=_as_plain_data(plan.to_compute),
        to_refine=[{"keys": each.study.keys, "indices": each.unsettled} for each in unsettled],
    )
    return [job]


def _simulate_jobs(plan: Plan, site: Site) -> Iterator[Job]:
    """Plan the jobs for the runs that are known to be missing."""
    total = cost_of(plan.to_compute)
    if site.queued:  # single threads start soonest, so jobs widen only when the slots run out
        threads = min(math.ceil(total / (QUEUED_SECONDS * site.slots)) or 1, site.most_threads)
        job_cost = QUEUED_SECONDS * threads
    else:  # whole rounds of jobs let the cores finish together
        threads = 1
        rounds = math.ceil(total / (LOCAL_SECONDS * site.slots)) or 1
        job_cost = max(total / (rounds * site.slots), SHORTEST_SECONDS)
    job_cost = max(job_cost, total / max(MOST_JOBS, site.slots))

    for studies, batches in _group_by_studies(plan).items():
        job_count = math.ceil(cost_of(batches) / job_cost - 1e-6)  # rounding must not add a job
        for share in _share_out(batches, job_count):
            used_threads = min(threads, count_runs(share))
            longest_run = max(batch.seconds_each for batch in share)
            yield Job(
                "simulate",
                studies,
                plan.config.checkpoint_seconds,
                batches=_as_plain_data(share),
                recipe_keys=[batch.recipe.key for batch in share],
                threads=used_threads,
                seconds=(cost_of(share) + (used_threads - 1) * longest_run) / used_threads,
                megabytes=_megabytes_of(share),
            )


def _group_by_studies(plan: Plan) -> dict[tuple[str, ...], list[Batch]]:
    """Group the missing runs by the studies that need them.

    No job then mixes two groups, so asking for one store computes only that store's runs.
    """
    by_recipe: dict[str, dict[str, Batch]] = defaultdict(dict)
    for study, batches in plan.missing.items():
        for batch in merge(batches):
            by_recipe[batch.recipe.key][study] = batch

    groups: dict[tuple[str, ...], list[Batch]] = defaultdict(list)
    for by_study in by_recipe.values():
        studies_by_seed: dict[int, list[str]] = defaultdict(list)
        for study, batch in by_study.items():
            for seed in batch.seeds:
                studies_by_seed[seed].append(study)
        seeds_by_studies: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for seed, names in studies_by_seed.items():
            seeds_by_studies[tuple(names)].append(seed)
        any_batch = list(by_study.values())[-1]  # they all have the same recipe
        for studies, seeds in seeds_by_studies.items():
            groups[studies].append(any_batch.with_seeds(seeds))
    return groups


def _share_out(batches: Sequence[Batch], job_count: int) -> list[list[Batch]]:
    """Deal out small pieces, the most expensive first, each to the job that has least so far."""
    job_count = max(min(job_count, count_runs(batches)), 1)
    piece_cost = cost_of(batches) / (8 * job_count)
    pieces = [piece for batch in batches for piece in batch.pieces(piece_cost)]
    shares: list[list[Batch]] = [[] for _ in range(job_count)]
    loads = [(0.0, job) for job in range(job_count)]  # a heap, with the least loaded job first
    for piece in sorted(pieces, key=lambda piece: -piece.cpu_seconds):
        load, job = loads[0]
        shares[job].append(piece)
        heapq.heapreplace(loads, (load + piece.cpu_seconds, job))
    return [merge(share) for share in shares if share]


def _refine_jobs(survey: Survey, site: Site, checkpoint_seconds: float) -> Iterator[Job]:
    """Plan the jobs that add seeds to a study's points until their errors are small enough."""
    unsettled = survey.unsettled
    job_count = 1
    if site.queued:
        job_cost = QUEUED_SECONDS * site.most_threads
        job_count = math.ceil(_guess_refining_cost(survey, unsettled) / job_cost)
        job_count = min(max(job_count, 1), len(unsettled), MOST_JOBS)
    for first in range(job_count):
        indices = unsettled[first::job_count]
        batches = [survey.wanted[index] for index in indices]
        cost = _guess_refining_cost(survey, indices)
        if site.queued:
            threads = min(math.ceil(cost / QUEUED_SECONDS) or 1, site.most_threads)
        else:
            threads = site.slots
        yield Job(
            "refine",
            (survey.study.name,),
            checkpoint_seconds,
            to_refine=[{"keys": survey.study.keys, "indices": indices}],
            recipe_keys=[batch.recipe.key for batch in batches],
            threads=threads,
            seconds=cost / threads + max(batch.seconds_each for batch in batches),
            megabytes=_megabytes_of(batches),
        )


def _guess_refining_cost(survey: Survey, indices: list[int]) -> float:
    """Guess generously at the CPU time of the further seeds of some points."""
    known = cost_of(survey.wanted[index] for index in indices)
    likely = survey.further_seconds(at_most=False, indices=indices)
    at_most = survey.further_seconds(at_most=True, indices=indices)
    return min(max(likely, 4 * known), at_most)


def _megabytes_of(batches: Sequence[Batch]) -> float:
    return max(batch.point.megabytes for batch in batches)


def _as_plain_data(batches: Sequence[Batch]) -> list[PlannedBatch]:
    return [
        {
            "model": batch.point.model,
            "keys": batch.point.model_dump(exclude_defaults=True),
            "seeds": list(batch.seeds),
            "recipe_key": batch.recipe.key,
        }
        for batch in batches
    ]

"""Compute missing runs into the cache: in threads, in processes or on a Dask cluster.

`run_study` and every job of the workflow use a `Runner`. The calls go down this file:

    Runner.complete → Runner.compute → compute_in_threads → compute_seeds → the engine

A process of the pool starts at `compute_in_threads`, and a Dask worker at `compute_seeds`. A run
that fails does not stop the others, and one error names all the failed runs at the end.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..config.readers import CHECKPOINT_SECONDS, WORKER_TIMEOUT
from ..errors import DealerModelError
from ..runs import Recipe, Result, checkpoint, stacking
from ..runs.checkpoint import Saver, StoppedError
from . import cache, schedulers
from .batches import (
    SECONDS_PER_RUN,
    Batch,
    Outcome,
    bundles,
    cost_of,
    count_runs,
    longest_first,
    merge,
)
from .cache import packs
from .layout import DEFAULT, Layout
from .precision import AdaptiveSampler

if TYPE_CHECKING:
    from distributed import Client

    from .cluster import Cluster

log = logging.getLogger(__name__)

#: Processes take a second to start, and repay that once there are this many runs to handle.
RUNS_WORTH_PROCESSES = 20_000
#: A process is handed short runs in bundles of about this CPU time.
PROCESS_BUNDLE_SECONDS = 0.5
#: Finished runs wait this long at most for others to share a file, so a kill loses little.
#: A run that takes longer than half of this has a file of its own.
PACK_SECONDS = 2.0
#: The main thread looks for a signal this often while it waits for runs.
WAKE_SECONDS = 0.2
#: A job logs its count of finished runs this often.
PROGRESS_SECONDS = 10
#: An error names this many failed runs. A job's log has them all.
MOST_FAILURES_NAMED = 4


class Failure(NamedTuple):
    """One run that has failed."""

    recipe_key: str
    seed: int
    text: str  # its point, its seed and the cause
    lacked_memory: bool


class FailedRunsError(DealerModelError):
    """Some of `total` runs have failed, and the others are cached."""

    def __init__(self, failures: Sequence[Failure], total: int) -> None:
        super().__init__(failures, total)  # so that it can be sent between processes
        self.failures = failures
        self.total = total

    @property
    def would_recur(self) -> bool:
        """Whether a retry is useless. A seed gives the same run, so only more memory can help."""
        return not any(failure.lacked_memory for failure in self.failures)

    def __str__(self) -> str:
        lines = [
            f"{len(self.failures)} of {self.total} runs failed, and the others are cached. "
            f"The first was {self.failures[0].text}"
        ]
        lines += [f"  and {failure.text}" for failure in self.failures[1:MOST_FAILURES_NAMED]]
        if len(self.failures) > MOST_FAILURES_NAMED:
            lines.append(f"  and {len(self.failures) - MOST_FAILURES_NAMED} more")
        return "\n".join(lines)


@dataclass
class Runner:
    """Computes runs, and chooses the scheduler for all the work on them.

    Attributes:
        layout: The results folder.
        cores: How many of this machine's cores to use.
        checkpoint_seconds: How often a long run saves its state.
        computes_in_processes: Whether very many short runs may go to a pool of processes. A job of
            the workflow says no: it is one of several processes, and has the memory for one.
        cluster: The Dask cluster, while the runner is `connected` to one.
    """

    layout: Layout
    cores: int = 1
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    computes_in_processes: bool = True
    cluster: "Cluster | None" = None

    @contextmanager
    def connected(
        self,
        address: "Client | str | None" = None,
        worker_timeout: float = WORKER_TIMEOUT,
        backlog: int | None = None,
        connect_seconds: float | None = None,
    ) -> Iterator[None]:
        """Use a Dask cluster within this block, if there is an `address`. See `cluster.connect`."""
        if address is None:
            yield
            return
        from .cluster import connect  # it imports `distributed`, which is slow

        with connect(address, worker_timeout, self.layout, backlog, connect_seconds) as cluster:
            self.cluster = cluster
            try:
                yield
            finally:
                self.cluster = None

    def complete(self, missing: list[Batch], samplers: Sequence[AdaptiveSampler] = ()) -> None:
        """Compute the missing runs, and then the further seeds that the samplers ask for.

        Raises:
            FailedRunsError: If a run has failed, after all the others have been computed.
        """
        failures: dict[tuple[str, int], Failure] = {}
        total = 0
        while missing or samplers:
            if missing:
                total += count_runs(missing)
                for failure in self.compute(missing):
                    failures[failure.recipe_key, failure.seed] = failure
            samplers, missing = _next_round(samplers, failures)
        if failures:
            raise FailedRunsError(list(failures.values()), total)

    def compute(self, batches: list[Batch]) -> list[Failure]:
        """Compute batches into the cache, and return the runs that failed."""
        if self.cluster:
            collector = Collector(batches, self.layout)
            self.cluster.compute(batches, collector.take, self.checkpoint_seconds)
            return collector.failures

        in_threads = partial(
            compute_in_threads, layout=self.layout, checkpoint_seconds=self.checkpoint_seconds
        )
        # Starting a run holds the GIL, so threads would queue for it if the runs are short.
        short_seconds = min(10 * self.cores * SECONDS_PER_RUN, PROCESS_BUNDLE_SECONDS)
        short = [batch for batch in batches if batch.seconds_each < short_seconds]
        if not (self.computes_in_processes and self.is_worth_processes(short)):
            return in_threads(batches, self.cores)

        failures = []
        calls = [partial(in_threads, each, 1) for each in bundles(short, PROCESS_BUNDLE_SECONDS)]
        for of_bundle in schedulers.call_each(calls, schedulers.process_scheduler(self.cores)):
            failures += of_bundle
        long = [batch for batch in batches if batch.seconds_each >= short_seconds]
        return failures + in_threads(long, self.cores)

    def is_worth_processes(self, batches: Iterable[Batch]) -> bool:
        """Tell whether there are enough runs, and enough cores, to repay a pool of processes."""
        has_many_runs = count_runs(batches) >= RUNS_WORTH_PROCESSES
        return self.cores > 1 and has_many_runs and schedulers.can_start_processes()

    def cluster_scheduler(self) -> schedulers.Scheduler | None:
        """Return the cluster's scheduler, if its workers can read and write the results folder."""
        if self.cluster and self.cluster.can_reduce():
            return self.cluster.get
        return None

    def local_scheduler(self, in_processes: bool) -> schedulers.Scheduler:
        """Return a scheduler for writing a store here. That holds the GIL, so it has no threads."""
        from dask.local import get_sync

        return schedulers.process_scheduler(self.cores) if in_processes else get_sync


def _next_round(
    samplers: Sequence[AdaptiveSampler], failed: Container[tuple[str, int]]
) -> tuple[list[AdaptiveSampler], list[Batch]]:
    """Return the samplers that need more runs, and the runs that they need next.

    A point is given up once it needs a `failed` run, which is named by its recipe's key and seed.
    """
    unsettled = []
    missing = []
    for sampler in samplers:
        status = sampler.status(remember=True)
        batch, damaged = status.batch.absent(layout=sampler.layout)
        for path in damaged:  # the plan could not yet know that these seeds are needed
            log.warning("%s, and is replaced.", packs.describe_damage(path))
        cache.discard(damaged)
        needs_failed_run = any((batch.recipe.key, seed) in failed for seed in batch.seeds)
        if batch.seeds and not needs_failed_run:
            unsettled.append(sampler)
            missing.append(batch)
    return unsettled, merge(missing)


def compute_in_threads(
    batches: Sequence[Batch],
    threads: int,
    layout: Layout = DEFAULT,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
) -> list[Failure]:
    """Compute batches into the cache with Dask's threaded scheduler, and return the failed runs.

    The kernels release the GIL, and no port is opened. Ctrl-C, or any other signal to end, takes
    effect once the runs in flight have saved their state.
    """
    import dask.threaded

    collector = Collector(batches, layout)
    stopping = threading.Event()

    def compute_piece(piece: Batch) -> None:
        if stopping.is_set():
            raise StoppedError
        for outcome in compute_seeds(
            piece.recipe, piece.seeds, layout.checkpoints, checkpoint_seconds, stopping.is_set
        ):
            collector.take(piece, outcome)

    # Each thread gets several pieces, so that the threads finish together.
    fair_share = cost_of(batches) / (4 * threads) if threads > 1 else math.inf
    seconds = min(PACK_SECONDS, fair_share)
    pieces = [piece for batch in longest_first(batches) for piece in batch.pieces(seconds)]
    calls = [partial(compute_piece, piece) for piece in pieces]
    # Any thread may get a signal, but only the main thread acts on it, once it is awake. Dask would
    # sleep until a run has ended, so it gets a thread of its own.
    with (
        schedulers.signals_as_interrupts(),
        ThreadPoolExecutor(threads) as pool,
        ThreadPoolExecutor(1) as dask_thread,
    ):
        try:
            scheduler = partial(dask.threaded.get, pool=pool)
            work = dask_thread.submit(schedulers.call_each, calls, scheduler)
            while not work.done():
                wait([work], timeout=WAKE_SECONDS)
            work.result()
        finally:
            stopping.set()
    return collector.failures


def compute_seeds(
    recipe: Recipe,
    seeds: Sequence[int],
    checkpoints: Path | None,
    checkpoint_seconds: float,
    must_stop: Callable[[], bool],
    new_saver: Callable[..., Saver] = Saver,
) -> Iterator[Outcome]:
    """Compute some runs of one point, one after another, and yield their files or their errors.

    Once `must_stop` says so, this yields the runs that have finished and raises `StoppedError`.
    `new_saver` is called for each run, with the arguments of a `Saver`.
    """
    begun = checkpoint.begun(checkpoints).get(recipe.key, ()) if checkpoints else ()
    finished = _FinishedRuns(recipe)
    compute_run = None
    for seed in seeds:
        saver = new_saver(checkpoints, recipe, seed, checkpoint_seconds, must_stop, seed in begun)
        try:
            compute_run = compute_run or recipe.computer()
            finished.add(seed, compute_run(seed, saver))
        except (OSError, StoppedError):  # neither is this run's fault, so the next would end alike
            yield from finished.encode()
            raise
        except Exception as error:
            if compute_run and isinstance(error, DealerModelError):
                saver.drop()  # the run has failed its own check, so its saved state may be wrong
            yield Outcome((seed,), error)
            continue
        if finished.is_due():
            yield from finished.encode()
            finished = _FinishedRuns(recipe)
    yield from finished.encode()


class _FinishedRuns:
    """Runs of one point that wait for others to share a file with."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.runs: dict[int, Result] = {}
        self.size = 0
        self.began = time.monotonic()
        self.cpu_began = time.thread_time()

    def add(self, seed: int, result: Result) -> None:
        self.runs[seed] = stacking.detached(result)
        self.size += stacking.size_of(result)

    def is_due(self) -> bool:
        return self.size >= packs.PACK_BYTES or time.monotonic() - self.began >= PACK_SECONDS

    def encode(self) -> Iterator[Outcome]:
        seconds_each = (time.thread_time() - self.cpu_began) / max(len(self.runs), 1)
        for runs in packs.group_into_packs(self.runs.items()):
            yield Outcome(tuple(runs), cache.encode(self.recipe, runs), seconds_each * len(runs))


class Collector:
    """Puts finished runs into the cache, and remembers the failed ones. Threads may share it."""

    def __init__(self, batches: Iterable[Batch], layout: Layout = DEFAULT) -> None:
        """Raise an error at once if the cache could not keep the runs of these batches."""
        batches = list(batches)
        cache.require_room((batch.recipe for batch in batches if batch.seeds), layout)
        self.total = count_runs(batches)
        self.layout = layout
        self.done = 0
        self.failures: list[Failure] = []
        self._lock = threading.Lock()
        self._last_logged = time.monotonic()

    def take(self, batch: Batch, outcome: Outcome) -> None:
        if isinstance(outcome.result, BaseException):
            for seed in outcome.seeds:
                self.failed(batch, seed, outcome.result)
            return
        file = outcome.result
        cache.add_file(batch.recipe, outcome.seeds, file, self.layout)
        log.debug("%s, %s: %.3f s in the engine", batch.point.label, file.name, outcome.cpu_seconds)
        with self._lock:
            self.done += len(outcome.seeds)
            if time.monotonic() - self._last_logged > PROGRESS_SECONDS:
                self._last_logged = time.monotonic()
                log.info("  %d of this job's %d runs are done", self.done, self.total)

    def failed(self, batch: Batch, seed: int, error: BaseException) -> None:
        run = f"{batch.point.full_label}, seed {seed}"
        log.debug("%s failed", run, exc_info=error)
        kind = "" if isinstance(error, DealerModelError) else f"{type(error).__name__}: "
        text = f"{run}: {kind}{error}"
        self.failures.append(Failure(batch.recipe.key, seed, text, isinstance(error, MemoryError)))

"""Compute batches on this machine with Dask, and cache each run as it finishes."""

import logging
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from ..config.studies import CHECKPOINT_SECONDS
from ..errors import DealerModelError
from ..runs import Result
from ..runs.checkpoint import Saver, StoppedError
from . import cache
from .batches import Batch, count_runs
from .layout import DEFAULT, Layout
from .schedulers import call_each
from .signals import saving_first

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 10


class Collector:
    """Saves finished runs and remembers failed ones, so that a failure costs no sibling."""

    def __init__(self, batches: Iterable[Batch], layout: Layout = DEFAULT) -> None:
        self.total, self.layout = count_runs(batches), layout
        self.done = 0
        self.failures: list[str] = []
        self._lock = threading.Lock()
        self._last_shown = time.monotonic()

    def finished(self, batch: Batch, seed: int, result: Result | bytes, cpu_seconds: float) -> None:
        """A Dask worker sends its `result` already encoded."""
        data = result if isinstance(result, bytes) else cache.encode(batch.recipe, seed, result)
        cache.put(batch.recipe, seed, data, self.layout)
        log.debug("%s, seed %d: %.3f s in the engine", batch.point.label, seed, cpu_seconds)
        with self._lock:
            self.done += 1
            if time.monotonic() - self._last_shown > PROGRESS_SECONDS:
                self._last_shown = time.monotonic()
                log.info("  %d of this job's %d runs are done", self.done, self.total)

    def failed(self, batch: Batch, seed: int, error: BaseException) -> None:
        run = f"{batch.point.full_label}, seed {seed}"
        log.debug("%s failed", run, exc_info=error)
        kind = "" if isinstance(error, DealerModelError) else f"{type(error).__name__}: "
        self.failures.append(f"{run}: {kind}{error}")

    def close(self) -> None:
        if self.failures:
            raise DealerModelError(
                f"{len(self.failures)} of {self.total} runs failed, and the others are cached. "
                f"The first was {self.failures[0]}"
            )


def run_in_threads(
    batches: Sequence[Batch],
    threads: int,
    layout: Layout = DEFAULT,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
) -> None:
    """Use Dask's threaded scheduler: the kernels release the GIL, and no port is opened.

    Ctrl-C, or any other signal to end, takes effect once the runs in flight have saved their state.
    """
    import dask.threaded

    collector, stopping = Collector(batches, layout), threading.Event()

    def run(batch: Batch, seed: int) -> None:
        began = time.thread_time()
        checkpoint = Saver(
            layout.checkpoints, batch.recipe, seed, checkpoint_seconds, stopping.is_set
        )
        try:
            result = batch.recipe.compute(seed, checkpoint)
        except (OSError, StoppedError):
            raise  # neither is this run's fault, so the next would end likewise
        except Exception as error:
            collector.failed(batch, seed, error)
        else:
            collector.finished(batch, seed, result, time.thread_time() - began)

    longest_first = sorted(batches, key=lambda batch: -batch.seconds_each)
    runs = [partial(run, batch, seed) for batch in longest_first for seed in batch.seeds]
    with saving_first(), ThreadPoolExecutor(threads) as pool:
        try:
            call_each(runs, partial(dask.threaded.get, pool=pool))
        finally:
            stopping.set()
    collector.close()


def run_here(batch: Batch, threads: int) -> None:
    """Compute one batch into the cache of the working directory."""
    run_in_threads([batch], threads)

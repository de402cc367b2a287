"""Compute batches with Dask, and cache each run as it finishes."""

import logging
import threading
import time
from collections.abc import Iterable
from functools import partial

from ..errors import DealerModelError
from ..runs import Result
from . import cache
from .plan import Batch

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 10


class Collector:
    """Saves finished runs and remembers failed ones, so that a failure costs no sibling."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self.total = sum(len(batch.seeds) for batch in batches)
        self.done = 0
        self.failures: list[str] = []
        self._lock = threading.Lock()
        self._last_shown = time.monotonic()

    def finished(self, batch: Batch, seed: int, result: Result, cpu_seconds: float) -> None:
        cache.save(batch.recipe, seed, result)
        log.debug("%s, seed %d: %.3f s in the engine", batch.point.label, seed, cpu_seconds)
        with self._lock:
            self.done += 1
            if time.monotonic() - self._last_shown > PROGRESS_SECONDS:
                self._last_shown = time.monotonic()
                log.info("  %s: %d of %d runs", batch.point.label, self.done, self.total)

    def failed(self, batch: Batch, seed: int, error: BaseException) -> None:
        log.debug("%s, seed %d failed", batch.point.label, seed, exc_info=error)
        self.failures.append(f"{batch.point.label}, seed {seed}: {type(error).__name__}: {error}")

    def close(self) -> None:
        if self.failures:
            raise DealerModelError(
                f"{len(self.failures)} of {self.total} runs failed, and the others are cached. "
                f"The first was {self.failures[0]}"
            )


def run_here(batch: Batch, threads: int) -> None:
    """Use Dask's threaded scheduler: the kernels release the GIL, and no port is opened."""
    import dask.threaded

    collector = Collector([batch])

    def run(seed: int) -> None:
        began = time.thread_time()
        try:
            result = batch.recipe.compute(seed)
        except OSError:
            raise  # the disk's fault, so the next run would fail too
        except Exception as error:
            collector.failed(batch, seed, error)
        else:
            collector.finished(batch, seed, result, time.thread_time() - began)

    tasks = {f"seed-{seed}": (partial(run, seed),) for seed in batch.seeds}
    dask.threaded.get(tasks, list(tasks), num_workers=threads)
    collector.close()

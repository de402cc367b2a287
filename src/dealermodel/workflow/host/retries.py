"""Decide whether a job's failure uses up one of its retries, all of them, or none."""

from pathlib import Path
from typing import Any

from snakemake.logging import logger

from .. import sizing, tickets
from .patches import is_our_job


class Retries:
    """Sets the `attempt` of a failed job, by which Snakemake decides whether to try it again.

    Args:
        in_queue: Whether the jobs run in a queue, which may end them while they make progress.

    Attributes:
        futile: The jobs that another attempt cannot help, such as those that the queue refuses.
        evicted: The jobs whose last failure was not their fault, so that they need no more time.
    """

    def __init__(self, in_queue: bool) -> None:
        self.futile: set[Any] = set()
        self.evicted: set[Any] = set()
        self._in_queue = in_queue
        self._last_saved: dict[Path, float] = {}

    def count_failure(self, job: Any) -> None:
        """Take note that a job has failed. Snakemake adds 1 to its `attempt` afterwards."""
        ticket = Path(job.input[0]) if is_our_job(job) and job.input else None
        was_evicted = job in self.evicted
        self.evicted.discard(job)
        if job in self.futile or (ticket and tickets.is_hopeless(ticket)):
            _set_attempt(job, max(job.attempt, job.restart_times + 1))
            return
        if not (ticket and self._in_queue and job.restart_times) or job.is_local:
            return
        if self._has_advanced(ticket):  # the work is finite, so this cannot go on for ever
            counted = job.attempt - 1 if was_evicted else job.attempt
            _set_attempt(job, min(counted, sizing.LARGEST_ATTEMPT - 1, job.restart_times))
        elif job.attempt > job.restart_times:
            logger.error(
                f"Error: a job has used up its {job.restart_times} retries without progress. "
                "The same command goes on from here."
            )

    def _has_advanced(self, ticket: Path) -> bool:
        # The dates are only compared with each other, since the nodes' clocks may differ from ours.
        saved = tickets.last_saved(ticket)
        before = self._last_saved.get(ticket, 0.0)
        self._last_saved[ticket] = saved
        return saved != before


def _set_attempt(job: Any, attempt: int) -> None:
    job.attempt = attempt
    # That has reset its resources. Snakemake would next find them in a coroutine, with a warning.
    _ = job.resources

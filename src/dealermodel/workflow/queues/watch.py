"""Tell the user why no job is running, and end every wait that would not end by itself."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from .status import Phase, Status

#: Stalled jobs are given up once nothing has moved for this long, unless `queue_timeout` is set.
TIMEOUT_SECONDS = 3600
#: A sentence names this many reasons at most.
MOST_REASONS = 3

_STUCK = (Phase.STALLED, Phase.UNKNOWN, Phase.IMPOSSIBLE)
_IN_QUEUE = (Phase.RUNNING, Phase.WAITING, *_STUCK)

Key = TypeVar("Key")


class QueueWatch:
    """Follows the statuses of a workflow's jobs from one poll to the next.

    Args:
        timeout: For how many seconds all the jobs may be stalled.
        warn: Prints a line for the user.
        has_display: Whether a display shows the `sentence`, so that a usual wait needs no line.

    Attributes:
        sentence: What the jobs were doing at the last poll. It is empty if there were none.
        is_idle: Whether there were jobs, and none of them was running.
        idle_seconds: For how long that has been so, in all.
    """

    def __init__(self, timeout: float, warn: Callable[[str], object], has_display: bool) -> None:
        self.sentence = ""
        self.is_idle = False
        self.idle_seconds = 0.0
        self._last_time = 0.0
        self._timeout = timeout
        self._warn = warn
        self._has_display = has_display
        self._last_poll: Mapping[object, Status] = {}
        self._stuck_since: float | None = None
        self._told: set[Status] = set()

    def review(self, statuses: Mapping[Key, Status], now: float | None = None) -> dict[Key, str]:
        """Take note of one poll.

        Args:
            statuses: The status of each job that is in the queue, or has just left it.
            now: The time in seconds; by default, that of the monotonic clock.

        Returns:
            The jobs to give up, each with its error message.
        """
        now = time.monotonic() if now is None else now
        if self.is_idle:
            self.idle_seconds += now - self._last_time
        self._last_time = now
        queued = [status for status in statuses.values() if status.phase in _IN_QUEUE]
        self.is_idle = bool(queued) and all(status.phase != Phase.RUNNING for status in queued)
        self.sentence = _describe(queued)
        # A queue may give a passing reason to a new job, so a reason counts from its second poll.
        lasting = {key: each for key, each in statuses.items() if self._last_poll.get(key) == each}
        self._last_poll = dict(statuses.items())
        self._tell_new_reasons(queued, set(lasting.values()))

        errors = {}
        for key, status in lasting.items():
            if status.phase == Phase.IMPOSSIBLE:
                errors[key] = f"Error: a job can never start: {status.reason}. {status.advice}"
        if self._has_timed_out(statuses.values(), now):
            for key, status in statuses.items():
                errors.setdefault(key, self._describe_timeout(status))
        return errors

    def _has_timed_out(self, statuses: Iterable[Status], now: float) -> bool:
        phases = {status.phase for status in statuses}
        if not phases or not phases.issubset(_STUCK):
            self._stuck_since = None
            return False
        if self._stuck_since is None:
            self._stuck_since = now
        return now - self._stuck_since >= self._timeout

    def _describe_timeout(self, status: Status) -> str:
        sentences = [
            f"Error: no job has run for {self._timeout:g} s, so one is given up: {status.reason}.",
            status.advice,
            "To wait longer, add --resources queue_timeout=SECONDS.",
        ]
        return " ".join(filter(None, sentences))

    def _tell_new_reasons(self, queued: list[Status], lasting: set[Status]) -> None:
        if not self.is_idle:
            self._told.clear()
            return
        for status in dict.fromkeys(queued):
            if status in self._told or status.phase == Phase.IMPOSSIBLE:  # that gets an error
                continue
            if status.advice or (status in lasting and not self._has_display):
                self._told.add(status)
                self._warn(f"{self.sentence} {status.advice}".rstrip())


def _describe(queued: list[Status]) -> str:
    """Count the jobs by what they do, as in "No job is running: 3 pending (Priority)."."""
    if not queued:
        return ""
    reasons = Counter(status.reason for status in queued if status.phase != Phase.RUNNING)
    parts = [f"{count} {reason}" for reason, count in reasons.most_common(MOST_REASONS)]
    if len(reasons) > MOST_REASONS:
        parts.append("and others")
    running = len(queued) - reasons.total()
    if running:
        return f"Jobs: {', '.join([f'{running} running', *parts])}."
    is_unsure = any(status.phase == Phase.UNKNOWN for status in queued)
    return f"No job is {'known to be ' if is_unsure else ''}running: {', '.join(parts)}."

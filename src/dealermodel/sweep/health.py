"""Watch the workers of a Dask cluster, and find the reason when none of them computes our tasks."""

import concurrent.futures
import logging
import threading
import time
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from dask.utils import format_bytes
from distributed import Client, Future

from ..errors import DealerModelError

log = logging.getLogger(__name__)

POLL_SECONDS = 1.0
#: A scheduler that takes longer than this to answer is taken for lost.
ANSWER_SECONDS = 50.0
#: A worker that has sent no heartbeat for this long is taken for frozen or cut off.
SILENT_SECONDS = 30.0
#: A shorter standstill is usual, as while a worker starts or frees some memory.
PATIENCE_SECONDS = 10.0
#: Whoever starts the workers may describe their jobs under this key of the scheduler's metadata.
QUEUE_KEY = "dealermodel-queue"
#: A true value under this key means that all those jobs have failed, so no worker will come.
QUEUE_FAILED_KEY = "dealermodel-queue-failed"

LOST = "lost the Dask scheduler. Finished runs are kept: check the cluster, and rerun."

_TAKING_A_THREAD = ("executing", "long-running", "cancelled", "resumed")

Answer = TypeVar("Answer")


def in_background(question: Callable[[], Answer]) -> "concurrent.futures.Future[Answer]":
    """Ask in a thread that keeps no process from ending. Few of Dask's calls take a time limit."""
    answer: concurrent.futures.Future[Answer] = concurrent.futures.Future()

    def ask() -> None:
        try:
            answer.set_result(question())
        except Exception as error:
            answer.set_exception(error)
        except BaseException as error:  # a cancelled task raises no plain Exception
            answer.set_exception(DealerModelError(f"Dask has cancelled a task: {error!r}"))

    threading.Thread(target=ask, daemon=True).start()
    return answer


def ask_scheduler(question: Callable[[], Answer]) -> Answer:
    """Return the answer to a question for the scheduler, or raise an error if it gives none."""
    try:
        return in_background(question).result(ANSWER_SECONDS)
    except Exception as error:
        log.debug("the scheduler did not answer", exc_info=error)
        raise DealerModelError(LOST) from None


class Stall(NamedTuple):
    """Why none of our tasks is being computed."""

    reason: str
    advice: str
    since: float  # by `time.monotonic`
    ends_by_itself: bool

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.since

    def is_worth_telling(self) -> bool:
        return self.seconds >= PATIENCE_SECONDS


class _Worker(NamedTuple):
    """What the scheduler knows of a worker."""

    threads: int
    status: str
    is_executing: bool
    memory_limit: int
    heartbeat: float  # by the scheduler's clock
    heard_at: float  # the same moment by our own clock
    paused_at: float | None

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self.heard_at > SILENT_SECONDS

    @property
    def is_stuck(self) -> bool:
        """Whether its tasks wait in vain. A paused worker still finishes those that have begun."""
        if self.is_silent:
            return True
        if self.paused_at is None or self.is_executing:
            return False
        return time.monotonic() - self.paused_at > PATIENCE_SECONDS / 2


class _Findings(NamedTuple):
    """What only the workers themselves can tell."""

    unreachable: tuple[str, ...] = ()
    are_busy_for_others: bool = False


class Watch:
    """Follows a cluster's workers.

    Attributes:
        stall: Why nothing of ours was being computed at the last `look`, if that was so.
    """

    def __init__(self, client: Client) -> None:
        self.client = client
        self.stall: Stall | None = None
        self._workers: dict[str, _Worker] = {}
        self._looked_at = time.monotonic() - POLL_SECONDS
        #: The scheduler's time at the first `look`. Its clock need not agree with ours.
        self._began: float | None = None
        self.note_progress()

    @property
    def threads(self) -> int:
        return sum(worker.threads for worker in self._workers.values())

    @property
    def ready(self) -> list[str]:
        """The addresses of the workers that take tasks."""
        return [
            address
            for address, worker in self._workers.items()
            if worker.status == "running" and not worker.is_silent
        ]

    @property
    def responsive(self) -> list[str]:
        """The addresses of the workers that can be expected to answer a question."""
        return [address for address, worker in self._workers.items() if not worker.is_silent]

    @property
    def silent(self) -> list[str]:
        """The addresses of the workers that have long sent no heartbeat."""
        return [address for address, worker in self._workers.items() if worker.is_silent]

    @property
    def stuck(self) -> list[str]:
        """The addresses of the workers that neither compute their tasks nor give them up."""
        return [address for address, worker in self._workers.items() if worker.is_stuck]

    def new_key(self) -> str:
        """Return a key by which a task is known as ours, even after its future is released."""
        return f"dealermodel-{uuid.uuid4().hex}-{self.client.id}"

    def note_progress(self) -> None:
        """Note that a task has ended, so that whatever held the work up is over."""
        self.stall = None
        self._forget_findings()

    def _forget_findings(self) -> None:
        self._findings = _Findings()
        self._inquiry: concurrent.futures.Future[_Findings] | None = None
        self._quiet_since = time.monotonic()

    def look(self, ours: Collection["Future[Any]"] = ()) -> bool:
        """Ask the scheduler about its workers, unless that was just done. Tell whether it was.

        Raises:
            DealerModelError: If the scheduler is lost.
        """
        if time.monotonic() - self._looked_at < POLL_SECONDS:
            return False
        if self._began is None:
            self._began = ask_scheduler(lambda: self.client.run_on_scheduler(time.time))
        infos = ask_scheduler(self._describe_workers)
        self._looked_at = time.monotonic()
        if self._findings.are_busy_for_others and infos.keys() != self._workers.keys():
            self._forget_findings()
        self._workers = {address: self._update(address, info) for address, info in infos.items()}
        self._inquire(ours)
        stall = self._diagnose()
        if stall and self.stall and stall.ends_by_itself == self.stall.ends_by_itself:
            stall = stall._replace(since=self.stall.since)
        self.stall = stall
        return True

    def give_up_after(self, seconds: float) -> None:
        """Raise an error if a standstill has lasted that long, unless it will end by itself.

        There is no wait at all for workers whose jobs are known to have failed.
        """
        if not self._workers and self._metadata(QUEUE_FAILED_KEY):
            raise DealerModelError(
                f"no worker is coming to the Dask cluster{self._word_from_the_queue()}. "
                "Mend what the job's log reports, and start the cluster again."
            )
        stall = self.stall
        if not stall or stall.ends_by_itself or stall.seconds <= seconds:
            return
        if self._workers:
            cause = f"has computed nothing for {seconds:g} s: {stall.reason}"
        else:
            cause = f"has had no worker for {seconds:g} s{self._word_from_the_queue()}"
        raise DealerModelError(f"the Dask cluster {cause}. {stall.advice}")

    def describe_silence(self) -> str:
        """Name the silent workers. Their queue may know the reason, such as a suspended job."""
        return f"nothing is heard from {_name(self.silent)}{self._word_from_the_queue()}"

    def _describe_workers(self) -> dict[str, Any]:
        self.client.nthreads()  # this fails without a scheduler, where the next would give old news
        return self.client.scheduler_info(n_workers=-1)["workers"]

    def _update(self, address: str, info: dict[str, Any]) -> _Worker:
        before = self._workers.get(address)
        heard_at = self._looked_at
        if before and before.heartbeat == info["last_seen"]:
            heard_at = before.heard_at
        elif not before and self._began:  # it may have been silent since before we came
            heard_at -= max(self._began - info["last_seen"], 0)
        paused_at = None
        if info["status"] == "paused":
            paused_at = before.paused_at if before and before.paused_at else self._looked_at
        counts = info["metrics"].get("task_counts", {})
        return _Worker(
            threads=info["nthreads"],
            status=info["status"],
            is_executing=any(counts.get(state) for state in _TAKING_A_THREAD),
            memory_limit=info["memory_limit"] or 0,
            heartbeat=info["last_seen"],
            heard_at=heard_at,
            paused_at=paused_at,
        )

    @property
    def _is_any_executing(self) -> bool:
        return any(each.is_executing and not each.is_silent for each in self._workers.values())

    def _inquire(self, ours: Collection["Future[Any]"]) -> None:
        """Question the workers in the background, now and then, while no task ends."""
        if self._inquiry and self._inquiry.done():
            self._findings = _Findings()
            with suppress(Exception):  # a worker may end while it is asked
                self._findings = self._inquiry.result()
            self._inquiry = None
            self._quiet_since = time.monotonic()
        # Our turn may come at any moment, and then the others must no longer be blamed.
        pause = PATIENCE_SECONDS / 5 if self._findings.are_busy_for_others else PATIENCE_SECONDS
        if self._inquiry or time.monotonic() - self._quiet_since < pause:
            return
        if self._is_any_executing:
            futures = list(ours)
            addresses = self.responsive
            self._inquiry = in_background(lambda: self._ask_what_runs(futures, addresses))
        elif self.ready:
            addresses = self.ready
            self._inquiry = in_background(lambda: self._ask_who_answers(addresses))

    def _ask_what_runs(self, ours: list["Future[Any]"], addresses: list[str]) -> _Findings:
        """Blame other tasks only if some are seen to run, and none of ours is."""
        # The client's own `call_stack` would wait for the silent workers too.
        scheduler: Any = self.client.scheduler
        stacks = self.client.sync(scheduler.broadcast, msg={"op": "call_stack"}, workers=addresses)
        running = [str(key) for of_worker in stacks.values() for key in of_worker]
        if not running or any(key.endswith(self.client.id) for key in running):
            return _Findings()
        # Dask names the tasks of a store or a sum, so those are known only through their futures.
        keys = [future.key for future in ours if not future.done()]
        return _Findings(are_busy_for_others=bool(keys) and not self.client.call_stack(keys=keys))

    def _ask_who_answers(self, addresses: list[str]) -> _Findings:
        answers = self.client.run(time.time, workers=addresses, on_error="return")
        return _Findings(tuple(key for key, each in answers.items() if isinstance(each, OSError)))

    def _diagnose(self) -> Stall | None:
        now = time.monotonic()
        if not self._workers:
            advice = "Start some, or raise `worker_timeout` if they are waiting in a queue."
            return Stall(f"it has no worker{self._word_from_the_queue()}", advice, now, False)
        if self._is_any_executing:
            if not self._findings.are_busy_for_others:
                return None
            return Stall("its workers are busy with other tasks", "", now, True)

        unreachable = [each for each in self._findings.unreachable if each in self.ready]
        if unreachable:
            advice = (
                "Start the workers with a `--host` or `--interface` that the scheduler reaches."
            )
            reason = f"its scheduler cannot reach {_name(unreachable)}"
            return Stall(reason, advice, now - PATIENCE_SECONDS, False)
        # While any worker is ready, it gets the tasks of the others.
        has_ready = bool(self.ready)
        if self.silent:
            advice = "Check the network, and whether the queue has suspended the workers."
            since = now if has_ready else now - PATIENCE_SECONDS
            return Stall(self.describe_silence(), advice, since, has_ready)
        if has_ready:
            return None
        paused = [address for address, each in self._workers.items() if each.status == "paused"]
        if paused:
            limit = format_bytes(self._workers[paused[0]].memory_limit)
            reason = f"Dask has paused {_name(paused)} near the memory limit of {limit}"
            advice = "Start the workers with a higher `--memory-limit`, or with fewer threads."
            return Stall(reason, advice, now, False)
        return Stall("its workers are starting or closing", "Check their logs.", now, False)

    def _metadata(self, key: str) -> Any:
        return ask_scheduler(lambda: self.client.get_metadata(key, default=""))

    def _word_from_the_queue(self) -> str:
        text = self._metadata(QUEUE_KEY)
        return f" ({'; '.join(str(text).strip().splitlines()[:3])})" if text else ""


def _name(addresses: list[str]) -> str:
    """Name some workers by the first of them.

    >>> _name(["tcp://a:1", "tcp://b:1", "tcp://c:1"])
    'the worker at tcp://a:1 and 2 more'
    """
    others = f" and {len(addresses) - 1} more" if len(addresses) > 1 else ""
    return f"the worker at {min(addresses)}{others}"

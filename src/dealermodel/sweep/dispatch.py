"""Send runs to the workers of a Dask cluster, and send each again until it has finished.

A task may end before its runs do: its worker hands back a run's state, several workers die while
they hold it, or its worker is stuck. What is left of it then goes out as a new task.
"""

import logging
import operator
import pkgutil
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from types import SimpleNamespace
from typing import Any, NamedTuple

import dask
from dask.task_spec import Task
from distributed import Client, Future, KilledWorker

from .._helpers import files
from ..errors import DealerModelError
from ..runs import Recipe, checkpoint
from .batches import Batch, Outcome, bundles, cost_of, count_runs
from .cache.packs import EncodedFile
from .health import LOST, POLL_SECONDS, Watch, ask_scheduler
from .layout import Layout
from .waiting import write_cause

log = logging.getLogger(__name__)

#: Cheap runs travel in bundles of about this cost, since each task costs Dask some milliseconds.
BUNDLE_SECONDS = 1.0
#: This many results are fetched at the same time.
FETCHERS = 4
#: Once Dask has given up a task, the user is told for this long that workers die.
DEATHS_TOLD_SECONDS = 60.0

_WORKER_FUNCTION = "dealermodel.sweep.worker:compute_files"
#: The checkpoint of a large market is meant to be in its task, so Dask need not warn of its size.
_ANY_SIZE = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


class _Sent(NamedTuple):
    """A task that has been submitted."""

    bundle: list[Batch]
    states_hash: int  # of the checkpoints that went with it


@dataclass
class Dispatcher:
    """Computes some batches on a cluster.

    Attributes:
        client: The cluster's client.
        layout: The results folder, which keeps the checkpoints.
        proof_of_sharing: As `sharing.new_proof` gives it.
        checkpoint_seconds: How often a long run saves its state.
        backlog: How many runs to keep waiting at the scheduler.
        worker_timeout: How many seconds to wait while no worker can work.
        take: This is called with each outcome as it arrives.
        refuse_unfit_worker: This is called with the error of a failed task, and may raise another.
    """

    client: Client
    layout: Layout
    proof_of_sharing: str
    checkpoint_seconds: float
    backlog: int
    worker_timeout: float
    take: Callable[[Batch, Outcome], None]
    refuse_unfit_worker: Callable[[BaseException], None]

    def __post_init__(self) -> None:
        self._watch = Watch(self.client)
        self._fetcher = _Fetcher()
        self._states = _States(self.layout)
        self._waiting: deque[list[Batch]] = deque()
        self._sent: dict[Future[Any], _Sent] = {}
        #: The tasks that Dask has given up, and that had got no further
        self._suspects: list[tuple[list[Batch], KilledWorker]] = []
        #: Whether any run has got further since the suspects were last judged
        self._has_advanced = False
        self._given_up_at = 0.0
        self._told = ""
        self._named_as_silent: set[str] = set()

    def compute(self, batches: Sequence[Batch]) -> None:
        """Return once every run has had its outcome.

        Raises:
            DealerModelError: If the cluster is lost, or has long had no worker that can work.
        """
        self._watch.look()
        self._name_silent_workers()
        fair_share = cost_of(batches) / (4 * max(self._watch.threads, 1))
        self._waiting.extend(bundles(batches, min(BUNDLE_SECONDS, fair_share)))
        try:
            with self._fetcher:
                while self._waiting or self._sent:
                    self._fill_cluster()
                    self._receive()
                    self._check_workers()
                    if not self._waiting and not self._sent:
                        self._judge_suspects()
        finally:
            for future in self._sent:  # the client may be the user's, and live on
                future.release()
            self._tell("")

    def _fill_cluster(self) -> None:
        threads = self._watch.threads
        beyond_the_threads = islice(self._sent.values(), threads, None)
        queued_runs = sum(count_runs(sent.bundle) for sent in beyond_the_threads)
        while self._waiting and (len(self._sent) < max(threads, 1) or queued_runs < self.backlog):
            bundle = self._waiting.popleft()
            if len(self._sent) >= threads:
                queued_runs += count_runs(bundle)
            self._submit(bundle)

    def _submit(self, bundle: list[Batch]) -> None:
        states = self._states.of(bundle)
        # Dask may still give a task to a worker that it has not heard from.
        workers = self._watch.ready if self._watch.silent else None
        with dask.config.set(_ANY_SIZE):
            future = self.client.submit(
                operator.call,
                Task(None, pkgutil.resolve_name, _WORKER_FUNCTION),
                [(batch.recipe.as_data(), batch.seeds) for batch in bundle],
                str(self.layout.checkpoints.absolute()),
                self.proof_of_sharing,
                self.checkpoint_seconds,
                states,
                key=self._watch.new_key(),
                priority=1 if states else 0,  # a run that has begun goes before those that have not
                workers=workers or None,
                allow_other_workers=bool(workers),
            )
        self._sent[future] = _Sent(bundle, _hash_of(states))
        self._fetcher.watch(future)

    def _receive(self) -> None:
        """Handle the next task that ends, if one does so soon."""
        try:
            future, answer = self._fetcher.fetched.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return
        sent = self._sent.pop(future, None)
        if sent is None:  # it was taken from a stuck worker
            return
        if not isinstance(answer, BaseException):
            self._watch.note_progress()
            self._has_advanced = True
            self._read_answer(sent.bundle, answer)
        elif future.status != "error":
            raise DealerModelError(LOST)
        elif not isinstance(answer, KilledWorker):
            self.refuse_unfit_worker(answer)
            self._fail(sent.bundle, answer)
        elif _hash_of(self._states.of(sent.bundle)) != sent.states_hash:
            log.debug("a run has outlived %d workers, and goes on", answer.allowed_failures + 1)
            self._has_advanced = True
            self._submit(sent.bundle)
        else:
            self._suspects.append((sent.bundle, answer))
            self._given_up_at = time.monotonic()

    def _read_answer(self, bundle: list[Batch], answer: list[list[Any]]) -> None:
        """Read what `worker.compute_files` has returned, and submit the runs that it has left."""
        unfinished = []
        for batch, outcomes in zip(bundle, answer, strict=True):
            ended = set()
            for seeds, result, cpu_seconds in outcomes:
                if isinstance(result, SimpleNamespace) and hasattr(result, "state"):
                    self._states.keep(batch.recipe, seeds[0], result.state)
                    continue
                if not isinstance(result, BaseException):
                    result = EncodedFile(result.name, result.data)
                elif isinstance(result, DealerModelError):  # the run has failed its own check
                    checkpoint.drop(self.layout.checkpoints, batch.recipe, seeds[0])
                self.take(batch, Outcome(seeds, result, cpu_seconds))
                self._states.forget(batch.recipe, seeds)
                ended.update(seeds)
            if len(ended) < len(batch.seeds):
                unfinished.append(batch.with_seeds(x for x in batch.seeds if x not in ended))
        if unfinished:
            self._submit(unfinished)

    def _fail(self, bundle: list[Batch], error: BaseException) -> None:
        for batch in bundle:
            self.take(batch, Outcome(batch.seeds, error))

    def _judge_suspects(self) -> None:
        """Try the given-up tasks again, or fail their runs.

        Dask blames every task that a dead worker held, even one that was only waiting behind a
        long run. So the tasks are tried again, until a whole round has brought no run further. They
        come last, so that a run which does kill its workers cannot keep the others from finishing.
        """
        for bundle, death in self._suspects:
            if self._has_advanced:
                self._waiting.append(bundle)
                continue
            error = DealerModelError(
                f"{death.allowed_failures + 1} workers died while they held this run, and it got "
                "no further. Check their memory and time limits, and rerun."
            )
            self._fail(bundle, error)
        self._suspects.clear()
        self._has_advanced = False

    def _check_workers(self) -> None:
        """Say why nothing runs, if that is so, and end the wait once it has lasted too long."""
        if not self._sent or not self._watch.look(self._sent):
            return
        self._name_silent_workers()
        if self._watch.stuck and self._watch.ready:
            self._take_from_stuck_workers()
        self._watch.give_up_after(self.worker_timeout)
        stall = self._watch.stall
        if stall and stall.is_worth_telling():
            self._tell(f"the Dask cluster: {stall.reason}")
        elif self._do_workers_keep_dying():
            self._tell("the Dask cluster: its workers keep dying, as when they lack memory")
        else:
            self._tell("")

    def _name_silent_workers(self) -> None:
        """Warn once of a silent worker that the runs can do without."""
        if self._watch.ready and not self._named_as_silent.issuperset(self._watch.silent):
            log.warning("The other workers go on, but %s.", self._watch.describe_silence())
            self._named_as_silent.update(self._watch.silent)

    def _do_workers_keep_dying(self) -> bool:
        is_recent = time.monotonic() - self._given_up_at < DEATHS_TOLD_SECONDS
        return bool(self._suspects) and is_recent and not self._has_advanced

    def _take_from_stuck_workers(self) -> None:
        """Submit their tasks anew. Dask moves only some of them, and only from a crowded worker."""
        held = ask_scheduler(self.client.processing)
        keys = {key for address in self._watch.stuck for key in held.get(address, ())}
        for future in [each for each in self._sent if each.key in keys]:
            future.release()
            self._submit(self._sent.pop(future).bundle)

    def _tell(self, cause: str) -> None:
        """Tell the user what the runs wait for. An empty text means that they wait no more."""
        if cause and cause != self._told:
            log.warning("Waiting for %s.", cause)
        if cause or self._told:
            write_cause(self.layout, cause)
        self._told = cause


def _hash_of(states: dict[str, bytes]) -> int:
    return hash(frozenset(states.items()))


class _States:
    """The checkpoints of unfinished runs, as they go to the workers and come back."""

    def __init__(self, layout: Layout) -> None:
        self._folder = layout.checkpoints
        #: The states that the folder would not take, by their recipe's key and then their seed
        self._unsaved: dict[str, dict[int, bytes]] = {}
        self._has_warned = False

    def of(self, bundle: list[Batch]) -> dict[str, bytes]:
        """Return the checkpoints that a bundle's runs have, by their file names."""
        begun = checkpoint.begun(self._folder)
        states = {}
        for batch in bundle:
            unsaved = self._unsaved.get(batch.recipe.key, {})
            with_state = begun.get(batch.recipe.key, set()).union(unsaved)
            for seed in with_state.intersection(batch.seeds):
                state = unsaved.get(seed) or checkpoint.read(self._folder, batch.recipe, seed)
                if state:
                    states[checkpoint.name_of(batch.recipe, seed)] = state
        return states

    def keep(self, recipe: Recipe, seed: int, state: bytes) -> None:
        """Save a state that a worker has handed back, unless another worker had come further."""
        self.forget(recipe, [seed])
        saved = checkpoint.read(self._folder, recipe, seed)
        if saved and checkpoint.share_done_in(saved) > checkpoint.share_done_in(state):
            return
        try:
            files.write(checkpoint.path_of(self._folder, recipe, seed), state)
        except OSError as error:
            if files.is_disk_full(error):  # then the finished run could not be kept either
                raise
            if not self._has_warned:
                log.warning("Checkpoints are kept only in memory, since saving fails: %s", error)
            self._has_warned = True
        if checkpoint.read(self._folder, recipe, seed) != state:
            self._unsaved.setdefault(recipe.key, {})[seed] = state

    def forget(self, recipe: Recipe, seeds: Sequence[int]) -> None:
        unsaved = self._unsaved.get(recipe.key, {})
        for seed in seeds:
            unsaved.pop(seed, None)


class _Fetcher:
    """Fetches results in threads. There is no time limit, since a slow link may take minutes."""

    def __init__(self) -> None:
        #: Each finished task, with its result or its error
        self.fetched: queue.Queue[tuple[Future[Any], Any]] = queue.Queue(FETCHERS)
        self._finished: queue.SimpleQueue[Future[Any] | None] = queue.SimpleQueue()

    def watch(self, future: "Future[Any]") -> None:
        future.add_done_callback(self._finished.put)

    def _fetch(self) -> None:
        while True:
            future = self._finished.get()
            if future is None:
                return
            try:
                answer = future.result()
            except BaseException as error:  # a cancelled future raises no plain Exception
                answer = error
            else:
                future.release()  # or Dask would compute the result again once its worker ends
            self.fetched.put((future, answer))

    def __enter__(self) -> None:
        for _ in range(FETCHERS):
            threading.Thread(target=self._fetch, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        for _thread in range(FETCHERS):
            self._finished.put(None)

"""Compute on an existing Dask cluster. Runs come back by network, so no disk need be shared.

This is the client's side. `dispatch` sends the runs to the workers, and `health` watches those.
The workers run `worker.py`, which they are told by name.
"""

import concurrent.futures
import logging
import pkgutil
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dask.core import flatten
from dask.local import get_sync
from distributed import Client
from distributed.versions import VersionMismatchWarning

from .._helpers import sources
from ..errors import DealerModelError
from . import sharing
from .batches import Batch, Outcome
from .dispatch import Dispatcher
from .health import LOST as LOST
from .health import POLL_SECONDS as POLL_SECONDS
from .health import Watch, in_background
from .layout import DEFAULT, Layout

log = logging.getLogger(__name__)

CONNECT_SECONDS = 15
#: This many runs are kept waiting at the scheduler, so that an adaptive cluster grows.
DEFAULT_BACKLOG = 1000
#: The workers have this long to say which code they run, and whether they see the results.
QUESTION_SECONDS = 40
#: Stores and tables travel as pickled code, which needs this to be the same on every machine.
BUILD = f"Python {sys.version_info[:2]}, dealermodel {sources.running_digest(sources.ALL)}"

_INSTALL = "Install this version on every worker, and restart them."
_WORKER_BUILD = "dealermodel.sweep.worker:BUILD"


class Cluster:
    """A Dask cluster, which is never waited for without end. `connect` explains the arguments."""

    def __init__(
        self,
        client: Client,
        worker_timeout: float,
        layout: Layout = DEFAULT,
        backlog: int | None = None,
    ) -> None:
        self.client = client
        self.worker_timeout = worker_timeout
        self.layout = layout
        self.backlog = DEFAULT_BACKLOG if backlog is None else backlog
        #: Dask's warning of mismatched versions. Every job connects, but only `compute` shows it.
        self.version_warning: Warning | str | None = None

    def compute(
        self,
        batches: Sequence[Batch],
        take: Callable[[Batch, Outcome], None],
        checkpoint_seconds: float,
    ) -> None:
        """Compute batches on the workers, and call `take` with each outcome as it arrives.

        Every worker thread is kept busy, with `backlog` more runs queued behind them.
        """
        if self.version_warning:
            log.warning("%s", self.version_warning)
            self.version_warning = None
        with sharing.new_proof(self.layout) as proof:
            dispatcher = Dispatcher(
                client=self.client,
                layout=self.layout,
                proof_of_sharing=proof,
                checkpoint_seconds=checkpoint_seconds,
                backlog=self.backlog,
                worker_timeout=self.worker_timeout,
                take=take,
                refuse_unfit_worker=self._refuse_unfit_worker,
            )
            dispatcher.compute(batches)

    def _refuse_unfit_worker(self, error: BaseException) -> None:
        """Raise an error that names the worker, if a task has failed for lack of the right code."""
        if isinstance(error, DealerModelError):  # the worker has refused the task
            raise DealerModelError(f"{error}. {_INSTALL}")
        try:
            watch = Watch(self.client)
            watch.look()
            asking = in_background(lambda: self._builds_of_workers(watch.responsive))
            builds = asking.result(QUESTION_SECONDS)
        except OSError:  # which includes a timeout
            return
        for address, build in builds.items():
            if isinstance(build, OSError):  # it was not reached, which says nothing of its code
                continue
            if isinstance(build, Exception):
                raise DealerModelError(
                    f"the worker at {address} cannot import dealermodel ({build}). {_INSTALL}"
                )
            # An earlier release lacks the function that was called, or a field of the recipe.
            if build != BUILD and re.search("compute_files|'bounds'", str(error)):
                raise DealerModelError(f"the worker at {address} has an older release. {_INSTALL}")

    def _builds_of_workers(self, addresses: list[str] | None = None) -> dict[str, Any]:
        """Return each worker's `BUILD`, or the error that it met in importing the package."""
        return self.client.run(
            pkgutil.resolve_name, _WORKER_BUILD, workers=addresses, on_error="return"
        )

    def can_reduce(self) -> bool:
        """Tell whether every worker can write the results folder, and all run exactly this code."""
        try:
            watch = Watch(self.client)
            watch.look()
            if watch.silent or not watch.ready:  # Dask would give tasks to a silent worker too
                return False
            deadline = time.monotonic() + QUESTION_SECONDS
            with sharing.new_proof(self.layout) as proof:
                asking = in_background(lambda: self._are_all_fit(proof))
                while not asking.done() and not watch.silent and time.monotonic() < deadline:
                    concurrent.futures.wait([asking], POLL_SECONDS)
                    watch.look()
                return asking.done() and asking.result()
        except Exception as error:
            log.debug("the cluster could not be asked", exc_info=error)
            return False

    def _are_all_fit(self, proof: str) -> bool:
        builds = [self.client.run_on_scheduler(pkgutil.resolve_name, _WORKER_BUILD)]
        builds += self._builds_of_workers().values()
        if any(build != BUILD for build in builds):
            return False
        can_write = self.client.run(sharing.can_write, str(self.layout.root.absolute()), proof)
        return all(can_write.values())

    def get(self, graph: Any, keys: Any, **options: Any) -> Any:
        """Act as the client's `get`, but do the work in this thread if the cluster does not.

        Its workers may have ended since `can_reduce`, or others may have come that cannot do it.
        """
        try:
            return self._get_on_cluster(graph, keys, **options)
        except Exception as error:
            log.debug("reducing here after all", exc_info=error)
        return get_sync(graph, keys)

    def _get_on_cluster(self, graph: Any, keys: Any, **options: Any) -> Any:
        watch = Watch(self.client)
        futures = self.client.get(graph, keys, sync=False, **options)
        unfinished = list(flatten([futures]))
        gathering = in_background(lambda: self.client.gather(futures))
        try:
            while not gathering.done():
                count = len(unfinished)
                unfinished = [future for future in unfinished if not future.done()]
                if len(unfinished) < count:
                    watch.note_progress()
                watch.look(unfinished)
                if watch.stall and watch.stall.is_worth_telling():
                    raise DealerModelError(watch.stall.reason)
                time.sleep(0.02)
            return gathering.result()
        finally:
            for future in flatten([futures]):
                future.release()


@contextmanager
def connect(
    address: str | Client,
    worker_timeout: float,
    layout: Layout = DEFAULT,
    backlog: int | None = None,
    connect_seconds: float | None = None,
) -> Iterator[Cluster]:
    """Yield a cluster for the duration of the block.

    Args:
        address: A scheduler's address, or a client, which is left open afterwards.
        worker_timeout: How many seconds to wait while the cluster has no worker that can work.
        layout: The results folder, which keeps the checkpoints.
        backlog: How many runs to keep waiting at the scheduler; by default `DEFAULT_BACKLOG`.
        connect_seconds: How long to try to reach the scheduler; by default `CONNECT_SECONDS`.
    """
    if isinstance(address, Client):
        yield Cluster(address, worker_timeout, layout, backlog)
        return
    seconds = connect_seconds or CONNECT_SECONDS
    try:
        with warnings.catch_warnings(record=True) as caught:
            client = Client(address, timeout=seconds, set_as_default=False)
    except (OSError, ValueError) as error:
        log.debug("connection failed", exc_info=error)
        raise DealerModelError(
            f"cannot reach the Dask scheduler at {address} within {seconds:g} s. "
            "Check that it is running, or remove `scheduler` to run on this machine."
        ) from None
    with client:
        cluster = Cluster(client, worker_timeout, layout, backlog)
        for each in caught:
            if each.category is VersionMismatchWarning:
                cluster.version_warning = each.message
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        yield cluster

"""Compute batches on an existing Dask cluster. Results come back by network, not by disk."""

import contextlib
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from itertools import islice
from typing import Any

from distributed import Client, Future

from ..errors import DealerModelError
from .execute import Collector, log
from .plan import Batch

CONNECT_SECONDS = 15
POLL_SECONDS = 1.0
LOST = "lost the Dask scheduler. Finished runs are kept: check the cluster, and rerun."


def _task() -> Callable[..., Any]:
    """What a worker runs. It is a closure so that it travels as code, not by name.

    A worker without the package can then say so, and the scheduler does not need the package.
    """

    def simulate(recipe: dict[str, Any], seed: int) -> Any:
        from distributed import get_worker

        worker = get_worker()
        state = worker.state.tasks[worker.get_current_task()]
        try:
            from dealermodel import engine
            from dealermodel.runs import Recipe
        except ImportError as error:
            return f"the worker at {worker.address} cannot import dealermodel ({error})"
        if (own := engine.fingerprint(recipe["engine"])) != recipe["fingerprint"]:
            return (
                f"the worker at {worker.address} has a different engine "
                f"({own}, not {recipe['fingerprint']})"
            )

        def stop_if_cancelled() -> None:
            if state.state == "cancelled":
                raise InterruptedError("nobody is waiting for this run any more")

        began = time.thread_time()
        return Recipe(**recipe).compute(seed, stop_if_cancelled), time.thread_time() - began

    return simulate


def run_on_cluster(
    batches: Sequence[Batch], address: str, worker_timeout: float, backlog: int
) -> None:
    """Keep every worker thread busy, with `backlog` more runs queued behind them."""
    collector, simulate = Collector(batches), _task()
    dearest_first = sorted(batches, key=lambda batch: -batch.point.cpu_seconds)
    waiting = ((batch, seed) for batch in dearest_first for seed in batch.seeds)
    running: dict[Future[Any], tuple[Batch, int]] = {}
    done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    with _connect(address) as client:
        for threads in _capacity(client, address, worker_timeout):
            for batch, seed in islice(waiting, max(threads + backlog - len(running), 0)):
                future = client.submit(simulate, asdict(batch.recipe), seed, pure=False)
                running[future] = batch, seed
                future.add_done_callback(done.put)
            if not running:
                break
            with contextlib.suppress(queue.Empty):
                future = done.get(timeout=POLL_SECONDS)
                if _collect(future, *running[future], collector):
                    del running[future]
                else:
                    future.add_done_callback(done.put)
    collector.close()


def _collect(future: "Future[Any]", batch: Batch, seed: int, collector: Collector) -> bool:
    """Fetch a result. False if its worker has just died, so that Dask must compute it again."""
    try:
        answer = future.result(timeout=POLL_SECONDS)
    except Exception as error:
        if future.cancelled():
            raise DealerModelError(LOST) from None
        if future.status != "error":
            return False
        collector.failed(batch, seed, error)
        return True
    if isinstance(answer, str):
        raise DealerModelError(f"{answer}. Install this version on every worker, and restart them.")
    collector.finished(batch, seed, *answer)
    return True


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        log.debug("connection failed", exc_info=error)
        raise DealerModelError(
            f"cannot reach the Dask scheduler at {address} within {CONNECT_SECONDS} s. "
            "Check that it is running, or remove `scheduler` to run on this machine."
        ) from None


def _capacity(client: Client, address: str, patience: float) -> Iterator[int]:
    """The cluster's number of threads, again and again, while it has or may yet get some."""
    scheduler: Any = client.scheduler
    last_seen = time.monotonic()
    while True:
        try:
            threads = sum(client.sync(scheduler.ncores, callback_timeout=60).values())
        except Exception as error:
            log.debug("the scheduler did not answer", exc_info=error)
            raise DealerModelError(LOST) from None
        asked = time.monotonic()
        if threads:
            last_seen = asked
        elif asked - last_seen > patience:
            raise DealerModelError(
                f"the Dask cluster at {address} has had no worker for {patience:g} s. "
                "Start some, or raise `worker_timeout` if they are waiting in a queue."
            )
        while time.monotonic() - asked < POLL_SECONDS:
            yield threads

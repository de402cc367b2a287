"""Dask's schedulers for this machine, and a plain way to use any scheduler."""

import gc
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

#: A Dask scheduler's `get`: it takes a graph and some of its keys, and returns their values.
Scheduler = Callable[..., Any]
#: Processes take a second to start, and repay that once there are this many runs to handle.
RUNS_WORTH_PROCESSES = 20_000


def available_cores() -> int:
    """This machine's cores, or those of them that a batch system or a container allows."""
    from dask.system import CPU_COUNT

    return CPU_COUNT


def call_each(calls: Sequence[Callable[[], Any]], scheduler: Scheduler) -> list[Any]:
    """The results of independent calls, which Dask starts in their order."""
    prefix = f"call-{time.time_ns():x}"  # a cluster would take a repeated key for the same task
    graph = {f"{prefix}-{len(calls) - place:09d}": (call,) for place, call in enumerate(calls)}
    return list(scheduler(graph, list(graph))) if graph else []


def can_start_processes() -> bool:
    """A worker of `multiprocessing.Pool`, or of Dask, may have no children."""
    return not multiprocessing.current_process().daemon


def in_processes(cores: int) -> Scheduler:
    """Dask's process scheduler, for work that is mostly Python and so cannot share the GIL.

    Unlike the standard library's, loky's processes do not run the user's script again.
    """
    import dask.multiprocessing
    import loky

    pool = loky.get_reusable_executor(cores, initializer=_serve_parent)
    return partial(dask.multiprocessing.get, pool=pool, chunksize=1)


def end_processes() -> None:
    """A job ends without Python's own clean-up, which would then warn of the pool's semaphores."""
    import loky

    loky.get_reusable_executor(reuse=True).shutdown()
    gc.collect()


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end if it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    when_ended(os.getppid(), lambda: os._exit(1))


def when_ended(pid: int, action: Callable[[], object]) -> None:
    """Call `action` in a thread once the process `pid` has ended, however it ends."""
    import psutil

    def watch(process: psutil.Process) -> None:
        with suppress(psutil.NoSuchProcess):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        action()

    threading.Thread(target=watch, args=[psutil.Process(pid)], daemon=True).start()

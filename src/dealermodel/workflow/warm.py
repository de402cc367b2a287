"""Start jobs from a process that has already imported what they need.

Importing xarray, SciPy and Matplotlib takes longer than making a table or a figure. So each
invocation keeps one process that has done so, and a job asks it for a fork. They talk through a
Unix socket in a private folder. A job that finds no such process does the work itself.
"""

import functools
import gc
import importlib
import json
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

from .environment import WARM_VARIABLE, prepare_for_jobs

#: With this first argument, the job's command becomes the warm process.
SERVE = "serve"
#: This is set once Snakemake has asked about a figure. Matplotlib then loads while a store is made.
_FIGURES_VARIABLE = f"{WARM_VARIABLE}_FIGURES"
_ACCEPTED = b"+"
#: An idle warm process looks this often whether its parent still lives.
_WAKE_SECONDS = 0.2


@contextmanager
def serving(draws: bool = False) -> Iterator[None]:
    """Keep a warm process within this block, unless there is one already.

    If it `draws`, it loads Matplotlib at once. Only Linux can fork safely after such imports.
    """
    with ExitStack() as stack:
        if sys.platform == "linux" and WARM_VARIABLE not in os.environ:
            with suppress(OSError):  # the jobs then do without it
                _start(stack, draws)
        yield


def _start(stack: ExitStack, draws: bool) -> None:
    import subprocess
    import tempfile

    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="dealermodel-"))
    address = f"{folder}/warm"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(256)
        command = [sys.executable, "-P", "-m", f"{__package__}.job", SERVE, str(listener.fileno())]
        if draws:
            command.append("draws")
        server = subprocess.Popen(command, pass_fds=[listener.fileno()], process_group=0)
    stack.enter_context(server)
    stack.callback(server.kill)
    os.environ[WARM_VARIABLE] = address
    for name in (WARM_VARIABLE, _FIGURES_VARIABLE):
        stack.callback(os.environ.pop, name, None)


def expect_figures() -> None:
    """Have the warm process load Matplotlib after its next job has started."""
    if WARM_VARIABLE in os.environ:
        os.environ[_FIGURES_VARIABLE] = "1"


def delegate(arguments: list[str]) -> int | None:
    """Have the warm process run a job. Return its exit code, or None without that process."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[WARM_VARIABLE])
            socket.send_fds(connection, [_ACCEPTED], [sys.stderr.fileno()])
            request = {
                "folder": os.getcwd(),  # noqa: PTH109
                "arguments": arguments,
                "environment": dict(os.environ),
            }
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) != _ACCEPTED:
                return None
        except (KeyError, OSError):
            return None
        exit_code = connection.recv(1)
        return exit_code[0] if exit_code else 1  # a fork that is killed sends nothing


def serve(arguments: list[str], run_job: Callable[[list[str]], int]) -> NoReturn:
    """Be the warm process: import the libraries, and then call `run_job` in a fork for each job.

    This process must start no thread, since a lock that one held would stay locked in a fork.
    """
    from ..provenance import versions

    parent = os.getppid()
    listener = socket.socket(fileno=int(arguments[0]))
    versions()  # so that git is asked once, and not by each fork
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the system then clears away finished forks
    prepare_for_jobs()
    # Pandas imports PyArrow where that is installed, and its allocator would start a thread.
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")
    _load_tables()
    if "draws" in arguments:
        _load_figures()

    while True:
        gc.freeze()  # or each fork would copy all the objects, just to look at them
        connection = _next_caller(listener, parent)
        expects_figures = False
        with connection, connection.makefile("rb") as lines, suppress(ValueError):
            _, (stderr,), _, _ = socket.recv_fds(connection, 1, 1)
            request = json.loads(lines.readline())
            expects_figures = _FIGURES_VARIABLE in request["environment"]
            if os.fork() == 0:
                listener.close()
                os.dup2(stderr, sys.stderr.fileno())
                os.environ.update(request["environment"])
                prepare_for_jobs()
                job = functools.partial(run_job, request["arguments"])
                _run_in_fork(connection, request["folder"], job)
            os.close(stderr)
        if expects_figures:
            _load_figures()


def _next_caller(listener: socket.socket, parent: int) -> socket.socket:
    """Wait for a job to call. End this process instead, once its parent has ended in any way."""
    listener.settimeout(_WAKE_SECONDS)
    while os.getppid() == parent:
        with suppress(TimeoutError):
            connection, _ = listener.accept()
            return connection
    os._exit(0)


def _load_tables() -> None:
    importlib.import_module("dask.array")  # or xarray would, in each fork, at its first scalar
    for name in ("analysis", "sweep.stores.reading", "sweep.stores.writing", "workflow.staleness"):
        importlib.import_module(f"..{name}", __package__)


@functools.cache
def _load_figures() -> None:
    for name in ("claims", "report.page", "report.methods", "figures.summary_columns"):
        importlib.import_module(f"..{name}", __package__)
    importlib.import_module("..figures.drawing", __package__).warm_up()


def _run_in_fork(connection: socket.socket, folder: str, job: Callable[[], int]) -> NoReturn:
    def stop_when_the_caller_ends() -> None:
        with suppress(OSError):
            connection.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)

    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.chdir(folder)
        connection.sendall(_ACCEPTED)
        threading.Thread(target=stop_when_the_caller_ends, daemon=True).start()
        exit_code = job()
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        connection.sendall(bytes([exit_code]))
    finally:
        os._exit(0)

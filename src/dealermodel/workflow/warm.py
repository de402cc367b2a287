"""Start jobs from a process that has already imported what they need.

Importing xarray, SciPy and Matplotlib takes longer than making a table or a figure. So each
invocation keeps one process that has done so, and a job asks it for a fork. They talk through a
Unix socket in a private folder. A job that finds no such process does the work itself.
"""

import gc
import importlib
import itertools
import json
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .environment import WARM_VARIABLE

#: What every job needs, and what the later ones do
_FIRST = ("sweep.stores", "workflow.steps", "analysis")
_LATER = ("claims", "report.page", "figures.drawing")
_ACCEPTED = b"+"


@contextmanager
def serving() -> Iterator[None]:
    """Keep the warm process while this is open. Only Linux can fork safely after such imports."""
    import subprocess
    import tempfile

    with tempfile.TemporaryDirectory(prefix="dealermodel-") as folder:
        server = None
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            if sys.platform == "linux":
                listener.bind(address := f"{folder}/warm")
                listener.listen(256)
                command = [sys.executable, "-P", "-m", __name__, str(listener.fileno())]
                server = subprocess.Popen(command, pass_fds=[listener.fileno()], process_group=0)
                os.environ[WARM_VARIABLE] = address
        try:
            yield
        finally:
            if server:
                server.kill()
                server.wait()


def delegate(arguments: list[str]) -> int | None:
    """Have the warm process run a job. Returns its exit status, or None if there is none."""
    with socket.socket(socket.AF_UNIX) as link:
        try:
            link.connect(os.environ[WARM_VARIABLE])
            link.sendall(json.dumps([os.getcwd(), arguments]).encode() + b"\n")  # noqa: PTH109
            if link.recv(1) != _ACCEPTED:
                return None
        except (KeyError, OSError):
            return None
        return (link.recv(1) or b"\x01")[0]


def _serve(listener: socket.socket) -> None:
    from ..sweep.schedulers import when_ended

    when_ended(os.getppid(), lambda: os._exit(0))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the system then clears away finished forks
    for modules in itertools.chain([_FIRST, _LATER], itertools.repeat(())):
        for name in modules:
            importlib.import_module(f"..{name}", __package__)
        if modules is _LATER:
            importlib.import_module("..figures.style", __package__).warm_up()
        gc.freeze()  # or each fork would copy all the objects, just to look at them
        link, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            _work(link)
        link.close()


def _work(link: socket.socket) -> None:
    from .job import perform

    def stop_with_the_job() -> None:
        with suppress(OSError):
            link.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)

    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        folder, arguments = json.loads(link.makefile("rb").readline())
        os.chdir(folder)
        link.sendall(_ACCEPTED)
        threading.Thread(target=stop_with_the_job, daemon=True).start()
        status = perform(arguments)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        link.sendall(bytes([status]))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))

"""What we change in Snakemake. docs/composing.md gives the reasons.

Each patch of a function is undone when the workflow ends. If its target is not what we know, a
patch is left out with a warning.
"""

import inspect
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any, TextIO

import psutil
from snakemake.logging import logger

#: The command of each of our jobs contains this.
_OUR_COMMAND = " -m dealermodel."


@contextmanager
def warning_if_unknown(consequence: str) -> Iterator[None]:
    """Turn the errors that an unknown version of Snakemake would cause into a warning."""
    try:
        yield
    except (AttributeError, ImportError, TypeError, ValueError) as error:
        logger.warning(
            f"Warning: dealermodel does not know this Snakemake ({error}): {consequence}."
        )


def wrap(
    stack: ExitStack, owner: Any, name: str, parameters: str, wrapper: Callable[..., Any]
) -> None:
    """Replace a function of a class or a module, until the stack is closed.

    Args:
        stack: Closing it puts the original back.
        owner: The class or the module.
        name: The function's name.
        parameters: The names of the parameters that it is known to have, between spaces.
        wrapper: This is called with the original function, and then with the call's arguments.
    """
    original = getattr(owner, name)
    if list(inspect.signature(original).parameters) != parameters.split():
        raise TypeError(f"{name} has other parameters")
    if hasattr(original, "is_ours"):  # the Snakefile uses our rules as several modules
        return

    @wraps(original)
    def wrapped(*arguments: Any, **options: Any) -> Any:
        return wrapper(original, *arguments, **options)

    vars(wrapped)["is_ours"] = True
    setattr(owner, name, wrapped)
    stack.callback(setattr, owner, name, original)


def is_our_job(job: Any) -> bool:
    rule = getattr(job, "rule", None)
    command = getattr(rule, "shellcmd", None) or ""
    return _OUR_COMMAND in command


def forget_inputs(workflow: Any, outputs: Iterable[str]) -> None:
    """Do as --cleanup-metadata does, so that a changed list of inputs reruns nothing."""
    with warning_if_unknown("stores may be rebuilt without need"):
        from snakemake.io import IOFile

        if workflow.persistence:
            for output in outputs:
                workflow.persistence.cleanup_metadata(IOFile(output))


def freeze_config_files(workflow: Any, copy: Callable[[Path], Path]) -> None:
    """Give queued jobs copies of the config files, since Snakemake reads them again on the node."""
    with warning_if_unknown("do not edit the config while jobs wait"):
        settings = workflow.config_settings
        settings.configfiles = [copy(Path(path)) for path in settings.configfiles]


def steer_retries(stack: ExitStack, count_failure: Callable[[Any], None]) -> None:
    """Have `count_failure` see each failed job, before Snakemake decides whether to retry it."""

    def on_error(original: Any, scheduler: Any, job: Any, *arguments: Any, **options: Any) -> None:
        count_failure(job)
        original(scheduler, job, *arguments, **options)

    with warning_if_unknown("a job whose runs fail is retried as if it had been killed"):
        from snakemake.scheduling.job_scheduler import JobScheduler

        wrap(stack, JobScheduler, "_handle_error", "self job postprocess_job", on_error)


def stop_our_jobs_when_told(stack: ExitStack, on_sigint: Any = None) -> None:
    """Pass a signal to stop on to our jobs, which can save their state. Snakemake would wait."""

    def stop_our_jobs() -> None:
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if _OUR_COMMAND in " ".join(child.cmdline()):
                    child.terminate()

    def terminated(original: Any, scheduler: Any, *arguments: Any) -> None:
        stop_our_jobs()
        if hasattr(scheduler, "running") and all(map(is_our_job, scheduler.running)):
            signal.signal(
                signal.SIGTERM, lambda *_: None
            )  # a second would cut the cancelling short
            raise KeyboardInterrupt  # this also cancels the jobs in a queue
        original(scheduler, *arguments)

    def interrupted(*arguments: Any) -> None:
        stop_our_jobs()
        on_sigint(*arguments)

    with warning_if_unknown("`kill` will wait for the running jobs"):
        from snakemake.scheduling.job_scheduler import JobScheduler

        wrap(stack, JobScheduler, "exit_gracefully", "self args", terminated)
    if callable(on_sigint):
        with suppress(ValueError):  # only the main thread may set a handler
            signal.signal(signal.SIGINT, interrupted)
            stack.callback(signal.signal, signal.SIGINT, on_sigint)


def cancel_timers() -> None:
    """Cancel the timers that limit Snakemake's rate of jobs. They delay its exit by a second."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


def hide_profile_line() -> None:
    """Drop the line that names the profile, which Snakemake prints before loading our logger."""
    sys.stderr = _StreamWithoutProfileLine(sys.stderr)


class _StreamWithoutProfileLine:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._is_in_line = False

    def write(self, text: str) -> int:
        if self._is_in_line or text.endswith("for setting default command line arguments."):
            self._is_in_line = not text.endswith("\n")
            return len(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

"""``snakemake --logger dealermodel``: of Snakemake's messages, show only what has gone wrong.

`dealermodel run` uses it beside its progress display. Snakemake's own log file stays whole.
Snakemake imports this at every start, so it must stay light.
"""

import logging
import sys
import tempfile
from pathlib import Path

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

#: Snakemake's messages that only repeat that a job has failed
_ECHOES = ("CalledProcessError", "At least one job did not", "Exiting because a job")
#: The Slurm plugin's remarks on its own work. If they matter, an error with the advice follows.
_ASIDES = (
    *("No SLURM account given", "No account was given", "Unable to guess SLURM account"),
    *("MinJobAge", "Exception in run_job"),
)
#: Snakemake adds this to what an executor says of a job in a queue.
_QUEUE_POSTSCRIPT = "For further error details see the cluster"


class LogHandler(LogHandlerBase):  # type: ignore[misc]
    """Prints each warning and error once. Snakemake finds this class by its name."""

    writes_to_file = False
    needs_rulegraph = False
    has_filter = True
    has_formatter = True

    def __post_init__(self) -> None:
        self._printed: set[str] = set()
        #: The other messages. They are shown if no workflow starts, as for --report or --unlock.
        self._held_back: list[str] | None = []

    @property
    def writes_to_stream(self) -> bool:
        """Whether this handler prints. A dry run is left to Snakemake's own handler."""
        return not self.common_settings.dryrun

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        text = record.getMessage()
        if event == LogEvent.WORKFLOW_STARTED:
            self._held_back = None
        elif event == LogEvent.JOB_ERROR:
            self._print_once(_explain_job_error(record))
        elif text.startswith(_ASIDES):
            return
        elif record.levelno >= logging.WARNING and not any(echo in text for echo in _ECHOES):
            self._print_once(text)
        elif self._held_back is not None:
            self._held_back.append(text)

    def close(self) -> None:
        for text in self._held_back or ():
            self._print_once(text)
        super().close()

    def _print_once(self, text: str) -> None:
        if self.writes_to_stream and text not in self._printed:
            self._printed.add(text)
            print(text, file=sys.stderr)


def _explain_job_error(record: logging.LogRecord) -> str:
    """Give the queue's reason if it has ended the job, and otherwise look in the job's logs."""
    logs = [Path(log) for log in getattr(record, "log", ())]
    reason, is_from_queue, _ = (getattr(record, "rule_msg", "") or "").partition(_QUEUE_POSTSCRIPT)
    reason = reason.strip() if is_from_queue else ""
    if reason.startswith(("Error: ", "Warning: ")):
        return reason
    return _explain_failure(reason or record.getMessage(), logs)


def _explain_failure(message: str, logs: list[Path]) -> str:
    """Return the last error in a failed job's log, or else say why the log has none."""
    written = []
    for log in logs:
        try:
            text = log.read_text("utf-8", "replace") if log.exists() else ""
            _, found, cause = f"\n{text}".rpartition("\nError: ")
            if found:
                return f"Error: {cause.strip()}"
            # A full disk would have kept the job from logging its error.
            # The folder is missing if the job ended before it began, as it can in a queue.
            folder = next(filter(Path.exists, log.parents))
            with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                probe.write(bytes(4096))
        except OSError as error:
            return f"Error: a job failed, and could not write its log {log}: {error.strerror}."
        if text:
            written.append(f"Its log is {log}.")
    if logs and not written:
        written = ["It ended without a word, as when killed."]
    return " ".join([message, *written])

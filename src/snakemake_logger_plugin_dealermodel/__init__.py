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


class LogHandler(LogHandlerBase):  # type: ignore[misc]
    writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def __post_init__(self) -> None:
        self._said: set[str] = set()
        #: Shown at the end if no workflow starts, as for --report or --unlock
        self._held: list[str] | None = []

    @property
    def writes_to_stream(self) -> bool:
        """A dry run is left to Snakemake's own handler."""
        return not self.common_settings.dryrun

    def emit(self, record: logging.LogRecord) -> None:
        event, text = getattr(record, "event", None), record.getMessage()
        if event == LogEvent.WORKFLOW_STARTED:
            self._held = None
        elif event == LogEvent.JOB_ERROR:
            self._say(_cause(text, [Path(log) for log in getattr(record, "log", ())]))
        elif record.levelno >= logging.WARNING and not any(echo in text for echo in _ECHOES):
            self._say(text)
        elif self._held is not None:
            self._held.append(text)

    def close(self) -> None:
        for text in self._held or ():
            self._say(text)
        super().close()

    def _say(self, text: str) -> None:
        if self.writes_to_stream and text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr)


def _cause(message: str, logs: list[Path]) -> str:
    """A failed job's own last word, or else why it has left none."""
    for log in logs:
        try:
            text = log.read_text("utf-8", "replace") if log.exists() else ""
            _, found, cause = f"\n{text}".rpartition("\nError: ")
            if found:
                return f"Error: {cause.strip()}"
            with tempfile.TemporaryFile(dir=log.parent, buffering=0) as probe:
                probe.write(bytes(4096))
        except OSError as error:
            return f"Error: a job failed, and could not write its log {log}: {error.strerror}."
        message += f" Its log is {log}." if text else " It ended without a word, as when killed."
    return message

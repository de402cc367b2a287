"""Pass on to the progress display what a sweep on a Dask cluster is waiting for.

The display may be in another process than the sweep, so the text goes through a file.
"""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

from .._helpers import files
from .layout import Layout

#: A sweep keeps rewriting its note. An older one was left by a sweep that was killed.
VALID_SECONDS = 20.0


def _path(layout: Layout) -> Path:
    return layout.work / "waiting.json"


def write_cause(layout: Layout, cause: str) -> None:
    """Note what the runs wait for. An empty text means that they wait no more."""
    with suppress(OSError):
        if cause:
            files.write(_path(layout), json.dumps({"process": os.getpid(), "cause": cause}))
        else:
            _path(layout).unlink()


def read_cause(layout: Layout, of_any_process: bool) -> str:
    """Return what this process's runs wait for, or any process's. The text is empty if nothing."""
    with suppress(OSError, ValueError, KeyError):
        note = json.loads(_path(layout).read_text())
        is_recent = time.time() - _path(layout).stat().st_mtime < VALID_SECONDS
        if is_recent and (of_any_process or note["process"] == os.getpid()):
            return str(note["cause"])
    return ""

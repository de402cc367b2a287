"""A recipe is a small file that holds all that one job needs. It is an input of that job.

It is also how we tell Snakemake what to run, in a dry run too: the recipe of a stale product is
newer than the product, and that of a fresh one is older.
"""

import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import files

FOLDER = Path(".snakemake", "dealermodel")
#: In seconds since 1970: before any result was made
LONG_AGO = 86_400
#: A recipe may be read for as long as its job waits in a queue.
KEPT_SECONDS = 30 * 86_400


def path_of(name: str) -> Path:
    return FOLDER / f"{name}.json"


def read(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_text()))


def write(name: str, recipe: dict[str, Any], newer_than: float | None) -> Path:
    """Write a recipe that makes its job run, or with `newer_than` None one that does not."""
    path = path_of(name)
    # Snakemake overlooks a newer input if its content is what the job last saw.
    files.write(path, json.dumps(recipe | {"written": time.time_ns()}))
    if newer_than is None:
        mark_done(path)
    elif newer_than >= path.stat().st_mtime:
        os.utime(path, (newer_than + 1, newer_than + 1))
    return path


def mark_done(path: Path) -> None:
    os.utime(path, (LONG_AGO, LONG_AGO))


def forget_old() -> None:
    for path in FOLDER.glob("*"):
        with suppress(OSError):
            if path.stat().st_ctime < time.time() - KEPT_SECONDS:
                path.unlink()

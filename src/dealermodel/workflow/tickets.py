"""A ticket is a small JSON file that holds all that one job needs. It is that job's first input.

Tickets are also how Snakemake learns what to run, in a dry run too: the ticket of a stale product
is dated after the product's files, and that of a fresh one long before them.
"""

import json
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict

from .._helpers import files
from ..provenance import digest
from ..runs import checkpoint
from ..sweep.layout import Layout

FOLDER = Path(".snakemake", "dealermodel")
#: A date before any result was made, in seconds since 1970
LONG_AGO = 86_400
#: A ticket is kept this long, since its job may wait in a queue.
KEPT_SECONDS = 30 * 86_400


class ClusterSettings(TypedDict):
    """The arguments of `Runner.connected`."""

    address: str
    worker_timeout: float
    backlog: int | None


class Ticket(TypedDict):
    """What every job is told."""

    results: str  # the results folder
    cluster: ClusterSettings | None


class PlannedBatch(TypedDict):
    """A `Batch` as plain data."""

    model: str
    keys: dict[str, Any]
    seeds: list[int]
    recipe_key: str  # the job must arrive at the same hash, or else it runs other code


class PointsToRefine(TypedDict):
    """Some points of a study with a precision, which may need more seeds."""

    keys: dict[str, Any]  # of the study
    indices: list[int]  # in `study.points`


class RunsTicket(Ticket):
    """The ticket of a job that computes runs. `sizing.Job` explains its fields."""

    batches: list[PlannedBatch]
    to_refine: list[PointsToRefine]
    recipe_keys: list[str]
    checkpoint_seconds: float
    threads: int
    seconds: float
    megabytes: float


class ProductTicket(Ticket):
    """The ticket of a job that makes a `Product`."""

    step: str
    arguments: dict[str, Any]  # for the step's function
    identity: str
    receipt_path: str
    code_files: list[str]
    code_digest: str  # of those files, when the ticket was written
    input_identities: dict[str, str]  # by the paths of the inputs' receipts
    obsolete: dict[str, list[str]]  # files to delete afterwards, by the paths of their receipts


def path_of(layout: Layout, name: str) -> Path:
    """Name a job's ticket. Each results folder has its own, since a Snakefile may have several."""
    return FOLDER / digest(str(layout.root))[:8] / f"{name}.json"


def read(path: Path) -> Any:
    """Return a `RunsTicket` or a `ProductTicket`."""
    return json.loads(path.read_text())


def write(path: Path, ticket: Mapping[str, Any]) -> None:
    """Write a ticket, with the present date."""
    _failure_note(path).unlink(missing_ok=True)
    # Snakemake overlooks a newer input if its content is what the job last saw.
    files.write(path, json.dumps({**ticket, "written": time.time_ns()}))


def mark_due(path: Path, outputs_changed: float) -> None:
    """Make Snakemake run a ticket's job, by dating the ticket after the job's outputs."""
    if outputs_changed >= path.stat().st_mtime:
        os.utime(path, (outputs_changed + 1, outputs_changed + 1))


def mark_done(path: Path) -> None:
    """Keep Snakemake from running a ticket's job, by dating the ticket before any output."""
    os.utime(path, (LONG_AGO, LONG_AGO))


def mark_hopeless(path: Path) -> None:
    """Note that a ticket's job has failed, and would fail alike if it were tried again."""
    with suppress(OSError):
        _failure_note(path).touch()


def is_hopeless(path: Path) -> bool:
    return _failure_note(path).exists()


def _failure_note(path: Path) -> Path:
    return path.with_suffix(".failed")


def last_saved(path: Path) -> float:
    """Return when a run or a checkpoint of a ticket's points was last written, or else 0."""
    dates = [0.0]
    with suppress(OSError, ValueError):
        ticket = read(path)
        keys = set(ticket.get("recipe_keys", ()))
        layout = Layout(Path(ticket["results"]))
        folders = [folder for folder in layout.cache.glob("*/*") if folder.name in keys]
        checkpoints = [
            file
            for file in layout.checkpoints.glob(f"*{checkpoint.SUFFIX}")
            if file.name.partition("-seed-")[0] in keys
        ]
        for saved in (*folders, *checkpoints):
            with suppress(FileNotFoundError):  # another job has just finished that run
                dates.append(saved.stat().st_mtime)
    return max(dates)


def frozen_copy_of(path: Path) -> Path:
    """Copy a config file beside the tickets, so that the user may edit it while jobs wait."""
    content = path.read_bytes()
    copy = (FOLDER / f"{digest(content.hex())}{path.suffix}").absolute()
    files.write(copy, content)
    return copy


def delete_old() -> None:
    """Delete the tickets and copies that no job can still be waiting for."""
    for path in FOLDER.rglob("*.*"):
        with suppress(OSError):
            if path.stat().st_ctime < time.time() - KEPT_SECONDS:
                path.unlink()

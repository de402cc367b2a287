"""``dealermodel status``: how far the work is, from any machine that sees the results folder."""

import json
import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from .. import files
from ..config import Config, load_config, parse_config
from ..errors import DealerModelError
from ..sweep import progress
from ..sweep.display import as_table, new_console
from ..sweep.layout import Layout
from .products import products_of

#: A running workflow rewrites its note this often, unless its grid is so large that it takes long.
BEAT_SECONDS = 5.0
#: On another machine, a workflow that has been silent for this long is taken to have been killed.
SILENCE_SECONDS = 120.0


def _note_path(layout: Layout) -> Path:
    return layout.work / "invocation.json"


def _read_note(layout: Layout) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return dict(json.loads(_note_path(layout).read_text()))
    return {}


def sign_on(layout: Layout, config: Config, rate: float) -> None:
    tree = {key: x for key, x in config.tree.items() if key != "user"}
    process = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time()}
    files.write(
        _note_path(layout), json.dumps(process | {"rate": rate, "config": tree}, default=str)
    )


def sign_off(layout: Layout) -> None:
    with suppress(OSError):
        files.write(_note_path(layout), json.dumps({"config": _read_note(layout).get("config")}))


def _is_running(note: dict[str, Any]) -> bool:
    if note.get("host") == socket.gethostname():
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(note["pid"])
            return (
                process.create_time() < note["time"] + 1
                and process.status() != psutil.STATUS_ZOMBIE
            )
        return False
    return time.time() - note.get("time", 0) < SILENCE_SECONDS


def show(path: Path | None, layout: Layout) -> None:
    """This writes nothing and takes no lock. With no `path`, the config is the last one run."""
    note = _read_note(layout)
    if not (path or note.get("config")):
        raise DealerModelError(
            f"no workflow has run in {layout.root.absolute()}; go to its folder, or name a config"
        )
    config = load_config([path]) if path else parse_config(note["config"])
    plan, running = progress.look(config, layout), _is_running(note)
    rows = progress.rows_of(plan)
    sentence = progress.outlook(rows, note["rate"] if running else 0)
    fresh = [x.is_fresh() for x in products_of(config, layout).values() if x.wanted]
    done, total = sum(fresh), len(fresh)
    rows.append(progress.Row("tables, figures", done, total - done, f"{done}/{total} jobs"))

    console = new_console(stderr=False)
    console.print(
        f"A workflow is running on {note['host']}." if running else "No workflow is running."
    )
    console.print(as_table((rows, sentence), console, everything=True))
    for line in plan.warnings():
        console.print(line, soft_wrap=True)
    for line in progress.unconverged(plan.surveys.values()):
        console.print(f"Not converged: {line}", soft_wrap=True)

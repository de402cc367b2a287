"""Find out whether a Dask worker can use the client's results folder.

The same path may be another folder on another machine, or be closed to the worker's user. So the
client makes a file there that only its own user may open, and the worker tries to.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._helpers import files
from .layout import Layout


@contextmanager
def new_proof(layout: Layout) -> Iterator[str]:
    """Yield the path of a new file in the results folder, for the workers' `can_write`."""
    if files.why_unwritable(layout.work):
        yield str(layout.work.absolute() / "shared-with-nobody")
        return
    layout.work.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(prefix="shared-", dir=layout.work.absolute()) as file:
        yield file.name


def can_write(folder: str, proof: str) -> bool:
    """Tell whether this process can read and write one of the client's folders, as the client can.

    Another user is ruled out even where a folder is open to all, because the files that one of the
    two makes could be closed to the other.
    """
    try:
        Path(proof).open("r+b").close()
        os.scandir(files.nearest_existing(Path(folder))).close()
        return not files.why_unwritable(Path(folder))
    except OSError:
        return False

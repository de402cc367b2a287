"""One writer at a time in a results folder."""

import fcntl
from typing import IO

from ..errors import DealerModelError
from .layout import DEFAULT, Layout


def lock_results(layout: Layout = DEFAULT) -> IO[str]:
    """Hold the folder until the returned file is closed, or this process ends in any way.

    Snakemake's own lock outlives a killed process, and would have to be removed by hand.
    """
    layout.work.mkdir(parents=True, exist_ok=True)
    file = (layout.work / "lock").open("w")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise DealerModelError(
            f"another workflow is running in {layout.root.resolve()}; wait for it to end"
        ) from None
    except OSError:
        pass  # Some cluster file systems have no locks. Every write is atomic all the same.
    return file

"""One writer at a time in a results folder."""

import fcntl
from typing import IO

from ..errors import DealerModelError
from .layout import LOCK, RESULTS


def lock_results() -> IO[str]:
    """Hold the folder until the returned file is closed, or this process ends in any way.

    Snakemake's own lock outlives a killed process, and would have to be removed by hand.
    """
    LOCK.parent.mkdir(parents=True, exist_ok=True)
    file = LOCK.open("w")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise DealerModelError(
            f"another workflow is running in {RESULTS.resolve()}; wait for it to end"
        ) from None
    except OSError:
        pass  # Some cluster file systems have no locks. Every write is atomic all the same.
    return file

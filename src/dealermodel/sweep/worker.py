"""What a Dask worker runs.

It is called by name and handed plain data, so the worker may have another version of Python, and
the scheduler needs no copy of this package.
"""

import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from distributed import Reschedule, get_worker

from .. import engine, sources
from ..errors import DealerModelError
from ..runs import Recipe
from ..runs.checkpoint import Saver, StoppedError
from . import cache

#: Tasks that travel as pickled code, as the reductions do, need this to be the same everywhere.
BUILD = f"Python {sys.version_info[:2]}, dealermodel {sources.running_digest(sources.ALL)}"


class UnfitWorkerError(DealerModelError):
    """A worker would not compute what was asked for."""


def compute(
    bundle: Sequence[tuple[dict[str, Any], Sequence[int]]],
    checkpoints: str,
    proof_of_sharing: str,
    checkpoint_seconds: float,
) -> list[tuple[bytes | Exception, float]]:
    """For each seed of each recipe, its encoded run or its error, and its CPU time.

    Checkpoints are kept only if this worker can see the file `proof_of_sharing`.
    """
    folder = Path(checkpoints) if Path(proof_of_sharing).exists() else None
    is_cancelled = _cancellation()
    answers: list[tuple[bytes | Exception, float]] = []
    for fields, seeds in bundle:
        recipe = Recipe(**fields)
        if (own := engine.fingerprint(recipe.engine, recipe.arguments)) != recipe.fingerprint:
            raise UnfitWorkerError(
                f"the worker at {get_worker().address} has a different engine "
                f"({own}, not {recipe.fingerprint})"
            )
        for seed in seeds:
            began = time.thread_time()
            checkpoint = Saver(folder, recipe, seed, checkpoint_seconds, is_cancelled)
            try:
                result = recipe.compute(seed, checkpoint)
            except StoppedError:
                raise Reschedule from None  # for another worker, if anybody still wants it
            except Exception as error:
                answers.append((error, 0.0))
            else:
                seconds = time.thread_time() - began
                answers.append((cache.encode(recipe, seed, result), seconds))
    return answers


def _cancellation() -> Callable[[], bool]:
    """Tells whether the present task has been cancelled, or its worker is closing.

    Dask has no public way to ask. tests/test_dask.py fails if this private one changes.
    """
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state == "cancelled" or worker.status.name == "closing"

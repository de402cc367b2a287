"""What a Dask worker runs. Clients of every release name this module, so it must keep its name.

A worker is told its function by name, and only plain data travels either way. So it may have
another version of Python than the client, and the scheduler needs no copy of this package.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from distributed import Reschedule, get_worker

from .. import engine
from ..errors import DealerModelError
from ..runs import Recipe, checkpoint
from ..runs.checkpoint import Courier, HandedBackError, Saver, StoppedError
from . import sharing
from .batches import Outcome
from .cluster import BUILD as BUILD  # a client asks for it here
from .runner import compute_seeds

#: A new worker first saves a run after this time, and later after as long as it has been at work.
#: So a run gains from every worker, even from one that dies within `checkpoint_seconds`.
FIRST_SAVE_SECONDS = 2.0
#: A worker that takes over a run gives its last worker this long to save it.
HANDOVER_SECONDS = 1.0
_AT_WORK_SINCE = time.monotonic()
_ENDING = ("closing_gracefully", "closing", "closed")

#: An `Outcome` without classes of ours, which a client of another release could not unpickle
PlainOutcome = tuple[tuple[int, ...], SimpleNamespace | BaseException, float]


def compute_files(
    bundle: Sequence[tuple[dict[str, Any], Sequence[int]]],
    checkpoints: str,
    proof_of_sharing: str,
    checkpoint_seconds: float,
    states: Mapping[str, bytes] | None = None,
) -> list[list[PlainOutcome]]:
    """Compute a bundle of runs, or as much of it as this worker can without losing work.

    A worker that can use the client's folder for checkpoints saves its runs there. Any other ends
    its task when a save is due, and hands the run's state back.

    Args:
        bundle: For each point, its `Recipe.as_data()` and its seeds.
        checkpoints: The client's folder for checkpoints.
        proof_of_sharing: A file beside that folder, by which a worker knows that it is the same.
        checkpoint_seconds: How often a long run saves its state.
        states: The checkpoints that these runs have, by their file names. A client of an earlier
            release gives None, and is handed no state back.

    Returns:
        For each point, a list of outcomes. Each has some seeds, then their file with its `name`
        and `data` or their error or the `state` of an unfinished run, and then their CPU time in
        seconds. The runs that come after an unfinished one have no outcome.

    Raises:
        DealerModelError: If this worker's engine would give other numbers than the client's.
    """
    folder = Path(checkpoints) if sharing.can_write(checkpoints, proof_of_sharing) else None
    first_seconds = max(time.monotonic() - _AT_WORK_SINCE, FIRST_SAVE_SECONDS)
    new_saver: Callable[..., Saver] = partial(Saver, first_seconds=first_seconds)
    if not folder and states is not None:
        new_saver = partial(Courier, states, first_seconds=first_seconds)
    runs = [(_checked_recipe(recipe_data), seeds) for recipe_data, seeds in bundle]
    if folder and _was_held_before(runs, folder, states or {}):
        time.sleep(HANDOVER_SECONDS)

    is_cancelled = _cancellation_check()
    answer: list[list[PlainOutcome]] = [[] for _ in runs]
    for (recipe, seeds), outcomes in zip(runs, answer, strict=True):
        try:
            for outcome in compute_seeds(
                recipe, seeds, folder, checkpoint_seconds, is_cancelled, new_saver
            ):
                outcomes.append(_as_plain_data(outcome))
        except HandedBackError as unfinished:
            outcomes.append(((unfinished.seed,), SimpleNamespace(state=unfinished.state), 0.0))
            break
        except StoppedError:
            raise Reschedule from None  # another worker takes over, if anybody still wants the task
    return answer


def _checked_recipe(data: dict[str, Any]) -> Recipe:
    recipe = Recipe.from_data(data)
    fingerprint = engine.fingerprint(recipe.engine, recipe.arguments)
    if fingerprint != recipe.fingerprint:
        raise DealerModelError(
            f"the worker at {get_worker().address} has a different engine "
            f"({fingerprint}, not {recipe.fingerprint})"
        )
    return recipe


def _was_held_before(
    runs: Sequence[tuple[Recipe, Sequence[int]]], folder: Path, states: Mapping[str, bytes]
) -> bool:
    """Tell whether another worker has saved one of these runs since the client sent their states.

    Dask passes on the tasks of a closing worker at once, and does not wait for it to save them.
    """
    begun = checkpoint.begun(folder)
    for recipe, seeds in runs:
        for seed in begun.get(recipe.key, set()).intersection(seeds):
            if checkpoint.read(folder, recipe, seed) != states.get(
                checkpoint.name_of(recipe, seed)
            ):
                return True
    return False


def _as_plain_data(outcome: Outcome) -> PlainOutcome:
    if isinstance(outcome.result, BaseException):
        return outcome.seeds, outcome.result, outcome.cpu_seconds
    file = SimpleNamespace(name=outcome.result.name, data=outcome.result.data)
    return outcome.seeds, file, outcome.cpu_seconds


def _cancellation_check() -> Callable[[], bool]:
    """Return a function that tells whether this task is cancelled, or its worker is closing.

    Dask has no public way to ask. tests/test_dask.py fails if this private one changes.
    """
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state == "cancelled" or worker.status.name in _ENDING

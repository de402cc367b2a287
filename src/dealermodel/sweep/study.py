"""Run a whole study from Python."""

import os
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr
from dask.local import get_sync

from .. import files, values
from ..config import Config, Study
from ..config.grids import read_study
from ..config.studies import CHECKPOINT_SECONDS, WORKER_TIMEOUT, read_checkpoint_seconds
from ..engine.loading import require_unedited
from ..errors import DealerModelError, DealerModelWarning
from . import cache, precision, usage
from .batches import SECONDS_PER_RUN, Batch, bundles, count_runs, merged
from .contents import Contents
from .display import View, new_console, showing
from .execute import run_in_threads
from .layout import Layout
from .plan import Plan, survey
from .progress import Pace, judge_some, look, rows_of, unconverged
from .reading import open_store
from .schedulers import (
    RUNS_WORTH_PROCESSES,
    Scheduler,
    available_cores,
    call_each,
    can_start_processes,
    in_processes,
)
from .stores import write_store

if TYPE_CHECKING:
    from distributed import Client

#: A study that takes less memory than this is returned in memory, and leaves no store behind.
LOADED_BYTES = 300_000_000


def run_study(
    *,
    client: "Client | str | None" = None,
    results: str | os.PathLike[str] = "results",
    cores: int | None = None,
    progress: bool = True,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    worker_timeout: float = WORKER_TIMEOUT,
    **keys: Any,
) -> xr.Dataset:
    """Run a study, and return the Dataset that the workflow would store for it.

    Only the runs that the cache lacks are computed, and they are cached as they finish. So after an
    interruption, the same call goes on where it stopped.

    Args:
        client: A Dask client, or a scheduler's address, to compute on.
        results: The folder that holds the cache. The default is shared with the workflow.
        cores: How many of this machine's cores to use; by default all.
        progress: Whether to show how far the work is.
        checkpoint_seconds: How often a long run saves its state.
        worker_timeout: How many seconds to wait while the cluster has no worker.
        **keys: The keys of a study in the config, such as `N`, `u`, `seeds`, `precision` and
            `model`. A list, a range or an array makes its key a dimension.

    Raises:
        ConfigError: If a key or a point is not valid. Nothing has been computed then.

    Warns:
        DealerModelWarning: Of all that the workflow warns of, such as a short warm-up.
    """
    study, layout = read_study("study", keys), Layout(Path(results).expanduser().absolute())
    cores = values.read("cores", values.whole(1, 100_000), cores or available_cores())
    seconds = read_checkpoint_seconds(checkpoint_seconds)
    require_unedited()
    plan = Plan(Config({study.name: study}, None, WORKER_TIMEOUT, {}), layout)
    for text in plan.warnings():
        warnings.warn(text.removeprefix(f"{study.name}: "), DealerModelWarning, stacklevel=2)
    cache.discard(plan.damaged)
    found, console = plan.surveys[study.name], new_console()

    with ExitStack() as stack:
        scratch, cluster = stack.enter_context(usage.scratch_for(study, layout)), None
        compute: Any = partial(_compute_here, cores=cores, layout=layout, seconds=seconds)
        if client is not None:
            from .cluster import connect

            cluster = stack.enter_context(connect(client, worker_timeout, layout))
            compute = partial(cluster.run, checkpoint_seconds=seconds)
        if progress and not found.complete:
            stack.enter_context(showing(_viewer(plan.config, layout), console))
        if found.missing:
            compute(merged(found.missing))
        if study.precision:
            precision.refine(precision.climbs(study, layout), compute)
            found = survey(study, layout, trusted_until=float("inf"))

        scheduler: Scheduler = get_sync
        if cluster and cluster.can_reduce():
            scheduler = cluster.get
        elif _is_worth_processes(found.wanted, cores):
            scheduler = in_processes(cores)
        runs = _stored(study, scratch / "runs.zarr", layout, scheduler)
    for line in unconverged([found]):
        console.print(f"Not converged: {line}", soft_wrap=True)
    return runs


def _viewer(config: Config, layout: Layout) -> Any:

    pace = Pace(rows_of(look(config, layout)))

    def view() -> View:
        judge_some(plan := look(config, layout))
        return (rows := rows_of(plan)), pace.outlook(rows)

    return view


def _is_worth_processes(batches: list[Batch], cores: int) -> bool:
    return cores > 1 and count_runs(batches) >= RUNS_WORTH_PROCESSES and can_start_processes()


def _compute_here(batches: list[Batch], cores: int, layout: Layout, seconds: float) -> None:
    """Starting a run holds the GIL, so threads would queue for it if the runs are short."""
    brief = min(10 * cores * SECONDS_PER_RUN, 0.5)
    short = [batch for batch in batches if batch.seconds_each < brief]
    if not _is_worth_processes(short, cores):
        run_in_threads(batches, cores, layout, seconds)
        return
    calls = [partial(_attempt, bundle, 1, layout, seconds) for bundle in bundles(short, 0.5)]
    errors = call_each(calls, in_processes(cores))
    errors.append(_attempt([x for x in batches if x.seconds_each >= brief], cores, layout, seconds))
    for error in filter(None, errors):
        raise error


def _attempt(*arguments: Any) -> DealerModelError | None:
    """A failed run is reported at the end, so that it does not stop the other bundles."""
    try:
        run_in_threads(*arguments)
    except DealerModelError as error:
        return error
    return None


def _stored(study: Study, path: Path, layout: Layout, scheduler: Scheduler) -> xr.Dataset:
    write_store(study, path, layout, scheduler)
    if (runs := open_store(path)).nbytes < LOADED_BYTES:
        return runs.load()
    # Equal studies share a name, so repeating a call does not fill the disk.
    with files.whole(kept := layout.large_stores / f"{Contents(study).hash()}.zarr") as draft:
        path.rename(draft)
    return open_store(kept)

"""Run a whole study from Python."""

import atexit
import functools
import os
import shutil
import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import xarray as xr

from .._helpers import files, values
from ..config import Config, Study
from ..config.grids import read_study
from ..config.readers import CHECKPOINT_SECONDS, WORKER_TIMEOUT
from ..config.signatures import StudyKeys, documents_keys
from ..config.studies import read_checkpoint_seconds
from ..engine.fingerprinting import require_unedited
from ..errors import DealerModelWarning
from ..runs.datasets import unknown_observables
from . import cache, usage
from .layout import Layout
from .plan import Plan, Survey, survey_study
from .precision import samplers_of
from .progress import ProgressReporter, describe_unconverged
from .runner import Runner
from .schedulers import Scheduler, available_cores
from .stores.checks import Contents, refuse_collisions
from .stores.reading import open_store
from .stores.writing import write_store

if TYPE_CHECKING:
    from distributed import Client

#: A study that takes less memory than this is returned in memory, and leaves no store behind.
LOADED_BYTES = 300_000_000


@documents_keys()
def run_study(
    *,
    client: "Client | str | None" = None,
    results: str | os.PathLike[str] = "results",
    cores: int | None = None,
    progress: bool = True,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    worker_timeout: float = WORKER_TIMEOUT,
    **keys: Unpack[StudyKeys],
) -> xr.Dataset:
    """Run a study, and return the Dataset that the workflow would store for it.

    A study is a grid of points, each of which is run once for each seed. A list, a range or an
    array makes its key a dimension of the grid. The default model needs `N`. A key that is left
    out has the default that it has in `simulate`, and `seeds` is 8. Each model takes only some of
    the keys; see config/README.md#other-models.

    Only the runs that the cache lacks are computed, and they are cached as they finish. So after an
    interruption, the same call goes on where it stopped.

    Args:
        client: A Dask client, or a scheduler's address, to compute on.
        results: The folder that holds the cache. The default is shared with the workflow. It may
            be read-only if it has every run. It cannot be a URL.
        cores: How many of this machine's cores to use; by default all.
        progress: Whether to show how far the work is.

    Returns:
        A Dataset with the variables of `simulate`, or of the model's own such function. Their first
        dimensions are the grid's and `seed`, as in `profile(N, u, seed, r)`. The keys that all
        points share are its attributes. A study of over 300 MB is read from disk as it is needed.
        See docs/results.md.

    Raises:
        ConfigError: If a key or a point is not valid. Nothing has been computed then.
        DealerModelError: Before computing, if the cache could not keep the runs. After computing
            all the others, if a run has failed.

    Warns:
        DealerModelWarning: Of all that the workflow warns of, such as a short warm-up.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     runs = run_study(N=[2, 3], seeds=4, t_end=100, results=folder, progress=False)
        >>> runs.mean_interval.dims, runs.mean_interval.shape
        (('N', 'u', 'seed'), (2, 1, 4))
    """
    study = read_study("study", keys)
    layout = Layout(files.local_path(results, "results =").absolute())
    cores = values.read("cores", values.integer(1, 100_000), cores or available_cores())
    runner = Runner(layout, cores, read_checkpoint_seconds(checkpoint_seconds))
    require_unedited()

    config = Config({study.name: study}, None, WORKER_TIMEOUT, {})
    plan = Plan(config, layout)
    for text in plan.warnings():
        warnings.warn(text.removeprefix(f"{study.name}: "), DealerModelWarning, stacklevel=2)
    cache.require_room((batch.recipe for batch in plan.to_compute), layout)
    cache.discard(plan.damaged)
    survey = plan.surveys[study.name]
    reporter = ProgressReporter(config, layout)
    if progress:
        for text in plan.suggestions():
            reporter.console.print(text.removeprefix(f"{study.name}: "), soft_wrap=True)

    with ExitStack() as stack:
        scratch = stack.enter_context(usage.scratch_folder_for(study, layout))
        refuse_collisions(study, scratch)
        stack.enter_context(runner.connected(client, worker_timeout))
        if progress and not survey.is_complete:
            stack.enter_context(reporter.reporting())
        runner.complete(plan.to_compute, samplers_of(study, layout))
        if study.precision:
            survey = survey_study(study, layout, trusted_until=time.time())
        runs = _gather_runs(survey, runner, scratch)

    for text in unknown_observables(study.points[0], runs):
        warnings.warn(text, DealerModelWarning, stacklevel=2)
    for line in describe_unconverged([survey]):
        reporter.console.print(f"Not converged: {line}", soft_wrap=True)
    return runs


def _gather_runs(survey: Survey, runner: Runner, scratch: Path) -> xr.Dataset:
    """Return a study's cached runs as one Dataset, by way of a store in the scratch folder."""
    layout = runner.layout
    is_in_results = scratch.is_relative_to(layout.root)
    scheduler = runner.cluster_scheduler() if is_in_results else None
    if scheduler is None:
        scheduler = runner.local_scheduler(in_processes=runner.is_worth_processes(survey.wanted))
    try:
        return _write_and_open(survey.study, scratch, layout, scheduler)
    except OSError as error:
        if not (files.is_disk_full(error) and is_in_results):
            raise
        with usage.temporary_folder(f"the disk of {layout.root} is full") as elsewhere:
            scheduler = runner.local_scheduler(in_processes=False)
            return _write_and_open(survey.study, Path(elsewhere), layout, scheduler)


def _write_and_open(
    study: Study, scratch: Path, layout: Layout, scheduler: Scheduler
) -> xr.Dataset:
    """Write a store, and load it. If it is too large for that, move it to a lasting place."""
    path = scratch / "runs.zarr"
    write_store(study, path, layout, scheduler)
    runs = open_store(path)
    if runs.nbytes < LOADED_BYTES:
        return runs.load()
    if path.is_relative_to(layout.large_stores):
        folder = layout.large_stores
    else:
        folder = _folder_until_exit()
    # Equal studies share a name, so repeating a call does not fill the disk.
    lasting_path = folder / f"{Contents(study).hash()}.zarr"
    with files.atomic_write(lasting_path) as draft:
        path.rename(draft)
    return open_store(lasting_path)


@functools.cache
def _folder_until_exit() -> Path:
    """Make a temporary folder for the large stores that the results folder cannot take."""
    folder = tempfile.mkdtemp(prefix="dealermodel-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)

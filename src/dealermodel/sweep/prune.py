"""Find, and on request delete, what the cache holds that no given config uses."""

import os
from collections.abc import Iterable
from pathlib import Path

from .. import files
from ..config import Config
from ..runs import archive, checkpoint
from . import cache
from .layout import DEFAULT, Layout
from .plan import survey
from .usage import running_studies


def unused_runs(configs: Iterable[Config], layout: Layout = DEFAULT) -> list[Path]:
    """Cached runs and checkpoints, but for those of a `run_study` that is running."""
    used: set[Path] = set()
    stored = {*layout.cache.rglob("seed-*.npz"), *layout.checkpoints.glob(f"*{checkpoint.SUFFIX}")}
    studies = [study for config in configs for study in config.studies.values()]
    for study in [*studies, *running_studies(layout).values()]:
        found = survey(study, layout)
        unsettled, most = set(found.unsettled), study.first_seeds(study.max_seeds)
        for place, batch in enumerate(found.wanted):
            for seed in most if place in unsettled else batch.seeds:
                used.add(path := cache.path_of(batch.recipe, seed, layout))
                if not path.exists():
                    used.add(checkpoint.path_of(layout.checkpoints, batch.recipe, seed))
    unused = sorted(stored - used)
    for path in unused:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 64, 0))
            archive.refuse_newer(path, file.read())
    return unused


def leftovers(layout: Layout = DEFAULT) -> list[Path]:
    """The half-written files of killed jobs, and the stores that `run_study` can rebuild."""
    found = set(layout.large_stores.glob("*"))
    if running := running_studies(layout):  # any draft may be theirs
        return sorted(path for path in found - set(running) if not path.match(files.DRAFTS))
    drafts = [*layout.cache.rglob(files.DRAFTS), *layout.checkpoints.glob(files.DRAFTS)]
    return sorted([*drafts, *found])


def delete(runs: Iterable[Path], layout: Layout = DEFAULT) -> None:
    for path in runs:
        files.remove(path)
        for folder in path.parents[:2]:
            if layout.cache in folder.parents and not any(folder.iterdir()):
                folder.rmdir()

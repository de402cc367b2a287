"""Find, and on request delete, what the cache holds that no given config uses."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from .. import files
from ..config import Config
from ..runs import archive, checkpoint
from . import cache, cachefiles, packing
from .layout import DEFAULT, Layout
from .plan import survey
from .usage import running_studies


class Unused(NamedTuple):
    """A file, or some runs of a pack."""

    path: Path
    seeds: list[int]  # none for a checkpoint
    is_whole: bool

    def paths(self) -> list[Path]:
        return [self.path] if self.is_whole else [self.path / str(seed) for seed in self.seeds]

    def size(self) -> float:
        """In bytes."""
        held = cachefiles.seeds_in(self.path.parent, self.path.name)
        return self.path.stat().st_size * (1 if self.is_whole else len(self.seeds) / len(held))


def unused(configs: Iterable[Config], layout: Layout = DEFAULT) -> Iterator[Unused]:
    """Cached runs and checkpoints, but for those of a `run_study` that is running."""
    # Listed first, so that nothing is judged which a study that starts meanwhile has written
    stored = {folder: cache.files_in(folder) for folder in packing.folders(layout)}
    checkpoints = set(layout.checkpoints.glob(f"*{checkpoint.SUFFIX}"))
    begun, used = checkpoint.begun(layout.checkpoints), defaultdict(list)
    studies = [study for config in configs for study in config.studies.values()]
    for study in [*studies, *running_studies(layout).values()]:
        found = survey(study, layout)
        unsettled, most = set(found.unsettled), study.first_seeds(study.max_seeds)
        for place, batch in enumerate(found.wanted):
            seeds = most if place in unsettled else batch.seeds
            used[folder := cache.folder_of(batch.recipe, layout)].append(seeds)
            if saved := begun.get(batch.recipe.key, set()).intersection(seeds):
                for seed in cache.lacking(folder, saved)[0]:
                    checkpoints.discard(checkpoint.path_of(layout.checkpoints, batch.recipe, seed))
    yield from (Unused(_readable(path), [], True) for path in sorted(checkpoints))
    for folder, held in stored.items():
        kept = set[int]().union(*used[folder])
        for name, own in held.items():
            others = [seed for seed in own if seed not in kept]
            if len(others) == len(own):
                yield Unused(_readable(folder / name), others, True)
            elif others and folder / name not in cache.lacking(folder, others)[1]:
                yield Unused(folder / name, others, False)  # a damaged one waits for the next run


def count(found: Iterable[Unused]) -> int:
    """A run that two files hold counts once, and so does a checkpoint."""
    runs = 0
    for _, group in groupby(found, lambda x: x.path.parent if x.seeds else x.path):
        runs += len({seed for each in group for seed in each.seeds}) or 1
    return runs


def _readable(path: Path) -> Path:
    """A file of a newer format is refused, since we cannot tell what it holds."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 64, 0))
        archive.refuse_newer(path, file.read())
    return path


def unused_runs(configs: Iterable[Config], layout: Layout = DEFAULT) -> list[Path]:
    """The `unused` for `delete`. A run in a pack that also has used ones is `<pack>/<seed>`."""
    return [path for each in unused(configs, layout) for path in each.paths()]


def leftovers(layout: Layout = DEFAULT) -> list[Path]:
    """The half-written files of killed jobs, and the stores that `run_study` can rebuild."""
    found = set(layout.large_stores.glob("*"))
    if running := running_studies(layout):  # any draft may be theirs
        return sorted(path for path in found - set(running) if not path.match(files.DRAFTS))
    drafts = [*layout.cache.rglob(files.DRAFTS), *layout.checkpoints.glob(files.DRAFTS)]
    return sorted([*drafts, *found])


def delete(runs: Iterable[Path], layout: Layout = DEFAULT) -> None:
    names: dict[Path, list[str]] = defaultdict(list)
    for path in runs:
        names[path.parent].append(path.name)
    for parent, group in names.items():
        if parent.is_file():
            packing.rewrite([parent], without=set(map(int, group)))
            continue
        for name in group:
            files.remove(parent / name)
        for folder in (parent, parent.parent):
            if layout.cache in folder.parents and not any(folder.iterdir()):
                folder.rmdir()

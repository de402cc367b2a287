"""Find, and on request delete, the cached runs that no given config uses."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..config import Config
from . import cache
from .layout import CACHE
from .plan import batches_of


def unused_runs(configs: Iterable[Config]) -> list[Path]:
    batches = batches_of(study for config in configs for study in config.studies.values()).values()
    used = {cache.path_of(batch.recipe, seed) for batch in batches for seed in batch.seeds}
    unused = sorted(set(CACHE.rglob("seed-*.npz")) - used)
    for path in unused:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 64, 0))
            cache.refuse_newer(path, file.read())
    return unused


def delete(runs: Iterable[Path]) -> None:
    for path in runs:
        path.unlink()
        for folder in path.parents[:2]:
            if folder != CACHE and not any(os.scandir(folder)):
                folder.rmdir()

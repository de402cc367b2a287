"""The run cache: one file for each finished run, named by all that determines its content."""

from pathlib import Path

from .. import files, lazy
from ..errors import DealerModelError
from ..runs import Recipe, Result, archive, checkpoint
from .layout import CACHE, DEFAULT, Layout


class DamagedRunError(DealerModelError):
    """A cache file is not what was written."""


def folder_of(recipe: Recipe, layout: Layout | None = None) -> Path:
    """Here and below, no `layout` means the results folder of the working directory."""
    root = layout.cache if layout else CACHE
    return root.joinpath(f"{recipe.engine}-{recipe.fingerprint}", recipe.key)


def name_of(seed: int) -> str:
    return f"seed-{seed}.npz"


def path_of(recipe: Recipe, seed: int, layout: Layout | None = None) -> Path:
    return folder_of(recipe, layout) / name_of(seed)


def _label(recipe: Recipe, seed: int) -> str:
    return f"{recipe.key} {seed:019d}"


def encode(recipe: Recipe, seed: int, result: Result) -> bytes:
    """The content of a run's file. It also holds the engine's arguments, for a human reader."""
    run = {"engine": recipe.engine, "seed": seed, **recipe.arguments}
    return archive.pack(_label(recipe, seed), result | {"run": run})


def put(recipe: Recipe, seed: int, data: bytes, layout: Layout | None = None) -> None:
    """Cache an encoded run. Only then is its checkpoint no longer needed."""
    files.write(path_of(recipe, seed, layout), data)
    checkpoint.path_of((layout or DEFAULT).checkpoints, recipe, seed).unlink(missing_ok=True)


def save(recipe: Recipe, seed: int, result: Result, layout: Layout | None = None) -> None:
    put(recipe, seed, encode(recipe, seed, result), layout)


def verified(recipe: Recipe, seed: int, layout: Layout | None = None) -> bytes:
    """The bytes of a cached run, if they are exactly what was written for it."""
    path = path_of(recipe, seed, layout)
    data = path.read_bytes()
    archive.refuse_newer(path, data)
    if not archive.is_intact(_label(recipe, seed), data):
        raise DamagedRunError(f"{path} is truncated or corrupt; run again to recompute it")
    return data


def load(recipe: Recipe, seed: int, layout: Layout | None = None) -> Result:
    return archive.unpack(verified(recipe, seed, layout))


__getattr__ = lazy.attributes(__name__)  # for the names that have moved

"""Save the state of a long run now and then, so that it can go on after an interruption."""

import logging
import math
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .. import engine
from .._helpers import files
from . import archive
from .recipe import Recipe

log = logging.getLogger(__name__)

SUFFIX = ".checkpoint"
#: A run that is stopped with less unsaved work than this writes nothing.
WORTH_SAVING_SECONDS = 0.5


class StoppedError(Exception):
    """The run was told to stop, and has saved its state."""


class HandedBackError(StoppedError):
    """The run has stopped to give its state to the caller, since it has no folder to save in."""

    def __init__(self, seed: int, state: bytes) -> None:
        super().__init__(seed, state)
        self.seed = seed
        self.state = state


def name_of(recipe: Recipe, seed: int) -> str:
    return f"{recipe.key}-seed-{seed}{SUFFIX}"


def path_of(folder: Path, recipe: Recipe, seed: int) -> Path:
    return folder / name_of(recipe, seed)


def label(recipe: Recipe, seed: int) -> str:
    """Name a run's state. Two versions of an engine may lay it out differently, so that counts."""
    return f"{recipe.key} {seed:019d} {engine.state_hash(recipe.engine)}"


def begun(folder: Path) -> dict[str, set[int]]:
    """The seeds that have a checkpoint, by their recipe's key."""
    seeds: dict[str, set[int]] = {}
    for path in folder.glob(f"*{SUFFIX}"):
        key, _, seed = path.stem.partition("-seed-")
        with suppress(OSError):  # a folder may allow a listing and nothing else
            if seed.isdecimal() and path.is_file():
                seeds.setdefault(key, set()).add(int(seed))
    return seeds


def read(folder: Path, recipe: Recipe, seed: int) -> bytes | None:
    """Return a run's checkpoint, or None if it has none that can be read and resumed."""
    try:
        data = path_of(folder, recipe, seed).read_bytes()
    except OSError:
        return None
    return data if archive.is_intact(label(recipe, seed), data) else None


def share_done_in(data: bytes) -> float:
    """Tell how far the run of an intact checkpoint has come, from 0 to 1."""
    return float(archive.unpack(data)["share_done"])


def drop(folder: Path, recipe: Recipe, seed: int) -> None:
    """Delete a run's checkpoint, if it has one and the folder allows that."""
    with suppress(OSError):
        path_of(folder, recipe, seed).unlink()


def shares_done(folder: Path) -> dict[tuple[str, int], float]:
    """How far each saved run has come, from 0 to 1, by its recipe's key and its seed."""
    shares = {}
    for path in filter(Path.is_file, folder.glob(f"*{SUFFIX}")):
        try:
            key, seed = path.stem.split("-seed-")
            with np.load(path) as saved:
                shares[key, int(seed)] = float(saved["share_done"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            continue  # the run that reads it will name it
    return shares


class Saver:
    """What a kernel calls between slices of a run, to save the run's state or to stop it.

    Args:
        folder: Where the checkpoints are. If None, the run can be stopped but is never saved.
        recipe: The run's point.
        seed: The run's seed.
        seconds: The time between two saves.
        must_stop: Tells whether the run should save itself and raise a `StoppedError`.
        may_resume: If False, the disk is not asked for a saved state.
        first_seconds: The time to the first save, in a process that may not live for `seconds`.
            It doubles with each save, until it reaches `seconds`.
    """

    def __init__(
        self,
        folder: Path | None,
        recipe: Recipe,
        seed: int,
        seconds: float,
        must_stop: Callable[[], bool],
        may_resume: bool = True,
        first_seconds: float = math.inf,
    ) -> None:
        self._folder = folder
        self._recipe = recipe
        self._seed = seed
        self._may_resume = may_resume
        self.label = label(recipe, seed)
        self.seconds = seconds
        self._early_seconds = first_seconds
        self.must_stop = must_stop
        self._state: tuple[Any, ...] = ()
        self._share_done: Callable[[], float] = lambda: 0.0
        self._saved_at = time.monotonic()
        self._has_warned = False

    @property
    def path(self) -> Path | None:
        return self._folder and path_of(self._folder, self._recipe, self._seed)

    def _named_state(self) -> dict[str, np.ndarray]:
        return {f"state_{place}": array for place, array in enumerate(_arrays(self._state))}

    def track(self, state: tuple[Any, ...], share_done: Callable[[], float]) -> None:
        """Remember where the state lives, and overwrite it with the saved one if there is one."""
        self._state = state
        self._share_done = share_done
        self._saved_at = time.monotonic()
        if not (self._may_resume and self.path and self.path.is_file()):
            return
        with suppress(OSError):
            files.remove_drafts(self.path)
        try:
            data = self.path.read_bytes()
        except PermissionError as error:
            log.warning("A run starts again, since it may not read its checkpoint: %s", error)
            return
        if archive.is_intact(self.label, data):
            self._resume(data)
        else:
            log.warning(
                "The checkpoint %s is damaged, or from another version of the engine. "
                "It is dropped, and its run starts again.",
                self.path,
            )
            self.drop()

    def _resume(self, data: bytes) -> None:
        saved = archive.unpack(data)
        for name, array in self._named_state().items():
            array[...] = saved[name]
        file_name = name_of(self._recipe, self._seed)
        log.debug("resumed %s at %.1f %%", file_name, 100 * self._share_done())

    def drop(self) -> None:
        """Delete the saved state, so that the run would start again."""
        if self._folder:
            drop(self._folder, self._recipe, self._seed)

    def __call__(self) -> None:
        stopping = self.must_stop()
        if self.path and self._is_due(stopping):
            self._save(self.path)
        if stopping:
            raise StoppedError

    def _is_due(self, stopping: bool) -> bool:
        seconds = min(self.seconds, self._early_seconds)
        if stopping:
            seconds = min(seconds, WORTH_SAVING_SECONDS)
        return bool(self._state) and time.monotonic() - self._saved_at >= seconds

    def _packed(self) -> bytes:
        content = self._named_state() | {"share_done": np.array(self._share_done())}
        return archive.pack(self.label, content)

    def _save(self, path: Path) -> None:
        try:
            files.write(path, self._packed())
        except OSError as error:
            if files.is_disk_full(error):  # then the finished run could not be kept either
                raise
            if not self._has_warned:
                log.warning("A run goes on without checkpoints, since it cannot save: %s", error)
            self._has_warned = True
        self._saved_at = time.monotonic()
        self._early_seconds *= 2


class Courier(Saver):
    """A saver without a folder. When a save is due, it raises a `HandedBackError` instead.

    Args:
        states: Checkpoints by their file names. The run goes on from its own, if that is there.
        arguments: As for a `Saver`, and so are the `options`.
    """

    def __init__(self, states: Mapping[str, bytes], *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._given = states.get(name_of(self._recipe, self._seed))

    def track(self, state: tuple[Any, ...], share_done: Callable[[], float]) -> None:
        super().track(state, share_done)
        if self._given and archive.is_intact(self.label, self._given):
            self._resume(self._given)
        self._share_at_start = share_done()

    def __call__(self) -> None:
        if self.must_stop():
            raise StoppedError
        # A state that is no further than the given one would go to and fro for ever.
        if self._is_due(stopping=False) and self._share_done() > self._share_at_start:
            raise HandedBackError(self._seed, self._packed())


def _arrays(state: Any) -> Iterator[np.ndarray]:
    """Yield the memory that a kernel can change. Plain numbers in a tuple are constants."""
    if isinstance(state, tuple):
        for part in state:
            yield from _arrays(part)
    elif isinstance(state, np.record):
        yield np.asarray(state.base)
    elif isinstance(state, np.ndarray):
        yield state

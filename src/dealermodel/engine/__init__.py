"""Numba kernels: numbers in, arrays out.

Each engine is a module with a function ``run(seed, checkpoint, **numbers)``. This file imports
none of them, so a sweep can be planned without loading numba.
"""

import hashlib
import importlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType

#: Called between slices of a run; it stops the run by raising.
Checkpoint = Callable[[], None]

#: Intervals are binned by their logarithm, with L²/σ² in the middle. The outer bins are open.
INTERVAL_BINS, INTERVALS_PER_DECADE = 400, 20

#: The files that only some engines use. Every file not named here counts for all of them.
_OWN_FILES = {
    "direct": {"direct"},
    "leaping": {"leaping", "pair", "tree"},
    "transient": {"transient", "direct"},
    "lattice": {"lattice"},
    "coloured": {"coloured"},
}


def _read_sources() -> dict[str, bytes]:
    folder = Path(__file__).parent
    return {
        file.relative_to(folder).with_suffix("").as_posix(): file.read_bytes().replace(
            b"\r\n", b"\n"
        )
        for file in sorted(folder.rglob("[!.]*.py"))
    }


# Read once: a long-lived worker must answer for the code it runs, not for what is on disk now.
_SOURCES = _read_sources()


@cache
def fingerprint(name: str | None = None) -> str:
    """A hash of the source of one engine, or of all of them."""
    foreign = set().union(*_OWN_FILES.values()) - _OWN_FILES[name] if name else set()
    digest = hashlib.sha256()
    for stem, source in _SOURCES.items():
        if stem not in foreign:
            digest.update(stem.encode() + b"\0" + source + b"\0")
    return digest.hexdigest()[:12]


@cache
def load(name: str) -> ModuleType:
    """Import an engine, making sure that it is the code that `fingerprint` describes."""
    module = importlib.import_module(f"{__name__}.{name}")
    if _read_sources() != _SOURCES:
        raise RuntimeError("the engine's code was edited after this process started; restart it")
    return module


def slices(
    warm_up: int, steps: int, length: int, checkpoint: Checkpoint
) -> Iterator[tuple[int, int]]:
    """Cut the steps from ``-warm_up`` to ``steps`` into spans, none of which straddles zero.

    Compiled code cannot be interrupted, so a run returns to Python after each span.
    """
    for begin, end in ((-warm_up, 0), (0, steps)):
        for first in range(begin, end, length):
            checkpoint()
            yield first, min(first + length, end)

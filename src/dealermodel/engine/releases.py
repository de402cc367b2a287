"""Which versions of an engine give the same numbers, and so share their cached runs.

A run is cached under its engine's fingerprint. For released code the fingerprint is listed here,
and it outlives every change that keeps the numbers. docs/development.md says how to record one.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

#: The keyword arguments of an engine's `run`
Arguments = Mapping[str, Any]


class Correction(NamedTuple):
    """A release that mended a wrong result. The runs that it affects get a new fingerprint."""

    fingerprint: str
    release: str
    reason: str
    affects: Callable[[Arguments], bool] = lambda arguments: True


class Released(NamedTuple):
    """The history of one engine."""

    source: str  # the source hash of the code as we ship it
    fingerprint: str  # the source hash of its first release
    corrections: tuple[Correction, ...] = ()  # the oldest first
    state: str = ""  # the earliest source hash whose checkpoints this code can resume

    def fingerprints(self, arguments: Arguments | None) -> list[tuple[str, Correction | None]]:
        """List every fingerprint that a run has had, each with the correction that retired it."""
        history: list[tuple[str, Correction | None]] = []
        current = self.fingerprint
        for correction in self.corrections:
            if arguments is None or correction.affects(arguments):
                history.append((current, correction))
                current = correction.fingerprint
        return [*history, (current, None)]


#: tests/test_releases.py recomputes pinned runs of each fingerprint, so a false entry fails there.
RELEASED = {
    "direct": Released(source="3dbec01f5ac7", fingerprint="c9ae041a994a", state="ad5d5a0e357e"),
    "leaping": Released(source="5600998c0f47", fingerprint="0c10b5a711dd", state="b280c4304b90"),
    "transient": Released(source="4c4d96a5eb00", fingerprint="b01eddc2bafa", state="4a5c54878221"),
    "lattice": Released(source="2bc80942fbbc", fingerprint="a9899526e131", state="cd2c41c84a1b"),
    "coloured": Released(source="faa3b221ccc8", fingerprint="b806aeb3e8c3", state="93334bb63395"),
    "splitting": Released(source="a8ecdc36e6bf", fingerprint="767db50e9fbd", state="767db50e9fbd"),
    "traders": Released(source="32667f440eb0", fingerprint="32667f440eb0", state="32667f440eb0"),
}

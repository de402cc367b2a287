"""Check a store without opening it: what it should hold, whether it is intact, and its names."""

import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..._helpers import files, sources
from ...config import Study
from ...errors import ConfigError
from ...potentials.functions import Function
from ...provenance import digest, require_readable
from ...runs import Recipe

#: This file of a store has the `Checksum` of each chunk and of the metadata, by their paths in it.
MANIFEST = ".checksums"


class Contents:
    """All that decides the numbers in a study's store.

    Attributes:
        code: The source files that turn the study's keys into its store. The engines are not among
            them, because they count through their fingerprints.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        # The analysis matters only where it decides the number of seeds.
        ignored = () if study.precision else ("analysis",)
        self.code = sources.imported_by(
            "config", "models", "sweep/stores/writing.py", without=ignored
        )
        self._fingerprints = sorted({Recipe.of(point).fingerprint for point in study.points})
        # The name of a Python function does not decide its values, but its recipe does.
        self._function_recipes = [
            Recipe.of(point).key
            for point in study.points
            if isinstance(getattr(point, "potential", None), Function)
        ]

    def hash(self, selection: Mapping[str, Any] | None = None) -> str:
        """Hash the points that `selection` would pick in `Dataset.sel`; by default all points."""
        study = self.study
        grid = study.grid | dict(selection or {})
        keys = [study.model, study.settings, grid, study.sampling]
        code_digest = sources.digest(self.code)
        return digest([*keys, self._fingerprints, code_digest, *self._function_recipes])


class Checksum(NamedTuple):
    """What shows that a file has been changed or cut."""

    size: int
    crc: int | None = None  # the receipts of release 0.1.0 have none

    @classmethod
    def of(cls, data: bytes) -> "Checksum":
        return cls(len(data), zlib.crc32(data))


def write_manifest(store: Path) -> None:
    """Record the checksum of every chunk of a new store, and of the metadata that is read."""
    paths = sorted([*store.glob(".z*"), *store.glob("*/[0-9]*")])
    checksums = {x.relative_to(store).as_posix(): Checksum.of(x.read_bytes()) for x in paths}
    (store / MANIFEST).write_text(json.dumps(checksums))


def checksums_of(path: Path) -> dict[Path, Checksum]:
    """Return the checksum of a file, or of every file of a store. Chunks are not read again."""
    if not path.is_dir():
        return {path: Checksum.of(path.read_bytes())}
    manifest = json.loads((path / MANIFEST).read_text())
    checksums = {path / name: Checksum(*numbers) for name, numbers in manifest.items()}
    for metadata in (path / MANIFEST, *path.glob(".z*"), *path.glob("*/.z*")):
        checksums[metadata] = Checksum.of(metadata.read_bytes())
    return checksums


def refuse_newer_store(store: Path) -> None:
    """Raise an error if a later release wrote this store, so that it is not overwritten."""
    with suppress(OSError, ValueError, KeyError):
        attributes = json.loads((store / ".zattrs").read_text())
        require_readable(store, int(attributes["format_version"]))


def collisions(study: Study) -> dict[str, str]:
    """Return each swept constant or observable that differs only in case from another name.

    That other name is its value.

    Each axis and variable is a folder in the store, and each axis names a figure. So a constant `n`
    beside `N` gives two files on Linux, but one on the usual disks of macOS and Windows.
    """
    swept = [key for key in study.grid if key in study.settings.get("constants", ())]
    chosen = [*swept, *study.points[0].observed]
    if not chosen:
        return {}
    names = {*study.grid, "seed"}
    if study.precision:
        names.add("exists")
    if hasattr(study.points[0], "dt"):
        names.add("dt")
    one_of_each_kind = {tuple(point.variables): point for point in study.points}
    for point in one_of_each_kind.values():
        names.update(point.variables, point.coordinates())
    return {
        own: name
        for own in chosen
        for name in sorted(names - {own})
        if name.casefold() == own.casefold()
    }


def refuse_collisions(study: Study, folder: Path, prefix: str = "") -> None:
    """Raise an error that starts with `prefix`, if the folder cannot hold the study's store."""
    for own, name in collisions(study).items():
        if files.ignores_case(folder):
            key, noun = (
                ("constants", "constant") if own in study.grid else ("observe", "observable")
            )
            raise ConfigError(
                f"{prefix}{key}.{own}: it collides with {name}, because both name files, "
                f"and the disk of {folder} ignores case; call the {noun} something else"
            )


def remarks_on_collisions(study: Study) -> Iterator[str]:
    """Warn of collisions on any disk, since results are often copied from Linux to a laptop."""
    pairs = collisions(study)
    for own, name in pairs.items():
        if name not in pairs or own > name:  # a pair of the user's names is told once
            yield (
                f"{own} and {name} differ only in case, so its store cannot be kept on a disk "
                "that ignores case, as is usual on macOS and Windows. Another name avoids that."
            )

"""The size and checksum of files, by which a change or a loss is noticed."""

import json
import zlib
from pathlib import Path

#: In a store: the `measure` of each of its chunks, by its path within the store
MANIFEST = ".checksums"


def measure(data: bytes) -> list[int]:
    return [len(data), zlib.crc32(data)]


def write_manifest(store: Path) -> None:
    chunks = {
        path.relative_to(store).as_posix(): measure(path.read_bytes())
        for path in sorted(store.glob("*/[0-9]*"))
    }
    (store / MANIFEST).write_text(json.dumps(chunks))


def measure_all(path: Path) -> dict[Path, list[int]]:
    """The `measure` of a file, or of every file of a store. Chunks are not read again."""
    if not path.is_dir():
        return {path: measure(path.read_bytes())}
    chunks = {path / name: x for name, x in json.loads((path / MANIFEST).read_text()).items()}
    metadata = [path / MANIFEST, *path.glob(".z*"), *path.glob("*/.z*")]
    return chunks | {each: measure(each.read_bytes()) for each in metadata}

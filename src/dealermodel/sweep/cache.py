"""The run cache: one file for each finished run, named by all that determines its content.

A file is a NumPy .npz archive. Its zip comment is a seal: the format version, the run's identity
and a checksum of all that precedes it.
"""

import io
import json
import re
import zipfile
import zlib
from pathlib import Path

from ..errors import DealerModelError
from ..provenance import FORMAT_VERSION, require_readable
from ..runs import Recipe, Result
from .layout import CACHE, whole


class DamagedRunError(DealerModelError):
    """A cache file is not what was written."""


def folder_of(recipe: Recipe) -> Path:
    return CACHE / f"{recipe.engine}-{recipe.fingerprint}" / recipe.key


def name_of(seed: int) -> str:
    return f"seed-{seed}.npz"


def path_of(recipe: Recipe, seed: int) -> Path:
    return folder_of(recipe) / name_of(seed)


def _seal(recipe: Recipe, seed: int, body: bytes | memoryview) -> bytes:
    identity = f"{recipe.key} {seed:019d} {zlib.crc32(body):08x}"
    return f"{identity} dealermodel format {FORMAT_VERSION}".encode()


def save(recipe: Recipe, seed: int, result: Result) -> None:
    import numpy as np

    arrays = {name: x for name, x in result.items() if isinstance(x, np.ndarray)}
    numbers = {name: x for name, x in result.items() if name not in arrays}
    run = {"engine": recipe.engine, "seed": seed, **recipe.arguments}
    length, buffer = len(_seal(recipe, seed, b"")), io.BytesIO()
    np.savez(
        buffer, allow_pickle=False, json=np.bytes_(json.dumps(numbers | {"run": run})), **arrays
    )
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = bytes(length)
    body = buffer.getvalue()[:-length]
    with whole(path_of(recipe, seed)) as draft:
        draft.write_bytes(body + _seal(recipe, seed, body))


def refuse_newer(path: Path, data: bytes) -> None:
    """Every format ends with its version, so a later one is never mistaken for damage."""
    if version := re.search(rb"dealermodel format (\d+)\Z", data[-64:]):
        require_readable(path, int(version[1]))


def verified(recipe: Recipe, seed: int) -> bytes:
    """The bytes of a cached run, if they are exactly what was written for it."""
    path = path_of(recipe, seed)
    data = path.read_bytes()
    refuse_newer(path, data)
    length = len(_seal(recipe, seed, b""))
    if data[-length:] != _seal(recipe, seed, memoryview(data)[:-length]):
        raise DamagedRunError(f"{path} is truncated or corrupt")
    return data


def load(recipe: Recipe, seed: int) -> Result:
    import numpy as np

    with np.load(io.BytesIO(verified(recipe, seed))) as archive:
        result = dict(archive)
    numbers = json.loads(result.pop("json").item())
    return result | dict(numbers)

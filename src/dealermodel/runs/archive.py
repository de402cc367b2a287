"""The file format of cached runs and checkpoints.

A file is a NumPy .npz archive. Its zip comment is a seal: what the file holds, a checksum of all
that precedes the seal, and the format's version.
"""

import io
import json
import re
import threading
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ..models.variables import Result
from ..provenance import FORMAT_VERSION, require_readable

#: NumPy reads a header with Python's parser, which is not safe in threads before Python 3.11.8.
_READING = threading.Lock()


def _seal(label: str, body: bytes | memoryview) -> bytes:
    return f"{label} {zlib.crc32(body):08x} dealermodel format {FORMAT_VERSION}".encode()


def pack(label: str, content: Result) -> bytes:
    """Arrays, and anything that JSON can hold, sealed with `label`."""
    arrays = {name: x for name, x in content.items() if isinstance(x, np.ndarray)}
    others = {name: x for name, x in content.items() if name not in arrays}
    length, buffer = len(_seal(label, b"")), io.BytesIO()
    np.savez(buffer, allow_pickle=False, json=np.bytes_(json.dumps(others)), **arrays)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = bytes(length)
    body = buffer.getvalue()[:-length]
    return body + _seal(label, body)


def is_intact(label: str, data: bytes) -> bool:
    length = len(_seal(label, b""))
    return data[-length:] == _seal(label, memoryview(data)[:-length])


def unpack(data: bytes) -> Result:
    with _READING, np.load(io.BytesIO(data)) as archive:
        content = dict(archive)
    others = json.loads(content.pop("json").item())
    return content | dict(others)


def refuse_newer(path: Path, data: bytes) -> None:
    """Every format ends with its version, so a later one is never mistaken for damage."""
    if version := re.search(rb"dealermodel format (\d+)\Z", data[-64:]):
        require_readable(path, int(version[1]))

"""What every stored result says about its own origin."""

import hashlib
import json
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from . import __version__
from .errors import FormatError

#: The layout of stores and cache files. A release reads every format up to its own.
FORMAT_VERSION = 1


def require_readable(path: Path, format_version: int) -> None:
    if format_version > FORMAT_VERSION:
        raise FormatError(
            f"{path} has format {format_version}, but dealermodel {__version__} reads formats up "
            f"to {FORMAT_VERSION}. Upgrade dealermodel, or move it away."
        )


@cache
def versions(*packages: str) -> dict[str, str]:
    return {"dealermodel": __version__} | {name: metadata.version(name) for name in packages}


def digest(content: Any) -> str:
    """A 128-bit hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]

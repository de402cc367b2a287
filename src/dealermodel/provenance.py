"""What every stored result says about its own origin."""

import hashlib
import json
import numbers
import os
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any, Self

from . import __version__
from .errors import FormatError

#: The layout of stores and cache files. A release reads every format up to its own.
FORMAT_VERSION = 2
#: The attributes of a Dataset that hold an `Entries`
MAPPED_ATTRIBUTES = ("versions", "engines", "precision", "constants")


@numbers.Number.register
class Entries(dict[str, Any]):
    """An attribute that is a dict in Python and Zarr, and JSON text in netCDF, which has none.

    `to_netcdf` takes only text, sequences and numbers, and of those a dict can join only the last.
    """

    @classmethod
    def of(cls, entries: Mapping[str, Any] | str) -> Self:
        return cls(json.loads(entries) if isinstance(entries, str) else entries)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        import numpy as np

        return np.array(json.dumps(self).encode(), dtype)

    def __eq__(self, other: object) -> bool:
        """It also equals its own text, so a Dataset is identical to its netCDF copy."""
        return json.dumps(self) == other if isinstance(other, str) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


def require_readable(path: str | os.PathLike[str], format_version: int) -> None:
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

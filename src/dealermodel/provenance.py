"""What every stored result says about its own origin."""

import hashlib
import json
import numbers
import os
import sys
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any, Self

from . import __version__
from ._helpers import commits, sources
from .errors import FormatError

#: The layout of stores and cache files. A release reads every format up to its own.
FORMAT_VERSION = 2
#: The attributes of a Dataset that hold an `Entries`
MAPPED_ATTRIBUTES = ("versions", "engines", "precision", "constants", "observe", "memory")
#: In `versions`: the commit where none can be known, and the ending of one that has been edited
UNKNOWN = "unknown"
EDITED = "-edited"
#: Release 0.3.0 recorded itself as 0.2.0, and could also repack the runs of the true 0.2.0.
UP_TO_0_3 = "0.3.0 or earlier"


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


def versions(*packages: str) -> dict[str, str]:
    """Name the code that this process runs. This describes a result, and is never hashed.

    Args:
        *packages: The libraries to name too.

    Returns:
        The versions of `dealermodel` and of each library, and our `commit`.
    """
    libraries = {name: _library_version(name) for name in packages}
    return {"dealermodel": __version__, "commit": _running_commit()} | libraries


def _library_version(name: str) -> str:
    """An upgrade changes the disk, but not a library that is loaded already."""
    loaded = getattr(sys.modules.get(name), "__version__", None)
    return str(loaded) if loaded else metadata.version(name)


def _running_commit() -> str:
    """A file that was touched may have been loaded before, after or twice, so it proves nothing."""
    commit = _commit_at_import()
    return commit if sources.are_untouched(sources.in_use()) else UNKNOWN


@cache
def _commit_at_import() -> str:
    """Git is asked only when a result needs it. The files must then still be those imported."""
    commit = commits.commit_of(sources.PACKAGE)
    if commit is None:
        return UNKNOWN
    names = {*sources.ALL, *filter(sources.is_source, commit.blobs)}
    try:
        is_same = commit.has_same_files(sources.PACKAGE, names)
    except OSError:  # a file has been deleted
        is_same = False
    if not sources.are_untouched(sources.ALL):
        return UNKNOWN
    return commit.id if is_same else commit.id + EDITED


def true_release(recorded: str, arguments: Mapping[str, Any], is_savez: bool) -> str:
    """The release that computed a cached run, as far as its file tells.

    Args:
        recorded: The version that the run gives.
        arguments: Those of its engine. A potential's table and `record` came with 0.3.0.
        is_savez: Whether `numpy.savez` wrote its file, as it did only before 0.3.0.

    Returns:
        A version, or `UP_TO_0_3`.
    """
    if recorded != "0.2.0" or is_savez:
        return recorded
    return "0.3.0" if arguments.keys() & {"potential", "record"} else UP_TO_0_3


def digest(content: Any) -> str:
    """A 128-bit hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]

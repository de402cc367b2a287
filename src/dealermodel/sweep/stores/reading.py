"""Open a store so that it gives the numbers that were written, or an error.

Zarr reads a lost chunk as zeros or NaN, and a replaced one as if nothing had happened. So each
chunk is checked as it is read, against what the store held when it was opened.
"""

import json
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import product
from typing import Any

import fsspec
import xarray as xr
from zarr.buffer import cpu
from zarr.storage import MemoryStore

from ...errors import ConfigError, DealerModelWarning, FormatError
from ...models import MODELS
from ...provenance import require_readable
from ...runs.datasets import with_entries
from .checks import MANIFEST, Checksum

#: A store whose profiles and counts take less than this is reduced in memory.
IN_MEMORY_BYTES = 32_000_000
#: These variables are zero or NaN in a run that had no transaction.
_NEEDING_TRANSACTIONS = (
    "mean_interval",
    "interval_square",
    "interval_counts",
    "trade_time",
    "trade_price",
)
#: We wrote a manifest into every store from this format on. A user's own `to_zarr` writes none.
_ALWAYS_CHECKED_FROM = 2
_BUSY_STATUSES = (429, 500, 502, 503, 504)  # of HTTP
_HIDDEN_FILES = "A copy must include the hidden files, whose names start with a dot."


def open_store(
    path: str | os.PathLike[str], *, storage_options: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Open the store of a study. Its variables are read when they are used.

    Call ``.load()`` on the result to keep the data in memory, whatever happens to the store.

    Args:
        path: The path or the URL of a store, such as ``results/<study>/runs.zarr``,
            ``s3://bucket/runs.zarr`` or ``zip://runs.zarr::runs.zip``.
        storage_options: What fsspec needs to reach that URL, such as ``{"anon": True}`` for a
            public S3 bucket or ``{"headers": {...}}`` for a web server. See docs/results.md.

    Returns:
        The Dataset that `run_study` gives for that study. The first dimensions of its variables are
        the grid's and `seed`, as in `profile(N, u, seed, r)`, and each variable has its `units`.

    Raises:
        FormatError: If the path cannot be read or is no store, or a later release wrote it. Reading
            a variable raises it too, if the store is damaged or out of reach, or has since been
            replaced by one with other data.
        ConfigError: If `storage_options` is not a dict.

    Example:
        >>> import tempfile
        >>> from dealermodel import run_study
        >>> from dealermodel.config import parse_config
        >>> from dealermodel.sweep.layout import Layout
        >>> from dealermodel.sweep.stores import write_store
        >>> from pathlib import Path
        >>> keys = {"N": [2, 3], "seeds": 4, "t_end": 10}
        >>> study = parse_config({"studies": {"mine": keys}}).studies["mine"]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = run_study(**keys, results=folder, progress=False)  # as the workflow would
        ...     write_store(study, Path(folder, "mine/runs.zarr"), Layout(Path(folder)))
        ...     runs = open_store(f"{folder}/mine/runs.zarr").load()
        >>> runs.mean_interval.sel(N=3, u=0).dims
        ('seed',)
    """
    if not isinstance(storage_options, Mapping | None):
        raise ConfigError(
            f"storage_options must be a dict, such as {{'anon': True}}, and not a "
            f"{type(storage_options).__name__}"
        )
    files = _CheckedFiles(os.fspath(path), storage_options or {})
    return _open(files, keeps_what_is_read=True)


def open_to_reduce(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store with its small variables in memory. The others are read anew at each use."""
    runs = _open(_CheckedFiles(os.fspath(path), {}), keeps_what_is_read=False)
    for variable in runs.variables.values():
        is_one_per_run = variable.dims[-1:] == ("seed",)
        if "trade" not in variable.dims and (is_one_per_run or variable.nbytes < IN_MEMORY_BYTES):
            variable.load()
    return runs


def _open(files: "_CheckedFiles", keeps_what_is_read: bool) -> xr.Dataset:
    store: Any = MemoryStore(files, read_only=True)  # type: ignore[arg-type]
    try:
        runs = xr.open_dataset(
            store,
            engine="zarr",
            zarr_format=2,
            consolidated=True,
            decode_timedelta=False,
            cache=keeps_what_is_read,
        )
    except FormatError:
        raise
    except (ValueError, FileNotFoundError) as error:  # older stores have no checksums of these
        raise files.damage_error(".zmetadata or .zgroup") from error
    require_readable(files.path, runs.attrs["format_version"])
    if files.manifest is None:
        _refuse_unexplained_gaps(runs, files)
        if runs.attrs["format_version"] >= _ALWAYS_CHECKED_FROM:
            text = f"{files.path} has no file {MANIFEST}, so an altered chunk would go unnoticed."
            warnings.warn(f"{text} {_HIDDEN_FILES}", DealerModelWarning, stacklevel=3)
    files.refuse_if_replaced()
    runs.attrs = with_entries(runs.attrs)
    for variable in runs.variables.values():  # Zarr 2's codecs would stop a default `to_zarr`
        variable.encoding = {"preferred_chunks": variable.encoding.get("preferred_chunks", {})}
    return runs


class _CheckedFiles(Mapping[str, Any]):
    """The files of a store by their names, as Zarr reads them. A damaged file raises an error."""

    def __init__(self, path: str, storage_options: Mapping[str, Any]) -> None:
        self.path = path
        self.is_url = "://" in path or "::" in path
        if "simplecache::" in path:  # or fsspec would give what it downloaded at an earlier call
            fresh = {"skip_instance_cache": True, **storage_options.get("simplecache", {})}
            storage_options = {**storage_options, "simplecache": fresh}
        try:
            with self._explaining_failure():
                self.disk, root = fsspec.url_to_fs(path, **storage_options)
            self.root = root.rstrip("/")
            attributes = json.loads(self._read(".zattrs"))
            require_readable(path, int(attributes["format_version"]))
            self.stamp_at_opening = self._stamp()
            self.metadata = self._read(".zmetadata")
        except (OSError, ValueError, KeyError, TypeError):
            raise FormatError(f"{path} is not a dealermodel store. {self._advice()}") from None
        #: Stores of release 0.1.0 have none, and can only be checked against their own listing.
        self.manifest = self._read_manifest()
        self.chunks = set(self.manifest or self._listing())
        if not self.chunks:
            raise FormatError(
                f"{path} has no file {MANIFEST}, and its files cannot be listed, so it "
                f"cannot be checked. {_HIDDEN_FILES} A store of release 0.1.0 must be downloaded."
            )

    def _read_manifest(self) -> dict[str, list[int]] | None:
        try:
            data = self._read(MANIFEST)
        except FileNotFoundError:
            return None
        with suppress(ValueError):
            manifest = json.loads(data)
            if manifest and isinstance(manifest, dict):
                return manifest
        raise self.damage_error(MANIFEST)

    def _advice(self) -> str:
        """Name the likely reasons why no store is found at the path."""
        if self.path.endswith(".zip") and "zip:" not in self.path:
            whole = f"simplecache::{self.path}" if self.is_url else self.path
            return f"Name the store's folder within the zip file: zip://runs.zarr::{whole}"
        if self.is_url:
            advice = "Check that the URL exists, and any `storage_options` that it needs."
            return f"{advice} {_HIDDEN_FILES}"
        return f"{_HIDDEN_FILES} (Open what you saved yourself with xarray.open_zarr.)"

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        """Name the cause of any error but a missing file. Each protocol has errors of its own."""
        try:
            yield
        except (FileNotFoundError, NotADirectoryError, KeyError):  # the last is a zip file's
            raise FileNotFoundError(self.path) from None
        except MemoryError:
            raise
        except Exception as error:
            if isinstance(error, ImportError):
                advice = " Install that package."
            elif isinstance(error, TimeoutError) or getattr(error, "status", 0) in _BUSY_STATUSES:
                advice = " The server is busy or does not answer. Try again later."
            else:
                advice = " Check the URL and its `storage_options`." if self.is_url else ""
            cause = str(error).rstrip(".") or type(error).__name__
            raise FormatError(f"{self.path} cannot be read: {cause}.{advice}") from error

    def _read(self, name: str) -> bytes:
        with self._explaining_failure():
            return bytes(self.disk.cat_file(f"{self.root}/{name}"))

    def _listing(self) -> list[str]:
        with suppress(FileNotFoundError, FormatError), self._explaining_failure():
            return [name.removeprefix(self.root).lstrip("/") for name in self.disk.find(self.root)]
        return []

    def _stamp(self) -> list[Any] | None:
        """Return something that changes when the store is replaced."""
        try:
            info = self.disk.info(f"{self.root}/.zmetadata")
        except OSError:
            return None
        return [info.get(name) for name in ("size", "mtime", "ETag")]

    def refuse_if_replaced(self) -> None:
        if self._stamp() != self.stamp_at_opening:
            raise FormatError(f"{self.path} has changed since it was opened; open it again")

    def damage_error(self, name: str) -> FormatError:
        advice = "Run the workflow again, which rebuilds it from the cache."
        if self.is_url:
            advice = "Its owner must copy it again from the results folder."
        return FormatError(
            f"{self.path} is damaged: its file {name} is missing or altered. {advice}"
        )

    def __getitem__(self, name: str) -> Any:
        data = None
        with suppress(FileNotFoundError):
            data = self.metadata if name == ".zmetadata" else self._read(name)
        if not self._is_intact(name, data):
            self.refuse_if_replaced()
            raise self.damage_error(name)
        if data is None:
            raise KeyError(name)
        return cpu.Buffer.from_bytes(data)

    def _is_intact(self, name: str, data: bytes | None) -> bool:
        """Tell whether a file is as it was written. `data` is None if there is no such file."""
        if self.manifest and name in self.manifest:
            return data is not None and list(Checksum.of(data)) == self.manifest[name]
        self.refuse_if_replaced()
        if data is None:
            return name not in self.chunks
        return not _is_truncated_chunk(name, data)

    def __iter__(self) -> Iterator[str]:
        return iter(self.chunks)

    def __len__(self) -> int:
        return len(self.chunks)


def _is_truncated_chunk(name: str, data: bytes) -> bool:
    """Compare a chunk with the length in its header. Blosc would read past the end of a cut one."""
    file_name = name.rpartition("/")[2]
    starts_like_blosc = data[:2] in (b"", b"\x02", b"\x02\x01")
    if not (file_name[0].isdigit() and starts_like_blosc):
        return False
    return len(data) < 16 or int.from_bytes(data[12:16], "little") != len(data)


def _refuse_unexplained_gaps(runs: xr.Dataset, files: _CheckedFiles) -> None:
    """Tell lost chunks from those that release 0.1.0 left out because they were zero or NaN."""
    for name, variable in runs.variables.items():
        sizes = variable.encoding["chunks"]
        counts = [math.ceil(n / size) for n, size in zip(variable.shape, sizes, strict=True)]
        for position in product(*map(range, counts)):
            chunk = f"{name}/{'.'.join(map(str, position or [0]))}"
            if chunk in files.chunks:
                continue
            region = {
                dim: slice(index * size, (index + 1) * size)
                for dim, index, size in zip(variable.dims, position, sizes, strict=True)
            }
            if not _may_be_empty(runs.isel(region), name):
                raise files.damage_error(chunk)


def _may_be_empty(part: xr.Dataset, name: object) -> bool:
    """Tell whether the other variables bear out that one is all zero or NaN in part of a store."""
    if name in ("seed", "site"):
        return part.sizes[name] == 1
    if not {"transactions", "mean_interval"} <= set(part):  # a user's selection of the variables
        return name in part.data_vars and not MODELS[part.model].is_ensemble
    if name == "transactions":
        return bool(part.mean_interval.isnull().all())
    if name == "centre_diffusion":  # it needs a time of L²/(4σ²), rounded up to a leap
        return bool((part.sampled_time < (part.L / part.sigma) ** 2 / 2 + part["dt"]).all())
    return name in _NEEDING_TRANSACTIONS and not part.transactions.any()

"""Study stores: all the runs of a study as one Dataset, in Zarr."""

import json
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr

from ..config import Study
from ..config.parameters import Stepped
from ..datasets import coordinates, describe, labelled, observables
from ..errors import FormatError
from ..provenance import require_readable, versions
from ..runs import Recipe
from . import cache
from .layout import whole

CHUNK_BYTES = 4_000_000


def open_store(path: str | PathLike[str]) -> xr.Dataset:
    """Open a ``runs.zarr``. Variables are read when they are used."""
    path = Path(path)
    try:
        version = int(json.loads((path / ".zattrs").read_text())["format_version"])
    except (OSError, ValueError, KeyError):
        raise FormatError(f"{path} is not a dealermodel store") from None
    require_readable(path, version)
    runs: xr.Dataset = xr.open_zarr(path, chunks=None, consolidated=True, decode_timedelta=False)
    require_readable(path, runs.attrs["format_version"])
    return runs


def write_store(study: Study, path: Path) -> None:
    """Copy a study's runs from the cache, a few megabytes at a time."""
    empty, block = _template(study)
    # A number per run is held until the end, because a chunk per point would be mostly files.
    numbers = {name: x.values for name, x in empty.data_vars.items() if x.chunks is None}
    arrays = [str(name) for name in empty.data_vars if name not in numbers]
    computed_with, most_trades = set(), 0
    with whole(path) as draft:
        empty.to_zarr(draft, zarr_format=2, consolidated=False, compute=False)
        group = zarr.open_group(draft, mode="r+", zarr_format=2, use_consolidated=False)
        stored: dict[Any, Any] = dict(group.arrays())
        cells = np.ndindex(*map(len, study.grid.values()))
        for (cell, point), first in product(
            zip(cells, study.points, strict=True), range(0, len(study.seeds), block)
        ):
            recipe, where = Recipe.of(point), (*cell, slice(first, first + block))
            results = [cache.load(recipe, seed) for seed in study.seeds[first : first + block]]
            runs = [observables(point, result) for result in results]
            for name, column in numbers.items():
                column[where] = [run[str(name)] for run in runs]
            for name in arrays:
                stored[name][where] = _stack(
                    [run[name] for run in runs], name, empty[name].shape[-1]
                )
            computed_with |= {item for result in results for item in result["versions"].items()}
            most_trades = max(most_trades, *(len(run.get("trade_time", ())) for run in runs))

        for name, column in numbers.items():
            stored[name][...] = column
        for name in arrays:
            if "trade" in empty[name].dims:
                stored[name].resize((*empty[name].shape[:-1], most_trades))
        group.attrs["versions"] = versions("xarray", "zarr") | {
            package: ", ".join(
                sorted(version for other, version in computed_with if other == package)
            )
            for package, _ in sorted(computed_with)
        }
        zarr.consolidate_metadata(draft, zarr_format=2)


def _stack(rows: list[np.ndarray], name: str, length: int) -> np.ndarray:
    """Rows padded to one length: trades that never happened are NaN, and absent sites are empty."""
    shape = (len(rows), *rows[0].shape[:-1], length)
    block = np.full(shape, np.nan if name.startswith("trade") else 0, rows[0].dtype)
    for target, row in zip(block, rows, strict=True):
        target[..., : row.shape[-1]] = row
    return block


def _template(study: Study) -> tuple[xr.Dataset, int]:
    """The study's Dataset without its values, and the number of seeds in a chunk."""
    point = study.points[-1]  # on a lattice, it has the most sites
    outer = {axis: np.array(ticks) for axis, ticks in (study.grid | {"seed": study.seeds}).items()}
    shape = tuple(map(len, outer.values()))
    sample = observables(point, cache.load(Recipe.of(point), study.seeds[0]))
    for name in {"trade_time", "trade_price"} & set(sample):
        sample[name] = np.empty(max(point.arguments["keep_trades"], 1))
    block = int(np.clip(CHUNK_BYTES // max(x.nbytes for x in sample.values()), 1, len(study.seeds)))

    variables = {}
    for name, x in sorted(sample.items()):
        dims, attrs = describe(point, name)
        chunks = (1,) * len(study.grid) + (block, *x.shape)
        values = (
            dask.array.zeros(shape + x.shape, dtype=x.dtype, chunks=chunks)
            if dims
            else np.zeros(shape, x.dtype)
        )
        variables[name] = ((*outer, *dims), values, attrs)
    coords: dict[str, Any] = outer | coordinates(point)
    if steps := [each.step for each in study.points if isinstance(each, Stepped)]:
        coords["dt"] = (tuple(study.grid), np.reshape(steps, shape[:-1]))
    engines = {recipe.engine: recipe.fingerprint for recipe in map(Recipe.of, study.points)}
    return labelled(variables, coords, point, engines=engines), block

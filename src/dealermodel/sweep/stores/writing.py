"""Write a study's store from the cache.

The grid is cut into regions of a few megabytes, each of which is one chunk of every array. So the
regions can be written side by side, in memory that does not grow with the study. Only the frames of
a single run can be larger than that, and they are then cut into several chunks.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numcodecs
import numpy as np
import xarray as xr
import zarr
from dask.local import get_sync

from ..._helpers import files
from ...config import Study
from ...models import Parameters
from ...models.base import Stepped
from ...models.variables import Variable
from ...provenance import versions
from ...runs import Recipe
from ...runs.datasets import coordinates, labelled, observables
from .. import cache, stores
from ..layout import DEFAULT, Layout
from ..precision import samplers_of
from ..schedulers import Scheduler, call_each
from . import checks

#: A region holds at most this many runs, so that a large study gives every core something to do.
MOST_RUNS_IN_REGION = 500
_BLOSC = numcodecs.Blosc("lz4", 5, numcodecs.Blosc.SHUFFLE)
#: Zarr 3 would leave out a chunk of zeros, and Zarr 2 would read uninitialised memory for it.
_EVERY_CHUNK: Any = {"write_empty_chunks": True}

#: A slice of each of the grid's dimensions, and last a slice of the seeds
Region = tuple[slice, ...]


class _RegionReport(NamedTuple):
    """What the writer of a region hands back."""

    scalars: dict[str, np.ndarray]  # the variables that have one number for each run
    versions: set[tuple[str, str]]  # the packages that computed the runs, with their versions
    most_trades: int


def write_store(
    study: Study, path: Path, layout: Layout = DEFAULT, scheduler: Scheduler = get_sync
) -> None:
    """Gather the cached runs of a study into a store, which `open_store` reads.

    Args:
        study: One of a config's `studies`.
        path: Where the store goes. An older store there is replaced once the new one is complete.
        layout: The results folder whose cache holds the runs.
        scheduler: The `get` function of a Dask scheduler. By default this thread does all the work.

    Raises:
        FileNotFoundError: If a run is not cached.
        DamagedRunError: If only a damaged file holds a run.
    """
    path = files.local_path(path, "the store")
    checks.refuse_collisions(study, path.parent)
    seed_counts = _seed_counts(study, layout)
    seeds = study.first_seeds(int(seed_counts.max()))
    variables = _variables(study)

    # The outer dimensions tell the runs apart, and the inner ones lie within a run.
    outer = {key: np.array(ticks) for key, ticks in (study.grid | {"seed": seeds}).items()}
    inner = _inner_coordinates(study)
    shape = tuple(map(len, outer.values()))
    inner_sizes = {each.dims[-1]: each.shape[-1] for each in inner.values()}
    inner_shapes = {
        name: tuple(inner_sizes[dim] for dim in variable.dims)
        for name, variable in variables.items()
    }
    bytes_per_run = 8 * max(map(math.prod, inner_shapes.values()))
    region_shape = _region_shape(shape, bytes_per_run)
    regions = list(_regions(shape, region_shape))

    with files.atomic_write(path) as draft:
        group = zarr.create_group(draft, zarr_format=2)
        arrays = {
            name: group.create_array(
                name,
                shape=shape + inner_shapes[name],
                chunks=region_shape + _inner_chunk(variable, inner_shapes[name]),
                dtype=np.dtype(variable.dtype),
                fill_value=math.nan if variable.dtype is float else None,  # xarray masks any other
                compressors=_BLOSC,
                attributes={"_ARRAY_DIMENSIONS": [*outer, *variable.dims], **variable.attrs},
            )
            for name, variable in variables.items()
            if variable.dims
        }
        write = partial(_write_region, draft.absolute(), Layout(layout.root.absolute()), variables)
        calls = [
            partial(write, region, _runs_in(region, study, seeds, seed_counts))
            for region in regions
        ]
        reports: list[_RegionReport] = call_each(calls, scheduler)

        if "trade" in inner:  # the runs may have had fewer transactions than they would keep
            trades = max(report.most_trades for report in reports)
            inner["trade"] = inner["trade"][:trades]
            for name, array in arrays.items():
                if "trade" in variables[name].dims:
                    array.resize((*shape, trades))

        scalars = {}
        for name, variable in variables.items():
            if not variable.dims:
                values: np.ndarray = np.empty(shape, variable.dtype)
                for region, report in zip(regions, reports, strict=True):
                    values[region] = report.scalars[name]
                scalars[name] = (tuple(outer), values, variable.attrs)
        coords = outer | inner | _point_coordinates(study, seed_counts, len(seeds))
        computed_with = set().union(*(report.versions for report in reports))
        rest = labelled(scalars, coords, study.points[0], **_attributes(study, computed_with))
        _append(rest, study, draft)
        checks.write_manifest(draft)


def _append(rest: xr.Dataset, study: Study, draft: Path) -> None:
    """Add the coordinates, the attributes and the scalar variables, and index the metadata."""
    rest.attrs = {name: value for name, value in rest.attrs.items() if name not in study.grid}
    encoding = {name: {"compressors": _BLOSC} for name in rest.variables}
    rest.to_zarr(
        draft, mode="a", zarr_format=2, consolidated=True, encoding=encoding, **_EVERY_CHUNK
    )


def _seed_counts(study: Study, layout: Layout) -> np.ndarray:
    """Return the number of seeds at each point, in the shape of the grid."""
    if study.precision:
        statuses = (sampler.status(remember=True) for sampler in samplers_of(study, layout))
        counts = [len(status.batch.seeds) for status in statuses]
    else:
        counts = [len(study.seeds)] * len(study.points)
    return np.reshape(counts, [len(ticks) for ticks in study.grid.values()])


def _variables(study: Study) -> dict[str, Variable]:
    """Describe the variables of the store.

    A count becomes a float if some runs may lack it, so that a gap is NaN and never 0.
    """
    name_sets = [set(names) for names in {tuple(point.variables) for point in study.points}]
    in_some_run = set.union(*name_sets)
    in_every_run = set() if study.precision else set.intersection(*name_sets)
    variables = {}
    first = study.points[0]
    for name, variable in sorted((first.recorded | first.observed).items()):
        if name in in_every_run:
            variables[name] = variable
        elif name in in_some_run:
            variables[name] = variable._replace(dtype=float)
    return variables


def _inner_coordinates(study: Study) -> dict[str, xr.Variable]:
    """Return the coordinates within a run. One that differs between points gains dimensions."""
    binning = {key for point in study.points for key in point.binning}
    grid = {key: ticks for key, ticks in study.grid.items() if key in binning}
    # One point stands for all those that have the same values of the keys that decide the bins.
    examples = {tuple(map(point.value, grid)): point for point in study.points}
    by_cell = [coordinates(examples[cell]) for cell in product(*grid.values())]
    descriptions: dict[str, Any] = {}
    for of_cell in by_cell:
        descriptions |= of_cell

    joined = {}
    for name, (dim, _, attrs) in descriptions.items():
        rows = []
        for of_cell in by_cell:
            _, values, _ = of_cell.get(name, (dim, (), attrs))
            rows.append(values)
        joined[name] = _join_coordinate(rows, grid, dim, attrs)
    if "frame" in joined:  # without the key `frames`, nearly any key may change their number
        most = max(point.frame_count for point in study.points)
        joined["frame"] = xr.Variable("frame", np.arange(most), joined["frame"].attrs)
    return joined


def _join_coordinate(
    rows: list[Any], grid: Mapping[str, Sequence[Any]], dim: str, attrs: dict[str, str]
) -> xr.Variable:
    """Join a coordinate's values at each cell of a grid, with as few dimensions as possible."""
    longest = max(rows, key=len)
    if all(np.array_equal(row, longest[: len(row)]) for row in rows):
        return xr.Variable(dim, longest, attrs)
    padded = [np.r_[row, np.full(len(longest) - len(row), math.nan)] for row in rows]
    shape = [*map(len, grid.values()), -1]
    table = xr.Variable((*grid, dim), np.reshape(padded, shape), attrs)
    for key in grid:
        first = table.isel({key: 0})
        if table.broadcast_equals(first):
            table = first
    return table


def _point_coordinates(study: Study, seed_counts: np.ndarray, seeds: int) -> dict[str, Any]:
    """Return the coordinates that give each point's time step, and the seeds that it has."""
    coords: dict[str, Any] = {}
    steps = [point.step for point in study.points if isinstance(point, Stepped)]
    if steps and "dt" not in study.grid:
        coords["dt"] = (tuple(study.grid), np.reshape(steps, seed_counts.shape))
    if study.precision:
        exists = np.arange(seeds) < seed_counts[..., None]
        meaning = {"long_name": "whether the point has this seed; its variables are NaN if not"}
        coords["exists"] = ((*study.grid, "seed"), exists, meaning)
    return coords


def _attributes(study: Study, computed_with: set[tuple[str, str]]) -> dict[str, Any]:
    """Return the attributes that say how the runs were sampled, and which code made them."""
    attributes = {name: value for name, value in study.sampling.items() if name != "seeds"}
    if "constants" in study.settings:
        attributes["constants"] = study.settings["constants"]
    recipes = map(Recipe.of, study.points)
    attributes["engines"] = _join_by_name({(each.engine, each.fingerprint) for each in recipes})
    here = versions("xarray", "zarr")
    writer = {"store_dealermodel": here["dealermodel"], "store_commit": here["commit"]}
    attributes["versions"] = here | _join_by_name(computed_with) | writer
    return attributes


def _join_by_name(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """List for each name all the values that come with it.

    >>> _join_by_name([("numpy", "2.5"), ("numba", "0.68"), ("numpy", "2.4")])
    {'numba': '0.68', 'numpy': '2.4, 2.5'}
    """
    values = defaultdict(list)
    for name, value in sorted(pairs):
        values[name].append(value)
    return {name: ", ".join(each) for name, each in values.items()}


def _region_shape(shape: Sequence[int], bytes_per_run: int) -> tuple[int, ...]:
    """Fit as many runs into a chunk as it can hold: seeds first, and then neighbouring points."""
    room = min(stores.CHUNK_BYTES // max(bytes_per_run, 1), MOST_RUNS_IN_REGION)
    sizes = []
    for length in reversed(shape):
        pieces = math.ceil(length / max(room, 1))
        sizes.append(math.ceil(length / pieces))
        room //= sizes[-1]
    return tuple(reversed(sizes))


def _inner_chunk(variable: Variable, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the part of a run's array that one chunk holds: all of it, or some of its frames."""
    first, *others = (max(size, 1) for size in shape)
    if variable.dims[0] == "frame":
        room = max(stores.CHUNK_BYTES // (8 * math.prod(others)), 1)
        first = math.ceil(first / math.ceil(first / room))
    return (first, *others)


def _regions(shape: Sequence[int], region_shape: Sequence[int]) -> Iterator[Region]:
    slices = []
    for length, size in zip(shape, region_shape, strict=True):
        slices.append([slice(first, min(first + size, length)) for first in range(0, length, size)])
    return product(*slices)


def _runs_in(
    region: Region, study: Study, seeds: Sequence[int], seed_counts: np.ndarray
) -> list[tuple[Parameters, Sequence[int]]]:
    """List each point of a region, with those of the region's seeds that it has."""
    *grid_slices, seed_slice = region
    runs = []
    for cell in product(*(range(each.start, each.stop) for each in grid_slices)):
        point = study.points[np.ravel_multi_index(cell, seed_counts.shape)]
        stop = min(seed_slice.stop, seed_counts[cell])
        runs.append((point, seeds[seed_slice.start : stop]))
    return runs


def _write_region(
    store: Path,
    layout: Layout,
    variables: Mapping[str, Variable],
    region: Region,
    runs: Sequence[tuple[Parameters, Sequence[int]]],
) -> _RegionReport:
    """Copy a region's arrays from the cache to the store.

    The scalars are returned instead, because they would make very many tiny files.
    """
    shape = tuple(each.stop - each.start for each in region)
    arrays = {}
    cut_arrays = {}  # these have several chunks for each run, so the region is a single run
    blocks = {}
    for name, variable in variables.items():
        inner_shape: tuple[int, ...] = ()
        if variable.dims:
            array = zarr.open_array(store / name, mode="r+", zarr_format=2)
            inner_shape = array.shape[len(shape) :]
            if array.chunks[len(shape)] < inner_shape[0]:
                cut_arrays[name] = array.with_config(_EVERY_CHUNK)
                continue
            arrays[name] = array.with_config(_EVERY_CHUNK)
        gap = math.nan if variable.dtype is float else 0
        blocks[name] = np.full(shape + inner_shape, gap, variable.dtype)

    computed_with: set[tuple[str, str]] = set()
    most_trades = 0
    cut_values = {}
    for cell, (point, seeds) in zip(np.ndindex(shape[:-1]), runs, strict=True):
        rows = {seed: row for row, seed in enumerate(seeds)}
        of_point: dict[str, Any] = {x: blocks[x][cell] for x in point.variables if x in blocks}
        for name, block in of_point.items():
            padding = variables[name].padding
            if not math.isnan(padding):
                block[: len(seeds)] = padding
        for seed, result in cache.read_runs(Recipe.of(point), seeds, layout):
            for name, value in observables(point, result).items():
                if name in cut_arrays:
                    cut_values[name] = value
                else:  # a run's array may be shorter than the store's, and fills only its start
                    of_point[name][rows[seed], *map(slice, value.shape)] = value
            computed_with.update(result["versions"].items())
            most_trades = max(most_trades, len(result.get("trade_time", ())))
    for name, array in arrays.items():
        array[region] = blocks.pop(name)
    for name, array in cut_arrays.items():
        _write_in_chunks(array, tuple(each.start for each in region), cut_values.get(name))
    return _RegionReport(blocks, computed_with, most_trades)


def _write_in_chunks(array: Any, run: tuple[int, ...], value: np.ndarray | None) -> None:
    """Write one run's frames, a chunk at a time. Their padding may be far larger than they are.

    A run that the point does not have has no `value`, and is all padding.
    """
    frames, *others = array.shape[len(run) :]
    step = array.chunks[len(run)]
    for first in range(0, frames, step):
        chunk = np.full((min(step, frames - first), *others), math.nan)
        if value is not None:
            part = value[first : first + step]
            chunk[*map(slice, part.shape)] = part
        array[*run, first : first + len(chunk)] = chunk

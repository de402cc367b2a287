"""The keys that a study varies, and the parts of a study in which they are fixed.

A key is a dimension where it varies, and an attribute where it does not. `select_each` turns the
first into the second, so that code for one point can simply write ``point.L``.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from itertools import product
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from .._helpers.wording import spelled
from ..models import MODELS, Parameters
from ..provenance import Entries
from .pooling import refuse_unaligned, require_poolable

Runs = TypeVar("Runs", xr.Dataset, xr.DataArray)

#: Reducing a run takes a few hundred bytes of working memory.
MOST_RUNS_AT_ONCE = 100_000


def model_of(runs: xr.Dataset) -> type[Parameters]:
    """Return the model that made these runs, which says what they are and what they record."""
    return MODELS[runs.attrs["model"]]


def axes_of(runs: xr.Dataset) -> tuple[str, ...]:
    """Name the keys that are dimensions of every study of a model.

    Args:
        runs: Any runs of that model.

    Returns:
        The keys, such as N and u.
    """
    return model_of(runs).axes


def constants_of(runs: xr.Dataset) -> dict[str, Any]:
    """Return the constants of the formulas. One that is an axis has a list of values."""
    return Entries.of(runs.attrs.get("constants", {}))


def observables_of(runs: xr.Dataset) -> dict[str, str]:
    """Return the formula of each observable that is among these runs' variables, by its name."""
    formulas = Entries.of(runs.attrs.get("observe", {}))
    return {name: formulas[name] for name in sorted(formulas) if name in runs.data_vars}


def refuse_axes_named(dims: Iterable[Hashable], results: Iterable[str]) -> None:
    """Raise a ValueError if an axis of the runs has a name that a function gives to a result."""
    for name in sorted(set(results).intersection(dims)):
        raise ValueError(
            f"these runs vary {name}, which is also the name of a result here. Select one value "
            f"with runs.sel({name}=…), or rename that constant, which computes no run again."
        )


def grid_of(runs: xr.Dataset) -> dict[str, tuple[Any, ...]]:
    """Return the values of each key or constant that is a dimension."""
    constants = constants_of(runs)
    keys = [*model_of(runs).declared_beside(constants), *sorted(constants)]
    return {key: tuple(runs[key].values.tolist()) for key in keys if key in runs.dims}


def setting(runs: xr.Dataset, key: str) -> xr.Variable:
    """Return the value of a key or a constant at each point, whether or not it varies."""
    if key in runs.coords:
        return runs.variables[key]
    constants = constants_of(runs)
    if key in constants:
        return xr.Variable((), constants[key])
    model = model_of(runs)
    if key not in runs.attrs and model.declared()[key].optional:
        return xr.Variable((), model.model_fields[key].default)
    value = runs.attrs[key]
    return xr.Variable((), tuple(value) if np.ndim(value) else value)


def value_of(point: xr.Dataset, key: str) -> Any:
    """Return the value of a key or a constant that does not vary among these runs."""
    return setting(point, key).values.item()


def with_seeds(runs: Runs) -> Runs:
    """Return runs that are fit to be reduced over `seed`, or raise a ValueError that says why not.

    A selection of one seed gets that dimension back.
    """
    require_poolable(runs)
    if "seed" in runs.dims:
        return runs
    runs = runs.expand_dims("seed")
    if "exists" not in runs.coords:
        return runs
    exists: xr.Variable = runs.coords["exists"].variable
    return runs.assign_coords(exists=exists.set_dims((*exists.dims, "seed")))


def as_study(runs: xr.Dataset) -> xr.Dataset:
    """Return a selection from a study, with the dimensions that every study of its model has."""
    require_poolable(runs)
    refuse_unaligned(runs, "interval_lower")
    # After a join along a key, that key's attribute is only the first Dataset's.
    joined = {key for key in runs.coords if key in runs.attrs} - {*axes_of(runs), "dt", "seed"}
    if joined:
        runs = runs.copy()
        runs.attrs = {key: x for key, x in runs.attrs.items() if key not in joined}
    lost = [axis for axis in axes_of(runs) if axis not in runs.dims]
    if lost or "seed" not in runs.dims:
        runs = with_seeds(runs).expand_dims(lost)
        runs = runs.transpose(*grid_of(runs), "seed", ...)
    if not seed_counts(runs).all():
        raise ValueError("some points have none of the selected seeds; select more seeds")
    return as_attributes(runs)


def seed_counts(runs: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Return the number of seeds at each point. It differs between points only with a precision."""
    if "exists" in runs.coords:
        return runs.coords["exists"].sum("seed").drop_attrs(deep=False)
    return xr.DataArray(runs.sizes["seed"])


def own_seeds(runs: xr.Dataset) -> xr.Dataset:
    """Return the runs without the seeds that none of these points has."""
    if "exists" not in runs.coords:
        return runs
    exists = runs.coords["exists"].variable
    anywhere = exists.any([dim for dim in exists.dims if dim != "seed"])
    runs = runs.isel(seed=anywhere.values)
    return runs.drop_vars("exists") if runs.coords["exists"].values.all() else runs


def as_attributes(runs: xr.Dataset) -> xr.Dataset:
    """Make attributes of the keys that a selection has fixed, and index the bins again."""
    constants = constants_of(runs)
    keys = set(model_of(runs).declared_beside(constants)) - {
        *axes_of(runs),
        *runs.attrs,
        *runs.dims,
    }
    fixed_keys = {key: runs[key].item() for key in sorted(keys) if key in runs.coords}
    if fixed_keys:
        # dt is always a coordinate.
        runs = runs.drop_vars(fixed_keys.keys() - {"dt"}).assign_attrs(fixed_keys)

    fixed_constants = {
        name: runs[name].item() for name in constants if name in runs.coords and not runs[name].ndim
    }
    if fixed_constants:
        runs = runs.drop_vars(fixed_constants)
        runs = runs.assign_attrs(constants=Entries(constants | fixed_constants))

    indexed = set(runs.xindexes)
    for dim in runs.dims:
        if dim in runs.variables and dim not in indexed and runs.variables[dim].ndim == 1:
            runs = runs.set_xindex([dim])
    return runs


def select_each(runs: xr.Dataset, keep: Collection[str]) -> Iterator[xr.Dataset]:
    """Yield the runs at each combination of the keys that are not in `keep`."""
    keys = [key for key in grid_of(runs) if key not in keep]
    for cell in product(*(range(runs.sizes[key]) for key in keys)):
        selection = runs.isel(dict(zip(keys, cell, strict=True)))
        yield as_attributes(own_seeds(selection))


def in_parts(
    reduce: Callable[[xr.Dataset], xr.Dataset], runs: xr.Dataset, whole: Collection[str] = ()
) -> xr.Dataset:
    """Return `reduce(runs)` in bounded memory, by cutting the study along its keys.

    The keys in `whole` are never cut. `reduce` must treat each value of any other key on its own.
    """
    grid = grid_of(runs)
    count = math.prod(map(len, grid.values())) * runs.sizes.get("seed", 1)
    keys = [key for key in grid if key not in whole and len(grid[key]) > 1]
    if count <= MOST_RUNS_AT_ONCE or not keys:
        return reduce(runs)
    longest = max(keys, key=lambda key: len(grid[key]))
    size = len(grid[longest])
    step = max(size * MOST_RUNS_AT_ONCE // count, 1)
    parts = (runs.isel({longest: slice(k, k + step)}) for k in range(0, size, step))
    reduced = [in_parts(reduce, part, whole) for part in parts]
    return xr.concat(reduced, longest, data_vars="all", coords="minimal", compat="override")


def sections(runs: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield the parts of a study that vary only the model's axes, each after its place in words."""
    others = [key for key in grid_of(runs) if key not in axes_of(runs)]
    for section in select_each(runs, keep=axes_of(runs)):
        yield spelled({key: value_of(section, key) for key in others}), section

"""Evaluate a formula of the book on runs that have frames, without computing or storing any."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._helpers import values
from ..engine.scales import relative_spreads
from ..errors import DealerModelWarning
from ..models import observables
from ..models.base import UnfixedKeyError
from .axes import constants_of, observables_of, setting
from .points import parameters_of

_LACKS_TRADERS = "a formula of the book needs all its traders; do not select among them"


def observe(runs: xr.Dataset, formula: str, *, per_frame: bool = False) -> xr.DataArray:
    """Evaluate a formula of the book, as the key `observe` does, on runs that are already made.

    The frames are read one run at a time, so the study may be larger than the memory.

    Args:
        runs: A run of `simulate`, a study, or a selection from one, made with `frames` or
            `observe`. It must have all the traders, and may have only some of the frames.
        formula: Such as `max(r) - min(r)`, or the name of one of the runs' observables. It may use
            the constants of the runs; write any other number out.
        per_frame: Whether to give the value in each frame, and not its mean over a run's frames.

    Returns:
        The value for each run, over the keys that are dimensions and `seed`, and with `per_frame`
        also over `frame`. It is NaN where the formula is not finite, and where the Dataset has no
        such run or frame. Pass it to `estimate` for the mean over seeds and its error.

    Raises:
        ConfigError: If the formula is not valid.
        ValueError: If the runs have no frames, or lack some of the traders.

    Warns:
        DealerModelWarning: If the formula is not finite in some frame.

    Example:
        >>> from dealermodel import simulate
        >>> run = simulate(N=2, frames=2000)
        >>> round(float(observe(run, "max(r) - min(r)")), 1)  # L/3
        0.7
        >>> observe(run, "max(r)", per_frame=True).dims
        ('frame',)
    """
    if "book" not in runs.data_vars:
        raise ValueError("these runs have no frames; run them with a key such as frames: 2000")
    if "trader" not in runs.book.dims:
        raise ValueError(_LACKS_TRADERS)
    if isinstance(formula, str):
        formula = observables_of(runs).get(formula, formula)
    formula = values.read("formula", observables.read_formula, formula)
    constants = constants_of(runs)
    used = values.read("formula", lambda text: observables.names_in(text, constants), formula)

    outer = {dim: size for dim, size in runs.book.sizes.items() if dim not in ("frame", "trader")}
    inner = {"frame": runs.sizes["frame"]} if per_frame and "frame" in runs.book.dims else {}
    result = np.full((*outer.values(), inner.get("frame", 1)), np.nan)
    names = used & {*observables.SHARED_KEYS, *constants}
    is_finite = True
    for cell, shared, spreads in _each_run(runs, outer, names):
        is_taken, book = _book_of(runs, dict(zip(outer, cell, strict=True)), len(spreads))
        if not is_taken.any():
            continue
        each = observables.value_in_each_frame(formula, book, shared, spreads)
        mean = observables.mean_over_frames(each)
        is_finite &= not np.isnan(mean)
        if per_frame:
            result[cell][is_taken] = each
        else:
            result[cell] = mean
    if not is_finite:
        text = f"{formula} is not finite in some frame, so it is NaN there and for that run"
        warnings.warn(text, DealerModelWarning, stacklevel=2)

    described = observables.describe("observable", formula)
    attrs = described.attrs | ({"long_name": formula} if per_frame else {})
    sizes = outer | inner
    coords = {name: x for name, x in runs.coords.variables.items() if set(x.dims) <= set(sizes)}
    return xr.DataArray(result.reshape(tuple(sizes.values())), coords, tuple(sizes), attrs=attrs)


def _each_run(
    runs: xr.Dataset, outer: Mapping[Hashable, int], names: set[str]
) -> Iterator[tuple[tuple[int, ...], dict[str, float], np.ndarray]]:
    """Yield each run's place, the values of these names there, and its traders' spreads."""
    point = parameters_of(runs)
    varied = {*names, "N", "L"} | ({"spreads"} & set(runs.coords))
    tables = {}
    for key in varied:
        try:
            tables[key] = setting(runs, key).set_dims(outer).values
        except (KeyError, ValueError):
            raise UnfixedKeyError(key) from None
    for cell in np.ndindex(*outer.values()):
        here: dict[str, Any] = {key: table[cell] for key, table in tables.items()}
        spreads = here["spreads"] if "spreads" in here else vars(point)["spreads"]
        shared = {name: float(here[name]) for name in names}
        yield cell, shared, here["L"] * relative_spreads(spreads, int(here["N"]))


def _book_of(runs: xr.Dataset, place: Mapping[Any, int], N: int) -> tuple[np.ndarray, np.ndarray]:
    """Return which frames a run has, and its book in those, without any padding."""
    traders = runs.variables["trader"].values
    columns = np.argsort(traders)[:N]
    if not np.array_equal(traders[columns], np.arange(N)):
        raise ValueError(_LACKS_TRADERS)
    of_run = runs.variables["book"].isel({**place, "trader": slice(columns.max() + 1)})
    book = np.atleast_2d(of_run.compute().transpose(..., "trader").values)[:, columns]
    is_taken = ~np.isnan(book).all(axis=1)
    return is_taken, np.ascontiguousarray(book[is_taken])

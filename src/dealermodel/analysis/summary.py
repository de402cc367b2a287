"""The table summary.csv: each point's estimates, and a note wherever one needs it."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..config.stopping import FEWEST_TO_STOP, seeds_needed
from ..models.observables import why_unknown
from ..provenance import Entries
from .axes import grid_of, model_of, observables_of, seed_counts, with_seeds
from .diffusion import add_diffusion
from .estimates import Column, columns, estimate, relative_error, remembers_past_window
from .own_traders import has_history, notes_on_traders
from .points import at_each_point
from .pooling import gaps


class _Note(NamedTuple):
    text: str
    applies: Any  # a truth value at each point


def summarise(runs: xr.Dataset) -> xr.Dataset:
    """Estimate each point's quantities from its seeds. This is the table summary.csv.

    Args:
        runs: A study from `run_study` or `open_store`, a selection of its points and seeds, a run
            of `simulate`, or several joined along `seed`.

    Returns:
        A Dataset over the keys that are dimensions, and over `time` for an ensemble. It has each
        estimate in its own units, its standard error with the ending `_se`, the number of `seeds`,
        and a `note` that says why an estimate is missing. docs/tables.md lists the columns.

    Raises:
        ValueError: If a run is repeated, or has other settings than the Dataset states.

    Example:
        >>> from dealermodel import simulate
        >>> runs = [simulate(seed=seed, t_end=200, keep_trades=0) for seed in range(4)]
        >>> summary = summarise(xr.concat(runs, "seed"))
        >>> int(summary.seeds), round(float(summary.mean_interval))
        (4, 2)
    """
    runs = with_seeds(runs)
    found = columns(runs)
    summary = xr.Dataset()
    for name, column in found.items():
        summary[name], summary[f"{name}_se"] = column.known()
    if found:
        sizes = dict(summary[next(iter(found))].sizes)
    else:  # the model declares no column
        summary = summary.assign_coords({key: runs.variables[key] for key in grid_of(runs)})
        sizes = dict(summary.sizes)

    is_gap = gaps(runs)
    is_empty = is_gap.all("seed") if "seed" in is_gap.dims else is_gap
    seeds = np.where(_each_row(is_empty, sizes), 0, _each_row(seed_counts(runs), sizes))
    summary["seeds"] = _from_rows(seeds, sizes)
    if "transactions" in runs:
        summary["transactions"] = runs.transactions.sum("seed").astype(int)
    notes = list(_notes(runs, summary, found))
    notes += [_Note(*note) for note in add_diffusion(runs, summary)]
    notes += [_Note(*note) for note in notes_on_traders(runs)]

    targets = Entries.of(runs.attrs.get("precision", {}))
    if targets:
        needed = _seeds_needed(runs, targets, found, sizes)
        summary["converged"] = summary.seeds >= needed
        summary["seeds_needed"] = needed.where(needed < np.inf)
        is_short = ~summary.converged
        has_all = summary.seeds >= runs.attrs["max_seeds"]
        notes.append(_Note("the precision was not reached within max_seeds", is_short & has_all))
        notes.append(_Note("the selected seeds do not reach the precision", is_short & ~has_all))

    applying = {note.text: _each_row(note.applies, sizes) & (seeds > 0) for note in notes}
    applying["this point has none of the selected seeds"] = seeds == 0
    texts = [
        "; ".join(text for text, applies in applying.items() if applies[row])
        for row in range(len(seeds))
    ]
    summary["note"] = _from_rows(texts, sizes)
    summary = summary.transpose(*sizes)
    return summary.drop_vars([name for name in summary.coords if name not in summary.dims])


def _each_row(x: xr.DataArray | xr.Variable, sizes: Mapping[Any, int]) -> np.ndarray:
    """Return a flat array with a value for each row of the table."""
    variable = x.variable if isinstance(x, xr.DataArray) else x
    return variable.set_dims(sizes).values.ravel()


def _from_rows(rows: Any, sizes: Mapping[Any, int]) -> xr.Variable:
    """Return the inverse of `_each_row`."""
    return xr.Variable(tuple(sizes), np.reshape(rows, tuple(sizes.values())))


def _seeds_needed(
    runs: xr.Dataset,
    targets: Mapping[str, float],
    found: Mapping[str, Column],
    sizes: Mapping[Any, int],
) -> xr.Variable:
    """Return how many seeds each row needs, to meet the targets of the columns that it records."""
    errors = {x: _each_row(relative_error(runs, x, found[x]), sizes) for x in targets}
    is_unrecorded = {x: _each_row(_is_unrecorded(runs, x, found[x]), sizes) for x in targets}
    needed = []
    for row, seeds in enumerate(_each_row(seed_counts(runs), sizes)):
        own_targets = {name: x for name, x in targets.items() if not is_unrecorded[name][row]}
        own_errors = {name: x[row] for name, x in errors.items()}
        needed.append(seeds_needed(own_targets, own_errors, seeds))
    return _from_rows(np.array(needed, float), sizes)


def _is_unrecorded(runs: xr.Dataset, name: str, column: Column) -> xr.DataArray:
    """Return where a study has a column only because its other points record it."""
    lacks_it = at_each_point(runs, lambda x: name in x.recorded and name not in x.variables)
    return column.mean.isnull() & lacks_it


def _notes(runs: xr.Dataset, summary: xr.Dataset, found: Mapping[str, Column]) -> Iterator[_Note]:
    yield _Note("one seed: the standard errors are unknown", summary.seeds == 1)
    if "transactions" in runs:
        text = "no transaction in the sampled time: the mean interval is unknown"
        yield _Note(text, summary.transactions == 0)
    if "centre_diffusion" in found:
        text = "t_end is too short to measure the centre's diffusion"
        yield _Note(text, summary.centre_diffusion.isnull())
    for name, column in found.items():
        if column.too_coarse is not False:
            yield _Note(f"the bins are too coarse to give {name}: raise bins", column.too_coarse)
    for name in observables_of(runs):
        yield _Note(why_unknown(name), summary[name].isnull())
    if "fano_factor" in found and "count_cumulants" in runs:
        rate, _ = estimate(runs.count_cumulants.isel(order=0, drop=True))
        is_short = rate.isnull()
        yield _Note("t_end is too short to measure the Fano factor", is_short)
        text = "transactions are too rare to measure the Fano factor: raise t_end or seeds"
        remembers = remembers_past_window(runs)
        yield _Note(text, summary.fano_factor.isnull() & ~is_short & ~remembers)
        text = "these traders remember for too long to give the Fano factor: see the figure traders"
        yield _Note(text, remembers)
        text = "fano_factor can miss a weak or slow memory of these traders: see the figure traders"
        yield _Note(text, summary.fano_factor.notnull() & has_history(runs))
    if "price_diffusion" in found and "price_change_square" in found:
        lacks_prices = _is_unrecorded(runs, "price_diffusion", found["price_diffusion"])
        text = "equal spreads without a trend record no price changes or price diffusion"
        yield _Note(text, lacks_prices)
        text = "a run had no transaction: the mean square of the price changes is unknown"
        yield _Note(text, summary.price_change_square.isnull() & ~lacks_prices)
    if model_of(runs).is_splitting:
        yield _Note("the depth is out of reach: no run got there", summary.tail_mass.isnull())
        is_lopsided = runs.tail_mass.max("seed") > runs.tail_mass.sum("seed") / 2
        text = "one run holds most of the mass, so its error is unreliable: raise t_end"
        yield _Note(text, is_lopsided & (summary.seeds >= FEWEST_TO_STOP))
        yield _Note("the depth is past the edge at (1 − 1/N) L", summary.tail_mass == 0)

"""Refuse runs that must not be pooled: those that are repeated, and those of other settings.

Runs carry marks of their origin (`marks.py`). Those of earlier releases do not, so the checks
first use what the results themselves reveal, which also names the cause more exactly.
"""

from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from ..models import KEYS
from ..provenance import Entries
from ..runs import marks

#: The coordinates that follow from some keys, with those keys
_FOLLOWS_FROM = {
    "r_lower": ("L", "bins"),
    "interval_lower": ("sigma", "L"),
    "potential_energy": ("potential", "constants", "u", "N", "spreads", "L", "sigma"),
}
_ADVICE = (
    "xarray.concat keeps only the first Dataset's attributes. Analyse each Dataset alone, or give "
    "run_study a list of values for the key that differs."
)


def require_poolable(runs: xr.Dataset | xr.DataArray) -> None:
    """Raise a ValueError unless each point's seeds are distinct runs with the stated settings.

    A DataArray has no marks, so only its coordinates are checked.
    """
    _refuse_keys_along_seed(runs)
    if isinstance(runs, xr.Dataset):
        _refuse_other_coordinates(runs)
        _refuse_other_durations(runs)
        refuse_other_settings(runs)
        _refuse_missing_seeds(runs)
    refuse_repeated(runs, "seed")
    if isinstance(runs, xr.Dataset) and runs.sizes.get("seed", 1) > 1:
        _refuse_relabelled(runs)


def refuse_repeated(runs: xr.Dataset | xr.DataArray, dim: str) -> None:
    """Raise a ValueError if a value comes twice along a dimension that is to be reduced."""
    if dim not in runs.dims or dim not in runs.coords:
        return
    values = np.sort(runs.coords.variables[dim].values, axis=None)
    repeated = values[1:][values[1:] == values[:-1]]
    if repeated.size:
        raise ValueError(
            f"{dim} = {repeated[0]} is repeated, so its runs would count twice and the errors "
            f'would be too small; drop the copies with .drop_duplicates("{dim}")'
        )


def refuse_unaligned(runs: xr.Dataset, name: str) -> None:
    """Raise a ValueError if a join has interleaved different bins, and filled the gaps with NaN."""
    if name in runs.coords and np.isnan(runs.variables[name].values).any():
        keys = " or ".join(_FOLLOWS_FROM[name])
        raise ValueError(f"runs with different {keys} were joined, so their bins differ. {_ADVICE}")


def _varies(variable: xr.Variable, dim: Hashable) -> bool:
    """Return whether a variable has two values along a dimension. NaN is a gap, not a value."""
    if variable.sizes.get(dim, 1) < 2:
        return False
    values = np.moveaxis(variable.values, variable.get_axis_num(dim), 0)
    if values.dtype.kind == "f":
        return bool((np.fmax.reduce(values) > np.fmin.reduce(values)).any())
    return bool((values != values[0]).any())


def _join_error(what: str, dim: Hashable) -> ValueError:
    return ValueError(f"runs with different {what} were joined along {dim}. {_ADVICE}")


def _constants(runs: xr.Dataset | xr.DataArray) -> Collection[str]:
    return Entries.of(runs.attrs.get("constants", {}))


def _refuse_keys_along_seed(runs: xr.Dataset | xr.DataArray) -> None:
    for key, coordinate in runs.coords.variables.items():
        if (key in KEYS or key in _constants(runs)) and _varies(coordinate, "seed"):
            # The default step follows from other keys, which may be all that the user changed.
            causes = " (whose default follows from L, sigma, N, the scheme and any formulas)"
            raise _join_error(f"dt{causes}" if key == "dt" else str(key), "seed")


def _refuse_other_coordinates(runs: xr.Dataset) -> None:
    """A coordinate may change only along a dimension on which one of its keys does."""
    for name, keys in _FOLLOWS_FROM.items():
        if name not in runs.coords:
            continue
        coordinate = runs.variables[name]
        shaping = [*keys, *_constants(runs)] if "constants" in keys else keys
        of_keys = {dim for x in shaping if x in runs.coords for dim in runs.variables[x].dims}
        explained = (of_keys - {"seed"}) | {"r", "interval", "distance"}
        for dim in set(coordinate.dims) - explained:
            if name == "potential_energy" and _varies(coordinate, dim):
                raise _join_error("potentials or constants", dim)
            if name != "potential_energy" and _varies(coordinate.fillna(np.inf), dim):
                raise _join_error(" or ".join(keys), dim)
    refuse_unaligned(runs, "r_lower")


def _refuse_other_durations(runs: xr.Dataset) -> None:
    for name, key in (("sampled_time", "t_end"), ("elapsed", "times")):
        if name in runs.variables and _varies(runs.variables[name], "seed"):
            raise _join_error(key, "seed")


def refuse_other_settings(runs: xr.Dataset) -> None:
    """Raise a ValueError unless each run's own hash is that of the settings that are stated."""
    if "settings_hash" not in runs.variables or "model" not in runs.attrs:
        return
    found = runs.variables["settings_hash"]
    stated = marks.hashed_settings(runs)
    mismatch = (found - marks.settings_hash(runs)) % marks.HASH_RANGE
    if not (mismatch.values > 0).any():
        return
    what = f"settings (the model, or one of {', '.join(stated)}, or an optional key)"
    for dim in mismatch.dims:
        if _varies(mismatch, dim):
            raise _join_error(what, dim)
    # A selection with drop=True has forgotten a key, so its hash cannot be worked out again.
    if all(key in stated for key in found.attrs.get("swept", "").split()):
        raise ValueError(
            f"these runs have other {what} than their attributes say. {_ADVICE} If you changed "
            'an attribute on purpose, add .drop_vars("settings_hash").'
        )


def gaps(runs: xr.Dataset) -> xr.Variable:
    """Return where a join has filled in NaN for a run that none of its Datasets had."""
    # These are finite in every run. Not every model has the first two, nor every release the last.
    name = next((x for x in ("sampled_time", "elapsed", "run_seed") if x in runs.variables), None)
    if name is None:
        return xr.Variable((), False)
    is_absent = runs.variables[name].isnull()
    if name == "elapsed" and "time" in is_absent.dims:
        is_absent = is_absent.all("time")
    if "exists" in runs.coords:
        return is_absent & (runs.variables["exists"] != 0)
    return is_absent


def _refuse_missing_seeds(runs: xr.Dataset) -> None:
    """A point must have every seed or none, unless the coordinate `exists` says which it has."""
    is_gap = gaps(runs)
    is_exists_lost = "exists" in runs.coords and runs.variables["exists"].isnull().values.any()
    if is_exists_lost:
        raise ValueError(
            "a study with a precision was joined with runs that have other points or seeds, so it "
            "is no longer known which runs exist. Analyse each Dataset alone."
        )
    if "seed" not in is_gap.dims or not is_gap.values.any():
        return
    is_missing = is_gap & ~is_gap.all("seed")
    by_seed = is_missing.any([dim for dim in is_missing.dims if dim != "seed"]).values
    if by_seed.any():
        raise ValueError(
            f"some points lack the seed {runs['seed'].values[by_seed][0]}, which others have. "
            'Analyse each Dataset alone, or keep the common seeds with xr.concat(…, join="inner"). '
            "If the whole Dataset was masked with `where`, mask only the variable that you need."
        )


def _refuse_relabelled(runs: xr.Dataset) -> None:
    """Find a run that is there under two labels, by its own seed or else by its numbers."""
    if "run_seed" in runs.variables:
        _refuse_twins(runs, ["run_seed"])
    has_run_seeds = "run_seed" in runs.variables and not np.isnan(runs["run_seed"].values).any()
    if "mean_square" in runs.variables and not has_run_seeds:
        # Counts can agree by chance, but ⟨r²⟩ is continuous.
        others = ("interval_square", "centre_diffusion", "tail_mass", "transactions")
        _refuse_twins(runs, ["mean_square", *(x for x in others if x in runs.variables)])


def _refuse_twins(runs: xr.Dataset, names: list[str]) -> None:
    """Two runs of one point are twins if they agree in all these variables."""
    if any("seed" not in runs.variables[name].dims for name in names):
        return

    def by_point(name: str) -> np.ndarray:
        return runs.variables[name].transpose(..., "seed").values.reshape(-1, runs.sizes["seed"])

    first = by_point(names[0])
    if names[0] == "mean_square":  # which is 0 in any run that never left the centre
        first = np.where(first > 0, first, np.nan)
    order = np.argsort(first, axis=1, kind="stable")
    ranked = np.take_along_axis(first, order, axis=1)
    for point, rank in np.argwhere(ranked[:, 1:] == ranked[:, :-1]):
        pair = order[point, rank : rank + 2]
        both = np.array([by_point(name)[point, pair] for name in names])
        if np.array_equal(both[:, 0], both[:, 1], equal_nan=True):
            one, other = runs["seed"].values[pair]
            raise ValueError(
                f"the seeds {one} and {other} are one run, repeated under two labels, so it would "
                "count twice and the errors would be too small; simulate other seeds instead"
            )

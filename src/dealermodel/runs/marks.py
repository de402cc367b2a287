"""Two numbers that stay with a run when Datasets are joined or relabelled.

`xarray.concat` keeps the attributes of the first Dataset alone. So each run also carries a hash of
its settings, and its seed. They are data variables, which every join keeps, and not coordinates,
which would conflict wherever a user combines the arrays of two studies.
"""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from ..models import MODELS
from ..provenance import MAPPED_ATTRIBUTES, Entries, digest

#: Hashes are whole numbers below this, so that a float holds their sums exactly.
HASH_RANGE = 2**32
#: The largest prime that a float holds exactly. A larger seed is marked by its remainder.
SEED_RANGE = 2**53 - 111
#: Like the model's axes, dt is always a coordinate. The other keys change only what is kept.
_UNHASHED = ("dt", "bins", "frames", "keep_trades", "record")

_Flat = tuple[str | float, ...]


def with_marks(runs: xr.Dataset) -> xr.Dataset:
    """Return the runs with the variables `settings_hash` and `run_seed`."""
    keys = {*MODELS[runs.attrs["model"]].declared(), *_constants(runs), "seed"}
    sizes = {str(name): runs.sizes[name] for name in runs.coords if name in keys & {*runs.dims}}

    def for_each_run(values: xr.Variable, **attrs: str) -> xr.Variable:
        each = values.set_dims(sizes).astype(float)
        if "exists" in runs.coords:
            each = each.where(runs.variables["exists"])
        return xr.Variable(each.dims, np.array(each.values), {"units": "1"} | attrs)

    swept = " ".join(key for key in hashed_settings(runs) if key in sizes)
    return runs.assign(
        settings_hash=for_each_run(
            settings_hash(runs), long_name="hash of the settings that made the run", swept=swept
        ),
        run_seed=for_each_run(
            runs.variables["seed"].to_base_variable() % SEED_RANGE,
            long_name="the seed that made the run",
        ),
    )


def hashed_settings(runs: xr.Dataset) -> dict[str, Any]:
    """Return the keys and constants that the Dataset states. A coordinate is a Variable."""
    model = MODELS[runs.attrs["model"]]
    constants = _constants(runs)
    left_out = (*model.axes, *_UNHASHED, "constants")
    keys = [key for key in model.declared_beside(constants) if key not in left_out]
    in_attributes = {key: _attribute(runs, key) for key in keys if key in runs.attrs} | constants
    # The list of a swept constant's values says nothing about one run.
    fixed = {key: x for key, x in in_attributes.items() if key in keys or not np.ndim(x)}
    return fixed | {key: runs.variables[key] for key in (*keys, *constants) if key in runs.coords}


def settings_hash(runs: xr.Dataset) -> xr.Variable:
    """Return the hash of what the attributes and the coordinates say about each point.

    It is a sum with a term for each key, so a key may be an attribute here and a dimension there.
    """
    model = runs.attrs["model"]
    fixed = _term("model", (model,))
    constants = _constants(runs)
    varied = []
    for key, value in hashed_settings(runs).items():
        default = None if key in constants else _default(model, key)
        if isinstance(value, xr.Variable):
            terms = [_term(key, _flat(x), default) for x in value.values.flat]
            varied.append(xr.Variable(value.dims, np.reshape(terms, value.shape)))
        else:
            fixed += _term(key, _flat(value), default)
    return sum(varied, xr.Variable((), fixed)) % HASH_RANGE


def _constants(runs: xr.Dataset) -> dict[str, Any]:
    return Entries.of(runs.attrs.get("constants", {}))


def _attribute(runs: xr.Dataset, key: str) -> Any:
    """A key's value. One with named entries becomes text, whatever their order."""
    if key in MAPPED_ATTRIBUTES:
        return json.dumps(Entries.of(runs.attrs[key]), sort_keys=True)
    return runs.attrs[key]


def _flat(value: Any) -> _Flat:
    """A value in a form that survives a file, which may change 2 to 2.0, or a list to an array."""
    return tuple(x if isinstance(x, str) else float(x) for x in np.ravel(value).tolist())


@lru_cache(4096)
def _default(model: str, key: str) -> _Flat | None:
    field = MODELS[model].model_fields[key]
    return None if field.is_required() else _flat(field.default)


@lru_cache(4096)
def _term(key: str, value: _Flat, default: _Flat | None = None) -> int:
    """A default adds nothing, so a release that adds a key keeps the hashes of earlier runs."""
    if value == default:
        return 0
    return int(digest([key, value]), 16) % HASH_RANGE

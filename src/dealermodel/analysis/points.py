"""One point of a study. `parameters_of` rebuilds the model's own object from the point's runs.

That object is the one description of the point's physics: its spreads, its step, its potential.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from .._helpers.wording import number_name
from ..models import Parameters
from ..models.base import Stepped, UnfixedKeyError
from ..models.formula_keys import FUNCTION
from ..models.trader_keys import NONE, PAPERS
from ..potentials import Potential
from ..provenance import MAPPED_ATTRIBUTES, Entries
from .axes import axes_of, constants_of, model_of, select_each
from .pooling import refuse_other_settings, require_poolable

#: With the constants, these keys decide the potential and how far it is tabulated.
_SHAPING_KEYS = ("N", "u", "L", "sigma", "exponent", "potential", "spreads")


def parameters_of(runs: xr.Dataset) -> Parameters:
    """Rebuild the model's own description of a point from its runs.

    It comes from the Dataset alone. Nothing is validated or tabulated again, so it also works for
    a potential that was a Python function, and for a point that only an earlier release accepted.

    Args:
        runs: A run of `simulate`, a study, or a selection from one. If they vary a key, whatever
            depends on that key raises a ValueError when it is used, and all else works.

    Returns:
        An instance of the model, such as `models.Dealer`. Its `dt` is the step that was taken.
        A type checker knows only what all models share, and reaches a key by `value`.

    Raises:
        ValueError: If the runs have other settings than the Dataset states, as after a join.

    Example:
        >>> from dealermodel import simulate
        >>> point = parameters_of(simulate(N=3, t_end=1, dt=1e-4))
        >>> point.value("N"), point.time_scale, round(point.effective_spread, 4)
        (3, 1.0, 2.0082)
    """
    refuse_other_settings(runs)
    return _rebuilt(runs, _fixed_keys(runs))


def _rebuilt(runs: xr.Dataset, keys: dict[str, Any]) -> Parameters:
    return model_of(runs).from_stored(keys, partial(_coordinate, runs))


def _fixed_keys(runs: xr.Dataset) -> dict[str, Any]:
    """Return the keys that have one value in all these runs.

    A coordinate comes before an attribute, which after a join is only the first Dataset's.
    """
    model = model_of(runs)
    coordinates = runs.coords.variables
    constants = constants_of(runs)
    keys = {}
    for name, key in model.declared().items():
        if name in constants:  # a constant may be named after a key that has its default
            keys[name] = model.model_fields[name].default
        elif name in coordinates:
            keys[name] = _single_value(coordinates[name])
        elif name in runs.attrs and name in MAPPED_ATTRIBUTES:
            keys[name] = sorted(Entries.of(runs.attrs[name]).items())
        elif name in runs.attrs:
            keys[name] = runs.attrs[name]
        elif key.optional:
            keys[name] = model.model_fields[name].default

    if issubclass(model, Stepped) and keys.get("dt") == "auto":
        del keys["dt"]  # the step that was taken is lost, and today's default might be another
    if constants:
        constants |= {x: _single_value(coordinates[x]) for x in constants if x in coordinates}
        are_fixed = all(x is not None and not np.ndim(x) for x in constants.values())
        keys["constants"] = sorted(constants.items()) if are_fixed else None
    has_own_traders = "traders" in Entries.of(runs.attrs.get("engines", {}))
    if has_own_traders and all(keys.get(key) == NONE for key in PAPERS):
        keys |= dict.fromkeys(PAPERS)  # a selection has dropped the formula, so it is unknown
    is_named = "potential" in runs.attrs or "potential" in coordinates
    has_lost_name = not is_named and "potential_energy" in coordinates
    if has_lost_name or (is_named and keys["potential"] is None):
        keys["potential"] = FUNCTION + "without a name"  # like a function, it has only its table
    return {name: value for name, value in keys.items() if value is not None}


def _single_value(coordinate: xr.Variable) -> Any:
    """Return the value that a coordinate has everywhere, or None if it varies."""
    values = coordinate.values.ravel()
    if values.size == 1 or (values.size and (values == values[0]).all()):
        return values[:1].item()
    return None


def _coordinate(runs: xr.Dataset, name: str) -> np.ndarray:
    """Return a coordinate within one run, such as the table of the potential."""
    if name not in runs.coords:
        raise ValueError(f"this selection has lost the coordinate {name}; select it too")
    values = runs.variables[name].squeeze()
    if values.ndim > 1:
        raise UnfixedKeyError(str(values.dims[0]))
    return values.values


def at_each_point(runs: xr.Dataset, ask: Callable[[Parameters], Any]) -> xr.Variable:
    """Ask the model about every point of a study, with as few calls as possible.

    The first try fixes none of the keys that vary. Whenever `ask` turns out to need one, it is
    tried again at each value of that key. So the result has only the dimensions that matter.
    `ask` cannot use a user's own potential, unless all points share it.
    """
    fixed = _fixed_keys(runs)
    needed: dict[str, xr.Variable] = {}
    while True:
        sizes = {dim: size for x in needed.values() for dim, size in x.sizes.items()}
        tables = {key: x.set_dims(sizes).values for key, x in needed.items()}
        answers = []
        try:
            for cell in product(*map(range, sizes.values())):
                here = {key: table[cell] for key, table in tables.items()}
                answers.append(ask(_rebuilt(runs, fixed | here)))
        except UnfixedKeyError as error:
            can_be_fixed = error.key in runs.coords and error.key in model_of(runs).model_fields
            if not can_be_fixed or error.key in needed:
                raise
            needed[error.key] = runs.variables[error.key].to_base_variable()
        else:
            return xr.Variable(tuple(sizes), np.reshape(answers, tuple(sizes.values())))


def points_of(runs: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield each point of a study, with only the seeds that it has."""
    require_poolable(runs)
    return select_each(runs, keep=())


def label(point: xr.Dataset) -> str:
    """Return the point's place on the model's axes, as in "N = 7, u = 0"."""
    names = [f"{axis} = {number_name(point[axis].item())}" for axis in telling_axes(point)]
    return ", ".join(names) or "N = 2"


def telling_axes(runs: xr.Dataset) -> list[str]:
    """Return the model's axes, without a u of 0 beside a formula: that suggests no potential."""
    is_u_idle = parameters_of(runs).has_formula and not runs.u.values.any()
    return [axis for axis in axes_of(runs) if not (axis == "u" and is_u_idle)]


def potential_of(point: xr.Dataset) -> Potential:
    """Return the potential at one point of a study, as a function U(r) that the theory takes.

    It comes from the Dataset alone, even if the runs were made with a Python function. A
    function is recorded only as far as traders go, and beyond that U is NaN, with a warning. The
    exception is the sliver by which the paper's scheme widens the spread: there U is continued as
    it was in the runs. A formula gives its own value at any r.

    Args:
        point: A run of `simulate`, or the runs at one point of a study.

    Returns:
        U(r) in price²/time. It takes a price or an array of prices.

    Raises:
        ValueError: If the runs vary a key on which the potential depends, or have other settings
            than the Dataset states.

    Example:
        >>> from dealermodel import simulate
        >>> U = potential_of(simulate(potential=np.cosh, t_end=1))
        >>> round(float(U(0.5)), 6)
        1.127626
    """
    shaping = {*_SHAPING_KEYS, *constants_of(point)}
    varied = sorted(key for key in shaping if point.sizes.get(key, 1) > 1)
    if varied:
        raise ValueError(f"these runs vary {', '.join(varied)}; select one point")
    if any("seed" in x.dims for name, x in point.coords.variables.items() if name != "seed"):
        require_poolable(point)
    refuse_other_settings(point)
    # Runs that differ only in these keys share their potential. It reaches as far as any goes.
    keys = _fixed_keys(point)
    declared = model_of(point).model_fields
    if "start" in declared and "start" not in keys:
        is_stated = "start" in point.coords
        keys["start"] = at_each_point(point, lambda x: x.initial_r).values.max() if is_stated else 0
    if "dt" in point.coords and "dt" not in keys:
        keys["dt"] = point["dt"].values.max()
    if "scheme" in point.coords and "scheme" not in keys:
        keys["scheme"] = "paper"
    return _rebuilt(point, keys).U


def is_free(runs: xr.Dataset) -> bool:
    """Return whether none of these points has a potential."""
    if parameters_of(runs).has_formula:
        return all(potential_of(point).is_zero for point in select_each(runs, keep=()))
    return not runs.u.values.any()


def free_runs(runs: xr.Dataset) -> xr.Dataset | None:
    """Return the runs at the smallest u, if there is no potential there."""
    weakest = runs.sel(u=runs.u.values.min())
    return weakest if is_free(weakest) else None


def physics(point: xr.Dataset) -> dict[str, Any]:
    """Return the arguments that describe this point to `theory.profile` and `mean_interval`."""
    parameters = parameters_of(point)
    shared = {"L": parameters.effective_spread, "sigma": parameters.sigma}
    if parameters.has_formula:
        return {"potential": potential_of(point).as_simulated} | shared
    return {"u": parameters.value("u"), "exponent": getattr(parameters, "exponent", 2)} | shared


def mean_field(point: xr.Dataset) -> dict[str, Any]:
    """Return the `physics` of two traders whose profile is that of infinitely many at this point.

    Each of many moves between the walls with its whole noise, and not with the half that two have.
    """
    return physics(point) | {"sigma": 2**0.5 * point.sigma}

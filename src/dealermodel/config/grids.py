"""One study: its keys as typed, turned into a grid of points."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from .._helpers import values
from .._helpers.wording import shown, spelled
from ..errors import ConfigError
from ..models import MODELS, Parameters, formula_keys, frames, trader_keys
from ..models.keys import read_seed
from .readers import (
    DEFAULT_MAX_SEEDS,
    DEFAULT_SEEDS,
    DEFAULTS,
    MOST_POINTS,
    MOST_RUNS,
    STUDY_KEYS,
    Axis,
    Figures,
    read_keys,
)

MOST_CELLS = 2_000_000_000  # runs times bins in one study, which is 16 GB of profiles
#: The columns that a study has only if it records them
_RECORDED_FOR = {
    "fano_factor": "counts",
    "price_change_square": "prices",
    "price_diffusion": "prices",
}


@dataclass(frozen=True)
class Study:
    """A grid of points, each of which is run once for each seed.

    Attributes:
        name: Its name, which is also its folder under `results/`.
        note: Text for the report.
        grid: The values of each key or constant that is a dimension.
        seeds: The seeds of every point. With a `precision`, a point may gain more.
        points: The points of the grid, with its last dimension varying fastest.
        precision: Targets for the relative errors of columns of summary.csv.
        max_seeds: The most seeds that a `precision` may give a point.
        figures: The figures that it asks for.
        figure_width: Their width with its unit, or None if each has its own.
    """

    name: str
    note: str
    grid: dict[str, tuple[Any, ...]]
    seeds: tuple[int, ...]
    points: tuple[Parameters, ...]
    precision: dict[str, float] = field(default_factory=dict)
    max_seeds: int = DEFAULT_MAX_SEEDS
    figures: Figures = field(default_factory=Figures)
    figure_width: str | None = None

    @property
    def model(self) -> str:
        """The name of its model."""
        return self.points[0].model

    @property
    def settings(self) -> dict[str, Any]:
        """What all the points share. `constants` also lists the values of those that vary."""
        shared = self.points[0].settings(without=self.grid)
        for name in shared.get("constants", {}).keys() & self.grid.keys():
            shared["constants"][name] = list(self.grid[name])
        return shared

    @property
    def frame_bytes(self) -> int:
        """The size of the frames of one run at each point."""
        return sum(frames.frame_bytes(x.frame_count, x.traders) for x in self.points)

    @property
    def sampling(self) -> dict[str, Any]:
        """The keys that decide a point's seeds."""
        target = {"precision": self.precision, "max_seeds": self.max_seeds}
        return {"seeds": compact(self.seeds)} | (target if self.precision else {})

    @property
    def keys(self) -> dict[str, Any]:
        """Plain data that `read_study` turns back into this study."""
        declared = self.points[0].declared_beside(self.settings.get("constants", ()))
        axes = {key: ticks for key, ticks in self.grid.items() if key in declared}
        figures = {"figures": self.figures.as_typed()} if any(self.figures) else {}
        width = {"figure_width": self.figure_width} if self.figure_width else {}
        return (
            {"model": self.model, "note": self.note}
            | figures
            | width
            | self.settings
            | axes
            | self.sampling
        )

    def first_seeds(self, count: int) -> tuple[int, ...]:
        """List the seeds of a point that has so many runs.

        Args:
            count: The number of runs.

        Returns:
            The seeds of the config, continued from the largest if more are needed.
        """
        further = range(self.seeds[-1] + 1, self.seeds[-1] + 1 + count - len(self.seeds))
        return (*self.seeds[:count], *further)


def compact(seeds: Sequence[int]) -> str | list[int]:
    """Write seeds as a range, such as "0..7", if they are one, and otherwise as a list."""
    consecutive = len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1
    return f"{seeds[0]}..{seeds[-1]}" if consecutive else list(seeds)


def read_study(
    name: str,
    typed: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    prefix: str = "",
    runs_left: int = MOST_RUNS,
    observed: Collection[str] = (),
) -> Study:
    """Check a study's keys, and build its grid.

    Args:
        name: The study's name.
        typed: Its keys, as the user wrote them.
        defaults: The config's defaults, from `read_keys`.
        prefix: What an error puts before a key, such as "studies.mine.".
        runs_left: How many more runs the config may have.
        observed: The names of the config's observables, which a default `precision` may have.

    Returns:
        The study, all of whose points are valid.

    Raises:
        ConfigError: If a key, or a combination of keys, is not valid.
    """
    defaults = defaults or {}
    own = read_keys(typed, prefix)
    keys = {**defaults, **own}
    model = MODELS[keys.get("model", DEFAULTS["model"])]
    _refuse_foreign_keys(model, keys, own, prefix)

    with values.as_config_error(prefix):
        given = _keys_of_model(model, keys, own)
        constants = _constants(given, defaults, own, model)
    # A constant may be named after a key only if that key has its default.
    given = {key: x for key, x in given.items() if key not in constants}
    if "constants" in given:
        given["constants"] = constants
    varied = {key: x for key, x in (given | constants).items() if isinstance(x, Axis)}
    seeds = keys.get("seeds", tuple(range(DEFAULT_SEEDS)))
    size = math.prod(map(len, varied.values()))
    _check_size(prefix, size, len(seeds), runs_left)

    grid, points = _grid(model, given, varied, prefix)
    with values.as_config_error(prefix):  # a model without the key `potential` still has its u
        strongest = max(getattr(point, "u", 0) for point in points)
        formula_keys.refuse_force_without_potential(keys.get("potential"), strongest)

    is_own = "precision" in own
    precision = _targets(keys.get("precision", {}), points, prefix, is_own, observed)
    max_seeds = keys.get("max_seeds", max(DEFAULT_MAX_SEEDS, len(seeds)))
    if precision:
        _check_max_seeds(max_seeds, seeds, prefix)
        _check_size(prefix, size, max_seeds, runs_left, "max_seeds")
    elif "max_seeds" in own:
        raise ConfigError(
            f"{prefix}max_seeds: has no effect without precision; add it, or use seeds"
        )
    bins = getattr(points[0], "bins", 1)
    if size * len(seeds) * bins > MOST_CELLS:
        raise ConfigError(
            f"{prefix}bins = {bins}: runs × bins must be at most {MOST_CELLS}; use fewer"
        )
    figures = keys.get("figures", Figures())
    note = keys.get("note", "")
    width = keys.get("figure_width")
    study = Study(name, note, grid, seeds, points, precision, max_seeds, figures, width)
    with values.as_config_error(prefix):
        if precision:
            frames.refuse_too_large(study.frame_bytes, max_seeds, "max_seeds")
        else:
            frames.refuse_too_large(study.frame_bytes, len(seeds), "seeds")
    return study


def _refuse_foreign_keys(
    model: type[Parameters], keys: Mapping[str, Any], own: Mapping[str, Any], prefix: str
) -> None:
    """Refuse a study's own keys that its model lacks.

    A default that the model lacks is passed over. The exception is a formula, since the study would
    then run in another potential, or with other traders, than the config says.
    """
    asked = set(own) - {"potential", *trader_keys.KEYS}
    asked |= {key for key in trader_keys.PAPERS if keys.get(key) not in (trader_keys.NONE, None)}
    if own.get("memory"):
        asked.add("memory")
    if _formulas(keys):
        asked.add("potential")
    foreign = asked - set(model.model_fields) - set(STUDY_KEYS)
    if not foreign:
        return
    key = max(foreign)
    if key in formula_keys.names_in(_formulas(keys)):
        fix = "for the formula's constant, put it under `constants`"
    elif key in own:
        users = [other.model for other in MODELS.values() if key in other.model_fields]
        fix = f"remove it, or set model: {' or '.join(users)}"
    else:
        off = formula_keys.POWER if key == "potential" else trader_keys.NONE
        fix = f"move it out of the defaults, or give this study `{key}: {off}`"
    raise ConfigError(f"{prefix}{key}: the {model.model} model does not take it; {fix}")


def _keys_of_model(
    model: type[Parameters], keys: Mapping[str, Any], own: Mapping[str, Any]
) -> dict[str, Any]:
    given = {key: keys[key] for key in model.declared() if key in keys}
    if "memory" in given and "memory" not in own:  # like a constant, it goes where it is used
        given["memory"] = trader_keys.without_unused_memories(given)
    # A formula refuses an exponent, unless the defaults merely spell out the usual one.
    if _formulas(keys) and "exponent" not in own and given.get("exponent") == 2:
        del given["exponent"]
    return given


def _grid(
    model: type[Parameters], given: dict[str, Any], varied: dict[str, Axis], prefix: str
) -> tuple[dict[str, tuple[Any, ...]], tuple[Parameters, ...]]:
    """Return the values along each dimension, and the points."""
    if any(isinstance(tick, tuple) for ticks in varied.values() for tick in ticks):
        raise ConfigError(
            f"{prefix}spreads: a list of numbers cannot be on an axis; give it a study"
        )
    points = _points(model, given, varied, prefix)
    with_auto = [key for key, ticks in varied.items() if "auto" in ticks and key != "engine"]
    if with_auto:
        resolved = {key: _without_auto(key, varied[key], points, prefix) for key in with_auto}
        varied = varied | resolved
        points = _points(model, given, varied, prefix)
    grid = {axis: (getattr(points[0], axis),) for axis in model.axes}
    grid |= {key: tuple(ticks) for key, ticks in varied.items()}
    return grid, points


def _check_max_seeds(max_seeds: int, seeds: Sequence[int], prefix: str) -> None:
    if max_seeds < len(seeds):
        raise ConfigError(
            f"{prefix}max_seeds = {max_seeds}: must be at least the {len(seeds)} seeds that "
            "every point starts with"
        )
    largest_seed = seeds[-1] + max_seeds - len(seeds)
    values.read(f"{prefix}seeds", read_seed, largest_seed)


def _formulas(keys: Mapping[str, Any]) -> list[str]:
    """Return the study's potentials, except for the paper's."""
    typed = keys.get("potential", formula_keys.POWER)
    potentials = typed if isinstance(typed, Axis) else [typed]
    return [x for x in potentials if x != formula_keys.POWER]


def _constants(
    keys: Mapping[str, Any],
    defaults: Mapping[str, Any],
    own: Mapping[str, Any],
    model: type[Parameters],
) -> dict[str, Any]:
    """Return a study's own constants, and those of the defaults that its model's `keys` use."""
    formulas = _formulas(keys)
    ours = dict(own.get("constants", ()))
    potentials = keys.get("potential")
    if isinstance(potentials, Axis) and len(formulas) < len(potentials):
        raise ValueError("potential: power cannot be on an axis; write it as a formula, or 0")
    shared = dict(defaults.get("constants", ()))
    formula_keys.refuse_taken(ours, model, keys)
    for formula in formulas:  # a misspelt name is a better clue than the constant that it misses
        formula_keys.refuse_unknown(formula, shared | ours)
    used_elsewhere = model.names_in_formulas(keys, shared | ours)
    formula_keys.refuse_unused(ours, formulas, used_elsewhere)
    used = formula_keys.names_in(formulas) | used_elsewhere
    constants = {name: x for name, x in sorted((shared | ours).items()) if name in used}
    formula_keys.refuse_taken(constants, model, keys)
    return constants


def _check_size(prefix: str, points: int, seeds: int, runs_left: int, key: str = "seeds") -> None:
    if points > MOST_POINTS or points * seeds > runs_left:
        raise ConfigError(
            f"{prefix[:-1] or 'the study'} has {points} points and {key} = {seeds}, past the limit "
            f"of {MOST_POINTS} points in a study or {MOST_RUNS} runs in a config; use fewer"
        )


def _points(
    model: type[Parameters], given: dict[str, Any], varied: dict[str, Axis], prefix: str
) -> tuple[Parameters, ...]:
    points = []
    for cell in product(*varied.values()):
        place = dict(zip(varied, cell, strict=True))
        try:
            points.append(model.from_canonical(_keys_at(given, place), prefix))
        except ConfigError as error:
            lacks_a_key = bool(set(model.axes) - {"u", *given})
            if not place or lacks_a_key:  # that is the fault of no single point
                raise
            raise ConfigError(f"{error} (at the point {spelled(place)})") from None
    return tuple(points)


def _keys_at(given: dict[str, Any], place: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of the point at one place in the grid."""
    keys = {key: place.get(key, x) for key, x in given.items()}
    if "constants" in keys:
        keys["constants"] = [(name, place.get(name, x)) for name, x in keys["constants"].items()]
    return keys


def _without_auto(key: str, ticks: Axis, points: Sequence[Parameters], prefix: str) -> Axis:
    """An axis holds numbers, so `auto` can be on one only if it is the same number everywhere."""
    numbers = {point.resolved(key) for point in points if getattr(point, key) == "auto"}
    if len(numbers) > 1:
        raise ConfigError(
            f"{prefix}{key} = {shown(list(ticks))}: auto is not one number here, but goes "
            f"from {min(numbers):g} to {max(numbers):g}; list numbers, or give auto its own study"
        )
    return Axis(sorted(set(ticks) - {"auto"} | numbers))


def _targets(
    precision: dict[str, float],
    points: Sequence[Parameters],
    prefix: str,
    is_own: bool,
    observed: Collection[str],
) -> dict[str, float]:
    """A target in `defaults` applies to the studies that have its column."""
    if not precision:
        return {}
    columns = dict.fromkeys(name for point in points for name in point.own_columns)
    anywhere = [name for model in MODELS.values() for name in model.columns(model.recorded)]
    anywhere += observed
    for name, needed in _RECORDED_FOR.items():
        can_be_recorded = name in points[0].columns(points[0].recorded)
        if is_own and name in precision and name not in columns and can_be_recorded:
            raise ConfigError(f"{prefix}precision.{name}: needs record: [{needed}]")
    if "long_time_diffusion" in precision and "long_time_diffusion" not in columns:
        raise ConfigError(
            f"{prefix}precision.long_time_diffusion: cannot be a target, since its lag is chosen "
            "from all the seeds together; set seeds"
        )
    values.refuse_unknown(precision, columns if is_own else anywhere, f"{prefix}precision.")
    return {name: target for name, target in precision.items() if name in columns}

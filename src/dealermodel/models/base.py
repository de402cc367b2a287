"""What every model provides. An instance is one point: all that defines a run but its seed.

A config gives the points that are run. `analysis.parameters_of` rebuilds a point from its runs, so
the analysis reads a point's physics from the same properties as the simulation did.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from enum import Enum, auto
from functools import cache
from types import UnionType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from .._helpers import values
from .._helpers.paper import widened_spread
from .._helpers.wording import spelled
from ..errors import ConfigError
from ..potentials import Potential, PowerLaw
from .bounds import Bounds
from .keys import Bins, Key, Noise, Spread, Strength, TimeStep
from .variables import BOOK, Coordinate, Estimate, Result, Variable, trade_span

#: The entries of a result that say where it came from
_PROVENANCE = ("versions", "run")


class System(Enum):
    """The systems that the paper, and so `theory` and `claims`, describe.

    Attributes:
        STEADY_MARKET: N traders driven by white noise, in their steady state.
        RELAXING_PAIR: Two such traders, as they relax from a given start.
        LATTICE_PAIR: Two traders who hop on a lattice.
        COLOURED_PAIR: Two traders driven by coloured noise.
    """

    STEADY_MARKET = auto()
    RELAXING_PAIR = auto()
    LATTICE_PAIR = auto()
    COLOURED_PAIR = auto()


class UnfixedKeyError(ValueError):
    """A point was rebuilt from runs that vary a key or have lost it, and that key is needed."""

    def __init__(self, key: str) -> None:
        super().__init__(key)
        self.key = key

    def __str__(self) -> str:
        return f"these runs have no single value of {self.key}; select one point, without drop=True"


class Parameters(BaseModel):
    """Everything that defines a run but its seed. A model is a subclass, and its fields are keys.

    Attributes:
        model: The value of the config key `model`.
        axes: The keys that are dimensions of every store, even when they have a single value.
        recorded: What its runs can record.
        estimated: The first columns of summary.csv. The variables that have a symbol follow them.
        system: Which of the paper's systems it simulates. With None, it gets none of the paper's
            theory, claims and figures. A subclass with a `model` of its own does not inherit this.
        description: Its sentences in methods.md and in the report, if it has no `system`.
        is_ensemble: Whether a run is many markets that are looked at along a dimension `time`.
        is_splitting: Whether a run reaches into the tail by splitting, as far as its key `depth`.
            It then spends little time in the bulk, and a mass of 0 means that it did not get there.
        depth_column: What the tables of the tail call a key or constant `depth`, beside their own.
        later_keys: The keys that came after users could name constants, each with the other names
            that it brings into results. A constant may have any of these names, the key's own too,
            wherever that key has its default.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    model: ClassVar[str]
    axes: ClassVar[tuple[str, ...]]
    recorded: ClassVar[dict[str, Variable]]
    estimated: ClassVar[dict[str, Estimate]] = {}
    system: ClassVar[System | None] = None
    description: ClassVar[str] = ""
    is_ensemble: ClassVar[bool] = False
    is_splitting: ClassVar[bool] = False
    depth_column: ClassVar[str] = "constant_depth"
    later_keys: ClassVar[dict[str, tuple[str, ...]]] = {}

    L: Spread = 2.0
    sigma: Noise = 1.0

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A new model may change the dynamics of its parent, whose theory would then be false.
        if "model" in vars(cls):
            cls.system = vars(cls).get("system")
            cls.description = vars(cls).get("description", "")

    # The model

    @classmethod
    def declared(cls) -> dict[str, Key]:
        """List this model's keys.

        Returns:
            Each key's declaration by its name, with the axes first.
        """
        return {name: cls.model_fields[name].metadata[0] for name in (*cls.axes, *cls.model_fields)}

    @classmethod
    def declared_beside(cls, constants: Container[str]) -> dict[str, Key]:
        """List the keys whose names mean keys, in a study or a Dataset that has these constants.

        Args:
            constants: The names of its constants.

        Returns:
            The `declared` keys that no constant is named after. Any other has its default.
        """
        return {name: key for name, key in cls.declared().items() if name not in constants}

    @classmethod
    def names_in_formulas(cls, keys: Mapping[str, Any], constants: Collection[str]) -> set[str]:
        """Check the names in the model's formulas, apart from its `potential`.

        Args:
            keys: The keys that are given, as read. In a study, one may be a tuple of its values.
            constants: The names of the constants that the formulas may use.

        Returns:
            The names that the formulas use. A constant among them is not idle.

        Raises:
            ValueError: If a name is unknown. The message starts with the key at fault.
        """
        return set()

    @classmethod
    def columns(cls, recorded: Container[Any]) -> dict[str, Estimate]:
        """List the estimated columns of summary.csv.

        Args:
            recorded: The names of the variables that the runs have.

        Returns:
            Each column's declaration by its name.
        """
        means = {
            name: x.estimate for name, x in cls.recorded.items() if x.symbol and name in recorded
        }
        return cls.estimated | means

    @classmethod
    def has_estimates(cls) -> bool:
        """Tell whether there is anything to plot or to extrapolate.

        Returns:
            Whether the model gives summary.csv any column of estimates.
        """
        return bool(cls.columns(cls.recorded))

    @classmethod
    def has_turnover(cls) -> bool:
        """Tell whether the mass of a tail can be followed against N.

        Returns:
            Whether the model has the key N, and each run records one histogram of r.
        """
        has_book = all(cls.recorded.get(name) == x for name, x in BOOK.items())
        return has_book and "N" in cls.model_fields

    # Making a point

    @classmethod
    def from_user(cls, given: dict[str, Any], prefix: str = "") -> Self:
        """Make a point from values as a user typed them.

        Args:
            given: The values by their keys.
            prefix: What an error's message starts with, such as `studies.name.`.

        Returns:
            The validated point.

        Raises:
            ConfigError: If a key is unknown or missing, or a value is not valid.
        """
        keys = cls.declared()
        values.refuse_unknown(given, keys, prefix)
        canonical = {key: values.read(prefix + key, keys[key].read, x) for key, x in given.items()}
        return cls.from_canonical(canonical, prefix)

    @classmethod
    def from_canonical(cls, given: dict[str, Any], prefix: str = "") -> Self:
        """Make a point from values that their keys have already read.

        Args:
            given: The values by their keys.
            prefix: What an error's message starts with.

        Returns:
            The validated point.

        Raises:
            ConfigError: If a key is missing, or the values do not fit together.
        """
        try:
            return cls(**given)
        except ValidationError as error:
            mistake = error.errors()[0]
            if mistake["type"] == "missing":
                key = mistake["loc"][0]
                raise ConfigError(f"{prefix}{key} is missing; give a value or a list") from None
            raise ConfigError(prefix + mistake["msg"].removeprefix("Value error, ")) from None

    @classmethod
    def from_stored(
        cls, stored: Mapping[str, Any], read_coordinate: Callable[[str], np.ndarray]
    ) -> Self:
        """Rebuild a point from what its runs say about it. `analysis.parameters_of` calls this.

        Nothing is validated, because an earlier release may have accepted more.

        Args:
            stored: The keys that have a single value. Any other key gets no default, and to use
                it raises a ValueError.
            read_coordinate: Returns the stored values of one of the point's `coordinates`.

        Returns:
            The point.
        """
        point = cls.model_construct(**{key: _as_field(cls, key, x) for key, x in stored.items()})
        for key in vars(point).keys() - stored.keys():
            del vars(point)[key]
        return point

    if not TYPE_CHECKING:  # or a type checker would accept any misspelt member

        def __getattr__(self, name: str) -> Any:
            if name in type(self).model_fields:  # only `from_stored` leaves a field out
                raise UnfixedKeyError(name)
            return super().__getattr__(name)

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self.check()
        return self

    def check(self) -> None:
        """Refuse values that are valid alone but not together.

        Raises:
            ValueError: With a message that starts with the key at fault.
        """
        _ = self.arguments

    # The keys

    @property
    def label(self) -> str:
        """The values of the axes, as in "N = 7, u = 0"."""
        return spelled({axis: getattr(self, axis) for axis in self.axes})

    @property
    def full_label(self) -> str:
        """The values of the axes, and of every other key that does not have its default."""
        axes = {axis: getattr(self, axis) for axis in self.axes}
        changed = self.model_dump(exclude_defaults=True)
        settings = self.settings(without=())
        return spelled(axes | {key: settings[key] for key in changed if key in settings})

    def settings(self, without: Iterable[str]) -> dict[str, Any]:
        """Give the keys as plain data, for the attributes of a Dataset.

        Args:
            without: The keys to leave out. An optional key that has its default is left out too.

        Returns:
            The values by their keys.
        """
        fields = type(self).model_fields
        unused = {
            name
            for name, key in self.declared().items()
            if key.optional and getattr(self, name) == fields[name].default
        }
        return self.model_dump(mode="json", exclude={*without, *unused})

    def value(self, key: str) -> Any:
        """Look up a key or a constant.

        Args:
            key: Its name.

        Returns:
            Its value, which may be `auto`.
        """
        return getattr(self, key)

    def resolved(self, key: str) -> Any:
        """Look up a key, and replace `auto` by what it stands for.

        Args:
            key: Its name.

        Returns:
            Its value.
        """
        return getattr(self, key)

    # The physics. Where a model lacks a key, it is taken to have the paper's two free traders.

    @property
    def time_scale(self) -> float:
        """The time L²/(4σ²), which is 1 for the paper's parameters."""
        return (self.L / (2 * self.sigma)) ** 2

    @property
    def relaxation_time(self) -> float:
        """Roughly the time that a run takes to forget its start."""
        return 2 * self.time_scale

    @property
    def traders(self) -> int:
        """The number of traders in a market."""
        return getattr(self, "N", 2)

    @property
    def has_paper_traders(self) -> bool:
        """Whether all traders have one spread, follow no trend, and have no formulas."""
        return True

    @property
    def has_own_traders(self) -> bool:
        """Whether the user has given the traders a `volatility`, a `drift` or a `requote`."""
        return False

    @property
    def each_spread(self) -> np.ndarray:
        """Each trader's spread, as a price."""
        return np.full(self.traders, self.L)

    @property
    def initial_r(self) -> float:
        """The |r| at which the traders start, as a price."""
        return 0.0

    @property
    def has_formula(self) -> bool:
        """Whether the potential is the user's own: a formula, or a Python function."""
        return False

    @property
    def U(self) -> Potential:
        """The potential U(r), in price²/time."""
        return PowerLaw(self.L, self.sigma, getattr(self, "u", 0.0), getattr(self, "exponent", 2))

    @property
    def misses_crossings(self) -> bool:
        """Whether quotes can cross and part again within a step, as in the paper's scheme."""
        return getattr(self, "scheme", None) == "paper"

    @property
    def effective_spread(self) -> float:
        """The L to use in the theory, as a price. Missed crossings widen it.

        It is for the noise `sigma`. For the user's own traders, a run measures its `overshoot`.
        """
        if self.misses_crossings:
            return widened_spread(self.resolved("dt"), self.L, self.sigma)
        return float(self.L)

    @property
    def effective_spreads(self) -> np.ndarray:
        """Each trader's spread, as a price, widened by as much as `effective_spread` is."""
        return self.each_spread + (self.effective_spread - self.L)

    def is_exactly_zero(self, column: str) -> bool:
        """Tell whether the model makes an estimate 0, so that it has no relative error to reduce.

        Args:
            column: A column of summary.csv.

        Returns:
            Whether it is 0 at this point, whatever the seed.
        """
        return False

    # The run

    @property
    def engine_name(self) -> str:
        """The module of `engine` that computes a run."""
        return self.model

    @property
    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """What the engine is called with. Points with equal arguments share their runs."""

    @property
    def formulas_as_typed(self) -> dict[str, str]:
        """The text of the traders' formulas by their keys, for the message of a run that fails."""
        return {}

    @property
    @abstractmethod
    def cpu_seconds(self) -> float:
        """Roughly the CPU seconds of one run, from the costs that `make bench` measures."""

    @property
    def bounds(self) -> Bounds:
        """The limits that no run of this point can exceed. A run that does has failed."""
        return Bounds()

    @property
    def megabytes(self) -> float:
        """Roughly the memory of one run."""
        return 10.0

    # What a run records

    @property
    def variables(self) -> dict[str, Variable]:
        """The part of `recorded` that a run of this point has, and those that are `observed`."""
        return self.recorded

    @property
    def observed(self) -> dict[str, Variable]:
        """The variables that the user's own formulas add to those that are `recorded`."""
        return {}

    @property
    def own_columns(self) -> dict[str, Estimate]:
        """The estimated columns of summary.csv at this point."""
        observed = {name: x.estimate for name, x in self.observed.items()}
        return self.columns(self.variables) | observed

    @property
    def frame_count(self) -> int:
        """The number of snapshots of the book that a run keeps."""
        return 0

    @property
    def binning(self) -> tuple[str, ...]:
        """The keys on which `coordinates` may differ between this point and others of its study."""
        return ("L", "sigma")

    @abstractmethod
    def coordinates(self) -> dict[str, Coordinate]:
        """List the coordinates of the variables' dimensions.

        Returns:
            Each coordinate's dimension, values and units, by its name.
        """

    def observables(self, result: Result) -> Result:
        """Turn what the engine returned into the values of `variables`.

        Args:
            result: The engine's arrays and numbers, by name.

        Returns:
            The value of each variable, by name.
        """
        found = {name: x for name, x in result.items() if name not in _PROVENANCE}
        count = found.get("transactions")
        if count is not None:
            found["mean_interval"] = found["sampled_time"] / count if count else math.nan
        if "trade_time" in found:
            found["trade_span"] = trade_span(found["trade_time"], count, found["sampled_time"])
        return found


def _as_field(model: type[Parameters], key: str, stored: Any) -> Any:
    """Undo what a file does to a value. netCDF turns a list of one item into that item."""
    if isinstance(stored, np.ndarray | np.generic):
        stored = stored.tolist()
    if isinstance(stored, list | tuple):
        return tuple(stored)
    types = _types_of(model, key)
    is_a_word = isinstance(stored, str) and (str in types or Literal in types)
    return (stored,) if tuple in types and not is_a_word else stored


@cache
def _types_of(model: type[Parameters], key: str) -> set[Any]:
    """Return the types that a field may have, such as {str, tuple}."""
    annotation = model.model_fields[key].annotation
    is_union = get_origin(annotation) in (Union, UnionType)
    choices = get_args(annotation) if is_union else [annotation]
    return {get_origin(choice) or choice for choice in choices}


def default_dt(scheme: str, traders: float, time_scale: float, stiffness: float) -> float:
    """Return the paper's step, or one at which the continuous scheme has no measurable error."""
    if scheme == "paper":
        return 1e-4 / math.sqrt(traders / 2) * time_scale
    dt = 1e-3 / traders * time_scale
    return dt if stiffness * dt <= 0.01 else 0.01 / stiffness


class Stepped(Parameters):
    """A model that advances in steps of Δt, and whose engine returns a histogram of r as `mass`."""

    u: Strength = 0.0
    dt: TimeStep = "auto"
    bins: Bins = 600

    @property
    @abstractmethod
    def default_dt(self) -> float:
        """The time step that `dt: auto` stands for."""

    @property
    def step(self) -> float:
        """The time step Δt, as a number."""
        return self.default_dt if self.dt == "auto" else self.dt

    def resolved(self, key: str) -> Any:
        return self.step if key == "dt" else super().resolved(key)

    @property
    def stiffness(self) -> float:
        """The largest rate at which the potential pulls a trader back, in 1/time."""
        return self.u**2

    def check(self) -> None:
        if self.stiffness * self.step >= 1:
            raise ValueError(
                f"u = {self.u:g} with dt = {self.step:g} is unstable: a step overshoots the centre "
                f"(the potential's stiffness times Δt is {self.stiffness * self.step:.3g}); "
                f"try dt = {0.01 / self.stiffness:.1g}"
            )
        super().check()

    def steps_in(self, key: str, time: float, traders: int = 1) -> int:
        """Count the steps in a stretch of time.

        Args:
            key: The key that gave this time, for the message of an error.
            time: The stretch of time.
            traders: How many traders' steps an engine adds up in one counter.

        Returns:
            The nearest whole number of steps.

        Raises:
            ValueError: If there are too many to count, or none outside the warm-up.
        """
        steps = round(time / self.step)
        if steps * traders > 2**62:
            raise ValueError(
                f"{key} = {time:g} is too many steps of dt = {self.step:g} to count; shorten it"
            )
        if steps == 0 and key != "t_init":
            raise ValueError(
                f"{key} = {time:g} is less than a step of dt = {self.step:g}; lengthen it"
            )
        return steps

    def observables(self, result: Result) -> Result:
        # The engine's `mass` has an open bin at either end. The bins between become a density.
        found = super().observables(result)
        mass = found.pop("mass")
        bins = mass.shape[-1] - 2
        found["profile"] = mass[..., 1:-1] * (bins / (3 * self.L))
        found["outside_mass"] = mass[..., 0] + mass[..., -1]
        return found

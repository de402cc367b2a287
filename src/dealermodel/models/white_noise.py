"""Traders driven by white noise, in the paper's potential or in one of the user's own."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, Self

import numpy as np

from .._helpers import values
from .._helpers.paper import widened_spread
from .._helpers.wording import shown
from ..engine.tables import evaluate
from ..potentials import Potential, Tabulated
from ..potentials.formulas import read_formula
from ..potentials.tabulating import Table, extent, points_within, tabulated, throw
from . import formula_keys
from .base import Stepped, UnfixedKeyError, default_dt
from .bounds import Bounds, book_bounds
from .formula_keys import POWER
from .keys import Exponent, Scheme
from .variables import Coordinate, price_bins

#: With this many steps in a leap, the direct engine has far less bias than the leaping one.
FEWEST_STEPS_IN_LEAP = 4


class WhiteNoise(Stepped):
    """Traders driven by white noise, under either scheme."""

    #: `from_stored` sets this on the point that it makes, whose `U` then comes from its runs.
    _read_coordinate: ClassVar[Any] = None

    exponent: Exponent = 2.0
    potential: formula_keys.Formula = POWER
    constants: formula_keys.Constants = ()
    scheme: Scheme = "paper"

    @classmethod
    def from_user(cls, given: dict[str, Any], prefix: str = "") -> Self:
        point = super().from_user(given, prefix)
        with values.as_config_error(prefix):
            constants = dict(point.constants)
            used_elsewhere = cls.names_in_formulas(vars(point), constants)
            formula_keys.refuse_unused(constants, [point.potential], used_elsewhere)
        return point

    @classmethod
    def from_stored(
        cls, stored: Mapping[str, Any], read_coordinate: Callable[[str], np.ndarray]
    ) -> Self:
        if stored.get("potential", POWER) != POWER:  # `settings` leaves the exponent out then
            stored = {"exponent": cls.model_fields["exponent"].default, **stored}
        point = super().from_stored(stored, read_coordinate)
        vars(point)["_read_coordinate"] = read_coordinate
        return point

    def check(self) -> None:
        formula_keys.refuse_taken(dict(self.constants), type(self), vars(self))
        formula_keys.refuse_force_without_potential(self.potential, self.u)
        if self.has_formula and "exponent" in self.model_fields_set:
            raise ValueError(
                f"exponent = {self.exponent:g}: cannot go with potential = "
                f"{shown(self.potential)}; remove it, and write the power in the formula"
            )
        if self.is_tabulated and self.table.shape.roughness(self.step) >= 1:
            U = self.table.shape
            raise ValueError(
                f"potential = {shown(self.potential)}: is too stiff for dt = {self.step:g}: "
                f"near r = {U.roughest_at(self.step):.3g} its force changes within a step by more "
                f"than the noise; try dt = {U.longest_leap / FEWEST_STEPS_IN_LEAP:.1g}"
            )
        super().check()

    def settings(self, without: Iterable[str]) -> dict[str, Any]:
        if self.has_formula:
            without = [*without, "exponent"]
        settings = super().settings(without)
        if "constants" in settings:
            settings["constants"] = dict(self.constants)
        return settings

    def value(self, key: str) -> Any:
        constants = dict(self.constants)
        return constants[key] if key in constants else super().value(key)

    # The potential

    @property
    def has_formula(self) -> bool:
        return self.potential != POWER

    @property
    def U(self) -> Potential:
        if not self.has_formula:
            return super().U
        if self._read_coordinate:
            return self._stored_potential()
        return self.table.shape

    @cached_property
    def table(self) -> Table:
        """The user's own potential, tabulated for the engine."""
        tabulate = partial(
            tabulated,
            values=self.formula_values(),
            spreads=self.each_spread,
            sigma=self.sigma,
            start=self.initial_r,
        )
        return values.read("potential", tabulate, self.potential)

    def formula_values(self) -> dict[str, float]:
        """List the keys and constants that a formula may use.

        Returns:
            Their values by name.
        """
        known = {"L": self.L, "sigma": self.sigma, "N": self.traders, "pi": math.pi}
        # A selection of runs may have lost these, which only a value beyond the table needs.
        with suppress(UnfixedKeyError):
            known = {"u": self.u} | known
        with suppress(UnfixedKeyError):
            known |= dict(self.constants)
        return known

    def _stored_potential(self) -> Tabulated:
        """Return the user's own potential from the table that `coordinates` put into the runs."""
        energies = self._read_coordinate("potential_energy")
        spacing = float(self._read_coordinate("distance")[1])
        walls, reach = extent(self.each_spread)
        widened_walls = walls
        with suppress(UnfixedKeyError):
            if self.misses_crossings:
                widened_walls = widened_spread(self.step, walls, self.sigma)
        is_function = self.potential.startswith(formula_keys.FUNCTION)
        return _shared_potential(
            # A store pads each table to the length of its longest.
            energies[: points_within(reach, spacing)].tobytes(),
            L=walls,
            sigma=self.sigma,
            N=self.traders,
            spacing=spacing,
            start=self.initial_r,
            throw=throw(self.each_spread),
            formula=None if is_function else self.potential,
            names=tuple(self.formula_values().items()),
            widened_wall=widened_walls / 2,
        )

    @property
    def is_tabulated(self) -> bool:
        """Whether the engine gets a table. A formula that vanishes runs as no potential does."""
        return self.has_formula and not self.U.is_zero

    @property
    def strength(self) -> float:
        """The u of the paper's potential, or 0 if a formula replaces that."""
        return 0.0 if self.has_formula else self.u

    @property
    def power(self) -> float:
        """The exponent that the dynamics feel. Without a potential, it is always 2."""
        return self.exponent if self.strength else 2.0

    # The step

    @property
    def widest(self) -> float:
        """The largest spread, as a price."""
        return self.L

    @property
    def stiffness(self) -> float:
        reach = self.widest * (1 - 1 / self.traders)
        if self.power > 2 and self.dt != "auto":  # a long step can land where U is steeper still
            reach += 6 * self.sigma * math.sqrt(self.dt)
        return float(self.strength**2 * max(self.power - 1, 1) * reach ** (self.power - 2))

    @property
    def crowding(self) -> float:
        """The number of traders, as the default time step counts them."""
        return self.traders

    @property
    def longest_for_potential(self) -> float:
        """The longest step at which the continuous scheme follows a user's own potential."""
        if self.is_tabulated:
            return self.table.shape.longest_leap / FEWEST_STEPS_IN_LEAP
        return math.inf

    @property
    def default_dt(self) -> float:
        dt = default_dt(self.scheme, self.crowding, self.time_scale, self.stiffness)
        return min(dt, self.longest_for_potential) if self.scheme == "continuous" else dt

    # The run

    @property
    def dynamics(self) -> dict[str, Any]:
        """The engine's arguments that say how the traders move."""
        dynamics: dict[str, Any] = {
            "L": self.L,
            "sigma": self.sigma,
            "u": self.strength,
            "scheme": self.scheme,
            "exponent": self.power,
            "dt": self.step,
        }
        # Only a table adds arguments, so all other runs keep their seeds and their cache.
        if self.is_tabulated:
            dynamics["potential"] = self.table.data
            wall_foot = self.wall_foot
            if wall_foot is not None:
                dynamics["wall_foot"] = wall_foot
        return dynamics

    @property
    @abstractmethod
    def wall_foot(self) -> float | None:
        """The |r| beyond which the steps in a user's potential are divided, if there is one."""

    def bounds_in(self, steps: int) -> Bounds:
        """Work out the limits of a run.

        Args:
            steps: The number of steps in which it counts transactions.

        Returns:
            The limits that it cannot exceed.
        """
        outward = 0.0
        strongest = self.stiffness * self.widest
        if self.is_tabulated:
            U = self.table.shape
            force = U.force[(U.weight > 0) | U.is_fallen_through]
            outward = max(-force.min(), 0.0)
            strongest = abs(force).max()
        # A pull toward the centre of mass closes gaps only where the price can lie off that centre.
        closing = strongest if np.ptp(self.each_spread) else outward
        return book_bounds(
            self.each_spread,
            self.L,
            self.sigma * math.sqrt(self.step),
            steps,
            outward * self.step,
            closing * self.step,
        )

    @property
    def step_seconds(self) -> float:
        """Roughly the CPU seconds of one step of all the traders."""
        if self.is_tabulated:
            per_trader = 1e-8
        elif self.power == 2:
            per_trader = 6e-9
        else:
            per_trader = 2e-8
        return 1e-8 + self.traders * per_trader

    # What a run records

    @property
    def binning(self) -> tuple[str, ...]:
        if not self.has_formula:
            return super().binning
        return (*super().binning, "potential", *dict(self.constants), "u", "N", "spreads")

    def coordinates(self) -> dict[str, Coordinate]:
        coordinates = price_bins(self.L, self.bins)
        if self.has_formula:  # the potential is kept too, so that the store explains itself
            U = self.table.shape
            coordinates["distance"] = ("distance", U.spacing * np.arange(len(U.values)), "price")
            coordinates["potential_energy"] = ("distance", U.values, "price^2/time")
        return coordinates


@dataclass(frozen=True, eq=False, kw_only=True)
class _StoredPotential(Tabulated):
    """The table in a Dataset, with what the Dataset says about U beyond that table."""

    formula: str | None  # its text, or None for a Python function
    names: tuple[tuple[str, float], ...]  # the values of the formula's names
    widened_wall: float  # where the theory puts the wall for the paper's scheme

    @cached_property
    def _V(self) -> np.ndarray:
        """2U/s² at every point of the table, so that no ripple or thin barrier is stepped over."""
        inner = self.values[: max(int(self.L / 2 / self.spacing - 0.5), 0) + 1]
        return 4 * np.r_[inner, self(self.L / 2)] / self.sigma**2

    def _beyond_table(self, distance: np.ndarray) -> np.ndarray:
        U = np.full_like(distance, np.nan)
        if self.formula is not None:
            U = evaluate(read_formula(self.formula).postfix(dict(self.names)), distance)
        is_continued = ~np.isfinite(U) & (distance <= self.widened_wall * (1 + 1e-9))
        return np.where(is_continued, self.as_simulated(distance), U)


@lru_cache(64)
def _shared_potential(energies: bytes, **fields: Any) -> Tabulated:
    """Return one object for equal tables, so that what follows from a shape is worked out once."""
    return _StoredPotential(values=np.frombuffer(energies), **fields)

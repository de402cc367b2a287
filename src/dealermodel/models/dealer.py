"""The dealer model itself: N traders in their steady state."""

import math
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self

import numpy as np

from .._helpers.values import integer, one_of
from ..engine.scales import (
    MOST_STEPS,
    edge,
    leap_steps,
    leap_time,
    relative_spreads,
    shortened_leap,
    unequal_leap_time,
)
from . import observables, trader_keys, trader_steps
from .base import System
from .bounds import Bounds
from .frames import FRAMES, FrameCount, frame_bytes, frame_coordinates, refuse_too_many, usual_count
from .keys import Duration, Key, Record, Spreads, Traders, Trend, TrendScale, WarmUp
from .own_traders import OWN_TRADERS, SUM_RULE, OwnTraders, transaction_seconds
from .trader_keys import NONE
from .variables import (
    COUNTS,
    FANO_FACTOR,
    MEAN_INTERVAL,
    MEAN_SQUARE,
    PRICES,
    TAIL_MASS,
    TALLY,
    Coordinate,
    Estimate,
    Result,
    Variable,
    count_coordinates,
    count_windows,
    cumulants_per_time,
    interval_bins,
    price_coordinates,
)
from .white_noise import WhiteNoise

#: In a step, two traders may close at most this share of the narrowest spread, as a deviation.
LONGEST_STRIDE = 0.25
#: N times the longest step of the user's own traders, in units of L²/(4σ²). Intervals are recorded
#: in whole steps, and this is a hundredth of their mean.
LONGEST_OWN_STEP = 0.02
#: With a `memory`, a run's counts are read from windows so long that it holds at most this many.
WINDOWS_WITH_MEMORY = 128

_ALWAYS_RECORDED = TALLY | {
    "tail_mass": Variable((), *TAIL_MASS),
    "centre_diffusion": Variable(
        (),
        "price^2/time",
        "short-time diffusion constant of the centre of mass",
        r"D_\mathrm{short}",
    ),
    "trade_time": Variable(("trade",), "time", "times of the transactions up to trade_span"),
    "trade_price": Variable(("trade",), "price", "prices of the transactions up to trade_span"),
    "trade_span": Variable(
        (), "time", "time that the kept trades cover; under sampled_time if keep_trades cut them"
    ),
}

_FRAME_NAMES = ("frames", "frame", *FRAMES, "long_time_diffusion", "diffusion_lag")

_cached_relative_spreads = lru_cache(64)(relative_spreads)


class Dealer(WhiteNoise):
    """N traders in their steady state."""

    model = "dealer"
    system = System.STEADY_MARKET
    axes = ("N", "u")
    recorded = _ALWAYS_RECORDED | PRICES | COUNTS | FRAMES | OWN_TRADERS
    later_keys = {
        "frames": _FRAME_NAMES,
        "observe": (*_FRAME_NAMES, "trader_spread"),
        **dict.fromkeys(trader_keys.KEYS, tuple(OWN_TRADERS)),
    }
    estimated = {
        "mean_interval": MEAN_INTERVAL,
        "mean_square": MEAN_SQUARE,
        "tail_mass": TAIL_MASS,
        "corrected_tail_mass": Estimate(
            "1",
            "the tail mass without the bias of the paper's scheme",
            r"P(|r| > L_\mathrm{eff}/2)",
        ),
    }

    N: Traders
    engine: Annotated[
        str,
        Key(
            one_of("auto", "direct"),
            "`auto` is the fast [leaping engine](docs/engine.md) where it applies. "
            "`direct` takes every step.",
        ),
    ] = "auto"
    t_init: WarmUp = 20.0
    t_end: Duration = 1e4
    keep_trades: Annotated[
        int,
        Key(
            integer(0, 10_000_000),
            "How many transactions keep their time and price, up to 10⁷. "
            "A run's `trade_span` says how much time they cover.",
            sweeps=False,
        ),
    ] = 10_000
    spreads: Spreads = "equal"
    trend: Trend = 0.0
    trend_scale: TrendScale = 1.0
    volatility: trader_keys.Volatility = NONE
    drift: trader_keys.Drift = NONE
    requote: trader_keys.Requote = NONE
    memory: trader_keys.Memories = ()
    record: Record = ()
    frames: FrameCount = 0
    observe: observables.Observe = ()

    @classmethod
    def columns(cls, recorded: Container[Any]) -> dict[str, Estimate]:
        columns = super().columns(recorded)
        if "count_cumulants" in recorded:
            columns["fano_factor"] = FANO_FACTOR
        return columns

    @classmethod
    def names_in_formulas(cls, keys: Mapping[str, Any], constants: Collection[str]) -> set[str]:
        names = trader_keys.names_in_all(keys, constants)
        trader_keys.refuse_unused_memories(keys)
        return names | observables.names_in_all(keys.get("observe", ()), constants)

    @classmethod
    def from_stored(
        cls, stored: Mapping[str, Any], read_coordinate: Callable[[str], np.ndarray]
    ) -> Self:
        if stored.get("memory"):
            memory = [(name, trader_keys.Memory(**x)) for name, x in stored["memory"]]
            stored = {**stored, "memory": memory}
        return super().from_stored(stored, read_coordinate)

    def settings(self, without: Iterable[str]) -> dict[str, Any]:
        settings = super().settings(without)
        if "observe" in settings:
            settings["observe"] = dict(self.observe)
        if "memory" in settings:
            settings["memory"] = {name: x._asdict() for name, x in self.memory}
        return settings

    def check(self) -> None:
        if self.observe:
            observables.refuse_taken(dict(self.observe), type(self), dict(self.constants))
        # A memory may be idle at this point, and used by another formula of its study.
        trader_keys.names_in_all(vars(self), dict(self.constants))
        observables.names_in_all(self.observe, dict(self.constants))
        if self.spreads != "equal":
            self._check_spreads()
        if "counts" in self.record and self.step > self.windows[0]:
            raise ValueError(
                f"dt = {self.step:g} is too long to record counts, "
                f"in windows of {self.windows[0]:g}"
            )
        super().check()
        if self.frame_count:
            refuse_too_many(self.frame_count, self.N, self.leaps, self.leap * self.step)

    def _check_spreads(self) -> None:
        if not isinstance(self.spreads, str) and len(self.spreads) > self.N:
            raise ValueError(
                f"spreads has {len(self.spreads)} values for {self.N} traders; "
                f"give at most {self.N}"
            )
        longest = (LONGEST_STRIDE * self.narrowest / self.sigma) ** 2 / 2
        if self.step > longest:
            raise ValueError(
                f"dt = {self.step:g} is too long for the narrowest spread, {self.narrowest:.3g}, "
                "much of which a trader would cross in one step; "
                f"use auto, or at most {longest:.2g}"
            )

    # The physics

    @property
    def has_paper_traders(self) -> bool:
        return not self.has_own_traders and self.spreads == "equal" and not self.trend

    @property
    def has_own_traders(self) -> bool:
        # Only runs that vary one of these keys lack it, and every value on an axis is a formula.
        return any(vars(self).get(key) != NONE for key in trader_keys.PAPERS)

    @cached_property
    def own_traders(self) -> OwnTraders:
        """The formulas of the keys `volatility`, `drift`, `requote` and `memory`."""
        keys = {key: getattr(self, key) for key in trader_keys.KEYS}
        return OwnTraders.of(keys, self.formula_values())

    @cached_property
    def _pace(self) -> trader_steps.Pace:
        return self._sample.pace if self.has_own_traders else trader_steps.Pace(1.0, 1.0)

    @property
    def _sample(self) -> trader_steps.Sample:
        power_law = (self.strength, self.power)
        return trader_steps.sample_for(
            self.own_traders, self.N, self.L, self.widest, self.sigma, power_law
        )

    @property
    def is_steady(self) -> bool:
        """Whether the user's own traders keep their volatility and drift between transactions."""
        return self.own_traders.is_steady and not (self.strength or self.is_tabulated)

    @property
    def expected_rate(self) -> float:
        """Roughly the transactions in a unit of time, if no potential holds the traders back."""
        crowd = float(np.sum(self._relative_spreads**-2.0)) if self.spreads != "equal" else self.N
        return crowd / 2 * self._pace.expected / self.time_scale

    @property
    def _relative_spreads(self) -> np.ndarray:
        return _cached_relative_spreads(self.spreads, self.N)

    @property
    def each_spread(self) -> np.ndarray:
        return self.L * self._relative_spreads

    @property
    def widest(self) -> float:
        return self.L if self.spreads == "equal" else float(self.each_spread.max())

    @property
    def narrowest(self) -> float:
        """The smallest spread, as a price."""
        return float(self.each_spread.min())

    @property
    def relaxation_time(self) -> float:
        free = super().relaxation_time * (self.widest / self.L) ** 2
        free /= self._pace.expected
        return max(free, self.U.relaxation_time)

    def is_exactly_zero(self, column: str) -> bool:
        is_of_tail = column in ("tail_mass", "corrected_tail_mass")
        return is_of_tail and edge(self._relative_spreads) <= 0.5 + 1e-9

    @property
    def crowding(self) -> float:
        """The number of traders of spread L who would put as many quotes next to the price.

        It takes the place of N in the default time step, so that a step's bias stays what it is
        for equal spreads. It is rounded, because the step seeds the random numbers.
        """
        if self.spreads == "equal":
            return self.N
        return max(float(f"{np.sum(self._relative_spreads**-2.0):.4g}"), self.N)

    @property
    def default_dt(self) -> float:
        return self._own_traders_dt if self.has_own_traders else self._usual_dt

    @property
    def _usual_dt(self) -> float:
        if self.spreads == "equal":
            return super().default_dt
        return min(super().default_dt, 1e-3 * (self.narrowest / (2 * self.sigma)) ** 2)

    @cached_property
    def _own_traders_dt(self) -> float:
        dt = self._usual_dt / self._pace.power_of_two
        if self.is_steady:  # the run leaps, so a short step costs little
            return dt
        if self.scheme == "continuous":
            dt = LONGEST_OWN_STEP / self.crowding * self.time_scale / self._pace.power_of_two
            dt = min(dt, self.longest_for_potential)
        return trader_steps.smooth_step(self._sample, self.scheme, dt)

    @property
    def path_dt(self) -> float:
        """The step of `sample_path`, which must be short enough to draw."""
        return min(self.step, self._usual_dt) if self.dt == "auto" else self.step

    # The run

    @property
    def engine_name(self) -> str:
        if self.has_own_traders:
            return "traders"
        return "leaping" if self.engine == "auto" and self.power == 2 else "direct"

    @property
    def dynamics(self) -> dict[str, Any]:
        # The paper's traders get no `market`, so their runs keep their seeds and their cache.
        if self.has_paper_traders:
            return super().dynamics
        market: dict[str, Any] = {"spreads": self.spreads}
        if self.trend:
            market |= {"trend": self.trend, "trend_scale": self.trend_scale}
        dynamics = super().dynamics | {"market": market}
        if self.has_own_traders:
            dynamics |= {"formulas": self.own_traders.for_engine, "leap": self.leap}
        return dynamics

    @property
    def formulas_as_typed(self) -> dict[str, str]:
        return self.own_traders.as_typed if self.has_own_traders else {}

    @property
    def _longest_leap(self) -> int:
        """The most steps in a leap that the user's own potential allows."""
        return max(int(self.table.shape.longest_leap / self.step + 1e-6), 1)

    @cached_property
    def leap(self) -> int:
        """The number of steps between two moments at which the engine has the whole book."""
        if self.has_own_traders and self.engine == "auto":
            time = leap_time(self.N, 0, self.L, self.sigma) / self._pace.power_of_two
            return max(1, min(int(time / self.step + 1e-6), MOST_STEPS))
        if self.engine_name != "leaping":
            return 1
        leap = leap_steps(self.N, self.strength, self.L, self.sigma, self.step)
        if self.is_tabulated:
            leap = min(leap, self._longest_leap)
        market = self.dynamics.get("market")
        return shortened_leap(leap, self.N, self.L, self.sigma, self.step, market)

    @property
    def leaps(self) -> int:
        """The number of whole leaps in the sampled time."""
        return self.steps_in("t_end", self.t_end, self.N) // self.leap

    @cached_property
    def arguments(self) -> dict[str, Any]:
        optional: dict[str, Any] = {}
        if self.is_tabulated and self.engine_name == "leaping":
            optional["longest_leap"] = self._longest_leap
        # Traders other than the paper's record prices without being asked.
        record = list(self.record)
        if "prices" in record and not self.has_paper_traders:
            record.remove("prices")
        if record:
            optional["record"] = record
        if self.frame_count:
            optional["frames"] = self.frame_count
        return {
            **self.dynamics,
            **optional,
            "N": self.N,
            "warm_up": self.steps_in("t_init", self.t_init),
            "steps": self.steps_in("t_end", self.t_end, self.N),
            "bins": self.bins,
            "keep_trades": self.keep_trades,
        }

    @property
    def wall_foot(self) -> float | None:
        if self.has_own_traders:  # their formulas can put them anywhere
            return replace(self.table.shape, throw=self.widest).wall_foot(self.step, roughest=1)
        # With unequal spreads, a transaction can put a bystander where a step is unstable.
        force_held_for = self.step
        if self.engine_name == "leaping":
            usual_leap = unequal_leap_time(self.N, self.narrowest, self.sigma)
            force_held_for = max(self.step, min(self.table.shape.longest_leap, usual_leap))
        return self.table.shape.wall_foot(force_held_for, roughest=1)

    @cached_property
    def bounds(self) -> Bounds:
        if self.has_own_traders:  # only the edge of the book holds for every formula
            farthest = edge(self.each_spread) * (1 + 1e-3)
            return Bounds() if self.misses_crossings else Bounds(farthest, 1.5 * self.L)
        return self.bounds_in(self.arguments["steps"])

    @property
    def cpu_seconds(self) -> float:
        time = self.t_init + self.t_end
        if self.has_own_traders:
            move = self.own_traders.move_seconds(self.N, self.is_steady)
            moves = 1 / self.step / (self.leap if self.is_steady else 1)
            transaction = transaction_seconds(self.N, self.misses_crossings and self.is_steady)
            return time * (move * moves + transaction * self.expected_rate)
        stepping = time / self.step * self.step_seconds
        if self.engine_name == "direct":
            return stepping
        per_trader = 1.3e-6 if self.N <= 20 else min(4e-6, 0.65e-6 * math.sqrt(self.N / 5))
        leaping = time * max(
            self.N * per_trader / self.time_scale, 20 * self.strength**2 * self.step_seconds
        )
        if self.is_tabulated:
            usual_leap = leap_time(self.N, 0, self.L, self.sigma)
            leaping *= 1.3 * max(usual_leap / self.table.shape.longest_leap, 1) ** 0.9
        if self.has_prices:
            for_narrowest = 0.02 / self._relative_spreads.min() ** 2
            leaping *= float(max(1.3, self.crowding / self.N, for_narrowest))
        return min(leaping, 2 * stepping)

    @property
    def megabytes(self) -> float:
        # Packing a run, or saving its checkpoint, makes several copies of its frames.
        frames = 6 * frame_bytes(self.frame_count, self.N)
        per_trader = 600
        if self.has_own_traders:  # the search, and a row for each word of a formula
            per_trader += 2000 + 16 * sum(map(len, self.own_traders.as_typed.values()))
        return 30 + (per_trader * self.N + 64 * self.keep_trades + frames) / 1e6

    # What a run records

    @property
    def has_prices(self) -> bool:
        """Whether a run records quotes and price changes. Only the paper's traders may not."""
        return "prices" in self.record or not self.has_paper_traders

    @property
    def has_frames(self) -> bool:
        """Whether a run keeps snapshots of the book. `observe` needs them."""
        return bool(self.frames or self.observe)

    @property
    def frame_count(self) -> int:
        if self.observe and not self.frames:
            return usual_count(self.N, self.leaps)
        return self.frames

    @property
    def observed(self) -> dict[str, Variable]:
        return {name: observables.describe(name, x) for name, x in self.observe}

    @property
    def variables(self) -> dict[str, Variable]:
        left_out = set() if self.has_prices else set(PRICES)
        if "counts" not in self.record:
            left_out |= set(COUNTS)
        if not self.has_frames:
            left_out |= set(FRAMES)
        if not self.has_own_traders:
            left_out |= set(OWN_TRADERS)
        elif self.spreads != "equal" and np.ptp(self._relative_spreads):
            left_out |= set(SUM_RULE)
        kept = {name: x for name, x in self.recorded.items() if name not in left_out}
        return kept | self.observed

    @property
    def windows(self) -> np.ndarray:
        """The lengths of the windows of time in which `record: [counts]` counts transactions."""
        return count_windows(self.L, self.sigma)

    def observables(self, result: Result) -> Result:
        if "price_diffusion" in result and not result["transactions"]:  # so there was no price
            result = result | {"price_diffusion": math.nan}
        if "window_cumulants" in result:
            # Counts feel only the even modes. Without a barrier they decay at 4π²σ²/L².
            memory = max((self.widest / 2 / self.sigma) ** 2, 2 * self.U.relaxation_time)
            memory /= min(self._pace.expected * 1.5, 1)  # slow traders remember for longer
            if self.has_own_traders and self.own_traders.memory:  # which may last for any time
                memory = max(memory, result["sampled_time"] / WINDOWS_WITH_MEMORY)
            result = result | cumulants_per_time(result, self.windows, memory)
        found = super().observables(result)
        if self.has_own_traders:
            found = self._with_step_judged(found)
        for name, formula in self.observe:
            shared = observables.shared_values(self)
            each = observables.value_in_each_frame(formula, found["book"], shared, self.each_spread)
            found[name] = observables.mean_over_frames(each)
        return found

    def _with_step_judged(self, found: Result) -> Result:
        """Replace what a run of the user's own traders has measured of its step by `step_bias`."""
        changes = trader_steps.Changes(*(found.pop(x) for x in trader_steps.Changes._fields))
        found["volatility_square"] = changes.volatility_square
        found["step_bias"] = changes.bias(self.own_traders, self.L, self.scheme, self.step)
        if self.misses_crossings:  # an Euler step of the drift also raises Σr² by its square
            found["sum_rule_gain"] += self.N * changes.drift_square * self.step
        left_out = SUM_RULE.keys() - self.variables.keys()
        return {name: x for name, x in found.items() if name not in left_out}

    @property
    def binning(self) -> tuple[str, ...]:
        keys = super().binning
        if self.has_prices:
            keys = (*keys, "N", "spreads", "trend")
        if self.has_frames:
            keys = (*keys, "N")
        return keys

    def coordinates(self) -> dict[str, Coordinate]:
        coordinates = super().coordinates() | interval_bins(self.L, self.sigma)
        coordinates["trade"] = ("trade", np.arange(self.keep_trades), "1")
        if "counts" in self.record:
            coordinates |= count_coordinates(self.L, self.sigma)
        if self.has_prices:
            coordinates |= price_coordinates(self.each_spread, self.L, self.bins)
            if "spread" in dict(self.observe):  # the user's own name comes first
                coordinates["trader_spread"] = coordinates.pop("spread")
        if self.frame_count:
            coordinates |= frame_coordinates(self.frame_count, self.N)
        return coordinates

"""The parameters of one point, for each model: defaults, limits, and what an engine is given."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..errors import ConfigError
from . import values
from .values import one_of, or_auto, real, several, whole

_SCALE, _TIME = real(1e-12, 1e12), real(1e-60, 1e60)

#: How each key is read. The same key means the same in every model.
READERS: dict[str, values.Reader] = {
    "N": whole(2, 1_000_000),
    "u": real(0, 1e12),
    "L": _SCALE,
    "sigma": _SCALE,
    "exponent": real(1, 20),
    "scheme": one_of("paper", "continuous"),
    "engine": one_of("auto", "direct"),
    "dt": or_auto(_TIME),
    "t_init": real(0, 1e60),
    "t_end": _TIME,
    "bins": whole(6, 100_000),
    "keep_trades": whole(0, 10_000_000),
    "n_b": whole(1, 10_000),
    "epsilon": _TIME,
    "markets": whole(1, 10_000_000),
    "start": or_auto(real(0, 1e12)),
    "times": or_auto(several(_TIME)),
}
read_seed = whole(0, 2**63 - 1)


class Parameters(BaseModel):
    """Everything that defines a run but its seed."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    #: The value of the config key `model`, and the keys that a study of it can vary.
    model: ClassVar[str]
    axes: ClassVar[tuple[str, ...]]

    L: float = 2.0
    sigma: float = 1.0

    @classmethod
    def from_user(cls, given: dict[str, Any], prefix: str = "") -> Self:
        """Read values as typed. A mistake raises a ConfigError whose key starts with `prefix`."""
        values.refuse_unknown(given, cls.model_fields, prefix)
        canonical = {key: values.read(prefix + key, READERS[key], x) for key, x in given.items()}
        return cls.from_canonical(canonical, prefix)

    @classmethod
    def from_canonical(cls, given: dict[str, Any], prefix: str = "") -> Self:
        try:
            return cls(**given)
        except ValidationError as error:
            mistake = error.errors()[0]
            if mistake["type"] == "missing":
                key = mistake["loc"][0]
                raise ConfigError(f"{prefix}{key} is missing; give a value or a list") from None
            raise ConfigError(prefix + mistake["msg"].removeprefix("Value error, ")) from None

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self.check()
        return self

    def check(self) -> None:
        """Refuse values that are valid alone but not together."""
        _ = self.arguments

    @property
    def label(self) -> str:
        return ", ".join(f"{axis} = {getattr(self, axis):.12g}" for axis in self.axes)

    @property
    def time_scale(self) -> float:
        """L²/(4σ²), which is 1 for the paper's parameters."""
        return (self.L / (2 * self.sigma)) ** 2

    @property
    def engine_name(self) -> str:
        return self.model

    @property
    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """What the engine is called with. Points with equal arguments share their runs."""

    @property
    @abstractmethod
    def cpu_seconds(self) -> float:
        """Roughly what one run takes, from the costs that `make bench` measures."""

    @property
    def megabytes(self) -> float:
        """Roughly the memory of one run."""
        return 10.0


class Stepped(Parameters):
    """A model that advances in steps of Δt and has a histogram."""

    u: float = 0.0
    dt: float | Literal["auto"] = "auto"
    bins: int = 600

    @property
    @abstractmethod
    def default_dt(self) -> float: ...

    @property
    def step(self) -> float:
        """Δt as a number."""
        return self.default_dt if self.dt == "auto" else self.dt

    @property
    def stiffness(self) -> float:
        """The largest rate at which the potential pulls a trader back."""
        return self.u**2

    def check(self) -> None:
        if self.stiffness * self.step >= 1:
            raise ValueError(
                f"u = {self.u:g} with dt = {self.step:g} is unstable: a step overshoots the centre "
                f"(u²Δt = {self.u**2 * self.step:.3g}); try dt = {0.01 / self.stiffness:.1g}"
            )
        super().check()

    def steps_in(self, key: str, time: float, traders: int = 1) -> int:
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


class Market(Stepped):
    """Traders driven by white noise, under either scheme."""

    exponent: float = 2.0
    scheme: str = "paper"

    @property
    def traders(self) -> int:
        return 2

    @property
    def power(self) -> float:
        """The exponent that the dynamics feel: without a potential, all are the same."""
        return self.exponent if self.u else 2.0

    @property
    def stiffness(self) -> float:
        reach = self.L * (1 - 1 / self.traders)
        if self.power > 2 and self.dt != "auto":  # a long step can land where U is steeper still
            reach += 6 * self.sigma * math.sqrt(self.dt)
        return float(self.u**2 * max(self.power - 1, 1) * reach ** (self.power - 2))

    @property
    def default_dt(self) -> float:
        if self.scheme == "paper":
            return 1e-4 / math.sqrt(self.traders / 2) * self.time_scale
        dt = 1e-3 / self.traders * self.time_scale
        return dt if self.stiffness * dt <= 0.01 else 0.01 / self.stiffness

    @property
    def dynamics(self) -> dict[str, Any]:
        shared = self.model_dump(include={"u", "L", "sigma", "scheme"})
        return shared | {"exponent": self.power, "dt": self.step}

    @property
    def step_seconds(self) -> float:
        return 1e-8 + self.traders * (6e-9 if self.power == 2 else 2e-8)


class Dealer(Market):
    """The N-trader dealer model in its steady state."""

    model = "dealer"
    axes = ("N", "u")

    N: int
    engine: str = "auto"
    t_init: float = 20.0
    t_end: float = 1e4
    keep_trades: int = 10_000

    @property
    def traders(self) -> int:
        return self.N

    @property
    def engine_name(self) -> str:
        return "leaping" if self.engine == "auto" and self.power == 2 else "direct"

    @cached_property
    def arguments(self) -> dict[str, Any]:
        return self.dynamics | {
            "N": self.N,
            "warm_up": self.steps_in("t_init", self.t_init),
            "steps": self.steps_in("t_end", self.t_end, self.N),
            "bins": self.bins,
            "keep_trades": self.keep_trades,
        }

    @property
    def cpu_seconds(self) -> float:
        time = self.t_init + self.t_end
        stepping = time / self.step * self.step_seconds
        if self.engine_name == "direct":
            return stepping
        per_trader = 1.3e-6 if self.N <= 20 else min(4e-6, 0.65e-6 * math.sqrt(self.N / 5))
        leaping = time * max(
            self.N * per_trader / self.time_scale, 20 * self.u**2 * self.step_seconds
        )
        return min(leaping, 2 * stepping)

    @property
    def megabytes(self) -> float:
        return 30 + (600 * self.N + 64 * self.keep_trades) / 1e6


class Transient(Market):
    """An ensemble of two-trader markets that all start at r = `start`."""

    model = "transient"
    axes = ("u",)

    markets: int = 5000
    start: float | Literal["auto"] = "auto"
    times: tuple[float, ...] | Literal["auto"] = "auto"

    @property
    def initial_r(self) -> float:
        return self.L / 4 if self.start == "auto" else self.start

    @property
    def snapshots(self) -> tuple[float, ...]:
        if self.times == "auto":
            return tuple(t * self.time_scale for t in (0.02, 0.1, 0.3, 1.0, 2.0))
        return self.times

    @cached_property
    def arguments(self) -> dict[str, Any]:
        if self.initial_r >= self.L / 2:
            raise ValueError(f"start = {self.start}: must be less than L/2 = {self.L / 2:g}")
        if len(self.snapshots) > 100:
            raise ValueError(f"times has {len(self.snapshots)} values; give at most 100")
        stops = [self.steps_in("times", time) for time in self.snapshots]
        ensemble = {"markets": self.markets, "start": self.initial_r, "stops": stops}
        return self.dynamics | ensemble | {"bins": self.bins}

    @property
    def cpu_seconds(self) -> float:
        return self.markets * self.snapshots[-1] / self.step * self.step_seconds

    @property
    def megabytes(self) -> float:
        return 10 + (40 * self.markets + 32 * self.bins * len(self.snapshots)) / 1e6


class Coloured(Stepped):
    """Two traders driven by noise of correlation time ε."""

    model = "coloured"
    axes = ("epsilon", "u")

    epsilon: float
    t_init: float = 20.0
    t_end: float = 1e4

    @property
    def default_dt(self) -> float:
        return min(self.epsilon / 20, 1e-3 * self.time_scale)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        if self.step > self.epsilon / 2:
            raise ValueError(f"dt = {self.dt}: must be at most epsilon/2 = {self.epsilon / 2:g}")
        return self.model_dump(include={"epsilon", "u", "L", "sigma", "bins"}) | {
            "dt": self.step,
            "warm_up": self.steps_in("t_init", self.t_init),
            "steps": self.steps_in("t_end", self.t_end),
        }

    @property
    def cpu_seconds(self) -> float:
        return (self.t_init + self.t_end) / self.step * 1.2e-8


class Lattice(Parameters):
    """The relative price on a lattice of spacing l = L/(2 n_b), hopping at the rate λ = s²/l²."""

    model = "lattice"
    axes = ("n_b",)

    n_b: int
    t_init: float = 20.0
    t_end: float = 1e4

    @cached_property
    def arguments(self) -> dict[str, Any]:
        rate = self.n_b**2 / (2 * self.time_scale)
        if rate * (self.t_init + self.t_end) > 1e14:
            raise ValueError(f"t_end = {self.t_end:g} is too many hops to time; shorten it")
        return {"n_b": self.n_b, "rate": rate, "t_init": self.t_init, "t_end": self.t_end}

    @property
    def cpu_seconds(self) -> float:
        return float((self.t_init + self.t_end) * self.arguments["rate"] * 1.5e-8)


MODELS: dict[str, type[Parameters]] = {m.model: m for m in (Dealer, Transient, Coloured, Lattice)}

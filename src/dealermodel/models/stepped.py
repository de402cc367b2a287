"""What the models that advance in time steps have in common."""

import math
from abc import abstractmethod
from typing import Any

from .. import lazy
from .base import Parameters
from .keys import Bins, Exponent, Scheme, Strength, TimeStep
from .variables import Result


def default_dt(scheme: str, traders: float, time_scale: float, stiffness: float) -> float:
    """The paper's own step, or one at which the continuous scheme has no measurable error."""
    if scheme == "paper":
        return 1e-4 / math.sqrt(traders / 2) * time_scale
    dt = 1e-3 / traders * time_scale
    return dt if stiffness * dt <= 0.01 else 0.01 / stiffness


class Stepped(Parameters):
    """A model that advances in steps of Δt, and has a histogram of r."""

    u: Strength = 0.0
    dt: TimeStep = "auto"
    bins: Bins = 600

    @property
    @abstractmethod
    def default_dt(self) -> float: ...

    @property
    def step(self) -> float:
        """Δt as a number."""
        return self.default_dt if self.dt == "auto" else self.dt

    def resolved(self, key: str) -> Any:
        return self.step if key == "dt" else super().resolved(key)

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

    def observables(self, result: Result) -> Result:
        """An engine's `mass` in each bin, with an open bin at either end, becomes a density."""
        values = super().observables(result)
        mass = values.pop("mass")
        return values | {
            "profile": mass[..., 1:-1] * ((mass.shape[-1] - 2) / (3 * self.L)),
            "outside_mass": mass[..., 0] + mass[..., -1],
        }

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


class WhiteNoise(Stepped):
    """Traders driven by white noise, under either scheme."""

    exponent: Exponent = 2.0
    scheme: Scheme = "paper"

    @property
    def traders(self) -> int:
        return 2

    @property
    def widest(self) -> float:
        """The largest spread."""
        return self.L

    @property
    def power(self) -> float:
        """The exponent that the dynamics feel: without a potential, all are the same."""
        return self.exponent if self.u else 2.0

    @property
    def stiffness(self) -> float:
        reach = self.widest * (1 - 1 / self.traders)
        if self.power > 2 and self.dt != "auto":  # a long step can land where U is steeper still
            reach += 6 * self.sigma * math.sqrt(self.dt)
        return float(self.u**2 * max(self.power - 1, 1) * reach ** (self.power - 2))

    @property
    def default_dt(self) -> float:
        return default_dt(self.scheme, self.traders, self.time_scale, self.stiffness)

    @property
    def dynamics(self) -> dict[str, Any]:
        shared = {"L": self.L, "sigma": self.sigma, "u": self.u, "scheme": self.scheme}
        return shared | {"exponent": self.power, "dt": self.step}

    @property
    def step_seconds(self) -> float:
        """Roughly what one step of all the traders costs."""
        return 1e-8 + self.traders * (6e-9 if self.power == 2 else 2e-8)


__getattr__ = lazy.attributes(__name__)  # for the names that have moved

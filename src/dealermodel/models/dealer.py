"""The dealer model itself: N traders in their steady state."""

import math
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..config.values import one_of, whole
from .keys import Duration, Key, Traders, WarmUp
from .stepped import Market
from .variables import (
    MEAN_INTERVAL,
    MEAN_SQUARE,
    TALLY,
    Coordinate,
    Estimate,
    Variable,
    interval_bins,
    price_bins,
)

TAIL_MASS = Estimate("1", "P(|r| > L/2)", "P(|r| > L/2)")


class Dealer(Market):
    """The N-trader dealer model in its steady state."""

    model = "dealer"
    axes = ("N", "u")
    recorded = TALLY | {
        "tail_mass": Variable((), *TAIL_MASS),
        "centre_diffusion": Variable(
            (), "price^2/time", "diffusion constant of the centre of mass", "D"
        ),
        "trade_time": Variable(("trade",), "time", "times of the first transactions"),
        "trade_price": Variable(("trade",), "price", "prices of the first transactions"),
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
        str, Key(one_of("auto", "direct"), "The leaping engine where it applies, or every step")
    ] = "auto"
    t_init: WarmUp = 20.0
    t_end: Duration = 1e4
    keep_trades: Annotated[
        int,
        Key(whole(0, 10_000_000), "How many transactions keep their time and price", sweeps=False),
    ] = 10_000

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

    def coordinates(self) -> dict[str, Coordinate]:
        trades = {"trade": ("trade", np.arange(self.keep_trades), "1")}
        return price_bins(self.L, self.bins) | interval_bins(self.L, self.sigma) | trades

"""The engine for the user's own traders, for ``make verify``."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats
from scipy.integrate import cumulative_trapezoid, trapezoid

from dealermodel import simulate
from dealermodel._helpers.wording import spelled
from dealermodel.analysis import estimate
from dealermodel.engine.tables import evaluate
from dealermodel.models.trader_steps import MOST_BIAS
from dealermodel.potentials.formulas import read_formula
from tests.helpers import plain_traders

from .checking import FALSE_ALARM, ensemble
from .measure import show

SEEDS = 32
#: The transactions in all the runs of an exact case
TRANSACTIONS = 1e7
#: Two traders' volatility and drift, and a step that is long enough for a bias to be measured
ROUGH = [
    ("1 + r^2", "0", 0.008),
    ("1 + r^2/10", "0", 0.016),
    ("1 + r^10", "0", 0.008),
    ("2 - 1.5*r^2", "0", 0.002),
    ("0.3 + abs(r)", "0", 0.016),
    ("1 + 0.3*cos(6*r)", "0", 0.008),
    ("1 - 0.7*exp(-20*r^2)", "0", 0.004),
    ("1 + 0.8*r", "-r", 0.016),
    ("1", "-1.5*r", 0.064),
    ("1", "4*r", 0.032),
    ("0.2", "2*r", 0.064),
    ("1", "-tanh(50*r)/2", 0.032),
    ("1", "-3*r^3", 0.032),
    ("1", "-5*r^9", 0.008),
    ("1", "2*sin(9*r)", 0.016),
]

#: Gives each run's ratio of a measured number to its exact value
Ratio = Callable[[xr.Dataset], xr.DataArray]


def rate(runs: xr.Dataset) -> xr.DataArray:
    return runs.transactions / runs.sampled_time


def exact_cases() -> list[tuple[dict[str, Any], Ratio]]:
    """List traders whose results are known, for L = 2 and σ = 1. docs/traders.md derives them."""
    cases: list[tuple[dict[str, Any], Ratio]] = []

    def with_interval(interval: float) -> Ratio:
        return lambda runs: rate(runs) * interval

    def with_wait(runs: xr.Dataset) -> xr.DataArray:
        return rate(runs) * (2 / (runs.N - 1) - 0.5 * runs.interval_square / 2)

    def with_forecast(d: float) -> Ratio:
        return lambda runs: runs.price_change_square * (1 - d**2 * 20 / 3)

    for N in (2, 3, 5, 20, 100):
        variance = np.sum((0.5 + (np.arange(N) + 0.5) / N) ** 2)
        interval = 2 / ((1 - 1 / N) * variance)
        cases.append(({"N": N, "volatility": "0.5 + rank"}, with_interval(interval)))
    for N in (2, 4, 20):
        interval = (2 - 2 * 0.2**2 * (1 - 1 / N)) / (N - 1)
        cases.append(({"N": N, "requote": "0.2*noise"}, with_interval(interval)))
    for N in (2, 3, 7):
        cases.append(({"N": N, "volatility": "sqrt(1 + 0.5*wait)"}, with_wait))
    for d in (0.1, 0.15):
        cases.append(({"N": 2, "drift": f"{d}*last_change"}, with_forecast(d)))
    return cases


def traders_exactly() -> bool:
    """At `dt: auto`, each case must be within the promised bias, give or take its noise."""
    cases = exact_cases()
    limit = stats.t.isf(FALSE_ALARM / (4 * len(cases)), SEEDS - 1)
    rows = []
    for keys, ratio in cases:
        t_end = TRANSACTIONS / SEEDS * 2 / (keys["N"] - 1)
        runs = ensemble(range(SEEDS), scheme="continuous", t_end=t_end, keep_trades=0, **keys)
        row: dict[str, Any] = {"traders": spelled(keys), "passed": True}
        both = {"exact": ratio(runs), "sum rule": runs.sum_rule_loss / runs.sum_rule_gain}
        for name, ratios in both.items():
            deviation, error = (x.item() for x in estimate(ratios - 1))
            allowed = MOST_BIAS["continuous"] if runs.step_bias.any() else 0
            row |= {f"{name}, %": 100 * deviation, f"{name}, error": 100 * error}
            row["passed"] &= abs(deviation) < allowed + limit * error
        rows.append(row)
    show(f"Own traders against exact results (limit {limit:.2f} standard errors)", rows)
    return all(row["passed"] for row in rows)


def two_traders_exactly(volatility: str, drift: str) -> tuple[float, float]:
    """Return ⟨τ⟩ and ⟨r²⟩ for L = 2. The traders are at r and -r, so r is a diffusion."""
    r = np.linspace(0, 1, 20_001)
    noise, velocity = (read_formula(x).postfix({}) for x in (volatility, drift))
    diffusion = (evaluate(noise, r) ** 2 + evaluate(noise, -r) ** 2) / 8
    outward = (evaluate(velocity, r) - evaluate(velocity, -r)) / 2
    exponent = cumulative_trapezoid(outward / diffusion, r, initial=0)
    to_wall = -cumulative_trapezoid(np.exp(-exponent)[::-1], r[::-1], initial=0)[::-1]
    time_spent = np.exp(exponent) / diffusion * to_wall
    interval = trapezoid(time_spent, r)
    return interval, trapezoid(time_spent * r**2, r) / interval


def traders_step_bias() -> bool:
    """`dt: auto` and the summary's note rest on `step_bias`, which must bound the true bias."""
    limit = stats.t.isf(FALSE_ALARM / (4 * len(ROUGH)), SEEDS - 1)
    rows = []
    for volatility, drift, dt in ROUGH:
        keys = {"volatility": volatility, "drift": drift, "dt": dt}
        runs = ensemble(range(SEEDS), scheme="continuous", t_end=5e6 * dt, keep_trades=0, **keys)
        interval, mean_square = two_traders_exactly(volatility, drift)
        bound = runs.step_bias.mean().item()
        row = keys | {"step_bias, %": 100 * bound, "passed": True}
        both = {"rate": rate(runs) * interval, "⟨r²⟩": runs.mean_square / mean_square}
        for name, ratios in both.items():
            bias, error = (x.item() for x in estimate(ratios - 1))
            row |= {f"{name}, %": 100 * bias, f"{name}, error": 100 * error}
            row["passed"] &= abs(bias) < bound + limit * error
        rows.append(row)
    show("The bias of a long step for two traders, and the run's own bound on it", rows)
    return all(row["passed"] for row in rows)


def traders_against_plain() -> bool:
    """In the paper's scheme both take the same steps. In the other, both take short ones."""
    cases = [
        ("paper", 4e-3, (1, 1)),
        ("paper", 4e-3, (1, 1, 1, 1, 1)),
        ("paper", 2e-3, (0.6, 1, 1.5)),
        ("continuous", 1e-3, (1, 1)),
        ("continuous", 1e-3, (1, 1, 1, 1, 1)),
        ("continuous", 1e-3, (0.6, 1, 1.5)),
    ]
    names = ["⟨r²⟩", "rate", "τ²", "Δp", "Δp²", "trader 0"]
    limit = stats.t.isf(FALSE_ALARM / (2 * len(cases) * len(names)), SEEDS - 1)
    rows = []
    for scheme, dt, spreads in cases:
        ours, plain = _with_both(scheme, dt, spreads)
        error = np.hypot(stats.sem(ours), stats.sem(plain))
        deviations = (ours.mean(axis=0) - plain.mean(axis=0)) / error
        row = {
            "scheme": scheme,
            "spreads": spreads,
            "rate's error, %": 100 * error[1] / ours[:, 1].mean(),
        }
        rows.append(row | dict(zip(names, deviations, strict=True)))
    show(f"Every name, against a plain simulator, in standard errors (limit {limit:.2f})", rows)
    return all(abs(row[name]) < limit for row in rows for name in names)


def _with_both(scheme: str, dt: float, spreads: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    t_end = 1.5e6 * dt
    keys = {"N": len(spreads), "spreads": spreads, "scheme": scheme, "dt": dt, "t_end": t_end}

    def ours(seed: int) -> np.ndarray:
        run = simulate(seed=seed, keep_trades=10**6, **keys, **plain_traders.KEYS)
        return plain_traders.same_measures(run)

    def plain(seed: int) -> np.ndarray:
        in_price = plain_traders.L * np.array(spreads, float)
        return plain_traders.plain_run(seed, in_price, dt, t_end, scheme == "continuous")

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.array([*pool.map(ours, range(SEEDS))]), np.array([*pool.map(plain, range(SEEDS))])

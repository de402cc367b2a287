"""The long statistical check of the engines and the claims: ``make verify``.

Every seed and threshold is fixed here. The exit status is 1 if any check fails. Naming
checks, as in ``python -m benchmarks.verify against_direct``, runs only those.
"""

import math
import multiprocessing
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from dealermodel import run_study
from dealermodel.analysis import estimate, tail_masses
from dealermodel.analysis.distributions import price_changes_below, survival
from dealermodel.analysis.masses import mass_below, mass_beyond
from dealermodel.config import Dealer
from dealermodel.theory import ManyTraders

from .checking import FALSE_ALARM, ensemble
from .identities import for_every_N
from .measure import show
from .odd_studies import audit, figure_faults
from .potentials import (
    harmonic_formula,
    potentials_for_many,
    potentials_for_two,
    potentials_off_the_default,
)
from .traders import traders_against_plain, traders_exactly, traders_step_bias

SEEDS = 128
#: CPU seconds for each engine in each case
BUDGET = {"direct": 30, "auto": 15}
CASES: list[dict[str, Any]] = [
    {"N": 2, "u": 0, "dt": 1e-4},
    {"N": 2, "u": 1.5, "dt": 1e-3},
    {"N": 3, "u": 0, "dt": 2e-3},
    {"N": 3, "u": 3, "L": 1, "sigma": 1.5, "dt": 1e-4},
    {"N": 5, "u": 1, "dt": 7e-3},
    {"N": 7, "u": 0},
    {"N": 7, "u": 0, "dt": 1e-3},
    {"N": 7, "u": 0.05, "L": 10, "sigma": 0.3, "dt": 0.1},
    {"N": 20, "u": 2, "dt": 3e-4},
    {"N": 100, "u": 0, "dt": 1e-4},
    {"N": 300, "u": 1, "dt": 3e-4},
    {"N": 2, "u": 1.5, "scheme": "continuous"},
    {"N": 5, "u": 0, "L": 0.5, "sigma": 2, "scheme": "continuous"},
    {"N": 12, "u": 1, "scheme": "continuous"},
    {"N": 5, "u": 0, "spreads": (0.5, 0.75, 1, 1.5, 2.5), "dt": 5e-4},
    {"N": 30, "u": 1, "spreads": "gamma", "trend": 2.0, "scheme": "continuous"},
]
SUM_RULE_TOLERANCE = 5e-4
#: Seeds are added until the standard error is this small. The deviation has no say in that.
SUM_RULE_ERROR = 1e-4
#: N, u, t_end
SUM_RULE_CASES = [
    (2, 0, 2e6),
    (2, 1, 1e6),
    (3, 0, 7e5),
    (7, 0, 2e5),
    (7, 1.5, 2e5),
    (20, 0.7, 5e4),
    (100, 0, 1e4),
    (1000, 1, 1e3),
]
#: The leaping engine's standard errors may be this many times those of `direct`.
PRECISION_LIMIT = 1.3
PRECISION_CASES = [
    (2, 0, 1e-3),
    (7, 0, 5e-4),
    (7, 1, 5e-4),
    (20, 0, 3e-4),
    (100, 0, 2e-4),
    (100, 1, 2e-4),
    (1000, 0, 2e-4),
]
#: Keys of our other engines, and the formulas that replace some of them to give the same traders
SAME_AS_FORMULAS: list[tuple[dict[str, Any], dict[str, Any]]] = [
    ({"N": 2}, {"volatility": "sigma"}),
    ({"N": 7, "L": 5, "sigma": 0.4}, {"volatility": "sigma", "requote": 0}),
    ({"N": 7, "scheme": "continuous"}, {"volatility": "sigma + 0*age"}),
    ({"N": 100, "scheme": "continuous"}, {"volatility": "sigma"}),
    ({"N": 3, "u": 1.5, "dt": 1e-3}, {"u": 0, "drift": "-2.25*r"}),
    ({"N": 5, "u": 1, "scheme": "continuous"}, {"u": 0, "drift": "-r"}),
    ({"N": 4, "u": 1, "exponent": 3, "dt": 1e-3}, {"requote": 0}),
    ({"N": 3, "potential": "(r^2 - 0.5)^2", "scheme": "continuous"}, {"requote": 0}),
    ({"N": 10, "trend": 2.0}, {"trend": 0, "drift": "2*tanh(last_change)"}),
    ({"N": 30, "spreads": "gamma", "trend": -1.0, "scheme": "continuous"}, {"drift": 0}),
]
ODD_STUDIES = 1000


def within_budget(case: dict[str, Any], engine: str) -> xr.Dataset:
    keys = case | {"engine": engine, "t_init": 2 * Dealer.from_user(case).relaxation_time}
    unit = Dealer.from_user(keys | {"t_init": 0, "t_end": 1e3})
    return ensemble(range(SEEDS), t_end=1e3 * BUDGET[engine] / SEEDS / unit.cpu_seconds, **keys)


def measures(reference: xr.Dataset) -> Iterator[tuple[str, Callable[[xr.Dataset], xr.DataArray]]]:
    """Counts per unit time, which unlike shares are unbiased in a run of any length."""
    L, N = reference.L, reference.N.item()
    tau = (reference.sampled_time.sum() / reference.transactions.sum()).item()
    t = tau * np.array([0.05, 0.1, 0.2, 0.4, 0.7, 1, 1.5, 2.5, 4])
    t = t[t > 1.5 * reference["dt"].item()]
    changes = L / math.sqrt(N) * np.array([-1.5, -0.8, -0.3, 0, 0.3, 0.8, 1.5])

    def longer(runs: xr.Dataset) -> xr.DataArray:
        share = survival(runs).sel(interval_lower=t, method="nearest")
        return share * runs.transactions / runs.sampled_time

    yield "rate", lambda runs: runs.transactions / runs.sampled_time
    yield "⟨r²⟩", lambda runs: runs.mean_square
    yield "profile", lambda runs: mass_below(runs, L * np.linspace(-0.45, 0.45, 10))
    yield "tail", lambda runs: mass_beyond(runs, L * np.linspace(0.5, 0.75, 11))
    yield "intervals", longer
    yield "prices", lambda runs: price_changes_below(runs, changes)
    yield "centre", lambda runs: runs.centre_diffusion


def deviations(slow: xr.Dataset, fast: xr.Dataset) -> dict[str, np.ndarray]:
    """The second minus the first, in standard errors, wherever most runs of both saw the event."""
    found = {}
    for name, measure in measures(slow):
        a, b = measure(slow), measure(fast)
        seen = ((a > 0).mean("seed") > 0.7) & ((b > 0).mean("seed") > 0.7) & (a.std("seed") > 1e-12)
        (mean_a, error_a), (mean_b, error_b) = estimate(a), estimate(b)
        found[name] = ((mean_b - mean_a) / np.hypot(error_a, error_b)).values[seen.values]
    return found


def against_direct() -> bool:
    found = [deviations(within_budget(x, "direct"), within_budget(x, "auto")) for x in CASES]
    return _are_noise("Leaping against direct", CASES, found)


def traders_against_engines() -> bool:
    found = [
        deviations(within_budget(keys, "auto"), within_budget(keys | formulas, "auto"))
        for keys, formulas in SAME_AS_FORMULAS
    ]
    cases = [keys for keys, _ in SAME_AS_FORMULAS]
    return _are_noise("Formulas against the other engines", cases, found)


def _are_noise(title: str, cases: list[dict[str, Any]], found: list[dict[str, np.ndarray]]) -> bool:
    everything = np.concatenate([z for case in found for z in case.values()])
    limit = stats.t.isf(FALSE_ALARM / (2 * len(everything)), SEEDS - 1)
    rows = []
    for case, each in zip(cases, found, strict=True):
        point = Dealer(**case)
        worst = {name: np.abs(z).max() if z.size else math.nan for name, z in each.items()}
        rows.append(
            point.model_dump(include={"N", "u", "L", "sigma", "scheme", "spreads"})
            | {"dt": point.step}
            | worst
        )
    rms = math.sqrt(np.mean(everything**2))
    show(
        f"{title}: the worst of {len(everything)} deviations (rms {rms:.2f}, limit {limit:.2f})",
        rows,
    )
    return bool((np.abs(everything) < limit).all())


def against_the_sum_rule() -> bool:
    """The deviation and two standard errors together must fit within the tolerance."""
    rows = []
    for N, u, t_end in SUM_RULE_CASES:
        balance, mean, error = np.empty(0), math.nan, math.inf
        while error > SUM_RULE_ERROR:
            seeds = range(len(balance), max(64, len(balance) + 16))
            runs = ensemble(seeds, N=N, u=u, scheme="continuous", t_end=t_end, keep_trades=0)
            removed = 2 * runs.transactions / runs.sampled_time + 2 * u**2 * N * runs.mean_square
            balance = np.r_[balance, removed / (N - 1) - 1]
            mean, error = balance.mean(), stats.sem(balance)
        passed = abs(mean) + 2 * error < SUM_RULE_TOLERANCE
        rows.append(
            {"N": N, "u": u, "deviation %": 100 * mean, "error %": 100 * error, "passed": passed}
        )
    show(f"The continuous scheme against the sum rule, to {100 * SUM_RULE_TOLERANCE:g} %", rows)
    return all(row["passed"] for row in rows)


def against_the_master_equation() -> bool:
    """Both engines and splitting, for u = 0 in the continuous scheme."""
    rows = []
    for N in range(3, 9):
        solver, keys = ManyTraders(N), {"N": N, "scheme": "continuous", "seeds": SEEDS}
        row: dict[str, Any] = {"N": N}
        for name, more, deepest in (
            ("leaping", {"t_end": 5e4 / N, "keep_trades": 0}, 0.6),
            (
                "direct",
                {"t_init": 4, "t_end": 3e3 / N**2, "keep_trades": 0, "engine": "direct"},
                0.55,
            ),
            ("splitting", {"t_end": 200, "model": "far_tail", "depth": 0.7}, solver.deepest),
        ):
            with tempfile.TemporaryDirectory() as results:
                runs = run_study(results=results, progress=False, **keys, **more).squeeze()
            masses = tail_masses(runs).sel(depth=slice(None, deepest))
            solved = [solver.tail_mass(depth) for depth in masses.depth.values]
            mean, error = (x.values for x in estimate(masses))
            row[name] = max(abs(mean - solved) / np.hypot(error, [x.error for x in solved]))
            row[f"{name}, tests"] = len(solved)
        rows.append(row)
    table = pd.DataFrame(rows)
    count = table.filter(like="tests").sum().sum()
    limit = stats.t.isf(FALSE_ALARM / (2 * count), SEEDS - 1)
    worst = table[["N", "leaping", "direct", "splitting"]]
    show(f"Against the master equation: the worst of {count} deviations (limit {limit:.2f})", worst)
    return bool((worst.drop(columns="N") < limit).all(axis=None))


def precision() -> bool:
    rows = []
    for N, u, dt in PRECISION_CASES:
        seeds = 600 if N < 1000 else 300
        keys = {
            "N": N,
            "u": u,
            "dt": dt,
            "t_init": 2,
            "t_end": 10 if N < 1000 else 4,
            "keep_trades": 0,
        }
        fast, slow = (
            ensemble(range(2 * seeds), **keys),
            ensemble(range(seeds), engine="direct", **keys),
        )
        ratios = {x: (fast[x].std() / slow[x].std()).item() for x in ("tail_mass", "mean_square")}
        rows.append({"N": N, "u": u, **ratios, "relative error": math.sqrt(3 / (4 * seeds))})
    show(f"Standard errors, leaping over direct (limit {PRECISION_LIMIT})", rows)
    return not any(row[x] > PRECISION_LIMIT for row in rows for x in ("tail_mass", "mean_square"))


def odd_studies() -> bool:
    """The rule lets noise make 1 % of the tables differ, and 5 % of the intervals miss their N*."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        audits = list(pool.map(audit, range(ODD_STUDIES)))
    for number, each in enumerate(audits):
        for text in (*each.faults, *each.differing.claim):
            print(f"Study {number}, {each.keys}: {text}")
    verdicts = pd.concat([each.claims for each in audits]).verdict.value_counts()
    peaks, missed = (sum(getattr(each, name) for each in audits) for name in ("peaks", "missed"))
    differing = sum(not each.differing.empty for each in audits)
    faults = sum(len(each.faults) for each in audits)
    row = {"studies that differ": differing, "faults": faults, "peaks": peaks, "missed": missed}
    show(f"{ODD_STUDIES} odd studies, and the verdicts of their claims", [row | dict(verdicts)])
    return not faults and differing <= 0.01 * ODD_STUDIES and missed <= 0.05 * peaks


def odd_figures() -> bool:
    """No figure of an odd study may have overlapping or clipped text, or a bad panel."""
    numbers = range(0, ODD_STUDIES, 7)  # a step that meets every model and every harsh kind
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        studies = list(pool.map(figure_faults, numbers))
    for number, figures in zip(numbers, studies, strict=True):
        for name, faults in figures.items():
            if faults:
                print(f"Study {number}, {name}: {'; '.join(faults)}")
    faulty = sum(bool(faults) for figures in studies for faults in figures.values())
    row = {"studies": len(studies), "figures": sum(map(len, studies)), "with a fault": faulty}
    show("The figures of odd studies", [row])
    return not faulty


def main() -> None:
    checks = (
        against_direct,
        against_the_sum_rule,
        against_the_master_equation,
        for_every_N,
        potentials_for_two,
        potentials_for_many,
        potentials_off_the_default,
        harmonic_formula,
        traders_exactly,
        traders_step_bias,
        traders_against_engines,
        traders_against_plain,
        precision,
        odd_studies,
        odd_figures,
    )
    chosen = [check for check in checks if check.__name__ in sys.argv[1:]] or checks
    failed = [check.__name__ for check in chosen if not check()]
    print(f"\nFAILED: {', '.join(failed)}" if failed else "\nAll checks passed.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()

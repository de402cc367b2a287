"""Valid but odd studies of every model, and what the product must never say about one.

The model is right, so whatever differs from it is a fault of the analysis. The tests try a
few of these studies, and ``make verify`` many.
"""

import io
import math
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dealermodel import ConfigError, DealerModelWarning, analysis, figures, run_study
from dealermodel.analysis.axes import select_each
from dealermodel.analysis.predictions import solved_masses
from dealermodel.claims import check
from dealermodel.config import Study
from dealermodel.config.grids import read_study
from dealermodel.engine.tables import evaluate, table_values
from dealermodel.potentials.formulas import read_formula
from dealermodel.report.findings import Findings
from dealermodel.workflow.steps import write_csv, write_table

from .legibility import faults_of

Keys = dict[str, Any]

MODELS = ("dealer",) * 6 + ("far_tail", "transient", "lattice", "coloured")
OWN_MODELS = ("dealer",) * 7 + ("transient",)
#: From this number on, a study has a potential of its own or records more, or both.
FIRST_OWN = 500
#: From this number on, it is of one of the harsh kinds.
FIRST_HARSH = 600
HARSH_KINDS = ("wall", "barrier", "functions", "spreads")
#: From this number on, its traders are the user's own.
FIRST_TRADERS = 800
#: Their formulas have no units here. R is 2r/L, AGE and WAIT are in units of L²/(4σ²), and so on.
VOLATILITIES = (
    "1",
    "k",
    "1 + b*(2*rank - 1)",
    "exp(4*b*(rank - 0.5))",
    "max(rank - b/2, 0) + 0.01",
    "sqrt(1 + k*WAIT)",
    "b + tanh(AGE)",
    "1 + b*R^2/4",
    "1 + b*side*0.9",
    "clip(1/sqrt(slow), 0.3, 3)",
)
DRIFTS = (
    "k",
    "-k*R",
    "b*R",
    "-b*R^3",
    "k*side",
    "k*(rank - 0.5)",
    "k*tanh(CHANGE)",
    "b*tanh(fast)*exp(-WAIT)",
)
REQUOTES = ("0", "b*noise/4", "-b*side/2", "b*side/3", "b*R/2", "b*tanh(fast + noise)/3", "k")
MEMORIES = {
    "slow": {"start": 1, "update": "(1 - b/2)*slow + b/2*INTERVAL"},
    "fast": "b*fast + CHANGE + noise/10",
}
_WITH_UNITS = {
    "R": "(2*r/L)",
    "AGE": "(age*(2*sigma/L)^2)",
    "WAIT": "(wait*(2*sigma/L)^2)",
    "INTERVAL": "(last_interval*(2*sigma/L)^2)",
    "CHANGE": "(2*last_change/L)",
}
#: The paper's formula for large N is not the limit of the model, so it may differ.
MAY_DIFFER = "next-to-leading-order"
#: Potentials, with R = 2r/L
SHAPES = (
    "R^4",
    "-R^2",
    "b*abs(R)",
    "-b*abs(R)",
    "(R^2 - b*b)^2",
    "b*cos(15*b*R)/5",
    "b*exp(-20*R^2)",
    "-b*exp(-20*R^2)",
    "cosh(R)",
    "abs(abs(R) - b*0.9)",
)
#: The most that one study's runs may cost
CPU_SECONDS = 1.0


class Dice:
    def __init__(self, number: int) -> None:
        self.rng = np.random.default_rng(number)

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def between(self, low: float, high: float, unit: float = 1.0) -> float:
        """Uniform in the logarithm, and rounded as a user would."""
        return float(f"{unit * low * (high / low) ** self.rng.random():.2g}")

    def one_or_two(self, *arguments: float) -> Any:
        first, second = (self.between(*arguments) for _ in range(2))
        return self.pick(first, first, first, [first, second])

    def some(self, choices: Any, most: int) -> list[int]:
        return self.rng.choice(choices, self.rng.integers(1, most + 1), replace=False).tolist()


def odd_study(number: int) -> Keys:
    """The keys of a study. Invalid and expensive ones are drawn again."""
    models = MODELS if number < FIRST_OWN else OWN_MODELS
    model = models[number % len(models)] if number < FIRST_TRADERS else "dealer"
    dice = Dice(number)
    while True:
        keys = _keys(dice, model)
        if number >= FIRST_TRADERS:
            keys |= _trader_keys(dice)
        elif number >= FIRST_HARSH:
            keys |= _harsh_keys(dice, keys, HARSH_KINDS[number // len(models) % len(HARSH_KINDS)])
        elif number >= FIRST_OWN:
            keys |= _own_keys(dice, model)
        keys = {key: x for key, x in keys.items() if x is not None}
        try:
            study = read_study("s", keys)
        except ConfigError:
            continue
        if number >= FIRST_TRADERS and any(map(_is_saturated, study.points)):
            continue
        seeds = study.max_seeds if study.precision else len(study.seeds)
        if seeds * sum(point.cpu_seconds + 0.002 for point in study.points) < CPU_SECONDS:
            return keys


def _is_saturated(point: Any) -> bool:
    """Own traders who transact in every step of the paper's scheme fail, and are meant to."""
    return point.misses_crossings and point.expected_rate * point.step > 0.5


def _keys(dice: Dice, model: str) -> Keys:
    pick, between = dice.pick, dice.between
    L, sigma = pick(2, between(0.01, 100)), pick(1, between(1e-3, 30))
    T = (L / (2 * sigma)) ** 2
    keys = {"model": model, "L": L, "sigma": sigma, "seeds": pick(1, 2, 4, 4, 5, 6, 8, 12, 24)}
    times = {"t_init": pick(0, between(0.05, 2, T), *[between(2, 30, T)] * 3)}
    times["t_end"] = pick(between(0.3, 30, T), *[between(30, 3e4, T)] * 3)
    if pick(True, *[False] * 5):
        column = {"far_tail": "tail_mass", "transient": "mean_square"}.get(model, "mean_interval")
        column = pick(column, "tail_mass", "price_diffusion", "corrected_tail_mass", "mean_r")
        keys |= {"precision": {column: between(0.003, 0.3)}, "max_seeds": pick(24, 40)}
    if model == "lattice":
        return keys | times | {"n_b": dice.some([1, 2, 3, 5, 8, 13, 40], 3)}

    p = pick(2, 2, 2, 1, 1.5, 4, 8) if model in ("dealer", "transient") else 2
    u = between(0.1, 8, (L / 2) ** (1 - p / 2) / math.sqrt(T))
    keys |= {
        "u": pick(0, 0, u, [0, u]),
        "dt": pick("auto", dice.one_or_two(1e-4, 0.1, T)),
        "bins": pick(600, 600, 120, 1200, round(between(6, 300))),
    }
    if model == "coloured":
        return keys | times | {"epsilon": [between(0.003, 3, T) for _ in range(pick(1, 2, 3))]}
    keys["scheme"] = pick("paper", "paper", "continuous", "continuous", ["paper", "continuous"])
    if model == "transient":
        return keys | {
            "exponent": p,
            "markets": round(between(1, 5000)),
            "start": pick("auto", 0, between(0.01, 0.49, L)),
            "times": pick("auto", [between(0.002, 5, T) for _ in range(2)]),
        }
    first = pick(2, 3, 4, 6)
    gappy = dice.some([2, 3, 4, 5, 6, 7, 8, 9, 12, 20, 50, 100, 300], 5)
    keys |= times | {"N": pick(2, gappy, gappy, list(range(first, first + pick(3, 5, 7))))}
    if model == "far_tail":
        return keys | {"depth": pick(0.5, 0.6, 0.65, 0.74, 0.8, [0.55, 0.7])}
    unequal = [between(0.3, 3) for _ in range(pick(1, 2))]
    return keys | {
        "exponent": p,
        "engine": pick("auto", "auto", "auto", "direct"),
        "keep_trades": pick(None, None, 0, round(between(2, 300))),
        "spreads": pick(*[None] * 7, "gamma", unequal, ["equal", "gamma"]),
        "trend": pick(*[None] * 8, between(0.1, 10, L / T), [0, -between(0.1, 10, L / T)]),
    }


def _own_keys(dice: Dice, model: str) -> Keys:
    record = (
        dice.pick(None, "counts", "counts", ["counts", "prices"]) if model == "dealer" else None
    )
    if record and dice.pick(True, False):
        return {"record": record}
    shape = dice.pick(*SHAPES).replace("R", "(2*r/L)")
    constants = {"a": dice.one_or_two(0.03, 3)} | (
        {"b": dice.between(0.2, 1)} if "b*" in shape else {}
    )
    formula = {"potential": f"a*sigma^2*({shape})", "constants": constants}
    return formula | {"record": record, "exponent": None, "u": None}


def _trader_keys(dice: Dice) -> Keys:
    """Some of the traders' formulas, and at times a potential, more to record, or an observable."""
    kinds = {
        "volatility": ("sigma", VOLATILITIES),
        "drift": ("2*sigma^2/L", DRIFTS),
        "requote": ("L/2", REQUOTES),
    }
    keys: Keys = dice.pick(_own_keys(dice, "dealer"), {}, {})
    for key in dice.some(list(kinds), 3):
        unit, shapes = kinds[key]
        formulas = [f"{unit}*({_with_units(dice.pick(*shapes))})" for _ in range(2)]
        keys[key] = dice.pick(*formulas, *formulas, formulas)
    text = str([keys.get(key) for key in kinds])
    memory = {name: _with_units(x) for name, x in MEMORIES.items() if name in text}
    names = set(re.findall(r"\w+", text + str(memory)))
    constants = {"k": dice.one_or_two(0.05, 3), "b": dice.between(0.1, 0.95)}
    constants = {name: x for name, x in constants.items() if name in names}
    keys["constants"] = constants | keys.get("constants", {})
    keys["observe"] = dice.pick(None, None, {"spread": "min(ask) - max(bid)"})
    return keys | {"memory": memory}


def _with_units(formula: Any) -> Any:
    if isinstance(formula, dict):
        return formula | {"update": _with_units(formula["update"])}
    return re.sub(r"[A-Z]+", lambda name: _WITH_UNITS[name[0]], formula)


def _harsh_keys(dice: Dice, keys: Keys, kind: str) -> Keys:
    """A steep wall, a thin barrier, a list of functions, or a wall and very unequal spreads."""
    L = keys["L"]
    sigma = keys["sigma"]
    T = (L / (2 * sigma)) ** 2
    harsh: Keys = dict.fromkeys(["exponent", "u", "dt", "bins", "precision", "max_seeds", "trend"])
    harsh |= {"scheme": dice.pick("paper", "continuous"), "seeds": dice.pick(4, 6, 8)}
    if keys["model"] == "transient":
        times = [dice.between(1e-3, 0.1, T)]
        harsh |= {"start": dice.between(0.1, 0.49, L), "times": times}
    else:
        N = dice.pick(2, 2, 3, 4, 7)
        harsh |= {"N": N, "t_init": dice.between(2, 10, T), "t_end": dice.between(5, 500, T)}
        harsh["spreads"] = None
        if kind == "spreads":
            harsh["spreads"] = [dice.between(0.08, 0.5), *[dice.between(1, 2)] * (N - 1)]

    if kind == "functions":
        offset = dice.pick(0, 1, -2e5)
        depths = sorted({dice.between(0.1, 2) for _ in range(3)})
        return harsh | {"potential": [_well(x, offset, L, sigma) for x in depths]}
    if kind == "barrier":
        shape = "R^2/2 + a*exp(-((abs(R) - b)/c)^2)"
        height = dice.pick(1, -1) * dice.between(0.01, 3)
        constants = {"a": height, "b": dice.between(0.1, 0.95), "c": dice.between(2e-5, 0.2)}
    else:
        shape = f"(R/b)^{dice.pick(6, 8, 12, 16, 20, 40)} - a*R^2"
        constants = {"a": dice.between(0.1, 2), "b": dice.between(0.35, 1.3)}
    formula = f"sigma^2*({shape})".replace("R", "(2*r/L)")
    return harsh | {"potential": formula, "constants": constants}


def _well(depth: float, offset: float, L: float, sigma: float) -> Callable[[Any], Any]:
    return lambda r: sigma**2 * (offset - depth * np.exp(-20 * (r / L) ** 2))


class Audit(NamedTuple):
    """What was found about one study."""

    keys: str  # as text, since a function among them could not be sent between processes
    claims: pd.DataFrame
    faults: list[str]  # there may be none
    peaks: int  # the intervals for N* that the solver can judge...
    missed: int  # ... and those that do not hold its N*. At most 5 % may.

    @property
    def differing(self) -> pd.DataFrame:
        """Noise may give 1 % of the studies such rows."""
        is_ours = [MAY_DIFFER not in claim for claim in self.claims.claim]
        return self.claims.loc[is_ours].query("verdict == 'differs'")


def audit(number: int) -> Audit:
    keys = odd_study(number)
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(),
        redirect_stderr(io.StringIO()),
    ):
        warnings.simplefilter("ignore", DealerModelWarning)

        def run(**changes: Any) -> xr.Dataset:
            return run_study(results=folder, cores=1, progress=False, **keys | changes)

        runs, study = run(), read_study("s", keys)
        summary, claims = analysis.summarise(runs), check({"s": runs})
        faults, verdicts = list(_against_its_own_numbers(summary, study)), []
        if number >= FIRST_TRADERS:
            faults += _against_the_papers_claims(claims)
        elif number >= FIRST_HARSH:
            faults += _against_the_given_potentials(runs, study, keys)
        if "bins" in keys and not study.precision:
            other = run(bins=6000, **({"keep_trades": 5} if study.model == "dealer" else {}))
            faults += _against_other_recording(summary, analysis.summarise(other))
        if runs.sizes.get("N", 0) > 1:
            peaks = analysis.turnover(runs)
            faults += _against_the_table(study, peaks, claims, Path(folder))
            verdicts = list(_against_the_solver(runs))
    return Audit(repr(keys), claims, faults, len(verdicts), verdicts.count(False))


def figure_faults(number: int) -> dict[str, list[str]]:
    """The faults of each figure of a study. Half of the studies get a journal's width."""
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(),
        redirect_stderr(io.StringIO()),
    ):
        warnings.simplefilter("ignore", DealerModelWarning)
        runs = run_study(results=folder, cores=1, progress=False, **odd_study(number))
        width = Dice(number).pick(None, "8.6cm")
        return {name: faults_of(figure) for name, figure in figures.draw(runs, width)}


def _against_its_own_numbers(summary: xr.Dataset, study: Study) -> Iterator[str]:
    for row in summary.to_dataframe().to_dict("records"):
        for name in study.points[0].columns(summary.data_vars):
            if math.isnan(row[name]) and not row["note"]:
                yield f"{name} is unknown, and no note says why"
        if not study.precision:
            continue
        if not row["converged"] and row["seeds"] < study.max_seeds:
            yield f"a point stopped at {row['seeds']} seeds, and is called unconverged"
        if row["converged"] == ("max_seeds" in row["note"]):
            yield f"converged is {row['converged']}, but the note is {row['note']!r}"


def _against_the_given_potentials(runs: xr.Dataset, study: Study, keys: Keys) -> Iterator[str]:
    """Each table must hold traders, and resist them, as what the user gave does."""
    given = keys["potential"] if isinstance(keys["potential"], list) else [keys["potential"]]
    if runs.sizes.get("potential", 1) != len(given):
        yield f"{len(given)} potentials became {runs.sizes.get('potential', 1)}"
        return
    for U, point in zip(given, study.points, strict=True):
        table = table_values(point.arguments["potential"])
        places = point.arguments["potential"]["spacing"] * np.arange(len(table))
        r = np.linspace(0, min(places[-1], point.L / 2), 10**6)
        if callable(U):
            true = U(r)
        else:
            names = {"L": point.L, "sigma": point.sigma, **keys["constants"]}
            true = evaluate(read_formula(U).postfix(names), r)
        true_V = 4 * (true - true[0]) / point.sigma**2
        table_V = 4 * (np.interp(r, places, table) - table[0]) / point.sigma**2
        is_reached = true_V < 15
        for sign in (1, -1):
            sums = [np.exp(sign * V[is_reached]).sum() for V in (true_V, table_V)]
            if not math.isclose(*sums, rel_tol=0.005):
                yield f"the table is not the potential: its integral of exp({sign} V) is off"


def _against_the_papers_claims(claims: pd.DataFrame) -> Iterator[str]:
    for claim in claims.claim:
        if "sum rule" not in claim:
            yield f"the user's own traders are held to the claim {claim!r}"


def _against_other_recording(summary: xr.Dataset, finer: xr.Dataset) -> Iterator[str]:
    for name in summary:
        if f"{name}_se" in summary:
            error = np.fmax(summary[f"{name}_se"], finer[f"{name}_se"])
            moved = abs(summary[name] - finer[name]) - 1e-9 * abs(finer[name]) > error
            if (moved & (summary.seeds >= 4)).any():  # fewer do not tell their error
                yield f"{name} moves with the recording keys by more than its error"


def _against_the_table(
    study: Study, peaks: xr.Dataset, claims: pd.DataFrame, results: Path
) -> Iterator[str]:
    """Read the sentence about N* as a user would, and look each statement up."""
    write_table(peaks, path := results / "s" / "turnover.csv")
    write_csv(claims, results / "claims.csv")
    text = Findings([study], results, [path]).of_study("s")
    table = pd.read_csv(path)
    place = re.search(r"At \(?(.*?)\)?, N\*", text)
    for key, value in re.findall(r"(\w+) = ([^,]+)", place[1] if place else ""):
        column = table["deepest" if key == "depth" else key]
        is_number = column.dtype.kind in "if"
        table = table[np.isclose(column, float(value)) if is_number else column == value]
    interval = r"(\d+)(?: (?:or|and|to) (\d+))?\)?"
    depths = r"(?:the depth |every depth from )?([\d.]+)(?: to ([\d.]+))? L"
    stated = re.findall(f"{interval} at {depths}", text)
    for low, high, first, last in stated:
        rows = table[table.depth.between(float(first) - 1e-3, float(last or first) + 1e-3)]
        if rows.empty or ((rows.low < int(low)) | ~(rows.high <= int(high or low))).any():
            yield f"the table does not bear out: {text}"
    if "with the depth" in text and not table.low.max() > table.high.min():
        yield f"the table has an N that fits every depth: {text}"
    if "widens and then narrows" in text and not stated and "of the depths" not in text:
        yield f"no peak is named: {text}"


def _against_the_solver(runs: xr.Dataset) -> Iterator[bool]:
    """For each peak that was located, whether its interval holds an N that may be the largest."""
    for part in select_each(runs, keep=["N"]):
        peaks = analysis.turnover(part)
        peaks = peaks.sel(depth=np.isfinite(peaks.high) & (peaks.low > 2))
        point, N = part.isel(N=0), np.arange(2, 10)
        for depth, low, high in zip(peaks.depth.values, peaks.low, peaks.high, strict=True):
            solved = [solved_masses(point.assign_coords(N=n), [depth])[0] for n in N]
            known = {n: x for n, x in zip(N, solved, strict=True) if not math.isnan(x)}
            top = max(known.values(), default=math.nan)
            best = [n for n, x in known.items() if top - x <= top.error + x.error]
            if best and max(best) + 1 in known:
                yield any(low <= n <= high for n in best)

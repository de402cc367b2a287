"""How fast the engines are: ``make bench``. Run it on an idle machine."""

import argparse
import contextlib
import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dealermodel.config import Dealer
from dealermodel.figures import canvas, plotting, save
from dealermodel.runs import Recipe
from dealermodel.sweep.plan import Batch
from dealermodel.sweep.runner import compute_in_threads

from . import baselines
from .measure import OUTPUT, python, show

TRADERS = (2, 7, 20, 100, 1000, 10_000)
REPEATS = 5
BY_RANK = "sigma*(0.75 + rank/2)"


def engine_seconds(point: Dealer, seed: int = 0) -> float:
    began = time.process_time()
    Recipe.of(point).compute(seed)
    return time.process_time() - began


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Keep this process and the C program on the same core, since cores can differ in speed."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def costs(N: int, u: float, program: Path | None) -> dict[str, object]:
    """CPU seconds per unit of simulated time, each the least of interleaved repeats.

    Every repeat does the same work, so what one takes beyond the least is the machine's noise.
    A step costs the same in any state, so the stepping codes need no warm-up. The leaping engine
    does, and runs for long enough that its quiet start does not count.
    """
    dt, seeds = Dealer(N=N).step, max(1, 4096 // N)
    leaping = Dealer(N=N, u=u, t_init=0, t_end=max(4e5 / N, 100))
    stepping = Dealer(N=N, u=u, t_init=0, t_end=5e7 / N * dt, engine="direct")
    arrays = Dealer(N=N, u=u, t_init=0, t_end=2000 * dt)
    timers: dict[str, tuple[Dealer, Callable[[Dealer], float]]] = {
        "leaping": (leaping, engine_seconds),
        "direct": (stepping, engine_seconds),
        "NumPy": (arrays, partial(baselines.numpy_seconds, seeds=seeds)),
        "C": (stepping, partial(baselines.c_seconds, program) if program else lambda _: math.nan),
    }
    rounds = [
        {name: timer(point) / point.t_end for name, (point, timer) in timers.items()}
        for _ in range(REPEATS)
    ]
    least = {name: min(each[name] for each in rounds) for name in timers}
    warm = Dealer(N=N, u=u, t_init=4, t_end=leaping.t_end / 10)
    rate = Recipe.of(warm).compute(0)["transactions"] / warm.t_end
    return {"N": N, "u": u, **least, "µs/transaction": 1e6 * least["leaping"] / rate}


def time_to_one_percent(N: int, cost: pd.Series) -> dict[str, object]:
    """From the scatter of short runs. NumPy and C take the same steps as `direct`."""
    row: dict[str, object] = {"N": N}
    for engine, names, seeds in (
        ("auto", ["leaping"], 400),
        ("direct", ["direct", "NumPy", "C"], 100),
    ):
        point = Dealer(N=N, t_init=2, t_end=10, dt=2e-4, engine=engine)
        masses = np.array([Recipe.of(point).compute(seed)["tail_mass"] for seed in range(seeds)])
        needed = point.t_end * (masses.std(ddof=1) / masses.mean() / 0.01) ** 2
        row |= {name: needed * cost[name] for name in names}
    return row


def gamma_spreads(folder: Path, dt: Any) -> dict[str, object]:
    """The C program does less than the engine, since it records neither quotes nor prices."""
    program = baselines.compile_c(Path(__file__).with_name("plain.c"), folder, "-DSPREADS")
    leaping, stepping = (
        Dealer(N=100, spreads="gamma", dt=dt, t_init=0, t_end=t) for t in (500, 10)
    )
    rounds = [
        (engine_seconds(leaping), baselines.c_seconds(program, stepping) if program else math.nan)
        for _ in range(REPEATS)
    ]
    ours, plain = np.min(rounds, axis=0) / (leaping.t_end, stepping.t_end)
    return {
        "N": 100,
        "dt": leaping.step,
        "µs per unit of time": 1e6 * ours,
        "times as fast as C": plain / ours,
    }


def least_costs(
    points: dict[str, Dealer], program: Path | None, in_c: Dealer, repeats: int
) -> pd.Series:
    """CPU seconds per unit of time for each point, and for C: the least of interleaved repeats."""
    rounds = pd.DataFrame(
        {name: engine_seconds(point) / point.t_end for name, point in points.items()}
        | {"C": baselines.c_seconds(program, in_c) / in_c.t_end if program else math.nan}
        for _ in range(repeats)
    )
    return rounds.min()


def against_harmonic(N: int, program: Path | None) -> dict[str, object]:
    """What a quartic potential and `record` cost, as multiples of the harmonic run at u = 1."""
    keys: dict[str, Any] = {"N": N, "u": 1, "t_init": 0, "t_end": 1e5 / N, "keep_trades": 0}
    quartic = keys | {"potential": "u^2*r^4/4"}
    stepping = Dealer(**quartic | {"t_end": 2e6 / N * Dealer(N=N).step, "engine": "direct"})
    points = {
        "harmonic": Dealer(**keys),
        "quartic": Dealer(**quartic),
        "with counts": Dealer(**keys, record=("counts",)),
        "quartic, direct": stepping,
    }
    least = least_costs(points, program, stepping, 5 * REPEATS)
    return (
        {"N": N, "harmonic, µs": 1e6 * least.harmonic}
        | dict(least.drop(["harmonic", "C"]) / least.harmonic)
        | {"C/quartic": least.C / least.quartic}
    )


def own_traders(N: int, program: Path | None) -> dict[str, object]:
    """What traders of one's own cost, as multiples of the paper's on the leaping engine.

    The C program takes the longest step at which its bias is about 0.1 %.
    """
    keys: dict[str, Any] = {"N": N, "scheme": "continuous", "t_init": 0, "keep_trades": 0}
    long = keys | {"t_end": 1e5 / N}
    short = keys | {"t_end": 1e4 / N}
    points = {
        "leaping": Dealer(**long),
        "by rank": Dealer(**long, volatility=BY_RANK),
        "in the paper's scheme": Dealer(**long | {"scheme": "paper"}, volatility=BY_RANK),
        "forecast": Dealer(**long, drift="0.1*last_change"),
        "by wait": Dealer(**short, volatility="sigma*sqrt(1 + wait/2)"),
        "drift -r": Dealer(**short, drift="-r"),
    }
    least = least_costs(points, program, Dealer(**long, dt=0.02 / N), 2 * REPEATS)
    return (
        {"N": N, "leaping, µs": 1e6 * least.leaping}
        | dict(least.drop(["leaping", "C"]) / least.leaping)
        | {"C/by rank": least.C / least["by rank"]}
    )


def compiling_own_traders() -> dict[str, object]:
    """Time a first run with no machine code on disk, and then a new process with a new formula."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for volatility in (BY_RANK, "sigma*exp(-age)"):
            code = (
                f"import os; os.environ['NUMBA_CACHE_DIR'] = {folder!r}; import dealermodel; "
                f"dealermodel.simulate(volatility={volatility!r}, t_end=1)"
            )
            seconds.append(python("-c", code, memory=False)[0])
    return {"the first time": seconds[0], "with another formula": seconds[1]}


def peak_memory(engine: str, t_end: float) -> dict[str, object]:
    code = "import dealermodel; dealermodel.simulate(N=7, engine={!r}, t_end={})"
    short, long = (python("-c", code.format(engine, t))[1] for t in (t_end, 10 * t_end))
    return {"engine": engine, "t_end": int(t_end), "at t_end": short, "at 10 t_end": long}


def wall_seconds(threads: int) -> float:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        began = time.perf_counter()
        compute_in_threads([Batch(Dealer(N=7, t_end=5e4), tuple(range(16)))], threads)
        return time.perf_counter() - began


def plot(table: pd.DataFrame) -> None:
    free = table[table.u == 0]
    with canvas() as (figure, (ax,)):
        for name, look in plotting.with_looks(["leaping", "direct", "C", "NumPy"]):
            ax.loglog(free.N, 1 / free[name], label=name, markersize=4, **look)
        ax.set(xlabel="$N$", ylabel="simulated time per CPU second")
        ax.legend()
    OUTPUT.mkdir(parents=True, exist_ok=True)
    save(figure, OUTPUT / "throughput")
    print(f"\nThe plot is {OUTPUT}/throughput.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).with_name("plain.c")
    parser.add_argument(
        "--c", type=Path, default=default, help="a C source with plain.c's arguments"
    )
    source = parser.parse_args().c
    for engine in ("auto", "direct"):
        engine_seconds(Dealer(N=2, t_end=1, engine=engine))  # compile
    engine_seconds(Dealer(N=2, t_end=1, spreads="gamma"))
    with tempfile.TemporaryDirectory() as folder, one_core():
        program = baselines.compile_c(source, Path(folder))
        table = pd.DataFrame([costs(N, u, program) for N in TRADERS for u in (0, 1)])
        unequal = [gamma_spreads(Path(folder), dt) for dt in ("auto", Dealer(N=100).step)]
        program = baselines.compile_c(default, Path(folder), "-DQUARTIC")
        multiples = [against_harmonic(N, program) for N in TRADERS[:4]]
        program = baselines.compile_c(default, Path(folder), "-DRANKS")
        own = [own_traders(N, program) for N in TRADERS[:4]]
    table["C/leaping"], table["direct/C"] = table.C / table.leaping, table.direct / table.C
    table["NumPy/leaping"] = table.NumPy / table.leaping
    show("CPU seconds per unit of simulated time, at the paper's Δt", table)
    show("With gamma spreads", unequal)
    show("Times as long as the harmonic run, and C with the quartic force", multiples)
    show("Own traders: times as long as the paper's, in the continuous scheme", own)
    show("Seconds to start Python and finish a tiny run of own traders", [compiling_own_traders()])

    free = table[table.u == 0].set_index("N")
    show(
        "CPU seconds to a 1 % error on the tail mass",
        [time_to_one_percent(N, free.loc[N]) for N in (7, 20, 100)],
    )
    show("Peak memory of the process, MB", [peak_memory("auto", 1e5), peak_memory("direct", 500)])
    one, two = wall_seconds(1), wall_seconds(2)
    show("Seconds for 16 runs", [{"one core": one, "two cores": two, "speed-up": one / two}])
    plot(table)


if __name__ == "__main__":
    main()

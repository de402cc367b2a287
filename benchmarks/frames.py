"""What frames cost: ``python -m benchmarks.frames``. Times are CPU times."""

import time
from collections.abc import Callable
from functools import partial

import pandas as pd

from dealermodel import simulate
from dealermodel.models import Dealer

from .engines import engine_seconds, one_core
from .measure import folder, show

FRAMES = 2000
OBSERVE = {"spread": "L - (max(r) - min(r))", "fourth": "mean(r^4)"}
#: For each N, the number of repeats
REPEATS = {2: 101, 7: 41, 20: 15}


def simulate_seconds(N: int, **keys: object) -> float:
    began = time.process_time()
    simulate(N, **keys)  # type: ignore[arg-type]
    return time.process_time() - began


def overheads(N: int) -> dict[str, object]:
    """Return a default run's time with frames over that without.

    Each is the median over pairs of neighbouring runs, which share the machine's slow moments.
    """
    timers: dict[str, Callable[[], float]] = {
        "engine": partial(engine_seconds, Dealer(N=N)),
        "engine, frames": partial(engine_seconds, Dealer(N=N, frames=FRAMES)),
        "simulate": partial(simulate_seconds, N),
        "simulate, frames": partial(simulate_seconds, N, frames=FRAMES),
        "simulate, observe": partial(simulate_seconds, N, observe=OBSERVE),
    }
    times = pd.DataFrame(
        {name: timer() for name, timer in timers.items()} for _ in range(REPEATS[N])
    )
    row: dict[str, object] = {"N": N, "engine, ms": 1e3 * times.engine.median()}
    for name in timers:
        without, _, key = name.partition(", ")
        if key:
            row[name] = (times[name] / times[without]).median()
    return row


def peak_memory(seeds: int) -> dict[str, object]:
    """Run the workflow up to the summary, for runs that have 16 MB of frames each."""
    with folder() as work:
        work.configure(N=100, t_end=60, frames=20_000, observe=OBSERVE, seeds=seeds)
        cost = work.run("results/s/summary.csv", "--cores=1", memory=True)
        on_disk = sum(path.stat().st_size for path in (work.path / "results").rglob("*"))
    return {"seeds": seeds, "disk, MB": on_disk / 1e6, "memory, MB": cost.megabytes}


def main() -> None:
    simulate(t_end=1)  # compile
    simulate(t_end=1, frames=1)
    with one_core():
        show(f"Times as long with {FRAMES} frames", [overheads(N) for N in REPEATS])
    show("Peak memory of the workflow", [peak_memory(seeds) for seeds in (8, 64)])


if __name__ == "__main__":
    main()

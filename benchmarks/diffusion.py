"""How often `long_time_diffusion` holds a known answer within its error.

    python -m benchmarks.diffusion

Each case is many independent studies. docs/time-series.md has the table that this prints.
"""

import math
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import signal, stats

from dealermodel import DealerModelWarning, analysis, run_study, theory

SEEDS = 8
FRAMES = 2000
STUDIES = 100
#: A long step makes the wells affordable. The long runs that give the answer share its bias.
WELLS = {"N": 5, "potential": "40*(r^2 - 0.25)^2", "dt": 5e-4}


def runs_of(**keys: Any) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as folder:
        runs = run_study(results=folder, cores=1, progress=False, keep_trades=0, **keys)
        return runs.load().isel(N=0, u=0)


def simulated(**keys: Any) -> Iterator[xr.Dataset]:
    """Yield independent studies of the model."""
    for first in range(0, STUDIES * SEEDS, SEEDS):
        yield runs_of(seeds=list(range(first, first + SEEDS)), frames=FRAMES, **keys)


def with_memory(share: float, memory: float, is_in_book: bool) -> Iterator[xr.Dataset]:
    """Yield studies whose centre has D = 1, a share of which is due to a velocity.

    The velocity forgets itself in `memory` frames, which are a unit of time apart. It makes the
    book lopsided, or leaves no trace there.
    """
    runs = runs_of(N=3, scheme="continuous", t_end=FRAMES, frames=FRAMES, seeds=SEEDS)
    runs["frame_time"] = xr.zeros_like(runs.frame_time) + runs.frame
    random = np.random.default_rng(0)
    kept = math.exp(-1 / memory)
    for _ in range(4 * STUDIES):
        kicks = random.standard_normal((SEEDS, 2 * FRAMES))
        velocity = signal.lfilter([1 - kept], [1, -kept], kicks)[:, FRAMES:]
        noise = random.standard_normal(velocity.shape)
        steps = math.sqrt(2 * share) * velocity + math.sqrt(2 * (1 - share)) * noise
        study = runs.assign(centre=(("seed", "frame"), steps.cumsum(axis=1)))
        if is_in_book:
            study["book"] = runs.book.dims, np.cbrt(velocity)[..., None] * [2, -1, -1]
        yield study


def report(case: str, studies: Iterable[xr.Dataset], answer: float) -> None:
    found = xr.concat([analysis.long_time_diffusion(x) for x in studies], "study")
    is_given = found.long_time_diffusion.notnull().values
    values = found.long_time_diffusion.values[is_given] / answer
    errors = found.long_time_diffusion_se.values[is_given] / answer
    cells = [case, f"{100 * is_given.mean():.0f} %", "", "", ""]
    if len(values) > 1:
        is_held = abs(values - 1) < stats.t.ppf(0.975, SEEDS - 1) * errors
        cells[2:] = (
            f"{100 * is_held.mean():.0f} %",
            f"{100 * (values.mean() - 1):+.1f} ± {100 * stats.sem(values):.1f} %",
            f"{100 * errors.mean():.0f} %",
        )
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", DealerModelWarning)
    print("| Case | Given | Held | Mean deviation | Mean error |\n|---|--:|--:|--:|--:|")
    for share, memory, is_in_book in (
        (0.9, 1, False),
        (0.25, 3, False),
        (0.25, 30, False),
        (0.25, 3, True),
        (0.25, 30, True),
    ):
        trace = "in the book" if is_in_book else "hidden"
        case = f"synthetic: {100 * share:.0f} % of D from a memory of {memory} frames, {trace}"
        report(case, with_memory(share, memory, is_in_book), 1)

    usual = {"scheme": "continuous", "t_end": 2000}
    report("harmonic, N = 5, u = 1", simulated(N=5, u=1, **usual), theory.centre_diffusion(5))
    spreads = [0.5, 1, 1.5]
    studies = simulated(N=3, spreads=spreads, **usual)
    report(f"spreads {spreads}", studies, theory.price_diffusion(spreads))

    # These frames are 10 apart, which is over 20 times the centre's memory.
    long = runs_of(seeds=list(range(10**6, 10**6 + 64)), t_end=2e4, frames=FRAMES, **WELLS)
    slope = analysis.mean_squared_displacement(long, lags=[1]).isel(lag=0)
    short, short_error = analysis.estimate(long.centre_diffusion)
    report("double well, N = 5", simulated(t_end=1000, **WELLS), slope.diffusion.item())
    print(
        f"The long runs in the double well give D = {slope.diffusion.item():.3f} ± "
        f"{slope.diffusion_se.item():.3f}, and centre_diffusion = {short.item():.3f} ± "
        f"{short_error.item():.3f}."
    )


if __name__ == "__main__":
    main()

"""What a researcher would write instead: the paper's scheme in NumPy, and in C."""

import json
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np

from dealermodel.config import Dealer


def numpy_seconds(point: Dealer, seeds: int) -> float:
    """CPU seconds per seed, with all the seeds stepping together as the rows of one array."""
    began, rng = time.process_time(), np.random.default_rng(0)
    z, rows, counts = np.zeros((seeds, point.N)), np.arange(seeds), np.zeros(600, int)
    r, kick, squares = z.copy(), point.sigma * np.sqrt(point.step), np.zeros(seeds)
    for _ in range(point.arguments["steps"]):
        z += kick * rng.standard_normal(z.shape) - point.u**2 * point.step * r
        top, bottom = z.argmax(axis=1), z.argmin(axis=1)
        trade = rows[z[rows, top] - z[rows, bottom] >= point.L]
        top, bottom = top[trade], bottom[trade]
        z[trade, top] = z[trade, bottom] = (z[trade, top] + z[trade, bottom]) / 2
        r = z - z.mean(axis=1, keepdims=True)
        counts += np.bincount((r * (200 / point.L) + 300).astype(int).ravel(), minlength=600)
        squares += (r * r).sum(axis=1)
    return (time.process_time() - began) / seeds


def compile_c(source: Path, folder: Path, *flags: str) -> Path | None:
    if not shutil.which("cc"):
        return None
    subprocess.run(
        ["cc", "-O3", "-march=native", *flags, source, "-o", folder / "plain", "-lm"], check=True
    )
    return folder / "plain"


def c_seconds(program: Path, point: Dealer) -> float:
    arguments = (point.N, point.u, point.t_end, 1, point.L, point.sigma, point.step, point.t_init)
    spreads = " ".join(map(str, point.each_spread)).encode()
    answer = subprocess.run(
        [program, *map(str, arguments)], input=spreads, capture_output=True, check=True
    )
    return float(json.loads(answer.stdout)["seconds"])

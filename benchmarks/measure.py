"""Timing and tables for the benchmarks."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from dealermodel.sweep.layout import RESULTS

ROOT = Path(__file__).parents[1]
#: Not a name that a study can have
OUTPUT = RESULTS / "@benchmarks"


def python(*arguments: object, cwd: Path | str | None = None) -> tuple[float, float]:
    """Run Python. Returns the seconds, and the peak megabytes of it or any one descendant."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(output.decode())
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def show(title: str, rows: list[dict[str, object]] | pd.DataFrame) -> None:
    text = pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format, na_rep="-")
    print(f"\n{title}\n{text}", flush=True)

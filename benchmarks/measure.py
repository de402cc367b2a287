"""Timing and tables for the benchmarks."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from dealermodel.sweep.layout import RESULTS

ROOT = Path(__file__).parents[1]
#: Not a name that a study can have
OUTPUT = RESULTS / "@benchmarks"


# A child's peak memory starts at its parent's, so a small process stands in between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def python(*arguments: object, cwd: Path | str | None = None) -> tuple[float, float]:
    """Run Python. Returns the seconds, and the peak megabytes of it or any one descendant."""
    began = time.perf_counter()
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    answer = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    if answer.returncode:
        sys.exit(answer.stderr)
    return time.perf_counter() - began, int(answer.stdout) / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def show(title: str, rows: list[dict[str, object]] | pd.DataFrame) -> None:
    text = pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format, na_rep="-")
    print(f"\n{title}\n{text}", flush=True)

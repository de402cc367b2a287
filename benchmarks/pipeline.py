"""What the workflow adds to the runs: ``python -m benchmarks.pipeline --help``."""

import argparse
import json
import os
import re
import tempfile
from pathlib import Path

from distributed import LocalCluster

from dealermodel.sweep.layout import CACHE, LOGS

from .measure import ROOT, python, show

RUN = ("-m", "dealermodel", "run")


def scaling(traders: int, seeds: int, t_end: float) -> dict[str, object]:
    """Dry runs and a whole reduction, for a grid of `traders` × 4 points."""
    study = {"N": f"2..{traders + 1}", "u": [0, 0.2, 0.4, 0.6], "seeds": seeds, "t_end": t_end}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "grid.json").write_text(json.dumps({"studies": {"grid": study}}))

        def run(*options: str) -> tuple[float, float]:
            return python(*RUN, "grid.json", *options, cwd=folder)

        row: dict[str, object] = {"runs": 4 * traders * seeds, "points": 4 * traders}
        row["dry, none cached"] = run("-n")[0]
        run("results/grid/runs.zarr")
        row["cache MB"] = (
            sum(path.stat().st_size for path in Path(folder, CACHE).rglob("*.npz")) / 1e6
        )
        row["store"], row["store MB"] = run(
            "results/grid/runs.zarr", "--cores=1", "--forcerun=store"
        )
        row["the rest"], row["the rest MB"] = run("--cores=1")
        row["dry, up to date"] = run("-n")[0]
        row["dry, checking all"] = run("-n", "--config", f"seeds={seeds + 1}")[0]
    return row


def _seconds(study: dict[str, object], rule: str, *options: str) -> float:
    """To cache a study's runs, which are too short to cost anything themselves."""
    with tempfile.TemporaryDirectory() as folder:
        config = {"defaults": {"t_init": 0, "t_end": 0.01}, "studies": {"grid": study}}
        Path(folder, "grid.json").write_text(json.dumps(config))
        return python(*RUN, "grid.json", "--cores=1", "--until", rule, *options, cwd=folder)[0]


def overheads() -> dict[str, object]:
    """Milliseconds for one more run or point: a large study's time less a small one's."""

    def each(key: str, count: int, *options: str, rule: str = "simulate") -> float:
        one = {"N": 2, "seeds": 1}
        many = one | {key: f"2..{count + 2}"}
        _seconds(one, rule, *options)  # compile
        return 1e3 * (_seconds(many, rule, *options) - _seconds(one, rule, *options)) / count

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        address = f"scheduler={cluster.scheduler_address}"
        on_dask = each("seeds", 5000, "--config", address, rule="simulate_on_cluster")
    return {
        "run, here": each("seeds", 5000),
        "run, on Dask": on_dask,
        "point's job": each("N", 30),
        "point in a dry run": each("N", 5000, "-n"),
    }


def share() -> dict[str, object]:
    """The full reproduction on two cores. The kernels are compiled first, outside the timing."""
    config = ROOT / "config" / "config.yaml"
    with tempfile.TemporaryDirectory() as folder:
        python(*RUN, config, "--config", "t_end=1", "markets=1", "seeds=1", cwd=folder)
    with tempfile.TemporaryDirectory() as folder:
        wall, _ = python(*RUN, config, "--cores=2", cwd=folder)
        logs = "".join(path.read_text() for path in Path(folder, LOGS).rglob("*.log"))
    kernels = sum(map(float, re.findall(r"([\d.]+) s in the engine", logs)))
    cores = min(2, os.cpu_count() or 1)
    return {
        "wall seconds": wall,
        "kernel seconds": kernels,
        "% of the cores": 100 * kernels / (cores * wall),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=("scaling", "overheads", "share"))
    parser.add_argument("--t-end", type=float, default=2000, help="of each run, for scaling")
    args = parser.parse_args()
    if args.benchmark == "share":
        show("The full reproduction", [share()])
    elif args.benchmark == "overheads":
        show("Milliseconds of overhead", [overheads()])
    else:
        show(
            "Seconds, and peak memory",
            [scaling(*grid, args.t_end) for grid in ((10, 25), (25, 100))],
        )


if __name__ == "__main__":
    main()

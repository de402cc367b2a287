"""What the workflow adds to the runs: ``python -m benchmarks.pipeline --help``."""

import argparse
import json
import re
import shlex
import shutil
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from dealermodel.workflow.environment import WARM_VARIABLE

from . import scale
from .measure import ROOT, busy_seconds, folder, python, show
from .scale import LOOPBACK, Row

STORE = "results/s/runs.zarr"
GRID = {"N": "2..21", "u": {"from": 0, "to": 0.9, "count": 10}, "seeds": 4, "t_end": 1000}
LOOP = """
from dealermodel import simulate
for N in range(2, 22):
    for u in range(10):
        for seed in range(4):
            simulate(N, u / 10, seed, t_end=1000)
"""
BATCH = """
import json, os, sys
from dealermodel.workflow import environment, performing
environment.prepare_for_jobs()
os._exit(max(map(performing.perform, json.loads(sys.argv[1]))))
"""
ONE_CORE = """
import time
from pathlib import Path
from dealermodel import simulate
simulate(t_end=1)
began = time.perf_counter()
for u in (0, 1):
    for seed in range(16):
        simulate(21, u, seed)
Path("seconds").write_text(str(time.perf_counter() - began))
"""
NO_WORK = {"t_init": 0, "t_end": 0.01}


def sweep(checkout: Path) -> Row:
    """800 cheap runs on two cores, against a plain loop over `simulate` on one."""
    with folder(checkout) as work:
        loop = python("-c", LOOP, memory=False, **work.options).seconds
        work.configure(**GRID)
        store = work.run(STORE, "--cores=2").seconds
        shutil.rmtree(work.path / "results")
        report = work.run("--cores=2").seconds
    ratios = {"store / loop": store / loop, "report / loop": report / loop}
    return {"loop": loop, "store": store, "report": report} | ratios


def add(checkout: Path) -> list[Row]:
    """One more N for the README's study, against those 32 runs on one core. Three times."""
    with folder(checkout) as work:
        work.configure(N="2..20", u=[0, 1], seeds=16)
        work.run("--cores=2")
        shutil.copytree(work.path / "results", before := work.path / "before")
        work.configure(N="2..21", u=[0, 1], seeds=16)
        rows: list[Row] = []
        for _ in range(3):
            shutil.rmtree(work.path / "results")
            shutil.copytree(before, work.path / "results")
            python("-c", ONE_CORE, memory=False, **work.options)
            alone, added = float((work.path / "seconds").read_text()), work.run("--cores=2").seconds
            times = {"one more N": added, "its runs on one core": alone, "ratio": added / alone}
            rows.append(times | {"no change": work.run().seconds})
        return rows


def dry(checkout: Path) -> Row:
    """A dry run of 10,000 points, the least of three."""
    with folder(checkout) as work:
        work.configure(N="2..101", u={"from": 0, "to": 0.99, "count": 100}, seeds=1)
        return {"dry run": min(work.run("-n").seconds for _ in range(3))}


def overheads(checkout: Path) -> Row:
    """Milliseconds for one more run that does no work: a large study's time minus a small one's."""
    from distributed import LocalCluster

    def each(rule: str, *options: str) -> float:
        seconds = []
        for seeds in (1, 1, 50_001):  # the first starts the worker's engine
            with folder(checkout) as work:
                work.configure(N=2, seeds=seeds, **NO_WORK)
                seconds.append(work.run("--cores=1", "--until", rule, *options).seconds)
        return (seconds[2] - seconds[1]) / 50

    with folder(checkout) as work:
        env = {"PYTHONPATH": work.options["env"]["PYTHONPATH"]}
    with LocalCluster(n_workers=1, threads_per_worker=1, env=env, **LOOPBACK) as cluster:
        on_dask = each("simulate_on_cluster", "--config", f"scheduler={cluster.scheduler_address}")
    return {"ms a run, here": each("simulate"), "ms a run, on Dask": on_dask}


def reproduction(checkout: Path, config: str) -> Row:
    """A shipped config from an empty cache, on two cores."""
    with folder(checkout) as work:
        busy = busy_seconds()
        seconds = work.run("--cores=2", config=work.checkout / "config" / config).seconds
        return {"wall seconds": seconds, "CPU seconds": busy_seconds() - busy}


def small_jobs(checkout: Path) -> Row:
    """All but the runs of `config/quick.yaml`, with its jobs started in four ways.

    Batches are given their tickets without Snakemake, whose time for a dry run is added. So they
    take less time than they would as rules.
    """
    with folder(checkout) as work:
        config = work.checkout / "config" / "quick.yaml"

        def again(*options: str) -> float:
            return work.run("--cores=2", "--forcerun=store", *options, config=config).seconds

        def batch(jobs: list[list[str]]) -> None:
            python("-c", BATCH, json.dumps(jobs), memory=False, **work.options)

        def in_batches(batches: list[list[list[str]]]) -> float:
            began = time.perf_counter()
            with ThreadPoolExecutor(2) as pool:
                for stage in ([[job] for job in stores], batches, [page]):
                    list(pool.map(batch, stage))
            return time.perf_counter() - began + again("--dry-run")

        again("--printshellcmds")
        log, rules = max(work.path.glob(".snakemake/log/*")).read_text(), defaultdict(list)
        for job in map(shlex.split, re.findall(r"workflow\.job (derive .*)", log)):
            rules[Path(job[-1]).parts[2]].append(job)
        stores, page, figures = (rules.pop(x) for x in ("store", "report.log", "figures"))
        page = [*rules.pop("methods.log"), *page]  # it reads the summaries
        mixed = [job for jobs in (figures, *rules.values()) for job in jobs]
        ways = {
            "forks": again,
            "batches of one rule": lambda: in_batches(
                [figures[::2], figures[1::2], *rules.values()]
            ),
            "batches of all rules": lambda: in_batches([mixed[::2], mixed[1::2]]),
        }
        times = [{name: way() for name, way in ways.items()} for _ in range(3)]
        work.options["env"] |= {WARM_VARIABLE: "none"}
        return {name: min(x[name] for x in times) for name in ways} | {"a process each": again()}


BENCHMARKS = {
    "small_jobs": [small_jobs],
    "sweep": [sweep],
    "add": [add],
    "dry": [dry],
    "overheads": [overheads],
    "many": [scale.many],
    "size": [scale.size],
    "million": [scale.million],
    "clusters": [scale.clusters],
    "make": [lambda checkout: reproduction(checkout, "config.yaml")],
    "quick": [lambda checkout: reproduction(checkout, "quick.yaml")],
}


def compile_kernels(checkout: Path) -> None:
    """So that no timing includes it."""
    with folder(checkout) as work:
        tiny = ["--config", "t_end=1", "markets=1", "seeds=1", "--until", "simulate"]
        work.run(*tiny, config=work.checkout / "config" / "config.yaml")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", nargs="+", choices=BENCHMARKS)
    parser.add_argument("--against", type=Path, help="another checkout, to time side by side")
    args = parser.parse_args()
    checkouts = {"this": ROOT} | ({"other": args.against} if args.against else {})
    for checkout in checkouts.values():
        compile_kernels(checkout)
    for name in args.benchmarks:
        for (code, checkout), measure in product(checkouts.items(), BENCHMARKS[name]):
            found = measure(checkout)
            rows = found if isinstance(found, list) else [found]
            show(f"{name}, {code} checkout (times in seconds)", rows)


if __name__ == "__main__":
    main()

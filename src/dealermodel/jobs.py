"""The workflow's jobs: ``python -m dealermodel.jobs``, which only the rules call.

Each job imports what it needs when it starts, because imports are most of a small job's time.
"""

import argparse
import errno
import json
import logging
import os
import signal
import sys
import threading
import time
from pathlib import Path

from .config import Config, parse_config
from .errors import DealerModelError
from .provenance import digest
from .sweep.layout import FROZEN_CONFIG
from .sweep.plan import Plan, batches_of
from .sweep.products import products_of

log = logging.getLogger("dealermodel")


def simulate(config: Config, name: str, threads: int) -> None:
    from .sweep.execute import run_here

    batches = batches_of(config.studies.values())
    if name not in batches:
        raise DealerModelError("the engine's code was edited while the workflow ran; run it again")
    run_here(batches[name].absent()[0], threads)


def simulate_on_cluster(config: Config, backlog: int) -> None:
    from .sweep.cluster import run_on_cluster

    if not config.scheduler:
        raise DealerModelError("the rule simulate_on_cluster needs `scheduler` in the config")
    for name in ("distributed", "distributed.client"):  # their tracebacks are for the log alone
        logging.getLogger(name).handlers = [x for x in log.handlers if x.level < logging.INFO]
    batches = list(Plan(config).batches.values())
    run_on_cluster(batches, config.scheduler, config.worker_timeout, backlog)


def derive(config: Config, step: str, study: str | None) -> None:
    product = products_of(config)[step, study]
    # Hash the code before importing it: an edit in between then makes the product stale, not wrong.
    log.debug("building %s", product.identity)
    from . import reductions

    getattr(reductions, step)(product)
    product.write_receipt()


def _end_with_parent() -> None:
    """Stop at once on Ctrl-C, or if Snakemake is killed. No write is ever half done."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start_logging(path: Path) -> None:
    """Progress and errors go to the terminal; those and all details go to the job's log."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.INFO)
    log.setLevel(logging.DEBUG)
    log.addHandler(terminal)
    logging.raiseExceptions = False  # a full disk is reported once, by the write that needed it
    log.addHandler(logging.FileHandler(path, encoding="utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config_digest")
    parser.add_argument("step")
    parser.add_argument("subject", nargs="?", help="a point or a study")
    parser.add_argument("--at-once", type=int, default=1, help="runs in threads, or in the backlog")
    parser.add_argument("--log", type=Path, required=True)
    args = parser.parse_args()
    _end_with_parent()
    try:
        _start_logging(args.log)
        tree = json.loads(FROZEN_CONFIG.read_text())
        if digest(tree) != args.config_digest:
            raise DealerModelError(f"{FROZEN_CONFIG} is from another run; do not use --no-hooks")
        config = parse_config(tree)
        if args.step == "simulate":
            simulate(config, args.subject, args.at_once)
        elif args.step == "cluster":
            simulate_on_cluster(config, args.at_once)
        else:
            derive(config, args.step, args.subject)
    except (DealerModelError, OSError) as error:
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = ". The disk is full: free some space and rerun. Finished runs are kept."
        log.error("Error: %s%s", error, advice * full)
        sys.exit(1)
    except Exception:
        log.exception("Unexpected error in %s", args.step)
        sys.exit(1)


if __name__ == "__main__":
    main()

"""What the Snakefile asks of the package: targets, inputs and resources."""

import json
import math
import os
import shlex
import shutil
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from types import FrameType
from typing import Any

import psutil

from .config import Config, load_config, parse_config
from .errors import ConfigError, DealerModelError
from .provenance import digest
from .sweep import layout
from .sweep.lock import lock_results
from .sweep.plan import Batch, Plan, batches_of

#: Rewritten at every start. A job that must run takes it as an input, which is then newer than
#: any output: this is how the plan's verdicts reach Snakemake, in a dry run too.
NOW = Path(".snakemake", "now")
#: `dealermodel run` names its config here, since --configfile reads nothing but UTF-8.
CONFIG_VARIABLE = "DEALERMODEL_CONFIG"
#: In a queue, a job gets a thread for each of these CPU seconds.
SECONDS_PER_THREAD = 300
#: Runs kept waiting at a Dask scheduler, unless a profile says otherwise.
DEFAULT_BACKLOG = 1000


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with the message alone, where Snakemake would show a traceback."""
    try:
        yield
    except (DealerModelError, OSError) as error:
        sys.exit(f"Error: {error}")


class Sweep:
    """One invocation of the workflow."""

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        self.resources = dict(workflow.resource_settings.resources.unwrapped_items())
        self.backlog = self.resources.get("dask_backlog", DEFAULT_BACKLOG)
        with plain_errors():
            self.config = self._read_config()
            if not workflow.remote_exec:
                print(self.plan.table(), file=sys.stderr)
                self._mark_now()
        job = [sys.executable, "-P", "-m", "dealermodel.jobs", digest(self.config.tree)]
        self.command = shlex.join(job)

    def _read_config(self) -> Config:
        if self.workflow.remote_exec:  # a queued job: the user's file may have been edited since
            return parse_config(json.loads(layout.FROZEN_CONFIG.read_text()))
        settings = self.workflow.config_settings
        named = [Path(os.environ[CONFIG_VARIABLE])] if CONFIG_VARIABLE in os.environ else []
        default = Path(self.workflow.basedir, "config", "config.yaml")
        config = load_config([*named, *settings.configfiles] or [default], settings.config)
        if "dask_backlog" in self.resources and not config.scheduler:
            raise ConfigError(
                "the dask profile needs an address: --config scheduler=tcp://host:8786"
            )
        return config

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.config)

    def _mark_now(self) -> None:
        NOW.parent.mkdir(exist_ok=True)
        NOW.write_text(str(time.time_ns()))  # Snakemake ignores an input whose content is the same
        # A copy from another time zone can be dated in the future, and would never seem older.
        now = NOW.stat().st_mtime
        for output in map(Path, self.outputs()):
            for path in (output, output / ".snakemake_timestamp"):
                if path.exists() and path.stat().st_mtime >= now:
                    os.utime(path, (now - 2, now - 2))

    def start(self) -> None:
        """Before the first job: take the folder, clear out what is stale, and freeze the config."""
        with plain_errors():
            self._lock = lock_results()
            for leftovers in (layout.SCRATCH, layout.MARKERS):
                shutil.rmtree(leftovers, ignore_errors=True)
            for product in self.plan.products.values():
                if not product.fresh:
                    product.discard()
            with layout.whole(layout.FROZEN_CONFIG) as draft:
                draft.write_text(json.dumps(self.config.tree))
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            signal.signal(signal.SIGINT, _interrupt_jobs)

    def outputs(self, but: str | None = None) -> list[str]:
        wanted = [
            product
            for product in self.plan.products.values()
            if product.wanted and product.step != but
        ]
        return [str(path) for product in wanted for path in product.outputs]

    def trigger(self, step: str, study: str | None = None) -> list[str]:
        """An input that makes the step run, if its product is stale."""
        return [] if self.plan.products[step, study].fresh else [str(NOW)]

    def simulations(self, study: str) -> list[str]:
        """The markers of the jobs that compute a study's missing runs."""
        names = {batch.name for batch in self.plan.missing[study]}
        if names and self.config.scheduler:
            return [str(layout.MARKERS / "cluster")]
        return [str(layout.MARKERS / "point" / name) for name in sorted(names)]

    @cached_property
    def _batches(self) -> dict[str, Batch]:
        return (
            batches_of(self.config.studies.values())
            if self.workflow.remote_exec
            else self.plan.batches
        )

    def batch(self, name: str) -> Batch:
        return self._batches[name]

    def threads(self, name: str) -> int:
        """In a queue, by the point's cost. On one machine, by its share of all the work."""
        batch = self.batch(name)
        if self.workflow.remote_exec or self.workflow.non_local_exec:
            wanted = batch.cpu_seconds / SECONDS_PER_THREAD
        else:
            cores = self.workflow.resource_settings.cores or 1  # a dry run need not give any
            wanted = cores * (batch.cpu_seconds / self.plan.cpu_seconds)
        return min(math.ceil(wanted), len(batch.seeds))

    def megabytes(self, name: str, threads: int, attempt: int) -> int:
        return math.ceil(attempt * (600 + 2 * threads * self.batch(name).point.megabytes))

    def minutes(self, name: str, threads: int, attempt: int) -> int:
        """Time to start and compile, plus three times the estimate. Each retry doubles it."""
        batch = self.batch(name)
        seconds = math.ceil(len(batch.seeds) / threads) * batch.point.cpu_seconds
        return math.ceil((3 + 3 * seconds / 60) * 2.0 ** (attempt - 1))


def _interrupt_jobs(number: int, frame: FrameType | None) -> None:
    """Pass Ctrl-C on. If it reached Snakemake alone, Snakemake would wait for its jobs."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            child.send_signal(number)
    raise KeyboardInterrupt

"""What the rules ask of the package: their recipes, their inputs and their resources."""

import atexit
import gc
import os
import shlex
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from ..config import Config, load_config, parse_config
from ..config.studies import STUDY_READERS, overridden
from ..errors import ConfigError
from ..sweep.batches import count_runs
from ..sweep.layout import Layout
from ..sweep.lock import lock_results
from ..sweep.plan import Plan
from ..sweep.schedulers import RUNS_WORTH_PROCESSES
from . import environment, recipes, sizing, warm
from .environment import plain_errors
from .host import Host
from .ledger import Ledger
from .narrator import Narrator
from .products import Product, key_of, refuse_newer_store

#: The start of every job's shell command
JOB_COMMAND = shlex.join([sys.executable, "-P", "-m", f"{__package__}.job"])


class Invocation:
    """One call of Snakemake. On a cluster's node it reads nothing but its job's recipe."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.host, self._given = Host(workflow), config

    @cached_property
    def config(self) -> Config:
        with plain_errors():
            config = self._read_config()
            if "dask_backlog" in self.host.resources and not config.scheduler:
                raise ConfigError(
                    "the dask profile needs an address: --config scheduler=tcp://host:8786"
                )
        return config

    def _read_config(self) -> Config:
        """Our own reader is stricter than Snakemake's, so it reads the files wherever it can."""
        host = self.host
        if host.is_from_command_line(self._given):
            named = os.environ.get(environment.CONFIG_VARIABLE)
            paths = [Path(named), *host.config_files] if named else host.config_files
            default = environment.workflow_folder() / "config" / "config.yaml"
            return load_config(paths or [default], host.overrides)
        # --config reaches a module's part of the config only if the user's Snakefile passes it on.
        ours = STUDY_READERS.keys() & self._given.keys()
        everywhere = {key: x for key, x in host.overrides.items() if key in ours}
        tree = {key: x for key, x in self._given.items() if key not in everywhere}
        return parse_config(overridden(tree, everywhere))

    def open(self, rules: Any) -> None:
        """Learn from the rules where their files go, and print the table of runs."""
        self._rules = rules
        self.layout = Layout(Path(rules.store.output[0]).parents[1])
        if not self.host.is_spawned:
            with plain_errors():
                print(self.plan.table(), file=sys.stderr)
            atexit.register(gc.freeze)  # a last collection would only delay the prompt
            self._narrator = Narrator(self.config, self.ledger, self.host)

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.config, self.layout, self._rules)

    @cached_property
    def plan(self) -> Plan:
        trusted = {}
        for name in self.config.studies:
            refuse_newer_store(self.layout.store(name))
            # Building the store checked every run, so only those changed since need another look.
            if (store := self.ledger.products["store", name, ""]) not in self.ledger.stale:
                trusted[name] = store.receipt().written
        return Plan(self.config, self.layout, trusted)

    @cached_property
    def _jobs(self) -> dict[str, sizing.Job]:
        """The jobs that compute runs."""
        return {job.name: job for job in sizing.jobs_for(self.plan, self.host.site)}

    @cached_property
    def _recipes(self) -> dict[str, dict[str, Any]]:
        """Write every recipe when the first is asked for: Snakemake lists their folder once."""
        with plain_errors():
            if self.host.is_executing:
                self._begin()
            for name in self.config.studies:
                self.host.forget_inputs_of(self._rules.runs_cached.output[0].format(study=name))
            written = {name: self._write(name, job.recipe(), 0) for name, job in self._jobs.items()}
            for product in self.ledger.products.values():
                recipe = product.recipe()
                if product.step == "page":
                    recipe["arguments"] = product.arguments | {"obsolete": self.ledger.obsolete()}
                self._write(product.identity, recipe, self._stale_since(product))
        return written

    def _stale_since(self, product: Product) -> float | None:
        """When the files of a product that must be made were last changed; None for any other."""
        latest, study = self.ledger.last_changed(product), product.wildcards.get("study", "")
        lacks_runs = product.step == "store" and not self.plan.surveys[study].complete
        # A file that is dated in the future would make Snakemake reject what is made from it.
        return (
            latest if product in self.ledger.stale or lacks_runs or latest > time.time() else None
        )

    def _write(self, name: str, recipe: dict[str, Any], newer_than: float | None) -> dict[str, Any]:
        cluster = {"address": self.config.scheduler, "worker_timeout": self.config.worker_timeout}
        site = {
            "results": str(self.layout.root),
            "cluster": cluster if self.config.scheduler else None,
            "backlog": self.host.resources.get("dask_backlog"),
        }
        recipes.write(name, recipe | site, newer_than)
        return recipe

    def _begin(self) -> None:
        """What `onstart` and `onsuccess` would do, if a module had them."""
        stack = ExitStack()
        atexit.register(stack.close)
        self.host.end_promptly()
        stack.enter_context(lock_results(self.layout))
        recipes.forget_old()
        environment.prepare_for_jobs()
        self.host.freeze_config_files()
        self.host.stop_jobs_when_told()
        self.host.notice_vanished_slurm_jobs(self._are_finished_markers)
        has_work = any(x.wanted for x in self.ledger.stale) and not self.host.only_touches
        if has_work:
            stack.enter_context(warm.serving())
        stack.enter_context(self._narrator.telling(has_work or bool(self.plan.to_compute)))

    def _are_finished_markers(self, outputs: list[str]) -> bool:
        """Only our own jobs are known to write their output last."""
        return all(self.layout.work in Path(x).parents and Path(x).exists() for x in outputs)

    def recipe(self, step: str, wildcards: Mapping[str, str]) -> str:
        """The recipe of a store, a table, a figure or the report."""
        _ = self._recipes
        if step == "figures":
            warm.expect_figures()
        if not (product := self.ledger.products.get(key_of(step, wildcards))):
            sys.exit(
                f"Error: this config gives {wildcards['study']} no figure {wildcards['figure']}"
            )
        return str(recipes.path_of(product.identity))

    def job_recipe(self, name: str) -> str:
        """The recipe of a job that computes runs. There is such a job only if it has work."""
        return str(recipes.path_of(name))

    def needs(self, name: str) -> dict[str, Any]:
        """A job's threads, seconds and megabytes. The submitter and the node read the same ones."""
        return recipes.read(recipes.path_of(name)) if self.host.is_spawned else self._recipes[name]

    def simulations(self, study: str, *steps: str) -> list[str]:
        """The outputs of the jobs of these rules that a study waits for."""
        if self.host.is_spawned:
            return []
        return [
            getattr(self._rules, job.step).output[0].format(job=name)
            for name, job in self._jobs.items()
            if study in job.studies and job.step in steps
        ]

    def before_refining(self, name: str) -> list[str]:
        study = "" if self.host.is_spawned else self._jobs[name].studies[0]
        return self.simulations(study, "simulate")

    def threads_to_store(self, study: str) -> int:
        """A small study is stored sooner on one core, beside other jobs."""
        is_large = count_runs(self.plan.surveys[study].wanted) >= RUNS_WORTH_PROCESSES
        return self.host.local_cores if is_large else 1

    def keeps_figure(self, wildcards: Mapping[str, str]) -> bool:
        """Whether a figure stays even if its store is rebuilt: its own points are the same."""
        figure = self.ledger.products.get(key_of("figures", wildcards))
        redrawing = ("store", ".zarr", "figures", ".png", ".pdf")
        is_forced = any(name.endswith(redrawing) for name in self.host.forced)
        return bool(figure and self._stale_since(figure) is None and not is_forced)

    def outputs(self, *steps: str, study: str | None = None) -> list[str]:
        """The files that these rules make for this config; by default, those of all rules."""
        return [str(path) for path in self.ledger.wanted(steps, study)]

    def start(self) -> None:
        """Nothing is left to do here. Snakefiles written for release 0.1.0 call it `onstart`."""

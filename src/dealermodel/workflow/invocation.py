"""What the rules ask of the package: their tickets, inputs, resources and commands."""

import atexit
import gc
import os
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from .._helpers import files
from ..config import Config, load_config, parse_config
from ..config.readers import STUDY_READERS
from ..config.studies import overridden
from ..errors import ConfigError
from ..sweep import cache, usage
from ..sweep.batches import count_runs
from ..sweep.layout import Layout, lock_results
from ..sweep.plan import Plan
from ..sweep.runner import RUNS_WORTH_PROCESSES
from ..sweep.stores.checks import refuse_collisions, refuse_newer_store
from . import environment, sizing, tickets, warm
from .environment import plain_errors
from .host import Host, call_at_end, output_patterns, patches, queue
from .host.retries import Retries
from .job import compute_runs
from .monitor import WorkflowReporter
from .staleness import Ledger, Product, ProductKey
from .steps import STEPS

#: The start of every job's shell command
JOB_COMMAND = shlex.join([sys.executable, "-P", "-m", f"{__package__}.job"])
#: A figure is drawn again if --forcerun names a rule or a file that ends in one of these.
_FORCING_FIGURES = ("store", ".zarr", "figures", ".png", ".pdf")


def command_for(function: Callable[..., None]) -> str:
    """Write the shell command of a rule.

    Args:
        function: What the job calls: `job.compute_runs`, or the function of one of the `STEPS`.

    Returns:
        The command, with Snakemake's placeholders for the files and the threads. Its `exec` makes
        the job Snakemake's own child, so that the job can end with it.
    """
    kind = "compute" if function is compute_runs else f"derive --step {function.__name__}"
    placeholders = "--input {input:q} --output {output:q} --threads {threads} --log {log:q}"
    return f"exec {JOB_COMMAND} {kind} {placeholders}"


def steps_before(step: str, reads: Sequence[str] | None = None) -> tuple[str, ...]:
    """Look up in `STEPS` whose outputs a rule takes as its inputs.

    Args:
        step: The rule's step.
        reads: The steps that the rule tells its reader that it reads.

    Returns:
        The steps that it reads, and those that it links to.

    Raises:
        ValueError: If the rule says something else than the table.
    """
    declared = STEPS[step]
    if reads is not None and tuple(reads) != declared.reads:
        raise ValueError(
            f"the rule {step} says that it reads {list(reads)}, but STEPS in {__package__}.steps "
            f"has {list(declared.reads)}; make the two agree"
        )
    return declared.reads + declared.links_to


class Invocation:
    """One call of Snakemake with our rules.

    The Snakefile makes one, defines the rules, and then calls `open`. The rules call the other
    methods while Snakemake builds its graph. On a cluster's node, only the job's ticket is read.

    Args:
        workflow: Snakemake's object of that name.
        config: Snakemake's `config`, or a module's part of it.
    """

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.host = Host(workflow)
        with plain_errors():
            self.host.require_shared_disk()
        self._snakemake_config = config
        self._config_files: list[Path] = []  # if we have read them ourselves
        self._jobs: dict[str, sizing.Job] | None = None  # those that compute runs, by their names
        self._asked: set[Product] = set()

    @cached_property
    def config(self) -> Config:
        """The validated config."""
        with plain_errors():
            config = self._read_config()
            if "dask_backlog" in self.host.resources and not config.scheduler:
                raise ConfigError(
                    "the dask profile needs an address: --config scheduler=tcp://host:8786"
                )
        return config

    def _read_config(self) -> Config:
        host = self.host
        given = self._snakemake_config
        # Our own reader is stricter than Snakemake's, so it reads the files wherever it can.
        if host.is_from_command_line(given):
            paths = list(host.config_files)
            if os.environ.get(environment.CONFIG_VARIABLE):
                paths.insert(0, Path(os.environ[environment.CONFIG_VARIABLE]))
            self._config_files = paths or [environment.workflow_folder() / "config" / "config.yaml"]
            return load_config(self._config_files, host.overrides)
        # --config reaches a module's part of the config only if the user's Snakefile passes it on.
        passed_on = STUDY_READERS.keys() & given.keys()
        overrides = {key: value for key, value in host.overrides.items() if key in passed_on}
        tree = {key: value for key, value in given.items() if key not in overrides}
        return parse_config(overridden(tree, overrides))

    def open(self, rules: Any) -> None:
        """Compare the config with the results folder, and print the table of runs.

        Args:
            rules: Snakemake's object of that name, once our rules are defined. Their outputs tell
                where the files go, which a module's prefix may change.
        """
        self._rules = rules
        with plain_errors():
            self.layout = Layout(Path(rules.store.output[0]).parents[1])
            if self.host.is_spawned:
                return
            self.ledger = Ledger(self.config, self.layout, output_patterns(rules, STEPS))
            trusted = {}
            for name, study in self.config.studies.items():
                refuse_collisions(study, self.layout.store(name).parent, f"studies.{name}.")
                refuse_newer_store(self.layout.store(name))
                # Building the store checked every run, so only files changed since need a look.
                store = self.ledger.products[ProductKey("store", name)]
                if store not in self.ledger.stale:
                    trusted[name] = store.receipt().written
            self.plan = Plan(self.config, self.layout, trusted)
            print(self.plan.table(), file=sys.stderr)
        atexit.register(gc.freeze)  # a last collection would only delay the prompt

    def _begin(self) -> dict[str, sizing.Job]:
        """Plan the jobs and write every ticket, unless that is done. Return the jobs for runs.

        This waits for the rules' first question, since until then it is not known whether this is
        a dry run. All tickets are written at once, because Snakemake lists their folder only once.
        """
        if self._jobs is None:
            self.ledger.add_figures_among(self.host.targets)
            self._jobs = {job.name: job for job in sizing.jobs_for(self.plan, self.host.site)}
            with plain_errors():
                self.host.require_shared_disk()  # by now an executor may have changed the setting
                if self.host.is_executing:
                    self._lock_and_start_helpers()
                elif self.host.site.queued and self.host.executor == "dryrun":
                    queue.sum_up_at_end(self.host)
                self._write_tickets(self._jobs)
        return self._jobs

    def _lock_and_start_helpers(self) -> None:
        host = self.host
        stack = ExitStack()
        call_at_end(stack.close)
        if not files.why_unwritable(self.layout.work):  # or else no job of ours will start
            stack.enter_context(lock_results(self.layout))
            cache.discard(self.plan.damaged)
            self.ledger.redate_future_files()
            if self.plan.to_compute or not files.why_unwritable(self.layout.root):
                usage.note_variant(self._config_files, host.overrides, self.layout)
        tickets.delete_old()

        patches.stop_our_jobs_when_told(stack, host.on_sigint)
        retries = Retries(host.site.queued)
        patches.steer_retries(stack, retries.count_failure)
        watch = None
        if host.site.queued:
            patches.freeze_config_files(host.workflow, tickets.frozen_copy_of)
            watch = queue.follow(stack, host, retries)

        has_stale = any(product.wanted for product in self.ledger.stale)
        will_derive = (has_stale or bool(host.forced)) and not host.only_touches
        if will_derive:
            stack.enter_context(warm.serving())
        reporter = WorkflowReporter(self.ledger, self._asked, watch)
        stack.enter_context(reporter.following_workflow(will_derive or bool(self.plan.to_compute)))

    def _write_tickets(self, jobs: Mapping[str, sizing.Job]) -> None:
        marker = self._rules.runs_cached.output[0]
        markers = [marker.format(study=name) for name in self.config.studies]
        patches.forget_inputs(self.host.workflow, markers)

        common = self._common_ticket()
        for name, job in jobs.items():
            tickets.write(tickets.path_of(self.layout, name), job.ticket(common))
        for product in self.ledger.products.values():
            path = tickets.path_of(self.layout, product.identity)
            obsolete = self.ledger.obsolete_files() if STEPS[product.step].deletes_obsolete else {}
            tickets.write(path, product.ticket(common, obsolete))
            if self._is_due(product):
                tickets.mark_due(path, self.ledger.last_changed(product))
            else:
                tickets.mark_done(path)

    def _common_ticket(self) -> tickets.Ticket:
        cluster = None
        if self.config.scheduler:
            cluster = tickets.ClusterSettings(
                address=self.config.scheduler,
                worker_timeout=self.config.worker_timeout,
                backlog=self.host.resources.get("dask_backlog"),
            )
        return {"results": str(self.layout.root), "cluster": cluster}

    def _is_due(self, product: Product) -> bool:
        """Tell whether a product is stale, or is the store of a study that lacks runs."""
        if product in self.ledger.stale:
            return True
        return product.step == "store" and not self.plan.surveys[product.key.study].is_complete

    def ticket(self, step: str, wildcards: Mapping[str, str]) -> str:
        """Find the ticket of a store, a table, a figure or the report.

        Args:
            step: The name of the rule.
            wildcards: The job's `study` and `figure`, where the rule has them.

        Returns:
            The ticket's path. The file is newer than the job's outputs exactly if they are stale.
        """
        self._begin()
        product = self.ledger.products.get(ProductKey.of(step, wildcards))
        if not product:
            sys.exit(f"Error: {self.ledger.why_no_figure(wildcards['study'], wildcards['figure'])}")
        if STEPS[step].one_per == "figure":
            warm.expect_figures()
        if product not in self._asked and self.host.is_executing and self._is_due(product):
            with plain_errors():
                self._require_room(product)
        self._asked.add(product)
        return str(tickets.path_of(self.layout, product.identity))

    def _require_room(self, product: Product) -> None:
        """Stop before any job has started, if a product or its runs could not be kept."""
        if product.step == "store":
            missing = self.plan.missing[product.key.study]
            cache.require_room((batch.recipe for batch in missing), self.layout)
        output = self.ledger.files(product)[0]
        for folder in (output.parent, self.layout.work, self.layout.logs):
            files.require_writable(folder, f"{output} is missing or out of date, and must be made")

    def stays(self, step: str, wildcards: Mapping[str, str]) -> bool:
        """Tell whether Snakemake should keep a product whatever the dates of its inputs.

        Args:
            step: The name of the rule.
            wildcards: The job's `study` and `figure`, where the rule has them.

        Returns:
            True if neither the product nor any of its inputs is to be made again. A figure stays
            even if its store is rebuilt, so long as the points that it shows are the same.
        """
        product = self.ledger.products.get(ProductKey.of(step, wildcards))
        if not product or self._is_due(product):
            return False
        if STEPS[step].one_per == "figure":
            return not any(name.endswith(_FORCING_FIGURES) for name in self.host.forced)
        if self.host.forced:
            return False
        return all(self.stays(each.step, each.wildcards) for each in product.inputs)

    def outputs(self, *steps: str, study: str | None = None) -> list[str]:
        """List the files that the config asks for.

        Args:
            *steps: The rules that make them; by default all.
            study: The name of the study that they belong to; by default any, or none.

        Returns:
            Their paths.
        """
        return [str(path) for path in self.ledger.wanted_files(steps, study)]

    def job_ticket(self, name: str) -> str:
        """Find the ticket of a job that computes runs. Such a job exists only if it has work.

        Args:
            name: The job's wildcard `job`.

        Returns:
            The ticket's path.
        """
        return str(tickets.path_of(self.layout, name))

    def needs(self, name: str) -> Mapping[str, Any]:
        """Say what a job that computes runs needs. The submitter and the node get the same answer.

        Args:
            name: The job's wildcard `job`.

        Returns:
            Its ticket, with its `threads`, its estimated `seconds`, and the `megabytes` of one run.
        """
        if self.host.is_spawned:
            return tickets.read(tickets.path_of(self.layout, name))
        return self._begin()[name].ticket(self._common_ticket())

    def simulations(self, study: str, *steps: str) -> list[str]:
        """List the jobs that compute a study's missing runs.

        Args:
            study: The name of the study.
            *steps: The rules whose jobs count.

        Returns:
            The paths of the markers that those jobs write when they are done.
        """
        if self.host.is_spawned:
            return []
        markers = []
        for name, job in self._begin().items():
            if study in job.studies and job.rule in steps:
                pattern = getattr(self._rules, job.rule).output[0]
                markers.append(pattern.format(job=name))
        return markers

    def before_refining(self, name: str) -> list[str]:
        """List the jobs that compute the first seeds of a study with a precision.

        Args:
            name: The wildcard `job` of a job of the rule `refine`.

        Returns:
            The paths of the markers that it must wait for.
        """
        if self.host.is_spawned:
            return []
        (study,) = self._begin()[name].studies
        return self.simulations(study, "simulate")

    def threads_to_store(self, study: str) -> int:
        """Say how many threads the rule `store` takes.

        Args:
            study: The name of the study.

        Returns:
            All local cores for a large study. A small one is stored sooner on one.
        """
        is_large = count_runs(self.plan.surveys[study].wanted) >= RUNS_WORTH_PROCESSES
        return self.host.local_cores if is_large else 1

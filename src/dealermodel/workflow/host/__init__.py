"""All that touches the insides of Snakemake, which hosts our rules, and of its plugins.

This module only reads from them. `patches` and `retries` change Snakemake. `queue` has `slurm` or
`generic` follow the jobs that go to a queue.
"""

import logging
import os
import signal
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger
from snakemake.settings.types import SharedFSUsage

from ..environment import no_shared_disk
from ..queues.slurm_limits import Destination, Limits, limits_at
from ..sizing import Request, Site

_MUST_BE_SHARED = {SharedFSUsage.INPUT_OUTPUT, SharedFSUsage.SOURCES}
#: The Slurm plugin reads its table of partitions from the file that this variable names.
_PARTITION_TABLE = "SNAKEMAKE_SLURM_PARTITIONS"


class Host:
    """The Snakemake that has loaded our rules.

    Attributes:
        workflow: Snakemake's object of that name.
        is_spawned: Whether it runs one job for another Snakemake, as on a cluster's node.
        config_files: The files of --configfile.
        overrides: The keys and values of --config.
        resources: The limits of --resources.
        on_sigint: The handler of Ctrl-C.
    """

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        self.is_spawned = not workflow.is_main_process
        self.config_files = [Path(path) for path in workflow.config_settings.configfiles]
        self.overrides = dict(workflow.config_settings.config)
        # The command line gives an object of Snakemake's, and `snakemake.api` a mapping.
        limits = workflow.resource_settings.resources
        list_limits = getattr(limits, "unwrapped_items", limits.items)
        self.resources = dict(list_limits())
        # This is read now, since asyncio puts in a handler of its own while the rules are asked.
        self.on_sigint = signal.getsignal(signal.SIGINT)

    @property
    def is_executing(self) -> bool:
        """Whether it will change files. This is known only once the rules have been read."""
        workflow = self.workflow
        return not (self.is_spawned or workflow.executor_plugin is None or workflow.dryrun)

    @property
    def only_touches(self) -> bool:
        """Whether it was given --touch."""
        return bool(self.workflow.touch)

    @property
    def executor(self) -> str:
        """The name of its executor plugin, such as "slurm". It is "dryrun" in every dry run."""
        return str(getattr(self.workflow.executor_plugin, "name", ""))

    @property
    def site(self) -> Site:
        """Where the jobs run, or would if this were no dry run."""
        settings = self.workflow.resource_settings
        if self._is_queued:
            return Site(settings.nodes or 1, queued=True, most_threads=settings.max_threads or 1)
        return Site(self.local_cores)

    @property
    def local_cores(self) -> int:
        settings = self.workflow.resource_settings
        if self._is_queued:
            return int(settings.local_cores or 1)
        if self.executor == "dryrun" and settings.cores == 1:
            return int(settings.nodes or 1)  # the real run takes a lone --jobs for --cores
        return int(settings.cores or 1)

    @property
    def _is_queued(self) -> bool:
        workflow = self.workflow
        if self.executor != "dryrun":
            return bool(workflow.non_local_exec)
        # A dry run hides the executor that it stands for. A remote one has turned this setting on.
        return bool(workflow.execution_settings.use_threads and workflow.resource_settings.nodes)

    def limits(self, rule: str, wildcards: Any, inputs: Any) -> Limits:
        """Return the most that Slurm lets a job ask for. There are none without Slurm."""
        # A dry run does not know its executor, and finds no limits where there is no Slurm.
        if self.is_spawned or not self._is_queued or self.executor not in ("slurm", "dryrun"):
            return Limits()
        resources = self.workflow.get_rule(rule).expand_resources(
            dict(wildcards.items()), inputs, 1, skip_evaluation={"runtime", "mem_mb", "tmpdir"}
        )
        settings = self.workflow.executor_settings
        destination = Destination.of(dict(resources.items()), getattr(settings, "qos", None))
        table = getattr(settings, "partition_config", None) or os.getenv(_PARTITION_TABLE)
        if table and not destination.partition:  # the plugin picks a partition that fits the job
            return Limits()
        return limits_at(destination)

    def requests(self) -> list[Request]:
        """List what each job that goes to the queue asks for. The graph must have been built."""
        requests = []
        for job in self.workflow.dag.needrun_jobs(exclude_finished=False):
            # In a dry run every job calls itself local, so its rule is asked.
            if not (job.rule.norun or job.rule.name in self.workflow._localrules):
                amounts = [job.resources.get(name) for name in ("runtime", "mem_mb")]
                known = [amount if isinstance(amount, int) else 0 for amount in amounts]
                requests.append(Request(job.threads, *known))
        return requests

    def require_shared_disk(self) -> None:
        """Raise an error if Snakemake is told that the jobs cannot see the working folder."""
        storage = self.workflow.storage_settings
        if storage.default_storage_provider:
            raise no_shared_disk("--default-storage-provider")
        # Without --jobs all runs on this machine, where Snakemake ignores the setting.
        may_be_queued = self.workflow.resource_settings.nodes is not None and not self.is_spawned
        missing = _MUST_BE_SHARED - set(storage.shared_fs_usage)
        if may_be_queued and missing:
            names = " and ".join(sorted(usage.item_to_choice() for usage in missing))
            raise no_shared_disk(f"--shared-fs-usage without {names}")

    @property
    def forced(self) -> set[str]:
        """The rules and files of --forcerun."""
        return set(map(str, getattr(self.workflow.dag_settings, "forcerun", ())))

    @property
    def targets(self) -> set[str]:
        """The rules and files that the command line asks for."""
        return set(map(str, getattr(self.workflow.dag_settings, "targets", ()))) | self.forced

    def is_from_command_line(self, config: Mapping[str, Any]) -> bool:
        """Tell whether the config is all from the command line, with nothing from a Snakefile."""
        return bool(config == self.workflow.config_settings.overwrite_config)


def output_patterns(rules: Any, names: Iterable[str]) -> dict[str, list[str]]:
    """Return the outputs of those of the named rules that exist."""
    patterns = {}
    for name in names:
        with suppress(WorkflowError):
            patterns[name] = [str(output) for output in getattr(rules, name).output]
    return patterns


def call_at_end(action: Callable[[], object]) -> None:
    """Have `action` called when the workflow is over. A module has no `onsuccess` for that."""
    logger.addHandler(_EndingHandler(action))


class _EndingHandler(logging.Handler):
    """Snakemake closes its log handlers when a workflow ends, or else Python does at its exit."""

    def __init__(self, action: Callable[[], object]) -> None:
        super().__init__()
        self._action = action

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "event", None) == "workflow_started":  # the program runs another one
            self._action()

    def close(self) -> None:
        self._action()
        super().close()

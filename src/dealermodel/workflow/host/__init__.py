"""All that touches the insides of Snakemake, which hosts our rules, and of its Slurm plugin.

This module only reads from them. `patches` and `slurm` change them.
"""

import logging
import signal
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from ..sizing import Site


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
    def site(self) -> Site:
        settings = self.workflow.resource_settings
        if self.workflow.non_local_exec:
            return Site(settings.nodes or 1, queued=True, most_threads=settings.max_threads or 1)
        return Site(self.local_cores)

    @property
    def local_cores(self) -> int:
        settings = self.workflow.resource_settings
        cores = settings.local_cores if self.workflow.non_local_exec else settings.cores
        return int(cores or 1)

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

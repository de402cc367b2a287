"""What the rules read from Snakemake's `workflow`. `patches.py` has all that they change in it."""

import logging
import signal
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from .sizing import Site


class Host:
    """The Snakemake that has loaded our rules."""

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        #: Whether it runs one job for another Snakemake, as on a cluster's node
        self.is_spawned = not workflow.is_main_process
        #: The files of --configfile, and the keys of --config
        self.config_files = [Path(path) for path in workflow.config_settings.configfiles]
        self.overrides = dict(workflow.config_settings.config)
        #: Read now, since asyncio puts in a handler of its own while the rules are asked
        self.on_sigint = signal.getsignal(signal.SIGINT)
        # The command line gives an object of Snakemake's, and `snakemake.api` a mapping.
        limits = workflow.resource_settings.resources
        self.resources = dict(getattr(limits, "unwrapped_items", limits.items)())

    @property
    def is_executing(self) -> bool:
        """Whether it will change files. This is known only once the rules have been read."""
        workflow = self.workflow
        return not (self.is_spawned or workflow.executor_plugin is None or workflow.dryrun)

    @property
    def site(self) -> Site:
        resources = self.workflow.resource_settings
        if self.workflow.non_local_exec:
            return Site(resources.nodes or 1, True, resources.max_threads or 1)
        return Site(self.local_cores)

    @property
    def local_cores(self) -> int:
        resources = self.workflow.resource_settings
        return int(
            (resources.local_cores if self.workflow.non_local_exec else resources.cores) or 1
        )

    @property
    def forced(self) -> set[str]:
        """The rules and files of --forcerun."""
        return set(map(str, getattr(self.workflow.dag_settings, "forcerun", ())))

    def is_from_command_line(self, config: Mapping[str, Any]) -> bool:
        """Whether no Snakefile has added to the config."""
        return bool(config == self.workflow.config_settings.overwrite_config)


class Ending(logging.Handler):
    """Calls `action` when the workflow is over, as `onsuccess` would if a module had one.

    Snakemake then closes its log handlers. If it does not, Python does when it exits.
    """

    def __init__(self, action: Callable[[], object]) -> None:
        super().__init__()
        self._action = action
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "event", None) == "workflow_started":  # the next, in the same program
            self._action()

    def close(self) -> None:
        self._action()
        super().close()

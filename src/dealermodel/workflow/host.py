"""Every use of Snakemake's internals, and of its Slurm plugin's, in one place.

Each is needed because a module gets no `onstart`, or to mend a fault. pyproject.toml bounds both
packages' versions, and tests/test_host.py fails if one of these names goes away.
"""

import logging
import signal
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from snakemake.io import IOFile
from snakemake.logging import logger
from snakemake.scheduling.job_scheduler import JobScheduler
from snakemake_interface_logger_plugins.common import LogEvent

from .. import files
from ..provenance import digest
from .recipes import FOLDER
from .sizing import Site

#: Snakemake's messages that only repeat that a job has failed
_ECHOES = ("CalledProcessError", "At least one job did not", "Exiting because a job")


class Host:
    """The Snakemake that has loaded our rules."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    @property
    def is_spawned(self) -> bool:
        """Whether it runs one job for another Snakemake, as on a cluster's node."""
        return not self._workflow.is_main_process

    @property
    def is_executing(self) -> bool:
        """Whether it will change files. This is known only once the rules have been read."""
        workflow = self._workflow
        return not (self.is_spawned or workflow.executor_plugin is None or workflow.dryrun)

    @property
    def only_touches(self) -> bool:
        return bool(self._workflow.touch)

    @property
    def site(self) -> Site:
        resources = self._workflow.resource_settings
        if self._workflow.non_local_exec:
            return Site(resources.nodes or 1, True, resources.max_threads or 1)
        return Site(self.local_cores)

    @property
    def local_cores(self) -> int:
        resources = self._workflow.resource_settings
        return int(
            (resources.local_cores if self._workflow.non_local_exec else resources.cores) or 1
        )

    @property
    def resources(self) -> dict[str, Any]:
        return dict(self._workflow.resource_settings.resources.unwrapped_items())

    @property
    def forced(self) -> set[str]:
        """The rules and files of --forcerun."""
        settings = self._workflow.dag_settings
        return set(map(str, settings.forcerun)) if settings else set()

    @property
    def config_files(self) -> list[Path]:
        """Those of --configfile."""
        return [Path(path) for path in self._workflow.config_settings.configfiles]

    @property
    def overrides(self) -> dict[str, Any]:
        """Those of --config."""
        return dict(self._workflow.config_settings.config)

    def is_from_command_line(self, config: Mapping[str, Any]) -> bool:
        """Whether no Snakefile has added to the config."""
        return bool(config == self._workflow.config_settings.overwrite_config)

    def forget_inputs_of(self, output: str) -> None:
        """Do as --cleanup-metadata does, so that a changed list of inputs reruns nothing."""
        if self._workflow.persistence:
            self._workflow.persistence.cleanup_metadata(IOFile(output))

    def freeze_config_files(self) -> None:
        """Hand queued jobs copies, since Snakemake reads each file of --configfile again there."""
        copies = []
        for path in self.config_files:
            content = path.read_bytes()
            copies.append((FOLDER / f"{digest(content.hex())}{path.suffix}").absolute())
            files.write(copies[-1], content)
        self._workflow.config_settings.configfiles = copies

    def end_promptly(self) -> None:
        """Lift the default limit of 100 local jobs a second, whose timer delays the exit by one."""
        settings = self._workflow.scheduling_settings
        limit = settings.max_jobs_per_timespan
        if limit and (limit.max_jobs, limit.timespan) == (100, 1) and not self.site.queued:
            settings.max_jobs_per_timespan = None

    def stop_jobs_when_told(self) -> None:
        """Make Ctrl-C and SIGTERM stop the jobs, even if the signal reaches Snakemake alone.

        On its own, Snakemake would wait for the running jobs to finish.
        """

        def stop(*_: object) -> None:
            for job in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    job.terminate()
            raise KeyboardInterrupt

        JobScheduler.exit_gracefully = stop
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            signal.signal(signal.SIGINT, stop)

    def divert_output(self, on_error: Callable[[str, list[str]], None]) -> None:
        """While jobs run, send Snakemake's messages only to its log, and errors to `on_error`.

        That gets the message, and the logs of the job if one has failed.
        """
        is_diverted = False

        def divert(record: Any) -> bool:
            nonlocal is_diverted
            event = getattr(record, "event", None)
            if event == LogEvent.WORKFLOW_STARTED:
                is_diverted = not self._workflow.output_settings.dryrun
            is_error = is_diverted and record.levelno >= logging.ERROR
            if is_error and event == LogEvent.JOB_ERROR:
                on_error(record.getMessage(), list(record.log))
            elif is_error and not any(echo in record.getMessage() for echo in _ECHOES):
                on_error(record.getMessage(), [])
            return not is_diverted

        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.filters.insert(0, divert)

    def notice_vanished_slurm_jobs(self, has_succeeded: Callable[[list[str]], bool]) -> None:
        """Mend the Slurm plugin, which waits for ever for a job that `squeue` no longer lists.

        `has_succeeded` judges such a job by its outputs. The plugin also loses track of every job
        if one query fails, as `sacct` always does without accounting.
        """
        plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
        if plugin is None or not self._workflow.non_local_exec:
            return
        check, query = plugin.Executor.check_active_jobs, plugin.query_job_status

        def check_active_jobs(executor: Any, active: list[Any]) -> Any:
            async def query_all(command: str, log: Any) -> tuple[dict[str, str], float]:
                states, seconds = await query(command, log)
                if states is None:
                    return {}, 0.0
                listed = {name.partition("_")[0] for name in states}  # 12_3 is a task of job 12
                for each in active if command.startswith("squeue") else ():
                    elsewhere = {"cluster", "clusters"} & set(each.job.resources.keys())
                    if each.external_jobid.partition("_")[0] not in listed and not elsewhere:
                        succeeded = has_succeeded(list(map(str, each.job.output)))
                        states[each.external_jobid] = "COMPLETED" if succeeded else "FAILED"
                return states, seconds

            plugin.query_job_status = query_all
            return check(executor, active)

        plugin.Executor.check_active_jobs = check_active_jobs
        plugin.get_min_job_age = lambda: sys.maxsize  # or it would turn to sacct for a short one

"""Mend the Slurm plugin for a cluster that forgets finished jobs quickly."""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from typing import Any

from snakemake.logging import logger

from ..errors import DealerModelError
from .patches import is_ours, or_else, wrap


def notice_forgotten_jobs(stack: ExitStack) -> None:
    """The Slurm plugin waits for ever for a job that `squeue` no longer lists.

    It also loses track of every job if one query fails, as `sacct` does without accounting.
    """
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    if plugin is None:
        return
    executor: Any = None
    active: list[Any] = []
    unknown: set[str] = set()

    def check(original: Any, *arguments: Any) -> Any:
        nonlocal executor, active
        executor, active = arguments
        return original(*arguments)

    def is_available(original: Any, tool: str) -> bool:
        return original(tool) and (tool != "sacct" or not _ask("sacct -X -n -j 1").returncode)

    async def query(original: Any, command: str, log: Any) -> Any:
        states, seconds = await original(command, log)
        if states is None or not command.startswith("squeue"):
            return states or {}, seconds or 0.0
        with or_else("a job that Slurm has forgotten is waited for"):
            listed = {name.partition("_")[0] for name in states}  # 12_3 is a task of job 12
            for each in (x for x in active if x.external_jobid.partition("_")[0] not in listed):
                if state := _state_of(each.external_jobid, each.job):
                    states[each.external_jobid] = state
                elif each.external_jobid not in unknown:
                    unknown.add(each.external_jobid)
                    logger.warning(_UNKNOWN.format(each.external_jobid, " ".join(each.job.output)))
            lost = {x.job for x in active if x.external_jobid in unknown}
            scheduler = executor.workflow.scheduler
            if lost and lost >= {*scheduler.running, *scheduler.open_jobs}:
                raise DealerModelError("Stopping: only jobs with an unknown end are left.")
        return states, seconds

    with or_else("a job that Slurm has forgotten is waited for"), ExitStack() as trial:
        wrap(trial, plugin.Executor, "check_active_jobs", "self active_jobs", check)
        wrap(trial, plugin, "is_query_tool_available", "tool_name", is_available)
        wrap(trial, plugin, "query_job_status", "command logger", query)
        stack.push(trial.pop_all())


_UNKNOWN = (
    "Warning: Slurm has forgotten job {0}, and keeps no accounts, so nothing can tell how it "
    "ended. Its files are left as they are. If they are whole: snakemake --cleanup-metadata {1}"
)


def _state_of(number: str, job: Any) -> str | None:
    """Of a job that `squeue` does not list. It may only be hidden, or on another cluster."""
    answer = _ask(f"scontrol --all show job {number}")
    if state := re.search(r"JobState=(\w+)", answer.stdout):
        return state[1]
    elsewhere = {"cluster", "clusters", "SBATCH_CLUSTERS"} & {*job.resources.keys(), *os.environ}
    if elsewhere or "Invalid job id" not in answer.stderr:
        return "RUNNING"
    if accounts := _ask(f"sacct -X -n -P -o State -j {number}").stdout.split():
        return accounts[0]
    if is_ours(job):  # only these are known to write their output last
        return "COMPLETED" if all(map(os.path.exists, job.output)) else "FAILED"
    return None


def _ask(command: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command.split(), capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return subprocess.CompletedProcess(command, 1, "", "")

"""Set up the following of a workflow's jobs, for whichever queue they go to."""

import os
from contextlib import ExitStack
from typing import Any

from snakemake.logging import logger

from ..environment import DISPLAY_VARIABLE
from ..queues.watch import TIMEOUT_SECONDS, QueueWatch
from . import Host, generic
from .patches import warning_if_unknown
from .retries import Retries
from .slurm import SlurmFollower

#: A Snakefile may use our rules as several modules, and they share the watch of their workflow.
_WATCHES: dict[int, QueueWatch] = {}


def follow(stack: ExitStack, host: Host, retries: Retries) -> QueueWatch:
    """Follow the jobs until the stack is closed, and then cancel any that are left.

    Args:
        stack: It is closed when the workflow ends.
        host: The Snakemake that submits the jobs.
        retries: It is told which failures are final, and which are not the job's fault.

    Returns:
        The watch, which knows what the jobs are doing. It stays silent for an executor that we do
        not know, and for a status command of the user's own.
    """
    workflow = host.workflow
    if id(workflow) in _WATCHES:
        return _WATCHES[id(workflow)]
    timeout = host.resources.get("queue_timeout", TIMEOUT_SECONDS)
    watch = QueueWatch(timeout, logger.warning, has_display=DISPLAY_VARIABLE in os.environ)
    _WATCHES[id(workflow)] = watch
    stack.callback(_WATCHES.pop, id(workflow))

    follower: SlurmFollower | generic.GenericFollower
    if host.executor == "slurm":
        follower = SlurmFollower(watch, retries)
    elif host.executor != "cluster-generic":
        return watch
    elif generic.uses_our_status_command(workflow):
        follower = generic.GenericFollower(watch, retries, workflow)
    else:
        if not workflow.executor_settings.status_cmd:
            logger.warning(
                "Warning: without a status command, a job that the queue kills is waited for "
                "without end. The profile `queue` has one for PBS, SGE, LSF and Slurm."
            )
        return watch
    follower.install(stack, workflow.executor_plugin.executor)
    stack.callback(lambda: follower.cancel(_left_in_queue(workflow)))
    return watch


def _left_in_queue(workflow: Any) -> list[Any]:
    """List the jobs that outlive the workflow. At Ctrl-C, Snakemake misses those it is polling."""
    if workflow.scheduler and not workflow.remote_execution_settings.immediate_submit:
        with warning_if_unknown("some jobs may be left in the queue"):
            return list(workflow.scheduler._executor.active_jobs)
    return []

"""Set up the following of a workflow's jobs, for whichever queue they go to."""

import os
import sys
from contextlib import ExitStack
from typing import Any

from snakemake.logging import logger

from ...errors import DealerModelError
from ..environment import DISPLAY_VARIABLE
from ..queues.watch import TIMEOUT_SECONDS, QueueWatch
from ..sizing import describe_requests
from . import Host, call_at_end, generic
from .patches import warning_if_unknown
from .retries import Retries
from .slurm import SlurmFollower

#: A Snakefile may use our rules as several modules, and they share the watch of their workflow.
_WATCHES: dict[int, QueueWatch] = {}
#: They share the summary of a dry run too.
_SUMMED_UP: set[int] = set()


def follow(stack: ExitStack, host: Host, retries: Retries) -> QueueWatch:
    """Follow the jobs until the stack is closed, and then cancel any that are left.

    Args:
        stack: It is closed when the workflow ends.
        host: The Snakemake that submits the jobs.
        retries: It is told which failures are final, and which are not the job's fault.

    Returns:
        The watch, which knows what the jobs are doing. It stays silent for an executor that we do
        not know, and for a status command of the user's own.

    Raises:
        DealerModelError: If `queue_timeout` is no time, or the kind of queue cannot be told.
    """
    workflow = host.workflow
    if id(workflow) in _WATCHES:
        return _WATCHES[id(workflow)]
    timeout = host.resources.get("queue_timeout", TIMEOUT_SECONDS)
    if not isinstance(timeout, int) or timeout < 1:
        raise DealerModelError(
            f"queue_timeout must be a whole number of seconds above 0, not {timeout!r}; "
            "write --resources queue_timeout=86400 for a day"
        )
    watch = QueueWatch(timeout, logger.warning, has_display=DISPLAY_VARIABLE in os.environ)
    _WATCHES[id(workflow)] = watch
    stack.callback(_WATCHES.pop, id(workflow))
    if " " in sys.executable:
        logger.warning(
            f"Warning: Snakemake cannot start {sys.executable} on a node, since that path has a "
            "space. Install the package under a path without one."
        )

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


def sum_up_at_end(host: Host) -> None:
    """Have a dry run end with what its jobs would ask the queue for."""

    def print_requests() -> None:
        with warning_if_unknown("the jobs' requests are not summed up"):
            requests = host.requests()
            if requests:
                print(describe_requests(requests), file=sys.stderr)

    if id(host.workflow) not in _SUMMED_UP:
        _SUMMED_UP.add(id(host.workflow))
        stack = ExitStack()  # which acts only once, however often it is closed
        stack.callback(_SUMMED_UP.remove, id(host.workflow))
        stack.callback(print_requests)
        call_at_end(stack.close)


def _left_in_queue(workflow: Any) -> list[Any]:
    """List the jobs that outlive the workflow. At Ctrl-C, Snakemake misses those it is polling."""
    if workflow.scheduler and not workflow.remote_execution_settings.immediate_submit:
        with warning_if_unknown("some jobs may be left in the queue"):
            return list(workflow.scheduler._executor.active_jobs)
    return []

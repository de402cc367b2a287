"""Follow the jobs of Snakemake's plugin `cluster-generic`, through the profile `queue`.

The plugin polls with our status command. This module reads the notes that the command leaves.
"""

import json
import os
import re
import sys
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ...errors import DealerModelError
from ...sweep.progress import repeating
from ..queues import status_command
from ..queues.commands import ask
from ..queues.status import Phase, Status
from ..queues.status_command import CHANNEL_VARIABLE, EXIT_CODES, Channel
from ..queues.systems import SYSTEMS, recognise
from ..queues.watch import QueueWatch
from .patches import warning_if_unknown, wrap
from .retries import Retries

#: The profile starts the status command with the Python that this names.
PYTHON_VARIABLE = "DEALERMODEL_PYTHON"
#: The notes are read this often.
REVIEW_SECONDS = 2.0

_AFTER_A_REFUSAL = (
    "Add what it lacks, such as an account, to cluster-generic-submit-cmd. If the queue limits the "
    "number of jobs, lower --jobs. If it limits their time, add --set-resources "
    "simulate:runtime=MINUTES refine:runtime=MINUTES."
)


def uses_our_status_command(workflow: Any) -> bool:
    return status_command.__name__ in (workflow.executor_settings.status_cmd or "")


class GenericFollower:
    """Tells the watch what the status command has found, and gives up the jobs that it names.

    Args:
        watch: It is told the statuses every few seconds.
        retries: It is told which failures are final, and which are not the job's fault.
        workflow: Snakemake's object of that name.

    Raises:
        DealerModelError: If the submit command is for no queue that we can ask.
    """

    def __init__(self, watch: QueueWatch, retries: Retries, workflow: Any) -> None:
        self._watch = watch
        self._retries = retries
        self._workflow = workflow
        self._errors: dict[str, str] = {}  # of the jobs that were given up, by their IDs
        self._refusals: dict[str, str] = {}
        command = workflow.executor_settings.submit_cmd or ""
        name = recognise(command)
        if not name:
            raise DealerModelError(
                f"the submit command {command!r} is for no PBS, SGE, LSF or Slurm that this "
                "machine has. Run this on the cluster's login node. For another kind of queue, "
                "add --cluster-generic-status-cmd and --cluster-generic-cancel-cmd."
            )
        self._name = name
        self._system = SYSTEMS[name]

    def install(self, stack: ExitStack, executor_class: Any) -> None:
        """Serve the status command until the stack is closed."""
        exit_codes = Path(self._workflow.workdir_init, EXIT_CODES)
        exit_codes.mkdir(parents=True, exist_ok=True)
        notes = stack.enter_context(tempfile.TemporaryDirectory(prefix="dealermodel-"))
        latency = self._workflow.execution_settings.latency_wait
        self._channel = Channel(self._name, str(exit_codes), notes, latency)
        variables = {CHANNEL_VARIABLE: json.dumps(self._channel), PYTHON_VARIABLE: sys.executable}
        for name, value in variables.items():
            os.environ[name] = value
            stack.callback(os.environ.pop, name, None)
        stack.enter_context(repeating(self._review, REVIEW_SECONDS))
        with warning_if_unknown("a refused job is retried as if it had been killed"):
            parameters = "self job_info msg kwargs"
            wrap(stack, executor_class, "report_job_error", parameters, self._on_error)

    def cancel(self, submissions: Iterable[Any]) -> None:
        """Take jobs out of the queue."""
        job_ids = list(filter(None, map(self._id_of, submissions)))
        if job_ids:
            ask(self._system.cancel_program, *job_ids)

    def _id_of(self, submission: Any) -> str:
        return self._system.id_in(submission.external_jobid or "")

    def _review(self) -> None:
        noted = self._channel.noted()
        statuses = {job_id: each for job_id, each in noted.items() if job_id not in self._errors}
        errors = self._watch.review(statuses)
        self._errors |= errors
        for job_id in errors:
            self._channel.give_up(job_id)
        if errors:
            ask(self._system.cancel_program, *errors)

    def _on_error(
        self, original: Any, executor: Any, submission: Any, msg: str | None = None, **others: Any
    ) -> None:
        job_id = self._id_of(submission)
        if not job_id:
            self._retries.futile.add(submission.job)
            message = _describe_refusal(submission.external_jobid, msg)
            # The display prints a message once, so those that differ only in numbers are made one.
            message = self._refusals.setdefault(re.sub(r"\d+", "", message), message)
        elif job_id in self._errors:
            self._retries.futile.add(submission.job)
            message = self._errors[job_id]
        else:
            status = self._channel.noted().get(job_id, Status(Phase.FAILED, "failed"))
            message = f"{self._name} job {job_id} has ended: {status.reason}."
            if status.phase != Phase.FAILED:
                message = f"Warning: {message}"
            elif status.advice:
                message = f"Error: {message} {status.advice}"
            if status.phase == Phase.EVICTED:
                self._retries.evicted.add(submission.job)
        self._channel.forget(job_id)
        original(executor, submission, f"{message}\n", **others)


def _describe_refusal(printed: str | None, plugin_message: str | None) -> str:
    if plugin_message is None:  # the submit command has succeeded
        return f"Error: the submit command must print the job's ID first, but printed {printed!r}."
    # The command's errors have gone straight to the terminal, and its output is in the message.
    output = plugin_message.partition("\n")[2].strip()
    words = f":\n{output}\n" if output else ", in the words above. "
    return f"Error: the queue refuses the job{words}{_AFTER_A_REFUSAL}"

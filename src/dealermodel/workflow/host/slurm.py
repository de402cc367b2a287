"""Follow the jobs of Snakemake's Slurm plugin, which still submits and cancels them.

The plugin waits for ever for a job that is preempted, held or forgotten, and retries a job that
`sbatch` refuses as if it had run. So its poll and its report of a refusal are replaced.
"""

import math
import os
import re
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from ...errors import DealerModelError
from ..queues.commands import ask, on_cluster
from ..queues.slurm_advice import SUBMIT_LIMIT, advise
from ..queues.slurm_limits import Destination, limits_at
from ..queues.slurm_states import NO_CONTACT, Poll, Record
from ..queues.status import FAILURES, Phase, Status
from ..queues.watch import QueueWatch
from .patches import is_our_job, warning_if_unknown, wrap
from .retries import Retries

#: Slurm is polled at least this often, so that the user learns of a change within a minute.
LONGEST_POLL_SECONDS = 20


class SlurmFollower:
    """Reads the state of each job, and holds back the jobs that Slurm cannot take yet.

    Args:
        watch: It is told the statuses at each poll.
        retries: It is told which failures are final, and which are not the job's fault.
    """

    def __init__(self, watch: QueueWatch, retries: Retries) -> None:
        self._watch = watch
        self._retries = retries
        self._held_back: dict[Any, str] = {}  # jobs, with the words in which Slurm refused them
        self._has_named_limit = False
        self._evicted_ids: set[str] = set()
        self._avoided_nodes: set[str] = set()
        self._ids_with_unknown_end: set[str] = set()

    def install(self, stack: ExitStack, executor_class: Any) -> None:
        """Patch the plugin's executor until the stack is closed."""
        consequence = "a refused job is retried, and a preempted or forgotten one is waited for"
        # If one of the two patches cannot be made, `trial` undoes the other.
        with warning_if_unknown(consequence), ExitStack() as trial:
            wrap(trial, executor_class, "check_active_jobs", "self active_jobs", self._poll)
            parameters = "self job_info msg kwargs"
            wrap(trial, executor_class, "report_job_error", parameters, self._on_error)
            stack.push(trial.pop_all())

    @staticmethod
    def cancel(submissions: Iterable[Any]) -> None:
        """Take jobs out of the queue."""
        for cluster, job_ids in _ids_by_cluster(submissions).items():
            ask("scancel", *on_cluster(cluster), *job_ids)

    def _on_error(
        self, original: Any, executor: Any, submission: Any, msg: str | None = None, **others: Any
    ) -> None:
        job = submission.job
        if submission.external_jobid is None and job not in self._retries.futile:
            words = _words_of_refusal(msg or "")
            destination = _destination(job, executor)
            is_full = SUBMIT_LIMIT.search(words) and limits_at(destination).submitted_jobs > 0
            if is_full or NO_CONTACT.search(words) or self._readmit_nodes(executor, words):
                self._held_back[job] = words
                return
            self._retries.futile.add(job)
            msg = _describe_refusal(words, destination)
        original(executor, submission, msg, **others)

    async def _poll(self, _original: Any, executor: Any, active: list[Any]) -> AsyncIterator[Any]:
        """Report the jobs that have ended, and yield the others."""
        seconds = executor.workflow.executor_settings.init_seconds_before_status_checks
        executor.next_seconds_between_status_checks = min(seconds, LONGEST_POLL_SECONDS)

        ids_by_cluster = _ids_by_cluster(active)
        for job in list(self._held_back):
            ids_by_cluster.setdefault(_destination(job).cluster, [])
        polls = {cluster: Poll(job_ids, cluster) for cluster, job_ids in ids_by_cluster.items()}
        statuses = {}
        for submission in active:
            poll = polls[_destination(submission.job).cluster]
            statuses[submission.job] = self._status_of(submission, poll, executor)
        is_queue_empty = all(poll.finds_no_job for poll in polls.values())
        statuses |= self._submit_held_back(executor, is_queue_empty)

        # A job with an unknown end is neither a sign of life, nor may it be given up.
        known = {job: status for job, status in statuses.items() if status.phase != Phase.GONE}
        errors = self._watch.review(known)
        for job, error in errors.items():
            if self._held_back.pop(job, None):
                self._give_up(executor, SubmittedJobInfo(job), error)
        for submission in active:
            status = statuses[submission.job]
            if submission.job in errors:
                self.cancel([submission])
                self._give_up(executor, submission, errors[submission.job])
            elif status.phase == Phase.DONE:
                _report_success(executor, submission)
            elif status.phase in FAILURES:
                poll = polls[_destination(submission.job).cluster]
                self._avoid_failed_nodes(executor, poll.records.get(submission.external_jobid))
                self._report_failure(executor, submission, status)
            else:
                yield submission
        self._stop_if_only_unknown_ends_are_left(executor, active)

    def _status_of(self, submission: Any, poll: Poll, executor: Any) -> Status:
        job_id = submission.external_jobid
        status = poll.status_of(job_id)
        if status.phase == Phase.GONE:
            return self._judge_forgotten(submission)
        if status.phase == Phase.IMPOSSIBLE:
            destination = _destination(submission.job, executor)
            return status._replace(advice=advise(status.reason, destination))
        if status.phase != Phase.EVICTED:
            self._evicted_ids.discard(job_id)
        elif job_id not in self._evicted_ids:  # by the next poll, Slurm may have requeued it
            self._evicted_ids.add(job_id)
            return Status(Phase.WAITING, f"interrupted ({status.reason})")
        return status

    def _judge_forgotten(self, submission: Any) -> Status:
        """Judge a job of which neither Slurm's controller nor its accounts have a record."""
        job = submission.job
        job_id = submission.external_jobid
        if is_our_job(job):  # only our jobs are known to write their output last
            is_done = all(map(os.path.exists, job.output))
            return Status(Phase.DONE if is_done else Phase.FAILED, "forgotten by Slurm")
        if job_id not in self._ids_with_unknown_end:
            self._ids_with_unknown_end.add(job_id)
            logger.warning(
                f"Warning: Slurm has forgotten job {job_id}, and keeps no accounts, so nothing "
                "can tell how it ended. Its files are left as they are. If they are whole: "
                f"snakemake --cleanup-metadata {' '.join(job.output)}"
            )
        return Status(Phase.GONE)

    def _stop_if_only_unknown_ends_are_left(self, executor: Any, active: list[Any]) -> None:
        lost = {each.job for each in active if each.external_jobid in self._ids_with_unknown_end}
        if not lost:
            return
        scheduler = executor.workflow.scheduler
        # If the lost jobs fill all of --jobs, those that are ready can never be submitted.
        has_room = len(lost) < executor.workflow.resource_settings.nodes
        if lost >= {*scheduler.running} and not (has_room and scheduler.open_jobs):
            raise DealerModelError("Stopping: only jobs with an unknown end are left.")

    def _submit_held_back(self, executor: Any, is_queue_empty: bool) -> dict[Any, Status]:
        """Submit jobs until Slurm refuses one, and return the statuses of those that were held."""
        statuses = {}
        refusing = set()
        for job in list(self._held_back):
            destination = _destination(job, executor)
            if destination not in refusing:
                del self._held_back[job]
                executor.run_job(job)  # a refusal comes back through `_on_error`
            if job in self._held_back:
                refusing.add(destination)
                statuses[job] = self._held_status(self._held_back[job], destination, is_queue_empty)
            elif job not in self._retries.futile:
                statuses[job] = Status(Phase.WAITING, "just submitted")
                is_queue_empty = False
        return statuses

    def _held_status(self, words: str, destination: Destination, is_queue_empty: bool) -> Status:
        limit = SUBMIT_LIMIT.search(words)
        if not limit:
            advice = "Slurm takes no jobs at present."
            return Status(Phase.STALLED, f"not submitted ({words})", advice)
        is_shared = "Grp" in limit[0] or "Account" in limit[0]
        if is_queue_empty and not is_shared:  # so the limit is zero
            return Status(Phase.IMPOSSIBLE, f"refused ({words})", advise(words, destination))
        if not self._has_named_limit:
            self._has_named_limit = True
            logger.warning(_describe_limit(limit[0], limits_at(destination).submitted_jobs))
        return Status(Phase.STALLED, f"held back by the limit on submitted jobs ({limit[0]})")

    def _avoid_failed_nodes(self, executor: Any, record: Record | None) -> None:
        """Have the plugin keep later jobs off a node that has failed, as its own poll would."""
        if record and record.state == "NODE_FAIL" and record.nodes not in ("", "(null)"):
            with warning_if_unknown("later jobs may go to a node that has failed"):
                executor._failed_nodes.add(record.nodes)
                self._avoided_nodes.add(record.nodes)

    def _readmit_nodes(self, executor: Any, refusal: str) -> bool:
        """Stop avoiding the failed nodes if there may be no others. Tell whether that was so."""
        if not (self._avoided_nodes and "node configuration" in refusal):
            return False
        executor._failed_nodes -= self._avoided_nodes
        self._avoided_nodes.clear()
        return True

    def _give_up(self, executor: Any, submission: Any, message: str) -> None:
        self._retries.futile.add(submission.job)
        executor.report_job_error(submission, msg=f"{message}\n")

    def _report_failure(self, executor: Any, submission: Any, status: Status) -> None:
        log = Path(submission.aux["slurm_logfile"])
        message = f"Slurm job {submission.external_jobid} has ended: {status.reason}."
        if status.phase == Phase.EVICTED:
            self._retries.evicted.add(submission.job)
        if status.phase != Phase.FAILED:
            message = f"Warning: {message}"
        else:
            message = _with_cause_outside_rule(message, log)
        executor.report_job_error(submission, msg=f"{message}\n", aux_logs=[str(log)])


def _destination(job: Any, executor: Any = None) -> Destination:
    qos = executor.workflow.executor_settings.qos if executor else None
    return Destination.of(dict(job.resources.items()), qos)


def _ids_by_cluster(submissions: Iterable[Any]) -> dict[str, list[str]]:
    job_ids = defaultdict(list)
    for submission in submissions:
        job_ids[_destination(submission.job).cluster].append(submission.external_jobid)
    return job_ids


def _words_of_refusal(message: str) -> str:
    """Take Slurm's own words out of the plugin's message, which also has the whole command."""
    quoted = re.search(r"The error message was '(.*?)'\.\n +sbatch call:", message, re.S)
    words = quoted[1] if quoted else message.removeprefix("Job submission failed with exception: ")
    lines = [line.removeprefix("sbatch: error: ").strip() for line in words.splitlines()]
    return "; ".join(filter(None, lines)).replace(":;", ":").rstrip(".")


@cache  # hundreds of jobs may be refused alike, and the advice asks Slurm
def _describe_refusal(words: str, destination: Destination) -> str:
    lines = ["Error: Slurm refuses the job:", f"  {words}"]
    if SUBMIT_LIMIT.search(words):
        account = (
            f"The account {destination.account}" if destination.account else "Your default account"
        )
        lines.append(f"{account} may submit no jobs.")
    return "\n".join([*lines, advise(words, destination), ""])


def _describe_limit(name: str, most_jobs: float) -> str:
    is_known = most_jobs < math.inf
    count = f"{most_jobs:.0f}" if is_known else "N"
    return (
        f"Warning: Slurm limits your submitted jobs{f' to {count}' if is_known else ''} ({name}). "
        "The others are held back, and submitted as places come free. "
        f"Add --jobs {count} to plan for that limit."
    )


def _with_cause_outside_rule(message: str, slurm_log: Path) -> str:
    """Quote Slurm's log, unless the rule's own command has failed and so has logged the cause."""
    try:
        text = slurm_log.read_text(errors="replace").strip()
    except OSError:
        return f"Error: {message} It left no log. Can the nodes write to {slurm_log.parent}?"
    if not text or "Error in rule" in text:
        return message
    return f"Error: {message} Its log {slurm_log} ends with: {text.splitlines()[-1]}"


def _report_success(executor: Any, submission: Any) -> None:
    executor.report_job_success(submission)
    if not executor.workflow.executor_settings.keep_successful_logs:
        with suppress(OSError):
            Path(submission.aux["slurm_logfile"]).unlink()

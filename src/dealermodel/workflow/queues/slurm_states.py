"""Ask Slurm for the states of jobs, and say what each state and each reason to pend means."""

import os
import re
from collections.abc import Collection
from typing import NamedTuple

from .commands import Answer, ask, on_cluster, scontrol_fields
from .status import FAILURES, Phase, Status, unanswered

_RELEASE = "`scontrol release JOB` lets a held job start."
_SEE_SINFO = "`sinfo` shows which partitions and nodes are up."

#: Every state and flag that Slurm documents, except PENDING. Those that should pass within seconds
#: count as stalled, since a dead node can make them last. So does any that a later Slurm adds.
STATES = {
    "RUNNING": Status(Phase.RUNNING),
    "RESIZING": Status(Phase.RUNNING),
    "SIGNALING": Status(Phase.RUNNING),
    "SUSPENDED": Status(Phase.WAITING, "suspended"),
    "REVOKED": Status(Phase.WAITING, "moved to another cluster"),
    "CONFIGURING": Status(Phase.STALLED, "waiting for a node to boot"),
    "POWER_UP_NODE": Status(Phase.STALLED, "waiting for a node to boot"),
    "COMPLETING": Status(Phase.STALLED, "ending"),
    "STAGE_OUT": Status(Phase.STALLED, "ending"),
    "UPDATE_DB": Status(Phase.STALLED, "being recorded"),
    "REQUEUED": Status(Phase.STALLED, "being requeued"),
    "REQUEUE_FED": Status(Phase.STALLED, "being requeued"),
    "EXPEDITING": Status(Phase.STALLED, "being requeued"),
    "LAUNCH_FAILED": Status(Phase.STALLED, "not launched by its node"),
    "RECONFIG_FAIL": Status(Phase.STALLED, "waiting for a node that failed to reconfigure"),
    "REQUEUE_HOLD": Status(Phase.STALLED, "requeued and held", _RELEASE),
    "SPECIAL_EXIT": Status(Phase.STALLED, "requeued and held for its exit code", _RELEASE),
    "RESV_DEL_HOLD": Status(Phase.STALLED, "held, as its reservation was deleted", _RELEASE),
    "STOPPED": Status(Phase.STALLED, "stopped", "`scancel --signal=CONT JOB` lets a job go on."),
    "COMPLETED": Status(Phase.DONE),
    "FAILED": Status(Phase.FAILED, "failed"),
    "CANCELLED": Status(Phase.KILLED, "cancelled"),
    "TIMEOUT": Status(Phase.KILLED, "out of time"),
    "DEADLINE": Status(Phase.KILLED, "past its deadline"),
    "OUT_OF_MEMORY": Status(Phase.KILLED, "out of memory"),
    "PREEMPTED": Status(Phase.EVICTED, "preempted"),
    "NODE_FAIL": Status(Phase.EVICTED, "its node failed"),
    "BOOT_FAIL": Status(Phase.EVICTED, "its node did not boot"),
}

#: Reasons to pend that lie in the job's own request
_IMPOSSIBLE = re.compile(
    r"Partition(TimeLimit|Config)|Per(Job|Node)|QOSMin|MaxMemPerLimit|NotAllowed|InvalidQOS"
    r"|BadConstraints|DependencyNeverSatisfied|not.permitted"
)
#: Reasons that last until someone acts, each with what the user can do
_STALLING = {
    r"(?i)held|hold": _RELEASE,
    r"Partition(Down|Inactive|NodeLimit)|FrontEndDown": _SEE_SINFO,
    r"Grp(Wall|(?!\w*Run)\w*Minutes)|UsageThreshold": "The account has used up its allocation.",
    r"InvalidAccount|AccountingPolicy": "Slurm does not accept the job's account at present.",
}
#: Slurm gives these reasons both when the nodes are busy or reserved, and when they are all down.
_LACKS_NODES = re.compile(r"NodeDown|ReqNodeNotAvail|DOWN,.DRAINED")
_NODE_IS_OUT = re.compile(r"down|drain|fail|inval|future|unknown|\*")
#: These limits are filled by the user's own jobs. If none runs, this job alone is too much.
_PERSONAL_LIMIT = re.compile(r"PerUser|AssocMaxJobs")
#: Slurm's words when its controller is down or busy
NO_CONTACT = re.compile(r"Unable to contact|timed out|temporarily un|Zero Bytes|standby mode")


class Record(NamedTuple):
    """What Slurm says of one job."""

    state: str
    reason: str = ""
    partition: str = ""
    nodes: str = ""

    @property
    def status(self) -> Status:
        """What that means."""
        # sacct writes "CANCELLED by 1000", or "CANCELLED+" if its column is narrow.
        state, _, user = self.state.removesuffix("+").partition(" by ")
        if state == "PENDING":
            return self._pending_status()
        status = STATES.get(state, Status(Phase.STALLED, f"in the state {state}"))
        return status._replace(reason=f"{status.reason} by user {user}") if user else status

    def _pending_status(self) -> Status:
        reason = "pending" if self.reason in ("", "None") else f"pending ({self.reason})"
        if _IMPOSSIBLE.search(self.reason):
            # Of several partitions, the reason is about one. The job may yet start in another.
            return Status(Phase.WAITING if "," in self.partition else Phase.IMPOSSIBLE, reason)
        for pattern, advice in _STALLING.items():
            if re.search(pattern, self.reason):
                return Status(Phase.STALLED, reason, advice)
        return Status(Phase.WAITING, reason)


class Poll:
    """One look at some jobs. `squeue` is asked, then `scontrol` for any that are hidden from it.

    `sacct` comes last, since it lags behind: it may say that a job has ended which is requeued.

    Args:
        job_ids: The jobs. A task of an array is written as 12_3.
        cluster: The cluster that they were sent to, if that is not the usual one.

    Attributes:
        records: What Slurm has said, by the job's ID. This includes the user's other jobs.
    """

    def __init__(self, job_ids: Collection[str], cluster: str = "") -> None:
        self.records: dict[str, Record] = {}
        self._on_cluster = on_cluster(cluster)
        self._forgotten: set[str] = set()
        self._failure: Answer | None = None
        self._node_states: dict[str, list[list[str]]] = {}  # by partition
        self._ask_squeue()
        for job_id in job_ids:
            is_down = self._failure and NO_CONTACT.search(self._failure.errors)
            if job_id not in self.records and not is_down:
                self._ask_scontrol(job_id)
        self._ask_sacct([job_id for job_id in job_ids if job_id not in self.records])

    def status_of(self, job_id: str) -> Status:
        """Return the status of one of the jobs that were asked about."""
        if job_id in self.records:
            return self._in_context(self.records[job_id])
        if job_id in self._forgotten:
            return Status(Phase.GONE, "forgotten by Slurm")
        return unanswered(self._failure.complaint if self._failure else "no answer")

    @property
    def finds_no_job(self) -> bool:
        """Whether the user is known to have no job in the queue, of ours or of any other kind."""
        return not self._failure and all(map(_has_ended, self.records.values()))

    def _in_context(self, record: Record) -> Status:
        """Tell a job whose turn will come from one that pends, for the same reason, in vain."""
        status = record.status
        if record.state != "PENDING" or status.phase != Phase.WAITING:
            return status
        if _LACKS_NODES.search(record.reason) and self._has_no_node(record.partition):
            return Status(Phase.STALLED, status.reason, _SEE_SINFO)
        if _PERSONAL_LIMIT.search(record.reason):
            states = {each.state for each in self.records.values()}
            if not states & {"RUNNING", "SUSPENDED", "COMPLETING"}:
                return Status(Phase.STALLED, status.reason)
        return status

    def _has_no_node(self, partition: str) -> bool:
        if partition not in self._node_states:
            options = ["--noheader", f"--partition={partition}", "--format=%T"]
            self._node_states[partition] = ask("sinfo", *self._on_cluster, *options).rows(1)
        states = [state for (state,) in self._node_states[partition] if "CLUSTER" not in state]
        return bool(states) and all(map(_NODE_IS_OUT.search, states))

    def _ask_squeue(self) -> None:
        options = ["--noheader", "--all", "--array", "--states=all", "--format=%i|%T|%r|%P|%N"]
        answer = ask("squeue", *self._on_cluster, f"--user={os.getuid()}", *options)
        if answer.code:
            self._failure = answer
        for job_id, *fields in answer.rows(5):
            record = Record(*fields)
            if record.state != "REVOKED" or job_id not in self.records:
                self.records[job_id] = record

    def _ask_scontrol(self, job_id: str) -> None:
        answer = ask("scontrol", *self._on_cluster, "--all", "show", "job", job_id)
        fields = scontrol_fields(answer.output)
        if "JobState" in fields:
            others = [fields.get(name, "") for name in ("Reason", "Partition", "NodeList")]
            self.records[job_id] = Record(fields["JobState"], *others)
        elif "Invalid job id" in answer.errors:
            self._forgotten.add(job_id)
        else:
            self._failure = answer

    def _ask_sacct(self, job_ids: list[str]) -> None:
        if not job_ids:
            return
        options = ["--allocations", "--noheader", "--parsable2", "--format=JobID,State"]
        answer = ask("sacct", *self._on_cluster, *options, f"--jobs={','.join(job_ids)}")
        for job_id, state in answer.rows(2):
            # The accounts can call a job running for good, if they have missed its end.
            if _has_ended(Record(state)):
                self.records[job_id] = Record(state)


def _has_ended(record: Record) -> bool:
    return record.status.phase in (Phase.DONE, *FAILURES)

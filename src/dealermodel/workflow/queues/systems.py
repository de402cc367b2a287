"""The queues behind the profile `queue`: how to ask each about a job, and how to cancel one."""

import re
import shutil
from collections.abc import Callable
from typing import NamedTuple

from .commands import ask
from .slurm_states import Poll
from .status import Phase, Status, unanswered

_GONE = Status(Phase.GONE, "gone from the queue")
_RUNNING = Status(Phase.RUNNING)
_ASK_FOR_LESS = (
    "Change what the submit command asks for. For less time, add --set-resources "
    "simulate:runtime=MINUTES refine:runtime=MINUTES."
)

_PBS_STATES = {
    "R": _RUNNING,
    "B": _RUNNING,
    "Q": Status(Phase.WAITING, "queued"),
    "W": Status(Phase.WAITING, "waiting for its start time"),
    "S": Status(Phase.WAITING, "suspended"),
    "U": Status(Phase.WAITING, "suspended"),
    "M": Status(Phase.WAITING, "moved to another server"),
    "T": Status(Phase.STALLED, "being moved"),
    "E": Status(Phase.STALLED, "ending"),
    "H": Status(Phase.STALLED, "held", "`qrls JOB` lets a held job start."),
    "C": _GONE,
    "F": _GONE,
    "X": _GONE,
}
#: The exit codes of PBS's qstat for a job that it has forgotten, and for one that has finished
_PBS_GONE_CODES = (153, 35)

#: A state of Grid Engine is several letters. The first of these that it has decides.
_SGE_LETTERS = {
    "E": Status(Phase.IMPOSSIBLE, "in an error state", "`qalter -w v JOB` may tell why."),
    "d": Status(Phase.STALLED, "being deleted"),
    "sST": Status(Phase.WAITING, "suspended"),
    "rt": _RUNNING,
    "h": Status(Phase.STALLED, "held", "`qrls JOB` lets a held job start."),
    "qw": Status(Phase.WAITING, "queued"),
}

_LSF_STATES = {
    "RUN": _RUNNING,
    "PEND": Status(Phase.WAITING, "pending"),
    "WAIT": Status(Phase.WAITING, "pending"),
    "SSUSP": Status(Phase.WAITING, "suspended"),
    "PROV": Status(Phase.STALLED, "waiting for a node to boot"),
    "PSUSP": Status(Phase.STALLED, "held", "`bresume JOB` lets a held job start."),
    "USUSP": Status(Phase.STALLED, "stopped", "`bresume JOB` lets a stopped job go on."),
    "UNKWN": Status(Phase.STALLED, "on a node that does not answer"),
    "ZOMBI": Status(Phase.EVICTED, "its node was lost"),
    "DONE": Status(Phase.DONE),
    "EXIT": Status(Phase.FAILED, "failed or killed"),
}


def _pbs_status(job_id: str) -> Status:
    answer = ask("qstat", "-f", job_id)
    unfolded = re.sub(r"\n\t(?!\w[\w.]* = )", "", answer.output)  # long values are wrapped
    fields = dict(re.findall(r"^\s*(\w+) = (.*)", unfolded, re.M))
    if "job_state" not in fields:
        return _GONE if answer.code in _PBS_GONE_CODES else unanswered(answer.complaint)
    status = _look_up(_PBS_STATES, fields["job_state"].strip())
    comment = fields.get("comment", "")
    if comment.startswith("Can Never Run"):
        return Status(Phase.IMPOSSIBLE, comment, _ASK_FOR_LESS)
    return _with_detail(status, comment)


def _sge_status(job_id: str) -> Status:
    answer = ask("qstat")  # with -j, it would not give the state
    if answer.code:
        return unanswered(answer.complaint)
    rows = [line.split() for line in answer.output.splitlines()]
    states = [row[4] for row in rows if len(row) > 4 and row[0] == job_id]
    if not states:
        return _GONE
    for letters, status in _SGE_LETTERS.items():
        if set(letters) & set(states[0]):
            return status
    return _look_up({}, states[0])


def _lsf_status(job_id: str) -> Status:
    answer = ask("bjobs", "-noheader", "-o", "stat pend_reason delimiter='|'", job_id)
    for state, reason in answer.rows(2):
        return _with_detail(_look_up(_LSF_STATES, state), reason.strip("-; "))
    return _GONE if "is not found" in answer.complaint else unanswered(answer.complaint)


def _slurm_status(job_id: str) -> Status:
    status = Poll([job_id]).status_of(job_id)
    if status.phase == Phase.IMPOSSIBLE:
        return status._replace(advice=_ASK_FOR_LESS)
    return status


def _look_up(states: dict[str, Status], state: str) -> Status:
    return states.get(state, Status(Phase.STALLED, f"in the state {state}"))


def _with_detail(status: Status, detail: str) -> Status:
    if detail and status.phase in (Phase.WAITING, Phase.STALLED):
        return status._replace(reason=f"{status.reason} ({detail})")
    return status


class System(NamedTuple):
    """A kind of queue."""

    submit_program: str
    telltale_program: str  # a machine that has this program has this system
    cancel_program: str
    status_of: Callable[[str], Status]
    id_pattern: str = r"\d+"  # finds the job's ID in what the submit command prints

    def id_in(self, printed: str) -> str:
        """Return 12 for "Job <12> is submitted", or "" if the text has no ID."""
        match = re.search(self.id_pattern, printed)
        return match[0] if match else ""


#: Grid Engine comes before PBS, since it has a `qsub` and a `qstat` too.
SYSTEMS = {
    "SGE": System("qsub", "qconf", "qdel", _sge_status),
    "PBS": System("qsub", "qstat", "qdel", _pbs_status, r"\d+(\.[\w.-]+)?"),
    "LSF": System("bsub", "bjobs", "bkill", _lsf_status),
    "Slurm": System("sbatch", "squeue", "scancel", _slurm_status),
}


def recognise(submit_command: str) -> str | None:
    """Name the system that a command submits to, or return None if that cannot be told."""
    words = re.findall(r"\w+", submit_command)
    named = [name for name, system in SYSTEMS.items() if system.submit_program in words]
    # A site's own script names none of them, and is then taken for the first that is installed.
    installed = (name for name in named or SYSTEMS if shutil.which(SYSTEMS[name].telltale_program))
    return next(installed, None)

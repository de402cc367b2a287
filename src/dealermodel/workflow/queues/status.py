"""The status of a job, in the same terms for every kind of queue."""

from enum import StrEnum, auto
from typing import NamedTuple


class Phase(StrEnum):
    """What a job's state means for the one who waits for it."""

    RUNNING = auto()
    WAITING = auto()  # for its turn, which will come
    STALLED = auto()  # for something that may never happen, such as its release
    UNKNOWN = auto()  # the queue does not answer
    IMPOSSIBLE = auto()  # it asks for what it can never get
    DONE = auto()
    FAILED = auto()  # its own command failed
    KILLED = auto()  # the queue ended it, as for its time or its memory
    EVICTED = auto()  # the queue ended it, through no fault of the job
    GONE = auto()  # the queue does not know how it ended


#: The phases of a job that has ended without success
FAILURES = (Phase.FAILED, Phase.KILLED, Phase.EVICTED)


class Status(NamedTuple):
    """How one job is doing."""

    phase: Phase
    reason: str = ""  # such as "pending (Priority)". It can follow a count of jobs, or "ended:".
    advice: str = ""  # whole sentences that say what the user can do, or should know


def unanswered(complaint: str) -> Status:
    """Return the status of a job about which the queue cannot be asked."""
    return Status(
        Phase.UNKNOWN, f"of unknown state ({complaint})", "The queue does not answer at present."
    )

"""The status command of the profile `queue`: it prints `running`, `success` or `failed` for a job.

The queue says whether the job is still there. Few queues remember how a job ended, so the profile's
job script writes its exit code to a file. Each call also leaves the job's status in a note, from
which the workflow tells the user what its jobs are doing. Snakemake starts this program for every
job at every poll, so it must stay light.
"""

import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..._helpers import files
from .status import FAILURES, Phase, Status
from .systems import SYSTEMS

#: The workflow passes the `Channel` to this program in this variable.
CHANNEL_VARIABLE = "DEALERMODEL_QUEUE"
#: The job script writes here, in the folder in which Snakemake was started.
EXIT_CODES = Path(".snakemake", "dealermodel", "exit-codes")


class Channel(NamedTuple):
    """The files by which the jobs, this program and the workflow tell each other about a job."""

    system: str  # a key of `SYSTEMS`
    exit_codes: str  # a folder that the nodes share
    notes: str  # a folder on this machine
    latency: float  # the seconds that a node's file may take to be seen here

    def check(self, job_id: str) -> Status:
        """Find a job's status, and leave a note of it unless the job is done."""
        if self._given_up_mark(job_id).exists():
            return Status(Phase.KILLED)
        status = SYSTEMS[self.system].status_of(job_id)
        # An exit code counts only now, since a job that is requeued has left one too.
        if status.phase in (Phase.GONE, Phase.UNKNOWN, Phase.FAILED):
            status = self._judge_by_exit_code(job_id, status)
        if status.phase == Phase.DONE:
            self.forget(job_id)
        else:
            files.write(self._note(job_id), json.dumps(status))
        return status

    def noted(self) -> dict[str, Status]:
        """Return the last status of each job that has a note."""
        statuses = {}
        for path in Path(self.notes).glob("*.json"):
            with suppress(FileNotFoundError):
                phase, reason, advice = json.loads(path.read_text())
                statuses[path.stem] = Status(Phase(phase), reason, advice)
        return statuses

    def give_up(self, job_id: str) -> None:
        """Make the job count as failed from now on, whatever the queue says."""
        self._given_up_mark(job_id).touch()

    def forget(self, job_id: str) -> None:
        """Delete the note and the exit code of a job that has ended."""
        self._note(job_id).unlink(missing_ok=True)
        self._exit_file(job_id).unlink(missing_ok=True)

    def _judge_by_exit_code(self, job_id: str, status: Status) -> Status:
        text = ""
        with suppress(OSError):
            text = self._exit_file(job_id).read_text(errors="replace")
        code, _, cause = text.strip().partition("\n")
        if code == "0":
            return Status(Phase.DONE)
        if status.phase == Phase.UNKNOWN:
            return status
        if code.isdecimal() and int(code) > 128:
            return Status(Phase.KILLED, f"killed by signal {int(code) - 128}")
        if code:
            last_words = f"Its last words: {cause}" if cause else ""
            return Status(Phase.FAILED, f"failed with exit code {code}", last_words)
        if status.phase == Phase.FAILED:
            return status
        first_missed = Path(self.notes, f"{job_id}.gone")
        if not first_missed.exists():
            first_missed.write_text(str(time.time()))
        if time.time() - float(first_missed.read_text()) < self.latency:
            return Status(Phase.STALLED, "gone from the queue, with no exit code yet")
        return Status(Phase.KILLED, "gone from the queue with no exit code, as when killed")

    def _note(self, job_id: str) -> Path:
        return Path(self.notes, f"{job_id}.json")

    def _given_up_mark(self, job_id: str) -> Path:
        return Path(self.notes, f"{job_id}.given-up")

    def _exit_file(self, job_id: str) -> Path:
        number = job_id.partition(".")[0]  # PBS adds its server's name, and not always in full
        return Path(self.exit_codes, f"{number}.exit")


def main(printed_at_submission: str) -> None:
    channel = Channel(*json.loads(os.environ[CHANNEL_VARIABLE]))
    job_id = SYSTEMS[channel.system].id_in(printed_at_submission)
    phase = channel.check(job_id).phase if job_id else Phase.FAILED
    if phase == Phase.DONE:
        print("success")
    elif phase in FAILURES:
        print("failed")
    else:
        print("running")


if __name__ == "__main__":
    main(sys.argv[1])

"""Call a queue's commands, none of which may hang or raise."""

import os
import re
import subprocess
from typing import NamedTuple

#: A command that takes longer than this counts as not answering.
TIMEOUT_SECONDS = 30
#: Variables that begin so are a user's own filters and formats, which would hide our jobs.
_PERSONAL_SETTINGS = ("SQUEUE_", "SACCT_", "SINFO_", "SCANCEL_")


class Answer(NamedTuple):
    """What a command has returned and printed."""

    code: int
    output: str
    errors: str

    @property
    def complaint(self) -> str:
        """Why the command failed, in one line."""
        lines = (self.errors.strip() or self.output.strip()).splitlines()
        return lines[-1] if lines else f"exit code {self.code}"

    def rows(self, width: int) -> list[list[str]]:
        """Split the output into fields at each `|`, and drop the lines that have too few."""
        rows = [line.split("|") for line in self.output.splitlines()]
        return [[field.strip() for field in row[:width]] for row in rows if len(row) >= width]


def ask(*command: str) -> Answer:
    """Run a command. One that is missing or too slow gives an answer with an error."""
    env = {key: text for key, text in os.environ.items() if not key.startswith(_PERSONAL_SETTINGS)}
    try:
        process = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=env,
            timeout=TIMEOUT_SECONDS,
        )
    except OSError as error:
        return Answer(127, "", f"{command[0]}: {error.strerror}")
    except subprocess.TimeoutExpired:
        return Answer(124, "", f"{command[0]} timed out after {TIMEOUT_SECONDS} s")
    return Answer(process.returncode, process.stdout, process.stderr)


def on_cluster(cluster: str) -> list[str]:
    """Return the options that send a command of Slurm's to a cluster; none for the usual one."""
    return [f"--clusters={cluster}"] if cluster else []


def scontrol_fields(text: str) -> dict[str, str]:
    """Read the pairs Name=value that `scontrol show` prints."""
    return dict(re.findall(r"(?<!\S)(\w+)=(\S*)", text))

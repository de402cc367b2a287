"""The surroundings of our processes: their environment variables, caches and terminal."""

import codecs
import gc
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._helpers import files
from ..errors import DealerModelError

#: `dealermodel run` names its config here, since --configfile reads nothing but UTF-8.
CONFIG_VARIABLE = "DEALERMODEL_CONFIG"
#: This is set if a progress display takes the place of Snakemake's and the jobs' output.
DISPLAY_VARIABLE = "DEALERMODEL_DISPLAY"
#: This names the socket of the process that `warm` keeps for this invocation.
WARM_VARIABLE = "DEALERMODEL_WARM"

_ASCII_FORMS = {
    "“": '"',
    "”": '"',
    "−": "-",
    "–": "-",
    "≈": "~",
    "→": "->",
    "⟨": "<",
    "⟩": ">",
    "≥": ">=",
    "≤": "<=",
}


def workflow_folder() -> Path:
    """Find our Snakemake files, so that a Snakefile of your own can include them.

    Returns:
        The folder that holds `Snakefile`, `workflow/`, `profiles/` and `config/`. It is inside the
        package if that came from a wheel, and otherwise it is the clone.
    """
    package = Path(__file__).parents[1]
    in_wheel = package / "_workflow"
    return in_wheel if in_wheel.is_dir() else package.parents[1]


def no_shared_disk(setting: str) -> DealerModelError:
    """Return the error for a setting of Snakemake's that keeps the nodes from the results."""
    return DealerModelError(
        f"{setting} cannot be used, since jobs write their runs straight into the results folder; "
        "if your machines share no disk, use a Dask cluster: --profile dask --config "
        "scheduler=tcp://host:8786 (see docs/dask.md)"
    )


def prepare_for_jobs() -> None:
    """Set up a job's process, so that settings for a user's other work cannot slow or break it."""
    gc.set_threshold(100_000)  # imports and figures make many objects that last as long as the job
    os.environ["MPLBACKEND"] = "agg"
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Snakemake hands out the cores
    ensure_writable_caches()


def ensure_writable_caches() -> None:
    """Move the caches of Snakemake, numba and Matplotlib here if the home folder is read-only."""
    spare = Path(".snakemake", "home").absolute()
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if not all(files.is_writable(caches / name) for name in ("snakemake", "matplotlib")):
        os.environ["XDG_CACHE_HOME"] = str(spare / "cache")
        os.environ.setdefault("MPLCONFIGDIR", str(spare / "matplotlib"))


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with the message alone at an error that a user can act on, and show no traceback."""
    try:
        yield
    except (DealerModelError, OSError) as error:
        sys.exit(f"Error: {error}")


def spell_out_what_terminal_lacks() -> None:
    """Print ASCII in place of the characters that a terminal's encoding, such as Latin-1, lacks.

    This is for our own commands. A library must not change the streams of a user's program.
    """
    codecs.register_error("dealermodel", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="dealermodel")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """Return ASCII for the character that could not be encoded, and the position to go on from."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    similar = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    name = unicodedata.name(character, "?").lower()
    short = name.split()[-1] if name.startswith("greek") else name
    return _ASCII_FORMS.get(character) or similar or short, error.start + 1

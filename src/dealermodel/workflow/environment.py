"""The environment variables by which the command line, the workflow and its jobs talk."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import files
from ..errors import DealerModelError

#: `dealermodel run` names its config here, since --configfile reads nothing but UTF-8.
CONFIG_VARIABLE = "DEALERMODEL_CONFIG"
#: Set if a progress display takes the place of Snakemake's and the jobs' output
DISPLAY_VARIABLE = "DEALERMODEL_DISPLAY"
#: The socket of the process that `warm` keeps for this invocation
WARM_VARIABLE = "DEALERMODEL_WARM"


def workflow_folder() -> Path:
    """Where the Snakefile is: inside the package when it came from a wheel, else the checkout."""
    package = Path(__file__).parents[1]
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def prepare_for_jobs() -> None:
    """In a job's own process: keep settings for a user's other work from slowing or breaking it."""
    gc.set_threshold(100_000)  # imports and figures make many objects that last as long as the job
    os.environ["MPLBACKEND"] = "agg"
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Snakemake hands out the cores
    ensure_writable_caches()


def ensure_writable_caches() -> None:
    """Snakemake, numba and Matplotlib keep caches in the home folder, which may be read-only."""
    spare = Path(".snakemake", "home").absolute()
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if not all(files.is_writable(caches / name) for name in ("snakemake", "matplotlib")):
        os.environ["XDG_CACHE_HOME"] = str(spare / "cache")
        os.environ.setdefault("MPLCONFIGDIR", str(spare / "matplotlib"))


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with the message alone, where Python or Snakemake would show a traceback."""
    try:
        yield
    except (DealerModelError, OSError) as error:
        sys.exit(f"Error: {error}")

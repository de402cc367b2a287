"""Where everything lives, relative to the working directory, and how it gets there whole."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RESULTS = Path("results")
CACHE = RESULTS / "cache"
LOGS = RESULTS / "logs"

WORK = RESULTS / ".work"
SCRATCH = WORK / "scratch"
RECEIPTS = WORK / "receipts"
MARKERS = WORK / "simulated"
LOCK = WORK / "lock"
FROZEN_CONFIG = WORK / "config.json"


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, and move it to `path` once it is complete."""
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=SCRATCH, ignore_cleanup_errors=True) as folder:
        draft = Path(folder, path.name)
        try:
            yield draft
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                remove(path)
            shutil.move(draft, path)
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def remove(path: Path) -> None:
    """Delete a file or a folder. A folder is first moved aside, so half of it is never seen."""
    if path.is_dir() and not path.is_symlink():
        SCRATCH.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
            shutil.move(path, folder)
    else:
        path.unlink(missing_ok=True)

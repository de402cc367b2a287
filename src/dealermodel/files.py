"""Write a file or a folder so that nobody ever sees half of it, even after a crash."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

#: Matches what a killed process may leave of an unfinished write
DRAFTS = ".*.draft"


def _draft_of(path: Path) -> Path:
    """A hidden sibling. It lies on the same file system, so moving it into place is atomic."""
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft")


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, and move it to `path` once it is complete."""
    draft = _draft_of(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if path.is_dir():
            remove(path)
        draft.replace(path)
    except BaseException as error:
        with suppress(OSError):
            remove(draft)
        if isinstance(error, OSError) and str(error.filename or draft).startswith(str(draft)):
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error
        raise


def write(path: Path, content: bytes | str) -> None:
    with whole(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def write_durably(path: Path, content: bytes) -> None:
    """Like `write`, and on return even a power cut leaves the file there."""
    with whole(path) as draft, draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    folder = os.open(path.parent, os.O_RDONLY)
    with suppress(OSError):  # some file systems cannot do that for a folder
        os.fsync(folder)
    os.close(folder)


def remove_drafts(path: Path) -> None:
    """Delete what killed processes have left of their attempts to write `path`."""
    for draft in path.parent.glob(f".{path.name}{DRAFTS}"):
        remove(draft)


def remove(path: Path) -> None:
    """Delete a file or a folder. A folder is first moved aside, so half of it is never seen."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path.rename(_draft_of(path)), ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def is_writable(folder: Path) -> bool:
    """Whether a file can be made there. The folder is made if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True

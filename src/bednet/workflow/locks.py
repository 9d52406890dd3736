"""Locks that the operating system holds for a process, so that none outlives a kill."""

import contextlib
import errno
import fcntl
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from bednet.errors import InputError, Place
from bednet.workflow.plan import PRIVATE


def claim(results: Path) -> IO[bytes]:
    """Keeps other runs out of the results folder until the returned file is closed."""
    stream = _opened(results / PRIVATE / "lock")
    try:
        _lock(stream, fcntl.LOCK_NB)
    except BlockingIOError:
        stream.close()
        hint = "Wait for it to end, or choose another folder for the results."
        raise InputError("another run is already writing to this folder", Place(str(results)), hint) from None
    return stream


@contextlib.contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Waits for the same job of a killed run, which may still be at work."""
    with _opened(path) as stream:
        _lock(stream, 0)
        yield


def _opened(path: Path) -> IO[bytes]:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("ab")


def _lock(stream: IO[bytes], flags: int) -> None:
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | flags)
    except OSError as error:
        # Some cluster file systems have no locks. Every file still appears whole there.
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise

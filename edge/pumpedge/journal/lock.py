"""The lock that lets only one agent run on a journal. It is held on the mark file, NAME-mark."""

import contextlib
import fcntl
import os
import time
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.journal.side_files import beside

MARK_FILE_BYTES = 16384  # Allocated at the start, so that it can still be written on a full disk.

# `pumpedge status` holds the lock for an instant, so one refusal proves nothing.
_ATTEMPTS = 10
_RETRY_SECONDS = 0.05


def mark_path(journal: Path) -> Path:
    return beside(journal, "-mark")


def is_locked(journal: Path) -> bool:
    """Whether an agent is running on this journal."""
    try:
        with mark_path(journal).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


class JournalLock:
    """Holds the mark file open, as `descriptor`, and locked. Raises UserError if another does."""

    def __init__(self, journal: Path) -> None:
        self._journal = journal
        self.descriptor = self._open_locked()

    def reclaim(self) -> None:
        """Make and lock the mark file again, if it has been deleted."""
        if mark_path(self._journal).exists():
            return
        # If this fails, the next start finds no mark and begins a new stream.
        with contextlib.suppress(OSError, UserError):
            deleted = self.descriptor
            self.descriptor = self._open_locked()
            os.close(deleted)

    def release(self) -> None:
        os.close(self.descriptor)

    def _open_locked(self) -> int:
        descriptor = os.open(mark_path(self._journal), os.O_RDWR | os.O_CREAT, 0o644)
        if not _take_lock(descriptor):
            os.close(descriptor)
            raise UserError(f"{self._journal}: another agent is already running on this journal")

        with contextlib.suppress(OSError):  # The disk may be full already.
            size = os.fstat(descriptor).st_size
            padding = bytes(max(0, MARK_FILE_BYTES - size))
            os.pwrite(descriptor, padding, size)
        return descriptor


def _take_lock(descriptor: int) -> bool:
    """Lock an open file. Returns False if another process keeps it locked."""
    for _ in range(_ATTEMPTS):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_RETRY_SECONDS)
        else:
            return True
    return False

"""The lock that lets only one agent run on a journal. It is held on the mark file, NAME-mark.

A file can be locked on a read-only disk, but cannot be made there. So an agent that cannot write
the mark also locks that of the journal's stand-in, and every start looks at both.
"""

import contextlib
import fcntl
import os
import time
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.journal.disk_failure import is_lack_of_room, is_mistake
from pumpedge.journal.side_files import beside
from pumpedge.journal.stand_in import possible_stand_ins, prepare_stand_in

MARK_SUFFIX = "-mark"
MARK_FILE_BYTES = 16384  # Allocated at the start, so that it can still be written on a full disk.

# `pumpedge status` holds the lock for an instant, so one refusal proves nothing.
_ATTEMPTS = 10
_RETRY_SECONDS = 0.05


def mark_path(journal: Path) -> Path:
    return beside(journal, MARK_SUFFIX)


def is_locked(journal: Path) -> bool:
    """Whether an agent is running on this journal."""
    return find_held_stand_in(journal, MARK_SUFFIX) is not None or _is_held(mark_path(journal))


def hold_stand_in(journal: Path, suffix: str) -> int | None:
    """Open and lock a side file of the journal's stand-in. Returns None if there is no place."""
    stand_in = prepare_stand_in(journal)
    if stand_in is None:
        return None
    try:
        descriptor = os.open(beside(stand_in, suffix), os.O_RDWR | os.O_CREAT, 0o644)
    except OSError:
        return None
    return _locked(descriptor, journal)


def find_held_stand_in(journal: Path, suffix: str) -> Path | None:
    """The side file of a stand-in that a running agent holds, if there is one."""
    for stand_in in possible_stand_ins(journal):
        path = beside(stand_in, suffix)
        with contextlib.suppress(OSError):  # It may be another user's.
            if _is_held(path):
                return path
    return None


class JournalLock:
    """Holds the mark file open, as `descriptor`, and locked. Raises UserError if another does.

    `failure` is the disk's error if the mark could not be opened for writing at the start. The
    descriptor is then read-only, or None, until `reclaim` succeeds. A mistake raises OSError.
    """

    def __init__(self, journal: Path) -> None:
        self.descriptor: int | None = None
        self.failure: OSError | None = None
        self._journal = journal
        self._is_writable = False
        self._stand_in_descriptor: int | None = None

        if find_held_stand_in(journal, MARK_SUFFIX):
            raise _another_agent(journal)
        try:
            self._open_for_writing()
        except OSError as error:
            if is_mistake(error, journal):
                raise
            self.failure = error
            self._lock_without_writing()

    def reclaim(self) -> None:
        """Hold the mark that the disk has now, and prove that the disk takes writes, or is full.

        Raises OSError, or UserError if another agent has taken the mark.
        """
        try:
            self._open_for_writing()
            self._try_writing()
        except OSError:
            self._hold_stand_in()  # The mark may have gone with its disk.
            raise

    def release(self) -> None:
        self._close_mark()
        if self._stand_in_descriptor is not None:
            os.close(self._stand_in_descriptor)

    def _open_for_writing(self) -> None:
        self._journal.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(mark_path(self._journal), os.O_RDWR | os.O_CREAT, 0o644)
        if self._is_writable and _is_same(self.descriptor, descriptor):
            os.close(descriptor)
            return

        self._close_mark()
        self.descriptor = _locked(descriptor, self._journal)
        self._is_writable = True
        with contextlib.suppress(OSError):  # The disk may be full already.
            size = os.fstat(descriptor).st_size
            padding = bytes(max(0, MARK_FILE_BYTES - size))
            os.pwrite(descriptor, padding, size)

    def _try_writing(self) -> None:
        """Write the mark's first byte over itself. Raises OSError, unless for lack of room."""
        assert self.descriptor is not None
        try:
            first_byte = os.pread(self.descriptor, 1, 0) or b"\0"
            os.pwrite(self.descriptor, first_byte, 0)
            os.fsync(self.descriptor)
        except OSError as error:
            if not is_lack_of_room(error):
                raise

    def _lock_without_writing(self) -> None:
        with contextlib.suppress(OSError):  # There may be no mark.
            descriptor = os.open(mark_path(self._journal), os.O_RDONLY)
            self.descriptor = _locked(descriptor, self._journal)
        self._hold_stand_in()

    def _hold_stand_in(self) -> None:
        if self._stand_in_descriptor is None:
            self._stand_in_descriptor = hold_stand_in(self._journal, MARK_SUFFIX)

    def _close_mark(self) -> None:
        if self.descriptor is not None:
            with contextlib.suppress(OSError):  # A failing disk may report its error even here.
                os.close(self.descriptor)
        self.descriptor = None


def _is_same(old_descriptor: int | None, new_descriptor: int) -> bool:
    if old_descriptor is None:
        return False
    try:
        return os.path.sameopenfile(old_descriptor, new_descriptor)
    except OSError:  # The old one's disk has gone.
        return False


def _is_held(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


def _locked(descriptor: int, journal: Path) -> int:
    """Lock an open file, and return its descriptor. If another keeps it locked, close and raise."""
    for _ in range(_ATTEMPTS):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_RETRY_SECONDS)
        else:
            return descriptor
    os.close(descriptor)
    raise _another_agent(journal)


def _another_agent(journal: Path) -> UserError:
    return UserError(f"{journal}: another agent is already running on this journal")

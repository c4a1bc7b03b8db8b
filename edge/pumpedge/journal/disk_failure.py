"""Telling a disk that has failed from a journal that was given a wrong place.

A mistake stops the agent's start, while somebody is there to mend it. That is a wrong path, or a
place that is closed to this user and has no journal of this user's. Any other error is the disk's,
and the agent measures and publishes in spite of it.
"""

import errno
import os
from pathlib import Path

from pumpedge.errors import is_barred_to_service
from pumpedge.journal.side_files import beside

_WRONG_PATH = (
    errno.ENOENT,
    errno.EEXIST,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.EINVAL,
)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# These stop even a file that is open from being written. EPERM is that of an immutable file.
_REFUSALS = (errno.EROFS, errno.EIO, errno.EPERM)


def is_mistake(error: OSError, journal: Path) -> bool:
    """Whether an error in opening a journal is due to its path, or to who is running the agent."""
    if is_barred_to_service(error):
        # The unit may allow more folders than the usual one. A journal there suggests that it does.
        return not os.path.exists(journal)
    if error.errno == errno.EACCES:
        return not _is_this_users(journal)
    return error.errno in _WRONG_PATH


def _is_this_users(journal: Path) -> bool:
    try:
        return journal.stat().st_uid == os.geteuid()
    except OSError:
        return False


def is_lack_of_room(error: OSError) -> bool:
    return error.errno in _NO_ROOM


def find_refusal(journal: Path) -> OSError | None:
    """The error with which the disk of an open journal refuses all writes, if it does.

    Nothing is written. It tries the write-ahead log, since to close any other of SQLite's files
    would release this process's locks on it.
    """
    try:
        descriptor = os.open(beside(journal, "-wal"), os.O_WRONLY)
        try:
            os.pwrite(descriptor, b"", 0)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno in _REFUSALS:
            return error
    return None


def describe_failure(error: OSError) -> str:
    """The words for the status and the log."""
    if is_barred_to_service(error):
        return "the disk is read-only, or the service may not write in that folder"
    if error.errno == errno.EROFS:
        return "the disk is read-only"
    if isinstance(error, PermissionError):
        return f"its files are read-only: {error.strerror}"
    return f"the disk fails: {error.strerror}"

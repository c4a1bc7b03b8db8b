"""Telling a disk that has failed from a journal that was given a wrong place.

A mistake of the path or of permissions stops the agent's start, while somebody is there to mend it.
Any other error is the disk's, and the agent measures and publishes in spite of it.
"""

import errno
import os
from pathlib import Path

from pumpedge.errors import is_barred_to_service

_MISTAKES = (
    errno.EACCES,
    errno.EPERM,
    errno.ENOENT,
    errno.EEXIST,
    errno.ENOTDIR,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.EINVAL,
)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_mistake(error: OSError, journal: Path) -> bool:
    """Whether an error in opening a journal is due to its path or its permissions."""
    if is_barred_to_service(error):
        # The unit may allow more folders than the usual one. A journal there suggests that it does.
        return not os.path.exists(journal)
    return error.errno in _MISTAKES


def is_lack_of_room(error: OSError) -> bool:
    return error.errno in _NO_ROOM


def describe_failure(error: OSError) -> str:
    """The words for the status and the log."""
    if is_barred_to_service(error):
        return "the disk is read-only, or the service may not write in that folder"
    if error.errno == errno.EROFS:
        return "the disk is read-only"
    return f"the disk fails: {error.strerror}"

"""The collector's MQTT client id, when the user gives none.

The broker keeps a session for each id. So the id is the same after a restart, and is different for
each collector that runs at the same time.
"""

import fcntl
import hashlib
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from pumpedge.history.locations import is_url


@contextmanager
def reserved_client_id(location: str, prefix: str) -> Iterator[str]:
    """Give the first id for this archive that no other process has, and hold it by a file lock."""
    digest = _digest(location, prefix)
    for number in count(1):
        client_id = f"pumpedge-collect-{digest}-{number}"
        path = Path(tempfile.gettempdir(), client_id)
        lock_file = os.open(path, os.O_CREAT | os.O_NOFOLLOW, 0o600)
        try:
            if _try_to_lock(lock_file):
                yield client_id
                return
        finally:
            os.close(lock_file)


def _digest(location: str, prefix: str) -> str:
    """Return a short hash of the machine, the user, the topics and the archive."""
    archive = location if is_url(location) else str(Path(location).resolve())
    _, _, without_credentials = archive.rpartition("@")
    words = f"{socket.gethostname()} {os.getuid()} {prefix} {without_credentials}"
    return hashlib.sha256(words.encode()).hexdigest()[:10]


def _try_to_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True

"""A copy of the last record issued, kept outside the journal in the mark file, NAME-mark.

SQLite cannot tell that its write-ahead log was cut short: the journal just ends sooner. This copy
shows it. It is rewritten for every record but not synced, which spares the flash and is enough
after a kill.

A line vouches for its record only within the boot that issued the record. After a power cut it may
be stale, and after any boot the disk may be a restored image, whose next ids have long been used.

Under the service, the copy of a committed record goes only to NAME-live. That file is in memory,
which a kill spares too. Each file holds one line:

    CRC-32 of the rest | the boot id, or a word in its place | the record's id | its JSON
"""

import contextlib
import os
import zlib
from pathlib import Path
from typing import NamedTuple

from pumpedge.journal import boot
from pumpedge.journal.lock import JournalLock, mark_path
from pumpedge.journal.side_files import beside, link_to_memory
from pumpedge.journal.waiting import find_copies
from pumpedge.messages.encoding import parse_record

_LIVE_SUFFIX = "-live"

# These stand in the place of the boot id.
_ENDED = "ended"  # The record's stream is over, and the next one has no record yet.
_CLOSED = "closed"  # An earlier release stopped cleanly. Only the record can tell in which boot.
_SEE_LIVE = "live"  # The file in memory may have a later line, so this one cannot vouch.


class LastIssued(NamedTuple):
    row_id: int
    payload: str  # empty if the journal had no record yet
    is_certain: bool  # It was issued in this boot, and no later record can have been.


def read_last_issued(journal: Path) -> LastIssued | None:
    """The last record known to have been issued, even if the mark could not be written then."""
    marked = read_mark(journal)
    copies = find_copies(journal)
    row = copies[-1].contents.last_row if copies else None
    if row is None:
        return marked
    if marked and marked.is_certain and marked.row_id >= row.row_id:
        return marked
    return LastIssued(row.row_id, row.payload, is_certain=False)


def read_mark(journal: Path) -> LastIssued | None:
    """The last record that the mark knows of, or None if the mark is absent or damaged."""
    on_disk = _read_line(mark_path(journal))
    if on_disk is None:
        return None

    in_memory = _read_line(beside(journal, _LIVE_SUFFIX))
    if in_memory and in_memory.is_certain and in_memory.row_id >= on_disk.row_id:
        return in_memory
    return on_disk


def _read_line(path: Path) -> LastIssued | None:
    try:
        line, _, _ = path.read_bytes().partition(b"\n")
        checksum, content = line.split(b" ", 1)
        if int(checksum, 16) != zlib.crc32(content):
            return None
        boot_id, row_id, payload = content.decode().split(" ", 2)
    except (OSError, ValueError):
        return None
    return LastIssued(int(row_id), payload, is_certain=_is_of_this_boot(boot_id, payload))


def _is_of_this_boot(boot_id: str, payload: str) -> bool:
    if boot_id == _CLOSED and payload:
        return parse_record(payload).get("boot") == boot.short_boot_id()
    return boot_id == boot.read_boot_id()


def _write_line(descriptor: int, boot_id: str, row_id: int, payload: str, *, sync: bool) -> bool:
    """Write over the start of a file. Returns whether the whole line was written."""
    content = f"{boot_id} {row_id} {payload}".encode()
    line = b"%08x %s\n" % (zlib.crc32(content), content)
    try:
        written = os.pwrite(descriptor, line, 0)
        if sync:
            os.fsync(descriptor)
    except OSError:
        return False
    return written == len(line)


class LastIssuedWriter:
    """Keeps the copy up to date, through the descriptor that holds the journal's lock.

    While it `is_paused`, every write fails and the last run's line stays.
    """

    def __init__(self, journal: Path, lock: JournalLock) -> None:
        self.is_paused = False
        self._lock = lock
        self._boot_id = boot.read_boot_id()

        self._live_descriptor: int | None = None
        link = link_to_memory(journal, _LIVE_SUFFIX)
        if link:
            with contextlib.suppress(OSError):
                self._live_descriptor = os.open(link, os.O_WRONLY | os.O_CREAT, 0o644)

        self._boot_id_on_disk = self._boot_id if self._live_descriptor is None else _SEE_LIVE
        self._is_disk_line_stale = False  # The last attempt to write it failed.

    def write_at_start(self, row_id: int, payload: str, *, stream_continues: bool) -> bool:
        """Replace the last run's line, and sync it. Returns whether that could be done."""
        if not stream_continues:  # A restart before the next record must not take it up again.
            self._write_in_memory(_ENDED, row_id, payload)
            return self._write_on_disk(_ENDED, row_id, payload, sync=True)

        self._write_in_memory(self._boot_id, row_id, payload)
        return self._write_on_disk(self._boot_id_on_disk, row_id, payload, sync=True)

    def write(self, row_id: int, payload: str, *, is_committed: bool) -> bool:
        """Note a new record. Returns whether that could be done."""
        is_in_memory = self._write_in_memory(self._boot_id, row_id, payload)
        if is_in_memory and is_committed and not self._is_disk_line_stale:
            return True
        return self._write_on_disk(self._boot_id_on_disk, row_id, payload, sync=False)

    def write_at_close(self, row_id: int, payload: str) -> None:
        """Vouch that this record is the last, even if the file in memory is then removed."""
        self._write_in_memory(self._boot_id, row_id, payload)
        self._write_on_disk(self._boot_id, row_id, payload, sync=True)

    def close(self) -> None:
        if self._live_descriptor is not None:
            os.close(self._live_descriptor)

    def _write_on_disk(self, boot_id: str, row_id: int, payload: str, *, sync: bool) -> bool:
        descriptor = self._lock.descriptor
        if descriptor is None or self.is_paused:
            return False
        is_written = _write_line(descriptor, boot_id, row_id, payload, sync=sync)
        self._is_disk_line_stale = not is_written
        return is_written

    def _write_in_memory(self, boot_id: str, row_id: int, payload: str) -> bool:
        if self._live_descriptor is None or self.is_paused:
            return False
        if _write_line(self._live_descriptor, boot_id, row_id, payload, sync=False):
            return True
        with contextlib.suppress(OSError):  # An older line must not pass for the last.
            os.ftruncate(self._live_descriptor, 0)
        return False

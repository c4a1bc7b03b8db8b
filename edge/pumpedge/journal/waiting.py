"""The records that wait in memory, because the journal's file could not be written.

They are copied, with the notes, to a store at the journal's stand-in. A restart within the boot
then loses neither them, the totals nor the account of what was delivered. The copy is only a help:
no failure of it is raised, and no record's id depends on it.

The service and each user have a stand-in of their own. A run takes up only its own.
"""

import logging
import os
import sqlite3
import time
from collections import deque
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge.journal.codec import Damaged, block_start
from pumpedge.journal.notes import Notes, WaitingNote
from pumpedge.journal.repair import delete_database
from pumpedge.journal.stand_in import own_stand_in, possible_stand_ins, prepare_stand_in
from pumpedge.journal.store import Contents, JournalRow, Store, Unavailable
from pumpedge.journal.streams import Stream

log = logging.getLogger(__name__)

_FAILURES = (Unavailable, Damaged, UserError, OSError, sqlite3.Error)


class Copy(NamedTuple):
    """What a stand-in holds. Its own `note` has been taken out of the notes in `contents`."""

    stand_in: Path
    contents: Contents
    note: WaitingNote


def find_copies(journal: Path) -> list[Copy]:
    """Every copy of a journal's waiting records that can be read. The latest comes last."""
    copies = []
    for stand_in in possible_stand_ins(journal):
        with suppress(*_FAILURES), closing(Store(stand_in, writable=False)) as store:
            copies.append(_read_copy(stand_in, store))
    return sorted(copies, key=lambda copy: copy.note["copied_at"])


def _read_copy(stand_in: Path, store: Store) -> Copy:
    contents = store.contents()
    if "waiting" not in contents.notes:
        raise Unavailable("it is still empty")
    return Copy(stand_in, contents, note=contents.notes.pop("waiting"))


class WaitingRecords:
    """`rows` are in the order of their ids.

    `first_id` is that of the first record to have waited, even if it has since given up its place.
    The journal's file is to be asked only for the ids below it. It is None while nothing waits.
    """

    def __init__(self, journal: Path) -> None:
        self.rows: deque[JournalRow] = deque()
        self.first_id: int | None = None
        self._journal = journal
        self._store: Store | None = None
        self._last_copied_id = 0

    def load(self) -> Copy | None:
        """Take up the records that the last run left waiting, and return their copy."""
        stand_in = own_stand_in(self._journal)
        self._warn_of_copies_other_than(stand_in)
        if stand_in is None or not os.path.exists(stand_in):
            return None
        try:
            with closing(Store(stand_in, writable=False)) as store:
                copy = _read_copy(stand_in, store)
                self.rows.extend(store.read(0, store.last_id(), limit=None))
        except _FAILURES as error:
            log.error("journal: any records that waited in memory are lost: %s", error)
            self._delete_copy()
            return None

        self.first_id = copy.note["first_id"]
        return copy

    def _warn_of_copies_other_than(self, stand_in: Path | None) -> None:
        for copy in find_copies(self._journal):
            if copy.stand_in != stand_in:
                log.warning(
                    "journal: another user's run has left records in memory; "
                    "if they were not delivered, export %s",
                    copy.stand_in,
                )

    def add(self, row: JournalRow) -> None:
        if self.first_id is None:
            self.first_id = row.row_id
        self.rows.append(row)

    def can_follow(self, last_stored: JournalRow | None) -> bool:
        """Whether the rows can be written to a file that ends so, and replace no other record."""
        if last_stored is None or self.first_id is None:
            return True
        # A commit that was reported as failed may have reached the file all the same.
        return last_stored.row_id < self.first_id or last_stored in self.rows

    def save(self, notes: Notes, streams: list[Stream]) -> None:
        """Bring the copy up to date, if any record waits."""
        if self.first_id is None:
            return
        if self._store is None:
            self._store = self._open_copy()
        if self._store is None:
            return

        new_rows = [row for row in self.rows if row.row_id > self._last_copied_id]
        drop_below = block_start(self.rows[0].row_id)
        note: WaitingNote = {
            "first_id": self.first_id,
            "known_streams": [stream.name for stream in streams],
            "copied_at": time.monotonic(),
        }
        with suppress(*_FAILURES):
            self._store.write(new_rows, notes | {"waiting": note}, drop_below)
            self._last_copied_id = self.rows[-1].row_id

    def clear(self) -> None:
        """Forget the rows, and delete their copy."""
        if self.first_id is None:
            return
        self.rows.clear()
        self.first_id = None
        self.close()
        self._delete_copy()

    def close(self) -> None:
        if self._store:
            self._store.close()
        self._store = None
        self._last_copied_id = 0

    def _open_copy(self) -> Store | None:
        stand_in = prepare_stand_in(self._journal)
        try:
            return Store(stand_in, writable=True) if stand_in else None
        except _FAILURES:
            return None

    def _delete_copy(self) -> None:
        if stand_in := own_stand_in(self._journal):
            with suppress(OSError):
                delete_database(stand_in)

"""The running agent's journal: numbering, committing and reading records, within a cap.

Invariant: a record reaches the uplinks only after its commit, or after the commit has failed. Then
it waits in memory, and the failure shows in `trouble`.

The polling thread appends, and the uplinks' threads read. One mutex guards both, and is never held
across the network or a rebuild.
"""

import contextlib
import sqlite3
import threading
from collections.abc import Iterable
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from pumpedge.errors import UserError, advice
from pumpedge.journal.codec import Damaged
from pumpedge.journal.last_issued import LastIssuedWriter, read_mark
from pumpedge.journal.lock import JournalLock
from pumpedge.journal.notes import Notes
from pumpedge.journal.recovery import recover
from pumpedge.journal.room import cut_for_cap, cut_for_full_disk
from pumpedge.journal.store import JournalRow, Store, Unavailable
from pumpedge.journal.store_keeper import StoreKeeper
from pumpedge.journal.streams import Stream, new_stream, without_ids_below
from pumpedge.journal.waiting import WaitingRecords
from pumpedge.messages.encoding import parse_record, to_json
from pumpedge.messages.records import Measurement, Record

MAX_WAITING = 2000  # records held in memory while the file cannot be written


class Entry(NamedTuple):
    """A record that this run has made."""

    row_id: int
    payload: str  # the record's JSON
    record: Record
    made_at: float  # seconds, by the monotonic clock

    @property
    def row(self) -> JournalRow:
        return JournalRow(self.row_id, self.payload)


class Journal:
    """Opens or makes a station's journal, and locks it. Raises UserError if it cannot."""

    notes: Notes
    last_id: int  # the highest ever issued
    previous: Record | None  # the last record of the last run

    def __init__(self, path: Path, station: str, max_megabytes: float) -> None:
        self.max_megabytes = max_megabytes
        self.latest: Entry | None = None  # the newest record of this run
        self.reopenings = 0  # When this changes, older records may have come back into reach.
        self._path = path
        self._mutex = threading.RLock()
        self._waiting = WaitingRecords(path)
        try:
            self._open(station)
        except OSError as error:
            cure = advice(error) or "choose another with record.journal"
            raise UserError(
                f"{path}: cannot keep a journal there: {error.strerror}; {cure}"
            ) from None
        except (Unavailable, Damaged, sqlite3.Error) as error:
            raise UserError(f"{path}: cannot be opened, and is left as it is: {error}") from None

    def _open(self, station: str) -> None:
        self._file_lock = JournalLock(self._path)
        self._last_issued = LastIssuedWriter(self._path, self._file_lock)
        self._keeper = StoreKeeper(
            self._path, self._file_lock, self._mutex, self._is_as_left, self._on_reopened
        )
        try:
            self._resume(station)
        except BaseException:
            self._release_files()
            raise

    def _resume(self, station: str) -> None:
        """Carry on from where the last run ended."""
        recovered = recover(self._path, station, self._waiting, self._file_lock.failure)
        self._keeper.store = recovered.file.store
        self._keeper.report(recovered.file.trouble)
        self._streams = recovered.contents.streams
        self._delivery = recovered.delivery
        self.notes = recovered.contents.notes
        self.last_id = recovered.last_id

        payload = recovered.last_payload
        self.previous = parse_record(payload) if payload else None

        # Until the file has been read, this run's ids may be those of other records in it.
        self._last_issued.is_paused = not recovered.file.was_read
        self._mark_has_this_stream = self._last_issued.write_at_start(
            self.last_id, payload or "", stream_continues=recovered.stream_continues
        )
        if not (self._mark_has_this_stream and recovered.stream_continues):
            self._start_new_stream()

        if self._keeper.store is None:
            self._keeper.reopen_in_background()
        elif self._waiting.rows:
            with self._mutex:
                self._write_waiting()

    def _start_new_stream(self) -> None:
        self._streams.append(new_stream(after_id=self.last_id))
        self._mark_has_this_stream = False

    @property
    def trouble(self) -> str | None:
        """Why the file cannot be written, or None while it can."""
        return self._keeper.trouble

    @property
    def backlog(self) -> int:
        """How many records the broker has yet to acknowledge."""
        with self._mutex:
            return len(self._delivery.owed)

    @property
    def dropped(self) -> int:
        """How many records have ever been lost before they were delivered."""
        return self._delivery.dropped

    def streams(self) -> list[Stream]:
        """The streams that are held, oldest first. The last is the current one."""
        with self._mutex:
            return list(self._streams)

    def append(self, measurement: Measurement, time: str) -> None:
        """Make a measurement into a record with a number and a time, and commit it."""
        with self._mutex:
            entry = self._numbered(measurement, time)
            is_committed = False
            if not self._waiting.rows:  # Otherwise it must take its turn.
                is_committed = self._write([entry.row])

            if self._last_issued.write(entry.row_id, entry.payload, is_committed=is_committed):
                self._mark_has_this_stream = True
            elif self._mark_has_this_stream and not is_committed:
                # Neither file knows of this seq, so the next start would issue it again.
                # Its id is passed over too, since a commit that failed may yet be in the file.
                self.last_id = entry.row_id
                self._start_new_stream()
                entry = self._numbered(measurement, time)

            self.last_id = entry.row_id
            self._streams[-1] = self._streams[-1]._replace(last=entry.record["seq"])
            self._delivery.owed.append(entry.row_id, entry.row_id)
            self.latest = entry
            if not is_committed:
                self._keep_waiting(entry.row)

    def _numbered(self, measurement: Measurement, time: str) -> Entry:
        row_id = self.last_id + 1
        stream = self._streams[-1]
        record: Record = {
            "v": measurement["v"],  # These two are named here so that they come first in the text.
            "station": measurement["station"],
            "stream": stream.name,
            "seq": row_id - stream.base,
            "time": time,
            **measurement,
        }
        return Entry(row_id, to_json(record), record, made_at=monotonic())

    def _keep_waiting(self, row: JournalRow) -> None:
        self._waiting.add(row)
        while len(self._waiting.rows) > MAX_WAITING:
            oldest = self._waiting.rows.popleft()
            self._delivery.lose(oldest.row_id, oldest.row_id)
        self._write_waiting()

    def _write_waiting(self) -> None:
        """Commit the waiting rows and the notes, or else save both in memory."""
        self._delivery.save_next_time()
        if self._write(self._waiting.rows) or self._keeper.write(self._make_room_for_waiting):
            self._waiting.clear()
            self._keeper.report(None)
        else:
            notes = self.notes | self._delivery.notes(self.last_id, drop_below=None)
            self._waiting.save(notes, self._streams)

    def _write(self, rows: Iterable[JournalRow]) -> bool:
        """Commit rows, within the cap. Returns whether that could be done."""

        def transaction(store: Store) -> None:
            cut = cut_for_cap(store, self._streams[0].first_id, self.last_id, self.max_megabytes)
            self._commit(store, rows, drop_below=cut)

        return self._keeper.write(transaction)

    def _make_room_for_waiting(self, store: Store) -> None:
        """Commit the waiting rows into room that the file already has, as on a full disk."""
        with contextlib.suppress(Unavailable):
            store.checkpoint()
        first_unwritten_id = self._waiting.first_id or self.last_id
        cut = cut_for_full_disk(self._streams[0].first_id, first_unwritten_id, self._delivery.owed)
        self._commit(store, self._waiting.rows, drop_below=cut)

    def _commit(self, store: Store, rows: Iterable[JournalRow], drop_below: int | None) -> None:
        """Write rows in one transaction, with the notes if they are due."""
        if drop_below is None and not self._delivery.is_save_due:
            store.write(rows)
            return

        notes = self.notes | self._delivery.notes(self.last_id, drop_below)
        store.write(rows, notes, drop_below)
        self._delivery.saved()
        if drop_below is not None:
            self._delivery.lose(0, drop_below - 1)
            self._streams = without_ids_below(self._streams, drop_below)

    def _is_as_left(self, last_stored: JournalRow | None) -> bool:
        """Whether a file that ends so has only records that this run knows of."""
        if last_stored and last_stored.row_id > self.last_id:
            return False
        return self._waiting.can_follow(last_stored)

    def _on_reopened(self) -> None:
        self.reopenings += 1
        self._last_issued.is_paused = False
        self._write_waiting()

    def read(self, first: int, last: int, limit: int) -> list[JournalRow] | None:
        """Up to `limit` records with ids from `first` to `last`.

        Returns None while the file that may hold them is unavailable.
        """
        with self._mutex:
            if self.latest and first == self.latest.row_id <= last:
                return [self.latest.row]

            if first <= self._last_stored_id:
                stored = self._keeper.read(first, min(last, self._last_stored_id), limit)
                if stored is None:
                    return None
                if stored:
                    return stored

            waiting = [row for row in self._waiting.rows if first <= row.row_id <= last]
            return waiting[:limit]

    @property
    def _last_stored_id(self) -> int:
        """The highest id for which the file is to be asked."""
        first_waiting_id = self._waiting.first_id
        return self.last_id if first_waiting_id is None else first_waiting_id - 1

    def owed_after(self, position: int, limit: int) -> list[JournalRow]:
        """Up to `limit` undelivered records with ids above `position`, that can be read now."""
        with self._mutex:
            while span := self._delivery.owed.after(position):
                first, last = span
                rows = self.read(first, last, limit)
                if rows:
                    self._lose_holes(first, rows)
                    return rows
                if rows is not None:  # Damage has taken the whole span.
                    self._delivery.lose(first, last)
                elif self._waiting.rows:
                    position = self._last_stored_id  # Those in memory can still go.
                else:
                    break
            return []

    def _lose_holes(self, first: int, rows: list[JournalRow]) -> None:
        """Count as dropped the ids from `first` on that damage has left missing among `rows`."""
        expected = first
        for row in rows:
            self._delivery.lose(expected, row.row_id - 1)
            expected = row.row_id + 1

    def delivered(self, first: int, last: int) -> None:
        """Note that the broker has acknowledged the ids from `first` to `last`."""
        with self._mutex:
            self._delivery.delivered(first, last)

    def note(self, changes: Notes, *, urgent: bool = True) -> None:
        """Change `notes`. They are saved with the next record if `urgent`, or else soon after."""
        with self._mutex:
            if changes.items() <= self.notes.items():  # They are all there already.
                return
            self.notes = self.notes | changes
            if urgent:
                self._delivery.save_next_time()
            else:
                self._delivery.count_change()

    def save_notes(self) -> None:
        """Save an urgent note at once, so that a kill cannot undo it."""
        with self._mutex:
            if self._delivery.is_save_due:
                self._write_waiting()

    def close(self) -> None:
        with self._mutex:
            if self._keeper.is_closed:
                return
            self._keeper.stop_reopening()
            self._write_waiting()

            issued = read_mark(self._path)
            has_record = self._streams[-1].last > 0
            if has_record and issued and issued.row_id == self.last_id:
                self._last_issued.write_at_close(issued.row_id, issued.payload)
            self._release_files()

    def _release_files(self) -> None:
        self._keeper.close()
        self._waiting.close()
        self._last_issued.close()
        self._file_lock.release()

"""The running agent's journal: numbering, committing, capping and tracking delivery.

Invariants:
- A record reaches the uplinks only after its commit, or after the commit has failed. Then it
  waits in memory, and the failure shows in `trouble`.
- A stream carries on after a start only if the mark proves that its next seq was never issued.
- A record leaves `owed` when the broker acknowledges it, or else is counted in `dropped`.

The polling thread appends; uplink threads read. One lock guards both, and is never held across
the network or a rebuild.
"""

import contextlib
import json
import logging
import os
import threading
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from pumpedge.core.hints import Table
from pumpedge.errors import UserError
from pumpedge.journal import salvage
from pumpedge.journal.codec import BLOCK, Damaged, block_start
from pumpedge.journal.mark import Mark, last_issued
from pumpedge.journal.ranges import Ranges, owed_in
from pumpedge.journal.store import PAGE_SIZE, WAL_PAGES, Store, Stream, Unavailable
from pumpedge.records import to_json

log = logging.getLogger(__name__)

MAX_WAITING = 2000  # records held in memory while the file cannot be written
SAVE_AFTER_DELIVERIES = 16  # The notes cost a page; a kill repeats at most about this many.
REOPEN_SECONDS = 2.0
_RESERVE = (WAL_PAGES + 40) * PAGE_SIZE  # the log, its index, the mark and one block's growth


class Entry(NamedTuple):
    row_id: int
    payload: str
    record: Table
    made_at: float  # by the monotonic clock


class Journal:
    def __init__(self, path: Path, station: str, max_megabytes: float) -> None:
        self.max_megabytes = max_megabytes
        self.trouble: str | None = None
        self.latest: Entry | None = None  # the newest record of this run
        self.reopenings = 0  # When this changes, older records may have come back into reach.
        self._path = path
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._waiting: deque[tuple[int, str]] = deque()
        self._unsaved = 0
        self._store: Store | None = None
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._mark = Mark(path)
            try:
                self._start(station)
            except BaseException:
                self._release()
                raise
        except OSError as error:
            raise UserError(f"{path}: cannot keep a journal there: {error.strerror}") from None
        except (Unavailable, Damaged) as error:
            raise UserError(f"{path}: cannot open the journal: {error}") from None

    def _start(self, station: str) -> None:
        salvage.finish_rebuild(self._path)
        issued = last_issued(self._path) if self._path.exists() else None
        try:
            tail = self._load()
        except Damaged as error:
            self._close_store()
            salvage.rebuild(self._path, error)
            tail = self._load()
        self.last_id, payload = tail
        self._owed = owed_in(self._notes, self._first_id(), self.last_id)
        self.dropped: int = self._notes.get("dropped", 0)
        continues = issued is not None and issued.certain and issued[:2] == tail
        if issued and issued.row_id > self.last_id:
            log.error("journal: its last %d records are gone", issued.row_id - self.last_id)
            self._owed.append(max(self.last_id, self._notes.get("through", 0)) + 1, issued.row_id)
            self._lose(self.last_id + 1, issued.row_id)
            self.last_id, payload = issued[:2]
        elif issued and issued.certain and issued.row_id == self.last_id - 1:
            continues = True  # killed between the commit and the mark
        self.previous: Table | None = json.loads(payload) if payload else None
        if self.previous and self.previous["station"] != station:
            raise UserError(
                f"{self._path}: this is the journal of {self.previous['station']}, not {station}; "
                "give record.journal a new path, and `export` any backlog from this one"
            )
        self.last_id = max(self.last_id, self._notes.get("through", 0))
        marked = self._mark.write(self.last_id, payload, sync=True)
        self._stream_is_marked = True
        if not (continues and marked and self._streams and self._at_end_of_stream()):
            self._new_stream()
        if self._store is None:
            self._reopen_later(None)

    def _at_end_of_stream(self) -> bool:
        return self._streams[-1].base + self._streams[-1].last == self.last_id

    def _load(self) -> tuple[int, str]:
        """Open the file and read its notes and streams. Returns its last id and payload."""
        self._notes: Table = {}
        self._streams: list[Stream] = []
        with contextlib.ExitStack() as stack:
            try:
                store = self._store = Store(self._path, writable=True)
            except Unavailable as error:
                if self._path.exists() and not os.access(self._path, os.R_OK | os.W_OK):
                    raise
                self._report(str(error))
                if not self._path.exists() or self._path.stat().st_size <= PAGE_SIZE:
                    return 0, ""
                store = stack.enter_context(contextlib.closing(Store(self._path, writable=False)))
            self._notes, self._streams = store.notes(), store.streams()
            last = store.last_id()
            return store.read(last, last)[0] if last else (0, "")

    def _new_stream(self) -> None:
        self._streams.append(Stream(os.urandom(4).hex(), self.last_id, 1, 0))
        self._stream_is_marked = False

    def _first_id(self) -> int:
        return self._streams[0].base + self._streams[0].first if self._streams else 0

    def streams(self) -> list[Stream]:
        """What is held, oldest first. The last is the current stream."""
        with self._lock:
            return list(self._streams)

    @property
    def backlog(self) -> int:
        with self._lock:
            return len(self._owed)

    def append(self, record: Table, time: str) -> None:
        """Number a record of the core's, and commit it."""
        with self._lock:
            entry = self._numbered(record, time)
            committed = not self._waiting and self._write([entry[:2]])
            if self._mark.write(entry.row_id, entry.payload):
                self._stream_is_marked = True
            elif self._stream_is_marked and not committed:
                # Neither file knows of this seq, so the next start would issue it again.
                self._new_stream()
                entry = self._numbered(record, time)
            self.last_id = entry.row_id
            self._streams[-1] = self._streams[-1]._replace(last=entry.record["seq"])
            self._owed.append(entry.row_id, entry.row_id)
            self.latest = entry
            if not committed:
                self._keep_waiting(entry)

    def _numbered(self, record: Table, time: str) -> Entry:
        row_id, stream = self.last_id + 1, self._streams[-1]
        head = {"v": None, "station": None, "stream": stream.name, "seq": row_id - stream.base}
        whole = head | {"time": time} | record
        return Entry(row_id, to_json(whole), whole, monotonic())

    def _keep_waiting(self, entry: Entry) -> None:
        self._waiting.append(entry[:2])
        if len(self._waiting) > MAX_WAITING:
            oldest = self._waiting.popleft()[0]
            self._lose(oldest, oldest)
        self._write_waiting()

    def _write_waiting(self) -> None:
        if self._write(self._waiting) or self._write(self._waiting, make_room=True):
            self._waiting.clear()
            self._report(None)

    def _write(self, records: Iterable[tuple[int, str]], *, make_room: bool = False) -> bool:
        """One transaction, with whatever deletion the cap or a full disk calls for."""
        if self._store is None:
            return False
        try:
            if not os.access(self._path, os.F_OK):
                salvage.restore(self._store, self._path)
                self._mark.reclaim()
                self._reopen_later(None)
                return False
            cut = self._delivered_block() if make_room else self._over_cap(self._store)
            notes = (
                self._notes_after(cut) if cut or self._unsaved >= SAVE_AFTER_DELIVERIES else None
            )
            if make_room:
                with contextlib.suppress(Unavailable):
                    self._store.checkpoint()
            self._store.write(records, notes, cut)
        except Unavailable as error:
            self._report(str(error))
            return False
        except Damaged as error:
            self._reopen_later(error)
            return False
        if notes:
            self._unsaved = 0
        if cut:
            self._forget_below(cut)
        return True

    def _over_cap(self, store: Store) -> int:
        """The id below which rows must go to keep within the cap, or 0."""
        if self.last_id % 8 or store.used_bytes() + _RESERVE <= self.max_megabytes * 1e6:
            return 0
        return min(block_start(self._first_id()) + BLOCK, block_start(self.last_id))

    def _delivered_block(self) -> int:
        """The id that ends the oldest block if all of it has been delivered, or 0."""
        cut = block_start(self._first_id()) + BLOCK
        first_owed = self._owed.after(0)
        in_memory = self._waiting[0][0] if self._waiting else self.last_id
        return cut if cut <= min(first_owed[0] if first_owed else cut, in_memory) else 0

    def _notes_after(self, cut: int) -> Table:
        owed = Ranges(self._owed.spans)
        dropped = self.dropped + owed.remove(0, cut - 1)
        return self._notes | {"owed": owed.spans, "through": self.last_id, "dropped": dropped}

    def _forget_below(self, cut: int) -> None:
        self._lose(0, cut - 1)
        *earlier, current = (s._replace(first=max(s.first, cut - s.base)) for s in self._streams)
        self._streams = [*(s for s in earlier if s.first <= s.last), current]

    def _lose(self, first: int, last: int) -> None:
        if count := self._owed.remove(first, last):
            if count > 1 or self.dropped % BLOCK == 0:
                log.error("journal: undelivered records dropped: %d so far", self.dropped + count)
            self.dropped += count
            self._unsaved = SAVE_AFTER_DELIVERIES

    def read(self, first: int, last: int, limit: int) -> list[tuple[int, str]] | None:
        """Up to `limit` ids and payloads. None while the file that may hold them is unavailable."""
        with self._lock:
            if self.latest and first == self.latest.row_id <= last:
                return [self.latest[:2]]
            rows: list[tuple[int, str]] = []
            if not self._waiting or first < self._waiting[0][0]:
                if self._store is None:
                    return None
                try:
                    rows = self._store.read(first, min(last, self.last_id), limit)
                except Damaged as error:
                    self._reopen_later(error)
                    return None
                except Unavailable:
                    return None
            return rows or [row for row in self._waiting if first <= row[0] <= last][:limit]

    def owed_after(self, position: int, limit: int) -> list[tuple[int, str]]:
        """The next undelivered records that can be read now."""
        with self._lock:
            while span := self._owed.after(position):
                rows = self.read(*span, limit)
                if rows is None:
                    if not self._waiting or position >= self._waiting[0][0] - 1:
                        break
                    position = self._waiting[0][0] - 1
                    continue
                expected = span[0]
                for row_id, _ in rows or [(span[1] + 1, "")]:
                    self._lose(expected, row_id - 1)  # holes that damage has left
                    expected = row_id + 1
                if rows:
                    return rows
            return []

    def delivered(self, first: int, last: int) -> None:
        with self._lock:
            self._unsaved += self._owed.remove(first, last)

    def note(self, key: str, default: Any = None) -> Any:
        return self._notes.get(key, default)

    def set_note(self, key: str, value: Any, *, urgent: bool = True) -> None:
        """Keep a value with the journal. It is saved with the next record, or soon after."""
        with self._lock:
            if self._notes.get(key) != value:
                self._notes[key] = value
                self._unsaved += SAVE_AFTER_DELIVERIES if urgent else 1

    def _report(self, trouble: str | None) -> None:
        if trouble and not self.trouble:
            log.error("journal: cannot write (%s); records are published from memory", trouble)
        elif self.trouble and not trouble:
            log.info("journal: writing again")
        self.trouble = trouble

    def _reopen_later(self, damage: Damaged | None) -> None:
        if damage:
            self._report(f"damaged: {damage}")
        self._close_store()
        threading.Thread(target=self._reopen, args=(damage,), name="journal", daemon=True).start()

    def _reopen(self, damage: Damaged | None) -> None:
        while not self._closed.is_set():
            try:
                if damage:
                    salvage.rebuild(self._path, damage)
                    damage = None
                store = Store(self._path, writable=True)
            except Damaged as error:
                damage = error
            except (Unavailable, OSError, UserError):
                pass  # Already reported, and the only cure is to try again.
            else:
                with self._lock:
                    if self._closed.is_set():
                        store.close()
                        return
                    self._store, self._unsaved = store, SAVE_AFTER_DELIVERIES
                    self.reopenings += 1
                    self._write_waiting()
                return
            self._closed.wait(REOPEN_SECONDS)

    def close(self) -> None:
        with self._lock:
            if self._closed.is_set():
                return
            self._closed.set()
            self._unsaved = SAVE_AFTER_DELIVERIES
            self._write_waiting()
            issued = last_issued(self._path)
            if issued and issued.row_id == self.last_id:
                self._mark.write(*issued[:2], sync=True, closed=True)
            self._release()

    def _release(self) -> None:
        self._close_store()
        self._mark.close()

    def _close_store(self) -> None:
        if self._store:
            self._store.close()
        self._store = None

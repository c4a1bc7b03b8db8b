"""One station's stored records, whether they are rows or are packed. Every query uses an index."""

import json
import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

from pumpedge.history.dated import Dated
from pumpedge.messages.records import Record
from pumpedge_tools.centre.database import Database
from pumpedge_tools.centre.messages import MAX_SEQ, check_record
from pumpedge_tools.centre.packs import Kept, unpack
from pumpedge_tools.centre.revised import Revised

COLUMNS = "stream, seq, time, guess, heard, payload"
INSERT = "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
PAGE = 2000  # records fetched at a time
_unpack = lru_cache(4)(unpack)


def record_of(row: Kept) -> Record:
    record: Record = json.loads(row.payload)
    return record


def dated(row: Kept) -> Dated:
    return Dated(record_of(row), row.placed, row.time is not None)


def mark_stale(database: Database, station: str, times: Iterable[float]) -> None:
    """The summaries around these times must be made again."""
    hours = sorted({(station, math.floor(time / 3600)) for time in times})
    database.write_many("INSERT INTO stale_hours VALUES (?, ?) ON CONFLICT DO NOTHING", hours)


class Rows:
    def __init__(self, database: Database, station: str, *, as_recorded: bool = False) -> None:
        self.database, self.station, self.as_recorded = database, station, as_recorded
        self._record = record_of if as_recorded else Revised(database, station).record

    def dated(self, row: Kept) -> Dated:
        """With the revisions in force."""
        return Dated(self._record(row), row.placed, row.time is not None)

    def _rows(self, condition: str, *values: object) -> list[Kept]:
        query = f"SELECT {COLUMNS} FROM records WHERE station = ? AND {condition}"
        return list(map(Kept._make, self.database.query(query, self.station, *values)))

    def _packed(self, condition: str, *values: object) -> list[Kept]:
        query = f"SELECT stream, first, content FROM packs WHERE station = ? AND {condition}"
        packs = self.database.query(query, self.station, *values)
        return [row for stream, first, blob in packs for row in _unpack(stream, first, bytes(blob))]

    def between(self, start: float, end: float) -> list[Kept]:
        """In the order of their streams and seqs."""
        # Rows first: one that is packed meanwhile is then seen twice, and not missed.
        found = [
            r
            for key in ("time", "guess")
            for r in self._rows(f"{key} >= ? AND {key} < ?", start, end)
        ]
        packed = self._packed("latest >= ? AND earliest < ?", start, end)
        found += [row for row in packed if start <= row.placed < end]
        return [row for _, row in sorted({row[:2]: row for row in found}.items())]

    def count(self, start: float, end: float, most: int) -> int:
        """Roughly, since a pack counts whole. Rows past `most` are not counted."""
        rows = "SELECT 1 FROM records WHERE station = ? AND time >= ? AND time < ? LIMIT ?"
        packs = "FROM packs WHERE station = ? AND latest >= ? AND earliest < ?"
        query, span = self.database.query, (self.station, start, end)
        packed = query(f"SELECT coalesce(sum(last - first + 1), 0) {packs}", *span)[0][0]
        return int(packed + query(f"SELECT count(*) FROM ({rows}) AS some_rows", *span, most)[0][0])

    def after(self, stream: str, seq: int, count: int = 1) -> list[Kept]:
        rows = self._rows(f"stream = ? AND seq > ? ORDER BY seq LIMIT {count}", stream, seq)
        if len(rows) < count or rows[-1].seq != seq + count:
            packs = "stream = ? AND last > ? AND first <= ? ORDER BY first LIMIT ?"
            reach = rows[-1].seq if len(rows) == count else MAX_SEQ
            packed = self._packed(packs, stream, seq, reach, 2)
            if len(packed) and count > 2:  # Beyond these two, other packs may lie between the rows.
                rows = [row for row in rows if row.seq < packed[-1].seq]
            rows += [row for row in packed if row.seq > seq]
        return sorted({row.seq: row for row in rows}.values(), key=lambda row: row.seq)[:count]

    def before(self, stream: str, seq: int, count: int = 1) -> list[Kept]:
        """The nearest first."""
        rows = self._rows(f"stream = ? AND seq < ? ORDER BY seq DESC LIMIT {count}", stream, seq)
        if len(rows) < count or rows[-1].seq != seq - count:
            packs = "stream = ? AND first < ? AND last >= ? ORDER BY first DESC LIMIT ?"
            packed = self._packed(packs, stream, seq, rows[-1].seq if len(rows) == count else 0, 2)
            if packed and count > 2:
                rows = [row for row in rows if row.seq > min(other.seq for other in packed)]
            rows += [row for row in packed if row.seq < seq]
        return sorted({row.seq: row for row in rows}.values(), key=lambda row: -row.seq)[:count]

    def backwards(self, stream: str, seq: int = MAX_SEQ + 1) -> Iterator[Kept]:
        """Those before `seq`."""
        count = 4
        while rows := self.before(stream, seq, count):
            yield from rows
            seq, count = rows[-1].seq, min(8 * count, PAGE)

    def forwards(self, stream: str, seq: int = 0) -> Iterator[Kept]:
        count = 4
        while rows := self.after(stream, seq, count):
            yield from rows
            seq, count = rows[-1].seq, min(8 * count, PAGE)

    def last_before(self, time: float, count: int = 1) -> list[Kept]:
        """By time, in any stream; the latest first."""
        found = []
        for key in ("time", "guess"):
            found += self._rows(f"{key} < ? ORDER BY {key} DESC LIMIT {count}", time)
        floor = max((row.placed for row in found), default=0.0)
        for where in ("latest >= ? AND earliest < ?", "latest < ? AND latest > ?"):
            values = (time, time if "earliest" in where else floor)
            packed = self._packed(f"{where} ORDER BY latest DESC LIMIT 1", *values)
            found += [row for row in packed if row.placed < time]
        return sorted(found, key=lambda row: (-row.placed, -row.seq))[:count]

    def first_from(self, time: float) -> Kept | None:
        found = [
            r
            for key in ("time", "guess")
            for r in self._rows(f"{key} >= ? ORDER BY {key} LIMIT 1", time)
        ]
        ceiling = min((row.placed for row in found), default=1e18)
        packed = self._packed(
            "latest >= ? AND earliest <= ? ORDER BY latest LIMIT 2", time, ceiling
        )
        found += [row for row in packed if row.placed >= time]
        return min(found, key=lambda row: (row.placed, row.seq), default=None)

    def move(self, moves: list[tuple[Kept, float | None, float | None]]) -> None:
        """Give rows of one stream a new time and guess."""
        if not moves:
            return
        stream, seqs = moves[0][0].stream, [row.seq for row, _, _ in moves]
        near = [*self.before(stream, min(seqs), 2), *self.after(stream, max(seqs), 2)]
        self._unpack(stream, min(seqs), max(seqs))
        self.database.write_many(
            "UPDATE records SET time = ?, guess = ? WHERE station = ? AND stream = ? AND seq = ?",
            [(time, guess, self.station, stream, row.seq) for row, time, guess in moves],
        )
        times = [time for row, new, guess in moves for time in (row.placed, new, guess)]
        mark_stale(self.database, self.station, filter(None, times + [row.placed for row in near]))

    def _unpack(self, stream: str, first: int, last: int) -> None:
        within = "stream = ? AND last >= ? AND first <= ?"
        rows = []
        for kept in self._packed(within, stream, first, last):
            row = check_record(self.station, kept.payload.encode())
            rows.append((*row[:3], kept.time, *row[4:9], kept.guess, None))
        if rows:
            self.database.write_many(INSERT, rows)
            delete = f"DELETE FROM packs WHERE station = ? AND {within}"
            self.database.query(delete, self.station, stream, first, last)

"""Reading records as the revisions in force have them."""

import bisect
import json
from functools import cached_property
from typing import NamedTuple

from pumpedge.core import uom
from pumpedge.history.timed_record import TimedRecord
from pumpedge.messages.records import Record
from pumpedge_tools.centre.checks.payloads import MAX_SEQ
from pumpedge_tools.centre.revisions.shifts import (
    COVERED,
    VOLUME,
    TotalsChange,
    unit_run_key,
    unit_volume_key,
)
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.store.stored_record import StoredRecord

PAGE_ROWS = 500

_IN_FORCE = "FROM revised WHERE station = ? AND own_shift IS NOT NULL"


class ChangeInForce(NamedTuple):
    time: float  # of the revised record
    change: TotalsChange


class _Row(NamedTuple):
    seq: int
    payload: str
    own_shift: str
    later_shift: str


class _Page(NamedTuple):
    """The rows in force that bear on some seqs of a stream, in order."""

    stream: str
    seqs: range
    rows: list[_Row]


def changes_in_force(
    database: Database, station: str, start: float, end: float
) -> list[ChangeInForce]:
    """Return what each revised record of a period changes in the interval after it."""
    sql = f"SELECT time, change {_IN_FORCE} AND time >= ? AND time < ?"
    rows = database.query(sql, station, start, end)
    return [ChangeInForce(time, json.loads(change)) for time, change in rows]


class RevisionReader:
    """Applies one station's revisions, or with `as_recorded` leaves them out.

    It caches what it reads, so make a new one for each request or transaction.
    """

    def __init__(self, database: Database, station: str, *, as_recorded: bool = False) -> None:
        self.as_recorded = as_recorded
        self._database = database
        self._station = station
        self._page: _Page | None = None

    def timed_record(self, stored: StoredRecord) -> TimedRecord:
        """Return a record at its best time, with its revised values and its totals shifted."""
        row = self._row_at_or_before(stored) if self._has_revisions else None
        if row is None:
            return stored.as_recorded()

        if row.seq == stored.seq:
            timed = stored._replace(payload=row.payload).as_recorded()
            shift = row.own_shift
        else:
            timed = stored.as_recorded()
            shift = row.later_shift
        _shift_totals(timed.record, json.loads(shift))
        return timed

    @cached_property
    def _has_revisions(self) -> bool:
        if self.as_recorded:
            return False
        return self._database.exists(f"SELECT 1 {_IN_FORCE}", self._station)

    def _row_at_or_before(self, stored: StoredRecord) -> _Row | None:
        page = self._page
        if page is None or page.stream != stored.stream or stored.seq not in page.seqs:
            page = self._read_page(stored.stream, stored.seq)
            self._page = page

        count_up_to_it = bisect.bisect(page.rows, stored.seq, key=lambda row: row.seq)
        return page.rows[count_up_to_it - 1] if count_up_to_it else None

    def _read_page(self, stream: str, seq: int) -> _Page:
        """Read the row that bears on `seq`, and those that follow it."""

        def select(condition: str) -> list[_Row]:
            sql = f"SELECT seq, payload, own_shift, later_shift {_IN_FORCE} AND stream = ?"
            return self._database.select(_Row, f"{sql} AND {condition}", self._station, stream, seq)

        earlier = select("seq <= ? ORDER BY seq DESC LIMIT 1")
        later = select(f"seq > ? ORDER BY seq LIMIT {PAGE_ROWS}")

        first_seq = earlier[0].seq if earlier else 0
        last_seq = later[-1].seq if len(later) == PAGE_ROWS else MAX_SEQ
        return _Page(stream, range(first_seq, last_seq + 1), earlier + later)


def _shift_totals(record: Record, shift: TotalsChange) -> None:
    """Add a shift to a record's running totals, in the record's own units and digits."""
    volume_uom = record["uom"]["volume"]

    def shifted_volume(volume: float, key: str) -> float:
        added = shift.get(key, 0) / uom.VOLUME[volume_uom]
        return round(volume + added, uom.DIGITS[volume_uom])

    record["volume"] = shifted_volume(record["volume"], VOLUME)
    if COVERED in shift and record.get("covered_seconds") is not None:
        record["covered_seconds"] = round(record["covered_seconds"] + shift[COVERED], 3)

    for unit_id, unit in record["units"].items():
        unit["volume"] = shifted_volume(unit["volume"], unit_volume_key(unit_id))
        if "run_seconds" in unit:
            unit["run_seconds"] += round(shift.get(unit_run_key(unit_id), 0))

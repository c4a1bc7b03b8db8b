"""Adding, listing and withdrawing a station's revisions. None is ever deleted.

A revision counts only once `made` is set, so one that was cut short is never seen.
"""

import json
import time
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge_tools.centre.checks.records import check_record
from pumpedge_tools.centre.revisions.shifts import TotalsChange, update_shifts
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.store.records import StoredRecordTable
from pumpedge_tools.centre.store.stale_hours import mark_stale

RECORDS_PER_TRANSACTION = 2000  # A running collector must not be held up for long.


class Revision(NamedTuple):
    """One revision of a station. Times are in seconds since 1970."""

    number: int
    made: float
    withdrawn: float | None
    earliest: float  # With `latest`, the period that was revised.
    latest: float
    reason: str
    inputs: str  # JSON: what it was computed from


class RevisedRecord(NamedTuple):
    time: float
    payload: str
    change: TotalsChange  # over the interval after it


class RevisedPeriod(NamedTuple):
    earliest: float
    latest: float


class _RevisedExtent(NamedTuple):
    stream: str
    first: int
    last: int


def list_revisions(database: Database, station: str) -> list[Revision]:
    """Return a station's revisions in order, with those that were withdrawn."""
    return database.select(
        Revision,
        "SELECT number, made, withdrawn, earliest, latest, reason, inputs FROM revisions "
        "WHERE station = ? AND made IS NOT NULL ORDER BY number",
        station,
    )


def revised_periods(
    database: Database, station: str, start: float, end: float
) -> list[RevisedPeriod]:
    """Return the period of each revision, standing or not, that overlaps this one."""
    return database.select(
        RevisedPeriod,
        "SELECT earliest, latest FROM revisions WHERE station = ? AND latest > ? AND earliest < ?",
        station,
        start,
        end,
    )


def add_revision(
    database: Database,
    station: str,
    records: Iterable[RevisedRecord],
    *,
    start: float,
    end: float,
    reason: str,
    inputs: str,
) -> int:
    """Store a revision of a period, in transactions of its own, and return its number."""
    with database.transaction():
        database.lock([station])
        number: int = database.value(
            "SELECT coalesce(max(number), 0) + 1 FROM revisions WHERE station = ?", station
        )
        database.query(
            "INSERT INTO revisions (station, number, earliest, latest, reason, inputs) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            station,
            number,
            start,
            end,
            reason,
            inputs,
        )

    remaining = iter(records)
    while batch := list(islice(remaining, RECORDS_PER_TRANSACTION)):
        _insert_revised_records(database, station, number, batch)

    with database.transaction():
        database.lock([station])
        update = "UPDATE revisions SET made = ? WHERE station = ? AND number = ?"
        database.query(update, time.time(), station, number)
        _update_shifts_and_mark_stale(database, station, number)
    return number


def withdraw_revision(database: Database, station: str, number: int) -> None:
    """Take a revision out of force, in a transaction of its own."""
    if number not in _standing_numbers(database, station):
        raise UserError(f"{database.name}: {station} has no revision {number} that stands")

    with database.transaction():
        database.lock([station])
        update = "UPDATE revisions SET withdrawn = ? WHERE station = ? AND number = ?"
        database.query(update, time.time(), station, number)
        _update_shifts_and_mark_stale(database, station, number)


def _standing_numbers(database: Database, station: str) -> set[int]:
    revisions = list_revisions(database, station)
    return {revision.number for revision in revisions if revision.withdrawn is None}


def _insert_revised_records(
    database: Database, station: str, number: int, batch: list[RevisedRecord]
) -> None:
    rows = []
    for revised in batch:
        record = check_record(station, revised.payload.encode())
        rows.append(
            (
                station,
                record.stream,
                record.seq,
                number,
                revised.time,
                record.discharge,
                record.headwater,
                record.tailwater,
                revised.payload,
                json.dumps(revised.change),
            )
        )

    with database.transaction():
        database.write_many(
            "INSERT INTO revised (station, stream, seq, revision, time, "
            "discharge, headwater, tailwater, payload, change) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            rows,
        )


def _update_shifts_and_mark_stale(database: Database, station: str, number: int) -> None:
    """Update the shifts and mark the hours stale, where a revision has come into force or left."""
    standing = _standing_numbers(database, station)
    extents = database.select(
        _RevisedExtent,
        "SELECT stream, min(seq) AS first, max(seq) AS last FROM revised "
        "WHERE station = ? AND revision = ? GROUP BY stream",
        station,
        number,
    )
    for extent in extents:
        update_shifts(database, station, extent.stream, standing)
        mark_stale(database, station, _times_touched(StoredRecordTable(database, station), extent))


def _times_touched(table: StoredRecordTable, extent: _RevisedExtent) -> list[float]:
    """Return the times of the revised records, and of the one that ends their last interval."""
    times = []
    for stored in table.forwards(extent.stream, extent.first - 1):
        times.append(stored.placed)
        if stored.seq > extent.last:
            break
    return times

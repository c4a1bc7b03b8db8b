"""The table `conflicts`: records that contradict those stored, and that are kept apart."""

import zlib

from pumpedge_tools.centre.checks.records import IncomingRecord
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.store.stale_hours import mark_stale


def add_conflict(database: Database, record: IncomingRecord, time: float) -> bool:
    """Keep a record as a conflict that casts doubt on `time`. Return whether it is a new one."""
    checksum = zlib.crc32(record.payload.encode())
    added = database.write_many(
        "INSERT INTO conflicts (station, stream, seq, checksum, time, payload) "
        "VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
        [(record.station, record.stream, record.seq, checksum, time, record.payload)],
    )
    if added:
        mark_stale(database, record.station, [time])
    return bool(added)


def conflict_times(database: Database, station: str, start: float, end: float) -> list[float]:
    return database.column(
        "SELECT DISTINCT time FROM conflicts WHERE station = ? AND time >= ? AND time < ?",
        station,
        start,
        end,
    )

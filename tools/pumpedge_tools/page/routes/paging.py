"""A station's records a page at a time. A cursor says where the next page carries on."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from pumpedge.history.daily import LATEST_TIME
from pumpedge.messages.records import Record
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.store.stored_record import StoredRecord


class Cursor(NamedTuple):
    """A record's place among a station's records. Cursors sort as the records do."""

    time: float
    stream: str
    seq: int

    @classmethod
    def of(cls, stored: StoredRecord) -> "Cursor":
        return cls(stored.placed, stored.stream, stored.seq)

    @classmethod
    def parse(cls, text: str) -> "Cursor":
        """Raises ValueError if the text is not one that `str` gave."""
        time, stream, seq = text.split(",")
        if not 0 <= float(time) < LATEST_TIME:
            raise ValueError(f"{time} is not a time")
        return cls(float(time), stream, int(seq))

    def __str__(self) -> str:
        return f"{self.time!r},{self.stream},{self.seq}"


BEFORE_ALL = Cursor(time=0.0, stream="", seq=0)


class PlacedRecord(NamedTuple):
    cursor: Cursor
    record: Record


class RecordPage(NamedTuple):
    records: list[Record]
    continues_after: Cursor | None  # None on the last page


def _records_after(
    archive: StationArchive, after: Cursor, start: float, end: float
) -> Iterator[PlacedRecord]:
    for batch in archive.slices(max(start, after.time), end):
        later = [stored for stored in batch if Cursor.of(stored) > after]
        if not later:
            continue
        for stored, record in zip(later, archive.shown(later), strict=True):
            yield PlacedRecord(Cursor.of(stored), record)


def record_page(
    archive: StationArchive, after: Cursor, start: float, end: float, limit: int
) -> RecordPage:
    """Up to `limit` of a period's records, from the one that follows `after`."""
    remaining = _records_after(archive, after, start, end)
    page = list(islice(remaining, limit))
    has_more = next(remaining, None) is not None
    records = [placed.record for placed in page]
    return RecordPage(records, page[-1].cursor if has_more else None)

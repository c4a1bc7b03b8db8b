"""One station's stored records, as their readers see them, wherever they are kept.

A period is from `start` up to `end`, in seconds since 1970.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from datetime import date, tzinfo
from typing import Protocol

from pumpedge.history.daily import Day, tally_days
from pumpedge.history.outline import Outline, outline_of, representative_payloads
from pumpedge.history.time_guessing import timed_by_gateway_clock
from pumpedge.history.timed_record import TimedRecord
from pumpedge.messages.encoding import parse_record
from pumpedge.messages.records import Record

FOR_EVER = 1e11  # seconds. Every record lies between -FOR_EVER and FOR_EVER.


class StationRecords(Protocol):
    time_zone: str | None  # the station's, if it is known

    @property
    def latest(self) -> Record | None:
        """The newest record, or None if there is none."""

    def records(self, start: float, end: float) -> Iterator[Record]:
        """The records of a period, as they are shown to people."""

    def timed(self, start: float, end: float) -> Iterator[tuple[float, Record]]:
        """Each record of a period as it is shown, with its best known time or else a guess."""

    def outline(self, start: float, end: float) -> Outline:
        """The units and the keys that a table of a period's records needs columns for."""

    def days(self, first: date | None, last: date | None, zone: tzinfo) -> list[Day]:
        """The days from `first` to `last`, but none before the first record or after the last."""


class SequentialRecords:
    """StationRecords that can only be read from the start: a journal's, or a format 1 archive's.

    Each call of `read_payloads` gives the JSON text of every record again, in order.
    """

    def __init__(self, time_zone: str | None, read_payloads: Callable[[], Iterator[str]]) -> None:
        self.time_zone = time_zone
        self._read_payloads = read_payloads

    @property
    def latest(self) -> Record | None:
        last_payload = deque(self._read_payloads(), maxlen=1)
        return parse_record(last_payload.pop()) if last_payload else None

    def records(self, start: float, end: float) -> Iterator[Record]:
        for _, record in self.timed(start, end):
            yield record

    def timed(self, start: float, end: float) -> Iterator[tuple[float, Record]]:
        for timed in self._timed_records():
            if start <= timed.time < end:
                yield timed.time, timed.shown()

    def outline(self, start: float, end: float) -> Outline:
        """The outline of all the records, since finding a period would mean parsing each one."""
        payloads = representative_payloads(self._read_payloads())
        return outline_of(map(parse_record, payloads))

    def days(self, first: date | None, last: date | None, zone: tzinfo) -> list[Day]:
        first = first or date.min
        last = last or date.max
        snapshots = (timed.snapshot() for timed in self._timed_records())
        return [day for day in tally_days(snapshots, zone) if first <= day.date <= last]

    def _timed_records(self) -> Iterator[TimedRecord]:
        records = map(parse_record, self._read_payloads())
        return timed_by_gateway_clock(records, now=time.time())

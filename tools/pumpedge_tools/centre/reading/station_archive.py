"""A station's past, as records and as days. A period is from `start` to just before `end`."""

from collections.abc import Iterator
from datetime import date, tzinfo
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from pumpedge.history import daily
from pumpedge.history.outline import Outline, outline_of, representative_payloads
from pumpedge.history.station_records import FOR_EVER
from pumpedge.messages.encoding import parse_record
from pumpedge.messages.records import Record
from pumpedge_tools.centre.reading.station_state import StationState, contradictions_in
from pumpedge_tools.centre.store.stale_hours import HOUR
from pumpedge_tools.centre.store.stored_record import StoredRecord
from pumpedge_tools.centre.summaries.computing import LOOK_AHEAD_SECONDS
from pumpedge_tools.centre.summaries.station_summaries import StationSummaries

SLICE_SECONDS = 6 * HOUR  # of records that are in memory together


class TimeExtent(NamedTuple):
    """The times of a station's first record and of its last."""

    earliest: float
    latest: float


class StationArchive(StationState):
    """A station's state, and its past. It fits the protocol `StationRecords`, as a journal does."""

    @cached_property
    def summaries(self) -> StationSummaries:
        return StationSummaries(self.stored, self.revisions)

    @cached_property
    def extent(self) -> TimeExtent | None:
        first = self.stored.first_from(0)
        last = self.stored.last_before(FOR_EVER)
        if first is None or last is None:
            return None
        return TimeExtent(first.placed, last.placed)

    def slices(self, start: float, end: float) -> Iterator[list[StoredRecord]]:
        """Yield a period's records in order of time, some hours at once. No slice is empty."""
        slice_end = max(start, 0)
        while True:
            first = self.stored.first_from(slice_end)
            if first is None or first.placed >= end:
                return

            slice_end = min(end, _start_of_hour(first.placed) + SLICE_SECONDS)
            records = self.stored.between(first.placed, slice_end)
            yield sorted(records, key=lambda stored: (stored.placed, stored.stream, stored.seq))

    def shown(self, one_slice: list[StoredRecord]) -> Iterator[Record]:
        """Yield a slice's records as they are shown, with the flags of any contradictions."""
        start = _start_of_hour(one_slice[0].placed)
        end = _start_of_hour(one_slice[-1].placed) + HOUR
        doubts = contradictions_in(self.summaries.pieces(start, end))

        for stored in one_slice:
            record = self.as_shown(stored)
            if doubts:
                flags = {span.flag for span in doubts if span.start <= stored.placed <= span.end}
                record["flags"] = record["flags"] + sorted(flags)
            yield record

    def records(self, start: float, end: float) -> Iterator[Record]:
        for one_slice in self.slices(start, end):
            yield from self.shown(one_slice)

    def timed(self, start: float, end: float) -> Iterator[tuple[float, Record]]:
        for one_slice in self.slices(start, end):
            times = [stored.placed for stored in one_slice]
            yield from zip(times, self.shown(one_slice), strict=True)

    def outline(self, start: float, end: float) -> Outline:
        """Return the outline of a period's records, or of the latest record if it has none."""
        payloads = (stored.payload for stored in chain.from_iterable(self.slices(start, end)))
        outline = outline_of(map(parse_record, representative_payloads(payloads)))
        if not outline.units and self.latest:
            return outline_of([self.latest])
        return outline

    def days(self, first: date | None, last: date | None, zone: tzinfo) -> list[daily.Day]:
        if self.extent is None:
            return []

        first = max(first or date.min, self._first_date(self.extent.earliest, zone))
        last = min(last or date.max, daily.date_at(self.extent.latest, zone))
        if first > last:
            return []
        days = self.summaries.days(first, last, zone)
        return daily.without_idle_last_day(days, self.extent.latest)

    def _first_date(self, earliest: float, zone: tzinfo) -> date:
        """Return the date on which the data start, given the time of the earliest record.

        If the clock stepped back to that record, its interval may start on the day before.
        """
        record_date = daily.date_at(earliest, zone)
        midnight = daily.midnight(record_date, zone)
        reach = earliest - LOOK_AHEAD_SECONDS
        if reach < midnight and self.summaries.pieces(reach, midnight):
            return daily.date_at(reach, zone)
        return record_date


def _start_of_hour(time: float) -> float:
    return time // HOUR * HOUR

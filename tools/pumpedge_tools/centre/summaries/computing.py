"""Computing a station's hours from its records.

Volume belongs to the interval between two records of a stream, and an interval may reach far beyond
the hour of either. So a period is computed from its own records and from their neighbours.

An interval always ends at its later record. Where the clock stepped it does not start at the
earlier one, but reaches back by the seconds that it covers. So any record soon after a period may
add to it, however far its seq is from those inside, and the computation looks ahead to them all.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from pumpedge.history.periods import CLOCK_STEPPED, CONFLICTING_RECORD, UNDATED, DoubtSpan, Period
from pumpedge.history.tally import LONGEST_INTERVAL_SECONDS, Tally
from pumpedge_tools.centre.revisions.in_force import RevisionReader
from pumpedge_tools.centre.store.conflicts import conflict_times
from pumpedge_tools.centre.store.records import SeqRange, StoredRecordTable, in_key_order
from pumpedge_tools.centre.store.stale_hours import HOUR, hour_at
from pumpedge_tools.centre.store.stored_record import StoredRecord
from pumpedge_tools.centre.summaries.tables import read_hours

HOURS_AT_ONCE = 24  # whose records are in memory together
LOOK_AHEAD_SECONDS = HOUR  # the most that `max_interval_seconds` allows between two records
MAX_STREAMS = 64  # in one period, whose neighbours are looked for
MAX_HOLES = 64  # in one stream, likewise
NEIGHBOURS = 2  # on each side, since a total that fell is judged by the record before it as well


def consecutive_runs(hours: list[int]) -> list[range]:
    """Group hours, which are in order, into runs without a gap."""
    runs: list[range] = []
    for hour in hours:
        if runs and runs[-1].stop == hour:
            runs[-1] = range(runs[-1].start, hour + 1)
        else:
            runs.append(range(hour, hour + 1))
    return runs


class HourComputer:
    """Computes one station's hours, and finds which others a change to some of them touches.

    What is read is cached, so make a new one for each request or transaction.
    """

    def __init__(self, table: StoredRecordTable, revisions: RevisionReader) -> None:
        self._table = table
        self._revisions = revisions
        self._cached_carries_on = cache(self._carries_on)

    def compute(self, start: float, end: float) -> list[Period]:
        """Return a period in pieces, cut at whole hours. Of an empty hour there is no piece."""

        def edges_around(time: float) -> tuple[float, float]:
            hour_start = time // HOUR * HOUR
            return max(hour_start, start), min(hour_start + HOUR, end)

        look_until = end + LOOK_AHEAD_SECONDS
        nearby = self._table.between(start, look_until)
        records = in_key_order(self._neighbours(nearby, start, look_until) + nearby)

        tally = Tally(edges_around, start, end, self._cached_carries_on)
        previous = None
        for stored in records:
            if previous and self._skips_stored_records(previous, stored):
                tally.interrupt(stored.stream)
            tally.add(self._revisions.timed_record(stored).snapshot())
            previous = stored

        for time in conflict_times(self._table.database, self._table.station, start, end):
            tally.add_doubt(DoubtSpan(CONFLICTING_RECORD, time, time))
        return tally.periods()

    def compute_hours(self, hours: range) -> Iterator[Period]:
        for first in hours[::HOURS_AT_ONCE]:
            stop = min(first + HOURS_AT_ONCE, hours.stop)
            yield from self.compute(first * HOUR, stop * HOUR)

    def reach(self, hours: range) -> range:
        """Widen a run of hours to all that the intervals of their records reach into.

        A run may be years long, so only its first and last hours are looked at.
        """
        from_first = self._reach_of_hour(hours[0])
        if len(hours) == 1:
            return from_first
        return range(from_first.start, self._reach_of_hour(hours[-1]).stop)

    def _reach_of_hour(self, hour: int) -> range:
        start = hour * HOUR
        end = start + HOUR

        times: list[float] = [start - LOOK_AHEAD_SECONDS, start]
        for stored in self._neighbours(self._table.between(start, end), start, end):
            if abs(stored.placed - start) <= LONGEST_INTERVAL_SECONDS + HOUR:
                times.append(stored.placed)

        near = range(hour_at(min(times)), hour_at(max(times)) + 1)
        return range(self._first_hour_counted_with(near), near.stop)

    def _first_hour_counted_with(self, hours: range) -> int:
        """Return the first hour with a share of any interval that these stored hours count.

        New records may split or move an interval, which must then go from wherever it was counted.
        One that a clock step displaced has left a doubt that says where it started.
        """
        first_hour = hours.start
        for period in read_hours(self._table.database, self._table.station, hours):
            for doubt in period.doubt_spans:
                if doubt.flag in (CLOCK_STEPPED, UNDATED):
                    first_hour = min(first_hour, hour_at(doubt.start))
        return first_hour

    def _neighbours(
        self, inside: list[StoredRecord], start: float, end: float
    ) -> list[StoredRecord]:
        """Return the records beyond a period whose intervals reach into it, and some more."""
        seqs_inside = defaultdict(set)
        for stored in inside:
            seqs_inside[stored.stream].add(stored.seq)

        nearest = [self._table.last_before(start), self._table.first_from(end)]
        extents = _extents(inside + [stored for stored in nearest if stored is not None])
        longest_first = sorted(extents, key=lambda stream: extents[stream].length, reverse=True)

        neighbours = []
        for stream in longest_first[:MAX_STREAMS]:
            neighbours += self._neighbours_in_stream(stream, extents[stream], seqs_inside[stream])
        return neighbours

    def _neighbours_in_stream(
        self, stream: str, extent: SeqRange, seqs_inside: set[int]
    ) -> list[StoredRecord]:
        """Return the records at each end of an extent and beyond, and at the edges of its holes."""
        neighbours = self._table.before(stream, extent.first + 1, 1 + NEIGHBOURS)
        neighbours += self._table.after(stream, extent.last - 1, 1 + NEIGHBOURS)

        # Where a clock has stepped, the records of a hole exist, and lie at other times.
        seqs = sorted(seqs_inside | {extent.first, extent.last})
        holes = [(below, above) for below, above in pairwise(seqs) if above > below + 1]
        for below, above in holes[:MAX_HOLES]:
            neighbours += self._table.after(stream, below, NEIGHBOURS)
            neighbours += self._table.before(stream, above, NEIGHBOURS)
        return neighbours

    def _skips_stored_records(self, earlier: StoredRecord, later: StoredRecord) -> bool:
        """Return whether a stream has other records between these two, so they make no interval."""
        if earlier.stream != later.stream or later.seq == earlier.seq + 1:
            return False
        (following,) = self._table.after(earlier.stream, earlier.seq)
        return following.seq != later.seq

    def _carries_on(self, earlier_stream: str, later_stream: str) -> bool:
        """Return whether one stream continues another's totals, and so is of the same gateway."""
        last = next(self._table.backwards(earlier_stream)).parse()
        first = next(self._table.forwards(later_stream)).parse()
        covered_between = (first.get("covered_seconds") or 0) - (last.get("covered_seconds") or 0)
        return 0 <= covered_between < HOUR


def _extents(records: list[StoredRecord]) -> dict[str, SeqRange]:
    """Return the lowest and the highest seq of each stream among these records."""
    seqs_by_stream = defaultdict(list)
    for stored in records:
        seqs_by_stream[stored.stream].append(stored.seq)
    return {stream: SeqRange(min(seqs), max(seqs)) for stream, seqs in seqs_by_stream.items()}

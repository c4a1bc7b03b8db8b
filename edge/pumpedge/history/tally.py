"""Summing snapshots into periods, from their running totals. No I/O.

Totals are integrated at every poll, so what was pumped between two records is the difference
between their totals, however far apart they lie. That is an interval. One that crosses a period's
edge is shared out by time.

Invariant: every interval's volume is in some period, unless its total fell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from math import inf

from pumpedge.history.periods import (
    CLOCK_STEP_SECONDS,
    CLOCK_STEPPED,
    DUPLICATE_STATION,
    RECORDS_MISSING,
    TOTAL_FELL,
    UNDATED,
    DoubtSpan,
    Period,
)
from pumpedge.history.snapshots import Snapshot

LONGEST_INTERVAL_SECONDS = 35 * 86400  # No interval is shared out over more than this.
MAX_MISSING_SECONDS = 3600  # Records may be missing for this long without a doubt.
CLOCK_DRIFT_ONE_IN = 1000  # A clock may lose one second in this many without having stepped.
VOLUME_ROUNDING_M3 = 1.0  # Rounding may make a total seem to fall by this much.
MIN_OVERLAP_SECONDS = 3  # Streams that overlap by less are taken to follow each other.
MAX_STREAMS_COMPARED = 8  # in one period, since every pair is looked at


def _total_fell(before: Snapshot, after: Snapshot) -> bool:
    if after.volume < before.volume - VOLUME_ROUNDING_M3:
        return True
    return (after.covered_seconds or 0) < (before.covered_seconds or 0)


def _covered_between(before: Snapshot, after: Snapshot) -> float:
    """The seconds between two snapshots in which discharge was known."""
    if before.covered_seconds is not None and after.covered_seconds is not None:
        return after.covered_seconds - before.covered_seconds
    if before.quality == "missing":
        return 0.0
    return max(after.time - before.time, 0.0)


def _interval(before: Snapshot, after: Snapshot) -> Period:
    """What was added between two snapshots of one stream."""
    elapsed = after.time - before.time
    covered = _covered_between(before, after)
    least_elapsed = covered - CLOCK_STEP_SECONDS - elapsed / CLOCK_DRIFT_ONE_IN
    clock_stepped = not least_elapsed <= elapsed <= LONGEST_INTERVAL_SECONDS

    start = before.time
    if clock_stepped:  # The later record's clock is believed.
        start = after.time - min(covered, LONGEST_INTERVAL_SECONDS)
    volume = max(0.0, after.volume - before.volume)
    interval = Period(min(start, after.time), after.time, volume, covered)
    interval.note_quality(before)
    _add_unit_totals(interval, before, after)

    if not (before.is_dated and after.is_dated):
        interval.undated_volume = volume
        interval.add_doubt(DoubtSpan(UNDATED, interval.start, interval.end))
    elif clock_stepped and (covered > CLOCK_STEP_SECONDS or elapsed < 0):
        interval.add_doubt(DoubtSpan(CLOCK_STEPPED, interval.start, interval.end))
    elif after.seq != before.seq + 1 and elapsed > MAX_MISSING_SECONDS:
        interval.add_doubt(DoubtSpan(RECORDS_MISSING, interval.start, interval.end))
    return interval


def _add_unit_totals(interval: Period, before: Snapshot, after: Snapshot) -> None:
    for unit, totals in after.units.items():
        earlier = before.units.get(unit, totals)  # A new unit has added nothing yet.
        interval.unit_volume[unit] = max(0.0, totals.volume - earlier.volume)
        if totals.run_seconds < earlier.run_seconds:
            interval.run_seconds[unit] = 0.0
        else:  # Unlike `max`, this keeps the NaN of an unknown run time.
            interval.run_seconds[unit] = totals.run_seconds - earlier.run_seconds


@dataclass
class _Extent:
    """The times of a stream's first and last dated snapshots in one period."""

    stream: str
    first: float
    last: float


def _always_follows(_earlier: str, _later: str) -> bool:
    return True


class Tally:
    """Takes each stream's snapshots in order, and gives the periods that they fall in.

    `edges` gives the start and the end of the period around a time. Only what lies between `start`
    and `end` is kept. `follows(earlier, later)` tells whether one stream carries on the totals of
    another, and so comes from the same gateway.
    """

    def __init__(
        self,
        edges: Callable[[float], tuple[float, float]],
        start: float = -inf,
        end: float = inf,
        follows: Callable[[str, str], bool] = _always_follows,
    ) -> None:
        self._edges = edges
        self._start = start
        self._end = end
        self._follows = follows
        self._periods: dict[float, Period] = {}  # by their starts
        self._current: Period | None = None  # the last that was looked up
        self._last: dict[str, Snapshot] = {}  # by stream
        self._last_but_one: dict[str, Snapshot] = {}
        self._extents: dict[float, dict[str, _Extent]] = {}  # by a period's start, then by stream

    def add(self, snapshot: Snapshot) -> None:
        """Count a snapshot's values, and the interval since the last of its stream."""
        if self._is_kept(snapshot.time):
            self._note(snapshot)

        before = self._last.get(snapshot.stream)
        self._last[snapshot.stream] = snapshot
        if before is None:
            return
        earlier = self._last_but_one.get(snapshot.stream)
        self._last_but_one[snapshot.stream] = before

        if _total_fell(before, snapshot):
            start, end = sorted((before.time, snapshot.time))
            self.add_doubt(DoubtSpan(TOTAL_FELL, start, end))
            return
        if earlier and _total_fell(earlier, before) and not _total_fell(earlier, snapshot):
            before = earlier  # One record was wrong, and the total has come back.
        self._share_out(_interval(before, snapshot))

    def add_doubt(self, doubt: DoubtSpan) -> None:
        """Put a doubt on the periods in which it starts and ends."""
        for time in (doubt.start, doubt.end):
            if self._is_kept(time):
                self._period_at(time).add_doubt(doubt)

    def interrupt(self, stream: str) -> None:
        """Count no interval between a stream's last snapshot and its next."""
        del self._last[stream]
        self._last_but_one.pop(stream, None)

    def periods(self) -> list[Period]:
        """The periods of which anything is known, in order."""
        for start, extents in self._extents.items():
            if len(extents) > 1:
                period = self._periods[start]
                self._periods[start] = self._without_doubling(period, list(extents.values()))
        self._extents = {}
        return sorted(self._periods.values(), key=lambda period: period.start)

    def _is_kept(self, time: float) -> bool:
        return self._start <= time < self._end

    def _period_at(self, time: float) -> Period:
        if self._current is None or not self._current.start <= time < self._current.end:
            start, end = self._edges(time)
            self._current = self._periods.setdefault(start, Period(start, end))
        return self._current

    def _note(self, snapshot: Snapshot) -> None:
        """Give a snapshot's quality and values to the period that it lies in."""
        time = snapshot.time
        period = self._period_at(time)
        if time > period.start:
            period.note_quality(snapshot)
        if not snapshot.is_dated:
            return

        if snapshot.values is not None:
            if snapshot.values.discharge is None:
                period.lacks_discharge = True
            for name, value in snapshot.values._asdict().items():
                if value is not None:
                    period.note_value(name, value, time)

        extents = self._extents.setdefault(period.start, {})
        if extent := extents.get(snapshot.stream):
            extent.first = min(extent.first, time)
            extent.last = max(extent.last, time)
        else:
            extents[snapshot.stream] = _Extent(snapshot.stream, time, time)

    def _share_out(self, interval: Period) -> None:
        """Give each period that an interval crosses its share by time."""
        if interval.start == interval.end:
            if self._is_kept(interval.end):
                self._period_at(interval.end).absorb(interval)
            return

        time = max(interval.start, self._start)
        end = min(interval.end, self._end)
        while time < end:
            period = self._period_at(time)
            seconds_inside = min(period.end, end) - time
            period.absorb(interval, seconds_inside / interval.seconds)
            time = period.end

    def _without_doubling(self, period: Period, extents: list[_Extent]) -> Period:
        """The period with the mean, and not the sum, of gateways that spoke for one station."""
        by_length = sorted(extents, key=lambda extent: extent.last - extent.first, reverse=True)
        longest = by_length[:MAX_STREAMS_COMPARED]
        doubled_seconds = self._doubt_overlaps(period, longest)
        covered = period.covered_seconds
        if not doubled_seconds or not covered:
            return period

        covered_once = max(covered - doubled_seconds, covered / len(longest))
        covered_once = min(period.seconds, covered_once)
        mean = Period(period.start, period.end)
        mean.absorb(period, covered_once / covered)
        return mean

    def _doubt_overlaps(self, period: Period, extents: list[_Extent]) -> float:
        """Put a doubt wherever streams overlap. Returns the seconds that two gateways counted."""
        doubled_seconds = 0.0
        for extent, other in combinations(extents, 2):
            start = max(extent.first, other.first)
            end = min(extent.last, other.last)
            if end - start < MIN_OVERLAP_SECONDS:
                continue
            if self._is_one_gateway(extent.stream, other.stream):
                period.add_doubt(DoubtSpan(CLOCK_STEPPED, start, end))
            else:
                period.add_doubt(DoubtSpan(DUPLICATE_STATION, start, end))
                doubled_seconds += end - start
        return doubled_seconds

    def _is_one_gateway(self, stream: str, other: str) -> bool:
        return self._follows(stream, other) or self._follows(other, stream)

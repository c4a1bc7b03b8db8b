"""What happened in a period, from running totals. No I/O.

Totals are integrated at every poll, so a period is the difference between its two ends, however few
records lie between. An interval that crosses a period's edge is shared out by time.

Invariants:
- Every interval's volume is in some period, unless its total fell.
- A period is `good` only if no mark in it speaks against its time or its totals.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

FULL_COVERAGE = 0.999  # With less, a volume could be out by over 0.1 %.
MAX_BLIND_SECONDS = 3600  # Across an edge, records may be missing for this long without a doubt.
LONGEST_SPAN = 35 * 86400  # over which one interval is shared out
STEP_SECONDS = 60  # by which an interval may hold more time than lies between its records
OVERLAP_SECONDS = 3
ROUNDING = 1.0  # m3, by which a total may seem to fall
PEAKS = ("discharge", "discharge_partial", "headwater", "tailwater")
# Marks. All but the last also go on the records in their span.
DUPLICATE, FELL, CONFLICT = "duplicate_station", "total_fell", "conflicting_record"
UNDATED, STEPPED, BLIND = "undated", "clock_stepped", "records_missing"


class Point(NamedTuple):
    """The running totals at one moment. Figures are in SI units."""

    time: float
    stream: str
    seq: int
    volume: float
    covered: float | None  # seconds; None where the record does not say
    units: dict[str, tuple[float, float]]  # volume and run seconds
    quality: str = "good"
    flags: Iterable[str] = ()
    levels: tuple[float | None, ...] = ()  # in the order of PEAKS
    dated: bool = True  # Otherwise its time is a guess.


class Mark(NamedTuple):
    flag: str
    start: float
    end: float


@dataclass
class Period:
    start: float
    end: float
    volume: float = 0.0
    covered: float = 0.0
    undated: float = 0.0  # the part of the volume whose time is a guess
    unit_volume: dict[str, float] = field(default_factory=dict)
    run_seconds: dict[str, float] = field(default_factory=dict)
    estimated: bool = False
    unknown: bool = False  # Some record has no discharge.
    flags: set[str] = field(default_factory=set)
    marks: list[Mark] = field(default_factory=list)
    highest: dict[str, tuple[float, float]] = field(default_factory=dict)  # value and time
    lowest: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def coverage(self) -> float:
        return min(1.0, self.covered / (self.end - self.start))

    @property
    def doubts(self) -> set[str]:
        """Missing records matter only where the water might belong to a neighbour."""
        found = {
            flag
            for flag, start, end in self.marks
            if flag != BLIND or start < self.start or end > self.end
        }
        overfull = self.covered > self.end - self.start + STEP_SECONDS
        return found | {STEPPED} if overfull and not found else found

    @property
    def quality(self) -> str:
        if not self.covered:
            return "missing"
        doubted = self.estimated or self.doubts or self.coverage < FULL_COVERAGE
        return "estimated" if doubted else "good"

    def note(self, point: Point) -> None:
        self.estimated |= point.quality == "estimated"
        self.flags.update(point.flags)

    def mark(self, mark: Mark) -> None:
        """One that touches an earlier one of its kind extends it."""
        for i, (flag, start, end) in enumerate(self.marks):
            if flag == mark.flag and (flag != BLIND or (start, end) == mark[1:]):
                self.marks[i] = Mark(flag, min(start, mark.start), max(end, mark.end))
                return
        self.marks.append(mark)

    def reach(self, name: str, value: float, time: float) -> None:
        if name not in self.highest or value > self.highest[name][0]:
            self.highest[name] = value, time
        if name not in self.lowest or value < self.lowest[name][0]:
            self.lowest[name] = value, time

    def absorb(self, part: "Period", share: float = 1.0) -> None:
        self.volume += part.volume * share
        self.covered += part.covered * share
        self.undated += part.undated * share
        for name, volume in part.unit_volume.items():
            self.unit_volume[name] = self.unit_volume.get(name, 0.0) + volume * share
            self.run_seconds[name] = (
                self.run_seconds.get(name, 0.0) + part.run_seconds[name] * share
            )
        self.estimated |= part.estimated
        self.unknown |= part.unknown
        self.flags |= part.flags
        for mark in part.marks:
            self.mark(mark)
        for name in part.highest:
            self.reach(name, *part.highest[name])
            self.reach(name, *part.lowest[name])


def _fell(before: Point, after: Point) -> bool:
    return after.volume < before.volume - ROUNDING or (after.covered or 0) < (before.covered or 0)


def _interval(before: Point, after: Point) -> Period:
    """What was added between two records of a stream."""
    span = after.time - before.time
    if after.covered is None or before.covered is None:
        covered = 0.0 if before.quality == "missing" else max(span, 0.0)
    else:
        covered = after.covered - before.covered
    start = before.time
    if stepped := not covered - STEP_SECONDS - span / 1000 <= span <= LONGEST_SPAN:
        start = after.time - min(covered, LONGEST_SPAN)  # The later record's clock is believed.
    added = Period(
        min(start, after.time), after.time, max(0.0, after.volume - before.volume), covered
    )
    for name, (volume, run) in after.units.items():
        earlier_volume, earlier_run = before.units.get(name, (volume, run))
        added.unit_volume[name] = max(0.0, volume - earlier_volume)
        added.run_seconds[name] = 0.0 if run < earlier_run else run - earlier_run
    added.note(before)
    if not (before.dated and after.dated):
        added.undated = added.volume
        added.marks.append(Mark(UNDATED, added.start, added.end))
    elif stepped and (covered > STEP_SECONDS or span < 0):
        added.marks.append(Mark(STEPPED, added.start, added.end))
    elif after.seq != before.seq + 1 and span > MAX_BLIND_SECONDS:
        added.marks.append(Mark(BLIND, added.start, added.end))
    return added


class Tally:
    """Takes each stream's points in order.

    `edges` gives the period around a time. Only those between `start` and `end` are kept.
    `follows` tells whether a stream carries on another's totals, and so is of the same gateway.
    """

    def __init__(
        self,
        edges: Callable[[float], tuple[float, float]],
        start: float = float("-inf"),
        end: float = float("inf"),
        follows: Callable[[str, str], bool] = lambda _a, _b: True,
    ) -> None:
        self._edges, self._start, self._end, self._follows = edges, start, end, follows
        self._periods: dict[float, Period] = {}
        self._current = Period(0, 0)
        self._recent: dict[str, tuple[Point | None, Point]] = {}  # each stream's last two
        self._spans: dict[float, dict[str, list[float]]] = {}  # by period, each stream's extent

    def _at(self, time: float) -> Period:
        if not self._current.start <= time < self._current.end:
            start, end = self._edges(time)
            self._current = self._periods.setdefault(start, Period(start, end))
        return self._current

    def mark(self, mark: Mark) -> None:
        for time in mark[1:]:
            if self._start <= time < self._end:
                self._at(time).mark(mark)

    def interrupt(self, stream: str) -> None:
        """Its next point does not follow on from its last."""
        del self._recent[stream]

    def add(self, point: Point) -> None:
        earlier, before = self._recent.get(point.stream, (None, None))
        self._recent[point.stream] = before, point
        if self._start <= point.time < self._end:
            period = self._at(point.time)
            if point.time > period.start:
                period.note(point)
            if point.dated:
                period.unknown |= point.levels[:1] == (None,)
                for name, value in zip(PEAKS, point.levels, strict=False):
                    if value is not None:
                        period.reach(name, value, point.time)
                extent = self._spans.setdefault(period.start, {}).setdefault(
                    point.stream, [point.time] * 2
                )
                extent[:] = min(extent[0], point.time), max(extent[1], point.time)
        if before is None:
            return
        if _fell(before, point):
            self.mark(Mark(FELL, *sorted((before.time, point.time))))
            return
        if earlier and _fell(earlier, before) and not _fell(earlier, point):
            before = earlier  # One record was wrong, and the total has come back.
        self._share(_interval(before, point))

    def _share(self, added: Period) -> None:
        time, end = max(added.start, self._start), min(added.end, self._end)
        if added.start == added.end and self._start <= added.end < self._end:
            self._at(added.end).absorb(added)
        while time < end:
            period = self._at(time)
            period.absorb(added, (min(period.end, end) - time) / (added.end - added.start))
            time = period.end

    def periods(self) -> list[Period]:
        """Those that anything is known of, in order."""
        for start, extents in self._spans.items():
            if len(extents) > 1:
                self._weigh_duplicates(self._periods[start], extents)
        self._spans = {}
        return sorted(self._periods.values(), key=lambda period: period.start)

    def _weigh_duplicates(self, period: Period, extents: dict[str, list[float]]) -> None:
        """Where two gateways spoke for one station, their mean is taken, and not their sum."""
        longest = sorted(extents.items(), key=lambda item: item[1][0] - item[1][1])[:8]
        doubled = 0.0
        for (one, (first, last)), (other, (start, end)) in combinations(longest, 2):
            start, end = max(first, start), min(last, end)
            if end - start >= OVERLAP_SECONDS:
                same = self._follows(one, other) or self._follows(other, one)
                period.mark(Mark(STEPPED if same else DUPLICATE, start, end))
                doubled += (end - start) * (not same)
        if doubled and period.covered:
            length = period.end - period.start
            single = min(length, max(period.covered - doubled, period.covered / len(longest)))
            whole = Period(period.start, period.end)
            whole.absorb(period, single / period.covered)
            self._periods[period.start] = whole

"""What happened at a station between two times, in SI units. No I/O.

A period is `good` only if nearly all of it is covered, no record in it is estimated, and no doubt
in it speaks against its time or its totals.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from pumpedge.history.snapshots import Snapshot

FULL_COVERAGE = 0.999  # With less, a volume could be out by over 0.1 %.
# A span may hold this much more covered time than its length before the clock is blamed.
CLOCK_STEP_SECONDS = 60

# The flags of doubts. All but the last also go on the records in the doubt's span.
DUPLICATE_STATION = "duplicate_station"
TOTAL_FELL = "total_fell"
CONFLICTING_RECORD = "conflicting_record"
UNDATED = "undated"
CLOCK_STEPPED = "clock_stepped"
RECORDS_MISSING = "records_missing"


class DoubtSpan(NamedTuple):
    """A span of time whose totals or times are in doubt, and the flag that says why.

    The archive stores these fields in this order.
    """

    flag: str
    start: float
    end: float


class Extreme(NamedTuple):
    """The highest or the lowest that a value was, and when it first got there.

    The archive stores these fields in this order.
    """

    value: float
    time: float


@dataclass
class Period:
    """The volumes, in m3, and the extremes from `start` up to `end`, in seconds since 1970.

    `unit_volume` and `run_seconds` are keyed by unit id. `highest` and `lowest` are keyed by the
    names of the fields of `InstantValues`, and lack any value that was never known.
    """

    start: float
    end: float
    volume: float = 0.0
    covered_seconds: float = 0.0  # in which discharge was known
    undated_volume: float = 0.0  # the part of the volume whose time is a guess
    unit_volume: dict[str, float] = field(default_factory=dict)
    run_seconds: dict[str, float] = field(default_factory=dict)
    is_estimated: bool = False  # Some record is.
    lacks_discharge: bool = False  # Some record has none.
    flags: set[str] = field(default_factory=set)
    doubt_spans: list[DoubtSpan] = field(default_factory=list)
    highest: dict[str, Extreme] = field(default_factory=dict)
    lowest: dict[str, Extreme] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @property
    def coverage(self) -> float:
        """The share of the period in which discharge was known."""
        return min(1.0, self.covered_seconds / self.seconds)

    @property
    def doubts(self) -> set[str]:
        """The flags of the doubts that bear on this period's totals."""
        flags = {doubt.flag for doubt in self.doubt_spans if self._is_affected_by(doubt)}

        is_overfull = self.covered_seconds > self.seconds + CLOCK_STEP_SECONDS
        if is_overfull and not flags:
            return {CLOCK_STEPPED}
        return flags

    def _is_affected_by(self, doubt: DoubtSpan) -> bool:
        if doubt.flag == RECORDS_MISSING:
            # The totals lose no water, so this matters only if some might be a neighbour's.
            return doubt.start < self.start or doubt.end > self.end
        return True

    @property
    def all_flags(self) -> list[str]:
        """The flags of its records and of its doubts, in alphabetical order."""
        return sorted(self.flags | self.doubts)

    @property
    def quality(self) -> str:
        if not self.covered_seconds:
            return "missing"
        if self.is_estimated or self.doubts or self.coverage < FULL_COVERAGE:
            return "estimated"
        return "good"

    def note_quality(self, snapshot: Snapshot) -> None:
        """Take on the quality and the flags of a snapshot."""
        if snapshot.quality == "estimated":
            self.is_estimated = True
        self.flags.update(snapshot.flags)

    def note_value(self, name: str, value: float, time: float) -> None:
        """Keep a value if it is the highest or the lowest of its name so far."""
        if name not in self.highest or value > self.highest[name].value:
            self.highest[name] = Extreme(value, time)
        if name not in self.lowest or value < self.lowest[name].value:
            self.lowest[name] = Extreme(value, time)

    def add_doubt(self, doubt: DoubtSpan) -> None:
        """Add a doubt, or widen the one with the same flag to take it in.

        Spans of missing records are kept apart, since each matters only if it crosses an edge.
        """
        if doubt.flag == RECORDS_MISSING:
            if doubt not in self.doubt_spans:
                self.doubt_spans.append(doubt)
            return

        for index, earlier in enumerate(self.doubt_spans):
            if earlier.flag == doubt.flag:
                start = min(earlier.start, doubt.start)
                end = max(earlier.end, doubt.end)
                self.doubt_spans[index] = DoubtSpan(doubt.flag, start, end)
                return
        self.doubt_spans.append(doubt)

    def absorb(self, part: "Period", share: float = 1.0) -> None:
        """Add a `share` of another period's totals, and all of its flags, doubts and extremes."""
        self.volume += part.volume * share
        self.covered_seconds += part.covered_seconds * share
        self.undated_volume += part.undated_volume * share
        for unit, volume in part.unit_volume.items():
            run_seconds = part.run_seconds[unit]
            self.unit_volume[unit] = self.unit_volume.get(unit, 0.0) + volume * share
            self.run_seconds[unit] = self.run_seconds.get(unit, 0.0) + run_seconds * share

        if part.is_estimated:
            self.is_estimated = True
        if part.lacks_discharge:
            self.lacks_discharge = True
        self.flags |= part.flags
        for doubt in part.doubt_spans:
            self.add_doubt(doubt)

        for name, highest in part.highest.items():
            lowest = part.lowest[name]
            self.note_value(name, highest.value, highest.time)
            self.note_value(name, lowest.value, lowest.time)

"""A station's hours and days: kept so that a query costs what it returns, and always exact.

Storing a record marks its hour as stale. The collector makes those summaries again when it has
time; until then a reader computes them from the records.
"""

import json
import logging
import math
from collections.abc import Iterator
from datetime import date, tzinfo
from functools import cache
from itertools import groupby, pairwise

from pumpedge.history import daily
from pumpedge.history.periods import (
    CONFLICT,
    DUPLICATE,
    FELL,
    LONGEST_SPAN,
    Mark,
    Period,
    Tally,
)
from pumpedge.text.times import format_time, parse_zone
from pumpedge_tools.centre.messages import MAX_SEQ
from pumpedge_tools.centre.packs import Kept
from pumpedge_tools.centre.rows import Rows, record_of

log = logging.getLogger(__name__)

HOUR = 3600
AT_ONCE = 24  # hours whose records are in memory together
MAX_STREAMS = 64  # in those, whose neighbours are looked for
_CONTRADICTIONS = {DUPLICATE: "two gateways send under this id", FELL: "its running total fell"}


def to_text(period: Period) -> str:
    content = {key: value for key, value in vars(period).items() if value or key == "undated"}
    content |= {"flags": sorted(period.flags), "volume": period.volume, "covered": period.covered}
    content["run_seconds"] = {k: v if v == v else None for k, v in period.run_seconds.items()}
    return json.dumps(content, separators=(",", ":"))


def from_text(text: str) -> Period:
    period = Period(**json.loads(text))
    period.flags, period.marks = set(period.flags), [Mark(*mark) for mark in period.marks]
    if None in period.run_seconds.values():
        period.run_seconds = {
            k: math.nan if v is None else v for k, v in period.run_seconds.items()
        }
    return period


def _runs(hours: list[int]) -> Iterator[tuple[int, int]]:
    """Consecutive hours, as the first and the one after the last."""
    for _, run in groupby(enumerate(hours), lambda pair: pair[1] - pair[0]):
        own = [hour for _, hour in run]
        yield own[0], own[-1] + 1


class Summaries:
    """Make a new one for each request or transaction."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._query, self._station = rows, rows.database.query, rows.station
        self._follows = cache(self._carries_on)

    def _carries_on(self, earlier: str, later: str) -> bool:
        ends = self._rows.before(earlier, MAX_SEQ + 1) + self._rows.after(later, 0)
        last, first = (record_of(row).get("covered_seconds") or 0 for row in ends)
        return 0 <= first - last < HOUR

    def _neighbours(self, inside: list[Kept], start: float, end: float) -> list[Kept]:
        """The records beyond a period whose intervals reach into it."""
        rows, extents = self._rows, dict[str, tuple[int, int]]()
        for row in [*inside, *rows.last_before(start), *filter(None, [rows.first_from(end)])]:
            first, last = extents.get(row.stream, (row.seq, row.seq))
            extents[row.stream] = min(first, row.seq), max(last, row.seq)
        longest = sorted(extents.items(), key=lambda item: item[1][0] - item[1][1])[:MAX_STREAMS]
        found, held = [], {row[:2] for row in inside}
        for stream, (first, last) in longest:
            found += rows.before(stream, first + 1, 3) + rows.after(stream, last - 1, 3)
            seqs = sorted({first, last, *(seq for name, seq in held if name == stream)})
            # Where a clock has stepped, records between these lie at other times.
            holes = [(low, high) for low, high in pairwise(seqs) if high > low + 1]
            for low, high in holes[:MAX_STREAMS]:
                found += rows.after(stream, low, 2) + rows.before(stream, high, 2)
        return found

    def _compute(self, start: float, end: float) -> list[Period]:
        """From the records, cut at whole hours."""

        def edges(time: float) -> tuple[float, float]:
            hour = time // HOUR * HOUR
            return max(hour, start), min(hour + HOUR, end)

        tally, inside = Tally(edges, start, end, self._follows), self._rows.between(start, end)
        every = {row[:2]: row for row in [*self._neighbours(inside, start, end), *inside]}
        previous = None
        for _, row in sorted(every.items()):
            if previous and row.seq != previous.seq + 1 and row.stream == previous.stream:
                following = self._rows.after(row.stream, previous.seq)[0]
                if following.seq != row.seq:  # The records between lie at other times.
                    tally.interrupt(row.stream)
            tally.add(self._rows.dated(row).point())
            previous = row
        conflicts = (
            "SELECT DISTINCT time FROM conflicts WHERE station = ? AND time >= ? AND time < ?"
        )
        for (time,) in self._query(conflicts, self._station, start, end):
            tally.mark(Mark(CONFLICT, time, time))
        return tally.periods()

    def _computed(self, first: int, after: int) -> Iterator[Period]:
        for hour in range(first, after, AT_ONCE):
            yield from self._compute(hour * HOUR, min(hour + AT_ONCE, after) * HOUR)

    def _reach(self, first: int, after: int) -> tuple[int, int]:
        """Stale hours, with those that their records' intervals reach."""
        if after - first > 1:
            return self._reach(first, first + 1)[0], self._reach(after - 1, after)[1]
        start, end = first * HOUR, after * HOUR
        near = self._neighbours(self._rows.between(start, end), start, end)
        hours = [
            int(r.placed // HOUR) for r in near if abs(r.placed - start) <= LONGEST_SPAN + HOUR
        ]
        return min([first, *hours]), max([first, *hours]) + 1

    def _stale(self, start: float, end: float) -> list[tuple[int, int]]:
        if self._rows.as_recorded:  # The stored summaries have the revisions.
            revised = "SELECT earliest, latest FROM revisions WHERE station = ? AND latest > ?"
            spans = self._query(
                f"{revised} AND earliest < ?", self._station, start - LONGEST_SPAN, end
            )
            reaches = [self._reach(int(a // HOUR), int(b // HOUR) + 1) for a, b in spans]
            return reaches + self._unmade(start, end)
        return self._unmade(start, end)

    def _unmade(self, start: float, end: float) -> list[tuple[int, int]]:
        query = (
            "SELECT hour FROM stale_hours WHERE station = ? AND hour BETWEEN ? AND ? ORDER BY hour"
        )
        span = int((start - LONGEST_SPAN) // HOUR), int((end + LONGEST_SPAN) // HOUR)
        runs = _runs([hour for (hour,) in self._query(query, self._station, *span)])
        reaches = [self._reach(*run) for run in runs]
        return [
            (first, after)
            for first, after in reaches
            if first * HOUR < end and after * HOUR > start
        ]

    def stored(self, first: int, after: int) -> dict[float, Period]:
        query = "SELECT summary FROM hours WHERE station = ? AND hour >= ? AND hour < ?"
        periods = (from_text(text) for (text,) in self._query(query, self._station, first, after))
        return {period.start: period for period in periods}

    def pieces(self, start: float, end: float, *, fresh: bool = False) -> list[Period]:
        """A period's whole hours, and its parts of hours at each end. `fresh`: none is stale."""
        first, after = math.ceil(start / HOUR), math.floor(end / HOUR)
        if first >= after:
            return self._compute(start, end) if start < end else []
        stale = [] if fresh else self._stale(first * HOUR, after * HOUR)
        hours = self.stored(first, after)
        wanted = sorted(
            {h for low, high in stale for h in range(max(low, first), min(high, after))}
        )
        for hour in wanted:
            hours.pop(hour * HOUR, None)
        for run in _runs(wanted):
            hours |= {period.start: period for period in self._computed(*run)}
        whole = [period for _, period in sorted(hours.items())]
        return [*self.pieces(start, first * HOUR), *whole, *self.pieces(after * HOUR, end)]

    def period(self, start: float, end: float, *, fresh: bool = False) -> Period:
        whole = Period(start, end)
        for piece in self.pieces(start, end, fresh=fresh):
            whole.absorb(piece)
        return whole

    def days(self, first: date, last: date, zone: tzinfo) -> list[daily.Day]:
        stale = self._stale(daily.midnight(first, zone), daily.edges_of(last, zone)[1])
        query = "SELECT summary FROM days WHERE station = ? AND date BETWEEN ? AND ?"
        texts = self._query(query, self._station, first.isoformat(), last.isoformat())
        stored = {(p.start, p.end): p for p in (from_text(text) for (text,) in texts)}
        table = []
        for day in daily.dates(first, last):
            start, end = daily.edges_of(day, zone)
            fresh = not any(low * HOUR < end and high * HOUR > start for low, high in stale)
            period = stored.get((start, end)) if fresh else None
            table.append(daily.Day(day, period or self.period(start, end, fresh=fresh)))
        return table

    def refresh(self, zone_name: str) -> None:
        """Make the earliest stale hours again. The caller holds the station's lock."""
        query = f"SELECT hour FROM stale_hours WHERE station = ? ORDER BY hour LIMIT {AT_ONCE}"
        if not (run := next(_runs([hour for (hour,) in self._query(query, self._station)]), None)):
            return
        first, after = self._reach(*run)
        before, periods = self.stored(first, after), list(self._computed(first, after))
        for table, span in (("stale_hours", run), ("hours", (first, after))):
            self._query(
                f"DELETE FROM {table} WHERE station = ? AND hour >= ? AND hour < ?",
                self._station,
                *span,
            )
        write = self._rows.database.write_many
        write(
            "INSERT INTO hours VALUES (?, ?, ?)",
            [(self._station, int(p.start // HOUR), to_text(p)) for p in periods],
        )
        known = {mark.flag for period in before.values() for mark in period.marks}
        for flag, start, _ in (mark for period in periods for mark in period.marks):
            if flag in _CONTRADICTIONS.keys() - known:
                known.add(flag)
                log.warning(
                    "%s: %s, at %s (%s)",
                    self._station,
                    _CONTRADICTIONS[flag],
                    format_time(start),
                    flag,
                )
        zone = parse_zone(zone_name)
        for day in daily.dates(
            *(daily.date_at(time, zone) for time in (first * HOUR, after * HOUR - 1))
        ):
            period = self.period(*daily.edges_of(day, zone), fresh=True)
            self._query(
                "DELETE FROM days WHERE station = ? AND date = ?", self._station, day.isoformat()
            )
            if period != Period(period.start, period.end):
                words = zone_name, period.quality, " ".join(sorted(period.flags | period.doubts))
                self._query(
                    "INSERT INTO days VALUES (?, ?, ?, ?, ?, ?)",
                    self._station,
                    day.isoformat(),
                    *words,
                    to_text(period),
                )

"""Reading one station's part of the archive."""

import json
from collections.abc import Iterator
from datetime import timedelta, tzinfo
from functools import cached_property

from pumpedge.core.hints import Table
from pumpedge.times import parse_time, parse_zone
from pumpedge_tools.centre.database import Database
from pumpedge_tools.history import daily

PAGE = 2000  # records fetched at a time


def station_names(database: Database) -> list[str]:
    rows = database.query("SELECT station FROM streams UNION SELECT station FROM stations")
    return sorted(name for (name,) in rows)


class StationArchive:
    def __init__(self, database: Database, station: str) -> None:
        self.database, self.station = database, station
        rows = database.query("SELECT status, settings FROM stations WHERE station = ?", station)
        status, settings = rows[0] if rows else (None, None)
        self.status: Table | None = status and json.loads(status)
        self.settings: Table | None = settings and json.loads(settings)
        self.zone: tzinfo = parse_zone(
            self.settings["station"]["time_zone"] if self.settings else "UTC"
        )

    def _one(self, condition: str, *values: object) -> list[Table]:
        query = f"SELECT payload FROM records WHERE station = ? AND {condition} LIMIT 1"
        return [json.loads(text) for (text,) in self.database.query(query, self.station, *values)]

    @cached_property
    def _ends(self) -> dict[str, list[Table]]:
        """Each stream's first and last records with a trusted time, the oldest stream first."""
        rows = self.database.query("SELECT stream FROM streams WHERE station = ?", self.station)
        timed = "stream = ? AND time + 0 IS NOT NULL ORDER BY seq"  # + 0: not by the time index
        ends = {name: self._one(timed, name) + self._one(timed + " DESC", name) for (name,) in rows}
        return dict(sorted(ends.items(), key=lambda item: [r["time"] for r in item[1][::-1]]))

    def latest(self) -> Table | None:
        """By seq in the gateway's current stream, since its clock may be wrong."""
        current = [span["stream"] for span in (self.status or {}).get("held", [])[-1:]]
        for stream in [*current, *reversed(self._ends)]:
            for record in self._one("stream = ? ORDER BY seq DESC", stream):
                return record
        return None

    def payloads(self, start: float | None = None) -> Iterator[str]:
        """Stream by stream, in order. With `start`, from each stream's first record since then."""
        query, own = self.database.query, "FROM records WHERE station = ? AND stream = ?"
        for stream in self._ends:
            position = 0
            if start is not None:
                since = "FROM records WHERE station = ? AND time >= ? AND stream || '' = ?"
                first = query(f"SELECT min(seq + 0) {since}", self.station, start, stream)[0][0]
                if first is None:
                    continue
                position = first - 1
            page = f"SELECT seq, payload {own} AND seq > ? ORDER BY seq LIMIT {PAGE}"
            while rows := query(page, self.station, stream, position):
                yield from (payload for _, payload in rows)
                position = rows[-1][0]

    def days(self, start: float, end: float) -> list[daily.Day]:
        """Volumes and coverage, from only the records at midnights and at each stream's ends."""
        first, last = daily.day_at(start, self.zone), daily.day_at(end, self.zone)
        dates = [first.date + timedelta(i) for i in range((last.date - first.date).days + 2)]
        chosen = [
            r for ends in self._ends.values() for r in ends if parse_time(r["time"]) >= first.start
        ]
        for date in dates:
            midnight = daily.midnight(date, self.zone)
            chosen += self._one("time < ? ORDER BY time DESC", midnight)
            chosen += self._one("time >= ? ORDER BY time", midnight)
        ordered = sorted({(r["stream"], r["seq"]): r for r in chosen}.items())
        found = {
            day.date: day for day in daily.days(daily.points(r for _, r in ordered), self.zone)
        }
        empty = (daily.day_at(daily.midnight(date, self.zone), self.zone) for date in dates[:-1])
        return [found.get(day.date, day) for day in empty]

    def lost(self) -> list[tuple[str, int, int]]:
        query = "SELECT stream, first, last FROM lost WHERE station = ? ORDER BY stream, first"
        return self.database.query(query, self.station)

    def shortfall(self) -> tuple[int, int]:
        """How many records are still awaited, and how many are lost."""
        query, awaited, lost = self.database.query, 0, 0

        def absent(stream: str, first: int, last: int) -> int:
            stored = (
                "SELECT count(*) FROM records "
                "WHERE station = ? AND stream = ? AND seq BETWEEN ? AND ?"
            )
            return int(last - first + 1 - query(stored, self.station, stream, first, last)[0][0])

        unsettled = "SELECT stream, settled, last FROM streams WHERE station = ? AND settled < last"
        settled = {}
        for stream, settled[stream], last in query(unsettled, self.station):
            awaited += absent(stream, settled[stream] + 1, last)
        for stream, first, last in self.lost():
            lost += (count := absent(stream, first, last))  # One may have come after all.
            awaited -= count * (first > settled.get(stream, last))
        return awaited, lost

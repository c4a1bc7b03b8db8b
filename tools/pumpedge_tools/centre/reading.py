"""Reading one station's part of the archive."""

import json
import time
from collections.abc import Callable, Iterator
from datetime import date, tzinfo
from functools import cached_property
from itertools import chain
from typing import Any

from pumpedge.errors import UserError
from pumpedge.history import daily
from pumpedge.history.periods import CONFLICT, DUPLICATE, FELL
from pumpedge.history.stored import Outline, Sequential, outline_of, representative
from pumpedge.messages.records import Record, stale_after
from pumpedge.station import keys
from pumpedge.station.schema import suggestion
from pumpedge.text.times import parse_zone
from pumpedge_tools.centre.database import Database
from pumpedge_tools.centre.gaps import MAX_STREAMS
from pumpedge_tools.centre.messages import MAX_SEQ, Presence, Profile
from pumpedge_tools.centre.packs import Kept
from pumpedge_tools.centre.rows import PAGE, Rows, record_of
from pumpedge_tools.centre.schema import format_of
from pumpedge_tools.centre.summaries import HOUR, Summaries

LATE_WILL_SECONDS = 120  # for which "online" at one broker outweighs "offline" at another
FOR_EVER = 1e11
SLICE_SECONDS = 6 * HOUR  # of records in memory together


def station_names(database: Database) -> list[str]:
    every = "SELECT station FROM streams UNION SELECT station FROM news"
    rows = database.query("SELECT station FROM stations" if format_of(database) > 1 else every)
    return sorted(name for (name,) in rows)


def retired_stations(database: Database) -> set[str]:
    return {name for (name,) in database.query("SELECT station FROM stations WHERE retired = 1")}


def station_named(database: Database, station: str, *, exact: bool = False) -> str:
    """Unless `exact`, in any letter case."""
    names = station_names(database)
    alike = [name for name in names if name.lower() == station.lower()]
    if station not in names and (exact or not alike):
        cure = suggestion(station, names) if names else "it is empty"
        raise UserError(f"{database.name}: there is no station {station!r}; {cure}")
    return station if station in names else alike[0]


def _news(database: Database, station: str, kind: str, bonus: Callable[[Any], float]) -> Any:
    """What was last heard from any broker, with `bonus` seconds for what is likelier true."""
    query = "SELECT heard, content FROM news WHERE station = ? AND kind = ?"
    rows = [(heard, json.loads(text)) for heard, text in database.query(query, station, kind)]
    return max(rows, key=lambda row: row[0] + bonus(row[1]))[1] if rows else None


def from_format_1(database: Database, station: str) -> Sequential:
    """Reading changes nothing, since a collector of the last release may be using the archive."""
    own = "FROM records WHERE station = ?"
    streams = (
        f"SELECT stream {own} GROUP BY stream ORDER BY coalesce(max(time), {FOR_EVER}), stream"
    )

    def payloads() -> Iterator[str]:
        page = f"SELECT seq, payload {own} AND stream = ? AND seq > ? ORDER BY seq LIMIT {PAGE}"
        for (stream,) in database.query(streams, station):
            position = 0
            while rows := database.query(page, station, stream, position):
                yield from (payload for _, payload in rows)
                position = rows[-1][0]

    settings: Profile | None = _news(database, station, "settings", lambda _: 0)
    return Sequential(settings["station"]["time_zone"] if settings else None, payloads)


class StationArchive:
    def __init__(self, database: Database, station: str, *, as_recorded: bool = False) -> None:
        self.database, self.station = database, station
        self.rows = Rows(database, station, as_recorded=as_recorded)
        self.summaries = Summaries(self.rows)
        self.status: Presence | None = _news(
            database, station, "status", lambda news: LATE_WILL_SECONDS * news["online"]
        )
        self.present = self._present()
        self.latest = self.as_shown(self.present) if self.present else None
        self.uom = self.latest["uom"] if self.latest else None
        self.heard = (self.present and self.present.heard) or 0.0
        config = self.latest and self.latest["config"]
        settings: Profile | None = _news(
            database, station, "settings", lambda news: 1e12 * (news["config"] == config)
        )
        self.settings = settings
        self.time_zone = settings["station"]["time_zone"] if settings else None
        self.zone: tzinfo = parse_zone(self.time_zone or "UTC")
        self.stale_after = stale_after(
            settings["station"]["poll_seconds"] if settings else keys.STATION["poll_seconds"][1],
            settings["max_interval_seconds"]
            if settings
            else keys.RECORD["max_interval_seconds"][1],
        )

    def _present(self) -> Kept | None:
        """The latest by time or by seq, whichever came last: neither alone can pin it."""
        now = time.time()
        found = self.rows.last_before(FOR_EVER)
        if found and found[0].placed > now:
            found += self.rows.last_before(now)
        for held in self.status["held"][-1:] if self.status else ():
            found += self.rows.before(held["stream"], MAX_SEQ + 1)
        return max(found, key=lambda row: (row.heard or 0, row.placed), default=None)

    def as_shown(self, row: Kept) -> Record:
        return self.rows.dated(row).shown()

    def state(self, now: float) -> str:
        """`live`, `stale` or `offline`."""
        if self.status and not self.status["online"]:
            return "offline"
        age = self.age(now)
        return "live" if age is not None and age <= self.stale_after else "stale"

    @property
    def is_behind(self) -> bool:
        """Whether the gateway is known to hold later records than the present one."""
        held, row = self.status["held"][-1:] if self.status else [], self.present
        return any(not row or row.stream != h["stream"] or row.seq < h["last"] for h in held)

    def contradictions(self, row: Kept) -> list[str]:
        """The flags of those that the summaries have found, up to a little before a record."""
        since = row.placed - self.stale_after
        hours = self.summaries.stored(int(since // HOUR), int(row.placed // HOUR) + 1).values()
        flags = {mark.flag for hour in hours for mark in hour.marks if mark.end >= since}
        return sorted(flags & {DUPLICATE, FELL, CONFLICT})

    def age(self, now: float) -> float | None:
        """Of the present record, by what the collector has seen. None if there is no telling."""
        if (row := self.present) is None:
            return None
        boot = record_of(row).get("boot")
        timed = "SELECT 1 FROM fixes WHERE station = ? AND boot = ? LIMIT 1"
        if row.time and boot and self.database.query(timed, self.station, boot):
            return now - row.time
        for held in self.status["held"][-1:] if self.status and row.heard else ():
            if row.stream == held["stream"] and row.seq >= held["last"]:  # It is no backlog.
                return now - (row.heard or 0)
        return now - min(row.time, row.heard or now) if row.time else None

    @cached_property
    def extent(self) -> tuple[float, float] | None:
        """The times of the first record and of the last."""
        first, last = self.rows.first_from(0), self.rows.last_before(FOR_EVER)
        return (first.placed, last[0].placed) if first and last else None

    def slices(self, start: float, end: float) -> Iterator[list[Kept]]:
        """In order of time."""
        while (first := self.rows.first_from(max(start, 0))) and first.placed < end:
            start = min(end, (first.placed // HOUR) * HOUR + SLICE_SECONDS)
            rows = self.rows.between(first.placed, start)
            yield sorted(rows, key=lambda row: (row.placed, row.stream, row.seq))

    def shown(self, rows: list[Kept]) -> Iterator[Record]:
        """Those of one slice, with the flags of any contradiction around them."""
        start, end = rows[0].placed // HOUR * HOUR, (rows[-1].placed // HOUR + 1) * HOUR
        marks = [m for piece in self.summaries.pieces(start, end) for m in piece.marks]
        marks = [mark for mark in marks if mark.flag in (DUPLICATE, FELL, CONFLICT)]
        for row in rows:
            record = self.as_shown(row)
            if marks:
                more = {flag for flag, first, last in marks if first <= row.placed <= last}
                record["flags"] = record["flags"] + sorted(more)
            yield record

    def records(self, start: float, end: float) -> Iterator[Record]:
        return chain.from_iterable(map(self.shown, self.slices(start, end)))

    def timed(self, start: float, end: float) -> Iterator[tuple[float, Record]]:
        for rows in self.slices(start, end):
            yield from zip((row.placed for row in rows), self.shown(rows), strict=True)

    def outline(self, start: float, end: float) -> Outline:
        payloads = (row.payload for rows in self.slices(start, end) for row in rows)
        outline = outline_of(map(json.loads, representative(payloads)))
        return outline if outline.units or not self.latest else outline_of([self.latest])

    def days(self, first: date | None, last: date | None, zone: tzinfo) -> list[daily.Day]:
        if not self.extent:
            return []
        earliest, latest = (daily.date_at(moment, zone) for moment in self.extent)
        first, last = max(first or earliest, earliest), min(last or latest, latest)
        table = self.summaries.days(first, last, zone) if first <= last else []
        return daily.trimmed(table, self.extent[1])

    def _absent(self, stream: str, first: int, last: int) -> int:
        query, own, key = self.database.query, "station = ? AND stream = ?", (self.station, stream)
        rows = query(
            f"SELECT count(*) FROM records WHERE {own} AND seq BETWEEN ? AND ?", *key, first, last
        )
        packs = query(
            f"SELECT first, last FROM packs WHERE {own} AND last >= ? AND first <= ?",
            *key,
            first,
            last,
        )
        count: int = rows[0][0] + sum(min(b, last) - max(a, first) + 1 for a, b in packs)
        return last - first + 1 - count

    def lost(self, most: int = 1000) -> list[tuple[str, int, int, int]]:
        """Each range's stream, first, last, and how many of it have not come after all."""
        query = (
            "SELECT stream, first, last FROM lost WHERE station = ? ORDER BY stream, first LIMIT ?"
        )
        spans = [(*s, self._absent(*s)) for s in self.database.query(query, self.station, most)]
        return [span for span in spans if span[3]]

    def shortfall(self) -> tuple[int, int]:
        """How many records are still awaited, and how many are lost, at the least."""
        lost, awaited = self.lost(MAX_STREAMS), 0
        unsettled = "SELECT stream, settled, last FROM streams WHERE station = ? AND settled < last"
        for stream, settled, last in self.database.query(
            f"{unsettled} LIMIT {MAX_STREAMS}", self.station
        ):
            awaited += self._absent(stream, settled + 1, last)
            awaited -= sum(n for name, first, _, n in lost if name == stream and first > settled)
        return awaited, sum(span[3] for span in lost)

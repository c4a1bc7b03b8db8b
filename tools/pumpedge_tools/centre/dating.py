"""Giving stored records their best time. All of it runs inside the caller's transaction."""

import logging
from itertools import islice

from pumpedge.history.dated import MAX_RUN, Dated, guesses, is_likely
from pumpedge.text.times import parse_time
from pumpedge_tools.centre.database import Database
from pumpedge_tools.centre.packs import Kept
from pumpedge_tools.centre.pings import Found
from pumpedge_tools.centre.rows import Rows, dated, record_of
from pumpedge_tools.centre.timeline import Fix, Timeline

log = logging.getLogger(__name__)

STILL_SECONDS = 0.1  # A smaller move is not worth a write.


def timeline_of(database: Database, station: str, boot: str) -> Timeline:
    query = "SELECT uptime, time, error, gateway_time FROM fixes WHERE station = ? AND boot = ?"
    return Timeline(list(map(Fix._make, database.query(query, station, boot))))


def best_time(
    timeline: Timeline | None, uptime: float, claimed: float, doubtful: bool, now: float
) -> float | None:
    """None if the record cannot be dated."""
    if timeline and timeline.fixes:
        claimed, doubtful = timeline.date(uptime, claimed, doubtful), False
    return claimed if not doubtful and is_likely(claimed, now) else None


def add_fix(database: Database, found: Found, witness: str, now: float) -> bool:
    """Returns whether it was worth keeping."""
    station, boot, streams, fix = found
    earlier = timeline_of(database, station, boot)
    if not earlier.gains_from(fix):
        return False
    own = "station = ? AND boot = ?"
    # A much surer fix replaces those near it, or the line would bend through their errors.
    vaguer = f"DELETE FROM fixes WHERE {own} AND error > ? AND abs(uptime - ?) < 3600"
    database.query(vaguer, station, boot, max(2 * fix.error, 0.25), fix.uptime)
    insert = "INSERT INTO fixes VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
    database.query(insert, station, boot, *fix, witness)
    timeline = timeline_of(database, station, boot)
    since = max(
        (other.uptime for other in timeline.fixes if other.uptime < fix.uptime), default=0.0
    )
    moved = sum(_redate(database, station, name, boot, timeline, since, now) for name in streams)
    if abs(skew := fix.gateway_time - fix.time) > 2 + fix.error and not earlier.fixes:
        log.warning(
            "%s: its clock is %+.0f s out; %d stored records are corrected", station, skew, moved
        )
    return True


def withdraw_fixes(database: Database, witness: str, now: float) -> None:
    boots = database.query("SELECT DISTINCT station, boot FROM fixes WHERE witness = ?", witness)
    database.lock(station for station, _ in boots)
    database.query("DELETE FROM fixes WHERE witness = ?", witness)
    for station, boot in boots:
        timeline = timeline_of(database, station, boot)
        for (stream,) in database.query("SELECT stream FROM streams WHERE station = ?", station):
            _redate(database, station, stream, boot, timeline, 0.0, now, search=True)


def _redate(
    database: Database,
    station: str,
    stream: str,
    boot: str,
    timeline: Timeline,
    since: float,
    now: float,
    search: bool = False,
) -> int:
    """A running boot's records end its streams. With `search` they may lie anywhere in them."""
    rows, moves = Rows(database, station), list[tuple[Kept, float | None, float | None]]()
    seen = False
    for row in rows.backwards(stream):
        if search and not seen and boot not in row.payload:
            continue
        record, seen = record_of(row), True
        if record.get("boot") != boot or record["uptime"] < since:
            break
        claimed, doubtful = parse_time(record["time"]), "clock_doubtful" in record["flags"]
        time = best_time(timeline, record["uptime"], claimed, doubtful, now)
        if time is None or row.time is None:
            changed = time != row.time
        else:
            changed = abs(time - row.time) > STILL_SECONDS
        if changed:
            moves.append((row._replace(payload=""), time, None))
    if moves:
        rows.move(moves)
        guess_undated(database, station, stream, moves[-1][0].seq, moves[0][0].seq, now)
    return len(moves)


def guess_undated(
    database: Database, station: str, stream: str, first: int, last: int, now: float
) -> None:
    """Guess the times of those from `first` to `last`, and of any that now have a new neighbour."""
    rows = Rows(database, station)
    head = next(rows.forwards(stream, first - 1), None)
    for row in islice(rows.backwards(stream, first), MAX_RUN) if head and head.time else ():
        if row.time is not None:
            break
        first = row.seq
    earlier = rows.before(stream, first)
    before, run, guessed = dated(earlier[0]) if earlier and earlier[0].placed else None, [], False
    for row in rows.forwards(stream, first - 1):
        if row.time is None:
            run.append(row)
        if row.time is not None or len(run) >= MAX_RUN:
            if run:
                row = _guess(rows, run, before, row if row.time is not None else None, now)
                guessed = True
            if row.seq >= last:
                run = []
                break
            before, run = dated(row), []
    if run:
        _guess(rows, run, before, None, now)
    if run or guessed:
        mark = "UPDATE streams SET guessed = 1 WHERE station = ? AND stream = ? AND guessed = 0"
        database.query(mark, station, stream)


def _guess(
    rows: Rows, run: list[Kept], before: Dated | None, after: Kept | None, now: float
) -> Kept:
    """Returns the last record that now has a place."""
    records = [record_of(row) for row in run]
    if before is None and after is None:  # A new stream carries on the totals of the last.
        for other in map(dated, rows.last_before(now)):
            if (other.record.get("covered_seconds") or 0) <= (
                records[0].get("covered_seconds") or 0
            ):
                before = other
    times = guesses(records, before, after and dated(after), now)
    pairs = zip(run, times, strict=True)
    rows.move([(row, None, time) for row, time in pairs if abs(time - row.placed) > STILL_SECONDS])
    return after or run[-1]._replace(guess=times[-1])

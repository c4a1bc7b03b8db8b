"""Guessing a time for the stored records that cannot be dated, so that their volume has a day.

A run of consecutive undated records is placed by the dated records on either side of it, so it is
guessed again whenever it gets a new neighbour.
"""

from itertools import islice
from typing import NamedTuple

from pumpedge.history.time_guessing import MAX_GUESSED_TOGETHER, guess_times
from pumpedge.history.timed_record import TimedRecord
from pumpedge.messages.records import Record
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.store.record_writes import TimeChange, change_times
from pumpedge_tools.centre.store.records import SeqRange, StoredRecordTable
from pumpedge_tools.centre.store.stored_record import StoredRecord
from pumpedge_tools.centre.store.streams import mark_guessed

SMALLEST_MOVE_SECONDS = 0.1  # A smaller change of a record's time is not worth a write.


class _UndatedExtent(NamedTuple):
    station: str
    stream: str
    first: int
    last: int


def guess_all_undated(database: Database, now: float) -> None:
    extents = database.select(
        _UndatedExtent,
        "SELECT station, stream, min(seq) AS first, max(seq) AS last FROM records "
        "WHERE time IS NULL GROUP BY station, stream",
    )
    for extent in extents:
        table = StoredRecordTable(database, extent.station)
        guess_undated(table, extent.stream, SeqRange(extent.first, extent.last), now)


def guess_undated(table: StoredRecordTable, stream: str, changed: SeqRange, now: float) -> None:
    """Guess the undated records among those that are new or changed, and those next to them."""
    first_seq = _first_to_guess(table, stream, changed.first)
    before = _placed_record_before(table, stream, first_seq)
    run: list[StoredRecord] = []
    has_guessed = False

    for stored in table.forwards(stream, first_seq - 1):
        if stored.time is None:
            run.append(stored)
            if len(run) < MAX_GUESSED_TOGETHER:
                continue

        last_placed = stored
        if run:
            after = None if stored.time is None else stored
            last_placed = _guess_run(table, run, before, after, now)
            has_guessed = True
            run = []

        if stored.seq >= changed.last:
            break
        before = last_placed.as_recorded()

    if run:  # It ends the stream.
        _guess_run(table, run, before, None, now)
        has_guessed = True
    if has_guessed:
        mark_guessed(table.database, table.station, stream)


def _first_to_guess(table: StoredRecordTable, stream: str, first_changed: int) -> int:
    """Return the seq to start at. A dated record places the undated run that precedes it."""
    head = next(table.forwards(stream, first_changed - 1), None)
    if head is None or head.time is None:
        return first_changed

    first_seq = first_changed
    for stored in islice(table.backwards(stream, first_changed), MAX_GUESSED_TOGETHER):
        if stored.time is not None:
            break
        first_seq = stored.seq
    return first_seq


def _placed_record_before(table: StoredRecordTable, stream: str, seq: int) -> TimedRecord | None:
    previous = next(iter(table.before(stream, seq)), None)
    if previous is None or not previous.is_placed:
        return None
    return previous.as_recorded()


def _guess_run(
    table: StoredRecordTable,
    run: list[StoredRecord],
    before: TimedRecord | None,
    after: StoredRecord | None,
    now: float,
) -> StoredRecord:
    """Store the guesses for a run. Return `after`, or else the run's last record with its guess."""
    records = [stored.parse() for stored in run]
    if before is None and after is None:
        before = _end_of_previous_stream(table, records[0], now)
    guesses = guess_times(records, before, after.as_recorded() if after else None, now)

    changes = [
        TimeChange(stored, time=None, guess=guess)
        for stored, guess in zip(run, guesses, strict=True)
        if abs(guess - stored.placed) > SMALLEST_MOVE_SECONDS
    ]
    change_times(table, run[0].stream, changes)
    return after or run[-1]._replace(guess=guesses[-1])


def _end_of_previous_stream(
    table: StoredRecordTable, first: Record, now: float
) -> TimedRecord | None:
    """Return the station's latest record, if `first` could carry on its running totals."""
    latest = table.last_before(now)
    if latest is None:
        return None

    previous = latest.as_recorded()
    covered_before = previous.record.get("covered_seconds") or 0
    covered_after = first.get("covered_seconds") or 0
    return previous if covered_before <= covered_after else None

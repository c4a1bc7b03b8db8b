"""Opening a journal at the agent's start, however the last run ended.

Invariant: a stream carries on only if the mark proves that its next seq was never issued. Nothing
on a disk can prove that across a boot, so each boot starts a new stream.

A disk that has failed does not stop the start. The run then goes on from whatever can be read of
the file, and from the records that the last run left waiting in memory.
"""

import logging
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge.journal import repair, salvage
from pumpedge.journal.codec import BLOCK_ROWS, Damaged
from pumpedge.journal.delivery import Delivery, owed_in
from pumpedge.journal.disk_failure import describe_failure, is_mistake
from pumpedge.journal.last_issued import LastIssued, read_mark
from pumpedge.journal.ranges import Ranges
from pumpedge.journal.sqlite_file import application_id
from pumpedge.journal.store import (
    APPLICATION_ID,
    PAGE_SIZE,
    Contents,
    JournalRow,
    Store,
    Unavailable,
)
from pumpedge.journal.streams import Stream, joined
from pumpedge.journal.waiting import Copy, WaitingRecords
from pumpedge.messages.encoding import parse_record

log = logging.getLogger(__name__)


class OpenedFile(NamedTuple):
    """A journal's file. It has either a `store` that can be written, or the `trouble` with that."""

    contents: Contents
    store: Store | None = None
    trouble: str | None = None
    was_read: bool = True  # If not, it may hold more than `contents`.


class Recovered(NamedTuple):
    file: OpenedFile
    contents: Contents  # of the file and the waiting records together
    delivery: Delivery
    last_id: int  # the highest ever issued
    last_payload: str | None  # of the last record issued, if it is known
    stream_continues: bool  # whether the last stream may carry on


def recover(
    path: Path, station: str, waiting: WaitingRecords, disk_failure: OSError | None
) -> Recovered:
    """Open a journal whose lock the caller holds, and load the records that are `waiting`.

    With a `disk_failure`, the file is only read. Raises UserError, OSError, Unavailable or Damaged.
    """
    issued = read_mark(path) if os.path.exists(path) else None
    file = _open_however_possible(path, disk_failure)
    copy = waiting.load()
    try:
        _refuse_other_station(station, path, file.contents.last_row or issued)
        if copy:
            _refuse_other_station(station, copy.stand_in, copy.contents.last_row)
    except UserError:
        if file.store:
            file.store.close()
        raise
    if _station_of(issued) not in (None, station):  # The mark is that of an earlier file.
        issued = None

    contents = file.contents
    if copy:
        contents = _with_waiting(contents, copy, waiting)
    first_id = contents.streams[0].first_id if contents.streams else 0
    last_id = contents.last_row.row_id if contents.last_row else 0
    last_payload = contents.last_row.payload if contents.last_row else None
    noted_id = contents.notes.get("through", 0)
    delivery = Delivery(contents.notes, first_id, last_id, on_drop=_log_dropped)

    if issued and not file.was_read:  # Nothing is known to be gone, but the totals can carry on.
        last_payload = last_payload or issued.payload or None
    elif issued and issued.row_id > last_id:
        log.error("journal: its last %d records are gone", issued.row_id - last_id)
        delivery.owed.append(max(last_id, noted_id) + 1, issued.row_id)
        delivery.lose(last_id + 1, issued.row_id)
        last_id = issued.row_id
        last_payload = issued.payload or None

    last_id = max(last_id, noted_id)
    # The mark may know nothing of the records that waited.
    stream_continues = not waiting.rows and _proves_last(issued, contents.last_row, last_id)
    return Recovered(file, contents, delivery, last_id, last_payload, stream_continues)


def _station_of(record: JournalRow | LastIssued | None) -> str | None:
    if record is None or not record.payload:
        return None
    return parse_record(record.payload)["station"]


def _refuse_other_station(station: str, path: Path, last: JournalRow | LastIssued | None) -> None:
    """Raise UserError if the last record that was kept at `path` is another station's."""
    owner = _station_of(last)
    if owner not in (None, station):
        raise UserError(
            f"{path}: this is the journal of {owner}, not {station}; "
            "give record.journal a new path, and `export` any backlog from this one"
        )


def _with_waiting(stored: Contents, copy: Copy, waiting: WaitingRecords) -> Contents:
    """What the file holds, followed by the `copy` of the records that the last run left waiting."""
    if waiting.can_follow(stored.last_row):
        notes = copy.contents.notes | {"owed": _owed_of_both(stored, copy).spans}
        streams = joined(stored.streams, copy.contents.streams)
        return Contents(notes, streams, copy.contents.last_row)

    owed = Ranges(copy.contents.notes["owed"])
    undelivered = owed.remove(waiting.rows[0].row_id, waiting.rows[-1].row_id)
    log.error("journal: the records in memory do not follow it; %d were undelivered", undelivered)
    waiting.clear()
    dropped = stored.notes.get("dropped", 0) + undelivered
    return stored._replace(notes=stored.notes | {"dropped": dropped})


def _owed_of_both(stored: Contents, copy: Copy) -> Ranges:
    """The undelivered ids. The copy's account is the later, but not of a file that it never saw."""
    owed_by_copy = Ranges(copy.contents.notes["owed"])
    if stored.last_row is None or stored.streams[-1].name in copy.note["known_streams"]:
        return owed_by_copy

    last_id = stored.last_row.row_id
    owed = owed_in(stored.notes, stored.streams[0].first_id, last_id)
    owed_by_copy.remove(0, last_id)
    for first, last in owed_by_copy.spans:
        owed.append(first, last)
    return owed


def _proves_last(issued: LastIssued | None, last_row: JournalRow | None, highest_id: int) -> bool:
    """Whether the mark proves that no record was issued after the file's last."""
    if issued is None or not issued.is_certain:
        return False
    if last_row is None or last_row.row_id != highest_id:
        return False
    if issued.row_id == last_row.row_id - 1:  # A kill came between the commit and the mark.
        return True
    return issued.row_id == last_row.row_id and issued.payload == last_row.payload


def _log_dropped(count: int, earlier: int) -> None:
    # On a full disk they are dropped one at a time, which must not flood the log.
    if count > 1 or earlier % BLOCK_ROWS == 0:
        log.error("journal: undelivered records dropped: %d so far", earlier + count)


def _open_however_possible(path: Path, disk_failure: OSError | None) -> OpenedFile:
    if disk_failure:
        return _read_from_failed_disk(path, describe_failure(disk_failure))
    try:
        repair.finish_rebuild(path)
        return _open_or_rebuild(path)
    except OSError as error:
        if is_mistake(error, path):
            raise
        return _read_from_failed_disk(path, describe_failure(error))
    except Unavailable as error:
        if error.code != sqlite3.SQLITE_IOERR:
            raise
        return _read_from_failed_disk(path, str(error))


def _open_or_rebuild(path: Path) -> OpenedFile:
    try:
        return _open(path)
    except Damaged as damage:
        _refuse_unless_a_journal(path, damage)
        try:
            repair.rebuild(path, damage)
        except Unavailable as trouble:
            return OpenedFile(_salvaged_contents(path), trouble=str(trouble))
        return _open(path)


def _refuse_unless_a_journal(path: Path, damage: Damaged) -> None:
    if read_mark(path) or application_id(path) == APPLICATION_ID:
        return
    if next(salvage.readable_records(path), None) is None:
        raise UserError(f"{path}: not a pumpedge journal ({damage}); it is left as it is") from None


def _open(path: Path) -> OpenedFile:
    try:
        store = Store(path, writable=True)
    except Unavailable as trouble:
        return _read_unwritable(path, str(trouble))

    try:
        return OpenedFile(store.contents(), store)
    except BaseException:
        store.close()
        raise


def _read_from_failed_disk(path: Path, trouble: str) -> OpenedFile:
    """Read as much as a failed disk will give, which may be nothing."""
    try:
        try:
            return _read_unwritable(path, trouble)
        except Damaged as damage:
            _refuse_unless_a_journal(path, damage)
            return OpenedFile(_salvaged_contents(path), trouble=trouble)
    except PermissionError:
        raise
    except (OSError, Unavailable, sqlite3.Error) as error:
        log.error("journal: cannot be read (%s)", error)
        return OpenedFile(_no_contents(), trouble=trouble, was_read=False)


def _read_unwritable(path: Path, trouble: str) -> OpenedFile:
    """Read a file that cannot be written, as on a full disk."""
    if not path.exists():
        return OpenedFile(_no_contents(), trouble=trouble)
    try:
        with closing(Store(path, writable=False)) as store:
            return OpenedFile(store.contents(), trouble=trouble)
    except Unavailable:
        if path.stat().st_size > PAGE_SIZE:
            raise
        # Its tables were never made, or else are all in a log that cannot be read.
        return OpenedFile(_no_contents(), trouble=trouble, was_read=False)


def _no_contents() -> Contents:
    return Contents(notes={}, streams=[], last_row=None)


def _salvaged_contents(path: Path) -> Contents:
    """Read enough of a damaged file to go on measuring, until there is room to rebuild it."""
    streams: dict[str, Stream] = {}
    last_row = None
    for row in salvage.readable_records(path):
        record = parse_record(row.payload)
        name = record["stream"]
        seq = record["seq"]
        if name in streams:
            streams[name] = streams[name]._replace(last=seq)
        else:
            streams[name] = Stream(name, base=row.row_id - seq, first=seq, last=seq)
        last_row = row
    return Contents(salvage.readable_notes(path), list(streams.values()), last_row)

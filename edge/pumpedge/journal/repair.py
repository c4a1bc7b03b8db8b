"""Replacing a journal that is damaged, or that was deleted while in use.

A new file is made as NAME-draft, and is renamed only once it is whole, so a kill at any point loses
nothing. A damaged file is set aside as NAME.damaged-N, and is never deleted while it alone holds a
record that can be read.
"""

import logging
import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from pumpedge.journal.codec import Damaged
from pumpedge.journal.salvage import readable_notes, readable_records
from pumpedge.journal.side_files import beside
from pumpedge.journal.store import Store, Unavailable

log = logging.getLogger(__name__)

KEEP_DAMAGED = 3  # files. Failing flash must not fill the disk with copies.

_DRAFT_SUFFIX = "-draft"
_REBUILT_SUFFIX = "-rebuilt"  # a whole draft, which waits to take the journal's place
_DAMAGED_SUFFIX = ".damaged-"  # A number follows.


def rebuild(path: Path, cause: Damaged) -> None:
    """Set a damaged journal aside, and put what can be read of it in its place.

    Raises OSError, or Unavailable with the journal untouched.
    """
    draft = beside(path, _DRAFT_SUFFIX)
    delete_database(draft)
    try:
        if shutil.disk_usage(path.parent).free < path.stat().st_size:
            raise Unavailable("the disk has no room")
        with closing(Store(draft, writable=True)) as store:
            store.write(readable_records(path), readable_notes(path))
        draft.rename(beside(path, _REBUILT_SUFFIX))
    except (Unavailable, Damaged, sqlite3.Error) as error:
        delete_database(draft)
        raise Unavailable(f"damaged ({cause}), and no copy can be made: {error}") from None

    set_aside = finish_rebuild(path)
    log.error("journal: damaged (%s); set aside as %s, and rebuilt", cause, set_aside)


def finish_rebuild(path: Path) -> Path | None:
    """Swap a whole rebuilt journal in. This can be repeated after a kill at any point.

    Returns the damaged file's new path, or None if no rebuilt journal was waiting.
    """
    rebuilt = beside(path, _REBUILT_SUFFIX)
    if not rebuilt.exists():
        return None

    earlier_numbers = _damaged_numbers(path)
    set_aside = _damaged_path(path, max(earlier_numbers, default=0) + 1)
    _move_database(path, set_aside)
    rebuilt.rename(path)
    _sync_folder(path.parent)

    earlier_to_keep = KEEP_DAMAGED - 1
    for number in earlier_numbers[:-earlier_to_keep]:
        _delete_if_redundant(_damaged_path(path, number), path)
    return set_aside


def restore_deleted(store: Store, path: Path) -> None:
    """Put back a journal that was deleted while open. Unless this raises, `store` is closed."""
    draft = beside(path, _DRAFT_SUFFIX)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        delete_database(draft)
        store.copy_to(draft)
    except OSError as error:
        raise Unavailable(f"it was deleted, and cannot be put back: {error.strerror}") from None

    store.close()
    with suppress(OSError):  # The caller's reopening then starts an empty journal.
        delete_database(path)
        draft.rename(path)
    log.error("journal: it was deleted or moved while in use, and has been put back")


def _damaged_path(journal: Path, number: int) -> Path:
    return beside(journal, f"{_DAMAGED_SUFFIX}{number}")


def _damaged_numbers(journal: Path) -> list[int]:
    """The numbers of the files that have been set aside, oldest first."""
    prefix = journal.name + _DAMAGED_SUFFIX
    numbers = []
    for file in journal.parent.iterdir():
        ending = file.name.removeprefix(prefix)
        if file.name.startswith(prefix) and ending.isdigit():
            numbers.append(int(ending))
    return sorted(numbers)


def _delete_if_redundant(old: Path, journal: Path) -> None:
    """Delete a file that was set aside long ago, unless it has records that the journal lacks."""
    lacking = 0
    try:
        with closing(Store(journal, writable=False)) as store:
            for row in readable_records(old):
                if store.read(row.row_id, row.row_id) != [row]:
                    lacking += 1
    except (Unavailable, Damaged, sqlite3.Error):
        return

    if lacking:
        log.warning(
            "journal: %s alone holds %d records; `export` them, and delete it", old, lacking
        )
    else:
        log.warning("journal: deleting %s, of which all that can be read is in the journal", old)
        delete_database(old)


def _move_database(source: Path, target: Path) -> None:
    """Move whatever is left of a SQLite file and its write-ahead log."""
    beside(source, "-shm").unlink(missing_ok=True)  # SQLite makes the log's index again.
    for suffix in ("-wal", ""):
        if beside(source, suffix).exists():
            beside(source, suffix).rename(beside(target, suffix))


def delete_database(path: Path) -> None:
    """Delete a SQLite file, with its write-ahead log and that log's index."""
    for suffix in ("", "-wal", "-shm"):
        beside(path, suffix).unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Make the renaming of its files outlast a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

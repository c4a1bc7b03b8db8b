"""Reading what survives in a damaged journal, without changing it.

SQLite gives up on a file whose header or upper pages are gone. Each row carries its own checksum,
so the rows are taken straight from the leaf pages of the file and of its write-ahead log.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.journal.codec import BLOCK_ROWS, Damaged, Decoder, UnknownShape, is_sound
from pumpedge.journal.notes import Notes
from pumpedge.journal.sqlite_file import rows_in_leaf_pages
from pumpedge.journal.store import PAGE_SIZE, JournalRow, Store, Unavailable

_ID_LIMIT = 1 << 32  # A row's checksum covers only 32 bits of its id.
_ROWS_SEARCHED_FOR_A_SHAPE = 4 * BLOCK_ROWS


def _sound_rows(path: Path) -> Iterator[tuple[int, bytes]]:
    for row_id, row in rows_in_leaf_pages(path, PAGE_SIZE):
        if row_id < _ID_LIMIT and is_sound(row_id, row):
            yield row_id, row


def readable_records(path: Path) -> Iterator[JournalRow]:
    """Every record that survives in a damaged journal, in the order of their ids."""
    # A nameless database lives in a temporary file, which keeps the sort out of memory.
    with closing(sqlite3.connect("")) as scratch:
        scratch.execute("CREATE TABLE rows (id INTEGER PRIMARY KEY, row BLOB)")
        scratch.executemany("INSERT OR IGNORE INTO rows (id, row) VALUES (?, ?)", _sound_rows(path))

        decoder = Decoder()
        for row_id, row in scratch.execute("SELECT id, row FROM rows ORDER BY id"):
            try:
                yield JournalRow(row_id, decoder.decode(row_id, row))
            except UnknownShape:
                _learn_later_shapes(decoder, scratch, row_id)
                with suppress(UnknownShape):  # Without its shape, the record is lost.
                    yield JournalRow(row_id, decoder.decode(row_id, row))


def _learn_later_shapes(decoder: Decoder, scratch: sqlite3.Connection, after_id: int) -> None:
    """Decode the rows that follow an id, since a later block may spell out a shape again."""
    query = "SELECT id, row FROM rows WHERE id > ? ORDER BY id LIMIT ?"
    for row_id, row in scratch.execute(query, (after_id, _ROWS_SEARCHED_FOR_A_SHAPE)):
        with suppress(UnknownShape):
            decoder.decode(row_id, row)


def readable_notes(path: Path) -> Notes:
    """A damaged journal's notes, or none if they cannot be read."""
    try:
        with closing(Store(path, writable=False)) as store:
            return store.notes()
    except (Damaged, Unavailable, UserError):
        return {}  # Every record is then sent again, which is safe.

"""The journal's SQLite file: rows of records under ids that ascend from 1, and a few notes.

Only what proves damage counts as damage. Any other failure leaves the file alone.

SQLite maps the index of its write-ahead log, NAME-shm, into memory, and writes to it even in order
to read. If the disk refuses that, Linux kills the process with SIGBUS. So once `find_refusal` gives
an error, a writable store may only be closed.
"""

import errno
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge.journal.codec import BLOCK_ROWS, Damaged, Decoder, Encoder, UnknownShape, block_start
from pumpedge.journal.disk_failure import find_refusal
from pumpedge.journal.notes import Notes
from pumpedge.journal.side_files import beside
from pumpedge.journal.streams import Stream
from pumpedge.messages.encoding import parse_record

APPLICATION_ID = 0x70654A4C  # "peJL"
FORMAT_VERSION = 1
OLDEST_SQLITE = (3, 26)
PAGE_SIZE = 4096  # bytes
WAL_PAGES = 48  # The write-ahead log is emptied into the file when it has this many.

_BUSY_TIMEOUT_SECONDS = 0.5
_CACHE_KIB = 128

# Every release compares a file's tables with these texts, so not one letter may change.
_RECORDS_TABLE = "CREATE TABLE records (id INTEGER PRIMARY KEY, row BLOB NOT NULL)"
_NOTES_TABLE = "CREATE TABLE notes (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL)"
_CREATE_TABLES = f"""
    BEGIN;
    {_RECORDS_TABLE};
    {_NOTES_TABLE};
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
"""
_PREPARE_TO_WRITE = f"""
    PRAGMA page_size = {PAGE_SIZE};
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA secure_delete = OFF;
    PRAGMA wal_autocheckpoint = {WAL_PAGES};
    PRAGMA journal_size_limit = {(WAL_PAGES + 8) * PAGE_SIZE};
"""

_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# SQLite and its Python module give these two kinds of damage no code, but only these words.
_DAMAGE_MESSAGES = ("unsupported file format", "Could not decode to UTF-8")


class Unavailable(Exception):
    """The file cannot be used just now: the disk is full, say. Its content may be sound.

    `code` is SQLite's primary result code, if the failure was SQLite's.
    """

    def __init__(self, cause: str, code: int | None = None) -> None:
        super().__init__(cause)
        self.code = code


class JournalRow(NamedTuple):
    row_id: int
    payload: str  # the record's JSON


class Contents(NamedTuple):
    """What a journal's file holds."""

    notes: Notes
    streams: list[Stream]
    last_row: JournalRow | None


@contextmanager
def _translated_errors() -> Iterator[None]:
    """Turn each way in which the file can fail into Damaged or Unavailable."""
    try:
        yield
    except sqlite3.Error as error:
        primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if primary_code in _DAMAGE_CODES or str(error).startswith(_DAMAGE_MESSAGES):
            raise Damaged(str(error)) from None
        raise Unavailable(str(error), primary_code) from None
    except (json.JSONDecodeError, UnicodeError) as error:  # garbage where text should be
        raise Damaged(str(error)) from None
    except MemoryError:
        raise Unavailable("out of memory") from None


def _check_access(path: Path, *, writable: bool) -> None:
    """Raise for a wrong path or a lack of permission, of which SQLite's own errors say too little.

    It would even open a file that it may not write, and fail only at the first commit.
    """
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if path.exists() and not os.access(path, os.R_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    if not writable:
        return

    for file in (path, beside(path, "-wal"), beside(path, "-shm")):
        to_be_written = file if file.exists() else file.parent
        if not os.access(to_be_written, os.W_OK):
            raise Unavailable(f"{to_be_written} is read-only for this user")


class Store:
    """Every method may raise Damaged or Unavailable. One thread at a time may use it."""

    def __init__(self, path: Path, *, writable: bool) -> None:
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            raise UserError(
                f"{path}: this needs SQLite 3.26 or later, not {sqlite3.sqlite_version}"
            )
        _check_access(path, writable=writable)

        self._path = path
        self._writable = writable
        self._encoder = Encoder()
        self._decoder = Decoder()
        self._idle_reader: Store | None = None  # It lets `close` choose who closes last.
        if writable:
            self._open_to_write()
        else:
            self._open_to_read()

    def _open_to_write(self) -> None:
        self._open("mode=rwc")
        try:
            self._idle_reader = Store(self._path, writable=False)
        except BaseException:
            self._db.close()
            raise

    def _open_to_read(self) -> None:
        try:
            self._open("mode=ro")
        except Unavailable:
            # Reading normally takes a -shm file, which needs room and the right to make it.
            if beside(self._path, "-wal").exists():
                self._open_with_log_index_in_memory()
            else:
                self._open("mode=ro&immutable=1")

    def _open_with_log_index_in_memory(self) -> None:
        try:
            self._open("mode=rw&vfs=unix-excl")
        except Unavailable as error:
            if error.code != sqlite3.SQLITE_CANTOPEN:
                raise
            # On a read-only disk that lock cannot be taken, but nor can anybody write.
            self._open("mode=ro&vfs=unix-none", first="PRAGMA locking_mode = EXCLUSIVE")

    def _open(self, options: str, first: str = "") -> None:
        """Connect with these options of SQLite's URI. `first` is run before the file is read."""
        uri = f"{self._path.absolute().as_uri()}?{options}"
        with _translated_errors():
            self._db = sqlite3.connect(
                uri, timeout=_BUSY_TIMEOUT_SECONDS, uri=True, check_same_thread=False
            )
        try:
            with _translated_errors():
                self._db.execute(first)
                self._prepare()
        except BaseException:
            self._db.close()
            raise

    def _prepare(self) -> None:
        is_empty = self._number("SELECT count(*) FROM sqlite_master") == 0
        if not is_empty:
            self._check_format()
        elif not self._writable:  # The agent may be making it at this moment.
            raise Unavailable("it is still empty")

        self._db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
        if self._writable:
            self._db.executescript(_PREPARE_TO_WRITE)
            if is_empty:
                self._db.executescript(_CREATE_TABLES)

    def _check_format(self) -> None:
        if self._number("PRAGMA application_id") != APPLICATION_ID:
            raise UserError(f"{self._path}: this database is not a pumpedge journal")

        version = self._number("PRAGMA user_version")
        if version != FORMAT_VERSION:
            raise UserError(
                f"{self._path}: journal format {version} needs a newer pumpedge; "
                f"this one reads format {FORMAT_VERSION}"
            )

        tables = {sql for (sql,) in self._db.execute("SELECT sql FROM sqlite_master")}
        if _RECORDS_TABLE not in tables or _NOTES_TABLE not in tables:
            raise Damaged("its tables are garbled")

    def _number(self, query: str, *parameters: int) -> int:
        """The one number that a query gives, or 0 if it gives none."""
        with _translated_errors():
            row = self._db.execute(query, parameters).fetchone()
        if row is None:
            return 0
        (number,) = row
        return number or 0

    def close(self) -> None:
        """Close the file. Its write-ahead log is emptied into it, unless the disk has failed.

        SQLite does that, and touches the log's index, only if a writer is the last to close.
        """
        if self._idle_reader is None:
            self._db.close()
        elif find_refusal(self._path):
            self._db.close()
            self._idle_reader.close()
        else:
            self._idle_reader.close()
            self._db.close()

    def first_id(self) -> int:
        """The lowest id, or 0 if there is no record."""
        return self._number("SELECT min(id) FROM records")

    def last_id(self) -> int:
        """The highest id, or 0 if there is no record."""
        return self._number("SELECT max(id) FROM records")

    def used_bytes(self) -> int:
        """The file's size, less the room that deleted records have left in it."""
        pages = self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")
        return pages * PAGE_SIZE

    def contents(self) -> Contents:
        notes = self.notes()
        streams = self.streams()
        last_id = self.last_id()
        last_row = self.read(last_id, last_id)[0] if last_id else None
        return Contents(notes, streams, last_row)

    def notes(self) -> Notes:
        with _translated_errors():
            row = self._db.execute("SELECT json FROM notes").fetchone()
            if row is None:
                return {}
            (text,) = row
            notes: Notes = json.loads(text)
        return notes

    def read(self, first: int, last: int, limit: int | None = BLOCK_ROWS) -> list[JournalRow]:
        """The records with ids from `first` to `last`: at most `limit`, or all if that is None."""
        with _translated_errors():
            encoded = self._select(first, last, limit)
            try:
                return self._decode(encoded)
            except UnknownShape:
                # An earlier row of the first block spells it out.
                first_id, _ = encoded[0]
                self._decode(self._select(block_start(first_id), first_id, BLOCK_ROWS))
                return self._decode(encoded)

    def _select(self, first: int, last: int, limit: int | None) -> list[tuple[int, bytes]]:
        query = "SELECT id, row FROM records WHERE id BETWEEN ? AND ? ORDER BY id"
        if limit is None:
            return self._db.execute(query, (first, last)).fetchall()
        return self._db.execute(f"{query} LIMIT ?", (first, last, limit)).fetchall()

    def _decode(self, encoded: list[tuple[int, bytes]]) -> list[JournalRow]:
        return [JournalRow(row_id, self._decoder.decode(row_id, row)) for row_id, row in encoded]

    def streams(self) -> list[Stream]:
        """The streams that are held, oldest first.

        A record's seq tells where its stream began, so only the last of each is read.
        """
        newest_first = []
        last_id = self.last_id()
        while last_id:
            stream = self._stream_ending_at(last_id)
            newest_first.append(stream)
            last_id = self._number("SELECT max(id) FROM records WHERE id <= ?", stream.base)
        return newest_first[::-1]

    def _stream_ending_at(self, last_id: int) -> Stream:
        rows = self.read(last_id, last_id)
        if not rows:
            raise Damaged(f"record {last_id} cannot be found")
        with _translated_errors():
            record = parse_record(rows[0].payload)

        base = last_id - record["seq"]
        first_id = self._number("SELECT min(id) FROM records WHERE id > ?", base)
        return Stream(record["stream"], base, first=first_id - base, last=record["seq"])

    def write(
        self,
        rows: Iterable[tuple[int, str]],
        notes: Notes | None = None,
        drop_below: int | None = None,
    ) -> None:
        """Add ids and their payloads, in one transaction that is on disk when this returns.

        It also saves any `notes`, and deletes the ids below `drop_below`, which must start a block.
        """
        encoded = ((row_id, self._encoder.encode(row_id, payload)) for row_id, payload in rows)
        try:
            with _translated_errors(), self._db:
                if drop_below is not None:
                    self._db.execute("DELETE FROM records WHERE id < ?", (drop_below,))
                self._db.executemany("REPLACE INTO records (id, row) VALUES (?, ?)", encoded)
                if notes is not None:
                    text = json.dumps(notes)
                    self._db.execute("REPLACE INTO notes (id, json) VALUES (1, ?)", (text,))
        except BaseException:
            self._encoder = Encoder()  # The shapes that it has spelled out were not stored.
            raise

    def copy_to(self, path: Path) -> None:
        with _translated_errors(), closing(sqlite3.connect(path)) as copy:
            self._db.backup(copy)

    def checkpoint(self) -> None:
        """Empty the write-ahead log into the file, so that its room can be used again."""
        with _translated_errors():
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")

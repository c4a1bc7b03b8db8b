"""SQLite and PostgreSQL behind one small interface. The SQL that uses it must suit both."""

import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pumpedge.errors import UserError, missing_extra
from pumpedge.history.locations import ARCHIVE_APPLICATION_ID, is_url

BUSY_SECONDS = 30  # for which SQLite waits for another writer
CONNECT_SECONDS = 10
SILENCE_MILLISECONDS = 30_000  # after which a PostgreSQL server counts as gone

_WRITER_PRAGMAS = (
    "PRAGMA journal_mode = WAL",
    "PRAGMA synchronous = FULL",
    "PRAGMA cache_size = -32000",
    "PRAGMA wal_autocheckpoint = 8000",
)

# The SQLSTATE codes, or classes of codes, of what PostgreSQL may get over by itself.
_PASSING_SQLSTATES = (
    "08",  # the connection failed
    "25P03",  # a transaction was idle for too long
    "40001",  # a conflict with recovery
    "53300",  # too many connections
    "55P03",  # a lock timed out
    "57",  # a time-out, or the server is starting or stopping
)
# libpq gives no code for a failure to connect, so there a refusal can be told only by its words.
_REFUSAL_TO_CONNECT = re.compile("password|not exist|pg_hba")

Row = TypeVar("Row", bound=NamedTuple)


class DatabaseError(UserError):
    """The database cannot be used just now. The message never holds a password.

    `may_pass` is true if waiting may help, as when a server is down or starting. It is false if,
    for example, the server refuses this user.
    """

    def __init__(self, message: str, *, may_pass: bool) -> None:
        super().__init__(message)
        self.may_pass = may_pass


class Database:
    """One connection, for one thread. A statement marks the places of its values with `?`."""

    def __init__(self, location: str, *, writable: bool) -> None:
        self.is_postgres = is_url(location)
        self._driver_error: type[Exception] = sqlite3.Error
        self._connection: Any

        if self.is_postgres:
            self.name = re.sub(r"(?<=://).*@|\?.*", "", location)  # without any password
            self._connection = self._connect_to_postgres(location, writable)
        else:
            self.name = location
            self._connection = self._connect_to_sqlite(location, writable)

    def close(self) -> None:
        self._connection.close()

    def query(self, sql: str, *values: object) -> list[Any]:
        """Run any statement, and return its rows as plain tuples."""
        with self._translating_errors():
            cursor = self._connection.execute(self._in_dialect(sql), values)
            return list(cursor.fetchall()) if cursor.description else []

    def select(self, row_type: type[Row], sql: str, *values: object) -> list[Row]:
        """Return each row as a named tuple. The columns must have its fields' names, in order."""
        with self._translating_errors():
            cursor = self._connection.execute(self._in_dialect(sql), values)
            rows = cursor.fetchall()

        columns = tuple(name for name, *_ in cursor.description)
        if columns != row_type._fields:
            raise TypeError(f"the columns {columns} are not the fields of {row_type.__name__}")
        return list(map(row_type._make, rows))

    def column(self, sql: str, *values: object) -> list[Any]:
        """Return the values of a query that selects one column."""
        return [value for (value,) in self.query(sql, *values)]

    def value(self, sql: str, *values: object) -> Any:
        """Return the one value that a query selects, or None if it finds no row."""
        return next(iter(self.column(sql, *values)), None)

    def exists(self, sql: str, *values: object) -> bool:
        """Return whether a query, which has no LIMIT of its own, finds any row."""
        return bool(self.query(f"{sql} LIMIT 1", *values))

    def write_many(self, sql: str, rows: Sequence[Sequence[object]]) -> int:
        """Run a statement once for each row of values, and return how many rows it changed."""
        if not rows:
            return 0
        with self._translating_errors():
            cursor = self._connection.cursor()
            cursor.executemany(self._in_dialect(sql), rows)
            return int(cursor.rowcount)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.query("BEGIN" if self.is_postgres else "BEGIN IMMEDIATE")
        try:
            yield
            self.query("COMMIT")
        except BaseException:
            with suppress(DatabaseError):
                self.query("ROLLBACK")
            raise

    def lock(self, stations: Iterable[str], *, shared: bool = False) -> None:
        """Lock these stations until the transaction ends.

        In SQLite a transaction has the whole archive to itself already.
        """
        names = sorted(set(stations))
        if not (self.is_postgres and names):
            return

        function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
        self.query(
            f"SELECT {function}({ARCHIVE_APPLICATION_ID}, hashtext(name)) "
            "FROM unnest(?::text[]) AS name",
            names,
        )

    def lock_alarms(self) -> None:
        """Keep other collectors from raising or clearing an alarm until the transaction ends."""
        self.lock(["alarms"])  # Every release takes the lock of this name.

    def lock_schema(self) -> None:
        """Keep others from making or migrating the tables until the transaction ends."""
        if self.is_postgres:
            self.query(f"SELECT pg_advisory_xact_lock({ARCHIVE_APPLICATION_ID})")

    def has_table(self, name: str) -> bool:
        if self.is_postgres:
            return self.value("SELECT to_regclass(?)", name) is not None
        return self.exists("SELECT 1 FROM sqlite_master WHERE name = ?", name)

    def _connect_to_sqlite(self, path: str, writable: bool) -> sqlite3.Connection:
        mode = "rwc" if writable else "ro"
        uri = f"{Path(path).absolute().as_uri()}?mode={mode}"

        with self._translating_errors():
            connection = sqlite3.connect(uri, timeout=BUSY_SECONDS, uri=True, isolation_level=None)
            (application_id,) = connection.execute("PRAGMA application_id").fetchone()
            is_empty = connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None

            if writable and is_empty:
                connection.execute(f"PRAGMA application_id = {ARCHIVE_APPLICATION_ID}")
            elif application_id != ARCHIVE_APPLICATION_ID:
                connection.close()
                raise UserError(f"{path}: this database is not a pumpedge archive")

            if writable:
                connection.executescript(";".join(_WRITER_PRAGMAS))
        return connection

    def _connect_to_postgres(self, url: str, writable: bool) -> Any:
        if not url.startswith(("postgres://", "postgresql://")):
            raise UserError(f"{self.name}: an archive is a file, or a postgresql:// URL")
        try:
            import psycopg
        except ModuleNotFoundError as error:
            raise UserError(missing_extra("postgres", error)) from None
        self._driver_error = psycopg.Error

        bad_url = UserError(f"{self.name}: not a valid URL; escape @ as %40, % as %25")
        if url.count("@") > 1:
            raise bad_url
        try:
            psycopg.conninfo.conninfo_to_dict(url)
        except (psycopg.Error, ValueError):  # Its own message would quote the password.
            raise bad_url from None

        with self._translating_errors():
            # The time-outs turn a silent server into an error.
            connection = psycopg.connect(
                url,
                autocommit=True,
                connect_timeout=CONNECT_SECONDS,
                tcp_user_timeout=SILENCE_MILLISECONDS,
                client_encoding="utf8",
            )
            if not writable:
                connection.execute("SET default_transaction_read_only = on")
        return connection

    def _in_dialect(self, sql: str) -> str:
        return sql.replace("?", "%s") if self.is_postgres else sql

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except self._driver_error as error:
            first_line = str(error).strip().splitlines()[0]
            if self.is_postgres:
                may_pass = _postgres_error_may_pass(error, first_line)
            else:
                may_pass = _sqlite_error_may_pass(error)
            raise DatabaseError(f"{self.name}: {first_line}", may_pass=may_pass) from None


def _sqlite_error_may_pass(error: Exception) -> bool:
    extended_code = getattr(error, "sqlite_errorcode", None)
    if extended_code is None:  # Python raised it, and not SQLite.
        return False
    primary_code = extended_code & 0xFF
    return primary_code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def _postgres_error_may_pass(error: Exception, message: str) -> bool:
    sqlstate: str | None = getattr(error, "sqlstate", None)
    if sqlstate is not None:
        return sqlstate.startswith(_PASSING_SQLSTATES)
    return not _REFUSAL_TO_CONNECT.search(message)

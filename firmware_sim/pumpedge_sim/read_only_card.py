"""A folder that this process finds read-only, as on a card that the kernel has given up on.

A real one takes the right to mount, and root ignores permissions. So this replaces the functions
through which the journal and its side files are written, and has each fail as it does on ext4 after
an error: files that are open stay readable, and SQLite cannot make the index of a write-ahead log.
"""

import errno
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

_WRITING_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT


class ReadOnlyCard:
    """`is_on` says whether the card is read-only just now. Writes then fail with `error_number`."""

    def __init__(
        self, folder: Path, is_on: Callable[[], bool], error_number: int = errno.EROFS
    ) -> None:
        self._folder = folder.resolve()
        self._is_on = is_on
        self._error_number = error_number

    @contextmanager
    def installed(self) -> Iterator[None]:
        replacements = {
            "open": self._guarded(os.open, self._opens_to_write),
            "mkdir": self._guarded(os.mkdir, self._changes_name),
            "unlink": self._guarded(os.unlink, self._changes_name),
            "rename": self._guarded(os.rename, self._changes_name),
            "symlink": self._guarded(os.symlink, lambda _, link, *__: self._changes_name(link)),
            "pwrite": self._guarded(os.pwrite, self._writes_to_descriptor),
            "ftruncate": self._guarded(os.ftruncate, self._writes_to_descriptor),
        }
        with ExitStack() as stack:
            for name, replacement in replacements.items():
                stack.enter_context(patch.object(os, name, replacement))
            stack.enter_context(patch.object(sqlite3, "connect", self._connector()))
            yield

    def _refuses(self, path: str | Path) -> bool:
        """Return whether the card is read-only now, and a path leads to it."""
        return self._is_on() and Path(os.path.realpath(path)).is_relative_to(self._folder)

    def _opens_to_write(self, path: str | Path, flags: int, *_: object) -> bool:
        return bool(flags & _WRITING_FLAGS) and self._refuses(path)

    def _changes_name(self, path: str | Path, *_: object) -> bool:
        return self._refuses(Path(path).parent)

    def _writes_to_descriptor(self, descriptor: int, *_: object) -> bool:
        return self._refuses(f"/proc/self/fd/{descriptor}")

    def _guarded(
        self, function: Callable[..., Any], is_refused: Callable[..., bool]
    ) -> Callable[..., Any]:
        def call(target: Any, *arguments: Any, **options: Any) -> Any:
            if is_refused(target, *arguments):
                name = None if isinstance(target, int) else str(target)
                raise OSError(self._error_number, os.strerror(self._error_number), name)
            return function(target, *arguments, **options)

        return call

    def _connector(self) -> Callable[..., sqlite3.Connection]:
        true_connect = sqlite3.connect

        def connect(database: str | Path, **options: Any) -> sqlite3.Connection:
            path = unquote(urlsplit(str(database)).path)
            if path and self._refuses(path):
                database = _as_read_only(str(database), path)
                options["uri"] = True

            connection = true_connect(database, factory=_Connection, **options)
            connection.is_refused = lambda: bool(path) and self._refuses(path)
            return connection

        return connect


class _Connection(sqlite3.Connection):
    """The journal writes its rows with `executemany`, in every transaction."""

    is_refused: Callable[[], bool]

    def executemany(self, sql: str, rows: Any, /) -> sqlite3.Cursor:
        if self.is_refused():
            raise _sqlite_error("disk I/O error", sqlite3.SQLITE_IOERR_WRITE)
        return super().executemany(sql, rows)


def _as_read_only(uri: str, path: str) -> str:
    """Return the URI as SQLite would take it on a read-only disk, or raise as it would."""
    options = dict(parse_qsl(urlsplit(uri).query))
    has_index = os.path.exists(f"{path}-wal") and os.path.exists(f"{path}-shm")
    needs_no_index = "immutable" in options or options.get("vfs") == "unix-none"
    if not (has_index or needs_no_index):
        raise _sqlite_error("unable to open database file", sqlite3.SQLITE_CANTOPEN)
    return f"{Path(path).as_uri()}?{urlencode(options | {'mode': 'ro'})}"


def _sqlite_error(message: str, code: int) -> sqlite3.Error:
    error = sqlite3.OperationalError(message)
    error.sqlite_errorcode = code
    return error

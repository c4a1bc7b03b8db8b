"""Keeping the journal's file in use while the agent runs, though it or its disk fails.

No failure of the file reaches the caller as an exception: a write returns False, and a read None.
Rebuilding and reopening may take minutes, so a thread of their own does them.

A file on a full disk stays open, since deleting from it makes room. One on a disk that has failed
is closed until the disk takes writes again, and meanwhile is opened only for each read.
"""

import logging
import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.journal import repair
from pumpedge.journal.codec import Damaged
from pumpedge.journal.disk_failure import describe_failure, find_refusal
from pumpedge.journal.lock import JournalLock
from pumpedge.journal.store import JournalRow, Store, Unavailable

log = logging.getLogger(__name__)

REOPEN_RETRY_SECONDS = 2.0

_HAS_OTHER_RECORDS = "it has records that could not be read at the start; restart the agent"


class StoreKeeper:
    """The caller holds `mutex` for every call. So does the thread that reopens the file.

    That thread gives the file's last row to `is_as_left`, and if that agrees, calls `on_reopened`.
    """

    def __init__(
        self,
        path: Path,
        file_lock: JournalLock,
        mutex: threading.RLock,
        is_as_left: Callable[[JournalRow | None], bool],
        on_reopened: Callable[[], None],
    ) -> None:
        self.store: Store | None = None  # None while the file is being reopened
        self.trouble: str | None = None  # why the file cannot be written
        self._path = path
        self._file_lock = file_lock
        self._mutex = mutex
        self._is_as_left = is_as_left
        self._on_reopened = on_reopened
        self._closed = threading.Event()
        self._is_rebuilding = False

    @property
    def is_closed(self) -> bool:
        return self._closed.is_set()

    def write(self, transaction: Callable[[Store], None]) -> bool:
        """Run a transaction on the store. Returns whether it was committed."""
        self._let_go_of_failed_disk()
        if self.store is None:
            return False
        is_deleted = _is_missing(self._path)
        try:
            if is_deleted:
                self._restore_deleted(self.store)
                return False
            transaction(self.store)
        except Unavailable as error:
            # The open store of a deleted file is its only copy, and must not be let go.
            disk_failure = None if is_deleted else self._try_disk()
            self.report(disk_failure or str(error))
            if disk_failure:
                self.reopen_in_background()
            return False
        except Damaged as damage:
            self.reopen_in_background(damage)
            return False
        return True

    def read(self, first: int, last: int, limit: int) -> list[JournalRow] | None:
        """Up to `limit` records with ids from `first` to `last`, or None if the file has failed."""
        self._let_go_of_failed_disk()
        if self.store is None:
            return self._read_closed_file(first, last, limit)
        try:
            return self.store.read(first, last, limit)
        except Damaged as damage:
            self.reopen_in_background(damage)
            return None
        except Unavailable:
            return None

    def _let_go_of_failed_disk(self) -> None:
        """Close the store if its disk refuses writes, since to use it then may kill the process."""
        if self.store is None:
            return
        if refusal := find_refusal(self._path):
            self.report(describe_failure(refusal))
            self.reopen_in_background()

    def _read_closed_file(self, first: int, last: int, limit: int) -> list[JournalRow] | None:
        if self._is_rebuilding or self.is_closed:
            return None
        try:
            with closing(Store(self._path, writable=False)) as store:
                return store.read(first, last, limit)
        except (Damaged, Unavailable, OSError, UserError):
            return None

    def _try_disk(self) -> str | None:
        """Why nothing can be written beside the journal, or None if it can or the disk is full."""
        try:
            self._file_lock.reclaim()
        except OSError as error:
            return describe_failure(error)
        except UserError as error:
            return str(error)
        return None

    def report(self, trouble: str | None) -> None:
        """Set `trouble`, and log when it begins and when it ends."""
        if trouble and not self.trouble:
            log.error("journal: cannot write (%s); records are published from memory", trouble)
        elif self.trouble and not trouble:
            log.info("journal: writing again")
        self.trouble = trouble

    def reopen_in_background(self, damage: Damaged | None = None) -> None:
        """Close the store, and keep trying to open it, after a rebuild if there is `damage`."""
        if damage:
            self.report(f"damaged: {damage}")
        self._close_store()
        threading.Thread(target=self._reopen, args=(damage,), name="journal", daemon=True).start()

    def stop_reopening(self) -> None:
        self._closed.set()

    def close(self) -> None:
        self.stop_reopening()
        self._close_store()

    def _close_store(self) -> None:
        if self.store:
            self.store.close()
        self.store = None

    def _restore_deleted(self, store: Store) -> None:
        repair.restore_deleted(store, self._path)
        self.reopen_in_background()

    def _reopen(self, damage: Damaged | None) -> None:
        while not self.is_closed:
            try:
                if self._is_disk_usable():
                    if damage:
                        self._rebuild(damage)
                        damage = None
                    self._take_into_use()
                    return
            except Damaged as error:
                damage = error
            except (Unavailable, OSError, UserError):
                pass  # It has been reported, and the only cure is to try again.
            self._closed.wait(REOPEN_RETRY_SECONDS)

    def _is_disk_usable(self) -> bool:
        with self._mutex:
            if self.is_closed:
                return False
            disk_failure = self._try_disk()
            if disk_failure:
                self.report(disk_failure)
            return disk_failure is None

    def _rebuild(self, damage: Damaged) -> None:
        with self._mutex:  # No read is under way, and none will begin.
            self._is_rebuilding = True
        try:
            repair.rebuild(self._path, damage)
        finally:
            self._is_rebuilding = False

    def _take_into_use(self) -> None:
        """Open the store and read from it, since the start may have had to leave it unread."""
        with self._mutex:
            if self.is_closed:
                return
            repair.finish_rebuild(self._path)
            store = Store(self._path, writable=True)
            try:
                if not self._is_as_left(store.contents().last_row):
                    self.report(_HAS_OTHER_RECORDS)
                    raise Unavailable(_HAS_OTHER_RECORDS)
            except BaseException:
                store.close()
                raise
            self.store = store
            self._on_reopened()


def _is_missing(path: Path) -> bool:
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False

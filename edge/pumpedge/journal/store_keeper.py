"""Keeping the journal's file in use while the agent runs, though it fills, is damaged or goes.

No failure of the file reaches the caller as an exception: a write returns False, and a read None.
Rebuilding and reopening may take minutes, so a thread of their own does them.
"""

import logging
import os
import threading
from collections.abc import Callable
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.journal import repair
from pumpedge.journal.codec import Damaged
from pumpedge.journal.lock import JournalLock
from pumpedge.journal.store import JournalRow, Store, Unavailable

log = logging.getLogger(__name__)

REOPEN_RETRY_SECONDS = 2.0


class StoreKeeper:
    """The caller holds `mutex` for every call. So does the thread that calls `on_reopened`."""

    def __init__(
        self,
        path: Path,
        file_lock: JournalLock,
        mutex: threading.RLock,
        on_reopened: Callable[[], None],
    ) -> None:
        self.store: Store | None = None  # None while the file is being reopened
        self.trouble: str | None = None  # why the file cannot be written
        self._path = path
        self._file_lock = file_lock
        self._mutex = mutex
        self._on_reopened = on_reopened
        self._closed = threading.Event()

    @property
    def is_closed(self) -> bool:
        return self._closed.is_set()

    def write(self, transaction: Callable[[Store], None]) -> bool:
        """Run a transaction on the store. Returns whether it was committed."""
        if self.store is None:
            return False
        try:
            if not os.access(self._path, os.F_OK):
                self._restore_deleted(self.store)
                return False
            transaction(self.store)
        except Unavailable as error:
            self.report(str(error))
            return False
        except Damaged as damage:
            self.reopen_in_background(damage)
            return False
        return True

    def read(self, first: int, last: int, limit: int) -> list[JournalRow] | None:
        """Up to `limit` records with ids from `first` to `last`, or None if the file has failed."""
        if self.store is None:
            return None
        try:
            return self.store.read(first, last, limit)
        except Damaged as damage:
            self.reopen_in_background(damage)
            return None
        except Unavailable:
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
        self._file_lock.reclaim()
        self.reopen_in_background()

    def _reopen(self, damage: Damaged | None) -> None:
        store = self._retry_until_open(damage)
        if store is None:
            return
        with self._mutex:
            if self.is_closed:
                store.close()
                return
            self.store = store
            self._on_reopened()

    def _retry_until_open(self, damage: Damaged | None) -> Store | None:
        """The store, once it opens, or None if the journal is closed first."""
        while not self.is_closed:
            try:
                if damage:
                    repair.rebuild(self._path, damage)
                    damage = None
                return _open_checked(self._path)
            except Damaged as error:
                damage = error
            except (Unavailable, OSError, UserError):
                pass  # It has been reported, and the only cure is to try again.
            self._closed.wait(REOPEN_RETRY_SECONDS)
        return None


def _open_checked(path: Path) -> Store:
    """Open the store and read from it, since the start may have had to leave it damaged."""
    store = Store(path, writable=True)
    try:
        store.streams()
    except BaseException:
        store.close()
        raise
    return store

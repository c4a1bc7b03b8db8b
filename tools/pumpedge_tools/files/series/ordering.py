"""A series in order of time.

Nearly every file is in order already, so it is read as it stands until a row proves otherwise.
The work is then started again, and the series is sorted on disk.
"""

import contextlib
import logging
import sqlite3
from array import array
from collections.abc import Callable, Iterator
from itertools import islice

from pumpedge_tools.files.series.progress import with_progress
from pumpedge_tools.files.series.samples import Sample

log = logging.getLogger(__name__)


class OutOfOrder(Exception):
    """A series must be read again. It will then come sorted."""


class OrderedSeries:
    """Some inputs' samples at their own times. Each call of `read` must start afresh."""

    def __init__(self, name: str, read: Callable[[], Iterator[Sample]]) -> None:
        self.name = name
        self._read = read
        self._needs_sorting = False

    def samples(self) -> Iterator[Sample]:
        """Return the samples from the start. Reading them may raise OutOfOrder, but only once."""
        return self._sorted() if self._needs_sorting else self._checked()

    def _checked(self) -> Iterator[Sample]:
        # The file is closed again until its first time comes, so that thousands can be merged.
        first = next(self._read(), None)
        if first is None:
            return
        latest = first.time
        yield first

        for sample in islice(self._read(), 1, None):
            if sample.time < latest:
                self._needs_sorting = True
                log.warning("%s: the rows are not in order of time, so they are sorted", self.name)
                raise OutOfOrder
            latest = sample.time
            yield sample

    def _sorted(self) -> Iterator[Sample]:
        rows = (
            (sample.time, array("d", sample.values).tobytes(), sample.flags)
            for sample in with_progress(self._read(), "sorting")
        )
        # A nameless database lives in a temporary file, which keeps the sort out of memory.
        with contextlib.closing(sqlite3.connect("")) as spool:
            spool.execute("CREATE TABLE samples (time, packed_values, flags)")
            spool.executemany(
                "INSERT INTO samples (time, packed_values, flags) VALUES (?, ?, ?)", rows
            )
            in_order = spool.execute(
                "SELECT time, packed_values, flags FROM samples ORDER BY time, rowid"
            )
            for time, packed_values, flags in in_order:
                yield Sample(time, array("d", packed_values).tolist(), flags)

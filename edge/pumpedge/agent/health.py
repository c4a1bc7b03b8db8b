"""The file through which `pumpedge status` and `pumpedge reload` see a running agent.

Its first line is a health report in JSON. It is written in place and never synced, so it costs
little and works on a full disk. If it cannot be written, the report goes to the journal's stand-in.
"""

import contextlib
import json
import os
from pathlib import Path

from pumpedge.journal import side_files
from pumpedge.journal.lock import find_held_stand_in, hold_stand_in
from pumpedge.messages.status import HealthReport

OK = "ok"  # what a report holds in place of a trouble's words, when there is none

_SUFFIX = "-health"
_RESERVED_BYTES = 8192
_READ_TRIES = 3  # A read can overlap a write.


class HealthFile:
    """The agent's end of the file. No failure is raised, since the agent matters more."""

    def __init__(self, journal: Path) -> None:
        self._journal = journal
        self._is_at_stand_in = False
        self._written: HealthReport | None = None
        self._descriptor: int | None = None

        with contextlib.suppress(OSError):
            in_memory = side_files.link_to_memory(journal, _SUFFIX)
            path = in_memory or side_files.beside(journal, _SUFFIX)
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
            os.pwrite(self._descriptor, b"\n" * _RESERVED_BYTES, 0)

    def write(self, report: HealthReport) -> None:
        if report == self._written:
            return
        line = json.dumps(report).encode() + b"\n"
        is_written = self._write_line(line)
        if not is_written and self._move_to_stand_in():
            is_written = self._write_line(line)
        if is_written:
            self._written = report

    def _write_line(self, line: bytes) -> bool:
        if self._descriptor is None:
            return False
        try:
            os.pwrite(self._descriptor, line, 0)
        except OSError:
            return False
        return True

    def _move_to_stand_in(self) -> bool:
        """Write there for the rest of this run. Return whether the file has changed."""
        if self._is_at_stand_in:
            return False
        descriptor = hold_stand_in(self._journal, _SUFFIX)
        if descriptor is None:
            return False

        self.close()
        self._descriptor = descriptor
        self._is_at_stand_in = True
        return True

    def close(self) -> None:
        if self._descriptor is not None:
            with contextlib.suppress(OSError):
                os.close(self._descriptor)


def read_health(journal: Path) -> HealthReport | None:
    """Return the report of the agent on a journal, or None if it has written none.

    An agent of an earlier release leaves some keys out.
    """
    path = find_held_stand_in(journal, _SUFFIX) or side_files.beside(journal, _SUFFIX)
    for _ in range(_READ_TRIES):
        with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
            report: HealthReport = json.loads(file.readline())
            return report
    return None

"""The file through which `pumpedge status` and `pumpedge reload` see a running agent.

Its first line is a health report in JSON. It is written in place and never synced, so it costs
little and works on a full disk.
"""

import contextlib
import json
import os
from pathlib import Path

from pumpedge.journal import side_files
from pumpedge.messages.status import HealthReport

OK = "ok"  # what a report holds in place of a trouble's words, when there is none

_SUFFIX = "-health"
_RESERVED_BYTES = 8192
_READ_TRIES = 3  # A read can overlap a write.


class HealthFile:
    """The agent's end of the file. No failure is raised, since the agent matters more."""

    def __init__(self, journal: Path) -> None:
        self._written: HealthReport | None = None
        self._descriptor: int | None = None

        with contextlib.suppress(OSError):
            in_memory = side_files.link_to_memory(journal, _SUFFIX)
            path = in_memory or side_files.beside(journal, _SUFFIX)
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
            os.pwrite(self._descriptor, b"\n" * _RESERVED_BYTES, 0)

    def write(self, report: HealthReport) -> None:
        if self._descriptor is None or report == self._written:
            return
        with contextlib.suppress(OSError):
            os.pwrite(self._descriptor, json.dumps(report).encode() + b"\n", 0)
            self._written = report

    def close(self) -> None:
        if self._descriptor is not None:
            with contextlib.suppress(OSError):
                os.close(self._descriptor)


def read_health(journal: Path) -> HealthReport | None:
    """Return the report of the agent on a journal, or None if it has written none.

    An agent of an earlier release leaves some keys out.
    """
    path = side_files.beside(journal, _SUFFIX)
    for _ in range(_READ_TRIES):
        with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
            report: HealthReport = json.loads(file.readline())
            return report
    return None

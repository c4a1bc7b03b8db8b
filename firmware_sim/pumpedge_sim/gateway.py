"""The real agent as a child process, on a simulated gateway whose clock and disk can fail."""

import os
import resource
import sys
import time
from contextlib import closing
from pathlib import Path

from pumpedge.agent import machine
from pumpedge.journal.lock import MARK_FILE_BYTES
from pumpedge.journal.stand_in import own_stand_in
from pumpedge.journal.store import PAGE_SIZE, Store, Unavailable
from pumpedge_sim import faulty_machine
from pumpedge_sim.faulty_machine import MachineState
from pumpedge_sim.processes import PUMPEDGE, Process

FULL_DISK_FILE_BYTES = MARK_FILE_BYTES // 2  # This leaves room for the record in the mark file.
WAL_HEADER_BYTES = 32
GARBAGE = b"\xa5"


def _overwrite_start(path: Path, size: int) -> None:
    if path.exists():
        with path.open("r+b") as file:
            file.write(GARBAGE * size)


def _with_side_files(journal: Path) -> list[Path]:
    return [path for path in journal.parent.iterdir() if path.name.startswith(journal.name)]


class Gateway(Process):
    """`pumpedge run` on a station file.

    The agent runs on the real machine, unless `set_clock`, `slow_lookups`, `make_read_only` or
    `reboot` has been called before its start. From then on, the first three act while it runs.
    """

    def __init__(self, station: Path, journal: Path) -> None:
        self._arguments: list[str | Path] = ["run", station]
        super().__init__([*PUMPEDGE, *self._arguments], station.with_suffix(".log"))
        self.journal = journal
        self._write_ahead_log = Path(f"{journal}-wal")
        self._state_file = station.with_suffix(".clock")
        self._state = MachineState()
        self._is_disk_full = False
        self._image: dict[Path, bytes] = {}

    def start(self) -> None:
        super().start()
        if self._is_disk_full:
            self.fill_disk(True)

    @property
    def boot(self) -> str:
        """The id of the simulated boot."""
        return self._state.boot_id

    def true_boot_time(self) -> float:
        """Return when the simulated boot began, in seconds since 1970 by the real clock."""
        return time.time() - machine.uptime() + self._state.booted_at

    def set_clock(self, offset: float) -> None:
        """Put the wall clock this many seconds ahead of the real one."""
        self._change_machine(self._state._replace(clock_offset_seconds=offset))

    def slow_lookups(self, seconds: float) -> None:
        """Make each look-up of a bus's host name take this long."""
        self._change_machine(self._state._replace(lookup_seconds=seconds))

    def make_read_only(self, read_only: bool) -> None:
        """Have the agent find its folder read-only, or writable again. Linux only."""
        self._change_machine(self._state._replace(is_card_read_only=read_only))

    def clear_memory(self) -> None:
        """Delete the files that the agent has kept in memory in place of its journal."""
        if stand_in := own_stand_in(self.journal):
            for path in _with_side_files(stand_in):
                path.unlink()

    def reboot(self, *, clock_kept: bool = True, up_for: float = 0.0) -> str:
        """Put the next start in a new boot that began `up_for` seconds ago, and return its id."""
        self.clear_memory()
        booted_at = machine.uptime() - up_for
        self._change_machine(
            self._state._replace(booted_at=booted_at, has_rebooted=True, is_clock_kept=clock_kept)
        )
        return self.boot

    def _change_machine(self, state: MachineState) -> None:
        self._state = state
        faulty_machine.write_state(self._state_file, state)
        program = [sys.executable, "-m", faulty_machine.__name__]
        self.command = [*program, self._state_file, *self._arguments]

    def fill_disk(self, full: bool) -> None:
        """Make writes fail past the first few pages of any file, the log included. Linux only."""
        self._is_disk_full = full
        if self.running:
            limit = FULL_DISK_FILE_BYTES if full else resource.RLIM_INFINITY
            resource.prlimit(self.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))

    def damage_journal(self) -> None:
        """Overwrite the journal's first page, and the header of the log that could restore it."""
        _overwrite_start(self.journal, PAGE_SIZE)
        _overwrite_start(self._write_ahead_log, WAL_HEADER_BYTES)

    def cut_log(self) -> None:
        """Cut off the later half of the journal's write-ahead log."""
        if self._write_ahead_log.exists():
            os.truncate(self._write_ahead_log, self._write_ahead_log.stat().st_size // 2)

    def take_image(self) -> None:
        """Keep a copy of the journal and of the files beside it. The agent must not be running."""
        self._image = {path: path.read_bytes() for path in _with_side_files(self.journal)}

    def restore_image(self) -> None:
        """Put those files back as they were, and remove any that has been added since."""
        for path in _with_side_files(self.journal):
            path.unlink()
        for path, content in self._image.items():
            path.write_bytes(content)

    def committed(self) -> dict[int, str]:
        """Return the journal's payloads by their row ids, or none if it cannot be opened."""
        try:
            with closing(Store(self.journal, writable=False)) as store:
                rows = store.read(0, store.last_id(), limit=None)
        except Unavailable:
            return {}
        return {row.row_id: row.payload for row in rows}

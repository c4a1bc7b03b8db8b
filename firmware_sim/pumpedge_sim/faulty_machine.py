"""`pumpedge` on a machine whose clocks, boot, card and look-ups of host names follow a file.

`Gateway` writes the file, and runs this module as a program in place of `pumpedge`:

    python -m pumpedge_sim.faulty_machine STATE_FILE run STATION

It replaces the functions through which the agent asks about its machine. That works as long as the
agent calls each through its module.
"""

import mmap
import os
import socket
import struct
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pumpedge import cli
from pumpedge.agent import machine
from pumpedge.journal import boot
from pumpedge_sim.read_only_card import ReadOnlyCard

BOOT_ID_DIGITS = 12
LOOKUP_CHECK_SECONDS = 0.05  # between looks at whether a slow look-up has taken long enough


class MachineState(NamedTuple):
    """How the simulated machine differs from the real one."""

    clock_offset_seconds: float = 0.0  # of the wall clock
    lookup_seconds: float = 0.0
    booted_at: float = 0.0  # in seconds of the real machine's uptime
    has_rebooted: bool = False
    is_clock_kept: bool = True  # whether the time was carried through the last reboot
    is_card_read_only: bool = False  # The card is the folder of the state file.

    @property
    def boot_id(self) -> str:
        milliseconds = round(1000 * self.booted_at)
        return f"{milliseconds % 16**BOOT_ID_DIGITS:0{BOOT_ID_DIGITS}x}"


_STATE_LAYOUT = struct.Struct("ddd???")  # the fields of MachineState


def write_state(path: Path, state: MachineState) -> None:
    """Write a state over the last, without truncating the file: a running agent has it mapped."""
    with open(os.open(path, os.O_WRONLY | os.O_CREAT), "wb") as file:
        file.write(_STATE_LAYOUT.pack(*state))


def _follow_state(path: Path) -> Callable[[], MachineState]:
    """Return a function that gives the file's latest state, quickly enough to serve as a clock."""
    with path.open("rb") as file:
        mapped = mmap.mmap(file.fileno(), _STATE_LAYOUT.size, access=mmap.ACCESS_READ)
    return lambda: MachineState(*_STATE_LAYOUT.unpack(mapped))


def _replace_wall_clock(latest_state: Callable[[], MachineState]) -> None:
    true_time = time.time
    time.time = lambda: true_time() + latest_state().clock_offset_seconds


def _replace_boot(state: MachineState) -> None:
    true_uptime = machine.uptime
    machine.uptime = lambda: true_uptime() - state.booted_at
    machine.clock_is_kept = lambda: state.is_clock_kept
    machine.clock_is_synchronised = lambda: False
    boot.read_boot_id = lambda: state.boot_id


def _replace_lookups(latest_state: Callable[[], MachineState]) -> None:
    true_lookup = socket.getaddrinfo

    def look_up(host: str, port: int | None, *more: Any, **options: Any) -> Any:
        is_for_a_bus = not port  # The look-up of a broker names its port.
        started = time.monotonic()
        while is_for_a_bus and time.monotonic() - started < latest_state().lookup_seconds:
            time.sleep(LOOKUP_CHECK_SECONDS)
        return true_lookup(host, port, *more, **options)

    socket.getaddrinfo = look_up  # type: ignore[assignment]


def main() -> int:
    state_file, *arguments = sys.argv[1:]
    latest_state = _follow_state(Path(state_file))

    _replace_wall_clock(latest_state)
    _replace_lookups(latest_state)
    if latest_state().has_rebooted:
        _replace_boot(latest_state())

    card = ReadOnlyCard(Path(state_file).parent, lambda: latest_state().is_card_read_only)
    with card.installed():
        return cli.main(arguments)


if __name__ == "__main__":
    sys.exit(main())

"""Having a running agent apply its edited station file, and learning whether it did.

The request is a SIGHUP. The answer is in the agent's health file, which counts the reloads.
"""

import os
import signal
import time
from pathlib import Path

from pumpedge.agent.health import OK, read_health
from pumpedge.errors import UserError
from pumpedge.journal.lock import MARK_SUFFIX, is_locked
from pumpedge.messages.status import HealthReport
from pumpedge.station.files import load

PATIENCE_SECONDS = 60
LOOK_AGAIN_SECONDS = 0.05


def reload_agent(station: str) -> str:
    """Have the agent of a station file reload it. Return the file's `config` fingerprint.

    Raises a UserError if the file is wrong, no agent answers, or the agent refuses it.
    """
    file = load(station)
    if not is_locked(file.journal):
        raise UserError(f"no agent is running on {file.journal}; start it")

    before = read_health(file.journal)
    if before is None or "pid" not in before:
        raise UserError(f"no agent of this version runs on {file.journal}; restart it instead")
    if _is_surely_no_agent(before["pid"]):
        raise UserError(
            f"the agent on {file.journal} cannot write its health file, so its process is not "
            "known; send it SIGHUP, and see its log"
        )

    os.kill(before["pid"], signal.SIGHUP)
    after = _await_answer(file.journal, before["reloads"])
    if after["reload"] != OK:
        raise UserError(f"the old settings stay: {after['reload']}")
    return file.settings["config"]


def _is_surely_no_agent(pid: int) -> bool:
    """Return whether a process has no journal's mark open.

    On a read-only disk, the health file may name an agent that is long gone.
    """
    if not Path("/proc/self/fd").is_dir():
        return False
    try:
        descriptors = list(Path(f"/proc/{pid}/fd").iterdir())
        return not any(MARK_SUFFIX in os.path.realpath(link) for link in descriptors)
    except FileNotFoundError:
        return True
    except PermissionError:
        return False


def _await_answer(journal: Path, reloads_before: int) -> HealthReport:
    """Return the agent's health report, once it counts another reload."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        health = read_health(journal)
        if health and health["reloads"] != reloads_before:
            return health
        if time.monotonic() > deadline:
            raise UserError(f"the agent has not answered within {PATIENCE_SECONDS} s")
        time.sleep(LOOK_AGAIN_SECONDS)

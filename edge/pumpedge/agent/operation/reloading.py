"""Having a running agent apply its edited station file, and learning whether it did.

The request is a SIGHUP. The answer is in the agent's health file, which counts the reloads.
"""

import os
import signal
import time
from pathlib import Path

from pumpedge.agent.health import OK, read_health
from pumpedge.errors import UserError
from pumpedge.journal.lock import is_locked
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

    os.kill(before["pid"], signal.SIGHUP)
    after = _await_answer(file.journal, before["reloads"])
    if after["reload"] != OK:
        raise UserError(f"the old settings stay: {after['reload']}")
    return file.settings["config"]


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

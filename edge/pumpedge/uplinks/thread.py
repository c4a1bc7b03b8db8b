"""The thread in which an uplink runs, and which is restarted if it dies."""

import logging
import threading
import time
from typing import Protocol

from pumpedge.mqtt.state import ConnectionState, StateCode

log = logging.getLogger(__name__)

RESTART_SECONDS = 2.0  # between one start and the next, at the least


class Uplink(Protocol):
    """What the agent needs of an uplink. `run` has a thread to itself; the agent calls the rest."""

    name: str
    connection_state: ConnectionState

    def run(self) -> None:
        """Work until `stop` is called."""

    def wake(self) -> None:
        """Act on a new record, or on a change of health."""

    def stop(self) -> None:
        """Make `run` return soon, without waiting for it."""

    def close(self) -> None:
        """Free what is left, after `run` has returned for good."""


class UplinkThread:
    """Runs an uplink, once the thread that it replaces, `after`, has said its goodbye."""

    def __init__(self, uplink: Uplink, after: "UplinkThread | None") -> None:
        self.uplink = uplink
        self.restarts = 0
        self._start(after)

    def _start(self, after: "UplinkThread | None") -> None:
        self._started_at = time.monotonic()
        self._thread = threading.Thread(
            target=self._run, args=(after,), name=self.uplink.name, daemon=True
        )
        self._thread.start()

    def _run(self, after: "UplinkThread | None") -> None:
        try:
            if after:
                after.finish(None)
            self.uplink.run()
        except Exception:
            log.exception("%s: the thread has died, and will be restarted", self.uplink.name)
            self.uplink.connection_state = ConnectionState(StateCode.THREAD_DIED)

    def watch(self) -> None:
        """Restart the thread if it has died."""
        if not self._thread.is_alive() and time.monotonic() - self._started_at >= RESTART_SECONDS:
            self.restarts += 1
            self._start(None)

    def finish(self, seconds: float | None) -> None:
        """Wait for the thread to end after the uplink's `stop`, and then close the uplink.

        With None for `seconds`, it waits as long as that takes.
        """
        self._thread.join(seconds)
        if not self._thread.is_alive():
            self.uplink.close()

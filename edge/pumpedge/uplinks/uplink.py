"""What every uplink shares: a watched thread, and for MQTT the one reconnect path."""

import contextlib
import logging
import os
import threading
import time
from abc import ABC, abstractmethod

from pumpedge.uplinks.access import Access
from pumpedge.uplinks.connection import WINDOW, Connection, Identity, LinkError
from pumpedge.uplinks.dialer import Dialer

log = logging.getLogger(__name__)

RESTART_SECONDS = 2.0
QUICK_TRIES, QUICK_RETRY_SECONDS, RETRY_SECONDS = 10, 0.5, 2.5
FALLBACK_SECONDS = 600  # on a fallback broker, before the first is tried again


class Uplink(ABC):
    """A thread that the agent starts, wakes after each record, and restarts if it dies."""

    name: str

    def __init__(self) -> None:
        self.state = "starting"
        self.restarts = 0
        self.stopping = threading.Event()
        self._wake_read, self._wake_write = os.pipe()
        os.set_blocking(self._wake_write, False)
        self._thread: threading.Thread | None = None
        self._started_at = 0.0

    @abstractmethod
    def run(self) -> None:
        """Work until `stopping` is set."""

    def start(self, after: "Uplink | None" = None) -> None:
        """`after` is the uplink that this one replaces; its goodbye must come first."""

        def main() -> None:
            try:
                if after:
                    after.finish(None)
                self.run()
            except Exception:
                log.exception("%s: the thread has died, and will be restarted", self.name)
                self.state = "thread died"

        self._started_at = time.monotonic()
        self._thread = threading.Thread(target=main, name=self.name, daemon=True)
        self._thread.start()

    def watch(self) -> None:
        dead = self._thread and not self._thread.is_alive()
        if dead and time.monotonic() - self._started_at >= RESTART_SECONDS:
            self.restarts += 1
            self.start()

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):  # It has plenty of wake-ups waiting.
            os.write(self._wake_write, b".")

    def clear_wake(self) -> None:
        """Call it only when `_wake_read` is readable."""
        os.read(self._wake_read, 4096)

    def stop(self) -> None:
        self.stopping.set()
        self.wake()

    def finish(self, seconds: float | None) -> None:
        """Wait for the thread to end, after `stop`."""
        if self._thread:
            self._thread.join(seconds)
            if self._thread.is_alive():
                return
        os.close(self._wake_read)
        os.close(self._wake_write)

    def set_state(self, state: str, level: int = logging.WARNING) -> None:
        if state != self.state:
            log.log(level, "%s: %s", self.name, state)
        self.state = state


class BrokerUplink(Uplink):
    """An outage is a normal state: try each broker in turn, for ever."""

    def __init__(self, access: Access, identity: Identity) -> None:
        super().__init__()
        self._access = access
        self._dialer = Dialer(access, identity)
        self._leave_at = float("inf")

    @abstractmethod
    def converse(self, connection: Connection) -> None:
        """Use the connection while `staying`, then say goodbye. Raises LinkError."""

    def unreachable(self) -> None:
        """Called after a round in which no broker could be reached."""

    @property
    def staying(self) -> bool:
        return not self.stopping.is_set() and time.monotonic() < self._leave_at

    def stay(self) -> None:
        """Do not leave a fallback broker to try the first again."""
        self._leave_at = float("inf")

    def wait(self, connection: Connection, seconds: float, most: int = WINDOW) -> None:
        """Exchange packets, and wait up to `seconds` for the broker or a new record."""
        if connection.exchange(min(seconds, self._access.keepalive / 4), self._wake_read, most):
            self.clear_wake()

    def run(self) -> None:
        tries = 0
        while not self.stopping.is_set():
            started = time.monotonic()
            self._try_brokers()
            lasted = time.monotonic() - started
            tries = 0 if lasted > 60 else tries + 1
            pause = QUICK_RETRY_SECONDS if tries < QUICK_TRIES else RETRY_SECONDS
            self.stopping.wait(pause - lasted)

    def _try_brokers(self) -> None:
        failures = []
        for rank, broker in enumerate(self._access.brokers):
            if self.stopping.is_set():
                return
            try:
                connection = self._dialer.connect(broker)
            except LinkError as error:
                failures.append(f"{broker}: {error}")
                continue
            version = "5" if connection.is_mqtt5 else "3.1.1"
            self.set_state(f"connected to {broker} with MQTT {version}", logging.INFO)
            self._leave_at = time.monotonic() + FALLBACK_SECONDS if rank else float("inf")
            try:
                self.converse(connection)
                return
            except LinkError as error:
                self.set_state(f"offline: {broker}: {error}")
            finally:
                connection.close()
        if len(failures) == len(self._access.brokers):
            self.set_state("offline: " + "; ".join(failures))
            self.unreachable()

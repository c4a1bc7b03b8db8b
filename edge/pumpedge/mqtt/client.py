"""The one reconnect path. An outage is a normal state: each broker is tried in turn, for ever."""

import contextlib
import logging
import math
import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator

from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.connection import Connection
from pumpedge.mqtt.dialler import Dialler
from pumpedge.mqtt.errors import HungUp, LinkError, TooLarge
from pumpedge.mqtt.estimator import LinkEstimator
from pumpedge.mqtt.packets import BrokerLimits
from pumpedge.mqtt.state import ConnectionState, StateCode, StateReporter
from pumpedge.text.addresses import Address

# The first rounds of the brokers in an outage start QUICK_RETRY_SECONDS apart, and the rest
# RETRY_SECONDS apart. After a round that lasted STEADY_SECONDS, the next outage is a new one.
QUICK_ROUNDS = 10
QUICK_RETRY_SECONDS = 0.5
RETRY_SECONDS = 2.5
STEADY_SECONDS = 60

# Two clients with one id throw each other off, so each sees one brief connection after another.
BRIEF_SECONDS = 5
SUSPICIOUS_BRIEF_CONNECTIONS = 3

FALLBACK_SECONDS = 600  # on a fallback broker, before the first is tried again
_WAKE_PIPE_BYTES = 4096


class ReconnectingClient(StateReporter, ABC):
    """Keeps a connection to one of the brokers. A subclass uses it in `converse`.

    `run` works in the caller's thread. Any thread may call `wake` and `stop`.
    """

    def __init__(self, access: BrokerAccess, identity: ClientIdentity) -> None:
        self.access = access
        self.identity = identity
        self.estimator = LinkEstimator(access.timeout_seconds)
        self.stopping = threading.Event()
        self._diallers = {
            broker: Dialler(broker, access, identity, self.estimator) for broker in access.brokers
        }
        self._leave_fallback_at = math.inf
        self._can_upgrade = False  # The broker has turned out to speak MQTT 5.
        self._brief_connections = 0  # in a row
        self._wake_reader, self._wake_writer = os.pipe()
        os.set_blocking(self._wake_writer, False)

    # What a subclass provides.

    @abstractmethod
    def converse(self, connection: Connection) -> None:
        """Use the connection while `staying` is true, and then say goodbye. Raises LinkError."""

    def ready(self) -> bool:
        """Return whether to connect now. It is asked before each round of the brokers."""
        return True

    def unreachable(self) -> None:
        """Act on a round in which no broker could be reached."""

    def shortcomings(self, limits: BrokerLimits) -> Iterator[str]:
        """Yield what a broker with these limits cannot do for this client, each with its cure."""
        yield from ()

    # What `converse` calls.

    @property
    def staying(self) -> bool:
        """Whether to go on with the present connection."""
        if self.stopping.is_set() or self._can_upgrade:
            return False
        return time.monotonic() < self._leave_fallback_at

    def stay_on_fallback(self) -> None:
        """Keep the present connection, even if it is not to the first broker."""
        self._leave_fallback_at = math.inf

    def wait(self, connection: Connection, seconds: float) -> None:
        """Exchange packets, and wait up to `seconds` for the broker or for `wake`."""
        was_woken = connection.exchange(seconds, self._wake_reader)
        if was_woken:
            os.read(self._wake_reader, _WAKE_PIPE_BYTES)

    # What the client's owner calls.

    def run(self) -> None:
        """Connect, converse and connect again, until `stop`."""
        short_rounds = 0
        while not self.stopping.is_set():
            started_at = time.monotonic()
            if self.ready():
                self._try_brokers()
            lasted_seconds = time.monotonic() - started_at

            short_rounds = 0 if lasted_seconds > STEADY_SECONDS else short_rounds + 1
            interval = QUICK_RETRY_SECONDS if short_rounds < QUICK_ROUNDS else RETRY_SECONDS
            self.stopping.wait(interval - lasted_seconds)

    def wake(self) -> None:
        """End the present `wait`, or the next one, at once."""
        with contextlib.suppress(BlockingIOError):  # A full pipe has plenty of wake-ups waiting.
            os.write(self._wake_writer, b".")

    def stop(self) -> None:
        self.stopping.set()
        self.wake()

    def close(self) -> None:
        """Free what is left, after `run` has returned for good."""
        os.close(self._wake_reader)
        os.close(self._wake_writer)

    def _try_brokers(self) -> None:
        """Make one round of the brokers. It ends early when this client leaves one by choice."""
        failures = []
        for rank, broker in enumerate(self.access.brokers):
            if self.stopping.is_set():
                return

            self._can_upgrade = False
            try:
                connection = self._diallers[broker].connect()
            except LinkError as error:
                failures.append(f"{broker}: {error}")
                continue

            is_fallback = rank > 0
            connected_at = time.monotonic()
            self._leave_fallback_at = connected_at + FALLBACK_SECONDS if is_fallback else math.inf
            try:
                self._use(broker, connection)
                return
            except LinkError as error:
                self._report_loss(broker, error, time.monotonic() - connected_at)
            finally:
                connection.close()

        if len(failures) == len(self.access.brokers):
            if self.access.tls:  # A broker may refuse a certificate without saying why.
                failures += self.access.tls.troubles()
            self.report_state(ConnectionState(StateCode.OFFLINE, "; ".join(failures)))
            self.unreachable()

    def _use(self, broker: Address, connection: Connection) -> None:
        """Converse on a connection. Beside one with 3.1.1, a thread goes on trying MQTT 5."""
        self._report_connection(broker, connection)

        dialler = self._diallers[broker]
        ended = threading.Event()
        if not connection.is_mqtt5 and dialler.versions.is_automatic:
            threading.Thread(target=self._seek_upgrade, args=(dialler, ended), daemon=True).start()
        try:
            self.converse(connection)
        finally:
            ended.set()

    def _seek_upgrade(self, dialler: Dialler, give_up: threading.Event) -> None:
        if dialler.await_mqtt5(give_up):
            self._can_upgrade = True
            self.wake()

    def _report_connection(self, broker: Address, connection: Connection) -> None:
        version = "5" if connection.is_mqtt5 else "3.1.1"
        state = ConnectionState(StateCode.CONNECTED, f"{broker} with MQTT {version}")
        level = logging.INFO
        for shortcoming in self.shortcomings(connection.link.limits):
            state = state.with_remark(shortcoming)
            level = logging.WARNING
        self.report_state(state, level)

    def _report_loss(self, broker: Address, error: LinkError, lasted_seconds: float) -> None:
        is_unexplained = isinstance(error, HungUp) and not isinstance(error, TooLarge)
        if is_unexplained and lasted_seconds < BRIEF_SECONDS:
            self._brief_connections += 1
        else:
            self._brief_connections = 0

        state = ConnectionState(StateCode.OFFLINE, f"{broker}: {error}")
        if self._brief_connections >= SUSPICIOUS_BRIEF_CONNECTIONS:
            state = state.with_remark("another client may have the same id or user")
        self.report_state(state)

"""The Sparkplug uplink's thread: it runs a session on each connection, and seeks the host."""

import logging
import time
from collections.abc import Iterator

from pumpedge.journal.journal import Journal
from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.client import ReconnectingClient
from pumpedge.mqtt.connection import Connection
from pumpedge.mqtt.errors import HungUp, LinkError, Silence
from pumpedge.mqtt.packets import BrokerLimits
from pumpedge.mqtt.state import ConnectionState, StateCode
from pumpedge.station.settings import Settings, Sparkplug
from pumpedge.uplinks.sparkplug.node import EdgeNode
from pumpedge.uplinks.sparkplug.session import NodeState, SparkplugSession

HOST_SECONDS = 3.0  # to wait for the primary host, where there is another broker to try


class SparkplugUplink(ReconnectingClient):
    name = "sparkplug"

    def __init__(
        self, sparkplug: Sparkplug, settings: Settings, access: BrokerAccess, journal: Journal
    ) -> None:
        self._node = EdgeNode(sparkplug, settings, journal)
        identity = ClientIdentity(
            self._node.client_id,
            make_will=lambda: self._node.will(time.time()),
            before_connect=self._node.count_connection,
        )
        super().__init__(access, identity)

    def shortcomings(self, limits: BrokerLimits) -> Iterator[str]:
        if limits.max_qos == 0 or not limits.can_retain:
            yield "Sparkplug needs QoS 1 for deaths, and retention for STATE: enable both"

    def converse(self, connection: Connection) -> None:
        session = SparkplugSession(self._node, connection.link)
        try:
            self._run_session(session, connection)
        except (HungUp, Silence) as error:
            session.connection_lost(error, time.monotonic())
            raise
        self._die(connection)

    def unreachable(self) -> None:
        self._node.size_evidence.forget()

    def _run_session(self, session: SparkplugSession, connection: Connection) -> None:
        connected = self.connection_state
        host_due_at = time.monotonic() + HOST_SECONDS + 2 * self.estimator.round_trip_seconds

        while self.staying:
            idle_seconds = session.work(time.monotonic(), time.time())
            if self._should_seek_host(session, host_due_at):
                self._die(connection)
                raise LinkError("the primary host is offline")
            if self._node.state_topic is not None and session.host.is_online:
                self.stay_on_fallback()

            self._report_session(session, connection, connected)
            self.wait(connection, idle_seconds)

    def _should_seek_host(self, session: SparkplugSession, host_due_at: float) -> bool:
        """Return whether the host has left, or is overdue here and may be on another broker."""
        if session.state is NodeState.HOST_LEFT:
            return True
        if session.host.is_online or len(self.access.brokers) == 1:
            return False
        return time.monotonic() > host_due_at

    def _report_session(
        self, session: SparkplugSession, connection: Connection, connected: ConnectionState
    ) -> None:
        blockage = self._node.size_evidence.blockage
        if blockage and session.host.is_online:
            blocked = ConnectionState(StateCode.BLOCKED, connected.detail)
            self.report_state(blocked.with_remark(blockage))
            return
        if connection.link.unacknowledged:
            return  # Until the subscription is answered, a retained STATE may be on its way.

        code = StateCode.CONNECTED if session.host.is_online else StateCode.AWAITING_HOST
        self.report_state(ConnectionState(code, connected.detail), logging.INFO)

    def _die(self, connection: Connection) -> None:
        connection.say_goodbye(self._node.death(time.time()), with_will=True)

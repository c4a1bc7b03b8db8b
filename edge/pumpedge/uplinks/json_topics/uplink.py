"""The JSON uplink's thread: it runs a session on each connection, and tells it the time."""

import time
from collections.abc import Callable, Iterator

from pumpedge.journal.journal import Journal
from pumpedge.messages.encoding import to_json
from pumpedge.messages.status import Status
from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.client import ReconnectingClient
from pumpedge.mqtt.connection import Connection
from pumpedge.mqtt.errors import LinkError
from pumpedge.mqtt.packets import BrokerLimits, Publish
from pumpedge.station.settings import Settings
from pumpedge.uplinks.json_topics.sender import JsonSender
from pumpedge.uplinks.json_topics.session import JsonSession

DRAIN_SECONDS = 1.0  # for the last record to get out, before the uplink leaves a broker
DRAIN_POLL_SECONDS = 0.05


class JsonUplink(ReconnectingClient):
    """Delivers the journal's records, the present values, the status and the settings.

    `make_status` is called in this uplink's thread, with the token of a ping or with None.
    """

    name = "mqtt"

    def __init__(
        self,
        settings: Settings,
        access: BrokerAccess,
        journal: Journal,
        make_status: Callable[[str | None], Status],
    ) -> None:
        self._sender = JsonSender(settings, journal, make_status)
        client_id = access.client_id or self._sender.root_topic.replace("/", "-")
        super().__init__(access, ClientIdentity(client_id, make_will=self._offline_status))

    @property
    def refusal(self) -> str | None:
        """Why the broker does not take records, or None while it does."""
        return self._sender.refusal

    def shortcomings(self, limits: BrokerLimits) -> Iterator[str]:
        if not limits.can_retain:
            yield "it retains nothing, so a subscriber waits for the next record: enable retention"
        if limits.max_qos == 0:
            yield "it allows only QoS 0, and cannot report a refused record: allow QoS 1"

    def converse(self, connection: Connection) -> None:
        session = JsonSession(self._sender, connection.link)
        try:
            while self.staying:
                idle_seconds = session.work(time.monotonic())
                self.wait(connection, idle_seconds)
            self._drain(session, connection)
        except LinkError as error:
            session.connection_lost(error, time.monotonic())
            raise
        connection.say_goodbye(self._offline_status())

    def unreachable(self) -> None:
        self._sender.size_limit.forget()

    def _drain(self, session: JsonSession, connection: Connection) -> None:
        deadline = time.monotonic() + DRAIN_SECONDS
        while time.monotonic() < deadline:
            session.work(time.monotonic())
            if self._sender.journal.backlog == 0:
                return
            connection.exchange(DRAIN_POLL_SECONDS)

    def _offline_status(self) -> Publish:
        return Publish(self._sender.topic("status"), to_json({"online": False}), qos=1, retain=True)

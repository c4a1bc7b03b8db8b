"""One connection to one broker, driven by the caller's thread.

Each connection has a new paho client, so nothing is queued in memory while the link is down, and
paho's own thread and reconnect logic are never used. Callbacks only collect; the caller acts.
"""

import contextlib
import select
import socket
import ssl
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from pumpedge.addresses import Address
from pumpedge.uplinks.access import Access

MQTT5, MQTT311 = MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311
WINDOW = 20  # unacknowledged messages; few, so that the present never queues behind many
_UNSUPPORTED_VERSION = 0x84
_CORK = getattr(socket, "TCP_CORK", None)


class LinkError(Exception):
    """The broker cannot be reached, or has gone."""


class HungUp(LinkError):
    """The other end closed the connection."""


class Silence(LinkError):
    """The connection stands, but an answer that is owed does not come."""


class WrongVersion(LinkError):
    """The broker says that it does not speak this version of MQTT."""


class Will(NamedTuple):
    topic: str
    payload: bytes | str
    retain: bool


class Identity(NamedTuple):
    """Who connects. With `session_seconds` the broker keeps messages that are not yet confirmed."""

    client_id: str
    will: Callable[[], Will] | None = None  # called for each try
    on_connect_sent: Callable[[], None] | None = None
    session_seconds: int = 0
    receive_maximum: int = WINDOW


class Connection:
    def __init__(
        self, broker: Address, access: Access, identity: Identity, version: MQTTProtocolVersion
    ) -> None:
        self.broker = broker
        self.is_mqtt5 = version == MQTT5
        self.window = WINDOW
        self.max_packet: float = float("inf")
        self.messages: list[MQTTMessage] = []  # received, and not yet taken
        self.acks: list[tuple[int, ReasonCode]] = []  # likewise, for publishes and subscriptions
        self.unacknowledged = 0
        self.congested = False  # Packets are waiting for room in the socket.
        self._timeout = access.timeout
        self._answer: ReasonCode | None = None
        self._heard_at = time.monotonic()
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            identity.client_id,
            clean_session=None if self.is_mqtt5 else not identity.session_seconds,
            protocol=version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = access.timeout
        client.max_inflight_messages = 0
        client.on_connect = self._on_connect
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.on_publish = self._on_publish
        client.on_subscribe = self._on_subscribe
        client.on_socket_register_write = lambda *_: None  # Packets wait for `exchange`.
        self._awaited: set[int] = set()
        if access.username:
            client.username_pw_set(access.username, access.password)
        if access.tls:
            client.tls_set_context(access.tls)
        if identity.will:
            will = identity.will()
            client.will_set(will.topic, will.payload, 1, will.retain)
        try:
            self._open(access, identity)
        except BaseException:
            self.close()
            raise

    def _open(self, access: Access, identity: Identity) -> None:
        options: dict[str, Any] = {}
        if self.is_mqtt5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = identity.session_seconds
            properties.ReceiveMaximum = identity.receive_maximum
            options = {"clean_start": not identity.session_seconds, "properties": properties}
        try:
            self._client.connect(*self.broker, access.keepalive, **options)
            self._socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except ssl.SSLCertVerificationError as error:
            raise LinkError(f"its certificate is refused: {error.verify_message}") from None
        except ssl.SSLError as error:
            raise LinkError(f"TLS failed: {error.reason}") from None
        except (OSError, UnicodeError) as error:
            raise LinkError(getattr(error, "strerror", None) or str(error)) from None
        if identity.on_connect_sent:
            identity.on_connect_sent()
        self._heard_at, self.unacknowledged = time.monotonic(), 1
        try:
            while self._answer is None:
                self.exchange(1)
        except LinkError:
            if self._answer is None:
                raise
        assert self._answer is not None
        if self._answer.value == _UNSUPPORTED_VERSION:
            raise WrongVersion(str(self._answer))
        if self._answer.is_failure:
            raise LinkError(f"refused: {self._answer}")
        self.unacknowledged = 0

    def _on_connect(self, _c: Client, _d: Any, _f: Any, reason: ReasonCode, limits: Any) -> None:
        self._answer = reason
        self.window = min(WINDOW, getattr(limits, "ReceiveMaximum", WINDOW))
        self.max_packet = getattr(limits, "MaximumPacketSize", self.max_packet)

    def _on_publish(self, _c: Client, _d: Any, mid: int, reason: ReasonCode, _p: Any) -> None:
        if mid in self._awaited:  # paho also reports QoS 0 messages, once they are written.
            self._awaited.remove(mid)
            self.unacknowledged -= 1
            self.acks.append((mid, reason))

    def _on_subscribe(self, c: Client, d: Any, mid: int, reasons: list[Any], p: Any) -> None:
        self._on_publish(c, d, mid, max(reasons, key=lambda reason: reason.value), p)

    def _socket(self) -> socket.socket:
        channel = self._client.socket()
        if not isinstance(channel, socket.socket):
            raise HungUp("the connection was closed")
        return channel

    def _await(self, mid: int) -> int:
        if not self.unacknowledged:
            self._heard_at = time.monotonic()
        self.unacknowledged += 1
        self._awaited.add(mid)
        return mid

    def publish(self, topic: str, payload: bytes | str, qos: int, retain: bool = False) -> int:
        """Queue a message. At QoS 1 its number comes back in `acks`."""
        mid = self._client.publish(topic, payload, qos, retain).mid
        return self._await(mid) if qos else mid

    def subscribe(self, topics: list[str]) -> int:
        return self._await(self._client.subscribe([(topic, 1) for topic in topics])[1] or 0)

    def confirm(self, message: MQTTMessage) -> None:
        """Tell the broker that a received message has been dealt with."""
        self._client.ack(message.mid, message.qos)

    def take_messages(self) -> list[MQTTMessage]:
        messages, self.messages = self.messages, []
        return messages

    def take_acks(self) -> list[tuple[int, ReasonCode]]:
        acks, self.acks = self.acks, []
        return acks

    def exchange(self, seconds: float, wake: int | None = None, most: int = WINDOW) -> bool:
        """Send what is queued, and wait up to `seconds` for the broker or the descriptor `wake`.

        Reads up to `most` packets, and returns whether `wake` is readable. Raises LinkError.
        """
        client, channel = self._client, self._socket()
        self._flush(channel)
        if self.unacknowledged:
            seconds = min(seconds, self._heard_at + self._timeout - time.monotonic())
        descriptor = channel.fileno()
        decrypted = isinstance(channel, ssl.SSLSocket) and channel.pending()
        readable = select.select(
            [descriptor] if wake is None else [descriptor, wake],
            [descriptor] if client.want_write() else [],
            [],
            0 if decrypted else max(0.0, seconds),
        )[0]
        if decrypted or descriptor in readable:
            self._heard_at = time.monotonic()
            self._read(most)
        elif self.unacknowledged and time.monotonic() - self._heard_at >= self._timeout:
            raise Silence(f"no answer within {self._timeout:g} s")
        if client.loop_misc():
            raise LinkError("the connection has gone silent")
        return wake in readable

    def _read(self, most: int) -> None:
        for _ in range(most):
            before = len(self.messages)
            if self._client.loop_read() or self._client.socket() is None:
                raise HungUp("the connection was closed")
            if len(self.messages) == before:
                break

    def _flush(self, channel: socket.socket) -> None:
        """Write all queued packets in as few segments as can be, to save cellular data."""
        if not self._client.want_write():
            return
        if _CORK:
            channel.setsockopt(socket.IPPROTO_TCP, _CORK, 1)
        if self._client.loop_write() or self._client.socket() is None:
            raise HungUp("the connection was closed")
        if _CORK:
            channel.setsockopt(socket.IPPROTO_TCP, _CORK, 0)
        self.congested = self._client.want_write()

    def say_goodbye(self, last_word: Will, *, with_will: bool = False) -> None:
        """Publish what the will would have said, and disconnect."""
        mid = self.publish(last_word.topic, last_word.payload, 1, last_word.retain)
        deadline = time.monotonic() + 1
        while mid in self._awaited and time.monotonic() < deadline:
            self.exchange(0.1)
        if mid not in self._awaited:  # Otherwise the socket just closes, and the will speaks.
            reason = "Disconnect with will message" if with_will else "Normal disconnection"
            self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, reason))
            self._client.loop_write()

    def close(self) -> None:
        with contextlib.suppress(HungUp, OSError):
            self._socket().close()
        # The callbacks tie this object and the client in a cycle that would outlive them.
        self._client.on_connect = self._client.on_message = None
        self._client.on_publish = self._client.on_subscribe = None

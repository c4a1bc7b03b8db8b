"""One connection to one broker. It carries a `Link`'s packets through paho, in the caller's thread.

paho's callbacks only hand what has come to the link. The caller acts on it after `exchange`.
"""

import select
import struct
import time
from typing import Any, NamedTuple

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import MQTTException, Properties  # type: ignore[attr-defined]
from paho.mqtt.reasoncodes import ReasonCode

from pumpedge.mqtt import paho_client
from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.errors import Denied, HungUp, LinkError, Silence, WrongVersion, before_any_answer
from pumpedge.mqtt.link import WINDOW, Link
from pumpedge.mqtt.packets import (
    FIRST_FAILURE_CODE,
    PACKET_TOO_LARGE,
    Ack,
    BrokerLimits,
    OutgoingPacket,
    Publish,
    ReceivedMessage,
    Subscribe,
    Unsubscribe,
)
from pumpedge.mqtt.stream import Stream
from pumpedge.mqtt.timers import AnswerTimer
from pumpedge.text.addresses import Address

CONNACK_POLL_SECONDS = 0.5
GOODBYE_SECONDS = 1.0  # beyond a round trip, for the last answers to come
GOODBYE_POLL_SECONDS = 0.1
CHECKS_PER_KEEPALIVE = 4
# Under TLS 1.3, up to about so many bytes of a client's certificates are ahead of its CONNECT.
CERTIFICATE_BYTES = 3000

_UNSUPPORTED_VERSION = 0x84
# paho 2.1 lets these out of `loop_read` for a packet that it cannot parse. 2.2 returns an error.
_MALFORMED_PACKET_ERRORS = (MQTTException, LookupError, ValueError, struct.error)


class _Connack(NamedTuple):
    code: int
    reason: str


class Connection:
    """A connection that the broker has accepted. Making one raises LinkError if it does not.

    The will keeps to `link.limits` as they are at the start. They are then the broker's own.
    """

    def __init__(
        self,
        broker: Address,
        access: BrokerAccess,
        identity: ClientIdentity,
        is_mqtt5: bool,
        link: Link,
    ) -> None:
        self.is_mqtt5 = is_mqtt5
        self.link = link
        self._is_tls = access.tls is not None
        self._keepalive_seconds = access.keepalive_seconds
        self._kept_alive_at = time.monotonic()
        self._connack: _Connack | None = None
        self._disconnection: HungUp | None = None  # from the broker's DISCONNECT
        self._awaited: dict[int, OutgoingPacket] = {}  # by packet id
        self._read_count = 0  # of messages and answers

        self._client = paho_client.make_client(access, identity, is_mqtt5)
        self._client.connect_timeout = link.estimator.patience_seconds()
        self._stream = Stream(broker, access, link.estimator.patience_seconds())
        self._attach_callbacks()
        if identity.make_will:
            will = link.limits.fit(identity.make_will())
            self._client.will_set(will.topic, will.payload, will.qos, will.retain)

        try:
            paho_client.open_stream(
                self._client, self._stream, broker, identity, access.keepalive_seconds
            )
            if access.tls and access.tls.has_client_certificate:
                link.estimator.bytes_in_flight = CERTIFICATE_BYTES
            if identity.before_connect:
                identity.before_connect()
            self._await_acceptance()
        except BaseException:
            self.close()
            raise

    def _await_acceptance(self) -> None:
        started_at = time.monotonic()
        connack = self._await_connack(started_at)
        self.link.estimator.bytes_in_flight = 0
        if connack.code == _UNSUPPORTED_VERSION:
            raise WrongVersion(connack.reason)
        if connack.code >= FIRST_FAILURE_CODE:
            raise Denied(connack.reason, connack.code)
        self.link.estimator.sample_round_trip(time.monotonic() - started_at)

    def _await_connack(self, started_at: float) -> _Connack:
        timer = AnswerTimer(self.link.estimator)
        timer.start(started_at)
        while self._connack is None:
            seconds_left = timer.deadline() - time.monotonic()
            if seconds_left <= 0:
                raise Silence(timer.allowed_seconds)
            try:
                self.exchange(min(seconds_left, CONNACK_POLL_SECONDS))
            except LinkError as error:
                # A refusal ends the connection too, and its CONNACK has the better reason.
                if self._connack is None:
                    raise before_any_answer(error, self._is_tls) from None
        return self._connack

    def exchange(self, seconds: float, wake: int | None = None, max_reads: int = WINDOW) -> bool:
        """Send what is queued, and wait up to `seconds` for the broker or the descriptor `wake`.

        Reads about `max_reads` packets at the most, and returns whether `wake` is readable.
        Raises LinkError.
        """
        self._check_open()
        descriptor = self._stream.fileno()

        now = time.monotonic()
        self._keep_alive(now)
        self._write(now)

        has_bytes = self._stream.has_unread
        timeout = 0.0 if has_bytes else self._wait_seconds(seconds, now)
        to_read = [descriptor] if wake is None else [descriptor, wake]
        to_write = [descriptor] if self._stream.has_unsent else []
        readable, _, _ = select.select(to_read, to_write, [], timeout)

        if has_bytes or descriptor in readable:
            self.link.heard(time.monotonic())
            self._read(max_reads)
        else:
            self.link.check(time.monotonic())

        if self._client.loop_misc():
            raise LinkError("the connection has gone silent")
        return wake in readable

    def _wait_seconds(self, wanted_seconds: float, now: float) -> float:
        keepalive_check = self._keepalive_seconds / CHECKS_PER_KEEPALIVE
        return max(0.0, min(wanted_seconds, self.link.idle_seconds(now), keepalive_check))

    def _keep_alive(self, now: float) -> None:
        """Send a fence in place of a ping, if paho would ping too seldom.

        paho 2.1 ignores the broker's own keep-alive, and refuses a new one while it is connected.
        paho 2.2 stops pinging if the broker's is 0, and a dead link would then go unnoticed.
        """
        if 0 < self._client.keepalive <= self._keepalive_seconds:
            return
        if now - self._kept_alive_at >= self._keepalive_seconds:
            self._kept_alive_at = now
            self.link.send_fence()

    def _write(self, now: float) -> None:
        """Write all that may leave."""
        for message in self.link.take_to_acknowledge():
            self._client.ack(message.packet_id, message.qos)
        for packet in self.link.take_outgoing(now):
            self._hand_to_paho(packet)

        if self._client.want_write():
            self._check_open(self._client.loop_write())
        self._stream.flush()

    def _hand_to_paho(self, packet: OutgoingPacket) -> None:
        packet_id = None
        if isinstance(packet, Publish):
            queued = self._client.publish(packet.topic, packet.payload, packet.qos, packet.retain)
            if packet.qos > 0:
                packet_id = queued.mid
        elif isinstance(packet, Subscribe):
            subscriptions = [(topic, self.link.limits.max_qos) for topic in packet.topics]
            _, packet_id = self._client.subscribe(subscriptions)
        elif isinstance(packet, Unsubscribe):
            _, packet_id = self._client.unsubscribe(packet.topic)

        if packet_id is not None:
            self._awaited[packet_id] = packet

    def _read(self, max_reads: int) -> None:
        for _ in range(max_reads):
            count_before = self._read_count
            try:
                error_code = self._client.loop_read()
            except _MALFORMED_PACKET_ERRORS:
                raise HungUp from None
            self._check_open(error_code)
            if self._read_count == count_before:
                return

    def _check_open(self, error_code: int = 0) -> None:
        if error_code or self._client.socket() is None:
            raise self._disconnection or self._stream.ending or HungUp()

    def say_goodbye(self, last_message: Publish | None, *, with_will: bool = False) -> None:
        """Publish a last message, which says what the will would have said, and disconnect."""
        if last_message:
            self.link.send(last_message)

        deadline = time.monotonic() + GOODBYE_SECONDS + self.link.estimator.round_trip_seconds
        while self.link.unacknowledged:
            if time.monotonic() > deadline:
                return  # The socket just closes, and the broker publishes the will.
            self.exchange(GOODBYE_POLL_SECONDS)

        reason = "Disconnect with will message" if with_will else "Normal disconnection"
        self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, reason))
        self._client.loop_write()

    def close(self) -> None:
        self.link.estimator.bytes_in_flight = 0
        if self._client.socket() is not None:
            self._stream.close()
        self._detach_callbacks()

    # paho's callbacks.

    def _attach_callbacks(self) -> None:
        self._client.on_connect = self._on_connect
        self._client.on_disconnect = self._on_disconnect
        self._client.on_message = self._on_message
        self._client.on_publish = self._on_answer
        self._client.on_subscribe = self._on_answers
        self._client.on_unsubscribe = self._on_answers

    def _detach_callbacks(self) -> None:
        """Break the cycle between this object and paho's client, which would outlive them."""
        self._client.on_connect = None
        self._client.on_disconnect = None
        self._client.on_message = None
        self._client.on_publish = None
        self._client.on_subscribe = None
        self._client.on_unsubscribe = None

    def _on_connect(
        self,
        _client: Client,
        _userdata: Any,
        _flags: ConnectFlags,
        reason: ReasonCode,
        properties: Properties | None,
    ) -> None:
        self._connack = _Connack(reason.value, paho_client.describe_reason(reason, properties))
        self.link.limits = paho_client.read_limits(properties) if self.is_mqtt5 else BrokerLimits()

        brokers_keepalive = getattr(properties, "ServerKeepAlive", None)
        if brokers_keepalive:
            self._keepalive_seconds = brokers_keepalive

    def _on_disconnect(
        self,
        _client: Client,
        _userdata: Any,
        flags: DisconnectFlags,
        reason: ReasonCode,
        properties: Properties | None,
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self._disconnection = paho_client.read_disconnection(reason, properties)

    def _on_message(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        self._read_count += 1
        payload = bytes(message.payload)
        self.link.received(
            ReceivedMessage(message.topic, payload, message.retain, message.qos, message.mid)
        )

    def _on_answer(
        self,
        _client: Client,
        _userdata: Any,
        packet_id: int,
        reason: ReasonCode | None,
        properties: Properties | None,
    ) -> None:
        packet = self._awaited.pop(packet_id, None)
        if packet is None:
            return  # paho also calls this when it has written a message at QoS 0.

        self._read_count += 1
        if packet_id in self._stream.mender.too_large_ids:
            self._stream.mender.too_large_ids.remove(packet_id)
            ack = Ack(packet, PACKET_TOO_LARGE, "Packet too large")
        elif reason is not None and reason.is_failure:
            ack = Ack(packet, reason.value, paho_client.describe_reason(reason, properties))
        else:
            ack = Ack(packet)
        self.link.answered(ack, time.monotonic())

    def _on_answers(
        self,
        client: Client,
        userdata: Any,
        packet_id: int,
        reasons: list[ReasonCode],
        properties: Properties | None,
    ) -> None:
        """Take a SUBACK or an UNSUBACK, with a reason for each topic, as its worst reason."""
        worst_reason = max(reasons, key=lambda reason: reason.value, default=None)
        self._on_answer(client, userdata, packet_id, worst_reason, properties)

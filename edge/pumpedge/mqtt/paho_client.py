"""Setting paho up for one connection, and putting what it reports into this package's types.

Only paho's public API is used, here and in `connection`. Each connection has a new paho client, so
nothing is queued in memory while the link is down. paho's own thread, its reconnecting and its
window are all off: the `Link` keeps the window, and the journal sends a record again. Its TLS and
its WebSocket are not used either, since a `Stream` does that work.
"""

import socket
import ssl
from typing import Any, cast

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.errors import Dismissed, HungUp, LinkError, TooLarge
from pumpedge.mqtt.packets import PACKET_TOO_LARGE, BrokerLimits
from pumpedge.mqtt.stream import Stream
from pumpedge.text.addresses import Address

DEFAULT_RECEIVE_MAXIMUM = 65535  # MQTT 5, section 3.2.2.3.3
MAX_QUOTED_LENGTH = 200  # characters of a broker's own words
LAST_VAGUE_REASON = 0x83  # Up to "Implementation specific error", a reason may stand for any cause.


def make_client(access: BrokerAccess, identity: ClientIdentity, is_mqtt5: bool) -> Client:
    """Return a paho client that reads, writes and acknowledges only when it is told to."""
    client = Client(
        CallbackAPIVersion.VERSION2,
        identity.client_id,
        clean_session=None if is_mqtt5 else identity.session_seconds == 0,
        protocol=MQTTProtocolVersion.MQTTv5 if is_mqtt5 else MQTTProtocolVersion.MQTTv311,
        reconnect_on_failure=False,
        manual_ack=True,
    )
    # With a window of its own, paho would let a message at QoS 0 overtake those that it holds.
    client.max_inflight_messages = 0
    # With this callback set, paho keeps each packet until `loop_write` is called.
    client.on_socket_register_write = lambda *_: None

    if access.username:
        client.username_pw_set(access.username, access.password)
    return client


class _StreamContext:
    """Stands in for a TLS context, which is paho's only public way to be given another socket."""

    check_hostname = True  # Otherwise paho would try to check it a second time.

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def wrap_socket(self, tcp: socket.socket, **_options: object) -> Stream:
        self._stream.open(tcp)
        return self._stream


def open_stream(
    client: Client,
    stream: Stream,
    broker: Address,
    identity: ClientIdentity,
    keepalive_seconds: int,
) -> None:
    """Reach the broker, and queue the CONNECT without sending it. Raises LinkError."""
    client.tls_set_context(cast(ssl.SSLContext, _StreamContext(stream)))

    options: dict[str, Any] = {}
    if client.protocol == MQTTProtocolVersion.MQTTv5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = identity.session_seconds
        properties.ReceiveMaximum = identity.receive_maximum
        options = {"clean_start": identity.session_seconds == 0, "properties": properties}

    try:
        client.connect(broker.host, broker.port, keepalive_seconds, **options)
    except OSError as error:
        raise LinkError(error.strerror or str(error)) from None
    except UnicodeError as error:  # The host's name cannot be encoded for a look-up.
        raise LinkError(str(error)) from None


def read_limits(connack: Properties | None) -> BrokerLimits:
    """Return the limits in an MQTT 5 CONNACK. One that is left out has the standard's default."""
    return BrokerLimits(
        receive_maximum=getattr(connack, "ReceiveMaximum", DEFAULT_RECEIVE_MAXIMUM),
        max_packet_bytes=getattr(connack, "MaximumPacketSize", float("inf")),
        max_qos=min(1, getattr(connack, "MaximumQoS", 1)),
        can_retain=bool(getattr(connack, "RetainAvailable", True)),
        has_wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", True)),
        has_shared_subscriptions=bool(getattr(connack, "SharedSubscriptionAvailable", True)),
        session_seconds=getattr(connack, "SessionExpiryInterval", None),
        gives_reasons=True,
    )


def read_disconnection(reason: ReasonCode, properties: Properties | None) -> HungUp:
    """Return the error for a broker's DISCONNECT."""
    words = f"the broker disconnected: {describe_reason(reason, properties)}"
    if reason.value == PACKET_TOO_LARGE:
        return TooLarge(words)
    if reason.value > LAST_VAGUE_REASON:
        return Dismissed(words)
    return HungUp(words)


def describe_reason(reason: ReasonCode, properties: Properties | None) -> str:
    """Return a reason code's name, with any words that the broker adds made safe for a log."""
    parts = [str(reason)]
    for name in ("ReasonString", "ServerReference"):
        words = getattr(properties, name, "")
        if words:
            parts.append(repr(words[:MAX_QUOTED_LENGTH]))
    return ", ".join(parts)

"""What passes between a session and its connection.

A session sends an `OutgoingPacket`, and gets back an `Ack` for it, or a `ReceivedMessage`.
"""

FIRST_FAILURE_CODE = 0x80  # MQTT 5's reason codes from here on are refusals.
PACKET_TOO_LARGE = 0x95

# The bytes that each kind of packet takes beside its topics and its payload.
_PUBLISH_OVERHEAD = 9  # fixed header, topic length, packet id and empty properties
_SUBSCRIBE_OVERHEAD = 5  # fixed header, packet id and empty properties
_SUBSCRIPTION_OVERHEAD = 3  # for each topic: its length and its options
_UNSUBSCRIBE_OVERHEAD = 7  # fixed header, packet id, empty properties and topic length


class OutgoingPacket:
    """A packet for the broker. `size` is about how many bytes it takes on the wire."""

    size: int


class Publish(OutgoingPacket):
    """A message for the broker. A payload that is text must be ASCII, as JSON is written.

    `record_id` is not sent. It tells the sender which record of its journal an `Ack` is for.
    """

    def __init__(
        self,
        topic: str,
        payload: bytes | str,
        qos: int = 0,
        retain: bool = False,
        record_id: int | None = None,
    ) -> None:
        self.topic = topic
        self.payload = payload
        self.qos = qos
        self.retain = retain
        self.record_id = record_id
        self.size = len(topic.encode()) + len(payload) + _PUBLISH_OVERHEAD


class Subscribe(OutgoingPacket):
    def __init__(self, topics: list[str]) -> None:
        self.topics = topics
        self.size = _SUBSCRIBE_OVERHEAD
        for topic in topics:
            self.size += len(topic) + _SUBSCRIPTION_OVERHEAD


class Unsubscribe(OutgoingPacket):
    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.size = len(topic) + _UNSUBSCRIBE_OVERHEAD


class Ack:
    """The broker's answer to a packet. `code` is MQTT 5's reason code, and `reason` its words.

    The link sets `messages_before` to how many messages at QoS 1 had come ahead of the answer.
    """

    def __init__(self, packet: OutgoingPacket, code: int = 0, reason: str = "Success") -> None:
        self.packet = packet
        self.code = code
        self.reason = reason
        self.messages_before = 0

    @property
    def failed(self) -> bool:
        return self.code >= FIRST_FAILURE_CODE


class ReceivedMessage:
    """A message from the broker, which waits to be acknowledged under its `packet_id`."""

    def __init__(
        self, topic: str, payload: bytes, retain: bool = False, qos: int = 0, packet_id: int = 0
    ) -> None:
        self.topic = topic
        self.payload = payload
        self.retain = retain
        self.qos = qos
        self.packet_id = packet_id


class BrokerLimits:
    """What a broker's CONNACK allows (MQTT 5, section 3.2.2.3).

    Under 3.1.1 a broker does not say, and the defaults are assumed. `receive_maximum` counts
    unacknowledged messages. `session_seconds` is None if the broker keeps a session as long as
    it was asked to. `gives_reasons` says whether a PUBACK can refuse a message.
    """

    def __init__(
        self,
        *,
        receive_maximum: int = 20,
        max_packet_bytes: float = float("inf"),
        max_qos: int = 1,
        can_retain: bool = True,
        has_wildcards: bool = True,
        has_shared_subscriptions: bool = False,
        session_seconds: int | None = None,
        gives_reasons: bool = False,
    ) -> None:
        self.receive_maximum = receive_maximum
        self.max_packet_bytes = max_packet_bytes
        self.max_qos = max_qos
        self.can_retain = can_retain
        self.has_wildcards = has_wildcards
        self.has_shared_subscriptions = has_shared_subscriptions
        self.session_seconds = session_seconds
        self.gives_reasons = gives_reasons

    def fit(self, message: Publish) -> Publish:
        """Return the message with no higher QoS, and no more retention, than the broker allows."""
        qos = min(message.qos, self.max_qos)
        retain = message.retain and self.can_retain
        if qos == message.qos and retain == message.retain:
            return message
        return Publish(message.topic, message.payload, qos, retain, message.record_id)

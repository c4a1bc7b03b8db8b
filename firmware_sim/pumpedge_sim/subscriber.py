"""A plain subscriber that keeps all it hears. It shares no code with the agent's uplink."""

import json
import threading
import time
from typing import Any, NamedTuple, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from pumpedge.errors import UserError
from pumpedge.messages.records import Record
from pumpedge.station.settings import Document
from pumpedge.text.addresses import Address

SUBSCRIBE_TIMEOUT_SECONDS = 15
RECONNECT_SECONDS = 1


class HeardMessage(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    at: float  # by the wall clock


class RecordIdentity(NamedTuple):
    """What tells one of a station's records from all its others."""

    stream: str
    seq: int


def identity_of(record: Record) -> RecordIdentity:
    return RecordIdentity(record["stream"], record["seq"])


def _refuse_constant(constant: str) -> None:
    raise ValueError(f"{constant} is not JSON")


def _parse_record(payload: bytes) -> Record | None:
    """Return the object in a payload, or None unless it is strict JSON, which has no NaN."""
    try:
        content = json.loads(payload, parse_constant=_refuse_constant)
    except (ValueError, RecursionError):
        return None
    return cast(Record, content) if isinstance(content, dict) else None


class Subscriber:
    """A subscriber to one topic filter. With a `name`, its session outlasts its connection.

    Its paho `client` can be set up further before `start`.
    """

    def __init__(self, broker: Address, topic: str = "#", name: str = "") -> None:
        self.messages: list[HeardMessage] = []
        self.records: list[Record] = []  # as they came, repeats included
        self.subscribed = threading.Event()
        self._broker = broker
        self._topic = topic

        self.client = Client(CallbackAPIVersion.VERSION2, name, clean_session=not name)
        self.client.on_connect = self._on_connect
        self.client.on_subscribe = self._on_subscribe
        self.client.on_message = self._on_message
        self.client.reconnect_delay_set(RECONNECT_SECONDS, RECONNECT_SECONDS)

    def start(self) -> None:
        """Connect, and return once the broker has accepted the subscription."""
        try:
            self.client.connect(self._broker.host, self._broker.port)
        except OSError as error:
            raise UserError(f"broker {self._broker}: {error.strerror or error}") from None

        self.client.loop_start()
        if not self.subscribed.wait(SUBSCRIBE_TIMEOUT_SECONDS):
            self.stop()
            raise UserError(f"broker {self._broker}: it does not accept an anonymous subscriber")

    def stop(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def identities(self) -> set[RecordIdentity]:
        """Return the identity of every record that has been heard."""
        heard_so_far = list(self.records)  # paho's thread may be adding to them.
        return {identity_of(record) for record in heard_so_far}

    def last(self, topic_end: str) -> Document:
        """Return the latest JSON message on a topic with this ending, or else an empty dict."""
        for message in reversed(self.messages):
            if message.topic.endswith(topic_end):
                content: Document = json.loads(message.payload)
                return content
        return {}

    def _on_connect(self, *_: Any) -> None:
        self.client.subscribe(self._topic, qos=1)

    def _on_subscribe(self, *_: Any) -> None:
        self.subscribed.set()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        if message.topic.endswith("/record"):
            record = _parse_record(payload)
            if record is not None:
                self.records.append(record)
        self.messages.append(HeardMessage(message.topic, payload, message.retain, time.time()))

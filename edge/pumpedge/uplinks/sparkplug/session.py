"""What the edge node sends next, on one connection. It has no socket and no clock.

Theory of operation
-------------------
The driver calls `work` whenever something may have changed. The session first acts on what the
broker has sent, and then queues what it can. A birth declares every metric with its present value.
After that the newest record goes as data, and the records that it passed over follow as history,
when the link has room. A birth or data waits until the last one has arrived, so on a slow link a
newer record replaces one that waits.

    SUBSCRIBING     The broker has not yet confirmed that commands, and STATE, will be heard.
    UNBORN          The node waits for the primary host, if it has one, and for a first record.
    ALIVE           It sends data and history.
    REBIRTH_ASKED   It sends nothing until it has sent a new birth.
    BLOCKED         The same, but that birth is over the broker's size limit.
    HOST_LEFT       It sends nothing, and the driver must leave this broker.

    SUBSCRIBING                     --the subscription is granted-->  UNBORN
    UNBORN, REBIRTH_ASKED, BLOCKED  --a birth is sent-------------->  ALIVE
    ALIVE                           --a new birth is needed-------->  REBIRTH_ASKED
    UNBORN, REBIRTH_ASKED           --the birth is too large------->  BLOCKED
    ALIVE, REBIRTH_ASKED, BLOCKED   --the host goes offline-------->  HOST_LEFT

A new birth is needed when an NCMD asks for one, when the settings change, and when data would be
larger than the broker is known to take. So only a birth can be over its size limit.

A subscription that is refused raises LinkError.
"""

import math
from enum import Enum, auto

from pumpedge.journal.journal import Entry
from pumpedge.mqtt.errors import LinkError
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import Publish, Subscribe
from pumpedge.text.times import parse_time
from pumpedge.uplinks.sparkplug.clearance import PROBE_TOPIC, SizeClearance
from pumpedge.uplinks.sparkplug.history import HistoryQueue, RightOfWay, message_bytes
from pumpedge.uplinks.sparkplug.host import PrimaryHost
from pumpedge.uplinks.sparkplug.ledger import SentLedger
from pumpedge.uplinks.sparkplug.node import SEQUENCE_LENGTH, EdgeNode
from pumpedge.uplinks.sparkplug.payload import (
    REBIRTH,
    DataType,
    Metric,
    asks_for_rebirth,
    encode_metrics,
    encode_payload,
)
from pumpedge.uplinks.sparkplug.present import PresentMetrics

IDLE_SECONDS = 1.0
REBIRTH_SECONDS = 0.5  # between births, at the least
FRESH_SECONDS = 1  # An older record goes as history too, since a birth does not carry its time.
MAX_RECEIVED_BYTES = 65536  # A longer command or STATE is ignored.
PAYLOAD_OVERHEAD_BYTES = 12  # a payload's time stamp and `seq`


class NodeState(Enum):
    SUBSCRIBING = auto()
    UNBORN = auto()
    ALIVE = auto()
    REBIRTH_ASKED = auto()
    BLOCKED = auto()
    HOST_LEFT = auto()


_LEAVES_WITH_THE_HOST = (NodeState.ALIVE, NodeState.REBIRTH_ASKED, NodeState.BLOCKED)


class _Publisher:
    """Numbers one connection's messages and sends them."""

    def __init__(self, node: EdgeNode, link: Link) -> None:
        self._node = node
        self._link = link
        self._seq = 0

    def make_birth(self, encoded_metrics: bytes, wall_time: float) -> Publish:
        return Publish(self._node.topic("NBIRTH"), encode_payload(encoded_metrics, wall_time, 0))

    def send_birth(self, birth: Publish) -> None:
        self._link.send(birth, confirm=True)
        self._seq = 1

    def send_data(self, encoded_metrics: bytes, wall_time: float) -> None:
        payload = encode_payload(encoded_metrics, wall_time, self._seq)
        self._link.send(Publish(self._node.topic("NDATA"), payload), confirm=True)
        self._seq = (self._seq + 1) % SEQUENCE_LENGTH


class SparkplugSession:
    """What has been sent on one connection, and the state that the node is in there."""

    def __init__(self, node: EdgeNode, link: Link) -> None:
        self.state = NodeState.SUBSCRIBING
        self.host = PrimaryHost(is_configured=node.state_topic is not None)

        self._node = node
        self._link = link
        self._publisher = _Publisher(node, link)
        self._clearance = SizeClearance(node.size_evidence, link)
        self._present = PresentMetrics(node.speed_uoms)
        self._history = HistoryQueue(node.journal, self._present)
        self._right_of_way = RightOfWay()
        self._ledger = SentLedger(node.journal)

        self._born_at = -math.inf
        self._present_end_byte = 0  # of the link, when the last birth or data had been queued

        topics = [node.topic("NCMD")]
        if node.state_topic is not None:
            topics.append(node.state_topic)
        link.send(Subscribe(topics))

    def work(self, now: float, wall_time: float) -> float:
        """Act on what has come, and queue what can go. Return the seconds until there is more.

        `now` is by a clock that never steps, and `wall_time` is in seconds since 1970.
        """
        self._take_messages()
        if self.state is NodeState.HOST_LEFT:
            return 0.0  # The host may have missed the last messages, so they stay unconfirmed.
        self._take_acks(now)

        latest = self._node.journal.latest
        if self.state is NodeState.SUBSCRIBING or not self.host.is_online or latest is None:
            return IDLE_SECONDS
        return self._send(latest, now, wall_time)

    def connection_lost(self, error: LinkError, now: float) -> None:
        """Note why the connection has ended. Raises a LinkError if a size may be the cause."""
        if self.state is not NodeState.HOST_LEFT:
            self._take_acks(now)
            self._clearance.connection_lost(error, now)

    # Receiving.

    def _take_messages(self) -> None:
        for message in self._link.take_messages():
            self._link.acknowledge(message)
            if len(message.payload) > MAX_RECEIVED_BYTES:
                continue

            if message.topic == self._node.state_topic:
                self._take_host_state(message.payload)
            elif message.topic == self._node.topic("NCMD") and not message.retain:
                self._take_command(message.payload)

    def _take_host_state(self, payload: bytes) -> None:
        self.host.take_state(payload)
        if not self.host.is_online and self.state in _LEAVES_WITH_THE_HOST:
            self.state = NodeState.HOST_LEFT

    def _take_command(self, payload: bytes) -> None:
        try:
            is_rebirth_asked = asks_for_rebirth(payload)
        except ValueError:
            return  # A malformed command changes nothing.

        if is_rebirth_asked and self.state is NodeState.ALIVE:
            self.state = NodeState.REBIRTH_ASKED

    def _take_acks(self, now: float) -> None:
        """Take the answers. Births and data go at QoS 0, so theirs say nothing."""
        for ack in self._link.take_acks():
            if isinstance(ack.packet, Subscribe):
                if ack.failed:
                    raise LinkError(f"it refuses a subscription to NCMD or STATE: {ack.reason}")
                self.state = NodeState.UNBORN
            elif isinstance(ack.packet, Publish) and ack.packet.topic == PROBE_TOPIC:
                self._clearance.probe_answered(ack, now)

        self._clearance.confirm_birth()
        self._ledger.confirm(self._link.confirmed_bytes)

    # Sending.

    @property
    def _room_bytes(self) -> int:
        """How many bytes of metrics the broker is known to take in one message of data."""
        return self._clearance.payload_bytes - PAYLOAD_OVERHEAD_BYTES

    def _send(self, latest: Entry, now: float, wall_time: float) -> float:
        has_present_arrived = self._link.confirmed_bytes >= self._present_end_byte

        if self.state is NodeState.ALIVE:
            if latest.record["config"] != self._present.config:
                self.state = NodeState.REBIRTH_ASKED
            elif latest.row_id != self._ledger.present_id and has_present_arrived:
                self._send_data(latest, wall_time)

        if self.state is not NodeState.ALIVE:
            seconds_too_soon = self._born_at + REBIRTH_SECONDS - now
            if seconds_too_soon > 0:
                return seconds_too_soon
            if has_present_arrived:
                self._try_birth(latest, now, wall_time)

        if self.state is NodeState.ALIVE:
            self._send_history(now, wall_time)
        return IDLE_SECONDS

    def _try_birth(self, latest: Entry, now: float, wall_time: float) -> None:
        self._history.restart_batch()
        self._present.declare(latest.record, wall_time)

        metrics = [self._node.bd_seq_metric(), Metric(REBIRTH, DataType.BOOLEAN, False)]
        metrics.extend(self._present.metrics.values())
        encoded_metrics = encode_metrics(metrics, wall_time, in_birth=True)
        birth = self._publisher.make_birth(encoded_metrics, wall_time)

        if not self._clearance.fits(birth, now):
            self.state = NodeState.BLOCKED
        elif self._clearance.clears_birth(birth):
            self._send_birth(birth, latest, now, wall_time)

    def _send_birth(self, birth: Publish, latest: Entry, now: float, wall_time: float) -> None:
        self._publisher.send_birth(birth)
        self._clearance.birth_sent(birth)
        self.state = NodeState.ALIVE
        self._born_at = now

        age_seconds = wall_time - parse_time(latest.record["time"])
        self._note_present(latest.row_id, also_as_history=age_seconds > FRESH_SECONDS)

    def _send_data(self, latest: Entry, wall_time: float) -> None:
        changed = self._present.update(latest.record, wall_time)
        encoded_metrics = encode_metrics(changed, self._present.stamp)
        if len(encoded_metrics) > self._room_bytes:
            self.state = NodeState.REBIRTH_ASKED
            return

        self._publisher.send_data(encoded_metrics, wall_time)
        self._note_present(latest.row_id, also_as_history=False)

    def _note_present(self, record_id: int, also_as_history: bool) -> None:
        """Note that a record has gone as the present. Those that it passed over become history."""
        self._present_end_byte = self._link.queued_bytes
        first_new_id = self._ledger.present_id + 1
        if record_id < first_new_id:
            return  # A birth has repeated the last record.

        first_done_id = first_new_id  # of the records that need no more than this message
        if self._node.sends_history:
            last_history_id = record_id if also_as_history else record_id - 1
            self._history.add(first_new_id, last_history_id)
            first_done_id = last_history_id + 1

        self._ledger.advance_present(record_id)
        self._ledger.dispatched(first_done_id, record_id, self._present_end_byte)

    def _send_history(self, now: float, wall_time: float) -> None:
        bytes_per_second = self._link.estimator.bytes_per_second
        if self._right_of_way.history_must_wait(self._node.journal.backlog, bytes_per_second, now):
            return

        wanted_bytes = message_bytes(bytes_per_second)
        if self._history.is_long and not self._clearance.clears_history(wanted_bytes, now):
            return

        max_bytes = min(wanted_bytes, self._room_bytes)
        while self._link.has_room:
            batch = self._history.batch_to_send(max_bytes)
            if batch is None:
                return

            encoded_metrics = batch.take_metrics(max_bytes)
            if encoded_metrics:
                self._publisher.send_data(encoded_metrics, wall_time)
            if batch.is_finished:
                self._ledger.dispatched(batch.first_id, batch.last_id, self._link.queued_bytes)

"""The edge node: births, deaths, the primary host, and the backlog.

Sparkplug sends data at QoS 0, which nothing acknowledges. So each batch is followed by a repeat
of the NCMD subscription: its answer shows that the broker has read the batch, and its absence that
the link is dead. Only then does the journal's note of what has been sent move on.
"""

import json
import logging
import time
from collections.abc import Iterable

from pumpedge.core.hints import Table
from pumpedge.journal import Entry, Journal
from pumpedge.times import parse_time
from pumpedge.uplinks.access import Access
from pumpedge.uplinks.connection import Connection, Identity, LinkError, Will
from pumpedge.uplinks.sparkplug import payload
from pumpedge.uplinks.sparkplug.metrics import metrics_of
from pumpedge.uplinks.sparkplug.payload import Metric, encode_metrics, encode_payload
from pumpedge.uplinks.uplink import BrokerUplink

NAMESPACE = "spBv1.0"
MAX_BATCH = 20  # records; a batch starts at one, and grows while the link answers promptly
PROMPT_SECONDS = 0.4
REBIRTH_SECONDS = 0.5  # between births at the least
HOST_SECONDS = 3.0  # to wait for the primary host, where there is another broker to try
MAX_MESSAGE = 65536
_SENT, _BD_SEQ = "sparkplug_sent", "sparkplug_bdseq"  # notes in the journal


class SparkplugUplink(BrokerUplink):
    name = "sparkplug"

    def __init__(self, settings: Table, access: Access, journal: Journal) -> None:
        own = settings["sparkplug"]
        self._group, self._node = own["group"], own["node"] or settings["station"]["id"]
        client_id = f"{NAMESPACE}-{self._group}-{self._node}"
        super().__init__(access, Identity(client_id, self._next_death, self._count_connect))
        self.journal = journal
        self.state_topic = own["primary_host"] and f"{NAMESPACE}/STATE/{own['primary_host']}"
        self.speed_uoms = {u["id"]: u["speed"] and u["speed"]["uom"] for u in settings["unit"]}
        if journal.note(_SENT) is None:  # Records from before its first use are no backlog.
            journal.set_note(_SENT, journal.last_id)

    def topic(self, kind: str) -> str:
        return f"{NAMESPACE}/{self._group}/{kind}/{self._node}"

    def bd_seq(self, ahead: int = 0) -> Metric:
        return Metric("bdSeq", payload.INT64, (self.journal.note(_BD_SEQ, -1) + ahead) % 256)

    def _death(self, ahead: int = 0) -> Will:
        metrics = encode_metrics([self.bd_seq(ahead)], time.time())
        return Will(self.topic("NDEATH"), encode_payload(metrics, time.time(), None), False)

    def _next_death(self) -> Will:
        return self._death(1)

    def _count_connect(self) -> None:
        self.journal.set_note(_BD_SEQ, self.bd_seq(1).value)

    def converse(self, connection: Connection) -> None:
        session, connected = Session(self, connection), self.state
        give_up_at = time.monotonic() + HOST_SECONDS
        while self.staying:
            idle = session.work()
            absent = not session.host_online
            if self.state_topic and not absent:
                self.stay()
            if session.host_left or (
                absent and len(self._access.brokers) > 1 and time.monotonic() > give_up_at
            ):
                connection.say_goodbye(self._death(), with_will=True)
                raise LinkError("the primary host is offline")
            if not connection.unacknowledged:
                waiting = ", and waiting for the primary host" * absent
                self.set_state(connected + waiting, logging.INFO)
            self.wait(connection, idle)
        connection.say_goodbye(self._death(), with_will=True)


class Session:
    """What has been sent on one connection. New records go first, and the backlog behind them."""

    def __init__(self, node: SparkplugUplink, connection: Connection) -> None:
        self._node, self._journal, self._connection = node, node.journal, connection
        self.host_online, self.host_left = not node.state_topic, False
        self._host_time = float("-inf")
        self._birth_wanted, self._born_at = True, float("-inf")
        self._born: dict[str, Metric] = {}  # each metric as it was last sent
        self._config = ""
        self._seq = 0
        self._batch, self._sent_at = 1, time.monotonic()
        # Journal ids: the backlog is above `_history` up to `_history_end`; new ones above `_live`.
        self._history: int = self._journal.note(_SENT)
        self._history_end = self._live = -1
        connection.subscribe(list(filter(None, (node.topic("NCMD"), node.state_topic))))

    def work(self) -> float:
        """Returns how long there is nothing to do."""
        self._take_messages()
        if self.host_left:  # It may have missed the last batch.
            return 0.0
        for _, reason in self._connection.take_acks():
            if reason.is_failure:
                raise LinkError(f"it refuses a subscription to NCMD or STATE: {reason}")
            prompt = time.monotonic() - self._sent_at < PROMPT_SECONDS
            self._batch = min(2 * self._batch, MAX_BATCH) if prompt else max(self._batch // 2, 1)
            done = self._history >= self._history_end and self._live >= 0
            self._journal.set_note(_SENT, self._live if done else self._history, urgent=False)
        latest = self._journal.latest
        if self._connection.unacknowledged or not self.host_online or latest is None:
            return 1.0
        if self._birth_wanted or latest.record["config"] != self._config:
            if (early := self._born_at + REBIRTH_SECONDS - time.monotonic()) > 0:
                return early
            self._send_birth(latest)
        elif not any([self._send_new(latest), self._send_backlog()]):
            return 1.0
        self._sent_at = time.monotonic()
        self._connection.subscribe([self._node.topic("NCMD")])
        return 1.0

    def _take_messages(self) -> None:
        for message in self._connection.take_messages():
            self._connection.confirm(message)
            if len(message.payload) > MAX_MESSAGE:
                continue
            try:
                if message.topic == self._node.state_topic:
                    self._take_state(json.loads(message.payload))
                elif message.topic == self._node.topic("NCMD") and not message.retain:
                    self._birth_wanted |= payload.asks_for_rebirth(bytes(message.payload))
            except (ValueError, KeyError, TypeError, RecursionError):
                continue  # A malformed command or state changes nothing.

    def _take_state(self, state: Table) -> None:
        """A death older than the host's last birth is a late will, and is ignored."""
        online, timestamp = state["online"], state["timestamp"]
        if isinstance(online, bool) and timestamp >= self._host_time:
            self.host_left |= bool(self._born) and not online
            self.host_online, self._host_time = online and not self.host_left, timestamp

    def _publish(self, kind: str, metrics: bytes) -> None:
        message = encode_payload(metrics, time.time(), self._seq)
        self._connection.publish(self._node.topic(kind), message, 0)
        self._seq = (self._seq + 1) % 256

    def _metrics(self, record: Table) -> Iterable[Metric]:
        return metrics_of(record, self._node.speed_uoms)

    def _send_birth(self, latest: Entry) -> None:
        if latest.row_id > self._live + 1 or self._live < 0:  # Those passed over become backlog.
            if self._live >= 0 and self._history >= self._history_end:
                self._history = self._live
            self._history_end = latest.row_id - 1
        self._live, self._config = latest.row_id, latest.record["config"]
        self._birth_wanted, self._born_at, self._seq = False, time.monotonic(), 0
        self._born = {metric.name: metric for metric in self._metrics(latest.record)}
        control = [self._node.bd_seq(), Metric(payload.REBIRTH, payload.BOOLEAN, False)]
        moment = parse_time(latest.record["time"])
        self._publish(
            "NBIRTH", encode_metrics([*control, *self._born.values()], moment, birth=True)
        )

    def _declared(self, record: Table) -> list[Metric]:
        """A record from earlier settings may have metrics, or units, that the birth did not."""
        born = self._born
        return [m for m in self._metrics(record) if m.name in born and m.uom == born[m.name].uom]

    def _send_new(self, latest: Entry) -> bool:
        if latest.row_id == self._live:
            return False
        rows = self._journal.read(self._live + 1, latest.row_id, self._batch)
        if not rows or latest.row_id - self._live > MAX_BATCH:
            self._birth_wanted = True  # It brings the present, and makes the rest backlog.
            return True
        for row_id, text in rows:
            self._live, record = row_id, json.loads(text)
            changed = [m for m in self._declared(record) if m != self._born[m.name]]
            self._born.update((metric.name, metric) for metric in changed)
            self._publish("NDATA", encode_metrics(changed, parse_time(record["time"])))
        return True

    def _send_backlog(self) -> bool:
        if self._history >= self._history_end:
            return False
        rows = self._journal.read(self._history + 1, self._history_end, self._batch)
        if rows is None:
            return False
        self._history = rows[-1][0] if rows else self._history_end
        for _, text in rows:
            record = json.loads(text)
            moment = parse_time(record["time"])
            self._publish("NDATA", encode_metrics(self._declared(record), moment, historical=True))
        return True

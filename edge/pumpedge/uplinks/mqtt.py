"""The JSON uplink. docs/topics.md is its reference.

The order of sending is: the present values, the status, the records still owed, and last those
asked for again.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from pumpedge.core.hints import Table
from pumpedge.journal import Entry, Journal
from pumpedge.records import to_json
from pumpedge.uplinks.access import Access
from pumpedge.uplinks.connection import Connection, HungUp, Identity, Will
from pumpedge.uplinks.resend import Resends
from pumpedge.uplinks.size_limit import SizeLimit
from pumpedge.uplinks.uplink import BrokerUplink

log = logging.getLogger(__name__)

STATUS_SECONDS = 10  # between statuses that differ only in their counts
HEALTH_SECONDS = 0.5  # between statuses at the least
REFUSED_SECONDS = 2.0  # the pause after the broker refuses a message
READ_AHEAD = 64
_PACKET_OVERHEAD = 9  # fixed header, topic length, packet id and empty properties
_COUNTS = ("first", "last", "backlog", "earlier")
_TOO_LARGE = 0x95
_OFFLINE = to_json({"online": False})


class Sent(NamedTuple):
    what: int | str  # a record's id, or the last level of another message's topic
    size: int


class MqttUplink(BrokerUplink):
    name = "mqtt"

    def __init__(
        self, settings: Table, access: Access, journal: Journal, status: Callable[[], Table]
    ) -> None:
        mqtt, station = settings["mqtt"], settings["station"]["id"]
        self.root = f"{mqtt['prefix']}/{station}"
        self._will = Will(f"{self.root}/status", _OFFLINE, True)
        super().__init__(access, Identity(self.root.replace("/", "-"), lambda: self._will))
        self.journal = journal
        self.status = status
        self.limit = SizeLimit()
        self.resends = Resends(journal, mqtt["resend_per_second"])
        self.refusal: str | None = None

    def converse(self, connection: Connection) -> None:
        session = Session(self, connection)
        try:
            while self.staying:
                self.wait(connection, session.work())
            deadline = time.monotonic() + 1  # for the last record to get out
            while session.work() and self.journal.backlog and time.monotonic() < deadline:
                connection.exchange(0.05)
        except HungUp:
            session.blame()
            raise
        connection.say_goodbye(self._will)

    def unreachable(self) -> None:
        self.limit.forget()

    def set_refusal(self, refusal: str | None) -> None:
        if refusal and refusal != self.refusal:
            log.error("mqtt: %s; records stay in the journal", refusal)
        elif self.refusal and not refusal:
            log.info("mqtt: the broker accepts records again")
        self.refusal = refusal


class Session:
    """What has been sent on one connection."""

    def __init__(self, uplink: MqttUplink, connection: Connection) -> None:
        self._uplink = uplink
        self._journal = uplink.journal
        self._connection = connection
        self._in_flight: dict[int, Sent] = {}
        self._ready: deque[tuple[int, str]] = deque()
        self._position = 0  # the id of the last owed record that was read
        self._reach = (0.0, 0)
        self._present: Entry | None = None
        self._status: Table = {}
        self._status_at = -STATUS_SECONDS - 1.0
        self._description: Table | None = None
        self._paused_until = 0.0
        self._refused = False  # One record at a time, until one is accepted.
        self._complained_at = float("-inf")
        self._subscription = connection.subscribe([f"{uplink.root}/resend"])

    def work(self) -> float:
        """Act on what has come, and queue what can go. Returns how long there is nothing to do."""
        self._take_acks()
        self._take_requests()
        now = time.monotonic()
        reach = min(self._connection.max_packet, self._uplink.limit.size), self._journal.reopenings
        if reach != self._reach and not self._in_flight:  # Records passed over may now go.
            self._reach = reach
            self._rewind()
        self._send_present()
        idle = self._send_status(now)
        if now < self._paused_until:
            return min(idle, self._paused_until - now)
        if self._room() and self._description != self._journal.note("description"):
            self._description = self._journal.note("description")
            self._publish("settings", to_json(self._description), "settings", retain=True)
        if self._send_owed():
            return 0.001
        resends = self._uplink.resends
        if resends and self._room():
            for row_id, payload in resends.take(self._room()):
                self._publish("record", payload, row_id)
        while resends.lost and self._room():
            self._publish("lost", to_json(resends.lost.popleft()), "lost")
        return min(idle, 0.02) if resends and self._room() else idle

    def blame(self) -> None:
        """The broker has hung up, perhaps over the size of the oldest message in flight."""
        self._take_acks()
        if self._in_flight and not self._subscription:
            self._uplink.limit.hung_up_on(*next(iter(self._in_flight.values())))

    def _room(self) -> int:
        careful = self._refused or self._uplink.limit.suspicious
        window = 1 if careful else self._connection.window
        return max(0, window - self._connection.unacknowledged)

    def _rewind(self) -> None:
        self._position = 0
        self._ready.clear()

    def _publish(self, level: str, payload: str, what: int | str, *, retain: bool = False) -> None:
        topic = f"{self._uplink.root}/{level}"
        size = len(topic.encode()) + len(payload) + _PACKET_OVERHEAD
        if size > (limit := min(self._connection.max_packet, self._uplink.limit.size)):
            self._uplink.set_refusal(f"the broker takes no message over {limit:.0f} bytes")
        else:
            self._in_flight[self._connection.publish(topic, payload, 1, retain)] = Sent(what, size)

    def _take_acks(self) -> None:
        for mid, reason in self._connection.take_acks():
            if mid == self._subscription:
                self._subscription = 0
                if reason.is_failure:
                    log.warning("mqtt: may not subscribe to %s/resend", self._uplink.root)
                continue
            what, size = self._in_flight.pop(mid)
            if reason.value == _TOO_LARGE:
                self._uplink.limit.too_large(size)
            elif isinstance(what, str):
                if reason.is_failure:
                    self._complain(f"the broker refuses the {what} topic: {reason}")
            elif reason.is_failure:
                self._uplink.set_refusal(f"the broker refuses records: {reason}")
                self._refused, self._paused_until = True, time.monotonic() + REFUSED_SECONDS
                self._rewind()
            else:
                self._journal.delivered(what, what)
                self._uplink.limit.record_accepted()
                self._refused = False
                if self._uplink.refusal and not self._journal.backlog:
                    self._uplink.set_refusal(None)

    def _take_requests(self) -> None:
        for message in self._connection.take_messages():
            self._connection.confirm(message)
            # A retained request would be served anew at every reconnect.
            if message.topic == f"{self._uplink.root}/resend" and not message.retain:
                try:
                    self._uplink.resends.add(bytes(message.payload))
                except ValueError as error:
                    self._complain(f"a resend request is refused: {error}")

    def _complain(self, message: str) -> None:
        if time.monotonic() - self._complained_at > 60:
            self._complained_at = time.monotonic()
            log.warning("mqtt: %s", message)

    def _send_present(self) -> None:
        """At QoS 0, so that they take no place in the window. A reconnect sends them again."""
        latest = self._journal.latest
        if latest is None or latest is self._present or self._connection.congested:
            return
        self._present, record, root = latest, latest.record, self._uplink.root
        parts = [(root, record), *((f"{root}/unit/{i}", u) for i, u in record["units"].items())]
        for topic, part in parts:
            value = "null" if part["discharge"] is None else part["discharge"]
            percent = part.get("uncertainty_percent")
            more = f',"uncertainty_percent":{percent}' if percent else ""
            payload = (
                f'{{"time":"{record["time"]}","value":{value},'
                f'"uom":"{record["uom"]["flow"]}","quality":"{part["quality"]}"{more}}}'
            )
            self._connection.publish(topic + "/discharge", payload, 0, retain=True)

    def _send_status(self, now: float) -> float:
        """Returns how long until the status should be looked at again."""
        age = now - self._status_at
        if age < HEALTH_SECONDS or not self._room():
            return HEALTH_SECONDS
        # A new record that is about to go is no backlog; its acknowledgement brings us back.
        if self._status and self._journal.backlog == 1 and not self._uplink.refusal:
            return HEALTH_SECONDS
        status, last = self._uplink.status(), self._status
        if status == last:
            return STATUS_SECONDS
        drained = last.get("backlog") and not status["backlog"]
        changed = any(status[key] != last.get(key) for key in status if key not in _COUNTS)
        if not (changed or drained or age >= STATUS_SECONDS):
            return STATUS_SECONDS - age
        self._status, self._status_at = status, now
        self._publish("status", to_json(status), "status", retain=True)
        return HEALTH_SECONDS

    def _send_owed(self) -> bool:
        """Fill the window. True if it broke off early, to let other work in."""
        for _ in range(READ_AHEAD):
            if not self._room():
                return False
            if not self._ready:
                self._ready.extend(self._journal.owed_after(self._position, READ_AHEAD))
                if not self._ready:
                    return False
                self._position = self._ready[-1][0]
            row_id, payload = self._ready.popleft()
            self._publish("record", payload, row_id)
        return True

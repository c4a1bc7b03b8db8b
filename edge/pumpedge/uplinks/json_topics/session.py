"""What the JSON uplink sends next, on one connection. It has no socket and no clock.

Theory of operation
-------------------
The driver calls `work` whenever something may have changed. The session first acts on what the
broker has sent, and then queues what it can, most urgent first:

1. the present values;
2. the status;
3. the settings;
4. the newest record, in a status, if it is far behind in a backlog;
5. the records that are still owed, oldest first;
6. the records that were asked for again, and word of those that are lost.

A record stays owed until the broker accepts it. All but the present values wait for room on the
link, so a backlog never holds those up.

Two machines run side by side. The first says how records may go:

    FLOWING     as many at a time as the link has room for
    PAUSED      none, since the broker has refused one; only 1 and 2 above go
    TRYING      one at a time, to see whether the broker has relented
    RESUMING    none until the pause ends, although the broker has accepted one since

    any state   --a record is refused--->  PAUSED, for REFUSAL_PAUSE_SECONDS
    PAUSED      --the pause ends-------->  TRYING
    PAUSED      --a record is accepted-->  RESUMING
    TRYING      --a record is accepted-->  FLOWING
    RESUMING    --the pause ends-------->  FLOWING

The second says whether a hang-up may be blamed on the size of a message:

    SUBSCRIBING    no, since the broker has not answered even the first, small packet
    ESTABLISHED    yes

    SUBSCRIBING --the broker answers the subscription to `resend`-->  ESTABLISHED
"""

import logging

from pumpedge.messages.encoding import to_json
from pumpedge.mqtt.errors import HungUp, LinkError
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import PACKET_TOO_LARGE, Ack, Publish, Subscribe
from pumpedge.uplinks.json_topics.backlog import BacklogReader
from pumpedge.uplinks.json_topics.newest import NewestRecord
from pumpedge.uplinks.json_topics.outbox import Outbox
from pumpedge.uplinks.json_topics.present import PresentValues
from pumpedge.uplinks.json_topics.resend import parse_request
from pumpedge.uplinks.json_topics.sender import JsonSender
from pumpedge.uplinks.json_topics.status import SettingsSchedule, StatusSchedule

log = logging.getLogger(__name__)

FLOWING = "flowing"
PAUSED = "paused"
TRYING = "trying"
RESUMING = "resuming"

SUBSCRIBING = "subscribing"
ESTABLISHED = "established"

_AFTER_THE_PAUSE = {PAUSED: TRYING, RESUMING: FLOWING}
_AFTER_AN_ACCEPTANCE = {FLOWING: FLOWING, PAUSED: RESUMING, TRYING: FLOWING, RESUMING: RESUMING}

REFUSAL_PAUSE_SECONDS = 2.0
MAX_RECORDS_AT_ONCE = 64  # in one call of `work`, so that other work gets in
BACKLOG_POLL_SECONDS = 0.001  # until the next call, when more owed records could go
RESEND_POLL_SECONDS = 0.02  # the same, when resends wait only for their rate limit
SETTINGS_REQUEST_SECONDS = 10  # between the requests for the settings that are granted
WARNING_SECONDS = 60  # between warnings, which a peer could otherwise cause at will


class _RecordFlow:
    """How records may go: the first of the two machines in this module's docstring."""

    def __init__(self) -> None:
        self.state = FLOWING
        self.pause_ends_at = 0.0

    @property
    def is_pausing(self) -> bool:
        return self.state in (PAUSED, RESUMING)

    @property
    def is_cautious(self) -> bool:
        """Whether messages must go one at a time."""
        return self.state in (PAUSED, TRYING)

    def refused(self, now: float) -> None:
        self.state = PAUSED
        self.pause_ends_at = now + REFUSAL_PAUSE_SECONDS

    def accepted(self) -> None:
        self.state = _AFTER_AN_ACCEPTANCE[self.state]

    def end_pause_if_due(self, now: float) -> None:
        if self.is_pausing and now >= self.pause_ends_at:
            self.state = _AFTER_THE_PAUSE[self.state]


class _Throttle:
    """Lets something happen at most once in `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._last_at = float("-inf")

    def admit(self, now: float) -> bool:
        """Return whether it may happen now, and count it if so."""
        if now - self._last_at < self._seconds:
            return False
        self._last_at = now
        return True


class JsonSession:
    """What has been sent on one connection. Making one subscribes to `resend`."""

    def __init__(self, sender: JsonSender, link: Link) -> None:
        self._sender = sender
        self._link = link
        self._flow = _RecordFlow()
        self._subscription = SUBSCRIBING

        self._outbox = Outbox(sender, link)
        self._present = PresentValues(sender, link)
        self._status = StatusSchedule(sender, self._outbox)
        self._settings = SettingsSchedule(sender, self._outbox)
        self._backlog = BacklogReader(sender.journal)
        self._newest = NewestRecord(sender, link, self._outbox, self._backlog)

        self._settings_requests = _Throttle(SETTINGS_REQUEST_SECONDS)
        self._warnings = _Throttle(WARNING_SECONDS)
        link.send(Subscribe([sender.topic("resend")]))

    def work(self, now: float) -> float:
        """Act on what has come, and queue what can go. Return the seconds until there is more."""
        self._take_acks(now)
        self._take_requests(now)
        self._flow.end_pause_if_due(now)

        max_bytes = self._outbox.max_bytes(now)
        if self._outbox.is_empty:  # Otherwise a rewind would repeat the records in flight.
            self._backlog.rewind_if_more_may_go(max_bytes)

        self._present.send_if_new(max_bytes)
        idle_seconds = self._status.send_if_due(now, self._has_room())
        if self._flow.is_pausing:
            return min(idle_seconds, self._flow.pause_ends_at - now)

        self._settings.send_if_due(now, self._has_room())
        if self._flow.state == FLOWING and self._has_room():
            self._newest.send_if_due(now)
        if self._send_backlog(now) == MAX_RECORDS_AT_ONCE:
            return BACKLOG_POLL_SECONDS

        self._send_resends(now)
        if self._sender.resends.has_requests and self._has_room():
            return min(idle_seconds, RESEND_POLL_SECONDS)
        return idle_seconds

    def connection_lost(self, error: LinkError, now: float) -> None:
        """Note why the connection has ended. Raises TooLarge if a size is the likely cause."""
        self._take_acks(now)
        if self._subscription == ESTABLISHED and isinstance(error, HungUp):
            self._outbox.suspect_oldest(error, now)

    # Sending.

    def _has_room(self) -> bool:
        if self._flow.is_cautious or self._sender.size_limit.has_suspect:
            return self._link.unacknowledged == 0
        return self._link.has_room

    def _send_backlog(self, now: float) -> int:
        """Fill the window with owed records, and return how many were taken."""
        count = 0
        while count < MAX_RECORDS_AT_ONCE and self._has_room():
            row = self._backlog.take_next()
            if row is None:
                break
            self._outbox.send_record(row.row_id, row.payload, now)
            count += 1
        return count

    def _send_resends(self, now: float) -> None:
        resends = self._sender.resends
        while resends.has_requests and self._has_room():
            row = resends.take_next(now)
            if row is None:
                break
            self._outbox.send_record(row.row_id, row.payload, now)

        while resends.lost and self._has_room():
            self._outbox.send_message("lost", to_json(resends.lost.popleft()), now, retain=False)

    # Receiving.

    def _take_acks(self, now: float) -> None:
        for ack in self._link.take_acks():
            if isinstance(ack.packet, Publish):
                self._message_answered(ack.packet, ack, now)
            else:
                self._subscription = ESTABLISHED
                if ack.failed:
                    log.warning("mqtt: may not subscribe to %s", self._sender.topic("resend"))

    def _message_answered(self, message: Publish, ack: Ack, now: float) -> None:
        self._outbox.answered(message)
        if ack.code == PACKET_TOO_LARGE:
            self._outbox.refused_for_size(message, now)
        elif message.record_id is None:
            if ack.failed:
                subtopic = self._sender.subtopic(message.topic)
                self._warn(f"the broker refuses the {subtopic} topic: {ack.reason}", now)
        elif ack.failed:
            self._record_refused(ack.reason, now)
        else:
            self._record_accepted(message.record_id)

    def _record_refused(self, reason: str, now: float) -> None:
        self._sender.report_refusal(f"the broker refuses records: {reason}")
        self._flow.refused(now)
        self._backlog.rewind()

    def _record_accepted(self, record_id: int) -> None:
        journal = self._sender.journal
        journal.delivered(record_id, record_id)
        self._flow.accepted()
        self._sender.size_limit.accepted()
        if self._sender.refusal is not None and journal.backlog == 0:
            self._sender.clear_refusal()

    def _take_requests(self, now: float) -> None:
        for message in self._link.take_messages():
            self._link.acknowledge(message)
            # A retained request would be served anew at every reconnect.
            if message.topic == self._sender.topic("resend") and not message.retain:
                self._take_request(message.payload, now)

    def _take_request(self, payload: bytes, now: float) -> None:
        try:
            request = parse_request(payload)
            self._sender.resends.add(request)
        except ValueError as error:
            self._warn(f"a resend request is refused: {error}", now)
            return

        if request.ping is not None:
            self._status.add_ping(request.ping)
        if request.wants_settings and self._settings_requests.admit(now):
            self._settings.repeat()
            self._status.repeat()

    def _warn(self, warning: str, now: float) -> None:
        if self._warnings.admit(now):
            log.warning("mqtt: %s", warning)

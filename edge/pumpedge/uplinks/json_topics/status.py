"""When to send the `status` and `settings` messages, which are retained.

A change of health goes out almost at once. A change in the counts alone, which every record
brings, goes out only now and then. A ping is answered by a status that carries its token.
"""

from collections import deque

from pumpedge.messages.encoding import to_json
from pumpedge.uplinks.json_topics.outbox import Outbox
from pumpedge.uplinks.json_topics.sender import JsonSender

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.messages.settings_message import SettingsMessage
    from pumpedge.messages.status import Status

# The least time after one status before the next.
COUNTS_SECONDS = 10  # if only its counts have changed
HEALTH_SECONDS = 0.5  # if anything else has
PING_SECONDS = 0.1  # if it answers a ping

MAX_WAITING_PINGS = 8
_COUNT_KEYS = ("first", "last", "backlog", "earlier")


def _is_urgent(status: "Status", last_sent: "Status") -> bool:
    """Return whether the backlog has drained, or anything but the counts has changed."""
    if last_sent["backlog"] and not status["backlog"]:
        return True
    for key, value in status.items():
        if key not in _COUNT_KEYS and value != last_sent.get(key):
            return True
    return False


class StatusSchedule:
    """Sends the status on one connection whenever it is due."""

    def __init__(self, sender: JsonSender, outbox: Outbox) -> None:
        self._sender = sender
        self._outbox = outbox
        self._last_sent: Status | None = None
        self._sent_at = float("-inf")
        # MicroPython's deque needs both arguments.
        self._pings: deque[str] = deque((), MAX_WAITING_PINGS)  # noqa: RUF037

    def add_ping(self, token: str) -> None:
        self._pings.append(token)

    def repeat(self) -> None:
        """Have the status sent again, even if it has not changed."""
        self._last_sent = None

    def send_if_due(self, now: float, has_room: bool) -> float:
        """Send the status if it is due. Return the seconds until it should be looked at again."""
        age_seconds = now - self._sent_at
        if self._pings:
            if age_seconds >= PING_SECONDS and has_room:
                self._answer_ping(now)
            return PING_SECONDS

        if age_seconds < HEALTH_SECONDS or not has_room or self._is_record_about_to_go():
            return HEALTH_SECONDS

        status = self._sender.make_status(None)
        if self._last_sent is not None:
            if status == self._last_sent:
                return COUNTS_SECONDS
            if age_seconds < COUNTS_SECONDS and not _is_urgent(status, self._last_sent):
                return COUNTS_SECONDS - age_seconds

        self._last_sent = status
        self._send(status, now)
        return HEALTH_SECONDS

    def _is_record_about_to_go(self) -> bool:
        """Return whether a status would show the newest record as backlog, which it is not.

        That record's acknowledgement brings the session back here. A first status does not wait.
        """
        if self._last_sent is None or self._sender.refusal is not None:
            return False
        return self._sender.journal.backlog == 1

    def _answer_ping(self, now: float) -> None:
        # It is remembered without the answer, so that the next status is not taken for a change.
        self._last_sent = self._sender.make_status(None)
        self._send(self._sender.make_status(self._pings.popleft()), now)

    def _send(self, status: "Status", now: float) -> None:
        self._sent_at = now
        self._outbox.send_message("status", to_json(status), now, retain=True)


class SettingsSchedule:
    """Sends the settings on one connection: at its start, when they change, and when asked."""

    def __init__(self, sender: JsonSender, outbox: Outbox) -> None:
        self._journal = sender.journal
        self._outbox = outbox
        self._last_sent: SettingsMessage | None = None

    def repeat(self) -> None:
        """Have the settings sent again, even if they have not changed."""
        self._last_sent = None

    def send_if_due(self, now: float, has_room: bool) -> None:
        settings = self._journal.notes.get("description")
        if has_room and settings != self._last_sent:
            self._last_sent = settings
            self._outbox.send_message("settings", to_json(settings), now, retain=True)

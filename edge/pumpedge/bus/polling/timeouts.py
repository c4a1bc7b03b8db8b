"""How long a master waits for a reply, and what a request costs if none comes."""

from pumpedge.bus.readings.points import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.station.settings import Settings

LATE_REPLY_TIMEOUTS = 2  # The latest that a reply is expected, in time-outs after the request.
LATE_REPLY_MARGIN_SECONDS = 0.05
LATE_SECONDS = 3.0  # A reply is still looked for this long after a master has given up on it.
GATEWAY_WAIT_SECONDS = 5.0  # A gateway may itself wait this long for a dead device.
GATEWAY_GONE_REQUESTS = 3  # When this many in a row go unanswered, it is not just waiting.


class Timeouts:
    """The time-outs of one bus, where a device may have its own."""

    def __init__(self, settings: "Settings", bus_name: str) -> None:
        bus = settings["bus"][bus_name]
        self._late_replies_mislead = bus["framing"] != "tcp"
        self._usual_seconds = bus["timeout_seconds"]
        self._longest_seconds = bus["timeout_seconds"]

        self._by_device: dict[int, float] = {}
        for device in settings["device"] or ():
            seconds = device["timeout_seconds"]
            if device["bus"] == bus_name and seconds:
                self._by_device[device["id"]] = seconds
                self._longest_seconds = max(self._longest_seconds, seconds)

    def reply_seconds(self, device: int) -> float:
        """Return how long a device may take to reply."""
        return self._by_device.get(device, self._usual_seconds)

    def failure_seconds(self, device: int | None = None) -> float:
        """Return how long an unanswered request keeps the line.

        With no `device`, it is the figure for the slowest one.
        """
        timeout = self._longest_seconds if device is None else self.reply_seconds(device)
        if self._late_replies_mislead:
            return LATE_REPLY_TIMEOUTS * timeout + LATE_REPLY_MARGIN_SECONDS
        return timeout

    def late_seconds(self) -> float:
        """Return how long after a master has given up on a request its reply may still come."""
        return max(LATE_SECONDS, LATE_REPLY_TIMEOUTS * self._longest_seconds)


class GatewayQueue:
    """A network gateway that still waits for a dead device makes the next request queue.

    That request is given longer, so that one dead device does not cost its neighbours' readings.
    """

    def __init__(self) -> None:
        self._silent_devices: set[int] = set()  # They did not answer their last request.
        self._busy_until = NEVER

    def turn_at(self, device: int, sent_at: float) -> float:
        """Return the monotonic time from which a request's time-out runs."""
        if device in self._silent_devices:
            return sent_at
        return max(sent_at, self._busy_until)

    def note_answer(self, device: int) -> None:
        self._silent_devices.discard(device)
        self._busy_until = NEVER

    def note_silence(self, device: int, sent_at: float, unanswered_in_a_row: int) -> None:
        had_queued = self.turn_at(device, sent_at) > sent_at
        self._silent_devices.add(device)

        # One long wait is enough to show that the whole gateway has gone.
        if had_queued or unanswered_in_a_row >= GATEWAY_GONE_REQUESTS:
            self._busy_until = NEVER
        else:
            self._busy_until = sent_at + GATEWAY_WAIT_SECONDS

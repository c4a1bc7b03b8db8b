"""What the master usually asks, and how quickly it is answered. No I/O.

A master repeats itself, so its past says what a damaged or a doubtful frame is likely to have been.
All that is learnt here is forgotten after `MEMORY_SECONDS`, unless it is heard again.
"""

from typing import NamedTuple, TypeVar

from pumpedge.bus.listening.messages import Request, Shape, Span
from pumpedge.bus.readings.points import NEVER

MEMORY_SECONDS = 600
MAX_REMEMBERED = 4096  # Beyond this many reads or shapes, the one that was heard first goes.
LATENCY_DECAY = 0.02  # the share by which the usual latency moves towards a shorter one

Key = TypeVar("Key")
Value = TypeVar("Value")


class _ShapeHabit:
    """`read` is the last read with this shape. Another one was last heard at `rival_at`."""

    def __init__(self, read: Span) -> None:
        self.read = read
        self.heard_at = NEVER
        self.rival_at = NEVER


class _Latency(NamedTuple):
    seconds: float  # near the longest that a device has lately taken to begin a sure reply
    heard_at: float


def remember(table: dict[Key, Value], key: Key, value: Value, most: int = MAX_REMEMBERED) -> None:
    """Put an entry last in a table, and forget the first if the table is full."""
    table.pop(key, None)
    table[key] = value
    if len(table) > most:
        del table[next(iter(table))]


class Habits:
    """The reads of one master. A write needs no habit, since its reply names its registers."""

    def __init__(self) -> None:
        self._shapes: dict[Shape, _ShapeHabit] = {}
        self._known_at: dict[tuple[int, Span], float] = {}  # by function and span
        self._latencies: dict[int, _Latency] = {}  # by device

    def note_request(self, request: Request, now: float) -> None:
        """Take note of a frame that may have been this request."""
        if request.read is None:
            return

        habit = self._shapes.get(request.shape) or _ShapeHabit(request.read)
        if habit.read != request.read:
            habit.read = request.read
            habit.rival_at = habit.heard_at
        habit.heard_at = now
        remember(self._shapes, request.shape, habit)

        if self.is_known(request.function, request.read, now):
            remember(self._known_at, (request.function, request.read), now)

    def note_answer(self, request: Request, now: float) -> None:
        """Take note that a reply which fits has followed a request, and so proved it to be one."""
        if request.read:
            remember(self._known_at, (request.function, request.read), now)

    def note_latency(self, device: int, seconds: float, now: float) -> None:
        """Take note of how long a device took to begin a sure reply."""
        usual = self.usual_latency(device, now)
        if usual is not None and seconds < usual:
            seconds = usual + LATENCY_DECAY * (seconds - usual)
        self._latencies[device] = _Latency(max(seconds, 0.0), now)

    def is_known(self, function: int, read: Span, now: float) -> bool:
        """Return whether a read was once answered, and the master has gone on making it."""
        return now - self._known_at.get((function, read), NEVER) < MEMORY_SECONDS

    def has_no_look_alike(self, request: Request, now: float) -> bool:
        """Return whether a read is known, and the master makes no other with its shape."""
        habit = self._shapes.get(request.shape)
        if habit is None or now - habit.rival_at < MEMORY_SECONDS:
            return False
        return self.is_known(request.function, habit.read, now)

    def longest_latency(self, now: float) -> float:
        """Return about the longest that the master is known to wait for any device."""
        latencies = [self.usual_latency(device, now) for device in self._latencies]
        return max((seconds for seconds in latencies if seconds), default=0.0)

    def usual_latency(self, device: int, now: float) -> float | None:
        """Return about the longest that a device takes to begin a reply, if that is known."""
        latency = self._latencies.get(device)
        return latency.seconds if latency and now - latency.heard_at < MEMORY_SECONDS else None

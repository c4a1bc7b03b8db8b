"""Which bytes are of the present. No I/O.

A reading is as old as its bytes, but a serial server or a buffer may keep bytes and hand them over
later. So they count as new only if they could have been sent as they came. These do not:

- bytes that, with all others of the last second, are more than the line carries in a second;
- after a stall, bytes that are well over what the master has ever sent in a second;
- the first bytes of a connection, which the server may have kept for any time;
- bytes that may have lain unread for over a second.

A backlog shows only as it goes on, so bytes are held back until the line could have carried them.
After a silence they are held longer, so that even a small backlog is taken in at once, and only its
last values are seen.
"""

import logging
from collections import deque
from typing import NamedTuple

from pumpedge.bus.listening.frames import LONGEST_FRAME_BYTES
from pumpedge.bus.listening.habits import MEMORY_SECONDS
from pumpedge.bus.polling.timing import character_seconds
from pumpedge.bus.readings.points import NEVER
from pumpedge.station import keys
from pumpedge.station.settings import Bus

WINDOW_SECONDS = 1.0
AFTER_SILENCE_SECONDS = 0.25
SPEED_MARGIN = 1.25  # for uneven delivery, and for a line with fewer bits to a byte than is set
OPENING_SECONDS = 1.0  # A serial server hands over what it has kept within this time,
FIRST_BYTES_SECONDS = 0.5  # and within this long of its first byte.

# A server that sends this many times the master's pace catches up in twice the stall's length.
CATCH_UP_PACE = 1.5
CATCH_UP_STALLS = 2
LONGEST_CATCH_UP_SECONDS = 60
SHORTEST_STALL_SECONDS = 3.0  # A stall must also be twice as long as the recent silences.

# A file need not give a `baud`. If the default keeps being too slow, the line has another.
DEFAULT_BAUD = keys.BUS["baud"].default
OTHER_BAUD_SECONDS = 60  # for which it must go on
LULL_SECONDS = 15  # with no pause longer than this

log = logging.getLogger(__name__)


class Chunk(NamedTuple):
    data: bytes
    heard_at: float


class Verdict(NamedTuple):
    """The chunks that have proved to be new, and the count of later bytes that are dropped."""

    new: list[Chunk]
    dropped: int
    is_opening: bool = False  # They were dropped only for being the first of a connection.


class _LastSecond:
    """The chunks of the last second. `byte_count` is their size together."""

    def __init__(self) -> None:
        self._chunks: deque[Chunk] = deque()
        self.byte_count = 0

    def add(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)
        self.byte_count += len(chunk.data)
        while chunk.heard_at - self._chunks[0].heard_at >= WINDOW_SECONDS:
            self.byte_count -= len(self._chunks.popleft().data)


class _LineSpeed:
    """What a bus's line can carry."""

    def __init__(self, bus_name: str, bus: Bus) -> None:
        self.bytes_per_second = SPEED_MARGIN / character_seconds(bus)
        self._bus_name = bus_name
        # A serial server hands over each frame whole, however long it took on the line.
        self._frame_bytes = LONGEST_FRAME_BYTES[bus["framing"]]
        self._may_have_other_baud = bus["baud"] == DEFAULT_BAUD
        self._exceeded_at = NEVER
        self._exceeded_since = NEVER

    def is_exceeded_by(self, byte_count: int, now: float) -> bool:
        """Take the bytes of the last second."""
        if byte_count <= self.bytes_per_second * WINDOW_SECONDS + self._frame_bytes:
            return False

        if now - self._exceeded_at > LULL_SECONDS:
            self._exceeded_since = now
        self._exceeded_at = now

        if self._may_have_other_baud and now - self._exceeded_since > OTHER_BAUD_SECONDS:
            log.warning("bus %s is faster than its default baud; set baud", self._bus_name)
            self.bytes_per_second = 2 * byte_count / WINDOW_SECONDS
        return True


class _MasterPace:
    """What the master usually sends, to tell when a serial server is catching up after a stall."""

    def __init__(self) -> None:
        self.watched_until = NEVER  # Until then, a second's bytes may still prove too many.
        self._catches_up_until = NEVER
        self._most_bytes = 0  # in a second
        self._long_silence_seconds = 0.0  # about the longest that the master has lately kept
        self._long_silence_at = NEVER

    def note_silence(self, seconds: float, now: float) -> None:
        if now - self._long_silence_at > MEMORY_SECONDS:
            self._long_silence_seconds = 0.0

        is_stall = seconds > max(SHORTEST_STALL_SECONDS, 2 * self._long_silence_seconds)
        if is_stall and self._most_bytes:
            self._catches_up_until = now + min(CATCH_UP_STALLS * seconds, LONGEST_CATCH_UP_SECONDS)
            self.watched_until = now + WINDOW_SECONDS

        if seconds > self._long_silence_seconds / 2:
            self._long_silence_seconds = max(seconds, self._long_silence_seconds)
            self._long_silence_at = now

    def is_exceeded_by(self, byte_count: int, now: float) -> bool:
        """Take the bytes of the last second."""
        if now < self._catches_up_until:
            return byte_count > CATCH_UP_PACE * self._most_bytes
        self._most_bytes = max(self._most_bytes, byte_count)
        return False


class PaceCheck:
    """Judges one connection's bytes. All that come before the time `trusted_from` are dropped."""

    def __init__(self, bus_name: str, bus: Bus, opened_at: float) -> None:
        self._line_speed = _LineSpeed(bus_name, bus)
        self._master_pace = _MasterPace()
        self._is_served = bus["host"] is not None

        self.trusted_from = opened_at  # A port's buffer is emptied as it opens.
        if self._is_served:
            self.trusted_from += max(OPENING_SECONDS, bus["connect_delay_seconds"])

        self._looked_at: float | None = None
        self._data_at: float | None = None
        self._stale_until = NEVER
        self._last_second = _LastSecond()
        self._held: deque[Chunk] = deque()
        self._held_until = NEVER

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def take(self, data: bytes, now: float) -> Verdict:
        """Take what a look at the line gave, even if that was nothing."""
        if self._looked_at is not None and now - self._looked_at > WINDOW_SECONDS:
            self._stale_until = now + WINDOW_SECONDS  # What has waited may not all have come yet.
        self._looked_at = now

        new = self._release(now)
        if not data:
            return Verdict(new, dropped=0)

        self._hold(Chunk(data, now))
        byte_count = self._last_second.byte_count
        if self._line_speed.is_exceeded_by(byte_count, now) or now < self._stale_until:
            return Verdict(new, self._drop_held())
        if now < self.trusted_from:
            self._last_second = _LastSecond()  # What was kept says nothing of the master's pace.
            return Verdict(new, self._drop_held(), is_opening=True)
        if self._master_pace.is_exceeded_by(byte_count, now):
            return Verdict(new, self._drop_held())
        return Verdict(new, dropped=0)

    def _hold(self, chunk: Chunk) -> None:
        now = chunk.heard_at
        if self._data_at is None and self._is_served:
            self.trusted_from = max(self.trusted_from, now + FIRST_BYTES_SECONDS)
        if self._data_at is not None and now - self._data_at > WINDOW_SECONDS:
            self._held_until = now + AFTER_SILENCE_SECONDS
            if self._is_served:
                self._master_pace.note_silence(now - self._data_at, now)
        self._data_at = now

        self._last_second.add(chunk)
        self._held.append(chunk)
        wire_seconds = len(chunk.data) / self._line_speed.bytes_per_second
        self._held_until = max(self._held_until, now) + wire_seconds

    def _release(self, now: float) -> list[Chunk]:
        """Return the chunks that need be held no longer. None is held for over a second."""
        is_due = now >= max(self._held_until, self._master_pace.watched_until)
        new = []
        while self._held and (is_due or now - self._held[0].heard_at >= WINDOW_SECONDS):
            new.append(self._held.popleft())
        return new

    def _drop_held(self) -> int:
        dropped = sum(len(chunk.data) for chunk in self._held)
        self._held.clear()
        self._held_until = NEVER
        return dropped

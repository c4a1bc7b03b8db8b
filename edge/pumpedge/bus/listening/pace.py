"""Which bytes are of the present. No I/O.

A reading is as old as its bytes, but a serial server or a buffer may keep bytes and hand them over
later. So they count as new only if the line could have carried them as they came. These do not:

- bytes that, with all others of the last second, are more than the line carries in a second;
- the first bytes of a connection, which the server may have kept for any time;
- bytes that may have lain unread for over a second.

A backlog shows only as it goes on, so bytes are held back until the line could have carried them.
After a silence they are held a little longer, so that even a small backlog is taken in at once, and
only its last values are seen.
"""

import logging
from collections import deque
from typing import NamedTuple

from pumpedge.bus.listening.frames import LONGEST_FRAME_BYTES
from pumpedge.bus.polling.timing import character_seconds
from pumpedge.bus.readings.points import NEVER
from pumpedge.station import keys
from pumpedge.station.settings import Bus

WINDOW_SECONDS = 1.0
AFTER_SILENCE_SECONDS = 0.25
SPEED_MARGIN = 1.25  # for uneven delivery, and for a line with fewer bits to a byte than is set
OPENING_SECONDS = 1.0  # A serial server hands over what it has kept within this time,
FIRST_BYTES_SECONDS = 0.5  # and within this long of its first byte.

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


class PaceCheck:
    """Judges one connection's bytes. All that come before the time `trusted_from` are dropped."""

    def __init__(self, bus_name: str, bus: Bus, opened_at: float) -> None:
        self._bus_name = bus_name
        self._bytes_per_second = SPEED_MARGIN / character_seconds(bus)
        # A serial server hands over each frame whole, however long it took on the line.
        self._frame_bytes = LONGEST_FRAME_BYTES[bus["framing"]]
        self._may_have_other_baud = bus["baud"] == DEFAULT_BAUD

        self.trusted_from = opened_at  # A port's buffer is emptied as it opens.
        self._awaits_first_bytes = bus["host"] is not None
        if bus["host"]:
            self.trusted_from += max(OPENING_SECONDS, bus["connect_delay_seconds"])
        self._stale_until = NEVER

        self._looked_at: float | None = None
        self._window: deque[Chunk] = deque()  # the last second's chunks
        self._window_bytes = 0
        self._held: deque[Chunk] = deque()
        self._carried_at = NEVER  # when the line could have carried all that is held
        self._too_fast_at = NEVER
        self._too_fast_since = NEVER

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def take(self, data: bytes, now: float) -> Verdict:
        """Take what a look at the line gave, even if that was nothing."""
        was_away = self._looked_at is not None and now - self._looked_at > WINDOW_SECONDS
        self._looked_at = now
        if was_away:  # What has waited may not all have come yet.
            self._stale_until = now + WINDOW_SECONDS

        new = self._release(now)
        if not data:
            return Verdict(new, dropped=0)

        if self._awaits_first_bytes:
            self._awaits_first_bytes = False
            self.trusted_from = max(self.trusted_from, now + FIRST_BYTES_SECONDS)
        if not self._window or now - self._window[-1].heard_at > WINDOW_SECONDS:
            self._carried_at = now + AFTER_SILENCE_SECONDS

        chunk = Chunk(data, now)
        self._held.append(chunk)
        self._carried_at = max(self._carried_at, now) + len(data) / self._bytes_per_second

        if self._is_too_fast(chunk) or now < self._stale_until:
            return Verdict(new, self._drop_held())
        if now < self.trusted_from:
            return Verdict(new, self._drop_held(), is_opening=True)
        return Verdict(new, dropped=0)

    def _release(self, now: float) -> list[Chunk]:
        new = []
        is_carried = now >= self._carried_at
        while self._held and (is_carried or now - self._held[0].heard_at >= WINDOW_SECONDS):
            new.append(self._held.popleft())
        return new

    def _drop_held(self) -> int:
        dropped = sum(len(chunk.data) for chunk in self._held)
        self._held.clear()
        self._carried_at = NEVER
        return dropped

    def _is_too_fast(self, chunk: Chunk) -> bool:
        now = chunk.heard_at
        self._window.append(chunk)
        self._window_bytes += len(chunk.data)
        while now - self._window[0].heard_at >= WINDOW_SECONDS:
            self._window_bytes -= len(self._window.popleft().data)
        if self._window_bytes <= self._bytes_per_second * WINDOW_SECONDS + self._frame_bytes:
            return False

        if now - self._too_fast_at > LULL_SECONDS:
            self._too_fast_since = now
        self._too_fast_at = now

        if self._may_have_other_baud and now - self._too_fast_since > OTHER_BAUD_SECONDS:
            log.warning("bus %s is faster than its default baud; set baud", self._bus_name)
            self._bytes_per_second = 2 * self._window_bytes / WINDOW_SECONDS
        return True

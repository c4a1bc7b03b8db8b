"""A device's `heartbeat`: a register that keeps changing for as long as its program runs.

A PLC that has stopped still answers, with frozen values or with zeros. So its readings count only
while the heartbeat has lately been seen to change. A heartbeat proves nothing until it has.
"""

from pumpedge.bus.readings.doubts import Doubt
from pumpedge.bus.readings.points import NEVER, BusPoint
from pumpedge.core.flags import HEARTBEAT_STOPPED
from pumpedge.core.registers import decode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.readings.points import FreshSince
    from pumpedge.station.settings import Heartbeat


class HeartbeatMonitor:
    """Watches one heartbeat, on behalf of the `guarded` points of its device.

    `longest_gap_seconds` is how long the bus may take to read the heartbeat again.
    """

    def __init__(
        self, source: "Heartbeat", guarded: list[BusPoint], longest_gap_seconds: float
    ) -> None:
        self.point = BusPoint("heartbeat", source, is_essential=True, is_heartbeat=True)
        self.point.observers.append(self._observe)
        self._guarded = guarded
        self._beat_seconds = source["seconds"]
        # Values that were seen further apart than this do not say when the heartbeat changed.
        self._comparable_seconds = max(source["seconds"], longest_gap_seconds)

        self._value: float | None = None
        self._value_seen_at = NEVER
        # The last beat came between these two times.
        self._beat_after = NEVER
        self._beat_before = NEVER

        self._has_stopped = False
        self._resumed_at = NEVER
        self._blank_since: float | None = None  # while all the guarded points hold zeros
        self._nonzero: set[BusPoint] = set()  # the points that held more at their last check

    def _observe(self) -> None:
        value = decode(self.point.source, self.point.registers)
        seen_at = self.point.heard_at
        if self.point.is_doubted:
            value = None  # To turn to a filler, and back, is no beat.

        is_comparable = seen_at - self._value_seen_at <= self._comparable_seconds
        are_both_known = value is not None and self._value is not None
        if is_comparable and are_both_known and value != self._value:
            self._beat_after = self._value_seen_at
            self._beat_before = seen_at
            if self._has_stopped:
                self._has_stopped = False
                self._resumed_at = seen_at

        self._value = value
        self._value_seen_at = seen_at

    def check(self, point: BusPoint, fresh_since: "FreshSince") -> None:
        """Raise a Doubt unless the device was running when the guarded `point` was read."""
        self._track_blankness()
        is_beating = self._is_beating()
        has_ever_beaten = self._beat_before > NEVER

        # The device may stop, or start again, between two requests of one poll.
        was_cleared = self._has_turned_to_zero(point) and self._value == 0
        if was_cleared or (has_ever_beaten and not is_beating):
            self._has_stopped = True
        was_read_while_stopped = was_cleared or point.heard_at < self._resumed_at

        if was_read_while_stopped or not is_beating or not self.point.is_fresh(fresh_since):
            raise Doubt("its heartbeat is not changing", HEARTBEAT_STOPPED)

    def _track_blankness(self) -> None:
        if not all(point.holds_only(0) for point in self._guarded):
            self._blank_since = None
        elif self._blank_since is None:
            self._blank_since = max(point.heard_at for point in self._guarded)

    def _is_beating(self) -> bool:
        # A PLC that stops may clear its registers. All zeros count once it has beaten since.
        if self._blank_since is not None and self._beat_after < self._blank_since:
            return False
        return self.point.heard_at - self._beat_before <= self._beat_seconds

    def _has_turned_to_zero(self, point: BusPoint) -> bool:
        """Return whether a point has turned to zero since this was last asked of it."""
        if not point.holds_only(0):
            self._nonzero.add(point)
            return False

        was_nonzero = point in self._nonzero
        self._nonzero.discard(point)
        return was_nonzero

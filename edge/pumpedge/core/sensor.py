"""One stage sensor: its reading is checked for range, jumps and sticking, and then converted."""

from math import isnan

from .arrays import INFINITY, NAN
from .flags import StageFlags
from .hints import SensorTable
from .inputs import Input
from .uom import HEAD

JUMP_SETTLE_SECONDS = 10  # A new level that lasts this long is believed.

# A float with swapped words often comes out as 4e-8 or less, which is inside most ranges.
SMALLEST_READING = 1e-6


def elevation_scale(source: SensorTable, length_uom: str) -> float:
    """Return what a stage's reading is multiplied by, before its datum is added."""
    return HEAD[source["uom"]] / HEAD[length_uom]


def plausible(reading: float, low: float, high: float) -> bool:
    """Return whether a reading is in its range, and is either 0 or not absurdly near it."""
    if not low <= reading <= high:
        return False
    return reading == 0 or abs(reading) >= SMALLEST_READING


class Sensor:
    """Turns readings into elevations. `fault` is the flag that the last reading earned, or 0."""

    def __init__(
        self, sensor_input: Input, source: SensorTable, length_uom: str, flags: StageFlags
    ) -> None:
        self.name = sensor_input.name
        self.position = sensor_input.position
        self.fault = 0
        self._flags = flags
        self._low, self._high = source["range"]
        self._scale = elevation_scale(source, length_uom)
        self._datum = source["datum"]
        self._max_jump = source["max_jump"]
        self._stuck_seconds = source["stuck_seconds"] or INFINITY

        self._last_reading: float | None = None  # the last that was accepted since the start
        self._still_seconds = 0.0
        self._jump_from: float | None = None  # what a jump is measured from, even after a restart
        self._jump_seconds: float | None = None  # None while there is no jump
        self._restarted_in_jump = False

    def read(self, reading: float | None, seconds: float, pumping: bool) -> float:
        """Return the elevation, or NaN for a reading that is absent or rejected."""
        self.fault = 0
        if pumping and self._last_reading is not None:  # At rest, still water proves nothing.
            self._still_seconds += seconds
        if reading is None or isnan(reading):
            return NAN

        has_changed = reading != self._last_reading
        if has_changed and not plausible(reading, self._low, self._high):
            self.fault = self._flags.implausible
            return NAN

        if self._is_jump(reading) and not self._jump_has_settled(seconds):
            self.fault = self._flags.jump
            return NAN
        self._jump_seconds = None

        if has_changed:
            self._accept(reading)
        if self._still_seconds >= self._stuck_seconds:
            self.fault = self._flags.stuck
        return reading * self._scale + self._datum

    def _is_jump(self, reading: float) -> bool:
        if self._max_jump is None:
            return False
        if self._jump_from is None:
            # After a restart in the middle of a jump, any level must last to be believed.
            return self._restarted_in_jump
        return abs(reading - self._jump_from) > self._max_jump

    def _jump_has_settled(self, seconds: float) -> bool:
        """Count `seconds` more of a jump, and return whether it has lasted long enough."""
        if self._jump_seconds is None:
            self._jump_seconds = 0.0
        else:
            self._jump_seconds += seconds
        return self._jump_seconds >= JUMP_SETTLE_SECONDS

    def _accept(self, reading: float) -> None:
        # The first reading after a restart may be no change, so the restored stillness stands.
        if self._last_reading is not None:
            self._still_seconds = 0.0
        self._last_reading = reading
        self._jump_from = reading

    def stillness(self) -> int:
        """Return how long the reading has not changed, in tenths of the time to being stuck."""
        return min(10, int(10 * self._still_seconds / self._stuck_seconds))

    def restore(self, elevation: float | None, stillness: int, in_jump: bool = False) -> None:
        """Carry on from an earlier run, in which this sensor last gave `elevation`, if any."""
        self._restarted_in_jump = in_jump
        self._jump_from = None
        if elevation is not None:
            self._jump_from = (elevation - self._datum) / self._scale
        if stillness and self._stuck_seconds < INFINITY:
            self._still_seconds = stillness / 10 * self._stuck_seconds

"""What each kind of input can read, by the core's own limits, so that a reply can be judged."""

from math import isnan

from pumpedge.core.arrays import INFINITY, NAN
from pumpedge.core.flags import OF_HEADWATER
from pumpedge.core.inputs import HEADWATER, METER, SPEED
from pumpedge.core.ratings import in_force
from pumpedge.core.registers import decode, scaled_value
from pumpedge.core.sensor import Sensor, elevation_scale, plausible
from pumpedge.core.speeds import SpeedCheck

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.readings.points import BusPoint
    from pumpedge.core.inputs import Input
    from pumpedge.messages.records import Measurement
    from pumpedge.station.settings import SensorTable, Settings

NEXT_TO_METRES = 0.1  # A stage that was last seen this near a filler's level has come there itself.


class InputLimits:
    """What one input can read. `reading` is the last one, or None if the registers held none."""

    def __init__(self, point: "BusPoint") -> None:
        assert point.input
        self.point = point
        self.belongs_to_unit = point.input.unit is not None
        self.reading: float | None = None

    def read(self) -> None:
        """Decode the registers, at the last power of ten that was heard, vouched for or not."""
        point = self.point
        power_of_ten = point.power_heard()
        if power_of_ten is None:
            self.reading = None
        else:
            self.reading = decode(point.source, point.registers, power_of_ten)

    def is_impossible(self) -> bool:
        """Return whether the reading cannot be, by itself. A fault code is no reading."""
        return self.reading is not None and not self._admits(self.reading)

    def is_zero(self) -> bool:
        return self.reading == 0 or self.point.holds_only(0)

    def _admits(self, reading: float) -> bool:
        return True


class _ContactLimits(InputLimits):
    def is_impossible(self) -> bool:
        point = self.point
        return self.reading is None and scaled_value(point.source, point.registers) is not None


class _MeterLimits(InputLimits):
    def __init__(self, point: "BusPoint", meter_input: "Input", settings: "Settings") -> None:
        from pumpedge.core.meter import Meter

        super().__init__(point)
        self._meter = Meter(meter_input, settings)

    def _admits(self, reading: float) -> bool:
        return self._meter.admits(reading)


class _SpeedLimits(InputLimits):
    def __init__(self, point: "BusPoint", speed_input: "Input", settings: "Settings") -> None:
        super().__init__(point)
        unit = next(unit for unit in settings["unit"] if unit["id"] == speed_input.unit)
        self._limits = SpeedCheck([speed_input], unit["id"], unit["no_flow_speed"])
        if rating := in_force(settings["rating"], unit["id"], INFINITY):
            self._limits.set_design_speed(rating["design_speed"])

    def is_zero(self) -> bool:
        is_at_rest = self.reading is not None and abs(self.reading) <= self._limits.error_at_rest
        return is_at_rest or self.point.holds_only(0)

    def _admits(self, reading: float) -> bool:
        return not isnan(self._limits.speed_from(reading))


class StageLimits(InputLimits):
    def __init__(self, point: "BusPoint", stage_input: "Input") -> None:
        super().__init__(point)
        source: SensorTable = stage_input.source  # type: ignore[assignment]
        self._source = source
        self._is_headwater = stage_input.kind is HEADWATER
        self._low, self._high = source["range"]
        self._next_to = NEXT_TO_METRES / elevation_scale(source, "m")
        self._sensor = Sensor(stage_input, source, "m", OF_HEADWATER)  # only to tell of jumps
        self._last_reading = NAN
        self._may_start_at_zero = False
        self._last_heard_at: float | None = None

    def restore(self, record: "Measurement | None") -> None:
        """Take the level from a record. With none, nothing speaks against a stage that is at 0."""
        if record is None:
            self._may_start_at_zero = True
            return

        elevation = record["headwater"] if self._is_headwater else record["tailwater"]
        if elevation is not None:
            scale = elevation_scale(self._source, record["uom"]["length"])
            self._last_reading = (elevation - self._source["datum"]) / scale

    def has_leapt(self) -> bool:
        """Return whether the stage has a reading, and was last seen elsewhere or never."""
        if self.reading is None:
            return False
        if isnan(self._last_reading):
            return not (self._may_start_at_zero and self.point.holds_only(0))
        was_next_to_it = abs(self.reading - self._last_reading) <= self._next_to
        return not was_next_to_it

    def note_level(self) -> None:
        """Remember where the stage was seen, if its reading is plausible."""
        if self.reading is not None and self._admits(self.reading):
            self._last_reading = self.reading

    def follow(self) -> bool:
        """Take the reading as the sensor's own. Return whether it is a jump, as the core will."""
        heard_at = self.point.heard_at
        seconds = 0.0 if self._last_heard_at is None else heard_at - self._last_heard_at
        self._last_heard_at = heard_at

        self._sensor.read(self.reading, seconds, pumping=False)
        return self._sensor.fault == OF_HEADWATER.jump

    def _admits(self, reading: float) -> bool:
        return plausible(reading, self._low, self._high)


def limits_for(point: "BusPoint", settings: "Settings") -> InputLimits:
    station_input = point.input
    assert station_input
    if station_input.is_stage:
        return StageLimits(point, station_input)
    if station_input.is_on_off:
        return _ContactLimits(point)
    if station_input.kind is SPEED:
        return _SpeedLimits(point, station_input, settings)
    if station_input.kind is METER:
        return _MeterLimits(point, station_input, settings)
    return InputLimits(point)

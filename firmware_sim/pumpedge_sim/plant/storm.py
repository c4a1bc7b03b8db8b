"""A storm: inflow raises the headwater, and units start one by one, draw it down, and stop again.

Every size follows from the station's ratings and its sensors' ranges, so that the storm suits any
station file. What the units pump is worked out by a core of the storm's own.
"""

import math
from typing import NamedTuple, cast

from pumpedge.core import Station
from pumpedge.core.inputs import HEADWATER, METER, RUNNING, SPEED, Input, list_inputs
from pumpedge.core.sensor import elevation_scale
from pumpedge.core.uom import FLOW
from pumpedge.station.settings import MeterTable, Rating, SensorTable, Settings
from pumpedge_sim.plant.values import PlantValues, latest_ratings

STEP_SECONDS = 0.25
RAMP_SECONDS = 8.0  # for an engine to reach full speed
FILL_SECONDS = 100.0  # for an inflow of the station's capacity to fill the staging band
FAR_FUTURE = 1e11  # seconds since 1970, by when each unit's latest rating is in force

# The inflow, as shares of the station's capacity.
DRY_INFLOW = 0.05
PEAK_RAIN_INFLOW = 0.85

# The staging band has a step for each unit. These are shares of a step, from the step of the last
# unit that runs, so that each unit has a start level, and a stop level a little lower.
START_ABOVE = 0.8
STOP_BELOW = 0.7

FULL_THROTTLE = 0.98  # of the design speed
DEFAULT_HEAD = 5.0  # in the station's unit of length, if no rating suggests a head


class ElevationRange(NamedTuple):
    low: float
    high: float

    @property
    def height(self) -> float:
        return self.high - self.low


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _typical_head(ratings: list[Rating]) -> float:
    """Return the head at which the weakest unit has lost a tenth of its discharge."""
    heads: list[float] = []
    for rating in ratings:
        if rating.get("b"):  # Only Case 8 has it: the discharge is a + b * head ** c.
            heads.append((0.1 * rating["a"] / -rating["b"]) ** (1 / rating["c"]))
    return min(heads, default=DEFAULT_HEAD)


class Storm:
    """A plant that goes through one storm after another. It leaves out what it cannot simulate."""

    SECONDS = 600.0  # from one storm to the next

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._inputs = list_inputs(settings)
        self._core = Station(settings)
        self._unit_ids = [unit["id"] for unit in settings["unit"]]
        self._start_order = [unit["id"] for unit in settings["unit"] if unit["in_service"]]

        self._ratings = latest_ratings(settings)
        ratings_in_service = [self._ratings[unit] for unit in self._start_order]
        self._capacity = sum(rating.get("a", 0) for rating in ratings_in_service) or 1.0
        self._head = _typical_head(ratings_in_service)

        # The headwater moves in the staging band, over which the units start one by one.
        usable = self._usable_headwater()
        self._band_floor = usable.low + 0.35 * usable.height
        self._band_height = min(0.3 * self._head, 0.2 * usable.height)

        self._seconds = 0.0
        self._headwater = self._band_floor
        self._units_started = 0
        self._throttles = dict.fromkeys(self._start_order, 0.0)  # from 0 to 1
        self._values: PlantValues = {}
        self._step()

    def __call__(self, seconds: float) -> PlantValues:
        while self._seconds + STEP_SECONDS <= seconds:
            self._seconds += STEP_SECONDS
            self._step()
        return self._values

    def _step(self) -> None:
        self._move_headwater()
        self._start_or_stop_a_unit()
        self._move_throttles()

        self._values = self._measure()
        readings = [self._values.get(station_input.name) for station_input in self._inputs]
        self._core.step(readings, STEP_SECONDS, FAR_FUTURE)

    def _pumped_share(self) -> float:
        """Return the station's discharge as a share of its capacity."""
        if math.isnan(self._core.discharge):
            return 0.0
        return self._core.discharge / self._capacity

    def _move_headwater(self) -> None:
        rain = math.sin(math.pi * (self._seconds / self.SECONDS + 0.1)) ** 4
        net_inflow = DRY_INFLOW + PEAK_RAIN_INFLOW * rain - self._pumped_share()
        self._headwater += net_inflow * self._band_height * STEP_SECONDS / FILL_SECONDS

    def _start_or_stop_a_unit(self) -> None:
        units = len(self._start_order)
        started = self._units_started
        steps_filled = (self._headwater - self._band_floor) / self._band_height * units

        if steps_filled > started + START_ABOVE and started < units:
            self._units_started += 1
        elif steps_filled < started - STOP_BELOW and started > 0:
            self._units_started -= 1

    def _is_started(self, unit: str) -> bool:
        return self._start_order.index(unit) < self._units_started

    def _move_throttles(self) -> None:
        ramp = STEP_SECONDS / RAMP_SECONDS
        for unit in self._start_order:
            change = ramp if self._is_started(unit) else -ramp
            self._throttles[unit] = _clamp(self._throttles[unit] + change, 0.0, 1.0)

    def _measure(self) -> PlantValues:
        values: PlantValues = {}
        for station_input in self._inputs:
            if station_input.source is None:
                continue
            if station_input.is_stage:
                values[station_input.name] = self._stage_reading(station_input)
            elif station_input.kind in (SPEED, RUNNING):
                values[station_input.name] = self._speed_reading(station_input)
            elif station_input.kind is METER:
                values[station_input.name] = self._meter_reading(station_input)
        return values

    def _stage_reading(self, stage: Input) -> float:
        """Return what a stage's sensor reads. It stays just inside the main sensor's range."""
        if stage.kind is HEADWATER:
            elevation = self._headwater
            plausible = self._plausible_elevations(self._settings["headwater"])
        else:
            elevation = self._tailwater()
            plausible = self._plausible_elevations(self._settings["tailwater"])

        margin = min(0.02 * plausible.height, 0.1 * self._head)
        elevation = _clamp(elevation, plausible.low + margin, plausible.high - margin)

        sensor = cast(SensorTable, stage.source)
        return (elevation - sensor["datum"]) / self._elevation_scale(sensor)

    def _tailwater(self) -> float:
        """Return the tailwater's elevation, which rises with the discharge and is never still."""
        ripple = 0.002 * self._head * math.sin(self._seconds)
        return self._band_floor + self._head * (1 + 0.3 * self._pumped_share()) + ripple

    def _speed_reading(self, speed: Input) -> float:
        assert speed.unit is not None
        if speed.is_on_off:
            return 1.0 if self._is_started(speed.unit) else 0.0

        design_speed = self._ratings[speed.unit]["design_speed"]
        return FULL_THROTTLE * self._throttles[speed.unit] * design_speed

    def _meter_reading(self, meter: Input) -> float:
        """Return the discharge of the station or of the meter's unit, in the meter's own uom."""
        if meter.unit is None:
            discharge = self._pumped_share() * self._capacity
        else:
            discharge = self._core.units.discharge[self._unit_ids.index(meter.unit)]
        if math.isnan(discharge):
            return 0.0

        station_uom = self._settings["station"]["flow_uom"]
        meter_uom = cast(MeterTable, meter.source)["uom"]
        return discharge * FLOW[station_uom] / FLOW[meter_uom]

    def _usable_headwater(self) -> ElevationRange:
        """Return the headwater's plausible range, above its datum and at most four heads high."""
        sensor = self._settings["headwater"]
        plausible = self._plausible_elevations(sensor)
        low = max(plausible.low, min(sensor["datum"], plausible.high - 1))
        high = min(plausible.high, low + 4 * self._head)
        return ElevationRange(low, high)

    def _plausible_elevations(self, sensor: SensorTable) -> ElevationRange:
        lowest, highest = sensor["range"]
        scale = self._elevation_scale(sensor)
        return ElevationRange(lowest * scale + sensor["datum"], highest * scale + sensor["datum"])

    def _elevation_scale(self, sensor: SensorTable) -> float:
        return elevation_scale(sensor, self._settings["station"]["length_uom"])

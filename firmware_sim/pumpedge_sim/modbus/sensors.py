"""From the plant's values to the content of each point, through the sensors' faults.

An input that the plant gives no value is sent as "no value", whatever its kind.
"""

import math
import random
import time
from typing import cast

from pumpedge.core.inputs import HEADWATER, METER, SPEED, Input
from pumpedge.core.registers import BCD, BIT_TABLES, REGISTER_TYPES, UNSIGNED
from pumpedge.station.settings import Registers, SensorTable, Source, ValidTable
from pumpedge_sim.faults import Fault, FaultKind, Sensed
from pumpedge_sim.modbus.encoding import encode_contact, encode_raw, encode_reading, other_code
from pumpedge_sim.modbus.points import DevicePoint, PointRole
from pumpedge_sim.plant.values import PlantValues, value_of

NOISE_RPM = 3.0  # as a standard deviation
RIPPLE = 0.05  # either way, in the sensor's own unit
IMPLAUSIBLE_WITHOUT_RANGE = 30000.0
BACKWARDS_RPM = -700.0  # of a shaft that should stand still
MAINS_HERTZ = 50.0
FALSE_FLOW = 400.0  # in the meter's own unit

BEATS_PER_SECOND = 20
BEATS_PER_TOGGLE = 7  # of a heartbeat that is a single bit
BEATS_BEFORE_WRAP = 9973  # of one that is a counter

HUNDREDTHS = -2  # as a power of ten
LOOP_ZERO_MILLIAMPS = 4
LOOP_SPAN_MILLIAMPS = 16

_FAULT_CODES = {
    FaultKind.WIRE_BREAK: 32767,
    FaultKind.MINUS_9999: -9999,
    FaultKind.ALL_ONES: -1,
    FaultKind.STATUS_WORD: 1543,
}
_FAULT_MILLIAMPS = {
    FaultKind.OPEN_LOOP: 0.0,
    FaultKind.LOOP_LOW: 3.6,
    FaultKind.LOOP_HIGH: 21.5,
}


def is_default_target(kind: FaultKind, point: DevicePoint) -> bool:
    """Return whether a sensor's fault strikes this point when it is given no target."""
    if point.input is None or point.role is not PointRole.READING:
        return False
    if kind.traits.strikes:
        return kind.traits.strikes is _sensed_by(point.input)
    if kind is FaultKind.NOISE:
        return point.input.kind is SPEED
    return point.input.kind is HEADWATER and not point.input.is_backup


def _sensed_by(station_input: Input) -> Sensed | None:
    if station_input.is_on_off:
        return Sensed.RUN_CONTACT
    return {SPEED: Sensed.SPEED, METER: Sensed.METER}.get(station_input.kind)


def _input_of(point: DevicePoint) -> Input:
    assert point.input, "a heartbeat has no input"
    return point.input


def _source_of(point: DevicePoint) -> Source:
    """Return the settings of the input that a point holds or vouches for."""
    source = _input_of(point).source
    assert source, "an input that is not read has no point"
    return source


def _heartbeat(registers: Registers) -> int:
    beats = int(time.monotonic() * BEATS_PER_SECOND)
    if registers["bit"] is not None or registers["table"] in BIT_TABLES:
        return beats // BEATS_PER_TOGGLE % 2
    return beats % BEATS_BEFORE_WRAP


class Sensors:
    """Every sensor of a station. The caller may change the set of `faults` at any time."""

    def __init__(self, points: list[DevicePoint], faults: set[Fault], seed: int) -> None:
        self._readings = [point for point in points if point.role is PointRole.READING]
        self._faults = faults
        self._random = random.Random(seed)
        self._stuck_at: PlantValues = {}

    def has(self, kind: FaultKind, point: DevicePoint) -> bool:
        """Return whether a fault of this kind strikes the point at present."""
        if not self._faults:
            return False
        if Fault(kind, point.name) in self._faults:
            return True
        return Fault(kind) in self._faults and is_default_target(kind, point)

    def is_silent(self, point: DevicePoint) -> bool:
        """Return whether a read that includes the point gets no answer."""
        return self.has(FaultKind.REGISTER_IGNORED, point) or self.has(
            FaultKind.CONTROLLER_OFF, point
        )

    def encode(self, point: DevicePoint, values: PlantValues, order: str) -> bytes | None:
        """Return a point's registers in this byte order, or None if they can hold no answer."""
        match point.role:
            case PointRole.READING:
                return self._encode_input(point, values, order)
            case PointRole.VALID:
                return encode_reading(point.registers, self._validity_code(point), order)
            case PointRole.SCALE:
                return encode_reading(point.registers, self._power_of_ten(point.registers), order)
            case PointRole.HEARTBEAT:
                return encode_reading(point.registers, _heartbeat(point.registers), order)

    def _encode_input(self, point: DevicePoint, values: PlantValues, order: str) -> bytes | None:
        registers = point.registers
        for kind, code in _FAULT_CODES.items():
            if self.has(kind, point):
                return encode_raw(registers, code, order, wrap=True)

        for kind, milliamps in _FAULT_MILLIAMPS.items():
            if registers["loop"] and self.has(kind, point):
                low, high = registers["loop"]["counts"]
                above_zero = milliamps - LOOP_ZERO_MILLIAMPS
                counts = low + (high - low) * above_zero / LOOP_SPAN_MILLIAMPS
                # A card that counts from 0 at 4 mA goes negative below that.
                return encode_raw(registers, counts, order, wrap=low == 0)

        if scale_from := _source_of(point)["scale_from"]:
            scale = registers["scale"] * 10.0 ** self._power_of_ten(scale_from)
            registers = registers | {"scale": scale}

        reading = self._reading(point, values)
        if reading is not None and _input_of(point).is_on_off:
            return encode_contact(registers, reading, order)
        wrap = self.has(FaultKind.BACKWARDS, point)  # as when an unsigned type was given in error
        return encode_reading(registers, reading, order, wrap=wrap)

    def _validity_code(self, point: DevicePoint) -> float:
        """Return a `valid` register's content. It tells of a fault in any input that shares it."""
        valid = cast(ValidTable, point.registers)
        sharers = [reading for reading in self._readings if _source_of(reading)["valid"] == valid]
        if not any(self.has(FaultKind.NOT_VALID, reading) for reading in sharers):
            return valid["values"][0]
        return other_code(valid, valid["values"])

    def _power_of_ten(self, scale_from: Registers) -> int:
        """Return a `scale_from` register's content.

        Stages are sent in hundredths, and the rest in whole numbers. The fault `rescaled` adds a
        digit. A register that cannot go below zero means whole numbers, or tens when rescaled.
        """
        sharers = [
            reading for reading in self._readings if _source_of(reading)["scale_from"] == scale_from
        ]
        is_rescaled = any(self.has(FaultKind.RESCALED, reading) for reading in sharers)

        is_unsigned = REGISTER_TYPES[scale_from["type"]].encoding in (UNSIGNED, BCD)
        if is_unsigned and scale_from["scale"] > 0:
            return 1 if is_rescaled else 0

        are_all_stages = all(_input_of(reading).is_stage for reading in sharers)
        power = HUNDREDTHS if are_all_stages else 0
        return power - 1 if is_rescaled else power

    def _reading(self, point: DevicePoint, values: PlantValues) -> float | None:
        """Return what an input's sensor reads, or None for "no value"."""
        station_input = _input_of(point)
        reading = 0.0 if self._is_switched_off(station_input) else value_of(station_input, values)
        if reading and station_input.is_on_off:
            reading = 1.0

        if self.has(FaultKind.STUCK, point):
            return self._stuck_at.setdefault(station_input.name, reading)
        self._stuck_at.pop(station_input.name, None)

        if reading is None or self.has(FaultKind.NO_VALUE, point):
            return None
        return self._distort(point, reading)

    def _is_switched_off(self, station_input: Input) -> bool:
        """Return whether an input belongs to a unit whose controller is off."""
        if station_input.unit is None or not self._faults:
            return False
        return any(
            self.has(FaultKind.CONTROLLER_OFF, point)
            for point in self._readings
            if _input_of(point).unit == station_input.unit
        )

    def _distort(self, point: DevicePoint, reading: float) -> float:
        """Return a reading as changed by the first of the faults that strike it."""
        source = _source_of(point)
        if self.has(FaultKind.NOT_VALID, point) or self.has(FaultKind.READS_ZERO, point):
            return 0.0
        if self.has(FaultKind.WRONG_CONTACT, point):
            return 1.0 - reading
        if self.has(FaultKind.IN_HERTZ, point):
            return min(reading, MAINS_HERTZ)

        lowest, highest = source["range"] or (-math.inf, math.inf)
        if self.has(FaultKind.BACKWARDS, point):
            backwards = -reading or BACKWARDS_RPM
            return max(backwards, lowest) if lowest < 0 else backwards
        if self.has(FaultKind.FALSE_FLOW, point):
            return min(FALSE_FLOW, highest)

        if self.has(FaultKind.JUMP, point):
            max_jump = cast(SensorTable, source).get("max_jump") or 1  # Only a stage has one.
            return reading + 2.0 * max_jump

        if self.has(FaultKind.IMPLAUSIBLE, point):
            if not source["range"]:
                return IMPLAUSIBLE_WITHOUT_RANGE
            return 1.5 * abs(highest) + 1.0

        is_steady = reading == 0 or _input_of(point).is_on_off  # a stopped shaft, or a contact
        if self.has(FaultKind.NOISE, point) and not is_steady:
            return reading + self._random.gauss(0, NOISE_RPM)

        if self.has(FaultKind.RIPPLE, point):
            return reading + self._random.uniform(-RIPPLE, RIPPLE)
        return reading

"""Judging the values that were heard: each one alone, and then together as the core sees them.

Any input but a run contact is held to its `range`, if it has one. Speeds and meters get more.
"""

import time

from pumpedge.bus.readings.doubts import DoubtedReply, NeitherOnNorOff, NoValue
from pumpedge.bus.readings.points import BusPoint
from pumpedge.core import Station, decode
from pumpedge.core.flags import HEAD_IMPLAUSIBLE, OVERSPEED, REVERSE_ROTATION
from pumpedge.core.inputs import HEADWATER, RUNNING, SPEED, TAILWATER, Input, input_name
from pumpedge.core.registers import FLOAT, REGISTER_TYPES
from pumpedge.messages.records import Measurement
from pumpedge.probing.diagnosis import Diagnosis
from pumpedge.probing.value_cures import (
    Limits,
    cure_for_numbering,
    cure_for_order,
    cure_for_reading,
)
from pumpedge.station.unseen_runs import find_unseen_runs
from pumpedge.text.tables import aligned

ANY_READING = Limits(-1e9, 1e9)  # for an input with no `range`
NEAR_ZERO = 0.25  # A float with swapped words often comes out under this.

_SPEED_PROBLEMS = {
    OVERSPEED: "far above design_speed: check the scale, and that both are of one shaft",
    REVERSE_ROTATION: "the shaft turns backwards: if the unit is pumping, give a negative scale",
}


class ValueJudge:
    """Adds the problems of the readings to a diagnosis."""

    def __init__(self, diagnosis: Diagnosis) -> None:
        self._diagnosis = diagnosis
        self._station = Station(diagnosis.settings)
        self._station.units.select(time.time())

    def judge_points(self, readings: list[float | None]) -> str:
        """Judge each input's reading. Return a table of all the points."""
        points = sorted(
            self._diagnosis.table.points,
            key=lambda point: (point.bus, point.device, point.table, point.address),
        )

        rows = [["input", "device", "table", "address", "registers", "reading"]]
        for point in points:
            if point.was_heard and point.input:
                self._judge_reading(point, point.input, readings[point.input.position])

            registers = point.registers.hex(" ", 2).upper()
            value = _value_text(point, readings)
            rows.append(
                [point.name, point.device_name, point.table, str(point.address), registers, value]
            )
        return aligned(rows, "<<<><<")

    def _judge_reading(self, point: BusPoint, station_input: Input, reading: float | None) -> None:
        doubt = self._diagnosis.table.doubts.get(point)
        limits = self._limits_of(station_input)

        problem: str | None
        if isinstance(doubt, NeitherOnNorOff):
            problem = f"{doubt}: give its `bit`, or the `values` that mean running"
        elif isinstance(doubt, DoubtedReply):
            problem = (
                "in doubt, since several inputs of one reply are impossible, or all zeros or ones: "
                "check them, and that the device's program runs"
            )
        elif doubt and not isinstance(doubt, NoValue):
            problem = f"{doubt}: check the guard's address, the device and its wiring"
        elif reading is None:
            problem = f"no value: {cure_for_reading(point, limits)}"
        elif not limits.admit(reading):
            problem = f"implausible: {cure_for_reading(point, limits)}"
        else:
            problem = _problem_near_zero(point, reading, limits)

        if problem:
            self._diagnosis.add(problem, point.name)

    def _limits_of(self, station_input: Input) -> Limits:
        if station_input.kind is SPEED:
            units = self._station.units
            assert station_input.unit is not None
            check = units.speed_checks[units.ids.index(station_input.unit)]
            return Limits(check.lowest, check.highest)
        if station_input.is_on_off:
            return ANY_READING

        stated_range = station_input.source["range"] if station_input.source else None
        return Limits(*stated_range) if stated_range else ANY_READING

    def judge_station(self, readings: list[float | None]) -> Measurement:
        """Step the core with the readings, and judge what it makes of them. Return its record."""
        self._station.step(readings, 0, time.time(), self._diagnosis.table.flags)
        self._judge_head()
        self._judge_speeds()
        self._judge_contacts()
        self._judge_meters()
        for unseen in find_unseen_runs(self._diagnosis.settings):
            self._diagnosis.add(unseen.problem, f"unit {unseen.unit}")
        return self._station.record()

    def _judge_head(self) -> None:
        if self._station.flags & HEAD_IMPLAUSIBLE:
            problem = "no pump here could meet this head: check each stage's scale, uom and datum"
            self._diagnosis.add(problem, input_name(HEADWATER), input_name(TAILWATER))

    def _judge_speeds(self) -> None:
        units = self._station.units
        for index, unit_id in enumerate(units.ids):
            for flag, problem in _SPEED_PROBLEMS.items():
                if units.flags[index] & flag:
                    self._diagnosis.add(problem, input_name(SPEED, unit_id))

    def _judge_contacts(self) -> None:
        problem = (
            "they contradict each other: unless the unit is starting or stopping, "
            "check the contact's bit and values, and the speed's scale"
        )
        for contact in self._station.run_contacts:
            if contact.is_contradicted:
                names = [input_name(kind, contact.unit_id) for kind in (SPEED, RUNNING)]
                self._diagnosis.add(problem, *names)

    def _judge_meters(self) -> None:
        problem = "it differs from the rated discharge: check its uom and scale, and the speeds"
        for meter in self._station.meters:
            rated = meter.rated_discharge
            differs = abs(meter.value - rated) > meter.tolerance * rated
            if differs and (rated > 0 or meter.shows_flow()):
                self._diagnosis.add(problem, meter.input.name)


def _problem_near_zero(point: BusPoint, reading: float, limits: Limits) -> str | None:
    """Return the problem with a plausible reading that is suspiciously small, if it has one."""
    if reading == 0:
        cure = cure_for_numbering(point.address)
        return f"reads 0, perhaps from an unused register: {cure}" if cure else None

    is_float = REGISTER_TYPES[point.source["type"]].encoding == FLOAT
    if is_float and abs(reading) < NEAR_ZERO:
        cure = cure_for_order(point, limits.admit_as_ordinary)
        return f"reads next to 0: {cure}" if cure else None

    return None


def _value_text(point: BusPoint, readings: list[float | None]) -> str:
    if not point.was_heard:
        return "not read"

    uom = None
    if point.input and point.input.source:
        value = readings[point.input.position]
        uom = point.input.source["uom"]
    else:
        value = decode(point.source, point.registers)

    if value is None:
        return "no value"
    return f"{value:.6g} {uom}" if uom else f"{value:.6g}"

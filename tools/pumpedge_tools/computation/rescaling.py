"""What an interval between two records adds to the totals, once its ends have been recomputed.

The gateway integrated every poll, and its records are only breakpoints. So an interval keeps the
volume that the gateway counted, scaled by how much the discharge at its ends has changed. Only
where there is nothing to scale is the new discharge integrated. No I/O.
"""

from dataclasses import dataclass, field
from math import isnan
from typing import NamedTuple

from pumpedge.core import uom
from pumpedge.history.tally import VOLUME_ROUNDING_M3
from pumpedge.messages.records import Record

ROUNDING_RATIO = 2e-4  # A smaller change in discharge is the rounding of a record's readings.
# If an interval's two ends were changed by ratios that differ by more than this, a correction or a
# rating starts or ends between them.
STEP_RATIO = 0.01


@dataclass
class Amounts:
    """Volumes in m3, and seconds. They are running totals, or what an interval adds to those."""

    volume: float = 0.0
    covered_seconds: float = 0.0
    unit_volumes: dict[str, float] = field(default_factory=dict)
    run_seconds: dict[str, float] = field(default_factory=dict)  # of the units that have any

    def add(self, other: "Amounts") -> None:
        self.volume += other.volume
        self.covered_seconds += other.covered_seconds
        for unit, volume in other.unit_volumes.items():
            self.unit_volumes[unit] = self.unit_volumes.get(unit, 0.0) + volume
        for unit, seconds in other.run_seconds.items():
            self.run_seconds[unit] = self.run_seconds.get(unit, 0.0) + seconds

    def since(self, earlier: "Amounts") -> "Amounts":
        """What these totals have gained. A unit that the earlier ones lack has gained nothing."""
        gained = Amounts(
            self.volume - earlier.volume, self.covered_seconds - earlier.covered_seconds
        )
        for unit, volume in self.unit_volumes.items():
            gained.unit_volumes[unit] = volume - earlier.unit_volumes.get(unit, volume)
        for unit, seconds in self.run_seconds.items():
            gained.run_seconds[unit] = seconds - earlier.run_seconds.get(unit, seconds)
        return gained


def totals_of(record: Record) -> Amounts:
    volume_size = uom.VOLUME[record["uom"]["volume"]]
    totals = Amounts(record["volume"] * volume_size, record.get("covered_seconds") or 0.0)
    for unit_id, unit in record["units"].items():
        totals.unit_volumes[unit_id] = unit["volume"] * volume_size
        if "run_seconds" in unit:
            totals.run_seconds[unit_id] = unit["run_seconds"]
    return totals


class UnitAtEnd(NamedTuple):
    """A unit at one end of an interval. Discharges are in m3/s, and NaN where they are unknown."""

    recorded: float
    recomputed: float
    is_pumping: bool  # as recomputed


class IntervalEnd(NamedTuple):
    """A record, beside what the core now makes of its readings."""

    time: float
    record: Record
    totals: Amounts  # as recorded
    units: dict[str, UnitAtEnd]  # all that the station file has
    has_discharge: bool  # whether the station's is known, as recomputed


class RescaledInterval(NamedTuple):
    """What one interval adds to the totals."""

    recorded: Amounts
    revised: Amounts


def rescale(start: IntervalEnd, end: IntervalEnd, longest_seconds: float) -> RescaledInterval:
    """Rescale the interval between two records of a stream. One whose totals fell adds nothing.

    A gateway that is measuring never lets more than `longest_seconds` pass without a record.
    """
    recorded = end.totals.since(start.totals)
    if recorded.covered_seconds < 0 or recorded.volume < -VOLUME_ROUNDING_M3:
        return RescaledInterval(Amounts(), Amounts())

    elapsed = end.time - start.time
    is_unbroken = _are_consecutive(start.record, end.record) and elapsed <= longest_seconds
    had_discharge = start.record["discharge"] is not None

    # The gateway covered no time while its discharge was unknown, even though it was measuring.
    measured_seconds = recorded.covered_seconds
    if is_unbroken and not had_discharge:
        measured_seconds = elapsed
    run_seconds = elapsed if is_unbroken else measured_seconds

    revised = _with_units_revised(recorded, start, end, measured_seconds, run_seconds)
    units_recorded = sum(recorded.unit_volumes.get(unit, 0.0) for unit in start.units)
    units_revised = sum(revised.unit_volumes[unit] for unit in start.units)

    if start.has_discharge and had_discharge:
        if units_recorded > 0:
            revised.volume = recorded.volume * units_revised / units_recorded
        else:
            revised.volume = recorded.volume + units_revised
    elif start.has_discharge:  # A correction has made it known.
        revised.covered_seconds = measured_seconds
        if is_unbroken:
            revised.volume = units_revised
    elif had_discharge:  # A reading that it rested on has been discarded.
        revised.covered_seconds = 0.0
        revised.volume = 0.0
    return RescaledInterval(recorded, revised)


def _are_consecutive(earlier: Record, later: Record) -> bool:
    return later["seq"] == earlier["seq"] + 1 and later.get("boot") == earlier.get("boot")


def _with_units_revised(
    recorded: Amounts,
    start: IntervalEnd,
    end: IntervalEnd,
    measured_seconds: float,
    run_seconds: float,
) -> Amounts:
    """A copy of the recorded amounts, with each unit's revised.

    A pumping unit is given `run_seconds` if its records have no run time, or if recomputing has
    changed whether it had flow.
    """
    revised = Amounts()
    revised.add(recorded)
    for unit, at_start in start.units.items():
        volume = recorded.unit_volumes.get(unit, 0.0)
        revised.unit_volumes[unit] = _unit_volume(
            volume, at_start, end.units[unit], measured_seconds
        )

        had_flow = at_start.recorded > 0
        has_flow = at_start.recomputed > 0
        if unit not in recorded.run_seconds or had_flow != has_flow:
            revised.run_seconds[unit] = run_seconds if at_start.is_pumping else 0.0
    return revised


def _unit_volume(
    recorded_volume: float, start: UnitAtEnd, end: UnitAtEnd, measured_seconds: float
) -> float:
    """A unit's revised volume over an interval, in m3."""
    if isnan(start.recomputed):
        was_unknown_too = isnan(start.recorded)
        return recorded_volume if was_unknown_too else 0.0

    if start.recorded > 0:
        return recorded_volume * _ratio_while_pumping(start, end)

    if start.recorded == 0 and start.recomputed == 0:
        # It was at rest, so any volume is from a start just before the interval's end.
        end_ratio = _ratio(end)
        return recorded_volume if end_ratio is None else recorded_volume * end_ratio

    # Its recorded discharge was 0 or unknown, so there is no volume to scale.
    return start.recomputed * measured_seconds


def _ratio(unit: UnitAtEnd) -> float | None:
    """The recomputed discharge over the recorded, or None if either cannot be used for that."""
    if unit.recorded > 0 and unit.recomputed >= 0:
        return unit.recomputed / unit.recorded
    return None


def _ratio_while_pumping(start: UnitAtEnd, end: UnitAtEnd) -> float:
    """What a unit's volume is scaled by, when both its discharges are known at the start."""
    ratio = start.recomputed / start.recorded
    end_ratio = _ratio(end)
    # A change that begins or ends at the later record belongs to the next interval alone.
    if end_ratio is not None and abs(end_ratio - ratio) <= STEP_RATIO:
        ratio = (ratio + end_ratio) / 2
    return 1.0 if abs(ratio - 1) < ROUNDING_RATIO else ratio

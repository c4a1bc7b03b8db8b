"""Noticing a register whose meaning follows a write. No I/O.

Some masters choose a channel by a write, and then read every channel from one register. Each reply
is sound, but the register holds one pump's speed, and then another's.

A *selector* is what might make that choice: a register that is written, or simply the last write
to a device. A *stay* is the time for which a selector keeps one value. The sign of a selector is a
*return*: a reading that has jumped since the last stay, to what it was when the selector last had
this value.

A pump that obeys its commands makes returns too, so those are only worth a warning. What it cannot
do is to make them every few reads. A reading that does is not used.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from pumpedge.bus.blocks import bit_at
from pumpedge.bus.listening.habits import MEMORY_SECONDS, remember
from pumpedge.bus.listening.layouts import MASK_WRITE_REGISTER
from pumpedge.bus.listening.messages import Request, Span
from pumpedge.bus.readings.points import NEVER, BusPoint
from pumpedge.core.inputs import SPEED
from pumpedge.core.registers import BIT_TABLES, decode
from pumpedge.station.settings import Settings

LONGEST_SELECTING_WRITE = 16  # A write of more registers or bits only carries data.
MAX_REGISTERS_WATCHED = 64  # Beyond this many, the one that was written longest ago is forgotten.
MAX_CHANNELS = 32

JUMP_SHARE = 0.02  # of the reading, and of the input's whole scale, that a jump must exceed
RETURN_SHARE = 0.25  # A jump is a return if it misses the earlier reading by under this share.
SHORT_STAY_READS = 3

# A return after a short stay adds one to a score, and any other jump takes one away.
CONVINCING_SCORE = 2
SCORE_LIMIT = 10  # either way
LAPSE_AGES = 3  # With no return for this many times `max_age_seconds`, a reading is used again.
CALM_READS = 2  # On a device that is written to, none is used until so many show no sign.


class Selector(NamedTuple):
    """A register or a bit, or with no `table` the last write to a device, whichever that was."""

    device: int
    table: str | None = None
    address: int = 0

    def __str__(self) -> str:
        if self.table is None:
            return f"device {self.device}"
        return f"{self.table} {self.address} of device {self.device}"


class WrittenValues:
    """The value of each selector. What is written to the station's own `points` is only data."""

    def __init__(self, points: list[BusPoint]) -> None:
        self._registers: dict[Selector, bytes] = {}
        self._last_writes: dict[Selector, bytes] = {}
        self._own_registers = {
            Selector(point.device, point.table, address)
            for point in points
            if point.input
            for address in range(point.address, point.end)
        }

    def values(self) -> dict[Selector, bytes]:
        return self._registers | self._last_writes

    def note(self, request: Request, is_read: bool) -> None:
        """Take any request. `is_read` says that the points which it writes to are also read."""
        write = request.write
        if request.function == MASK_WRITE_REGISTER:
            self._last_writes[Selector(request.device)] = request.body
        if write is None or write.span.quantity > LONGEST_SELECTING_WRITE:
            return

        values = _values_by_register(write.span, write.data)
        if is_read or self._own_registers.isdisjoint(values):
            self._last_writes[Selector(request.device)] = request.body
        for selector, value in values.items():
            if selector not in self._own_registers:
                remember(self._registers, selector, value, MAX_REGISTERS_WATCHED)


def _values_by_register(span: Span, data: bytes) -> dict[Selector, bytes]:
    values = {}
    for offset in range(span.quantity):
        selector = Selector(span.device, span.table, span.address + offset)
        if span.table in BIT_TABLES:
            values[selector] = bytes([bit_at(data, offset)])
        else:
            values[selector] = data[2 * offset : 2 * offset + 2]
    return values


class _Reading(NamedTuple):
    value: float
    heard_at: float


@dataclass
class _Evidence:
    """What one point has read under one selector. A stay is judged by its last reading."""

    value: bytes  # in the present stay
    reads: int = 0  # in the present stay
    stays: dict[bytes, _Reading] = field(default_factory=dict)  # by value, the latest last
    returns: int = 0  # less the other jumps
    score: int = 0
    returned_at: float = NEVER

    @property
    def has_just_changed(self) -> bool:
        return bool(self.stays) and self.reads <= SHORT_STAY_READS


class SelectorWatch:
    """Watches one input's point.

    `selector` is what keeps the reading from use, and `suspect` what it may follow, if anything.
    """

    def __init__(self, point: BusPoint, written: WrittenValues, settings: Settings) -> None:
        self._point = point
        self._written = written
        self._least_jump = JUMP_SHARE * _whole_scale(point, settings)
        self._lapse_seconds = LAPSE_AGES * settings["bus"][point.bus]["max_age_seconds"]

        self._last: _Reading | None = None
        self._evidence: dict[Selector, _Evidence] = {}
        self._calm_reads = 0
        self.selector: Selector | None = None

    @property
    def suspect(self) -> Selector | None:
        return next((key for key, item in self._evidence.items() if item.returns > 0), None)

    def admits(self, registers: bytes, now: float, is_written: bool) -> bool:
        """Take registers that were read or written. Return whether they are the point's own."""
        is_first = self._last is None
        value = decode(self._point.source, registers)
        if value is not None:
            self._weigh(_Reading(value, now))

        self.selector = None
        for selector, evidence in self._evidence.items():
            is_recent = now - evidence.returned_at < self._lapse_seconds
            if evidence.score >= CONVINCING_SCORE and is_recent:
                self.selector = selector
                return False

        if is_first and is_written:  # A value may be written once only, so it cannot wait.
            return True
        is_written_to = any(selector.device == self._point.device for selector in self._evidence)
        return self._calm_reads >= CALM_READS or not is_written_to

    def _weigh(self, reading: _Reading) -> None:
        last = self._last
        self._last = reading

        earlier = self._evidence
        self._evidence = {}
        for selector, value in self._written.values().items():
            evidence = earlier.get(selector) or _Evidence(value)
            if last and value != evidence.value:
                self._end_stay(evidence, last)
                evidence.value = value
                evidence.reads = 0
            evidence.reads += 1
            self._evidence[selector] = evidence

        if last and self._calm_reads < CALM_READS:
            self._count_calm_read(last, reading)

    def _count_calm_read(self, last: _Reading, reading: _Reading) -> None:
        follows_change = any(evidence.has_just_changed for evidence in self._evidence.values())
        has_jumped = self._is_jump(last.value, reading.value)
        if has_jumped and follows_change:
            self._calm_reads = 0
        elif has_jumped or follows_change:
            self._calm_reads += 1
        else:
            self._calm_reads = CALM_READS

    def _end_stay(self, evidence: _Evidence, reading: _Reading) -> None:
        previous = next(reversed(evidence.stays.values()), None)
        same = evidence.stays.get(evidence.value)
        remember(evidence.stays, evidence.value, reading, MAX_CHANNELS)
        if previous is None or same is None or not self._is_jump(previous.value, reading.value):
            return
        if reading.heard_at - same.heard_at > MEMORY_SECONDS:
            return

        if abs(reading.value - same.value) >= RETURN_SHARE * abs(reading.value - previous.value):
            evidence.returns -= 1
            evidence.score = max(evidence.score - 1, -SCORE_LIMIT)
            return

        evidence.returns += 1
        if evidence.reads <= SHORT_STAY_READS:
            evidence.score = min(evidence.score + 1, SCORE_LIMIT)
            evidence.returned_at = reading.heard_at

    def _is_jump(self, before: float, after: float) -> bool:
        least = max(self._least_jump, JUMP_SHARE * max(abs(before), abs(after)))
        return abs(after - before) > least


def _whole_scale(point: BusPoint, settings: Settings) -> float:
    """Return about the span of an input's readings, or 0 if nothing says."""
    station_input = point.input
    assert station_input
    assert station_input.source
    if station_input.is_on_off:
        return 1
    if station_input.kind is SPEED:
        ratings = [rating for rating in settings["rating"] if station_input.unit in rating["units"]]
        return max((rating["design_speed"] for rating in ratings), default=0)

    low, high = station_input.source["range"] or (0, 0)
    return high - low

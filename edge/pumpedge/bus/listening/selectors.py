"""Noticing a register whose meaning follows a write. No I/O.

Some masters choose a channel by writing to one register, the *selector*, and then read the channel
from another. Each reply is sound, but the register holds one pump's speed, and then another's.

A pump also follows a write, when it is told to start. What it cannot do is to jump back and forth.
So the sign of a selector is a reading that jumps when the selector changes, to just what it was
when the selector last had that value, moments ago.
"""

from dataclasses import dataclass, field
from math import isfinite
from typing import NamedTuple

from pumpedge.bus.blocks import bit_at
from pumpedge.bus.listening.habits import MEMORY_SECONDS
from pumpedge.bus.listening.messages import Span, Write
from pumpedge.bus.readings.points import NEVER, BusPoint
from pumpedge.core.registers import BIT_TABLES, FLOAT, REGISTER_TYPES, raw_value

LONGEST_SELECTING_WRITE = 16  # A write of more registers or bits only carries data.
MAX_SELECTORS = 64  # Beyond this many, the one that was written longest ago is forgotten.

JUMP_SHARE = 0.02  # A change is a jump if it is more than this share of the reading,
JUMP_COUNTS = 8  # and, for a whole number that is no state, more than this.
RETURN_SHARE = 0.25  # A jump is a return if it misses the earlier reading by under this share.

# A return adds one to a selector's score, and any other jump takes one away. Noise seldom returns.
CONVINCING_SCORE = 3
SCORE_LIMIT = 10  # either way


class _Reading(NamedTuple):
    value: float
    heard_at: float


@dataclass
class _Evidence:
    """What one point has read under each value of one selector."""

    readings: dict[bytes, _Reading] = field(default_factory=dict)
    score: int = 0
    returned_at: float = NEVER


class WrittenValues:
    """What the master last wrote to each register or bit that could be a selector."""

    def __init__(self) -> None:
        self.values: dict[Span, bytes] = {}

    def note(self, write: Write) -> None:
        span = write.span
        if span.quantity > LONGEST_SELECTING_WRITE:
            return

        for offset in range(span.quantity):
            if span.table in BIT_TABLES:
                value = bytes([bit_at(write.data, offset)])
            else:
                value = write.data[2 * offset : 2 * offset + 2]
            selector = Span(span.device, span.table, span.address + offset, 1)
            self.values.pop(selector, None)
            self.values[selector] = value

        while len(self.values) > MAX_SELECTORS:
            del self.values[next(iter(self.values))]


class SelectorWatch:
    """Watches one input's point. `selector` is the register that it seems to follow, if any.

    A reading that is `recent_seconds` old is too old to be returned to.
    """

    def __init__(self, point: BusPoint, written: WrittenValues, recent_seconds: float) -> None:
        self._point = point
        self._written = written
        self._recent_seconds = recent_seconds

        self._last: _Reading | None = None
        self._written_at_last: dict[Span, bytes] = {}
        self._evidence: dict[Span, _Evidence] = {}
        self._has_held_still = False  # It has been read twice, with no jump after a write.
        self.selector: Span | None = None

    def admits(self, registers: bytes, now: float) -> bool:
        """Take a sure reply's registers. Return whether they can be taken as the point's own."""
        value = raw_value(self._point.source, registers)
        if isfinite(value):
            self._weigh(_Reading(value, now))

        self.selector = None
        for selector, evidence in self._evidence.items():
            if evidence.score >= CONVINCING_SCORE and now - evidence.returned_at < MEMORY_SECONDS:
                self.selector = selector
                return False

        # On a device that is written to, the very first readings may be of any channel.
        is_written_to = any(span.device == self._point.device for span in self._written_at_last)
        return self._has_held_still or not is_written_to

    def _weigh(self, reading: _Reading) -> None:
        written = {
            selector: value
            for selector, value in self._written.values.items()
            if not self._is_own_register(selector)
        }
        self._evidence = {
            selector: evidence
            for selector, evidence in self._evidence.items()
            if selector in written
        }

        last = self._last
        if last:
            changed = [
                selector
                for selector, value in self._written_at_last.items()
                if written.get(selector, value) != value
            ]
            for selector in changed:
                self._weigh_change(selector, written[selector], last, reading)
            if not (changed and self._is_jump(last.value, reading.value)):
                self._has_held_still = True

        self._last = reading
        self._written_at_last = written

    def _weigh_change(
        self, selector: Span, new_value: bytes, last: _Reading, reading: _Reading
    ) -> None:
        now = reading.heard_at
        evidence = self._evidence.setdefault(selector, _Evidence())
        evidence.readings = {
            value: earlier
            for value, earlier in evidence.readings.items()
            if now - earlier.heard_at < self._recent_seconds
        }
        evidence.readings[self._written_at_last[selector]] = last

        earlier = evidence.readings.get(new_value)
        if earlier is None or not self._is_jump(last.value, reading.value):
            return

        if abs(reading.value - earlier.value) < RETURN_SHARE * abs(reading.value - last.value):
            evidence.score = min(evidence.score + 1, SCORE_LIMIT)
            evidence.returned_at = now
        else:
            evidence.score = max(evidence.score - 1, -SCORE_LIMIT)

    def _is_own_register(self, selector: Span) -> bool:
        point = self._point
        is_same_table = selector.device == point.device and selector.table == point.table
        return is_same_table and point.address <= selector.address < point.end

    def _is_jump(self, before: float, after: float) -> bool:
        point = self._point
        assert point.input
        change = abs(after - before)
        if point.input.is_on_off:
            return change > 0

        is_whole_number = REGISTER_TYPES[point.source["type"]].encoding != FLOAT
        if is_whole_number and change <= JUMP_COUNTS:
            return False
        return change > JUMP_SHARE * max(abs(before), abs(after))

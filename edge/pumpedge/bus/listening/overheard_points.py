"""Giving the points of a listening bus the values that were surely heard. No I/O.

A value comes from the reply to a read, or from a write that its device has confirmed. What a
device says of itself counts for more: where a read has not borne out the last write, later writes
to that point are passed over for as long as it is being read.
"""

from pumpedge.bus.blocks import Block
from pumpedge.bus.errors import Refused
from pumpedge.bus.listening.findings import Asked, Finding, Pair
from pumpedge.bus.listening.messages import Span, Write
from pumpedge.bus.listening.selectors import SelectorWatch, WrittenValues
from pumpedge.bus.readings.points import NEVER, BusPoint


class OverheardPoints:
    """`refusals` has the refusal that last withdrew a point's reading, until it is heard again."""

    def __init__(self, bus_name: str, points: list[BusPoint], max_age_seconds: float) -> None:
        self._bus_name = bus_name
        self._max_age_seconds = max_age_seconds
        self._points_by_device: dict[int, list[BusPoint]] = {}
        for point in points:
            self._points_by_device.setdefault(point.device, []).append(point)

        self._written = WrittenValues()
        self._watches = {
            point: SelectorWatch(point, self._written, max_age_seconds)
            for point in points
            if point.input
        }
        self._last_written: dict[BusPoint, bytes] = {}  # since the point was last read
        self._contradicted_at: dict[BusPoint, float] = {}  # when such a point was last read
        self.refusals: dict[BusPoint, Refused] = {}

    def selector_of(self, point: BusPoint) -> Span | None:
        """Return the written register that seems to choose what a point's registers mean."""
        watch = self._watches.get(point)
        return watch.selector if watch else None

    def block_of(self, span: Span) -> Block:
        block = Block(self._bus_name, span.device, span.table, span.address, span.quantity)
        candidates = self._points_by_device.get(span.device, [])
        block.points = [point for point in candidates if block.holds(point)]
        return block

    def take(self, finding: Finding) -> None:
        if isinstance(finding, Asked) and finding.request.write:
            self._written.note(finding.request.write)
        if isinstance(finding, Pair):
            self._take_pair(finding)

    def _take_pair(self, pair: Pair) -> None:
        request = pair.request
        if pair.reply.exception_code is not None:
            if request.read:
                self._withdraw(request.read, Refused(pair.reply.exception_code))
            return

        if request.write:  # Function 23 writes before it reads.
            self._store_write(request.write, pair.heard_at)
        if request.read:
            self._store_read(request.read, pair.reply.data, pair.heard_at)

    def _withdraw(self, span: Span, refusal: Refused) -> None:
        if refusal.is_busy:
            return
        for point in self.block_of(span).points:
            point.heard_at = NEVER
            self.refusals[point] = refusal

    def _store_write(self, write: Write, now: float) -> None:
        block = self.block_of(write.span)
        for point in block.points:
            self._last_written[point] = block.registers_of(point, write.data)

        block.points = [
            point
            for point in block.points
            if now - self._contradicted_at.get(point, NEVER) > self._max_age_seconds
        ]
        self._store(block, write.data, now)

    def _store_read(self, span: Span, data: bytes, now: float) -> None:
        block = self.block_of(span)
        admitted = []
        for point in block.points:
            registers = block.registers_of(point, data)
            self._compare_with_write(point, registers, now)
            if point not in self._watches or self._watches[point].admits(registers, now):
                admitted.append(point)
            else:
                point.heard_at = NEVER

        block.points = admitted
        self._store(block, data, now)

    def _compare_with_write(self, point: BusPoint, registers: bytes, now: float) -> None:
        written = self._last_written.pop(point, None)
        if written == registers:
            self._contradicted_at.pop(point, None)
        elif written is not None or point in self._contradicted_at:
            self._contradicted_at[point] = now

    def _store(self, block: Block, data: bytes, now: float) -> None:
        block.store(data, now)
        for point in block.points:
            self.refusals.pop(point, None)

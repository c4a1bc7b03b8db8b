"""Giving the points of a listening bus the values that were surely heard. No I/O.

A value comes from the reply to a read, or from a write that its device has confirmed. What a
device says of itself counts for more, since a command need not have been obeyed. So writes to a
point are passed over for as long as the master keeps reading it.
"""

from typing import NamedTuple

from pumpedge.bus.blocks import Block
from pumpedge.bus.errors import Refused
from pumpedge.bus.listening.findings import Asked, Cause, Finding, Pair, Unused
from pumpedge.bus.listening.messages import Request, Span
from pumpedge.bus.listening.selectors import SelectorWatch, WrittenValues
from pumpedge.bus.readings.points import NEVER, BusPoint
from pumpedge.station.settings import Settings

MISSED_READS = 2.5  # After this many periods with no read, the master has stopped reading a point.

# After these, the line speaks against a point's last reading.
_WITHDRAWING_CAUSES = (Cause.MAY_BE_REQUEST, Cause.ONE_TOO_MANY)


class _LastRead(NamedTuple):
    asked_at: float
    next_due_by: float


class OverheardPoints:
    """`watches` has each input's watch for a selector.

    `refusals` has the refusal that last withdrew a point's reading, until it is heard again.
    `only_written` has the points whose reading comes from a write.
    """

    def __init__(self, settings: Settings, bus_name: str, all_points: list[BusPoint]) -> None:
        points = [point for point in all_points if point.bus == bus_name]
        self._bus_name = bus_name
        self._max_age_seconds = settings["bus"][bus_name]["max_age_seconds"]
        self._points_by_device: dict[int, list[BusPoint]] = {}
        for point in points:
            self._points_by_device.setdefault(point.device, []).append(point)

        self._written = WrittenValues(points)
        self._last_reads: dict[BusPoint, _LastRead] = {}
        self.watches = {
            point: SelectorWatch(point, self._written, settings) for point in points if point.input
        }
        self.refusals: dict[BusPoint, Refused] = {}
        self.only_written: set[BusPoint] = set()

    def take(self, finding: Finding) -> None:
        match finding:
            case Asked():
                self._take_request(finding.request, finding.heard_at)
            case Pair():
                self._take_pair(finding)
            case Unused(cause=cause, request=Request(read=Span() as span)):
                if cause in _WITHDRAWING_CAUSES:
                    self._withdraw(span)

    def _block_of(self, span: Span) -> Block:
        block = Block(self._bus_name, span.device, span.table, span.address, span.quantity)
        candidates = self._points_by_device.get(span.device, [])
        block.points = [point for point in candidates if block.holds(point)]
        return block

    def _is_being_read(self, point: BusPoint, now: float) -> bool:
        return point in self._last_reads and now <= self._last_reads[point].next_due_by

    def _take_request(self, request: Request, now: float) -> None:
        for point in self._block_of(request.read).points if request.read else ():
            patience = self._max_age_seconds
            if last_read := self._last_reads.get(point):
                # A retry makes one period short, so the wait only shrinks by halves.
                earlier_patience = last_read.next_due_by - last_read.asked_at
                period = now - last_read.asked_at
                patience = min(patience, max(MISSED_READS * period, earlier_patience / 2))
            self._last_reads[point] = _LastRead(now, now + patience)

        written = self._block_of(request.write.span).points if request.write else []
        self._written.note(request, any(self._is_being_read(point, now) for point in written))

    def _take_pair(self, pair: Pair) -> None:
        request = pair.request
        now = pair.heard_at
        if pair.reply.exception_code is not None:
            refusal = Refused(pair.reply.exception_code)
            if request.read and not refusal.is_busy:
                self.refusals |= dict.fromkeys(self._withdraw(request.read), refusal)
            return

        if request.write:
            block = self._block_of(request.write.span)
            block.points = [point for point in block.points if not self._is_being_read(point, now)]
            self._store(block, request.write.data, now, is_written=True)
        if request.read:
            self._store(self._block_of(request.read), pair.reply.data, now, is_written=False)

    def _withdraw(self, span: Span) -> list[BusPoint]:
        """Take back the readings in a span, and return their points."""
        points = self._block_of(span).points
        for point in points:
            point.heard_at = NEVER
        return points

    def _store(self, block: Block, data: bytes, now: float, is_written: bool) -> None:
        if is_written:
            self.only_written.update(block.points)
        else:
            self.only_written.difference_update(block.points)

        admitted = []
        for point in block.points:
            self.refusals.pop(point, None)
            watch = self.watches.get(point)
            if watch is None or watch.admits(block.registers_of(point, data), now, is_written):
                admitted.append(point)
            else:
                point.heard_at = NEVER

        block.points = admitted
        block.store(data, now)

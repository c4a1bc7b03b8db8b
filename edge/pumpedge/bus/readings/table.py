"""All of a station's points, and the readings that follow from what was last heard of them."""

from pumpedge.bus.readings.doubts import Doubt, DoubtedReply, NeitherOnNorOff, NoValue
from pumpedge.bus.readings.points import BusPoint
from pumpedge.core.flags import LOOP_FAULT, SPEED_IMPLAUSIBLE
from pumpedge.core.inputs import list_inputs
from pumpedge.core.registers import decode, loop_failed, raw_value, scaled_value

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.readings.guards import Guards
    from pumpedge.bus.readings.points import FreshSince
    from pumpedge.bus.readings.replies import ReplyJudge
    from pumpedge.core.inputs import Input
    from pumpedge.messages.records import Measurement
    from pumpedge.station.settings import Settings


class PointTable:
    """`points` has one for each input that is on a bus, and then one for each guard.

    `flags` and `doubts` describe the last readings: the flags that they raised, and why each point
    that was heard and not used was left out.
    """

    def __init__(self, settings: "Settings") -> None:
        inputs = list_inputs(settings)
        self._reading_count = len(inputs)

        self._input_points = [
            _point_of(station_input) for station_input in inputs if station_input.source
        ]
        self.points = list(self._input_points)

        self._guards: Guards | None = None
        if _has_guards(settings, inputs):
            from pumpedge.bus.readings import guards

            self._guards = guards.Guards(settings, self._input_points)
            self.points += self._guards.points

        self._reply_judge = _make_reply_judge(settings, self.points)
        self.flags = 0
        self.doubts: dict[BusPoint, Doubt] = {}

    def carry_on(self, settings: "Settings", last_record: "Measurement | None") -> None:
        """Judge replies from here on as a core does that has these settings and this last record.

        The wiring must be as it was. The ratings, which limit the speeds, may have changed.
        """
        self._reply_judge = _make_reply_judge(settings, self.points)
        if self._reply_judge:
            self._reply_judge.restore(last_record)

    def readings(self, fresh_since: "FreshSince") -> list[float | None]:
        """Return one poll's readings in the core's order, with None for each unknown one."""
        self.flags = 0
        self.doubts = {}
        if self._reply_judge:
            self._reply_judge.judge_poll(fresh_since)
        if self._guards:
            self._guards.start_poll(fresh_since)

        readings: list[float | None] = [None] * self._reading_count
        for point in self._input_points:
            assert point.input
            if not point.is_fresh(fresh_since):
                continue
            try:
                readings[point.input.position] = self._decode(point)
            except Doubt as doubt:
                self.flags |= doubt.flags
                self.doubts[point] = doubt
        return readings

    def _decode(self, point: BusPoint) -> float:
        """Return a point's reading. Raises a Doubt."""
        registers = point.registers
        power_of_ten = 0
        if self._guards:
            registers, power_of_ten = self._guards.vouch(point)

        reading = decode(point.source, registers, power_of_ten)
        if reading is not None and point.is_doubted:
            raise DoubtedReply(point.name)
        if reading is not None:
            return reading

        number = scaled_value(point.source, registers, power_of_ten)
        if number is not None:
            flags = SPEED_IMPLAUSIBLE if point.is_essential else 0
            raise NeitherOnNorOff(point.name, number, flags)
        if loop_failed(point.source, raw_value(point.source, registers)):
            raise Doubt(f"the 4-20 mA loop of {point.name} has failed", LOOP_FAULT)
        raise NoValue(point.name)


def _point_of(station_input: "Input") -> BusPoint:
    source = station_input.source
    assert source
    return BusPoint(station_input.name, source, station_input.is_essential, station_input)


def _make_reply_judge(settings: "Settings", points: list[BusPoint]) -> "ReplyJudge | None":
    shared_points = _points_on_shared_devices(points)
    if not shared_points:
        return None

    from pumpedge.bus.readings import replies

    return replies.ReplyJudge(settings, shared_points)


def _points_on_shared_devices(points: list[BusPoint]) -> list[BusPoint]:
    """Return the points of the devices that have two inputs or more."""
    devices = [point.device_name for point in points if point.input]
    return [point for point in points if devices.count(point.device_name) > 1]


def _has_guards(settings: "Settings", inputs: "list[Input]") -> bool:
    if any(device["heartbeat"] for device in settings["device"] or ()):
        return True
    sources = [station_input.source for station_input in inputs if station_input.source]
    return any(source["valid"] or source["scale_from"] for source in sources)

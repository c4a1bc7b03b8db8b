"""A station's guards: the points that vouch for its inputs.

An input's reading is used only if its device's `heartbeat` and its own `valid` and `scale_from`
all allow it.
"""

from pumpedge.bus.devices import device_name
from pumpedge.bus.readings.guard_registers import GuardedPoint, guard_registers_of
from pumpedge.bus.readings.heartbeats import HeartbeatMonitor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.readings.points import BusPoint, FreshSince
    from pumpedge.station.settings import Settings

LATE_POLL_PERIODS = 1.5  # The longest that two polls in a row are expected to be apart.


class Guards:
    """`points` are the guards' own, which must be read as well as the inputs'."""

    def __init__(self, settings: "Settings", input_points: "list[BusPoint]") -> None:
        self._buses = settings["bus"]
        self.points: list[BusPoint] = []
        self._guarded: dict[BusPoint, GuardedPoint] = {}
        self._heartbeats: dict[str, HeartbeatMonitor] = {}  # by the device's name
        self._this_poll: FreshSince = {}
        self._previous_poll: FreshSince = {}

        self._add_guard_registers(input_points)
        self._add_heartbeats(settings, input_points)

    def _add_guard_registers(self, input_points: "list[BusPoint]") -> None:
        for point in input_points:
            guards = guard_registers_of(point)
            if guards:
                self._guarded[point] = GuardedPoint(point, guards)
                self.points += [guard.point for guard in guards]

    def _add_heartbeats(self, settings: "Settings", input_points: "list[BusPoint]") -> None:
        for device in settings["device"] or ():
            source = device["heartbeat"]
            name = device_name(device["bus"], device["id"])
            guarded = [point for point in input_points if point.device_name == name]
            if source and guarded:
                longest_gap = _longest_gap_seconds(settings, source["bus"])
                heartbeat = HeartbeatMonitor(source, guarded, longest_gap)
                self._heartbeats[name] = heartbeat
                self.points.append(heartbeat.point)

    def start_poll(self, fresh_since: "FreshSince") -> None:
        """Take the times that `vouch` judges by. Call it once for every poll."""
        self._previous_poll = self._this_poll or fresh_since
        self._this_poll = fresh_since

    def vouch(self, point: "BusPoint") -> tuple[bytes, int]:
        """Return the registers to use for an input, and their power of ten. Raises a Doubt."""
        heartbeat = self._heartbeats.get(point.device_name)
        if heartbeat:
            heartbeat.check(point, self._this_poll)

        guarded = self._guarded.get(point)
        if guarded is None:
            return point.registers, 0

        if self._buses[point.bus]["mode"] == "poll":
            # A guard that is polled before its input can vouch only for the previous poll's.
            earliest = self._previous_poll[point.bus]
        else:
            earliest = self._this_poll[point.bus]
        return guarded.vouch(self._this_poll, earliest)


def _longest_gap_seconds(settings: "Settings", bus_name: str) -> float:
    """Return how long a point on a sound bus may go unheard."""
    bus = settings["bus"][bus_name]
    if bus["mode"] == "listen":
        return bus["max_age_seconds"]
    return LATE_POLL_PERIODS * settings["station"]["poll_seconds"]

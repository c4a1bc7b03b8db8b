"""The state of each device, in words for the log and for `status`.

A device has one state, which is the first of these that applies: another master is on its line;
one of its points was not heard; one of its readings was not used; or it is ok.
"""

import logging

from pumpedge.bus.errors import SECOND_MASTER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pumpedge.bus.readings.points import BusPoint, FreshSince
    from pumpedge.bus.readings.table import PointTable

log = logging.getLogger(__name__)


class DeviceHealth:
    """`states` has the words for each device, by its name. They are shown, and never parsed.

    `explain_unheard` says why a point has not been heard since a monotonic time.
    """

    def __init__(
        self, table: "PointTable", explain_unheard: "Callable[[BusPoint, float], str]"
    ) -> None:
        self._table = table
        self._explain_unheard = explain_unheard

        self._names: list[str] = []
        for point in sorted(table.points, key=lambda point: (point.bus, point.device)):
            if point.device_name not in self._names:
                self._names.append(point.device_name)

        self.states = dict.fromkeys(self._names, "not read yet")

    def update(self, fresh_since: "FreshSince", contended_buses: list[str]) -> None:
        """Judge each device after a poll, and log each change of state."""
        troubles = self._find_troubles(fresh_since, contended_buses)

        states = {}
        for name in self._names:
            state = troubles.get(name, "ok")
            states[name] = state
            if state != self.states[name]:
                level = logging.WARNING if name in troubles else logging.INFO
                log.log(level, "device %s: %s", name, state)

        # The dict is replaced and never changed, since other threads may be reading it.
        self.states = states

    def _find_troubles(
        self, fresh_since: "FreshSince", contended_buses: list[str]
    ) -> dict[str, str]:
        """Return what is wrong with each device that is not ok."""
        troubles: dict[str, str] = {}
        doubts: dict[str, str] = {}

        for point in self._table.points:
            name = point.device_name
            if name in troubles:
                continue
            if point.bus in contended_buses:
                troubles[name] = SECOND_MASTER
            elif not point.is_fresh(fresh_since):
                troubles[name] = self._explain_unheard(point, fresh_since[point.bus])
            elif point in self._table.doubts:
                doubts[name] = str(self._table.doubts[point])

        for name, doubt in doubts.items():
            troubles.setdefault(name, doubt)
        return troubles

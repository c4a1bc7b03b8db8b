"""One poll's readings from all of a station's buses, whether polled or listened to.

A point on a polled bus counts only if this poll read it. A point on a listening bus counts until
it is `max_age_seconds` old.
"""

import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from pumpedge.bus.blocks import Block
from pumpedge.bus.health import DeviceHealth
from pumpedge.bus.linux_master import make_master
from pumpedge.bus.polling.poller import Poller
from pumpedge.bus.readings.points import BusPoint
from pumpedge.bus.readings.table import PointTable
from pumpedge.core.flags import HEARTBEAT_STOPPED
from pumpedge.core.inputs import list_inputs
from pumpedge.messages.records import Measurement
from pumpedge.station.settings import Settings

if TYPE_CHECKING:
    from pumpedge.bus.listening.listener import Listener

LONGEST_SETTLING_SECONDS = 10


def wiring_of(settings: Settings) -> object:
    """Return all that a reader is made from, to be compared when the settings are reloaded."""
    return {
        "inputs": [
            (station_input.name, station_input.source) for station_input in list_inputs(settings)
        ],
        "buses": settings["bus"],
        "devices": settings["device"],
        "poll_seconds": settings["station"]["poll_seconds"],
    }


class BusReader:
    """Reads every input of a station. Its listeners start at once, so it must be closed."""

    def __init__(self, settings: Settings) -> None:
        self._buses = settings["bus"]
        self._table = PointTable(settings)
        self._lock = threading.Lock()  # It guards the points, which listeners' threads write to.
        self._health = DeviceHealth(self._table, self._explain_unheard)
        self._poller = Poller(
            settings, self._table.points, time.monotonic, make_master, self._store_reply
        )
        self._listeners = self._start_listeners(settings)

        self._is_settling = bool(self._listeners)
        self._settling_seconds = 0.0  # after the listeners are in step with their lines
        if self._listeners:
            longest_age = max(self._buses[bus]["max_age_seconds"] for bus in self._listeners)
            self._settling_seconds = min(longest_age, LONGEST_SETTLING_SECONDS)

    def _start_listeners(self, settings: Settings) -> "dict[str, Listener]":
        points = self._table.points
        names = {point.bus for point in points if self._buses[point.bus]["mode"] == "listen"}
        if not names:
            return {}

        from pumpedge.bus.listening.listener import Listener

        return {name: Listener(settings, name, points, self._lock) for name in names}

    @property
    def flags(self) -> int:
        """The flags that the last readings raised, as a mask for the core."""
        return self._table.flags

    @property
    def health(self) -> dict[str, str]:
        """Each device's state in words, by its name. Any thread may read it."""
        return self._health.states

    @property
    def is_settling(self) -> bool:
        """Whether a new listener still needs time to hear everything, which is no fault."""
        return self._is_settling

    def carry_on(self, settings: Settings, last_record: Measurement | None) -> None:
        """Judge replies by these settings, and by the stages in the station's last record."""
        with self._lock:
            self._table.carry_on(settings, last_record)

    def open(self) -> float:
        """Open the polled lines. Return the monotonic time from which they can be read."""
        return self._poller.open()

    def close(self) -> None:
        self._poller.close()
        for listener in self._listeners.values():
            listener.close()

    def read(self, deadline: float, keep_going: Callable[[], bool]) -> list[float | None]:
        """Poll, and return the readings in the core's order, with None for each unknown one.

        `deadline` is the monotonic time of the next poll. `keep_going` is asked before each
        request.
        """
        fresh_since = self._poller.poll(deadline, keep_going)

        now = time.monotonic()
        for bus, listener in self._listeners.items():
            listener.restart_if_dead()
            fresh_since[bus] = now - self._buses[bus]["max_age_seconds"]

        with self._lock:
            readings = self._table.readings(fresh_since)
            if self._has_settled(now):
                self._is_settling = False
                self._health.update(fresh_since, self._poller.contended_buses())
        return readings

    def _store_reply(self, block: Block, data: bytes) -> None:
        with self._lock:
            block.store(data, time.monotonic())

    def _has_settled(self, now: float) -> bool:
        """Return whether the listeners have heard all that discharge needs, or all they will."""
        listeners = self._listeners.values()
        if not self._is_settling or any(listener.failure for listener in listeners):
            return True
        if all(now > listener.in_step_at + self._settling_seconds for listener in listeners):
            return True
        if any(listener.may_hold_commands(now) for listener in listeners):
            return False

        for point in self._table.points:
            if point.is_essential and point.bus in self._listeners and not point.was_heard:
                return False

        # A heartbeat proves nothing until it has been heard to change.
        return not self._table.flags & HEARTBEAT_STOPPED

    def _explain_unheard(self, point: BusPoint, since: float) -> str:
        listener = self._listeners.get(point.bus)
        if listener:
            return listener.explain_unheard(point, since, called=point.name)
        return self._poller.explain_unread(point)

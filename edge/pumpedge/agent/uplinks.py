"""The uplinks that a station file asks for. One that is off is never imported.

A reload replaces only those whose settings have changed, so the others keep their connections.
"""

import time
from collections.abc import Callable

from pumpedge.journal.journal import Journal
from pumpedge.messages.status import Status
from pumpedge.mqtt.access import BrokerAccess
from pumpedge.mqtt.client import ReconnectingClient
from pumpedge.station.settings import Settings
from pumpedge.uplinks.json_topics.uplink import JsonUplink
from pumpedge.uplinks.thread import Uplink, UplinkThread

# It gives the `status` message, perhaps in answer to a ping.
StatusMaker = Callable[[str | None], Status]


def _ingredients_by_uplink(settings: Settings) -> dict[str, object]:
    """Return each uplink's own table, with all else that it is made from."""
    units = []
    for unit in settings["unit"]:
        speed_uom = unit["speed"]["uom"] if unit["speed"] else None
        units.append((unit["id"], speed_uom))

    periods = (settings["station"]["poll_seconds"], settings["record"]["max_interval_seconds"])
    return {
        "mqtt": settings["mqtt"],
        "sparkplug": (settings["sparkplug"], units, settings["mqtt"]),
        "modbus_server": (settings["modbus_server"], units, periods),
    }


class Uplinks:
    """`running` has each uplink's thread, by its name. `json` is the uplink that is always on."""

    json: JsonUplink

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.running: dict[str, UplinkThread] = {}
        self._ingredients: dict[str, object] = {}
        self._retired: dict[str, UplinkThread] = {}  # off, and perhaps still saying goodbye

    def configure(
        self, settings: Settings, access: dict[str, BrokerAccess], make_status: StatusMaker
    ) -> None:
        """Start, stop or replace the uplinks whose settings have changed."""
        running = dict(self.running)  # Other threads read the old one meanwhile.

        for name, ingredients in _ingredients_by_uplink(settings).items():
            # A certificate or a password can change while the name of its file stays.
            has_secrets = name in access and (access[name].tls or access[name].password)
            if self._ingredients.get(name) == ingredients and not has_secrets:
                continue
            self._ingredients[name] = ingredients

            if name in running:
                self._retired[name] = running.pop(name)
                self._retired[name].uplink.stop()

            uplink = self._make(name, settings, access, make_status)
            if uplink:
                predecessor = self._retired.pop(name, None)
                running[name] = UplinkThread(uplink, predecessor)

        self.running = running
        self._introduce_neighbours()

    def _make(
        self,
        name: str,
        settings: Settings,
        access: dict[str, BrokerAccess],
        make_status: StatusMaker,
    ) -> Uplink | None:
        """Return a new uplink, or None if the settings have it off."""
        if name == "mqtt":
            self.json = JsonUplink(settings, access[name], self._journal, make_status)
            return self.json

        if name == "sparkplug" and settings["sparkplug"]:
            from pumpedge.uplinks.sparkplug.uplink import SparkplugUplink

            return SparkplugUplink(settings["sparkplug"], settings, access[name], self._journal)

        if name == "modbus_server" and settings["modbus_server"]:
            from pumpedge.uplinks.modbus.server import ModbusServer

            return ModbusServer(settings["modbus_server"], settings, self._journal)

        return None

    def _introduce_neighbours(self) -> None:
        """Tell the two MQTT uplinks of each other.

        They may share one narrow link, on which each must wait behind the other.
        """
        thread = self.running.get("sparkplug")
        sparkplug = thread.uplink if thread else None
        if isinstance(sparkplug, ReconnectingClient):
            self.json.estimator.neighbour = sparkplug.estimator
            sparkplug.estimator.neighbour = self.json.estimator
        else:
            self.json.estimator.neighbour = None

    def wake(self) -> None:
        """Tell every uplink that there is a new record, or a change of health."""
        for thread in self.running.values():
            thread.uplink.wake()

    def restart_dead_threads(self) -> None:
        for thread in self.running.values():
            thread.watch()

    def stop(self, seconds: float) -> None:
        """Stop every uplink, and wait up to `seconds` for all their goodbyes."""
        for thread in self.running.values():
            thread.uplink.stop()

        deadline = time.monotonic() + seconds
        for thread in [*self.running.values(), *self._retired.values()]:
            thread.finish(max(0.0, deadline - time.monotonic()))

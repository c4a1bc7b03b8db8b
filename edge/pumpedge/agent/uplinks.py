"""The uplinks that a station file asks for. One that is off is never imported."""

import time
from collections.abc import Callable

from pumpedge.core.hints import Table
from pumpedge.errors import UserError
from pumpedge.journal import Journal
from pumpedge.station import StationFile
from pumpedge.station.schema import BadSetting
from pumpedge.uplinks.access import Access
from pumpedge.uplinks.mqtt import MqttUplink
from pumpedge.uplinks.uplink import Uplink


def access_for(file: StationFile) -> dict[str, Access]:
    """For each uplink that uses a broker. It reads their passwords and certificates."""
    settings, found, place = file.settings, {}, ""
    try:
        found["mqtt"] = Access(settings["mqtt"], file.folder)
        if settings["sparkplug"]:
            own, place = settings["sparkplug"]["mqtt"], "sparkplug."
            found["sparkplug"] = Access(own, file.folder) if own else found["mqtt"]
    except BadSetting as error:
        raise UserError(f"{file.path}: {place}{error}") from None
    return found


class Uplinks:
    mqtt: MqttUplink

    def __init__(self, journal: Journal, status: Callable[[], Table]) -> None:
        self._journal = journal
        self._status = status
        self.running: dict[str, Uplink] = {}
        self._made_from: dict[str, object] = {}
        self._retired: dict[str, Uplink] = {}  # switched off, and perhaps still saying goodbye

    def configure(self, settings: Table, access: dict[str, Access]) -> None:
        """Start, stop or replace those whose settings have changed."""
        wanted = {name: settings[name] for name in ("mqtt", "sparkplug", "modbus_server")}
        units = [(unit["id"], (unit["speed"] or {}).get("uom")) for unit in settings["unit"]]
        timing = settings["station"]["poll_seconds"], settings["record"]["max_interval_seconds"]
        more = {
            "mqtt": None,
            "sparkplug": (units, settings["mqtt"]),
            "modbus_server": (units, timing),
        }
        running = dict(self.running)  # Other threads read the old one meanwhile.
        for name, table in wanted.items():
            # A certificate or a password can change while the name of its file stays.
            has_secrets = name in access and (access[name].tls or access[name].password)
            if self._made_from.get(name) == (table, more[name]) and not has_secrets:
                continue
            self._made_from[name] = table, more[name]
            if name in running:
                self._retired[name] = running.pop(name)
                self._retired[name].stop()
            if table:
                running[name] = self._make(name, settings, access)
                running[name].start(after=self._retired.pop(name, None))
        self.running = running

    def _make(self, name: str, settings: Table, access: dict[str, Access]) -> Uplink:
        if name == "sparkplug":
            from pumpedge.uplinks.sparkplug.node import SparkplugUplink

            return SparkplugUplink(settings, access[name], self._journal)
        if name == "modbus_server":
            from pumpedge.uplinks.modbus_server import ModbusServer

            return ModbusServer(settings, self._journal)
        self.mqtt = MqttUplink(settings, access[name], self._journal, self._status)
        return self.mqtt

    def wake(self) -> None:
        for uplink in self.running.values():
            uplink.wake()

    def watch(self) -> None:
        for uplink in self.running.values():
            uplink.watch()

    def stop(self, seconds: float) -> None:
        for uplink in self.running.values():
            uplink.stop()
        deadline = time.monotonic() + seconds
        for uplink in [*self.running.values(), *self._retired.values()]:
            uplink.finish(max(0.0, deadline - time.monotonic()))

"""The rules and defaults of the [bus.NAME] tables."""

import os

from pumpedge.station.schema import BadSetting, Place, suggestion
from pumpedge.station.settings import Bus


def complete_buses(buses: dict[str, Bus]) -> None:
    """Fill in each bus's `framing` and `stop_bits`, and check that no two share a port."""
    bus_on_port: dict[str, str] = {}
    for name, bus in buses.items():
        place = ("bus", name)
        _complete_bus(bus, place)
        if not bus["port"]:
            continue

        port = os.path.realpath(bus["port"])
        if port in bus_on_port:
            cause = f"is also the port of [bus.{bus_on_port[port]}]; make them one"
            raise BadSetting(cause, *place, "port")
        bus_on_port[port] = name


def _complete_bus(bus: Bus, place: Place) -> None:
    is_serial = bus["port"] is not None
    is_network = bus["host"] is not None
    is_listening = bus["mode"] == "listen"
    if is_serial == is_network:
        raise BadSetting("needs either port (a serial line) or host (a network)", *place)

    if not bus["framing"]:
        bus["framing"] = "rtu" if is_serial else "tcp"
    if not bus["stop_bits"]:
        # Modbus over serial line 1.02, section 2.5.1: a second stop bit stands in for parity.
        bus["stop_bits"] = 2 if bus["parity"] == "N" else 1

    if is_serial and bus["framing"] == "tcp":
        raise BadSetting('a serial line carries "rtu" or "ascii"', *place, "framing")
    if bus["data_bits"] == 7 and bus["framing"] != "ascii":
        raise BadSetting('7 bits can only carry framing = "ascii"', *place, "data_bits")
    if is_listening and bus["framing"] == "tcp":
        cause = 'Modbus TCP cannot be overheard; poll it, or for a serial server set "rtu"'
        raise BadSetting(cause, *place, "framing")
    if is_serial and bus["connect_delay_seconds"]:
        raise BadSetting("is for a network bus", *place, "connect_delay_seconds")
    if (is_serial or is_listening) and not bus["keep_connection"]:
        raise BadSetting("is for a network bus that is polled", *place, "keep_connection")


def resolve_bus_name(name: str | None, buses: dict[str, Bus], place: Place) -> str:
    """Return the bus that the table at `place` is on. It may name none if there is only one."""
    if name is None:
        if len(buses) > 1:
            raise BadSetting("is required when there are several buses", *place, "bus")
        return next(iter(buses))

    if name not in buses:
        raise BadSetting(f"there is no [bus.{name}]; {suggestion(name, buses)}", *place, "bus")
    return name

"""The rules and defaults of the [[device]] tables. Each must describe a device that is read."""

from pumpedge.station.buses import resolve_bus_name
from pumpedge.station.register_tables import complete_registers, inherit_device
from pumpedge.station.schema import BadSetting
from pumpedge.station.settings import Settings, Source

_BusAndDevice = tuple[str, int]


def complete_devices(settings: Settings, sources: list[Source]) -> None:
    """Fill in each device's bus and heartbeat. `sources` are the tables of all the inputs."""
    buses = settings["bus"]
    devices = settings["device"] or []
    in_use = _devices_read_for(sources)
    described = set()

    for index, device in enumerate(devices):
        device["bus"] = resolve_bus_name(device["bus"], buses, ("device", index))
        this_device = (device["bus"], device["id"])
        if this_device in described:
            raise BadSetting(f"device {device['id']} is described twice", "device", index, "id")
        described.add(this_device)

        if heartbeat := device["heartbeat"]:
            place = ("device", index, "heartbeat")
            inherit_device(heartbeat, device["bus"], device["id"], place)
            if heartbeat["invalid"] is None:
                heartbeat["invalid"] = []  # A counter passes through every code.
            complete_registers(heartbeat, buses, place)

            # A device's own heartbeat is no reason to read it, but another device's is.
            heartbeat_device = (heartbeat["bus"], heartbeat["device"])
            if heartbeat_device != this_device:
                in_use.add(heartbeat_device)

    for index, device in enumerate(devices):
        if (device["bus"], device["id"]) not in in_use:
            raise BadSetting(f"no input is on device {device['id']}", "device", index, "id")


def _devices_read_for(sources: list[Source]) -> set[_BusAndDevice]:
    devices = set()
    for source in sources:
        for registers in (source, source["valid"], source["scale_from"]):
            if registers:
                devices.add((registers["bus"], registers["device"]))
    return devices

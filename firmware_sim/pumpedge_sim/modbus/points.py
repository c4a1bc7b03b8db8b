"""The points of a station: every number that one of its devices holds for the gateway to read."""

from enum import Enum, auto
from typing import NamedTuple

from pumpedge.bus.blocks import FUNCTIONS
from pumpedge.core.inputs import Input, list_inputs
from pumpedge.core.registers import REGISTER_TYPES
from pumpedge.station.settings import Registers, Settings


class PointRole(Enum):
    READING = auto()  # It holds an input's reading.
    VALID = auto()  # It says whether an input's reading can be used.
    SCALE = auto()  # It holds the power of ten that an input's reading is multiplied by.
    HEARTBEAT = auto()  # It keeps changing while the device's program runs.


class DeviceAddress(NamedTuple):
    bus: str
    device: int


class DevicePoint(NamedTuple):
    name: str  # by which a fault aims at it
    role: PointRole
    registers: Registers
    input: Input | None  # that it holds or vouches for; a heartbeat has none

    @property
    def device_address(self) -> DeviceAddress:
        return DeviceAddress(self.registers["bus"], self.registers["device"])

    @property
    def function(self) -> int:
        """The code of the Modbus function that reads the point."""
        return FUNCTIONS[self.registers["table"]]

    @property
    def address(self) -> int:
        return self.registers["address"]

    @property
    def register_count(self) -> int:
        return REGISTER_TYPES[self.registers["type"]].count


def list_points(settings: Settings) -> list[DevicePoint]:
    """Return the inputs' readings, then the registers that vouch for them, then the heartbeats."""
    readings = []
    guards = []
    for station_input in list_inputs(settings):
        source = station_input.source
        if source is None:
            continue

        name = station_input.name
        readings.append(DevicePoint(name, PointRole.READING, source, station_input))
        if valid := source["valid"]:
            guards.append(DevicePoint(f"{name}.valid", PointRole.VALID, valid, station_input))
        if scale := source["scale_from"]:
            guards.append(DevicePoint(f"{name}.scale_from", PointRole.SCALE, scale, station_input))

    heartbeats = []
    for device in settings["device"] or ():
        if heartbeat := device["heartbeat"]:
            heartbeats.append(DevicePoint("heartbeat", PointRole.HEARTBEAT, heartbeat, None))

    return readings + guards + heartbeats

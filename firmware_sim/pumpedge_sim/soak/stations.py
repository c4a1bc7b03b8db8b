"""The soak's station files: S5A with every guard, on each of three kinds of bus."""

from enum import Enum

from pumpedge.core.inputs import HEADWATER, SPEED, TAILWATER, input_name
from pumpedge.station.files import read_document, shipped_path
from pumpedge.station.settings import Document
from pumpedge_sim.loopback import HOST

HEADWATER_DEVICE = 1
TAILWATER_DEVICE = 2
SPEED_DEVICES = (11, 12)  # Each has a heartbeat.
UNITS_PER_DEVICE = 3

JUMP_GUARDED_STAGE = input_name(HEADWATER)  # It is also watched for sticking.
CURRENT_LOOP_STAGE = input_name(TAILWATER)
PLAIN_SPEED = input_name(SPEED, "2")
GUARDED_UNIT = "6"  # Its speed has `valid` and `scale_from`.
GUARDED_SPEED = input_name(SPEED, GUARDED_UNIT)


class BusKind(Enum):
    POLLING = "polling"
    LISTENING = "listening"
    NETWORK = "network"


def soak_document(station_id: str, bus_kind: BusKind) -> Document:
    document = read_document(shipped_path("S5A"))
    document["station"] |= {"id": station_id, "poll_seconds": 0.5, "time_zone": "UTC"}
    document["record"]["max_interval_seconds"] = 0
    document["mqtt"]["timeout_seconds"] = 1

    _set_bus(document, bus_kind)
    _guard_stages(document)
    _guard_speeds(document)
    return document


def _set_bus(document: Document, bus_kind: BusKind) -> None:
    if bus_kind is BusKind.NETWORK:
        document["bus"]["main"] = {"host": HOST}

    bus = document["bus"]["main"]
    bus["timeout_seconds"] = 0.25
    if bus_kind is BusKind.LISTENING:
        bus |= {"mode": "listen", "max_age_seconds": 1.5}


def _guard_stages(document: Document) -> None:
    document["headwater"] |= {"hold_seconds": 1, "stuck_seconds": 1.5}
    document["tailwater"] = {
        "device": TAILWATER_DEVICE,
        "address": 0,
        "type": "int16",
        "loop": {"counts": [0, 27648], "span": [5.0, 25.0]},
        "range": [0, 24.0],
    }


def _guard_speeds(document: Document) -> None:
    """Put the speeds on two devices that are read a register at a time, so replies look alike."""
    for index, unit in enumerate(document["unit"]):
        device_index, place = divmod(index, UNITS_PER_DEVICE)
        unit["speed"] = {"device": SPEED_DEVICES[device_index], "address": place + 1}
        if unit["id"] == GUARDED_UNIT:
            unit["speed"]["valid"] = {"address": 4, "values": [0]}
            unit["speed"]["scale_from"] = {"address": 5, "type": "int16"}

    document["device"] = [
        {"id": device, "max_registers": 1, "heartbeat": {"address": 0, "seconds": 1.2}}
        for device in SPEED_DEVICES
    ]

"""The soak's station files: S5A with every guard and two idle units, on three kinds of bus."""

from enum import Enum

from pumpedge.core.inputs import HEADWATER, METER, RUNNING, SPEED, TAILWATER, input_name
from pumpedge.station.files import read_document, shipped_path
from pumpedge.station.settings import Document
from pumpedge_sim.loopback import HOST

STAGES_DEVICE = 1  # One reply has both stages and the first unit's speed. It has no heartbeat.
CONTACTS_DEVICE = 2
IDLE_CONTROLLER_DEVICE = 13
SPEED_DEVICES = (11, 12)  # Each has a heartbeat.
UNITS_PER_DEVICE = 3

JUMP_GUARDED_STAGE = input_name(HEADWATER)  # It is also watched for sticking.
CURRENT_LOOP_STAGE = input_name(TAILWATER)
PLAIN_SPEED = input_name(SPEED, "2")
GUARDED_UNIT = "6"  # Its speed has `valid` and `scale_from`.
GUARDED_SPEED = input_name(SPEED, GUARDED_UNIT)

IDLE_UNIT = "7"  # It has a signed speed, a run contact and a meter.
IDLE_SPEED = input_name(SPEED, IDLE_UNIT)
IDLE_CONTACT = input_name(RUNNING, IDLE_UNIT)
IDLE_METER = input_name(METER, IDLE_UNIT)
CONSTANT_SPEED_UNIT = "8"  # It is idle too, and has only a run contact.
LONE_CONTACT = input_name(SPEED, CONSTANT_SPEED_UNIT)
CONSTANT_RPM = 1800  # at which a status word could pass for its speed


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
    _add_idle_units(document)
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
        "device": STAGES_DEVICE,
        "address": 2,
        "type": "int16",
        "loop": {"counts": [0, 27648], "span": [5.0, 25.0]},
        "range": [0, 24.0],
    }


def _guard_speeds(document: Document) -> None:
    """Put most speeds on two devices that are read a register at a time, so replies look alike."""
    for index, unit in enumerate(document["unit"]):
        device_index, place = divmod(index, UNITS_PER_DEVICE)
        unit["speed"] = {"device": SPEED_DEVICES[device_index], "address": place + 1}
        if unit["id"] == GUARDED_UNIT:
            unit["speed"]["valid"] = {"address": 4, "values": [0]}
            unit["speed"]["scale_from"] = {"address": 5, "type": "int16"}
    document["unit"][0]["speed"] = {"device": STAGES_DEVICE, "address": 3}

    document["device"] = [
        {"id": device, "max_registers": 1, "heartbeat": {"address": 0, "seconds": 1.2}}
        for device in SPEED_DEVICES
    ]


def _add_idle_units(document: Document) -> None:
    speed = {"device": IDLE_CONTROLLER_DEVICE, "address": 0, "type": "int16", "range": [-900, 900]}
    idle_unit = {
        "id": IDLE_UNIT,
        "no_flow_speed": 350,
        "speed": speed,
        "running": {"device": CONTACTS_DEVICE, "address": 0},
        "meter": {"device": CONTACTS_DEVICE, "address": 1},
    }
    constant_speed_unit = {
        "id": CONSTANT_SPEED_UNIT,
        "running": {"device": CONTACTS_DEVICE, "address": 2},
    }
    document["unit"] += [idle_unit, constant_speed_unit]

    (rating,) = document["rating"]
    rating["units"].append(IDLE_UNIT)
    document["rating"].append(
        rating | {"units": [CONSTANT_SPEED_UNIT], "design_speed": CONSTANT_RPM}
    )

"""The station that is measured, S5A: its file, its plant, and its records."""

import math
from collections.abc import Iterator

from pumpedge.core import Station
from pumpedge.core.inputs import SPEED, input_name
from pumpedge.messages.encoding import to_json
from pumpedge.station.files import load, read_document, shipped_path
from pumpedge.station.settings import STAGES, Document
from pumpedge.text.times import format_time
from pumpedge_sim.plant.values import PlantValues
from pumpedge_sim.rig import Rig

MINUTES_A_YEAR = 525_600
UNITS = 6


def pumping(seconds: float) -> PlantValues:
    """Six units running, with stages that drift as a canal's do."""
    values = {
        "headwater": 9.5 + math.sin(seconds / 9000),
        "tailwater": 15.2 + math.sin(seconds / 13000),
    }
    for number in range(1, UNITS + 1):
        values[input_name(SPEED, str(number))] = 700 + round(math.sin(seconds / 7 + number))
    return {**values}


def station_document(*, one_device: bool, every_poll: bool = True, tcp: bool = False) -> Document:
    """S5A: as shipped, on eight devices, or with its eight values in one device's registers."""
    document = read_document(shipped_path("S5A"))
    if every_poll:
        document["record"]["max_interval_seconds"] = 0
    if tcp:
        document["bus"]["main"] = {"host": "127.0.0.1"}
    if one_device:
        for address, stage in enumerate(STAGES):
            document[stage].update(device=1, address=address, type="int16", scale=0.01)
        for address, unit in enumerate(document["unit"], len(STAGES)):
            unit["speed"] = {"device": 1, "address": address}
    return document


def polls_so_far(rig: Rig) -> int:
    """Each poll reads the holding registers of device 1 once, with function 3."""
    return rig.devices.requests[1, 3]


def payloads(count: int, step_seconds: int = 60, start: float = 1.75e9) -> Iterator[str]:
    """S5A's records, as the agent writes them."""
    station = Station(load("S5A").settings, max_gap=step_seconds)
    for seq in range(1, count + 1):
        values = pumping(step_seconds * seq)
        time = start + step_seconds * seq
        station.step([values[name] for name in station.inputs], step_seconds, time)
        identity = {
            "v": 1,
            "station": "S5A",
            "stream": "0badcafe",
            "seq": seq,
            "time": format_time(time),
        }
        yield to_json({**identity, **station.record()})

"""A station file, adapted so that there is something to see within a minute."""

from pathlib import Path
from typing import NamedTuple

from pumpedge.station.files import load, read_document
from pumpedge.station.settings import Document, Settings
from pumpedge_sim.plant.choice import choose_plant
from pumpedge_sim.plant.replay import Replay
from pumpedge_sim.plant.values import Plant
from pumpedge_sim.rig import DEMO_PREFIX

FASTEST_REPLAY = 120  # times the real speed, to fit a force main's log into the demo
SHORTEST_TIMER_SECONDS = 0.1

SHORTEST_POLL_SECONDS = 0.1
LONGEST_POLL_SECONDS = 1
PLANT_SECONDS_PER_POLL = 20  # A quick plant is polled more often, within those limits.


class BrokerTerms(NamedTuple):
    """How the agents and the collector speak to the demo's broker."""

    protocol: str
    timeout_seconds: float


USERS_BROKER = BrokerTerms(protocol="auto", timeout_seconds=4)
EMBEDDED_BROKER = BrokerTerms(protocol="3.1.1", timeout_seconds=1.5)


class DemoStation(NamedTuple):
    document: Document
    plant: Plant
    description: str  # of the plant, for the user
    speed: float  # of the plant's time

    @property
    def id(self) -> str:
        return str(self.document["station"]["id"])


def prepare_station(
    station: str | Path,
    terms: BrokerTerms,
    *,
    seconds: float,
    storm: bool,
    replay: Path | None,
    speed: float | None,
) -> DemoStation:
    """Return a station as a demo of this many seconds runs it."""
    file = load(station)
    chosen = choose_plant(file, storm=storm, replay=replay)
    description = chosen.description
    document = read_document(file.path)

    if isinstance(chosen.plant, Replay) and file.settings["force_main"]:
        speed_that_fits = min(max(chosen.plant.seconds / seconds, 1), FASTEST_REPLAY)
        speed = speed or speed_that_fits
        description += f", and the alarms' timers, at {speed:.0f} times the speed"
        _shorten_timers(document, file.settings, speed)
    speed = speed or 1.0

    document["station"]["poll_seconds"] = _poll_seconds(file.settings, speed)
    document["record"] = {"max_interval_seconds": 0}
    document["mqtt"] = {
        "prefix": DEMO_PREFIX,
        "timeout_seconds": terms.timeout_seconds,
        "protocol": terms.protocol,
    }
    document.pop("sparkplug", None)
    document.pop("modbus_server", None)
    return DemoStation(document, chosen.plant, description, speed)


def _poll_seconds(settings: Settings, speed: float) -> float:
    for_the_plant = max(PLANT_SECONDS_PER_POLL / speed, SHORTEST_POLL_SECONDS)
    return min(settings["station"]["poll_seconds"], LONGEST_POLL_SECONDS, for_the_plant)


def _shorten_timers(document: Document, settings: Settings, speed: float) -> None:
    """Make the alarms of the force main and of its meter keep pace with a quicker plant."""
    tables = {"force_main": settings["force_main"], "meter": settings["meter"]}
    for name, table in tables.items():
        if table is None:
            continue
        for key, value in table.items():
            if key.endswith("_seconds") and isinstance(value, int | float):
                document[name][key] = max(value / speed, SHORTEST_TIMER_SECONDS)

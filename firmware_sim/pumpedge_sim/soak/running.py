"""The course of a soak: start a whole system, inflict the faults, await delivery, and audit it."""

import contextlib
import itertools
import logging
import random
import tempfile
import threading
import time
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

from pumpedge.text.addresses import Address
from pumpedge_sim.faults import FaultKind
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import Mosquitto, Process, collector
from pumpedge_sim.rig import Rig
from pumpedge_sim.soak import judge
from pumpedge_sim.soak.audit import Audit, SoakResult, archived_payloads, count_crashes
from pumpedge_sim.soak.judge import TimeSpan
from pumpedge_sim.soak.past import write_past
from pumpedge_sim.soak.plan import RECOVERY_SECONDS, Episode, plan_episodes
from pumpedge_sim.soak.soaked_station import SoakedStation
from pumpedge_sim.soak.stations import BusKind, soak_document
from pumpedge_sim.subscriber import RecordIdentity
from pumpedge_tools.centre.clock.samples import timed_stations
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.store.opening import open_archive

log = logging.getLogger(__name__)

# The default number of stations follows the number of faults.
FAULTS_PER_STATION = 200
FEWEST_STATIONS = 3
MOST_STATIONS = 9

CENTRE_KILL_SECONDS = (8, 20)  # the least and the most, between kills of the broker or collector
MAX_CENTRE_DOWN_SECONDS = 1
TIMEOUT_SECONDS = 90  # for the gateways to answer the collector, or to deliver their records

_BUS_KINDS = list(BusKind)  # The stations take these in turn.


def run_soak(
    *,
    kills: int,
    faults: int,
    seed: int,
    stations: int | None = None,
    only: Collection[FaultKind] = (),
) -> SoakResult:
    """Run a soak with this many kills of an agent and other faults, of the kinds in `only`."""
    count = stations or min(max(faults // FAULTS_PER_STATION, FEWEST_STATIONS), MOST_STATIONS)
    chance = random.Random(seed)
    plans = plan_soak(count, faults, kills, chance, only)
    result = SoakResult()

    with contextlib.ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pumpedge-soak-")))
        archive = folder / "archive.db"
        broker = Mosquitto(folder)
        centre = collector(folder, broker.address, archive)
        for server in (broker, centre):
            cleanup.callback(server.stop)
            server.start()
        database = open_archive(str(archive), writable=False)
        cleanup.callback(database.close)

        soaked = []
        for index in range(count):
            soaked.append(_start_station(cleanup, folder, broker.address, index, seed))
        wait_for(
            lambda: len(timed_stations(database)) == count,
            "every gateway's answer",
            TIMEOUT_SECONDS,
        )
        _await_delivery(database, soaked)

        start = time.time() + RECOVERY_SECONDS  # The agents' first start is excused as a kill is.
        result.centre_kills = _inflict(soaked, plans, [broker, centre], chance)
        whole = TimeSpan(start, time.time())
        _stop_when_delivered(database, soaked)

        result.crashes += count_crashes(centre)
        audit = Audit(archive, database, whole, result)
        for station in soaked:
            audit.add_station(station)
    return result


def plan_soak(
    stations: int, faults: int, kills: int, chance: random.Random, only: Collection[FaultKind] = ()
) -> list[list[Episode]]:
    """Return each station's plan. The faults and the kills are dealt out to them in turn."""
    plans = []
    for index in range(stations):
        its_faults = len(range(index, faults, stations))
        its_kills = len(range(index, kills, stations))
        plans.append(plan_episodes(_bus_kind_of(index), its_faults, its_kills, chance, only))
    return plans


def _bus_kind_of(index: int) -> BusKind:
    return _BUS_KINDS[index % len(_BUS_KINDS)]


def _start_station(
    cleanup: contextlib.ExitStack, folder: Path, broker: Address, index: int, seed: int
) -> SoakedStation:
    bus_kind = _bus_kind_of(index)
    number_of_its_kind = index // len(_BUS_KINDS) + 1
    station_id = f"{bus_kind.value}{number_of_its_kind}"
    rig_folder = folder / station_id
    rig_folder.mkdir()

    document = soak_document(station_id, bus_kind)
    rig = Rig(document, rig_folder, judge.plant, broker, seed=seed + index)
    cleanup.callback(rig.close)
    write_past(rig, random.Random(f"{seed} {index}"))

    station = SoakedStation(rig)
    rig.gateway.start()
    return station


def _inflict(
    stations: list[SoakedStation],
    plans: list[list[Episode]],
    centre_processes: list[Process],
    chance: random.Random,
) -> int:
    """Take each station through its plan, and meanwhile kill the centre's processes in turn.

    Returns how many such kills there were.
    """
    stop = threading.Event()
    victims = itertools.cycle(centre_processes)
    centre_kills = 0

    with ThreadPoolExecutor(len(stations)) as pool:
        runs = [
            pool.submit(station.go_through, plan, stop)
            for station, plan in zip(stations, plans, strict=True)
        ]
        try:
            while wait(runs, timeout=chance.uniform(*CENTRE_KILL_SECONDS)).not_done:
                victim = next(victims)
                victim.kill()
                time.sleep(chance.uniform(0, MAX_CENTRE_DOWN_SECONDS))
                victim.start()
                centre_kills += 1

                so_far = sum(len(station.history) for station in stations)
                log.info("%d faults and kills so far", so_far)
        finally:
            stop.set()

    for run in runs:
        run.result()  # This raises what its thread raised.
    return centre_kills


def _stop_when_delivered(database: Database, stations: list[SoakedStation]) -> None:
    _await_delivery(database, stations)
    for station in stations:
        station.rig.gateway.stop()
    _await_delivery(database, stations)  # An agent makes a last record as it stops.


def _await_delivery(database: Database, stations: list[SoakedStation]) -> None:
    """Wait for all that has been committed so far. The audit counts what is still missing."""

    def has_arrived(station_id: str, identities: set[RecordIdentity]) -> bool:
        return identities <= archived_payloads(database, station_id).keys()

    awaited = {station.rig.station_id: station.read_journal() for station in stations}
    with contextlib.suppress(TimeoutError):
        for station_id, identities in awaited.items():
            wait_for(partial(has_arrived, station_id, identities), seconds=TIMEOUT_SECONDS)

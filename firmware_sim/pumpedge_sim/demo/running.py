"""The course of the demo: start everything, cut one link and restore it, and count the records."""

import contextlib
import importlib
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from pumpedge.errors import UserError
from pumpedge.station.files import load, shipped_path
from pumpedge.text.addresses import Address
from pumpedge_sim.demo import district
from pumpedge_sim.demo.alarm_feed import AlarmFeed
from pumpedge_sim.demo.display import Display
from pumpedge_sim.demo.stations import (
    EMBEDDED_BROKER,
    USERS_BROKER,
    BrokerTerms,
    DemoStation,
    prepare_station,
)
from pumpedge_sim.faults import FaultKind
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import collector, embedded_broker
from pumpedge_sim.rig import DEMO_PREFIX, Rig
from pumpedge_sim.subscriber import Subscriber, identity_of
from pumpedge_tools.centre.store.opening import open_archive

DEFAULT_STATION = "S5A"  # for a replay that names none
FASTEST_STORM = 40  # times the real speed

# When the link is cut and restored, as shares of the running time.
CUT_SHARE = 0.35
RESTORE_SHARE = 0.65

START_TIMEOUT_SECONDS = 90
DELIVERY_TIMEOUT_SECONDS = 15
TICK_SECONDS = 0.1


class RecordCounts(NamedTuple):
    made: int
    lost: int

    @property
    def received(self) -> int:
        return self.made - self.lost


class _RunningStation(NamedTuple):
    prepared: DemoStation
    rig: Rig
    subscriber: Subscriber


class _LinkChange(NamedTuple):
    share: float  # of the running time, at which it is due
    apply: Callable[[FaultKind], None]
    announcement: str


def run_demo(
    station: str | Path | None,
    seconds: float,
    *,
    storm: bool = False,
    replay: Path | None = None,
    speed: float | None = None,
    paced: bool = False,
    broker: Address | None = None,
) -> RecordCounts:
    """Run the demo, showing it on standard output, and return what became of its records.

    With neither a `station` nor a `replay`, the district's stations go through one storm.
    With no `broker`, it starts one. Ctrl-C ends it early, and the records are still counted.
    """
    is_district = not (station or replay)
    files: list[str | Path] = [station or DEFAULT_STATION]
    if is_district:
        files = [shipped_path(name) for name in district.STATIONS]
        storm = True
        speed = speed or min(district.STORM_SECONDS / seconds, FASTEST_STORM)

    terms = USERS_BROKER if broker else EMBEDDED_BROKER
    stations = [
        prepare_station(file, terms, seconds=seconds, storm=storm, replay=replay, speed=speed)
        for file in files
    ]
    _import_what_children_need(needs_broker=broker is None)

    with contextlib.ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pumpedge-demo-")))
        broker = broker or _start_broker(cleanup, folder)

        archive = folder / "archive.db"
        centre_file = None
        if is_district:
            centre_file = district.write_centre_file(folder, load(files[0]).settings)
        page = _start_collector(cleanup, archive, broker, terms, centre_file)

        running = []
        for prepared in stations:
            running.append(_start_station(cleanup, prepared, folder, broker, paced))
        _release_water(running)
        route = "" if is_district else f"station/{quote(stations[0].id)}"
        print(f"Watch it on the page: http://{page}/{route}", flush=True)

        _show(running, archive, seconds)
        return _count_records(running)


def _import_what_children_need(needs_broker: bool) -> None:
    """Fail in this process, where the command line names the extra that is missing."""
    for module in ("flask", "apprise", "waitress"):
        importlib.import_module(module)
    if needs_broker:
        importlib.import_module("amqtt")


def _start_broker(cleanup: contextlib.ExitStack, folder: Path) -> Address:
    server = embedded_broker(folder)
    cleanup.callback(server.stop)
    server.start()
    return server.address


def _start_collector(
    cleanup: contextlib.ExitStack,
    archive: Path,
    broker: Address,
    terms: BrokerTerms,
    centre_file: Path | None,
) -> Address:
    """Start the control centre, and return the address of its page."""
    options = ["--prefix", DEMO_PREFIX, "--session-days", "0", "--protocol", terms.protocol]
    if centre_file:
        options += ["--centre", str(centre_file)]

    server = collector(archive.parent, broker, archive, *options)
    cleanup.callback(server.stop)
    server.start()
    return server.address


def _start_station(
    cleanup: contextlib.ExitStack, station: DemoStation, folder: Path, broker: Address, paced: bool
) -> _RunningStation:
    """Start a station's agent and a subscriber to it. Its water stands still, as at its start."""
    subscriber = Subscriber(broker, f"{DEMO_PREFIX}/{station.id}/#")
    subscriber.start()
    cleanup.callback(subscriber.stop)

    rig_folder = folder / station.id
    rig_folder.mkdir()
    rig = Rig(station.document, rig_folder, station.plant, broker, speed=station.speed, paced=paced)
    cleanup.callback(rig.close)
    rig.devices.plant = lambda _: station.plant(0)
    rig.gateway.start()

    way = f"{station.description} → Modbus → agent → {broker} → subscriber"
    print(f"{station.id}: {way}", flush=True)
    return _RunningStation(station, rig, subscriber)


def _release_water(stations: list[_RunningStation]) -> None:
    """Wait for every agent's first record, and then start all of the plants together."""

    def has_begun_or_failed(station: _RunningStation) -> bool:
        return bool(station.subscriber.records) or not station.rig.gateway.running

    wait_for(
        lambda: all(map(has_begun_or_failed, stations)), "the first records", START_TIMEOUT_SECONDS
    )
    for station in stations:
        station.rig.devices.restart_plant()
        station.rig.devices.plant = station.prepared.plant


def _show(stations: list[_RunningStation], archive: Path, seconds: float) -> None:
    """Show the first station's records and every alarm, and cut the last station's link."""
    shown = stations[0]
    cut = stations[-1].rig
    where = f" at {cut.station_id}" if len(stations) > 1 else ""
    cutting = f"Link cut{where}. The agent keeps measuring, into its journal."
    link_changes = [
        _LinkChange(CUT_SHARE, cut.inject, cutting),
        _LinkChange(RESTORE_SHARE, cut.clear, "Link restored. The backlog follows."),
    ]

    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(open_archive(str(archive), writable=False)) as database,
        Display(shown.subscriber) as display,
    ):
        alarms = AlarmFeed(database)
        started = time.monotonic()
        while link_changes or time.monotonic() - started < seconds:
            _check_agents(stations)
            for line in alarms.take_news():
                display.announce(line)

            share = (time.monotonic() - started) / seconds
            if link_changes and share >= link_changes[0].share:
                change = link_changes.pop(0)
                change.apply(FaultKind.REFUSED)
                display.announce(change.announcement)

            display.update()
            time.sleep(TICK_SECONDS)

    cut.clear(FaultKind.REFUSED)  # Ctrl-C may have come during the cut.


def _check_agents(stations: list[_RunningStation]) -> None:
    for station in stations:
        gateway = station.rig.gateway
        if not gateway.running:
            raise UserError(f"the agent has stopped:\n{gateway.output()}")


def _count_records(stations: list[_RunningStation]) -> RecordCounts:
    """Stop the agents, and compare their journals with what the subscribers have heard."""
    made = 0
    lost = 0
    for station in stations:
        records = station.rig.stop_when_delivered(station.subscriber, DELIVERY_TIMEOUT_SECONDS)
        identities = {identity_of(record) for record in records}
        made += len(identities)
        lost += len(identities - station.subscriber.identities())
    return RecordCounts(made, lost)

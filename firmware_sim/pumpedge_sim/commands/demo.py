"""Run simulated devices, the real agent, a broker and the control centre, all on loopback.

With no station named, five go through one storm, and the rising water raises an alarm. One
telemetry link is cut part-way through: on the page a gap opens, and then fills. At the end, the
records made and the records received are counted.

Examples:
  pumpedge demo
  pumpedge demo S5A --seconds 40
"""

import argparse
import contextlib
import importlib
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from pumpedge.errors import UserError
from pumpedge.station import load, shipped_path
from pumpedge.station.files import read_document
from pumpedge.station.settings import Document, Settings
from pumpedge.text.addresses import Address
from pumpedge_sim import district
from pumpedge_sim.commands.options import (
    PREFIX,
    add_plant_arguments,
    choose_plant,
    tidy_up_on_signals,
)
from pumpedge_sim.display import Display
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.plant.replay import Replay
from pumpedge_sim.plant.values import Plant
from pumpedge_sim.processes import collector, embedded_broker
from pumpedge_sim.rig import Rig
from pumpedge_sim.subscriber import Subscriber

SECONDS, SECONDS_ON_A_TERMINAL = 60, 120  # A person needs time to open the page.
CUT, RESTORED = 0.35, 0.65  # as shares of the running time
FASTEST = 120  # that a force main's log is replayed, to fit it into the demo


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION", nargs="?", help="default: several")
    add_plant_arguments(parser)


class Act(NamedTuple):
    """One station's part in the demo."""

    document: Document
    plant: Plant
    source: str
    speed: float


def _prepare(args: argparse.Namespace, station: str | Path, seconds: float) -> Act:
    file = load(station)
    plant, source = choose_plant(args, file)
    document, speed = read_document(file.path), args.speed or 1.0
    if isinstance(plant, Replay) and file.settings["force_main"]:
        speed = args.speed or min(max(plant.seconds / seconds, 1), FASTEST)
        source += f", and the alarms' timers, at {speed:.0f} times the speed"
        _hasten_alarms(document, file.settings, speed)
    period = min(file.settings["station"]["poll_seconds"], 1, max(20 / speed, 0.1))
    document["station"]["poll_seconds"] = period
    document["record"] = {"max_interval_seconds": 0}
    document["mqtt"] = {"prefix": PREFIX, "timeout_seconds": 4 if args.broker else 1.5}
    document["mqtt"]["protocol"] = "auto" if args.broker else "3.1.1"
    for option in ("sparkplug", "modbus_server"):
        document.pop(option, None)
    return Act(document, plant, source, speed)


def _start(
    stack: contextlib.ExitStack, act: Act, folder: Path, broker: Address, paced: bool
) -> tuple[Rig, Subscriber]:
    station = act.document["station"]["id"]
    subscriber = Subscriber(broker, f"{PREFIX}/{station}/#")
    subscriber.start()
    stack.callback(subscriber.stop)
    (own := folder / str(station)).mkdir()
    rig = Rig(act.document, own, act.plant, broker, speed=act.speed, paced=paced)
    stack.callback(rig.close)
    rig.devices.plant = lambda _: act.plant(0)  # The water waits for the agents to start.
    rig.gateway.start()
    print(f"{station}: {act.source} → Modbus → agent → {broker} → subscriber", flush=True)
    return rig, subscriber


def main(args: argparse.Namespace) -> int:
    seconds = args.seconds or (SECONDS_ON_A_TERMINAL if sys.stdout.isatty() else SECONDS)
    stations: list[str | Path] = [args.station or "S5A"]
    if several := not (args.station or args.replay):
        stations = list(map(shipped_path, district.STATIONS))
        args.storm, args.speed = True, args.speed or min(district.STORM_SECONDS / seconds, 40)
    acts = [_prepare(args, station, seconds) for station in stations]
    for module in ("flask", "apprise", "waitress", *["amqtt"] * (args.broker is None)):
        importlib.import_module(module)  # Fail here, where the missing extra is named.
    tidy_up_on_signals()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pumpedge-demo-")))
        broker = args.broker
        if broker is None:
            server = embedded_broker(folder)
            stack.callback(server.stop)
            server.start()
            broker = server.address
        options = ["--prefix", PREFIX, "--session-days", "0"]
        options += ["--protocol", acts[0].document["mqtt"]["protocol"]]
        if several:
            centre_file = district.write_centre_file(folder, load(stations[0]).settings)
            options += ["--centre", str(centre_file)]
        centre = collector(folder, broker, folder / "archive.db", *options)
        stack.callback(centre.stop)
        centre.start()
        started = [_start(stack, act, folder, broker, args.pace) for act in acts]
        wait_for(
            lambda: all(heard.records or not rig.gateway.running for rig, heard in started),
            "the first records",
            90,
        )
        rigs = [rig for rig, _ in started]
        for rig, act in zip(rigs, acts, strict=True):
            rig.devices.restart_plant()
            rig.devices.plant = act.plant
        page = "" if several else f"station/{quote(rigs[0].settings['station']['id'])}"
        print(f"Watch it on the page: http://{centre.address}/{page}", flush=True)
        with contextlib.suppress(KeyboardInterrupt), Display(started[0][1]) as display:
            _watch(rigs, display, seconds, centre.output)
        rigs[-1].clear("refused")
        return _count(started)


def _hasten_alarms(document: Document, settings: Settings, speed: float) -> None:
    for name, table in (("force_main", settings["force_main"]), ("meter", settings["meter"])):
        for key, value in table.items() if table else ():
            if key.endswith("_seconds") and isinstance(value, int | float):
                document[name][key] = max(value / speed, 0.1)


def _watch(rigs: list[Rig], display: Display, seconds: float, log: Callable[[], str]) -> None:
    rig = rigs[-1]
    where = f" at {rig.settings['station']['id']}" * (len(rigs) > 1)
    events = [
        (CUT, rig.inject, f"Link cut{where}. The agent keeps measuring, into its journal."),
        (RESTORED, rig.clear, "Link restored. The backlog follows."),
    ]
    started, told = time.monotonic(), 0
    while (share := (time.monotonic() - started) / seconds) < 1 or events:
        if stopped := [one.gateway for one in rigs if not one.gateway.running]:
            raise UserError(f"the agent has stopped:\n{stopped[0].output()}")
        alarms = re.findall(r"(?:Raised|Cleared): .*\n", log())
        for line in alarms[told:]:
            display.announce(line.strip())
        told = len(alarms)
        if events and share >= events[0][0]:
            _, switch, words = events.pop(0)
            switch("refused")
            display.announce(words)
        display.update()
        time.sleep(0.1)


def _count(started: list[tuple[Rig, Subscriber]]) -> int:
    made = lost = 0
    for rig, subscriber in started:
        expected = {(r["stream"], r["seq"]) for r in rig.stop_when_delivered(subscriber, 15)}
        made, lost = made + len(expected), lost + len(expected - subscriber.identities())
    print(f"Records made: {made}. Received: {made - lost}. Lost: {lost}.")
    return 1 if lost else 0

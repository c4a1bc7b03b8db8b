"""Serve a station's Modbus devices, on a pseudo-terminal or on a real serial port.

It prints where each bus is served, and the path of a station file that leads there. That file
publishes under pumpedge-demo, as its topic prefix and Sparkplug group, so it cannot pass for real.
On a bus with mode = "listen" it also plays the station's own master.

Examples:
  pumpedge simulate S5A --storm --pace
  pumpedge simulate S5A --fault dead:11@10+20 --fault echo
  pumpedge simulate S5A --agent --broker 127.0.0.1:1883 --fault clock_1970+30
"""

import argparse
import contextlib
import logging
from pathlib import Path

from pumpedge.station.files import load
from pumpedge.text.arguments import add_station, positive_number
from pumpedge_sim.commands.options import add_plant_arguments
from pumpedge_sim.faults import FaultKind, ScheduledFault, Site, parse_fault
from pumpedge_sim.plant.choice import choose_plant
from pumpedge_sim.processes import tidy_up_on_signals
from pumpedge_sim.simulation import open_simulation

log = logging.getLogger(__name__)

_HEADINGS = {
    Site.DEVICE: "faults of a device (TARGET: its number; default: all)",
    Site.SENSOR: "faults of a sensor (TARGET: an input's name; default: headwater)",
    Site.LINE: "faults of a line (TARGET: a bus; default: all)",
    Site.LINK: "faults of the link (need --broker)",
    Site.GATEWAY: "faults of the gateway (need --agent)",
}


def _fault_argument(text: str) -> ScheduledFault:
    try:
        return parse_fault(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _list_faults() -> str:
    sections = []
    for site, heading in _HEADINGS.items():
        kinds = [kind for kind in FaultKind if kind.traits.site is site]
        lines = [f"  {kind!s:<18}{kind.traits.effect}" for kind in kinds]
        sections.append("\n".join([f"{heading}:", *lines]))
    return "\n\n".join(sections)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    add_plant_arguments(parser)
    parser.add_argument("--port", help="a real serial port on which to serve the first serial bus")
    parser.add_argument(
        "--folder",
        type=Path,
        help="where to put the links and the station file (default: a new one)",
    )
    parser.add_argument("--agent", action="store_true", help="also run the agent on that file")
    parser.add_argument(
        "--link-kbits",
        type=positive_number,
        metavar="N",
        help="narrow the link to the broker to this many kbit/s",
    )
    parser.add_argument(
        "--link-round-trip", type=positive_number, metavar="SECONDS", help="delay it"
    )
    parser.add_argument("--seed", type=int, default=0, help="for the faults' random choices")
    parser.add_argument(
        "--fault",
        type=_fault_argument,
        action="append",
        default=[],
        metavar="KIND[:TARGET][@START][+SECONDS]",
        help="may be repeated",
    )
    parser.epilog = _list_faults()


def main(args: argparse.Namespace) -> None:
    file = load(args.station)
    chosen = choose_plant(file, storm=args.storm, replay=args.replay)

    tidy_up_on_signals()
    with open_simulation(
        file,
        chosen.plant,
        faults=args.fault,
        speed=args.speed or 1.0,
        paced=args.pace,
        seed=args.seed,
        port=args.port,
        folder=args.folder,
        with_agent=args.agent,
        broker=args.broker,
        link_kbits=args.link_kbits,
        link_round_trip=args.link_round_trip,
    ) as simulation:
        for name, line in simulation.rig.lines.items():
            print(f"bus {name}: {line.location}")
        print(f"station file: {simulation.rig.path}", flush=True)

        log.info("serving %s; Ctrl-C stops", chosen.description)
        with contextlib.suppress(KeyboardInterrupt):
            simulation.play(args.seconds)

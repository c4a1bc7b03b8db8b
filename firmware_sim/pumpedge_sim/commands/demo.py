"""Run simulated devices, the real agent, a broker and the control centre, all on loopback.

With no station named, five go through one storm, and the rising water raises an alarm. One
telemetry link is cut part-way through: on the page a gap opens, and then fills. At the end, the
records made and the records received are counted.

Examples:
  pumpedge demo
  pumpedge demo S5A --seconds 40
"""

import argparse
import sys

from pumpedge_sim.commands.options import add_plant_arguments
from pumpedge_sim.demo.running import run_demo
from pumpedge_sim.processes import tidy_up_on_signals

DEFAULT_SECONDS = 60
DEFAULT_SECONDS_ON_A_TERMINAL = 120  # A person needs time to open the page.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION", nargs="?", help="default: several")
    add_plant_arguments(parser)


def main(args: argparse.Namespace) -> int:
    default_seconds = DEFAULT_SECONDS_ON_A_TERMINAL if sys.stdout.isatty() else DEFAULT_SECONDS

    tidy_up_on_signals()
    counts = run_demo(
        args.station,
        args.seconds or default_seconds,
        storm=args.storm,
        replay=args.replay,
        speed=args.speed,
        paced=args.pace,
        broker=args.broker,
    )

    print(f"Records made: {counts.made}. Received: {counts.received}. Lost: {counts.lost}.")
    return 1 if counts.lost else 0

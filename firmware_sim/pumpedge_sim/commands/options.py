"""The options that `simulate` and `demo` share."""

import argparse
from pathlib import Path

from pumpedge.station import StationFile
from pumpedge.text.arguments import broker_address, positive_number
from pumpedge_sim.plant import choice
from pumpedge_sim.plant.values import Plant
from pumpedge_sim.processes import tidy_up_on_signals as tidy_up_on_signals  # TRANSITIONAL

PREFIX = "pumpedge-demo"  # On a real broker, a simulated station must not pass for the real one.


def add_plant_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--storm", action="store_true", help="a storm, not published readings")
    source.add_argument("--replay", type=Path, metavar="FILE", help="replay logged readings")
    parser.add_argument(
        "--speed", type=positive_number, metavar="N", help="run the water N times as fast"
    )
    parser.add_argument("--pace", action="store_true", help="delay replies by their wire time")
    parser.add_argument("--seconds", type=positive_number, metavar="N", help="stop after this long")
    parser.add_argument(
        "--broker", type=broker_address, metavar="HOST:PORT", help="a broker open to anyone"
    )


def choose_plant(args: argparse.Namespace, file: StationFile) -> tuple[Plant, str]:
    """The plant, and a few words for it."""
    return choice.choose_plant(file, storm=args.storm, replay=args.replay)

"""The options that `simulate` and `demo` share."""

import argparse
from pathlib import Path

from pumpedge.text.arguments import broker_address, positive_number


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

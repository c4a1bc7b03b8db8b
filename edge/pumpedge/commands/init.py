"""Print a shipped station file, as a start for your own.

Example:
  pumpedge init S5A > station.toml
"""

import argparse
import sys

from pumpedge.station import shipped_names, shipped_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION", help=", ".join(shipped_names()))


def main(args: argparse.Namespace) -> None:
    sys.stdout.buffer.write(shipped_path(args.station).read_bytes())

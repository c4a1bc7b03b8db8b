"""Print a shipped station file, as a start for your own, or the systemd unit.

Examples:
  pumpedge init S5A > station.toml
  pumpedge init --systemd > /etc/systemd/system/pumpedge.service
"""

import argparse
import sys

from pumpedge.errors import UserError
from pumpedge.station.files import config_folder, shipped_names, shipped_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION", nargs="?", help=", ".join(shipped_names()))
    parser.add_argument("--systemd", action="store_true", help="print the systemd unit instead")


def main(args: argparse.Namespace) -> None:
    if bool(args.station) == args.systemd:
        raise UserError(f"give --systemd or one of {', '.join(shipped_names())}")
    path = config_folder() / "pumpedge.service" if args.systemd else shipped_path(args.station)
    sys.stdout.buffer.write(path.read_bytes())

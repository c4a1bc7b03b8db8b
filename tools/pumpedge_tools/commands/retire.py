"""Take a station off the overview and out of the alarms. Its data stays, and is still collected.

Example:
  pumpedge retire archive.db S5A
"""

import argparse

from pumpedge_tools.centre.maintenance import retire_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE", help="a file, or a postgresql:// URL")
    parser.add_argument("station", metavar="STATION_ID")
    parser.add_argument("--undo", action="store_true", help="bring it back")


def main(args: argparse.Namespace) -> None:
    retire_station(args.archive, args.station, undo=args.undo)
    print(f"{args.station} is {'back' if args.undo else 'retired'}")

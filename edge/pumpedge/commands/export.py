"""Print a station's stored records, or its daily values, as CSV.

It reads a gateway's journal or a control centre's archive, even while they are being written.

Examples:
  pumpedge export /var/lib/pumpedge/S5A.journal S5A > records.csv
  pumpedge export archive.db S5A --daily --from 2026-09-01 --to 2026-09-30
"""

import argparse
import logging
import sys
from datetime import timedelta, tzinfo

from pumpedge.errors import UserError
from pumpedge.history import daily, records_csv
from pumpedge.history.stored import Stored, write_days
from pumpedge.text.arguments import iso_date, time_zone
from pumpedge.text.times import parse_zone
from pumpedge_tools.centre.reading import FOR_EVER
from pumpedge_tools.centre.stores import open_stored

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="JOURNAL_OR_ARCHIVE")
    parser.add_argument("station", metavar="STATION_ID")
    parser.add_argument("--daily", action="store_true", help="one row a day")
    parser.add_argument("--from", dest="first", type=iso_date, metavar="DATE", help="the first day")
    parser.add_argument("--to", dest="last", type=iso_date, metavar="DATE", help="the last day")
    parser.add_argument("--as-recorded", action="store_true", help="without any revision")
    parser.add_argument("--time-zone", type=time_zone, help="for days (default: the station's)")


def _zone(args: argparse.Namespace, stored: Stored) -> tzinfo:
    if args.time_zone:
        zone: tzinfo = args.time_zone
        return zone
    if stored.time_zone:
        return parse_zone(stored.time_zone)
    if args.daily or args.first or args.last:
        log.warning("the station's time zone is unknown, so days are in UTC; see --time-zone")
    return parse_zone("UTC")


def main(args: argparse.Namespace) -> None:
    if args.first and args.last and args.first > args.last:
        raise UserError("--from is after --to")
    stored = open_stored(args.source, args.station, as_recorded=args.as_recorded)
    zone = _zone(args, stored)
    if args.daily:
        write_days(sys.stdout, stored, stored.days(args.first, args.last, zone))
        return
    start = daily.midnight(args.first, zone) if args.first else -FOR_EVER
    end = daily.midnight(args.last + timedelta(1), zone) if args.last else FOR_EVER
    sys.stdout.writelines(
        records_csv.csv_lines(stored.records(start, end), stored.outline(start, end))
    )

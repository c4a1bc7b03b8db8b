"""Print a station's stored records, or its daily values, as CSV.

It reads a gateway's journal or a control centre's archive, even while they are being written.

Examples:
  pumpedge export /var/lib/pumpedge/S5A.journal S5A > records.csv
  pumpedge export archive.db S5A --daily --from 2026-09-01 --to 2026-09-30
"""

import argparse
import logging
import sys
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.history.export import export_days, export_records
from pumpedge.history.opening import open_records
from pumpedge.journal.waiting import find_copies
from pumpedge.text.arguments import iso_date, time_zone

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="JOURNAL_OR_ARCHIVE")
    parser.add_argument("station", metavar="STATION_ID")
    parser.add_argument("--daily", action="store_true", help="one row a day")
    parser.add_argument("--from", dest="first", type=iso_date, metavar="DATE", help="the first day")
    parser.add_argument("--to", dest="last", type=iso_date, metavar="DATE", help="the last day")
    parser.add_argument("--as-recorded", action="store_true", help="without any revision")
    parser.add_argument("--time-zone", type=time_zone, help="for days (default: the station's)")


def main(args: argparse.Namespace) -> None:
    if args.first and args.last and args.first > args.last:
        raise UserError("--from is after --to")

    for copy in find_copies(Path(args.source)):
        log.warning("other records wait in memory; for those, export %s", copy.stand_in)

    records = open_records(args.source, args.station, as_recorded=args.as_recorded)
    export = export_days if args.daily else export_records
    export(sys.stdout, records, args.first, args.last, args.time_zone)

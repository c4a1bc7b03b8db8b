"""Pack an archive's older records in place, and return the space. Nothing is lost.

Exports and the page are as before, but SQL on `records` no longer sees those that are packed.
Returning the space holds up a running collector, and needs room for a copy of what is not packed.

Example:
  pumpedge pack archive.db --before 2026-01-01
"""

import argparse
import logging
from contextlib import closing

from pumpedge.history.daily import midnight
from pumpedge.text.arguments import iso_date
from pumpedge_tools.centre.packing import pack_station, return_space
from pumpedge_tools.centre.reading import StationArchive, station_names
from pumpedge_tools.centre.refreshing import refresh_summaries
from pumpedge_tools.centre.schema import open_existing

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE", help="a file, or a postgresql:// URL")
    words = "pack the records from before this day, in each station's zone"
    parser.add_argument("--before", type=iso_date, required=True, metavar="DATE", help=words)


def main(args: argparse.Namespace) -> None:
    with closing(open_existing(args.archive)) as database:
        while refresh_summaries(database, 10) is not None:
            log.info("bringing the summaries up to date")
        for station in station_names(database):
            before = midnight(args.before, StationArchive(database, station).zone)
            print(
                f"{station}: {sum(pack_station(database, station, before)):,} records packed",
                flush=True,
            )
        return_space(database)

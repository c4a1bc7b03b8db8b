"""List a station's revisions, show the inputs of one, or withdraw one. None is ever deleted.

Examples:
  pumpedge revisions archive.db S5A
  pumpedge revisions archive.db S5A --withdraw 2
"""

import argparse
import json

from pumpedge.errors import UserError
from pumpedge.text.tables import aligned
from pumpedge.text.times import format_time
from pumpedge_tools.centre.maintenance import (
    StationRevisions,
    read_revisions,
    withdraw_and_summarise,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE", help="a file, or a postgresql:// URL")
    parser.add_argument("station", metavar="STATION_ID")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--show", type=int, metavar="N", help="print its inputs, as JSON")
    action.add_argument("--withdraw", type=int, metavar="N")


def main(args: argparse.Namespace) -> None:
    if args.withdraw is not None:
        withdraw_and_summarise(args.archive, args.station, args.withdraw)

    listing = read_revisions(args.archive, args.station)
    if args.show is not None:
        print(_inputs_text(listing, args.show))
    elif listing.revisions:
        print(_table_text(listing))
    else:
        print(f"{listing.station} has no revision.")


def _inputs_text(listing: StationRevisions, number: int) -> str:
    for revision in listing.revisions:
        if revision.number == number:
            return json.dumps(json.loads(revision.inputs), indent=2)
    raise UserError(f"--show: {listing.station} has no revision {number}")


def _table_text(listing: StationRevisions) -> str:
    rows = [["revision", "from", "to", "made", "withdrawn", "reason"]]
    for revision in listing.revisions:
        times = (revision.earliest, revision.latest, revision.made, revision.withdrawn)
        rows.append([str(revision.number), *map(_time_cell, times), revision.reason])
    return aligned(rows, "><<<<<")


def _time_cell(time: float | None) -> str:
    """Return a time to the second, or an empty cell."""
    if not time:
        return ""
    whole_seconds, _, _ = format_time(time).partition(".")
    return whole_seconds + "Z"

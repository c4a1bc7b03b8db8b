"""Recompute a period of the archive, under the station file's ratings and with any corrections.

It shows what changes, and stores the result as a new revision. What the gateway sent is kept, and
every revision starts from that. `pumpedge revisions` lists and withdraws them.

Example:
  pumpedge revise S5A archive.db --from 2026-03-01 --to 2026-03-09 --reason "New rating" --dry-run
"""

import argparse
import json
import logging
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

from pumpedge import __version__
from pumpedge.core import uom
from pumpedge.core.ratings import start_of
from pumpedge.errors import UserError
from pumpedge.history.daily import bound
from pumpedge.station import load
from pumpedge.station.files import read_text
from pumpedge.text.arguments import add_station
from pumpedge.text.tables import aligned
from pumpedge.text.times import parse_zone
from pumpedge_tools.centre import revisions
from pumpedge_tools.centre.reading import StationArchive, station_named
from pumpedge_tools.centre.refreshing import refresh_summaries
from pumpedge_tools.centre.schema import open_existing
from pumpedge_tools.files.corrections import load_corrections
from pumpedge_tools.workbench.revising import Days, recompute

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    add = parser.add_argument
    add("archive", metavar="ARCHIVE", help="a file, or a postgresql:// URL")
    add("--from", dest="start", required=True, metavar="TIME", help="a time, or the first day")
    add("--to", dest="end", required=True, metavar="TIME", help="a time, or the last day")
    add("--reason", required=True, metavar="TEXT")
    add("--corrections", type=Path, metavar="FILE")
    add("--dry-run", action="store_true", help="only show what would change")


def _table(days: Days, label: str) -> str:
    whole = Counter[str]()
    for day in days.values():
        whole.update(day)
    rows = [["day", "records", f"as recorded, {label}", "as it stands", "revised", "change, %"]]
    for name, own in [*((str(when), day) for when, day in sorted(days.items())), ("all", whole)]:
        volumes = [own[key] / uom.VOLUME[label] for key in ("recorded", "standing", "revised")]
        change = f"{100 * (volumes[2] / volumes[1] - 1):+.2f}" if volumes[1] else ""
        rows.append([name, str(own["records"]), *(f"{v:.3f}" for v in volumes), change])
    return aligned(rows, "<>>>>>")


def main(args: argparse.Namespace) -> None:
    file = load(args.station, desk=True)
    settings, span = file.settings, []
    for option, text in (("--from", args.start), ("--to", args.end)):
        try:
            span.append(bound(text, parse_zone(settings["station"]["time_zone"]), option == "--to"))
        except ValueError as error:
            raise UserError(f"{option}: {error}") from None
    start, end = span
    if not (args.reason.strip() and args.reason.isprintable()):
        raise UserError("--reason: give one line of text")
    for i, rating in enumerate(settings["rating"], 1):
        if start_of(rating) >= end:
            words = "%s: rating[%d] is not used, since its `effective` is after this period"
            log.warning(words, file.path, i)
    corrections = load_corrections(args.corrections, settings)
    with closing(open_existing(args.archive)) as database, tempfile.TemporaryFile("w+") as spool:
        archive = StationArchive(database, station_named(database, settings["station"]["id"]))
        if not any(archive.slices(start, end)):
            raise UserError(f"{database.name}: {archive.station} has no record from --from to --to")
        days = recompute(archive, settings, corrections, (start, end), spool)
        print(_table(days, uom.VOLUME_OF_FLOW[settings["station"]["flow_uom"]]), flush=True)
        if args.dry_run:
            print("Nothing was stored.")
            return
        inputs = {"version": __version__, "station_file": read_text(file.path)}
        inputs["corrections"] = read_text(args.corrections) if args.corrections else ""
        revision = revisions.Revision(0, 0, None, start, end, args.reason, json.dumps(inputs))
        spool.seek(0)
        changes = (revisions.Change(*json.loads(line)) for line in spool)
        print(f"Stored as revision {revisions.add(database, archive.station, revision, changes)}.")
        while refresh_summaries(database, 10) is not None:
            pass

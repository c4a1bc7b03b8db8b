"""Recompute a period of the archive, under the station file's ratings and with any corrections.

It shows what changes, and stores the result as a new revision. What the gateway sent is kept, and
every revision starts from that. `pumpedge revisions` lists and withdraws them.

Example:
  pumpedge revise S5A archive.db --from 2026-03-01 --to 2026-03-09 --reason "New rating" --dry-run
"""

import argparse
from collections.abc import Callable
from datetime import date, tzinfo
from pathlib import Path

from pumpedge.core import uom
from pumpedge.errors import UserError
from pumpedge.history.daily import parse_period_end, parse_period_start
from pumpedge.station.files import load
from pumpedge.text.arguments import add_station
from pumpedge.text.tables import aligned
from pumpedge.text.times import parse_zone
from pumpedge_tools.workbench.archive_revision import DayVolumes, draft_revision


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument("archive", metavar="ARCHIVE", help="a file, or a postgresql:// URL")
    parser.add_argument(
        "--from", dest="start", required=True, metavar="TIME", help="a time, or the first day"
    )
    parser.add_argument(
        "--to", dest="end", required=True, metavar="TIME", help="a time, or the last day"
    )
    parser.add_argument("--reason", required=True, metavar="TEXT", help="why it is revised")
    parser.add_argument(
        "--corrections",
        type=Path,
        metavar="FILE",
        help="apply the corrections in this TOML file to the readings",
    )
    parser.add_argument("--dry-run", action="store_true", help="only show what would change")


def main(args: argparse.Namespace) -> None:
    file = load(args.station, desk=True)
    station = file.settings["station"]
    zone = parse_zone(station["time_zone"])
    start = _parse_option("--from", parse_period_start, args.start, zone)
    end = _parse_option("--to", parse_period_end, args.end, zone)
    if not (args.reason.strip() and args.reason.isprintable()):
        raise UserError("--reason: give one line of text")

    with draft_revision(file, args.archive, start, end, args.corrections) as draft:
        print(_table(draft.days, uom.VOLUME_OF_FLOW[station["flow_uom"]]), flush=True)
        if args.dry_run:
            print("Nothing was stored.")
            return
        number = draft.store(args.reason)
        print(f"Stored as revision {number}.")
        draft.refresh_summaries()


def _parse_option(
    option: str, parse: Callable[[str, tzinfo], float], text: str, zone: tzinfo
) -> float:
    try:
        return parse(text, zone)
    except ValueError as error:
        raise UserError(f"{option}: {error}") from None


def _table(days: dict[date, DayVolumes], volume_uom: str) -> str:
    """A row for each day, and one for them all."""
    rows = [
        ["day", "records", f"as recorded, {volume_uom}", "as it stands", "revised", "change, %"]
    ]
    for day in sorted(days):
        rows.append(_row(day.isoformat(), days[day], volume_uom))

    all_days = DayVolumes(
        record_count=sum(volumes.record_count for volumes in days.values()),
        recorded=sum(volumes.recorded for volumes in days.values()),
        standing=sum(volumes.standing for volumes in days.values()),
        revised=sum(volumes.revised for volumes in days.values()),
    )
    rows.append(_row("all", all_days, volume_uom))
    return aligned(rows, "<>>>>>")


def _row(label: str, volumes: DayVolumes, volume_uom: str) -> list[str]:
    recorded = volumes.recorded / uom.VOLUME[volume_uom]
    standing = volumes.standing / uom.VOLUME[volume_uom]
    revised = volumes.revised / uom.VOLUME[volume_uom]
    percent = f"{100 * (revised / standing - 1):+.2f}" if standing else ""
    figures = [f"{volume:.3f}" for volume in (recorded, standing, revised)]
    return [label, str(volumes.record_count), *figures, percent]

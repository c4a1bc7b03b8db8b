"""Compare monthly means under two ratings, and say whether history should be revised.

By default the old ratings are those in force at each time, and the new ones are the latest.

Examples:
  pumpedge impact G310 2001-2003.csv
  pumpedge calibrate S6 gaugings.csv > new.toml; pumpedge impact S6 2025.csv --new new.toml
"""

import argparse

from pumpedge.text.arguments import add_json, add_station
from pumpedge_tools.commands.file_options import add_file_arguments, file_keywords
from pumpedge_tools.reports.document import as_json
from pumpedge_tools.reports.impact_text import impact_text
from pumpedge_tools.workbench.impact import impact


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument("files", metavar="FILE", nargs="+", help="logs, a journal or an archive")
    for age in ("old", "new"):
        parser.add_argument(
            f"--{age}",
            metavar="DATE_OR_FILE",
            help=f"the {age} ratings: those in force on a date, or the [[rating]] tables in a file",
        )
    add_json(parser)
    add_file_arguments(parser)


def main(args: argparse.Namespace) -> None:
    outcome = impact(args.station, args.files, old=args.old, new=args.new, **file_keywords(args))
    print(as_json(outcome.result) if args.json else impact_text(outcome))

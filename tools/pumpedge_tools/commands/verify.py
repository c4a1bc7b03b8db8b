"""Compare a station's latest rating, or the one in force on a date, with gaugings.

It gives each gauging's error, the statistics and the grade, errors by head and speed, drift, and
whether recalibration is due. Suspect gaugings are pointed out, and counted.

Examples:
  pumpedge verify G310 gaugings.csv
  pumpedge verify G310 gaugings.xlsx --as-of 2004-01-01 --report G310.html
"""

import argparse
from pathlib import Path

from pumpedge.text.arguments import add_json, add_station, iso_date
from pumpedge_tools.commands.file_options import file_keywords
from pumpedge_tools.commands.gauging_options import add_band_arguments, add_gauging_arguments
from pumpedge_tools.reports.document import as_json
from pumpedge_tools.reports.verification_text import verification_text
from pumpedge_tools.workbench.verification import verify


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument(
        "files", metavar="FILE", nargs="+", type=Path, help="gaugings, or logs with a meter"
    )
    parser.add_argument("--as-of", type=iso_date, metavar="DATE", help="the ratings of that day")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a page")
    add_json(parser)
    add_band_arguments(parser)
    add_gauging_arguments(parser)


def main(args: argparse.Namespace) -> None:
    outcome = verify(
        args.station,
        args.files,
        as_of=args.as_of,
        head_bands=args.head_bands,
        speed_bands=args.speed_bands,
        exclude=args.exclude,
        skip_incomplete=args.skip_incomplete,
        unit=args.unit,
        **file_keywords(args),
    )

    if args.report:
        # This takes matplotlib, which is slow to import.
        from pumpedge_tools.reports.rating_reports import write_verification_report

        write_verification_report(args.report, outcome)

    print(as_json(outcome.result) if args.json else verification_text(outcome))

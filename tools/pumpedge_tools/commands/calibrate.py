"""Fit Case 8 ratings to gaugings, to a maker's curve, or to both; or to logs with a flow meter.

It prints [[rating]] tables to paste into the station file, with the evidence as comments.

Examples:
  pumpedge calibrate G310 gaugings.csv --exclude "2000-10-18 12:12" --report G310.html
  pumpedge calibrate S9 gaugings.csv --curve maker.csv --effective 2027-01-01
"""

import argparse
import logging
import sys
from pathlib import Path

from pumpedge.text.arguments import add_json, add_station, iso_date, positive_number
from pumpedge_tools.commands.file_options import file_keywords
from pumpedge_tools.commands.gauging_options import add_gauging_arguments
from pumpedge_tools.reports.calibration_text import calibration_text
from pumpedge_tools.reports.document import as_json
from pumpedge_tools.workbench.calibration import calibrate

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path, help="gaugings, or logs")
    parser.add_argument(
        "--curve", action="append", default=[], type=Path, metavar="FILE", help="a maker's curve"
    )
    parser.add_argument(
        "--effective", type=iso_date, metavar="DATE", help="when they take effect (default: today)"
    )
    parser.add_argument(
        "--design-speed",
        type=positive_number,
        metavar="N",
        help="of a unit that has no rating yet (default: about its highest)",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a page")
    parser.add_argument(
        "--fit-datum", action="store_true", help="also fit the datum of the tailwater's gauge"
    )
    add_json(parser)
    add_gauging_arguments(parser)


def main(args: argparse.Namespace) -> None:
    outcome = calibrate(
        args.station,
        args.files,
        curve=args.curve,
        effective=args.effective,
        design_speed=args.design_speed,
        fit_datum=args.fit_datum,
        exclude=args.exclude,
        skip_incomplete=args.skip_incomplete,
        unit=args.unit,
        **file_keywords(args),
    )

    if args.report:
        # This takes matplotlib, which is slow to import.
        from pumpedge_tools.reports.rating_reports import write_calibration_report

        write_calibration_report(args.report, outcome)

    if not sys.stdout.isatty():  # In a file or a pipe, the warnings would go unseen.
        for warning in outcome.result["warnings"]:
            log.warning("%s", warning)

    print(as_json(outcome.result) if args.json else calibration_text(outcome.result))

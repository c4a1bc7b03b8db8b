"""List the cells of head and speed that lack gaugings.

With a log, they are ranked by how much water is pumped in them.

Examples:
  pumpedge needs G310 gaugings.csv --log 2025.csv
  pumpedge needs G310 gaugings.csv --head-bands 0,5.7,8.3,11 --speed-bands 400,517,633,750
"""

import argparse
from pathlib import Path

from pumpedge.text.arguments import add_json, add_station
from pumpedge_tools.commands.file_options import file_keywords
from pumpedge_tools.commands.gauging_options import add_band_arguments, add_gauging_arguments
from pumpedge_tools.reports.document import as_json
from pumpedge_tools.reports.needs_text import needs_text
from pumpedge_tools.workbench.needs import needs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="gaugings")
    parser.add_argument(
        "--log",
        action="extend",
        nargs="+",
        default=[],
        type=Path,
        metavar="FILE",
        help="logged readings",
    )
    add_json(parser)
    add_band_arguments(parser)
    add_gauging_arguments(parser)


def main(args: argparse.Namespace) -> None:
    outcome = needs(
        args.station,
        args.files,
        log=args.log,
        head_bands=args.head_bands,
        speed_bands=args.speed_bands,
        exclude=args.exclude,
        skip_incomplete=args.skip_incomplete,
        unit=args.unit,
        **file_keywords(args),
    )
    print(as_json(outcome.result) if args.json else needs_text(outcome))

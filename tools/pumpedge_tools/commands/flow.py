"""Compute discharge from logged stages and speeds, under the rating in force at each time.

Series may have different time stamps, in one file or several. Stages are interpolated, speeds are
held, and long gaps are left missing. The result is CSV.

Examples:
  pumpedge flow S5A readings.csv > discharge.csv
  pumpedge flow S5A stages.dat speeds.xlsx --daily
  pumpedge flow S5A archive.db --corrections corrections.toml
  pumpedge flow bitter_point scada.csv --report main.html > discharge.csv
"""

import argparse
import sys
from pathlib import Path

from pumpedge.station.files import load
from pumpedge.text.arguments import add_station
from pumpedge_tools.commands.file_options import add_file_arguments, file_options
from pumpedge_tools.computation.flow import write_flow_days, write_flow_rows
from pumpedge_tools.files.corrections import load_corrections
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.workbench.sources import sources_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument("files", metavar="FILE", nargs="+", help="logs, a journal or an archive")
    parser.add_argument("--daily", action="store_true", help="one row a day")
    parser.add_argument(
        "--corrections",
        type=Path,
        metavar="FILE",
        help="apply the corrections in this TOML file to the readings",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a page")
    add_file_arguments(parser)


def main(args: argparse.Namespace) -> None:
    file = load(args.station, desk=True)
    corrections = load_corrections(args.corrections, file.settings)
    sources = sources_of(args.files, file.settings)
    logs = Logs(sources, file.settings, file_options(args, args.files), corrections)

    if args.report:
        # It is imported only here, since it needs matplotlib.
        from pumpedge_tools.reports.flow_report import write_flow_report

        input_files = [file.path, *args.files]
        if args.corrections:
            input_files.append(args.corrections)
        write_flow_report(args.report, logs, input_files)

    if args.daily:
        write_flow_days(sys.stdout, logs)
    else:
        write_flow_rows(sys.stdout, logs)

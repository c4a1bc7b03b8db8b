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
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pumpedge.history.daily_csv import write_days
from pumpedge.station import load
from pumpedge.text.arguments import add_station
from pumpedge_tools.computation.recomputed import computation_for
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.corrections import load_corrections
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import add_file_arguments, file_options
from pumpedge_tools.workbench.sources import sources_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument("files", metavar="FILE", nargs="+", help="logs, a journal or an archive")
    parser.add_argument("--daily", action="store_true", help="one row a day")
    parser.add_argument("--corrections", type=Path, metavar="FILE", help="to the readings")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a page")
    add_file_arguments(parser)


def main(args: argparse.Namespace) -> None:
    file = load(args.station, desk=True)
    settings, corrections = file.settings, load_corrections(args.corrections, file.settings)
    logs = Logs(sources_of(args.files, settings), settings, file_options(args), corrections)
    if args.report:
        from pumpedge_tools.reports.document import write_page  # These take matplotlib.
        from pumpedge_tools.reports.force_main import ForceMainReport
        from pumpedge_tools.reports.hydrograph import flow_sections

        sections = flow_sections(logs)
        if settings["force_main"]:
            sections[1:1] = ForceMainReport(logs).sections()
        title = f"{settings['station']['id']}: discharge"
        title += " and the force main" * bool(settings["force_main"])
        inputs = [file.path, *args.files, *filter(None, [args.corrections])]
        write_page(args.report, title, inputs, sections)

    def compute(samples: Iterator[Sample]) -> None:
        computation = computation_for(logs)
        station = computation.station
        if args.daily:
            write_days(
                sys.stdout, computation.days(samples), station.units.ids, station.uom["flow"]
            )
        else:
            # Nothing is printed until the last row has proved sound and in order.
            with tempfile.TemporaryFile("w+", encoding="utf-8") as spool:
                computation.write_rows(samples, spool)
                spool.seek(0)
                shutil.copyfileobj(spool, sys.stdout)
        computation.warn_of_gaps()

    logs.run(compute)

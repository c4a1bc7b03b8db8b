"""Which gaugings a command works on. Each one that is left out is named, with the reason."""

import argparse
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge_tools.files.columns import Columns
from pumpedge_tools.files.containers import File, files_in
from pumpedge_tools.files.gaugings import Gauging, gaugings_in
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import add_file_arguments, file_options
from pumpedge_tools.files.sheets import sheets
from pumpedge_tools.files.stacked import find_stack
from pumpedge_tools.files.tables import Table, find_tables
from pumpedge_tools.workbench.metered import metered_gaugings
from pumpedge_tools.workbench.rating_set import RatingSet

log = logging.getLogger(__name__)

FASTEST = 100  # times the design speed; beyond it a number is no speed at all
LARGEST = 1e9


class Selection(NamedTuple):
    gaugings: list[Gauging]
    left_out: list[str]
    ratings: RatingSet


def add_gauging_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="WHICH",
        help="leave a gauging out, by LINE, FILE:LINE, or time as '2000-10-18 12:12'",
    )
    parser.add_argument(
        "--skip-incomplete", action="store_true", help="leave out those that lack a value"
    )
    parser.add_argument("--unit", metavar="ID", help="the unit gauged, if a file does not say")
    add_file_arguments(parser)


def _labels(gauging: Gauging) -> set[str]:
    files = (gauging.file, Path(gauging.file).name)
    lines = {str(gauging.line), *(f"{file}:{gauging.line}" for file in files)}
    return lines | {gauging.when, gauging.when[:10], gauging.when.replace(" ", "T")}


def _fault(gauging: Gauging, ratings: RatingSet) -> str | None:
    if gauging.lacks:
        return f"{gauging.lacks} is missing"
    if not 1 / LARGEST < gauging.discharge < LARGEST or abs(gauging.head) > LARGEST:
        return f"a discharge of {gauging.discharge:g} at a head of {gauging.head:g} cannot be used"
    for unit, speed in ratings.pumping(gauging).items():
        if unit not in ratings.by_unit:
            raise UserError(f"{gauging.place}: unit {unit} had no rating on the date given")
        if not 1 / FASTEST < speed / ratings.by_unit[unit]["design_speed"] < FASTEST:
            return f"unit {unit}'s speed of {speed:g} cannot be used"
    return None


def _columns(file: File, names: Columns) -> tuple[list[Table], set[str]]:
    choices, own = sheets(file, names.options.sheet), names.for_file(file.name)
    if stack := find_stack(choices, own):
        tables = list(stack.tables([name for name, source in names.sources.items() if source]))
    else:
        tables = find_tables(choices, own)
    return tables, {name for table in tables for name in table.columns}


def _read(
    paths: list[Path], names: Columns, unit: str | None, left_out: list[str]
) -> list[Gauging]:
    """Each file is gaugings, or a log with a meter, or else more of those logs' readings."""
    files = {file: _columns(file, names) for file in files_in(paths)}
    meters = {name for name in names.sources if name.startswith("meter")}
    logs = [file for file, (_, columns) in files.items() if meters & columns]
    for file, (_, columns) in files.items() if meters and not logs else ():
        if "discharge" not in columns:
            cure = (
                f"give --column {min(meters)}=HEADING for a log, or discharge=HEADING for gaugings"
            )
            raise UserError(f"{file.name}: no column for the meter or the discharge; {cure}")
    others = [f for f, (_, own) in files.items() if logs and not {*meters, "discharge"} & own]
    own = [table for f, (tables, _) in files.items() if f not in logs + others for table in tables]
    gaugings = gaugings_in(own, names, unit)
    for file in logs:
        readings = Logs([file, *others], names.settings, replace(names.options, rows="instants"))
        gaugings += metered_gaugings(file.name, readings, left_out, names.options.rows)
    return gaugings


def select(
    args: argparse.Namespace,
    ratings: RatingSet,
    settle: Callable[[list[Gauging]], RatingSet] | None = None,
) -> Selection:
    """`settle` gives the ratings to check against, where those depend on the gaugings."""
    names, left_out = Columns(ratings.settings, file_options(args)), list[str]()
    gaugings = _read(args.files, names, args.unit, left_out)
    points = _read(getattr(args, "curve", []), names, args.unit, left_out)
    gaugings += [replace(point, source="curve") for point in points]
    ratings = settle(gaugings) if settle else ratings
    for word in args.exclude:
        files = {gauging.file for gauging in gaugings if word and word in _labels(gauging)}
        if not files:
            raise UserError(f"--exclude {word}: no gauging starts at that line or has that time")
        if word.isdigit() and len(files) > 1:
            raise UserError(f"--exclude {word}: several files have that line; give FILE:LINE")
    chosen = []
    for gauging in gaugings:
        if _labels(gauging) & set(args.exclude):
            reason = "as asked"
        elif not ratings.pumping(gauging) and "speed" not in (gauging.lacks or ""):
            reason = "no unit was pumping"
        elif fault := _fault(gauging, ratings):
            if not args.skip_incomplete:
                cure = f"mend it, or give --exclude {gauging.line} or --skip-incomplete"
                raise UserError(f"{gauging.place}: {fault}; {cure}")
            reason = fault
        else:
            chosen.append(gauging)
            continue
        left_out.append(f"{gauging.place}{gauging.when and f' ({gauging.when})'}: {reason}")
        log.warning("left out %s", left_out[-1])
    if not chosen:
        raise UserError(f"{(args.files or args.curve)[0]}: no gauging is left to work with")
    return Selection(chosen, left_out, ratings)

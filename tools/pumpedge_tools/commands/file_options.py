"""The command-line options of every command that reads logs or gaugings."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from pumpedge.core.flags import QUALITY
from pumpedge.station.keys import DATE_ORDERS
from pumpedge.station.settings import STAGES
from pumpedge.text.arguments import positive_number, time_zone
from pumpedge_tools.files.cells.uoms import UOMS
from pumpedge_tools.files.keywords import (
    DECIMAL_MARKS,
    DEFAULT_MAX_GAP_HOURS,
    DEFAULT_MAX_HOLD_HOURS,
    LARGEST_DATUM_SHIFT,
    ROW_KINDS,
    FileKeywords,
    options_from_keywords,
)
from pumpedge_tools.files.options import BOTH_STAGES, FileOptions


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files")
    group.add_argument(
        "--column",
        type=_name_and_value,
        action="append",
        default=[],
        metavar="NAME=[FILE:]HEADING",
        help="a column's heading, number, tag or DBKEY",
    )
    group.add_argument(
        "--quality",
        type=_code_and_quality,
        action="append",
        default=[],
        metavar="CODE=QUALITY",
        help="a quality code: good, estimated or missing",
    )
    group.add_argument(
        "--uom",
        type=_name_and_uom,
        action="append",
        default=[],
        metavar="NAME=UOM",
        help="a column's true unit; NAME may also be a kind of input, such as stage or speed",
    )
    group.add_argument(
        "--datum-shift",
        type=_stage_and_shift,
        action="append",
        default=[],
        metavar="[NAME=]N",
        help="add this to reach the station's vertical datum",
    )
    group.add_argument("--date-order", choices=DATE_ORDERS, help="of dates such as 03/04/2024")
    group.add_argument("--decimal", choices=list(DECIMAL_MARKS), help="the decimal mark")
    group.add_argument(
        "--time-zone", type=time_zone, help="of times that have none (default: the station's)"
    )
    group.add_argument(
        "--rows",
        choices=ROW_KINDS,
        help="what a log's speeds are (default: judged by its starts and stops)",
    )
    group.add_argument("--sheet", help="the worksheet to read")
    group.add_argument(
        "--stopped",
        action="append",
        default=[],
        metavar="UNIT",
        help="a unit that is not in the log, and never ran",
    )
    group.add_argument(
        "--max-gap",
        type=positive_number,
        default=DEFAULT_MAX_GAP_HOURS,
        metavar="HOURS",
        help="the longest gap in a log that is bridged (default: %(default)g)",
    )
    group.add_argument(
        "--max-hold",
        type=positive_number,
        default=DEFAULT_MAX_HOLD_HOURS,
        metavar="HOURS",
        help="the longest that a logged speed stands (default: %(default)g)",
    )


def file_keywords(args: argparse.Namespace) -> FileKeywords:
    """Return the options that were given, as a Python caller would give them."""
    return FileKeywords(
        column=args.column,
        quality=dict(args.quality),
        uom=dict(args.uom),
        datum_shift=dict(args.datum_shift),
        date_order=args.date_order,
        decimal=args.decimal,
        time_zone=args.time_zone,
        rows=args.rows,
        sheet=args.sheet,
        stopped=args.stopped,
        max_gap=args.max_gap,
        max_hold=args.max_hold,
    )


def file_options(args: argparse.Namespace, paths: Iterable[str | Path]) -> FileOptions:
    """Return the options that were given. `paths` are all the files on the command line."""
    return options_from_keywords(paths, **file_keywords(args))


def _name_and_value(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name and value):
        raise argparse.ArgumentTypeError(f"{text!r} needs a name, an equals sign and a value")
    return name, value


def _name_and_uom(text: str) -> tuple[str, str]:
    name, spelling = _name_and_value(text)
    if spelling.lower() not in UOMS:
        raise argparse.ArgumentTypeError(f"{spelling!r} is not a known unit of measure")
    return name, UOMS[spelling.lower()]


def _code_and_quality(text: str) -> tuple[str, str]:
    code, _, quality = text.rpartition("=")
    if not code or quality not in QUALITY:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 200=good, estimated or missing")
    return code.strip().lower(), quality


def _stage_and_shift(text: str) -> tuple[str, float]:
    """Read `headwater=1.45`, or a bare `1.45`, which is for both stages."""
    stage, _, amount = text.rpartition("=")
    try:
        if stage in ("", *STAGES) and abs(float(amount)) < LARGEST_DATUM_SHIFT:
            return stage or BOTH_STAGES, float(amount)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not like 1.45 or headwater=1.45")

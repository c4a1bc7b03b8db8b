"""The options that `verify`, `calibrate` and `needs` share."""

import argparse

from pumpedge_tools.commands.file_options import add_file_arguments
from pumpedge_tools.workbench.bands import Bands


def add_gauging_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose among gaugings, and those that say how files are read."""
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


def add_band_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--head-bands` and `--speed-bands`."""
    for quantity in ("head", "speed"):
        parser.add_argument(
            f"--{quantity}-bands",
            type=_band_edges,
            metavar="A,B,C,D",
            help=f"the edges of the {quantity} bands (default: three equal bands)",
        )


def _band_edges(text: str) -> list[float]:
    """Return the edges in text such as 0,5.7,8.3,11. This is an argparse type."""
    try:
        return Bands.between(text.split(",")).edges
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None

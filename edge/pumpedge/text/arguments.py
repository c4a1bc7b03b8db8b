"""The command-line arguments that several commands take, and argparse types for their values."""

import argparse
import contextlib
from collections.abc import Callable
from datetime import date, tzinfo

from pumpedge.text.addresses import MQTT_PORT, Address, split_address
from pumpedge.text.times import parse_date, parse_zone

_LARGEST_NUMBER = 1e12


def add_station(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION", help="a station file, or a shipped station")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def positive_number(text: str) -> float:
    """Parse a finite number above 0."""
    with contextlib.suppress(ValueError):
        number = float(text)
        if 0 < number < _LARGEST_NUMBER:
            return number
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def whole_number(most: int) -> Callable[[str], int]:
    """Return an argparse type that accepts the whole numbers from 0 to `most`."""

    def count(text: str) -> int:
        if not text.isdigit() or int(text) > most:
            raise argparse.ArgumentTypeError(f"must be a whole number up to {most}")
        return int(text)

    return count


def broker_address(text: str) -> Address:
    """Parse HOST or HOST:PORT. The default port is MQTT's."""
    try:
        return split_address(text, MQTT_PORT)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def iso_date(text: str) -> date:
    """Parse a date such as 2004-03-01."""
    try:
        return parse_date(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def time_zone(text: str) -> tzinfo:
    """Parse an offset such as -05:00, or a zone's name such as America/New_York."""
    try:
        return parse_zone(text.strip())
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None

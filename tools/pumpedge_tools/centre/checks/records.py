"""The check of a `record` message."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pumpedge.core import uom
from pumpedge.core.flags import QUALITY
from pumpedge.core.force_main import FIGURES
from pumpedge.history.columns import OPTIONAL_COLUMNS, OPTIONAL_UNIT_KEYS
from pumpedge.history.daily import LATEST_TIME
from pumpedge.history.snapshots import in_si
from pumpedge.station.schema import integer, list_of
from pumpedge.station.settings import Document
from pumpedge.text.times import parse_time
from pumpedge_tools.centre.checks.payloads import (
    MAX_SEQ,
    check_id,
    check_payload,
    check_uptime,
    check_word,
)

MAX_UNITS = 64
MAX_FLAGS = 64
MAX_MAGNITUDE = 1e18

_NUMBER_TYPES = frozenset((int, float))  # and so not bool
_OPTIONAL_NUMBERS = ("covered_seconds", "uncovered_seconds", "discharge_partial", *OPTIONAL_COLUMNS)

_check_seq = integer(1, MAX_SEQ)
_check_flags = list_of(check_word, 1, MAX_FLAGS)


class IncomingRecord(NamedTuple):
    """A record that has passed its check, with what the archive needs from its payload.

    The figures are in SI units, since a station may change its own.
    """

    station: str
    stream: str
    seq: int
    gateway_time: float  # seconds since 1970, by the gateway's wall clock
    is_time_doubtful: bool
    boot: str | None  # An agent before 0.2 gives neither this nor `uptime`.
    uptime: float | None
    discharge: float | None
    headwater: float | None
    tailwater: float | None
    covered_seconds: float | None
    config: str
    payload: str


def check_record(station: str, payload: bytes) -> IncomingRecord:
    return check_payload(
        station, payload, lambda record: _check_content(station, record, payload.decode())
    )


def _check_content(station: str, record: Document, text: str) -> IncomingRecord:
    if record["v"] != 1 or record["station"] != station:
        raise ValueError("it is not a version 1 record of its topic's station")

    length_size = uom.LENGTH[record["uom"]["length"]]
    flow_size = uom.FLOW[record["uom"]["flow"]]
    if record["uom"]["volume"] not in uom.VOLUME:
        raise ValueError("its unit of volume is not known")

    _check_figures(record)
    config = check_word(record["config"])
    if "gateway_time" in record:
        raise ValueError("gateway_time is not a gateway's to give")

    is_time_doubtful = "clock_doubtful" in record["flags"]
    has_boot = "boot" in record
    return IncomingRecord(
        station=station,
        gateway_time=_check_time(record["time"], is_time_doubtful),
        is_time_doubtful=is_time_doubtful,
        stream=check_word(record["stream"]),
        seq=_check_seq(record["seq"]),
        boot=check_word(record["boot"]) if has_boot else None,
        uptime=check_uptime(record["uptime"]) if has_boot else None,
        discharge=in_si(record["discharge"], flow_size),
        headwater=in_si(record["headwater"], length_size),
        tailwater=in_si(record["tailwater"], length_size),
        covered_seconds=record.get("covered_seconds"),
        config=config,
        payload=text,
    )


def _check_figures(record: Document) -> None:
    """Check the measured values of the station, of each unit and of the force main."""
    stages = (record["headwater"], record["tailwater"], record["head"])
    _check_part(record, (record["discharge"], *stages, record["volume"]))
    _check_numbers(map(record.get, _OPTIONAL_NUMBERS))

    if len(record["units"]) > MAX_UNITS:
        raise ValueError(f"it has over {MAX_UNITS} units")
    for unit_id, unit in record["units"].items():
        check_id(unit_id)
        figures = (unit["speed"], unit["discharge"], unit["volume"], unit.get("run_seconds"))
        _check_part(unit, figures)
        _check_numbers(map(unit.get, OPTIONAL_UNIT_KEYS))

    if "force_main" in record:
        _check_numbers(map(record["force_main"].get, FIGURES))


def _check_part(part: Document, figures: Iterable[Any]) -> None:
    """Check what the station and each unit have alike: a quality, totals, figures and flags."""
    if part["quality"] not in QUALITY or None in (part["volume"], part.get("run_seconds", 0)):
        raise ValueError("its quality, volume or run time is not valid")
    _check_numbers(figures)

    flags = part.get("flags", [])
    if flags != []:
        _check_flags(flags)


def _check_numbers(values: Iterable[Any]) -> None:
    """Require each value to be a finite number, or None for one that is unknown."""
    for value in values:
        if value is None:
            continue
        if type(value) not in _NUMBER_TYPES or not -MAX_MAGNITUDE < value < MAX_MAGNITUDE:
            raise ValueError(f"{repr(value)[:40]} is not a number")


def _check_time(stamp: str, is_doubtful: bool) -> float:
    """Return seconds since 1970. A time that the gateway itself doubts may lie in any year."""
    seconds = parse_time(stamp)
    is_plain_utc = stamp.endswith("Z") and "," not in stamp  # A comma would split a CSV cell.
    is_likely = is_doubtful or 0 <= seconds < LATEST_TIME
    if not (is_plain_utc and is_likely):
        raise ValueError("its time is not a likely one in UTC")
    return seconds

"""What gateways publish, checked before it is believed. Each check raises ValueError.

Whatever passes is safe for the archive, the page and a CSV cell. Unknown keys are no fault: a
later release may add some.
"""

import json
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from pumpedge.core import uom
from pumpedge.core.flags import QUALITY
from pumpedge.core.force_main import FIGURES
from pumpedge.core.hints import Table
from pumpedge.station import keys
from pumpedge.station.schema import Keys, identifier, integer, list_of, number, table
from pumpedge.times import parse_time

MAX_BYTES = 65536
MAX_SEQ = 2**53
_LARGEST = 1e18
_LATEST_TIME = 7e9  # the year 2191
_NUMBERS = frozenset((int, float))
_MORE_NUMBERS = (
    "covered_seconds",
    "discharge_partial",
    "uncertainty_percent",
    "samples",
    "metered_discharge",
)
_SEQ, _COUNT = integer(1, MAX_SEQ), integer(0, MAX_SEQ)


class Record(NamedTuple):
    """A row of the archive. Its figures are in SI units, since a station may change its own."""

    station: str
    stream: str
    seq: int
    time: float | None  # None when the gateway's clock was in doubt
    discharge: float | None
    headwater: float | None
    tailwater: float | None
    covered: float | None
    payload: str


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not JSON")


_decode = json.JSONDecoder(parse_constant=_refuse).decode
check_id = lru_cache(4096)(identifier)


@lru_cache(4096)
def _word(text: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", text):
        raise ValueError(f"{text[:40]!r} is not a plain word")
    return text


def _checked(check: Callable[[str, Any], Any], station: str, payload: bytes) -> Any:
    if len(payload) > MAX_BYTES:
        raise ValueError(f"it is over {MAX_BYTES} bytes")
    try:
        return check(check_id(station), payload.decode())
    except KeyError as error:
        raise ValueError(f"{str(error)[:40]} is lacking or not known") from None
    except (TypeError, AttributeError, OverflowError, RecursionError):
        raise ValueError("a value is of the wrong kind") from None


def _numbers(values: Iterable[Any]) -> None:
    for value in values:
        if value is not None and not (type(value) in _NUMBERS and -_LARGEST < value < _LARGEST):
            raise ValueError(f"{repr(value)[:40]} is not a number")


def _part(part: Table, figures: tuple[Any, ...]) -> None:
    """What the station and each unit have alike."""
    if part["quality"] not in QUALITY or None in (part["volume"], part.get("run_seconds", 0)):
        raise ValueError("its quality, volume or run time is not valid")
    _numbers(figures)
    if (flags := part.get("flags", [])) != []:
        list_of(_word, 1, 64)(flags)


def _record(station: str, text: str) -> Record:
    record = _decode(text)
    if record["v"] != 1 or record["station"] != station:
        raise ValueError("it is not a version 1 record of its topic's station")
    length, flow = uom.LENGTH[record["uom"]["length"]], uom.FLOW[record["uom"]["flow"]]
    if record["uom"]["volume"] not in uom.VOLUME:
        raise ValueError("its unit of volume is not known")
    discharge, headwater, tailwater = record["discharge"], record["headwater"], record["tailwater"]
    _part(record, (discharge, headwater, tailwater, record["head"], record["volume"]))
    _numbers(map(record.get, _MORE_NUMBERS))
    for name, unit in record["units"].items():
        check_id(name)
        _part(unit, (unit["speed"], unit["discharge"], unit["volume"], unit.get("run_seconds")))
    if "force_main" in record:
        _numbers(map(record["force_main"].get, FIGURES))
    _word(record["config"])
    stamp, doubtful = record["time"], "clock_doubtful" in record["flags"]
    time = parse_time(stamp)
    if stamp[-1] != "Z" or "," in stamp or not (doubtful or 0 <= time < _LATEST_TIME):
        raise ValueError("its time is not a likely one in UTC")
    return Record(
        station,
        _word(record["stream"]),
        _SEQ(record["seq"]),
        None if doubtful else time,
        discharge and discharge * flow,
        headwater and headwater * length,
        tailwater and tailwater * length,
        record.get("covered_seconds"),
        text,
    )


def _span(content: Table) -> Table:
    return {"stream": _word(content["stream"])} | {k: _COUNT(content[k]) for k in ("first", "last")}


def _status(_station: str, text: str) -> Table:
    status = _decode(text)
    if type(status["online"]) is not bool:
        raise ValueError("online is neither true nor false")
    held = [*status.get("earlier", []), *[status] * ("stream" in status)]
    health = {key: status.get(key, "ok") for key in ("journal", "broker")}
    health |= {f"device {name}": state for name, state in status.get("devices", {}).items()}
    return {
        "online": status["online"],
        "held": [_span(span) for span in held],  # The current stream is the last.
        "troubles": [f"{part}: {state}"[:200] for part, state in health.items() if state != "ok"],
    }


def _given(content: Table, known: Keys) -> Table:
    """As it would stand in a station file, which has no nulls."""
    return {key: value for key, value in content.items() if key in known and value is not None}


def _rating(rating: Table) -> Table:
    start = None if rating["effective"] is None else number()(rating["effective"])
    given = _given(rating | {"effective": None}, keys.RATING | keys.COEFFICIENTS[rating["case"]])
    return keys.any_rating(given) | {"effective": start}


def _settings(_station: str, text: str) -> Table:
    settings = _decode(text)
    return {
        "config": _word(settings["config"]),
        "station": table(keys.STATION)(_given(settings["station"], keys.STATION)),
        "max_interval_seconds": number(0)(settings["max_interval_seconds"]),
        "tailwater_datum": number()(settings.get("tailwater_datum", 0.0)),
        "ratings": list_of(_rating, 0, 256)(settings["ratings"]),
    }


def check_record(station: str, payload: bytes) -> Record:
    record: Record = _checked(_record, station, payload)
    return record


def check_other(kind: str, station: str, payload: bytes) -> Table:
    """A `status`, `settings` or `lost` message, with only what the control centre uses."""
    checks = {
        "status": _status,
        "settings": _settings,
        "lost": lambda _, text: _span(_decode(text)),
    }
    content: Table = _checked(checks[kind], station, payload)
    return content

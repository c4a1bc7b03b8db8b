"""Times of day, and the zones that may follow them."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple

_HOURS_EAST = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "nst": -3.5,
    "ndt": -2.5,
    "ast": -4,
    "adt": -3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
    "hdt": -9,
}
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d?\d):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*"
    r"(?:(?P<half_of_day>[ap])\.?m\.?)?\s*"
    rf"(?P<zone>{'|'.join(_HOURS_EAST)})?\s*"
    r"(?:(?P<sign>[+-])(?P<offset_hours>1[0-4]|0?\d):?(?P<offset_minutes>[0-5]\d)?)?"
)


class TimeOfDay(NamedTuple):
    seconds: float  # since midnight
    offset_seconds: int | None  # east of UTC; None if it names no zone


def parse_time_of_day(text: str) -> TimeOfDay:
    """Read `14:05`, `2:05:30 PM` or `14:05 EST`. Raises ValueError with the cause."""
    match = _TIME_OF_DAY.fullmatch(text.strip().lower())
    if not match:
        raise ValueError("is not a time such as 2024-03-01 14:05")

    second = float((match["second"] or "0").replace(",", "."))
    seconds_past_hour = 60 * int(match["minute"]) + second
    hour = _hour_of_day(int(match["hour"]), match["half_of_day"], seconds_past_hour)
    return TimeOfDay(3600 * hour + seconds_past_hour, _offset_seconds(match))


def zone_named(name: str) -> tzinfo:
    """Return the zone for `UTC`, `EST` or `GMT-05:00`. Raises ValueError if it is not known."""
    offset_seconds = parse_time_of_day(f"0:00 {name}").offset_seconds
    return timezone(timedelta(seconds=offset_seconds or 0))


def _hour_of_day(hour: int, half_of_day: str | None, seconds_past_hour: float) -> int:
    """Return the hour on a 24-hour clock. `half_of_day` is the first letter of AM or PM."""
    if half_of_day:
        last_hour = 12
    elif seconds_past_hour:
        last_hour = 23
    else:
        last_hour = 24  # 24:00 ends the day.
    if hour > last_hour:
        raise ValueError("has no such hour")

    if half_of_day == "a":
        return hour % 12
    if half_of_day == "p":
        return hour % 12 + 12
    return hour


def _offset_seconds(match: re.Match[str]) -> int | None:
    """Return the offset that a time states. One in figures overrules a zone's name."""
    if match["sign"]:
        seconds = 3600 * int(match["offset_hours"]) + 60 * int(match["offset_minutes"] or 0)
        return -seconds if match["sign"] == "-" else seconds
    if match["zone"]:
        return round(3600 * _HOURS_EAST[match["zone"]])
    return None

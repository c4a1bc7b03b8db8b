"""Times as pumpedge writes them, and dates and time zones as users write them."""

import contextlib
import re
import time
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

_OFFSET = re.compile(r"(?P<sign>[+-])(?P<hours>0\d|1[0-4]):(?P<minutes>[0-5]\d)")
_FIRST_YEAR = 1800
_LAST_YEAR = 9000


def format_time(seconds: float) -> str:
    """Write seconds since 1970 as ISO 8601 in UTC, to the millisecond."""
    whole_seconds, milliseconds = divmod(round(seconds * 1000), 1000)
    date_and_time = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(whole_seconds))
    return f"{date_and_time}.{milliseconds:03d}Z"


def parse_time(text: str) -> float:
    """Return the seconds since 1970 of a time that `format_time` wrote."""
    return datetime.fromisoformat(text).timestamp()


def parse_date(text: str) -> date:
    """Return the date that is written as in 2004-03-01, or raise ValueError."""
    with contextlib.suppress(ValueError):
        day = date.fromisoformat(text)
        if _FIRST_YEAR <= day.year <= _LAST_YEAR:
            return day
    raise ValueError(f"{text!r} is not a date such as 2004-03-01")


def parse_zone(name: str) -> tzinfo:
    """Return the zone for an offset such as -05:00 or an IANA name, or raise ValueError."""
    if name == "UTC":
        return UTC

    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"]))
        return timezone(-offset if match["sign"] == "-" else offset)

    from zoneinfo import ZoneInfo  # A gateway on a fixed offset is spared the import.

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"{name!r} is neither an offset such as -05:00 nor a zone known to this machine, "
            "such as America/New_York"
        ) from None

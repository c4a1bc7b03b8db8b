"""Reading a request's query parameters. A bad one gets a 400 that names it."""

import re
import time
from collections.abc import Callable
from datetime import tzinfo
from typing import NoReturn

from flask import abort, request

from pumpedge.history.daily import parse_period_end, parse_period_start

PERIOD_SECONDS = {
    "5min": 300,
    "1h": 3600,
    "1d": 86400,
    "7d": 7 * 86400,
    "30d": 30 * 86400,
    "1y": 365 * 86400,
}
PERIOD_PARAMETERS = ("from", "to", "period")
LONGEST_QUOTED_NAME = 40
# The space between a time and its offset from UTC, which is how an unescaped + arrives.
_LOST_PLUS = re.compile(r"(?<=:\d\d)([.\d]*) (?=\d\d)")


def refuse(name: str, cause: str) -> NoReturn:
    abort(400, f"{name[:LONGEST_QUOTED_NAME]}: {cause}")


def allow_only(*names: str) -> None:
    """Refuse any other parameter, since a misspelt one would be passed over in silence."""
    for name in request.args:
        if name not in names:
            refuse(name, f"no such parameter; this route takes {', '.join(names) or 'none'}")


def _time(name: str, parse: Callable[[str, tzinfo], float], zone: tzinfo) -> float | None:
    text = request.args.get(name)
    if text is None:
        return None
    try:
        return parse(_LOST_PLUS.sub(r"\1+", text), zone)
    except ValueError as error:
        refuse(name, str(error))


def requested_period(zone: tzinfo, default: str | None = None) -> tuple[float, float]:
    """The start and the end, in seconds since 1970, from `from` and `to` or else from `period`.

    `default` is one of PERIOD_SECONDS. With none, a request that names no period gets all time.
    """
    now = time.time()
    start = _time("from", parse_period_start, zone)
    end = _time("to", parse_period_end, zone)
    period = request.args.get("period", default)
    if period is not None and period not in PERIOD_SECONDS:
        refuse("period", f"the periods are {', '.join(PERIOD_SECONDS)}")

    if start is None:
        start = (end or now) - PERIOD_SECONDS[period] if period else 0.0
    if end is None:
        end = max(now, start) + 1
    if start >= end:
        refuse("from", "it must be before `to`")
    return max(start, 0.0), end


def requested_limit(default: int, most: int) -> int:
    """The `limit` parameter: how many items a reply may hold."""
    text = request.args.get("limit", str(default))
    is_whole_number = re.fullmatch(r"[0-9]{1,9}", text)
    if not (is_whole_number and 1 <= int(text) <= most):
        refuse("limit", f"give a whole number from 1 to {most}")
    return int(text)

"""What a request asks for. A bad parameter gets a 400 that names it."""

import re
import time
from datetime import tzinfo
from typing import NoReturn

from flask import abort, request

from pumpedge.history.daily import bound

PERIODS = {"5min": 300, "1h": 3600, "1d": 86400, "7d": 604800, "30d": 2592000, "1y": 31536000}


def refuse(name: str, cause: str) -> NoReturn:
    abort(400, f"{name[:40]}: {cause}")


def only(*names: str) -> None:
    for name in request.args.keys() - set(names):
        refuse(name, f"no such parameter; this route takes {', '.join(names) or 'none'}")


def moment(name: str, zone: tzinfo) -> float | None:
    if (text := request.args.get(name)) is None:
        return None
    try:  # An unescaped + arrives as a space.
        return bound(re.sub(r"(?<=:\d\d)([.\d]*) (?=\d\d)", r"\1+", text), zone, name == "to")
    except ValueError as error:
        refuse(name, str(error))


def span(zone: tzinfo, usual: str | None) -> tuple[float, float]:
    """From `from` and `to`, or else from `period`. With no `usual` one, the default is all time."""
    start, end, now = moment("from", zone), moment("to", zone), time.time()
    if (period := request.args.get("period", usual)) is not None and period not in PERIODS:
        refuse("period", f"the periods are {', '.join(PERIODS)}")
    if start is None:
        start = (end or now) - PERIODS[period] if period else 0.0
    if end is None:
        end = max(now, start) + 1
    if start >= end:
        refuse("from", "it must be before `to`")
    return max(start, 0.0), end


def count(name: str, usual: int, most: int) -> int:
    text = request.args.get(name, str(usual))
    if not (re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= most):
        refuse(name, f"give a whole number from 1 to {most}")
    return int(text)

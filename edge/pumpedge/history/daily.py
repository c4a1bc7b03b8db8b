"""Days in a station's time zone, which may have 23 or 25 hours. Times are in seconds since 1970."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple

from pumpedge.history.periods import Period
from pumpedge.history.snapshots import Snapshot
from pumpedge.history.tally import Tally

LATEST_TIME = 7e9  # in the year 2191

_DATE_ALONE = re.compile(r"[\d-]{8,10}")
_TIME_WANTED = "give a date or a time in 1970 to 2190, such as 2026-09-01 or 2026-09-01T06:00Z"


class Day(NamedTuple):
    date: date
    period: Period


def midnight(day: date, zone: tzinfo) -> float:
    """The time at which a day starts."""
    return datetime(day.year, day.month, day.day, tzinfo=zone).timestamp()


def day_edges(day: date, zone: tzinfo) -> tuple[float, float]:
    """The times at which a day starts and ends."""
    return midnight(day, zone), midnight(day + timedelta(days=1), zone)


def date_at(time: float, zone: tzinfo) -> date:
    return datetime.fromtimestamp(time, zone).date()


def dates_between(first: date, last: date) -> list[date]:
    """Every date from `first` to `last`, with both of those."""
    count = (last - first).days + 1
    return [first + timedelta(days=offset) for offset in range(count)]


def parse_period_start(text: str, zone: tzinfo) -> float:
    """The time that a user gave, or the start of the day if it is a date. Raises ValueError."""
    return _parse_time(text, zone, days_later=0)


def parse_period_end(text: str, zone: tzinfo) -> float:
    """The time that a user gave, or the end of the day if it is a date. Raises ValueError."""
    days_later = 1 if _DATE_ALONE.fullmatch(text) else 0
    return _parse_time(text, zone, days_later)


def _parse_time(text: str, zone: tzinfo, days_later: int) -> float:
    try:
        when = datetime.fromisoformat(text) + timedelta(days=days_later)
        if when.tzinfo is None:
            when = when.replace(tzinfo=zone)
        time = when.timestamp()
    except (ValueError, OverflowError):
        raise ValueError(_TIME_WANTED) from None

    if not 0 <= time < LATEST_TIME:
        raise ValueError(_TIME_WANTED)
    return time


def tally_days(snapshots: Iterable[Snapshot], zone: tzinfo) -> list[Day]:
    """Every day from the first snapshot to the last. Each stream's must come in order."""
    tally = Tally(lambda time: day_edges(date_at(time, zone), zone))
    last_time = 0.0
    for snapshot in snapshots:
        tally.add(snapshot)
        last_time = snapshot.time

    periods = {date_at(period.start, zone): period for period in tally.periods()}
    if not periods:
        return []

    days = []
    for day in dates_between(min(periods), max(periods)):
        period = periods.get(day) or Period(*day_edges(day, zone))
        days.append(Day(day, period))
    return without_idle_last_day(days, last_time)


def without_idle_last_day(days: list[Day], last_time: float) -> list[Day]:
    """Drop the last day if the records end at the very midnight with which it starts."""
    if len(days) < 2:
        return days
    last_day = days[-1].period
    if last_time == last_day.start and not last_day.covered_seconds:
        return days[:-1]
    return days

"""Time stamps, however a file spells them, as seconds since 1970."""

import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from pumpedge_tools.files.cells.dates import DateParser
from pumpedge_tools.files.cells.numbers import MOST_QUOTED_CHARACTERS
from pumpedge_tools.files.cells.times_of_day import TimeOfDay, parse_time_of_day

_UNIX_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_DAY_SECONDS = 86400
_HALF_AN_HOUR_SECONDS = 1800
_MOST_REMEMBERED = 4096  # dates and times of day together
_MIDNIGHT = TimeOfDay(0.0, None)

_UNIX_TIME = re.compile(  # in seconds, milliseconds, microseconds or nanoseconds
    r"\s*(?P<seconds>\d{10})(?:\.(?P<fraction>\d+)|(?P<more_digits>(?:\d{3}){1,3}))?\s*"
)
_TIME_BEFORE_DATE = re.compile(
    r"\s*(?P<time>\d?\d:\d\d(?::\d\d)?)[ _]+(?P<date>\d+[/.-]\w+[/.-]\d+)\s*"
)
_COMPACT = re.compile(  # as in 20240301140500
    r"\s*(?P<date>\d{8})[ Tt]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?(?![\d:])(?P<rest>.*)"
)
_DAY_NUMBER = re.compile(  # A spreadsheet may have the part of the day in a column of its own.
    r"\s*(?P<days>[1-7]\d{4}(?:[.,]\d+)?)(?: (?P<part_of_day>0(?:[.,]\d+)?))?(?P<rest> .*)?"
)


class _Day(NamedTuple):
    midnight: float  # seconds since 1970, as if the zone were UTC
    offset_seconds: float | None  # the zone's; None on a day when the clocks change


class TimestampParser:
    """Reads the time stamps of one pass over a file, in the order of its rows.

    `zone` is for those that name none. `DateParser` describes the other two arguments.
    A long log has few distinct dates and times of day, so each is parsed only once.
    """

    def __init__(
        self, zone: tzinfo, find_order: Callable[[], str | None], stated_order: str | None
    ) -> None:
        self._zone = zone
        self._date_parser = DateParser(find_order, stated_order)
        self._days: dict[str, _Day] = {}
        self._times_of_day = {"": _MIDNIGHT}

        # These two are kept only on the days when the clocks change.
        self._previous: float | None = None
        self._step_seconds = 0.0  # negative in a file that has its newest row first

    def parse(self, text: str) -> float:
        """Return seconds since 1970. Raises ValueError with the cause."""
        hour_start = text.find(":") - 2
        if hour_start < 0:
            hour_start = len(text)
        date_text = text[:hour_start]
        time_text = text[hour_start:]

        try:
            midnight, zone_offset = self._days[date_text]
            seconds, stated_offset = self._times_of_day[time_text]
        except KeyError:
            return self._parse_unseen(text, date_text, time_text)

        local_seconds = midnight + seconds
        if stated_offset is not None:
            return local_seconds - stated_offset
        if zone_offset is not None:
            return local_seconds - zone_offset
        return self._on_day_of_change(text, local_seconds)

    def _parse_unseen(self, text: str, date_text: str, time_text: str) -> float:
        """Read a time stamp whose date or time of day has not been met before."""
        if unix := _UNIX_TIME.fullmatch(text):
            fraction = unix["fraction"] or unix["more_digits"] or "0"
            return float(f"{unix['seconds']}.{fraction}")

        usual_form = _as_date_then_time(text)
        if usual_form != text:
            return self.parse(usual_form)

        try:
            self._remember(date_text, time_text)
        except ValueError as error:
            raise ValueError(f"{text.strip()[:MOST_QUOTED_CHARACTERS]!r} {error}") from None
        return self.parse(text)

    def _remember(self, date_text: str, time_text: str) -> None:
        if len(self._days) + len(self._times_of_day) > _MOST_REMEMBERED:
            self._days = {}
            self._times_of_day = {"": _MIDNIGHT}

        if time_text not in self._times_of_day:
            self._times_of_day[time_text] = parse_time_of_day(time_text.lstrip("Tt"))
        if date_text not in self._days:
            self._days[date_text] = _day_in_zone(self._date_parser.parse(date_text), self._zone)

    def _on_day_of_change(self, text: str, local_seconds: float) -> float:
        """Return the time, on a day when the clocks skip an hour or repeat one."""
        local = (_UNIX_EPOCH + timedelta(seconds=local_seconds)).replace(tzinfo=self._zone)
        first = local.replace(fold=0).timestamp()
        second = local.replace(fold=1).timestamp()
        if first > second:
            standard_offset = local.strftime("%z")
            raise ValueError(
                f"{text.strip()!r} was skipped when the clocks went forward; if the logger keeps "
                f"standard time, give --time-zone={standard_offset[:3]}:{standard_offset[3:]}"
            )

        chosen = self._choose_by_order(first, second)
        if self._previous is not None and chosen != self._previous:
            self._step_seconds = chosen - self._previous
        self._previous = chosen
        return chosen

    def _choose_by_order(self, first: float, second: float) -> float:
        """Return the reading of a repeated hour that keeps the rows in their order.

        The same time twice running is the repeated hour in an hourly log, and otherwise is only
        a repeated row.
        """
        previous = self._previous
        if previous is None:
            return first

        is_hourly = abs(self._step_seconds) > _HALF_AN_HOUR_SECONDS
        if self._step_seconds < 0:
            has_passed_second = second > previous or (second == previous and is_hourly)
            return first if has_passed_second else second

        has_passed_first = first < previous or (first == previous and is_hourly)
        return second if has_passed_first else first


def _day_in_zone(day: date, zone: tzinfo) -> _Day:
    start = datetime.combine(day, time())
    offsets = set()
    for midnight in (start, start + timedelta(days=1)):
        offsets.add(zone.utcoffset(midnight))
        offsets.add(zone.utcoffset(midnight.replace(fold=1)))  # Some zones change at midnight.

    offset = offsets.pop() if len(offsets) == 1 else None
    offset_seconds = None if offset is None else offset.total_seconds()
    return _Day((start - _UNIX_EPOCH).total_seconds(), offset_seconds)


def _as_date_then_time(text: str) -> str:
    """Rewrite a day number, 20240301140500, or a time before its date. Other text is kept."""
    if swapped := _TIME_BEFORE_DATE.fullmatch(text):
        return f"{swapped['date']} {swapped['time']}"

    if compact := _COMPACT.fullmatch(text):
        return "{date} {hour}:{minute}:{second}{rest}".format_map(compact.groupdict("00"))

    if day_number := _DAY_NUMBER.fullmatch(text):
        days = float(day_number["days"].replace(",", "."))
        days += float((day_number["part_of_day"] or "0").replace(",", "."))
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(days * _DAY_SECONDS))

        rest = day_number["rest"] or ""
        is_time_of_day = ":" in rest[: len(" 00:")]
        return f"{moment.date()}{rest}" if is_time_of_day else f"{moment}{rest}"

    return text

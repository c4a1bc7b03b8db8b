"""Days in a station's time zone, and their table. `flow`, `export` and the page all use this."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple, TextIO

from pumpedge.core import uom
from pumpedge.history.periods import Period, Point, Tally

LATEST = 7e9  # the year 2191


class Day(NamedTuple):
    date: date
    period: Period


def midnight(day: date, zone: tzinfo) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=zone).timestamp()


def bound(text: str, zone: tzinfo, is_end: bool) -> float:
    """Of a period. A date is a whole day, and a time with no offset is in `zone`."""
    with suppress(ValueError, OverflowError):
        when = datetime.fromisoformat(text)
        when += timedelta(is_end and bool(re.fullmatch(r"[\d-]{8,10}", text)))
        if 0 <= (seconds := when.replace(tzinfo=when.tzinfo or zone).timestamp()) < LATEST:
            return seconds
    raise ValueError(
        "give a date or a time in 1970 to 2190, such as 2026-09-01 or 2026-09-01T06:00Z"
    )


def date_at(time: float, zone: tzinfo) -> date:
    return datetime.fromtimestamp(time, zone).date()


def edges_of(day: date, zone: tzinfo) -> tuple[float, float]:
    return midnight(day, zone), midnight(day + timedelta(1), zone)


def dates(first: date, last: date) -> list[date]:
    return [first + timedelta(i) for i in range((last - first).days + 1)]


def trimmed(table: list[Day], last_time: float) -> list[Day]:
    """A series that ends on the stroke of midnight has nothing to say of the next day."""
    idle = len(table) > 1 and last_time == table[-1].period.start and not table[-1].period.covered
    return table[:-1] if idle else table


def days(series: Iterable[Point], zone: tzinfo) -> list[Day]:
    """Every day from the first point to the last. Each stream's points must be in order."""
    tally, last_time = Tally(lambda time: edges_of(date_at(time, zone), zone)), 0.0
    for point in series:
        tally.add(point)
        last_time = point.time
    found = {date_at(period.start, zone): period for period in tally.periods()}
    every = dates(min(found), max(found)) if found else []
    return trimmed([Day(d, found.get(d) or Period(*edges_of(d, zone))) for d in every], last_time)


def write_days(
    output: TextIO, table: Iterable[Day], units: list[str], flow_uom: str, *, undated: bool = False
) -> None:
    """`discharge` is the mean over the covered time, and `coverage` its share of the day."""
    volume_uom = uom.VOLUME_OF_FLOW[flow_uom]

    def cell(amount: float | None, per: float, digits: int) -> str:
        known = amount is not None and amount == amount and per
        return f"{amount / per:.{digits}f}" if known and amount is not None else ""

    writer = csv.writer(output, lineterminator="\n")
    names = ["date", "discharge", "volume", "coverage", "hours", "run_hours", "quality", "flags"]
    kinds = ("discharge", "volume", "run_hours")
    names += [*(f"{kind}_{unit}" for kind in kinds for unit in units), "uom"]
    writer.writerow(names + ["undated_volume"] * undated)
    for when, day in table:
        as_flow = day.covered * uom.FLOW[flow_uom], uom.DIGITS[flow_uom]
        as_volume = uom.VOLUME[volume_uom], uom.DIGITS[volume_uom]
        # A unit that pumped while the station's sum was unknown has no mean over the same time.
        alike = abs(sum(day.unit_volume.values()) - day.volume) <= 1e-4 * day.volume + 1
        seen = day.covered or any(day.run_seconds.values())
        volumes = [day.unit_volume.get(unit) if seen else None for unit in units]
        volumes = [volume if volume or day.covered else None for volume in volumes]
        runs = [day.run_seconds.get(unit) if seen else None for unit in units]
        writer.writerow(
            [
                when,
                cell(day.volume, *as_flow),
                cell(day.volume if day.covered else None, *as_volume),
                f"{day.coverage:.4f}",
                f"{(day.end - day.start) / 3600:g}",
                cell(sum(day.run_seconds.values()) if seen else None, 3600, 3),
                day.quality,
                " ".join(sorted(day.flags | day.doubts)),
                *(cell(volume if alike else None, *as_flow) for volume in volumes),
                *(cell(volume, *as_volume) for volume in volumes),
                *(cell(run, 3600, 3) for run in runs),
                f"{flow_uom} {volume_uom}",
                *[cell(day.undated or None, *as_volume)] * undated,
            ]
        )

"""A period of one station's history, in few enough points to draw. A gap is a None."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import Any

from pumpedge.core import uom
from pumpedge.core.hints import Table
from pumpedge.records import stale_after
from pumpedge_tools.centre.reading import StationArchive

MAX_RECORDS = 4000  # More than this are drawn as the least and the most in each bucket.
BUCKETS = 500
FEWEST_DAYS = 7
_WITHIN = "FROM records WHERE station = ? AND time >= ? AND time < ?"
_KEYS = ("time", "discharge", "least", "headwater", "tailwater")


def first_time(archive: StationArchive) -> float:
    query = "SELECT min(time) FROM records WHERE station = ?"
    return float(archive.database.query(query, archive.station)[0][0] or 0)


def _is_covered(seconds: float, before: float | None, after: float | None) -> bool:
    """Whether discharge was known throughout, by the records' running total of covered time."""
    if before is None or after is None:
        return seconds <= stale_after(1, 60)
    return after - before >= 0.98 * seconds - 0.5


def _records(rows: list[Any]) -> Iterator[tuple[Any, ...]]:
    for before, (time, seq, discharge, headwater, tailwater, covered) in pairwise([None, *rows]):
        if before:
            # While discharge is unknown its own line is broken already, and the stages' may go on.
            steady = before[2] is None and time - before[0] <= stale_after(1, 60)
            if seq != before[1] + 1 or not (
                steady or _is_covered(time - before[0], before[5], covered)
            ):
                yield (before[0] + time) / 2, None, None, None, None
        yield time, discharge, discharge, headwater, tailwater


def _buckets(
    archive: StationArchive, start: float, end: float, patchy: list[list[float]]
) -> Iterator[tuple[Any, ...]]:
    """Adds to `patchy` the buckets that have a gap too short to draw."""
    query = (
        "SELECT count(*), min(time), max(time), min(seq), max(seq), min(covered), max(covered), "
        f"max(discharge), min(discharge), avg(headwater), avg(tailwater) {_WITHIN}"
    )
    width, before = (end - start) / BUCKETS, None
    for i in range(BUCKETS + 1):
        low = (start // width + i) * width  # On a fixed grid, so that a refresh changes little.
        row = archive.database.query(query, archive.station, low, low + width)[0]
        count, first, last, first_seq, last_seq, first_covered, last_covered = row[:7]
        if not count:
            continue
        if before and (
            first_seq != before[4] + 1
            or not _is_covered(first - before[2], before[6], first_covered)
        ):
            yield (before[2] + first) / 2, None, None, None, None
        whole = first_covered is None or _is_covered(last - first, first_covered, last_covered)
        if count != last_seq - first_seq + 1 or not whole:
            patchy.append([first, last])
        yield first, *row[7:]
        yield last, *row[7:]
        before = row


def history(archive: StationArchive, start: float, end: float) -> Table:
    columns = "time, seq, discharge, headwater, tailwater, covered"
    query = f"SELECT {columns} {_WITHIN} ORDER BY time, seq LIMIT ?"
    rows = archive.database.query(query, archive.station, start, end + 60, MAX_RECORDS + 1)
    patchy: list[list[float]] = []
    reduced = len(rows) > MAX_RECORDS
    points = list(_buckets(archive, start, end, patchy) if reduced else _records(rows))
    latest = archive.latest()
    size = uom.VOLUME[latest["uom"]["volume"]] if latest else 1
    offset = datetime.fromtimestamp(end, archive.zone).utcoffset()
    return {
        "start": start,
        "end": end,
        "utc_offset": offset.total_seconds() if offset else 0,
        "uom": latest and latest["uom"],
        "reduced": reduced,
        "patchy": patchy,
        **{key: [point[i] for point in points] for i, key in enumerate(_KEYS)},
        "days": [
            {
                "date": day.date.isoformat(),
                "volume": day.volume / size if day.covered else None,
                "coverage": day.coverage,
            }
            for day in archive.days(min(start, end - (FEWEST_DAYS - 1) * 86400), end)
        ],
    }

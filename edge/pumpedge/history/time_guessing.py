"""Guessing the times of records that cannot be dated, so that their water is in some day. No I/O.

A guess starts from a dated neighbour, and goes by the seconds that the gateway itself counted
between the two. It never lies beyond the dated records on either side.
"""

from collections.abc import Iterable, Iterator

from pumpedge.history.timed_record import TimedRecord
from pumpedge.messages.records import Record
from pumpedge.text.times import parse_time

MAX_AHEAD_SECONDS = 600  # A record from further in the future cannot be dated.
EARLIEST_LIKELY_TIME = 1e8  # In 1973. A clock that was never set starts in 1970.
MAX_GUESSED_TOGETHER = 20_000  # undated records, which are in memory at once


def is_likely_time(time: float, now: float) -> bool:
    """Whether a record could really have been made at `time`."""
    return EARLIEST_LIKELY_TIME <= time <= now + MAX_AHEAD_SECONDS


def _counted_seconds(record: Record) -> float:
    covered = record.get("covered_seconds") or 0
    uncovered = record.get("uncovered_seconds") or 0
    return covered + uncovered


def _seconds_between(earlier: Record, later: Record) -> float:
    """The seconds between two records, by what the gateway itself counted."""
    if "boot" in later and later["boot"] == earlier.get("boot"):
        return max(0.0, later["uptime"] - earlier["uptime"])
    return max(0.0, _counted_seconds(later) - _counted_seconds(earlier))


def guess_times(
    undated: list[Record], before: TimedRecord | None, after: TimedRecord | None, now: float
) -> list[float]:
    """A time for each of some consecutive records, from the neighbours `before` and `after`."""
    latest = after.time if after else now
    earliest = min(before.time, latest) if before else EARLIEST_LIKELY_TIME

    times = []
    for record in undated:
        if after and (before is None or record.get("boot") == after.record.get("boot")):
            time = after.time - _seconds_between(record, after.record)
        elif before:
            time = before.time + _seconds_between(before.record, record)
        else:
            time = now - _seconds_between(record, undated[-1])
        times.append(min(max(time, earliest), latest))
    return times


def _guessed(
    undated: list[Record], before: TimedRecord | None, after: TimedRecord | None, now: float
) -> list[TimedRecord]:
    times = guess_times(undated, before, after, now)
    return [
        TimedRecord(record, time, is_dated=False)
        for record, time in zip(undated, times, strict=True)
    ]


def timed_by_gateway_clock(records: Iterable[Record], now: float) -> Iterator[TimedRecord]:
    """One gateway's records, in order, each at the time that it gives or else at a guess."""
    before: TimedRecord | None = None
    undated: list[Record] = []

    for record in records:
        time = parse_time(record["time"])
        if "clock_doubtful" not in record["flags"] and is_likely_time(time, now):
            dated = TimedRecord(record, time)
            if undated:
                yield from _guessed(undated, before, dated, now)
            yield dated
            before = dated
            undated = []
            continue

        undated.append(record)
        if len(undated) >= MAX_GUESSED_TOGETHER:
            guessed = _guessed(undated, before, None, now)
            yield from guessed
            before = guessed[-1]
            undated = []

    yield from _guessed(undated, before, None, now)

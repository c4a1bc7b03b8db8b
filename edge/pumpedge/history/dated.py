"""A record at its best known time, and a guess for one that cannot be dated. No I/O."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, NotRequired, cast

from pumpedge.core import uom
from pumpedge.history.periods import UNDATED, Point
from pumpedge.messages.records import Record
from pumpedge.text.times import format_time, parse_time

AHEAD_SECONDS = 600  # A record from further in the future cannot be dated.
EARLIEST = 1e8  # nor one from the first years after 1970
MAX_RUN = 20_000  # undated records that are guessed together


class Shown(Record):
    gateway_time: NotRequired[str]  # beside a corrected time


class Dated(NamedTuple):
    record: Record
    time: float
    sure: bool = True  # Otherwise the time is a guess.

    @property
    def corrected(self) -> bool:
        return self.sure and abs(self.time - parse_time(self.record["time"])) > 0.002

    def flags(self) -> list[str]:
        flags = self.record["flags"]
        if (corrected := self.corrected) or (self.sure and "clock_doubtful" in flags):
            verdict = "time_corrected" if corrected else "time_confirmed"
            return [*(flag for flag in flags if flag != "clock_doubtful"), verdict]
        return flags if self.sure or "clock_doubtful" in flags else [*flags, UNDATED]

    def shown(self) -> Shown:
        """As `export` gives it. A guess is not shown as if it were the time."""
        record = cast(Shown, self.record | {"flags": self.flags()})
        if self.corrected:
            record["gateway_time"], record["time"] = record["time"], format_time(self.time)
        return record

    def point(self) -> Point:
        record, labels = self.record, self.record["uom"]
        size, flow = uom.VOLUME[labels["volume"]], uom.FLOW[labels["flow"]]
        length = uom.LENGTH[labels["length"]]
        discharge, partial = record["discharge"], record.get("discharge_partial")
        headwater, tailwater = record["headwater"], record["tailwater"]
        if "head_implausible" in record["flags"]:  # It must not pass for a crest.
            headwater = tailwater = None
        return Point(
            self.time,
            record["stream"],
            record["seq"],
            record["volume"] * size,
            record.get("covered_seconds"),
            {
                name: (unit["volume"] * size, unit.get("run_seconds", float("nan")))
                for name, unit in record["units"].items()
            },
            record["quality"],
            self.flags(),
            (
                discharge and discharge * flow,
                partial and partial * flow,
                headwater and headwater * length,
                tailwater and tailwater * length,
            ),
            self.sure,
        )


def is_likely(time: float, now: float) -> bool:
    return EARLIEST <= time <= now + AHEAD_SECONDS


def _apart(earlier: Record, later: Record) -> float:
    """The seconds between two records, by what the gateway itself counted."""
    if "boot" in later and later["boot"] == earlier.get("boot"):
        return max(0.0, later["uptime"] - earlier["uptime"])
    first, second = (
        (record.get("covered_seconds") or 0) + (record.get("uncovered_seconds") or 0)
        for record in (earlier, later)
    )
    return max(0.0, second - first)


def guesses(
    run: list[Record], before: Dated | None, after: Dated | None, now: float
) -> list[float]:
    """Times for consecutive undated records, from their neighbours. None lies beyond those."""
    latest = after.time if after else now
    earliest = min(before.time, latest) if before else EARLIEST
    last = after.record if after else run[-1]
    times = []
    for record in run:
        if before and not (after and record.get("boot") == after.record.get("boot")):
            time = before.time + _apart(before.record, record)
        else:
            time = latest - _apart(record, last)
        times.append(min(max(time, earliest), latest))
    return times


def self_dated(records: Iterable[Record], now: float) -> Iterator[Dated]:
    """One gateway's records, in order, by its own clock."""
    before: Dated | None = None
    run: list[Record] = []

    def settle(after: Dated | None) -> list[Dated]:
        times = guesses(run, before, after, now) if run else []
        return [Dated(record, time, False) for record, time in zip(run, times, strict=True)]

    for record in records:
        time = parse_time(record["time"])
        if "clock_doubtful" not in record["flags"] and is_likely(time, now):
            yield from settle(dated := Dated(record, time))
            yield dated
            before, run = dated, []
            continue
        run.append(record)
        if len(run) >= MAX_RUN:
            yield from (settled := settle(None))
            before, run = settled[-1], []
    yield from settle(None)

"""The agent's time across runs and boots: its doubts, its downtime, and the time for ratings.

Time for which the agent was down is added to the totals as uncovered. Within one boot the uptime
measures it. Across a boot only a trusted wall clock can, so it may be added long afterwards.
"""

import math
import os
from typing import NamedTuple

from pumpedge.agent import machine
from pumpedge.agent.clock import EARLIEST, RELEASED, STEP_SECONDS, WallClock
from pumpedge.core.flags import CLOCK_DOUBTFUL, DOWNTIME_UNKNOWN
from pumpedge.journal.boot import short_boot_id
from pumpedge.journal.journal import Journal
from pumpedge.messages.records import Record
from pumpedge.station.files import StationFile
from pumpedge.text.times import parse_time

EDIT_SLACK_SECONDS = 3600  # The station file may have been dated by another machine.


class PollTime(NamedTuple):
    """When a poll started, by each of the three clocks, in seconds."""

    monotonic: float
    wall: float
    uptime: float


class TimeVerdict(NamedTuple):
    """What a poll's time adds to the record: flags, and uncovered seconds for a stop."""

    flags: int = 0
    downtime_seconds: float = 0.0


class _Anchor(NamedTuple):
    """The last trusted time before a stop, with the seconds that the totals had counted by then.

    The journal's notes keep it as a list, in this order.
    """

    wall: float
    counted_seconds: float


def _has_trusted_time(record: Record) -> bool:
    return "clock_doubtful" not in record["flags"]


class Timekeeper:
    """Carries the time on from the journal's last record. `wall` is the wall clock's reading."""

    def __init__(self, file: StationFile, journal: Journal, wall: float) -> None:
        self.boot = short_boot_id()
        self._journal = journal
        self._has_seen_a_poll = False
        self._ratings_since = journal.notes.get("ratings_since", -math.inf)

        previous = journal.previous
        self._previous_record = previous
        noted_anchor = journal.notes.get("anchor")
        self._anchor = _Anchor(*noted_anchor) if noted_anchor else None
        last_trusted = journal.notes.get("trusted_time") or 0.0
        if previous and _has_trusted_time(previous):
            last_trusted = parse_time(previous["time"])
            counted_seconds = previous["covered_seconds"] + previous["uncovered_seconds"]
            self._anchor = _Anchor(last_trusted, counted_seconds)

        is_clock_set = (
            self._was_clock_set_in_this_boot(wall)
            or file.settings["record"]["trust_clock"]
            or machine.clock_is_kept()
        )
        installed_at = os.path.getmtime(__file__)
        self._clock = WallClock(
            floor=max(last_trusted, file.edited_at - EDIT_SLACK_SECONDS),
            earliest=max(EARLIEST, min(RELEASED, installed_at)),
            is_unset=not is_clock_set,
        )

    def _is_of_this_boot(self, record: Record) -> bool:
        return record.get("boot") == self.boot

    def _was_clock_set_in_this_boot(self, wall: float) -> bool:
        """Return whether the last run trusted the clock, or it has stepped since that run."""
        previous = self._previous_record
        if previous is None or not self._is_of_this_boot(previous):
            return False

        by_wall_clock = wall - parse_time(previous["time"])
        by_uptime = machine.uptime() - previous["uptime"]
        return _has_trusted_time(previous) or abs(by_wall_clock - by_uptime) > STEP_SECONDS

    @property
    def is_doubtful(self) -> bool:
        """Whether the wall clock is in doubt, as it also is before the first poll."""
        return self._clock.is_doubtful or not self._has_seen_a_poll

    def observe(self, poll: PollTime, elapsed: float, counted_seconds: float) -> TimeVerdict:
        """Judge a poll's time.

        `elapsed` seconds have passed since the last poll. The totals hold `counted_seconds`,
        without those.
        """
        if self._clock.is_unset and machine.clock_is_synchronised():
            self._clock.is_unset = False
        self._clock.observe(poll.wall, elapsed)

        verdict = TimeVerdict()
        if self._previous_record and not self._has_seen_a_poll:
            verdict = self._judge_restart(self._previous_record, poll.uptime)
        self._has_seen_a_poll = True

        if self._clock.is_doubtful:
            self._journal.note({"anchor": list(self._anchor) if self._anchor else None})
            return TimeVerdict(verdict.flags | CLOCK_DOUBTFUL, verdict.downtime_seconds)

        if self._anchor:  # The clock can tell how long all the stops since the anchor were.
            passed = poll.wall - self._anchor.wall
            counted = counted_seconds + elapsed - self._anchor.counted_seconds
            self._drop_anchor()
            return TimeVerdict(verdict.flags, max(verdict.downtime_seconds, passed - counted))

        return verdict

    def _judge_restart(self, previous: Record, uptime: float) -> TimeVerdict:
        """Return what is known of the stop since the last run, without the wall clock."""
        if self._is_of_this_boot(previous):
            if _has_trusted_time(previous):
                self._anchor = None  # No earlier stop is still to be measured.
            return TimeVerdict(downtime_seconds=max(0.0, uptime - previous["uptime"]))

        if self._anchor and not self._clock.is_doubtful:
            return TimeVerdict()  # The anchor will measure it.

        # It was at least as long as this boot. But a record of release 0.1 names no boot, and may
        # be of this one.
        shortest_seconds = uptime if "boot" in previous else 0.0
        return TimeVerdict(DOWNTIME_UNKNOWN, shortest_seconds)

    def _drop_anchor(self) -> None:
        self._anchor = None
        was_noted = "anchor" in self._journal.notes
        self._journal.note({"anchor": None}, urgent=was_noted)

    def rating_time(self, edited_at: float) -> float:
        """Return the time that selects the ratings, given when the station file was edited."""
        return max(self._clock.best_time(edited_at), self._ratings_since)

    def remember(self, ratings_since: float) -> None:
        """Note in the journal what a later start needs if its clock is wrong.

        The ratings in force have been so from the time `ratings_since`.
        """
        if self._clock.is_doubtful:
            self._journal.note({"trusted_time": self._clock.last_trusted})
        elif ratings_since > self._ratings_since:
            self._ratings_since = ratings_since
            self._journal.note({"ratings_since": ratings_since})

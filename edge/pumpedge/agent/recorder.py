"""One poll, from the bus through the core into the journal."""

import logging
import time
from collections.abc import Callable

from pumpedge.agent import machine
from pumpedge.agent.timekeeping import PollTime, Timekeeper
from pumpedge.bus.reader import BusReader, wiring_of
from pumpedge.core import Station
from pumpedge.core.flags import NOT_JOURNALLED, SLOW_POLL
from pumpedge.journal.journal import Journal
from pumpedge.messages.description import describe, relabelling_warning
from pumpedge.messages.records import Record
from pumpedge.station.files import StationFile
from pumpedge.text.times import format_time

log = logging.getLogger(__name__)

SLOWEST_POLL_SECONDS = 300  # the most that a slow poll adds to the longest step that is covered


class Recorder:
    """Polls a station, steps its core, and journals each record that is due.

    `slow_polling` is a warning while the polls are too far apart, and otherwise None.
    """

    def __init__(self, file: StationFile, journal: Journal) -> None:
        self._journal = journal
        self.timekeeper = Timekeeper(file, journal, time.time())
        self.slow_polling: str | None = None
        self._last_poll: PollTime | None = None
        self._last_duration_seconds = 0.0
        self._unrecorded_poll: PollTime | None = None

        warning = relabelling_warning(journal.notes.get("description"), describe(file.settings))
        if warning:
            log.warning("%s", warning)

        self.reader = BusReader(file.settings)
        self._start_core(file, journal.previous)

    def _start_core(self, file: StationFile, last_record: Record | None) -> None:
        """Make the core from a station file. Its totals carry on from `last_record`."""
        self._file = file
        self._station = Station(file.settings)
        self._usual_gap_seconds = self._station.max_gap
        if last_record:
            self._station.restore(last_record, self._journal.notes.get("stillness"))
        self.reader.carry_on(file.settings, last_record)
        self._journal.note({"description": describe(file.settings)})

    def reconfigure(self, file: StationFile) -> None:
        """Go on with other settings. The buses are left alone unless their wiring has changed."""
        self._record_last_poll()
        if wiring_of(file.settings) != wiring_of(self._file.settings):
            self.reader.close()
            self.reader = BusReader(file.settings)

        latest = self._journal.latest
        self._start_core(file, latest.record if latest else self._journal.previous)

    def close(self) -> None:
        self._record_last_poll()
        self.reader.close()

    def poll(self, deadline: float, keep_going: Callable[[], bool]) -> bool:
        """Take one poll, and return whether a record was made.

        `deadline` is the monotonic time of the next poll. `keep_going` is asked before each
        request.
        """
        started = PollTime(time.monotonic(), time.time(), machine.uptime())
        readings = self.reader.read(deadline, keep_going)
        if not keep_going() or self.reader.is_settling:
            return False  # The poll may not be whole.

        self._step_core(readings, started)
        self._unrecorded_poll = started
        if not self._station.due():
            return False

        self._record_last_poll()
        return True

    def _step_core(self, readings: list[float | None], started: PollTime) -> None:
        elapsed = 0.0
        if self._last_poll:
            elapsed = started.monotonic - self._last_poll.monotonic
        self._last_poll = started

        verdict = self.timekeeper.observe(started, elapsed, self._station.lifetime())
        self._station.totals.uncovered_seconds.add(verdict.downtime_seconds)
        self._track_pace(elapsed, duration_seconds=time.monotonic() - started.monotonic)

        flags = verdict.flags | self.reader.flags
        if self.slow_polling:
            flags |= SLOW_POLL
        if self._journal.trouble:
            flags |= NOT_JOURNALLED

        rating_time = self.timekeeper.rating_time(self._file.edited_at)
        self._station.step(readings, elapsed, rating_time, flags)
        self.timekeeper.remember(self._station.units.ratings.since)

    def _track_pace(self, elapsed: float, duration_seconds: float) -> None:
        """Take the seconds since the last poll started, and those that this one took."""
        # A slow bus still gives true readings, so the time that it took counts for the volume.
        allowance = min(self._last_duration_seconds, SLOWEST_POLL_SECONDS)
        self._station.max_gap = self._usual_gap_seconds + allowance
        self._last_duration_seconds = duration_seconds

        seconds_apart = max(elapsed, duration_seconds)
        if seconds_apart <= self._usual_gap_seconds:
            self.slow_polling = None
        elif self.slow_polling is None:
            self.slow_polling = f"polls are {seconds_apart:.0f} s apart; `probe` times the bus"
            log.warning("%s", self.slow_polling)

    def _record_last_poll(self) -> None:
        """Journal the last poll, unless that has been done, so that the totals go on from it."""
        poll = self._unrecorded_poll
        if poll is None:
            return

        record = self._station.record()
        record["boot"] = self.timekeeper.boot
        record["uptime"] = round(poll.uptime, 3)
        self._journal.note({"stillness": self._station.stillness()})
        self._journal.append(record, format_time(poll.wall))
        self._unrecorded_poll = None

"""What happened in any period: from the stored summaries where they hold, or from the records."""

import math
from datetime import date, tzinfo

from pumpedge.history import daily
from pumpedge.history.periods import Period
from pumpedge.history.tally import LONGEST_INTERVAL_SECONDS
from pumpedge_tools.centre.revisions.in_force import RevisionReader
from pumpedge_tools.centre.revisions.ledger import revised_periods
from pumpedge_tools.centre.store.records import StoredRecordTable
from pumpedge_tools.centre.store.stale_hours import HOUR, hour_at, stale_hours_among
from pumpedge_tools.centre.summaries.computing import HourComputer, consecutive_runs
from pumpedge_tools.centre.summaries.tables import read_days, read_hours


class StationSummaries:
    """Answers for any period of one station.

    What is read is cached, so make a new one for each request or transaction.
    """

    def __init__(self, table: StoredRecordTable, revisions: RevisionReader) -> None:
        self._database = table.database
        self._station = table.station
        self._as_recorded = revisions.as_recorded
        self._computer = HourComputer(table, revisions)

    def pieces(self, start: float, end: float, *, is_fresh: bool = False) -> list[Period]:
        """Return a period's whole hours, and the parts of an hour at its ends, in order.

        With `is_fresh`, the stored hours are believed without asking whether they are stale.
        """
        hours = range(math.ceil(start / HOUR), math.floor(end / HOUR))
        if not hours:
            return self._part_hours(start, end)

        return [
            *self._part_hours(start, hours.start * HOUR),
            *self._whole_hours(hours, is_fresh),
            *self._part_hours(hours.stop * HOUR, end),
        ]

    def period(self, start: float, end: float, *, is_fresh: bool = False) -> Period:
        """Return the sum of a period's pieces."""
        whole = Period(start, end)
        for piece in self.pieces(start, end, is_fresh=is_fresh):
            whole.absorb(piece)
        return whole

    def days(self, first: date, last: date, zone: tzinfo) -> list[daily.Day]:
        """Return every day from `first` to `last`, in any time zone."""
        _, last_day_end = daily.day_edges(last, zone)
        outdated = self._outdated_runs(daily.midnight(first, zone), last_day_end)
        stored_days = read_days(self._database, self._station, first, last)
        stored_by_edges = {(period.start, period.end): period for period in stored_days}

        days = []
        for day in daily.dates_between(first, last):
            start, end = daily.day_edges(day, zone)
            is_fresh = not any(_overlaps(run, start, end) for run in outdated)
            if is_fresh and (start, end) in stored_by_edges:
                period = stored_by_edges[start, end]
            else:
                period = self.period(start, end, is_fresh=is_fresh)
            days.append(daily.Day(day, period))
        return days

    def _part_hours(self, start: float, end: float) -> list[Period]:
        return self._computer.compute(start, end) if start < end else []

    def _whole_hours(self, hours: range, is_fresh: bool) -> list[Period]:
        outdated: set[int] = set()
        if not is_fresh:
            for run in self._outdated_runs(hours.start * HOUR, hours.stop * HOUR):
                outdated.update(range(max(run.start, hours.start), min(run.stop, hours.stop)))

        stored = read_hours(self._database, self._station, hours)
        periods = [period for period in stored if hour_at(period.start) not in outdated]
        for run in consecutive_runs(sorted(outdated)):
            periods += self._computer.compute_hours(run)
        return sorted(periods, key=lambda period: period.start)

    def _outdated_runs(self, start: float, end: float) -> list[range]:
        """Return the runs of hours, touching a period, whose stored summaries cannot be used."""
        earliest = start - LONGEST_INTERVAL_SECONDS
        latest = end + LONGEST_INTERVAL_SECONDS
        within_reach = range(hour_at(earliest), hour_at(latest) + 1)
        runs = consecutive_runs(stale_hours_among(self._database, self._station, within_reach))

        if self._as_recorded:  # The stored summaries have the revisions in them.
            for revised in revised_periods(self._database, self._station, earliest, end):
                runs.append(range(hour_at(revised.earliest), hour_at(revised.latest) + 1))

        reaches = [self._computer.reach(run) for run in runs]
        return [reach for reach in reaches if _overlaps(reach, start, end)]


def _overlaps(hours: range, start: float, end: float) -> bool:
    return hours.start * HOUR < end and hours.stop * HOUR > start

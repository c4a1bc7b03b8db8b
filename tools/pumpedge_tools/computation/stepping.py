"""Logged readings through the agent's own core, one sample at a time.

History must compute as the agent would have, so every figure comes from the core's `Station`.
"""

import logging
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate
from math import isnan

from pumpedge.core import Station, flags
from pumpedge.core.flags import ESTIMATED, GOOD, MISSING
from pumpedge.core.inputs import SPEED, find_input
from pumpedge.station.settings import Settings, StageTable
from pumpedge.text.times import format_time
from pumpedge_tools.files.series import sample_flags
from pumpedge_tools.files.series.samples import Sample

log = logging.getLogger(__name__)


@cache
def flag_names(station_mask: int, sample_mask: int) -> tuple[str, ...]:
    """The names of the core's flags and then of a sample's own, with none twice."""
    names = [*flags.names(station_mask), *sample_flags.names(sample_mask)]
    return tuple(dict.fromkeys(names))


def quality_of(station: Station, sample_mask: int) -> int:
    """The quality of the station's last step, given the flags of the sample that it took.

    A stopped station is a good 0 whatever its stages, but not if its speeds are in doubt.
    """
    if station.quality != GOOD:
        return station.quality
    if sample_mask & sample_flags.DOUBTS_ALWAYS:
        return ESTIMATED
    if sample_mask & sample_flags.DOUBTS_WHILE_PUMPING and station.units.pumping:
        return ESTIMATED
    return GOOD


def _without_live_checks(stage: StageTable) -> StageTable:
    """Turn off the checks that are set for polls a second apart. A log has been aligned already."""
    return stage | {"max_jump": None, "stuck_seconds": None, "hold_seconds": 0, "backup": None}


class Computation:
    """One pass over a log. After each step, `station` has the results.

    A step of more than `max_gap_seconds` adds no volume.
    """

    can_leap = True  # whether `leap` may take the place of single steps

    def __init__(self, settings: Settings, max_gap_seconds: float) -> None:
        self.settings = settings | {
            "headwater": _without_live_checks(settings["headwater"]),
            "tailwater": _without_live_checks(settings["tailwater"]),
        }
        self.max_gap_seconds = max_gap_seconds
        self.station = Station(self.settings, max_gap_seconds)
        self._previous: Sample | None = None
        self._run_shares: dict[int, float] = {}  # of the previous sample, by a unit's index

        # These are for the warnings at the end.
        self._row_count = 0
        self._missing_count = 0
        self._missing_flags = 0  # a mask
        self._gap_count = 0
        self._conflict_count = 0
        self._first_conflict_time = 0.0

    def steps(self, samples: Iterable[Sample]) -> Iterator[tuple[float, int]]:
        """Step through samples, and yield each one's time and flags once `station` has taken it."""
        for sample in self.without_repeats(samples):
            self.step(sample)
            yield sample.time, sample.flags

    def without_repeats(self, samples: Iterable[Sample]) -> Iterable[Sample]:
        """The samples that are to be stepped. Of a log, that is every row."""
        return samples

    def step(self, sample: Sample) -> None:
        """Give the core the next sample."""
        seconds = 0.0
        if self._previous is not None:
            seconds = sample.time - self._previous.time
            if seconds == 0:
                self._count_any_conflict(self._previous, sample)
        self._previous = sample

        station = self.station
        station.step(sample.values, seconds, sample.time)
        if self._run_shares:
            self._take_back_idle_time(seconds)
        if sample.run_shares:
            self._scale_to_run_shares(sample.run_shares)

        self._row_count += 1
        if station.quality == MISSING:
            self._missing_count += 1
            self._missing_flags |= station.flags
        if seconds > self.max_gap_seconds:
            self._gap_count += 1

    def leap(self, samples: list[Sample], added_volumes: Iterable[float]) -> list[float]:
        """Take `station` to the end of an uneventful stretch, and return each sample's volume.

        `added_volumes` are from each sample to the next. Like the result, they are in discharge
        × seconds. The units' own totals are left behind.
        """
        first = samples[0]
        last = samples[-1]
        totals = self.station.totals

        self.step(first)
        volumes = list(accumulate(added_volumes, initial=totals.volume.value))

        self.station.step(last.values, 0, last.time)
        totals.volume.set(volumes[-1])
        totals.covered_seconds.add(last.time - first.time)
        self._previous = last
        self._row_count += len(samples) - 1
        return volumes

    def _count_any_conflict(self, earlier: Sample, later: Sample) -> None:
        """Count two samples of one time if they differ in a value that both have.

        One that lacks an input that discharge needs is reported as missing instead.
        """
        differ = False
        for station_input in self.station.input_list:
            earlier_value = earlier.values[station_input.position]
            later_value = later.values[station_input.position]
            if isnan(earlier_value) or isnan(later_value):
                if station_input.is_essential:
                    return
            elif earlier_value != later_value:
                differ = True
        if not differ:
            return

        if self._conflict_count == 0:
            self._first_conflict_time = later.time
        self._conflict_count += 1

    def _scale_to_run_shares(self, shares_by_position: dict[int, float]) -> None:
        """Scale down the discharge of each unit that runs for only a part of the next interval."""
        units = self.station.units
        for index in units.pumping:
            speed_input = find_input(self.station.input_list, SPEED, units.ids[index])
            assert speed_input
            share = shares_by_position.get(speed_input.position)
            if share is not None:
                self.station.scale_discharge(index, share)
                self._run_shares[index] = share

    def _take_back_idle_time(self, seconds: float) -> None:
        """Correct the run times, for the core has counted the whole of the interval just past."""
        if seconds <= self.max_gap_seconds:
            for index, share in self._run_shares.items():
                idle_seconds = (1 - share) * seconds
                self.station.units.run_times[index].add(-idle_seconds)
        self._run_shares = {}

    def warn_of_gaps(self) -> None:
        """Log what was wrong with the samples so far, and how much time is not covered."""
        if self._conflict_count:
            log.warning(
                "rows that repeat a time with other readings: %d, from %s; the last one stands. "
                "If the clocks went back there, give --time-zone",
                self._conflict_count,
                format_time(self._first_conflict_time),
            )
        if self._missing_count:
            reasons = " ".join(flags.names(self._missing_flags))
            log.warning(
                "%d of %d rows have no discharge (%s)",
                self._missing_count,
                self._row_count,
                reasons,
            )
        if self._gap_count:
            log.warning("gaps between rows longer than --max-gap: %d", self._gap_count)

        uncovered_hours = self.station.totals.uncovered_seconds.value / 3600
        if uncovered_hours:
            log.warning("%.2f hours are not covered, and add no volume", uncovered_hours)

"""Uneventful stretches of a log, rated a column at a time, which is several times quicker.

The core alone says what is uneventful. Each of its tests is a limit on a stage, the head or a
speed, so if it raises no flag at either extreme of a stretch, it would raise none between them.
That holds only for stages and speeds. A station with any other input has no stretches.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, repeat
from math import isfinite
from operator import add, sub
from typing import NamedTuple

from pumpedge.core import Station
from pumpedge.core.formulas import case8, static_head, step_correction
from pumpedge.core.inputs import HEADWATER, SPEED, TAILWATER, InputKind, find_input, list_inputs
from pumpedge.core.ratings import head_shift
from pumpedge.core.sensor import elevation_scale, plausible
from pumpedge.station.settings import Settings, StageTable
from pumpedge_tools.files.series.samples import Sample

LONGEST_BATCH_ROWS = 256
SHORTEST_BATCH_ROWS = 16  # An eventful batch of this size is not halved again.

Figures = Sequence[float]  # one for each row


class Stretch(NamedTuple):
    """The results of some rows, each of which is `good` and has no flags."""

    times: Figures
    headwater: Figures
    tailwater: Figures
    head: Figures
    discharge: Figures
    unit_discharges: list[Figures]
    added_volumes: Figures  # discharge × seconds, from each row to the next


class SampleBatch(NamedTuple):
    samples: list[Sample]
    stretch: Stretch | None = None  # None if the core must take them one by one


def batches_of(samples: Iterator[Sample]) -> Iterator[SampleBatch]:
    """All the samples in order, with no search for stretches."""
    while batch := list(islice(samples, LONGEST_BATCH_ROWS)):
        yield SampleBatch(batch)


class StretchFinder:
    """Takes settings whose stages have no check but their range, as a `Computation` has them."""

    def __init__(self, settings: Settings, max_gap_seconds: float) -> None:
        self._settings = settings
        self._max_gap_seconds = max_gap_seconds
        self._inputs = list_inputs(settings)
        self._trial = Station(settings, max_gap_seconds)  # It is stepped only to see its flags.

    def split(self, samples: Iterator[Sample]) -> Iterator[SampleBatch]:
        """All the samples in order, with the results of those that make a stretch."""
        can_have_stretches = self._can_have_stretches()
        for batch in batches_of(samples):
            if can_have_stretches:
                yield from self._split_by_halves(batch.samples)
            else:
                yield batch

    def _can_have_stretches(self) -> bool:
        """Whether each row's results follow from its own stages and speeds, and nothing else."""
        if self._settings["force_main"]:  # Its alarms depend on the rows before, as a meter's do.
            return False
        return all(
            station_input.is_stage or station_input.kind is SPEED for station_input in self._inputs
        )

    def _split_by_halves(self, samples: list[Sample]) -> Iterator[SampleBatch]:
        pumping_at_start = self._pumping_if_unflagged(samples[0])
        pumping_at_end = self._pumping_if_unflagged(samples[-1])
        if pumping_at_start is not None and pumping_at_start == pumping_at_end:
            stretch = self._rate(samples)
            if stretch:
                yield SampleBatch(samples, stretch)
                return

        is_flagged_at_both_ends = pumping_at_start is None and pumping_at_end is None
        if len(samples) <= SHORTEST_BATCH_ROWS or is_flagged_at_both_ends:
            yield SampleBatch(samples)
            return

        middle = len(samples) // 2
        yield from self._split_by_halves(samples[:middle])
        yield from self._split_by_halves(samples[middle:])

    def _pumping_if_unflagged(self, sample: Sample) -> list[int] | None:
        """The indexes of the units that pump in a sample, or None if anything in it is flagged."""
        self._trial.step(sample.values, 0, sample.time)
        if self._trial.flags or sample.flags:
            return None
        return list(self._trial.units.pumping)

    def _rate(self, samples: list[Sample]) -> Stretch | None:
        """The results of some samples, or None if they are not a stretch."""
        if len(samples) < 2 or any(sample.flags for sample in samples):
            return None
        times = [sample.time for sample in samples]
        durations = list(map(sub, times[1:], times))
        if min(durations) <= 0 or max(durations) > self._max_gap_seconds:
            return None

        rows = [sample.values for sample in samples]
        readings: list[Figures] = list(zip(*rows, strict=True))  # by an input's position
        pumping = self._pumping_throughout(times, readings)
        if pumping is None or not all(map(self._has_plain_case_8, pumping)):
            return None

        headwater = self._elevations(HEADWATER, self._settings["headwater"], readings)
        tailwater = self._elevations(TAILWATER, self._settings["tailwater"], readings)
        heads = list(map(static_head, repeat(self._settings["station"]), headwater, tailwater))

        zeros = [0.0] * len(times)
        unit_discharges: list[Figures] = [zeros] * len(self._trial.units.ids)
        discharge = zeros
        volumes = [0.0] * len(durations)
        for index in pumping:
            speeds = self._speeds(index, readings)
            unit_discharge = self._discharges(index, speeds, heads)
            unit_discharges[index] = unit_discharge
            discharge = list(map(add, discharge, unit_discharge))
            volumes = _with_volumes_of_unit(volumes, unit_discharge, speeds, durations)
        return Stretch(times, headwater, tailwater, heads, discharge, unit_discharges, volumes)

    def _pumping_throughout(self, times: Figures, readings: list[Figures]) -> list[int] | None:
        """The indexes of the units that pump in every row, or None if any row may differ.

        It leaves the trial station under the ratings that are in force for all the rows.
        """
        if not isfinite(sum(map(sum, readings))):
            return None

        easiest = []  # the least head, with the greatest speeds
        hardest = []  # the greatest head, with the least speeds
        for station_input in self._inputs:
            column = readings[station_input.position]
            low = min(column)
            high = max(column)
            # The extremes do not speak for the rest in two cases. A run contact has values between
            # on and off that are neither, and the core rejects a stage that is next to zero.
            if station_input.is_on_off and low != high:
                return None
            if station_input.is_stage and low <= 0 and not _are_plausible(column, low, high):
                return None
            easiest.append(low if station_input.kind is TAILWATER else high)
            hardest.append(high if station_input.kind is TAILWATER else low)

        pumping = self._pumping_if_unflagged(Sample(times[0], easiest))
        ratings_since = self._trial.units.ratings.since
        if self._pumping_if_unflagged(Sample(times[-1], hardest)) != pumping:
            return None
        if self._trial.units.ratings.since != ratings_since:
            return None
        return pumping

    def _has_plain_case_8(self, index: int) -> bool:
        """Whether a unit's rating is of Case 8, and takes the head as it stands."""
        rating = self._trial.units.ratings.current[index]
        if rating is None or rating["case"] != 8:
            return False
        return head_shift(rating, self._settings["tailwater"]["datum"]) == 0

    def _elevations(self, kind: InputKind, stage: StageTable, readings: list[Figures]) -> Figures:
        stage_input = find_input(self._inputs, kind)
        assert stage_input
        scale = elevation_scale(stage, self._settings["station"]["length_uom"])
        datum = stage["datum"]
        return [reading * scale + datum for reading in readings[stage_input.position]]

    def _speeds(self, index: int, readings: list[Figures]) -> Figures:
        speed_input = find_input(self._inputs, SPEED, self._trial.units.ids[index])
        assert speed_input
        column = readings[speed_input.position]
        if speed_input.is_on_off:  # The core says what speed its 1 stands for.
            return [self._trial.units.speed[index]] * len(column)
        return column

    def _discharges(self, index: int, speeds: Figures, heads: Figures) -> Figures:
        rating = self._trial.units.ratings.current[index]
        assert rating
        a = rating["a"]
        b = rating["b"]
        c = rating["c"]
        design_speed = rating["design_speed"]
        return [
            case8(a, b, c, speed / design_speed, head)
            for speed, head in zip(speeds, heads, strict=True)
        ]


def _are_plausible(readings: Figures, low: float, high: float) -> bool:
    return all(plausible(reading, low, high) for reading in readings)


def _with_volumes_of_unit(
    volumes: Figures, discharges: Figures, speeds: Figures, durations: Figures
) -> list[float]:
    """Each interval's volume, with one more unit's added as the core would integrate it."""
    intervals = zip(
        volumes, durations, discharges, discharges[1:], speeds, speeds[1:], strict=False
    )
    sums = []
    for volume, seconds, discharge, next_discharge, speed, next_speed in intervals:
        volume += discharge * seconds
        if speed == next_speed:
            volume += step_correction(discharge, next_discharge, seconds)
        sums.append(volume)
    return sums

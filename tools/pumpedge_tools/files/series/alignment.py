"""Inputs that were logged at different times, each given a value at every time.

An input is either held or interpolated, as its row in `input_kinds` says. A reading that was due
and is lacking is filled in only where a flag can say so. After this, a value is a number or NaN.
Only the samples within one gap are ever kept in memory.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from math import isfinite, isnan

from pumpedge.core.arrays import INFINITY, NAN
from pumpedge.core.inputs import HEADWATER, SPEED, TAILWATER, Input
from pumpedge.core.sensor import plausible
from pumpedge_tools.files.cells.numbers import BLANK
from pumpedge_tools.files.input_kinds import quantity_of
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.files.series import sample_flags
from pumpedge_tools.files.series.sample_flags import FULL_ROW, SOURCE_ESTIMATED
from pumpedge_tools.files.series.samples import ABSENT, Sample

# The flag that says that a reading was filled in. Any other kind's reading is left missing.
_FILLED_IN_FLAGS = {
    HEADWATER: sample_flags.HEADWATER_INTERPOLATED,
    TAILWATER: sample_flags.TAILWATER_INTERPOLATED,
    SPEED: sample_flags.SPEED_HELD,
}


def align(
    samples: Iterable[Sample], inputs: list[Input], logged_speeds: list[int], options: FileOptions
) -> Iterator[Sample]:
    """Yield the samples with their gaps filled in.

    `logged_speeds` are the positions of the speeds that some file has.
    """
    held = []
    interpolated = []
    for station_input in inputs:
        if quantity_of(station_input.kind).is_held:
            held.append(_HeldInput(station_input, options.max_hold_seconds))
        else:
            interpolated.append(_InterpolatedInput(station_input, options.max_gap_seconds))
    all_inputs: list[_AlignedInput] = [*held, *interpolated]

    pending: deque[Sample] = deque()  # Some of these wait for the reading that ends their gap.
    last_complete: Sample | None = None  # The inputs are told of it only if a gap follows.
    for sample in samples:
        if not pending and isfinite(sum(sample.values)):
            last_complete = sample
            yield sample
            continue

        if last_complete:
            for aligned_input in all_inputs:
                aligned_input.remember(last_complete, last_complete.flags)
            last_complete = None

        sample.is_between_speeds = _are_absent(sample, logged_speeds)
        row_flags = sample.flags
        sample.flags &= ~FULL_ROW
        for held_input in held:
            held_input.take(sample, row_flags)

        most_waiting = 0
        for interpolated_input in interpolated:
            interpolated_input.take(sample)
            most_waiting = max(most_waiting, len(interpolated_input.waiting))

        pending.append(sample)
        while len(pending) > most_waiting:
            yield pending.popleft()

    yield from pending


def _are_absent(sample: Sample, positions: list[int]) -> bool:
    return all(sample.values[position] == ABSENT for position in positions)


class _AlignedInput:
    """One input, and its last reading."""

    def __init__(self, station_input: Input) -> None:
        self._position = station_input.position
        self._filled_in_flag = _FILLED_IN_FLAGS.get(station_input.kind)
        self._last_time = -INFINITY  # So long ago that it is too old for any use.
        self._last_value = NAN
        self._last_flags = 0

    def remember(self, sample: Sample, flags: int) -> None:
        self._last_time = sample.time
        self._last_value = sample.values[self._position]
        self._last_flags = flags


class _HeldInput(_AlignedInput):
    """An input whose reading stands until the next, such as a speed."""

    def __init__(self, station_input: Input, max_hold_seconds: float) -> None:
        super().__init__(station_input)
        self._max_hold_seconds = max_hold_seconds

    def take(self, sample: Sample, row_flags: int) -> None:
        """Fill in or remember a sample's value. `row_flags` are its flags as it was read."""
        value = sample.values[self._position]
        was_due = value == BLANK
        if not was_due and value != ABSENT:
            self.remember(sample, row_flags)  # Even NaN stands until the next reading.
            return

        is_too_old = sample.time - self._last_time > self._max_hold_seconds
        must_stay_missing = was_due and (row_flags & FULL_ROW or not self._filled_in_flag)
        if is_too_old or must_stay_missing:
            sample.values[self._position] = NAN
            return

        sample.values[self._position] = self._last_value
        sample.flags |= self._last_flags & SOURCE_ESTIMATED
        if was_due and self._filled_in_flag and not isnan(self._last_value):
            sample.flags |= self._filled_in_flag


class _InterpolatedInput(_AlignedInput):
    """An input that goes in a straight line between its readings, such as a stage.

    `waiting` has the samples since its last reading, for as long as their gap may yet be filled.
    """

    def __init__(self, station_input: Input, max_gap_seconds: float) -> None:
        super().__init__(station_input)
        self._max_gap_seconds = max_gap_seconds
        limits = station_input.source["range"] if station_input.source else None
        self._low, self._high = limits or (-INFINITY, INFINITY)

        self.waiting: list[Sample] = []
        self._lacks_due_reading = False  # in this gap

    def take(self, sample: Sample) -> None:
        """End the gap at this sample if it has a reading. Otherwise it waits, with NaN."""
        is_within_gap = sample.time - self._last_time <= self._max_gap_seconds
        if self.waiting and not is_within_gap:
            self._end_gap()

        value = sample.values[self._position]
        if isfinite(value):
            if self.waiting:
                self._fill_gap(sample)
                self._end_gap()
            self.remember(sample, sample.flags)
            return

        sample.values[self._position] = NAN
        if is_within_gap:
            self.waiting.append(sample)
            if value != ABSENT:
                self._lacks_due_reading = True

    def _fill_gap(self, end: Sample) -> None:
        end_value = end.values[self._position]
        for value in (self._last_value, end_value):
            if not plausible(value, self._low, self._high):
                return

        flags = (self._last_flags | end.flags) & SOURCE_ESTIMATED
        if self._lacks_due_reading:
            if self._filled_in_flag is None:
                return
            flags |= self._filled_in_flag

        seconds = end.time - self._last_time
        slope = (end_value - self._last_value) / seconds if seconds else 0.0
        for sample in self.waiting:
            elapsed = sample.time - self._last_time
            sample.values[self._position] = self._last_value + slope * elapsed
            sample.flags |= flags

    def _end_gap(self) -> None:
        self.waiting = []
        self._lacks_due_reading = False

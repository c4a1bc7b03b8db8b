"""Several series as one, in order of time. Samples of different series at one time are joined.

Files that contradict each other are refused, and so are two that take turns with one stage. Those
are two sensors, and not two parts of one sensor's record.
"""

import heapq
from collections import deque
from collections.abc import Iterator
from math import isfinite
from operator import itemgetter
from typing import NamedTuple

from pumpedge.core.inputs import Input
from pumpedge.errors import UserError
from pumpedge.text.times import format_time
from pumpedge_tools.files.cells.numbers import BLANK
from pumpedge_tools.files.series.sample_flags import FULL_ROW
from pumpedge_tools.files.series.samples import ABSENT, Sample

_TURNS_TO_REFUSE = 5  # A, B, A, B and A again


class NamedSeries(NamedTuple):
    name: str
    samples: Iterator[Sample]  # in order of time


def merge(all_series: list[NamedSeries], inputs: list[Input]) -> Iterator[Sample]:
    """Yield the samples of all the series. Raises UserError if they cannot be of one station."""
    stage_turns = [_Turns(stage, all_series) for stage in inputs if stage.is_stage]
    numbered = [_numbered(series, number) for number, series in enumerate(all_series)]

    joined: Sample | None = None
    joined_from: list[int] = []  # A series that repeats a time starts a new sample.
    for time, number, sample in heapq.merge(*numbered, key=itemgetter(0)):
        if joined and time == joined.time and number not in joined_from:
            for turns in stage_turns:
                if not isfinite(joined.values[turns.position]):
                    turns.note(sample, number)
            _join(joined, sample, all_series[number].name, inputs)
            joined_from.append(number)
            continue

        if joined:
            yield joined
        for turns in stage_turns:
            turns.note(sample, number)
        joined = sample
        joined_from = [number]

    if joined:
        yield joined


def _numbered(series: NamedSeries, number: int) -> Iterator[tuple[float, int, Sample]]:
    return ((sample.time, number, sample) for sample in series.samples)


def _join(joined: Sample, sample: Sample, series_name: str, inputs: list[Input]) -> None:
    """Add another series' sample to `joined`, which is of the same time."""
    values = joined.values
    for position, value in enumerate(sample.values):
        earlier = values[position]
        if isfinite(value) and isfinite(earlier) and value != earlier:
            raise UserError(
                f"{series_name} disagrees with another file: {inputs[position].name} at "
                f"{format_time(sample.time)} is both {earlier:g} and {value:g}"
            )
        if isfinite(value) or earlier == ABSENT:
            values[position] = value

    joined.flags |= sample.flags
    if BLANK not in values:
        joined.flags &= ~FULL_ROW


class _Turns:
    """Which series gave one stage's last few readings, by their numbers."""

    def __init__(self, stage: Input, all_series: list[NamedSeries]) -> None:
        self.position = stage.position
        self._stage = stage.name
        self._all_series = all_series
        self._numbers: deque[int] = deque(maxlen=_TURNS_TO_REFUSE)

    def note(self, sample: Sample, number: int) -> None:
        """Count a sample if it has this stage. Raises UserError if two series are taking turns."""
        if not isfinite(sample.values[self.position]):
            return

        previous = self._numbers[-1] if self._numbers else number
        self._numbers.append(number)
        by_turns = [number, previous, number, previous, number]
        if previous != number and list(self._numbers) == by_turns:
            raise UserError(
                f"{self._all_series[number].name} and {self._all_series[previous].name} both give "
                f"{self._stage} over the same time; choose with --column {self._stage}=FILE:HEADING"
            )

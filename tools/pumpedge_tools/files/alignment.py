"""Series with different time stamps, brought to the same ones.

A sample is a time, one value for each input, and marks. Before alignment a value may be NaN (the
file says that it is missing), BLANK, or ABSENT (this input is not logged at this time). After it,
a value is a number or NaN. Only the samples within one gap are ever held in memory.
"""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from math import isfinite
from operator import itemgetter
from typing import Any

from pumpedge.core.arrays import INFINITY, NAN
from pumpedge.errors import UserError
from pumpedge.station.settings import STAGES
from pumpedge.text.times import format_time
from pumpedge_tools.files.marks import FULL_ROW, INTERPOLATED, SOURCE_ESTIMATED, SPEED_HELD
from pumpedge_tools.files.numbers import BLANK
from pumpedge_tools.files.series.samples import Sample

__all__ = ["Sample"]  # TRANSITIONAL

ABSENT = -INFINITY

Triple = tuple[float, list[float], int]


class Held(list[float]):
    """A sample's values, at a time when no speed was logged."""


def _tagged(number: int, series: Iterable[Triple]) -> Iterator[tuple[float, Triple, int]]:
    return ((sample[0], sample, number) for sample in series)


def merged(series: list[tuple[str, Iterable[Triple]]], inputs: list[str]) -> Iterator[Triple]:
    """Named series, each in order, as one. Samples of different series at one time are joined."""
    held: Triple | None = None
    owners: list[int] = []
    tagged = [_tagged(number, samples) for number, (_, samples) in enumerate(series)]
    turns = {i: deque[int](maxlen=5) for i, name in enumerate(inputs) if name in STAGES}

    def take_turn(number: int, values: list[float], others: list[float] | None) -> None:
        """Two files that take turns with one stage are two sensors, and not one's two parts."""
        for i, last in turns.items():
            if isfinite(values[i]) and not (others and isfinite(others[i])):
                last.append(number)
                if len(last) == 5 and last[0] == last[2] == number != last[1] == last[3]:
                    one, other = series[number][0], series[last[1]][0]
                    raise UserError(
                        f"{one} and {other} both give {inputs[i]} over the same time; "
                        f"choose with --column {inputs[i]}=FILE:HEADING"
                    )

    for time, sample, number in heapq.merge(*tagged, key=itemgetter(0)):
        if held and time == held[0] and number not in owners:
            take_turn(number, sample[1], values := held[1])
            for i, value in enumerate(sample[1]):
                if isfinite(value) and isfinite(values[i]) and value != values[i]:
                    raise UserError(
                        f"{series[number][0]} disagrees with another file: {inputs[i]} at "
                        f"{format_time(time)} is both {values[i]:g} and {value:g}"
                    )
                if isfinite(value) or values[i] == ABSENT:
                    values[i] = value
            held = time, values, (held[2] | sample[2]) & ~(FULL_ROW * (BLANK not in values))
            owners.append(number)
        else:
            if held:
                yield held
            take_turn(number, sample[1], None)
            held, owners = sample, [number]
    if held:
        yield held


class _Level:
    """An input that is interpolated, such as a stage."""

    def __init__(self, index: int, mark: int, plausible: Callable[[float], bool]) -> None:
        self.index, self._mark, self._plausible = index, mark, plausible
        self.anchor: tuple[float, float, int] | None = None
        self.waiting: list[list[Any]] = []
        self._broken = False  # A reading that was due in this gap is missing.

    def take(self, sample: list[Any], max_gap: float) -> None:
        time, value = sample[0], sample[1][self.index]
        if self.anchor and time - self.anchor[0] > max_gap:
            self.give_up()
        if isfinite(value):
            if self.waiting and self.anchor and self._plausible(value):
                self._fill(self.anchor, (time, value, sample[2]))
            self.give_up()
            self.anchor = time, value, sample[2]
            return
        sample[1][self.index] = NAN
        if self.anchor:
            self._broken |= value != ABSENT
            self.waiting.append(sample)

    def _fill(self, start: tuple[float, float, int], end: tuple[float, float, int]) -> None:
        # With no mark to say so, a missing reading is left missing.
        if self._plausible(start[1]) and (self._mark or not self._broken):
            slope = (end[1] - start[1]) / (end[0] - start[0] or 1)
            marks = self._mark * self._broken | (start[2] | end[2]) & SOURCE_ESTIMATED
            for sample in self.waiting:
                sample[1][self.index] = start[1] + slope * (sample[0] - start[0])
                sample[2] |= marks

    def give_up(self) -> None:
        self.anchor, self.waiting, self._broken = None, [], False


def aligned(
    samples: Iterable[Triple],
    inputs: list[str],
    plausible: dict[str, Callable[[float], bool]],
    max_gap: float,
    max_hold: float,
    logged: list[int],
) -> Iterator[Triple]:
    """The inputs named in `plausible` are interpolated. The others are speeds, and are held.

    `logged` are the places of those speeds that some file has.
    """
    levels = [_Level(inputs.index(n), INTERPOLATED.get(n, 0), ok) for n, ok in plausible.items()]
    speeds: dict[int, tuple[float, float, int]] = {
        i: (-INFINITY, NAN, 0) for i, name in enumerate(inputs) if name not in plausible
    }
    pending: deque[list[Any]] = deque()
    whole: Triple | None = None  # the last sample, if it needed nothing
    for sample in samples:
        if not pending and isfinite(sum(sample[1])):
            whole = sample
            yield sample
            continue
        if whole:
            for level in levels:
                level.anchor = whole[0], whole[1][level.index], whole[2]
            speeds, whole = {i: (whole[0], whole[1][i], whole[2]) for i in speeds}, None
        time, values, marks = sample
        if all(values[i] == ABSENT for i in logged):
            values = Held(values)
        for i, (since, speed, its_marks) in speeds.items():
            value = values[i]
            if value not in (BLANK, ABSENT):
                speeds[i] = time, value, sample[2]
            elif time - since > max_hold or (value == BLANK and marks & FULL_ROW):
                values[i] = NAN
            else:
                values[i] = speed
                held = value == BLANK and speed == speed
                marks |= its_marks & SOURCE_ESTIMATED | SPEED_HELD * held
        pending.append([time, values, marks & ~FULL_ROW])
        for level in levels:
            level.take(pending[-1], max_gap)
        unsettled = max(len(level.waiting) for level in levels)
        while len(pending) > unsettled:
            time, values, marks = pending.popleft()
            yield time, values, marks
    yield from ((time, values, marks) for time, values, marks in pending)

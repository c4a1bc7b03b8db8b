"""Two ways to make a long series short enough to draw or to fit.

`extremes_of_runs` is for a chart, which must hide neither a crest nor a gap. `EvenSample` is for
points that each stand for themselves, so that any of them will do.
"""

from collections.abc import Sequence
from math import isnan
from typing import Generic, NamedTuple, TypeVar

Row = TypeVar("Row")


class Extremes(NamedTuple):
    """The lowest and highest known value in a run. Both are None if no value is known."""

    lowest: float | None
    highest: float | None
    has_gap: bool


def extremes_of_runs(values: Sequence[float | None], run_length: int) -> list[Extremes]:
    """Split the values into consecutive runs, and return the extremes of each.

    A value that is None or NaN is unknown, and makes a gap. The last run may be shorter.
    """
    extremes = []
    for start in range(0, len(values), run_length):
        run = values[start : start + run_length]
        known = [value for value in run if value is not None and not isnan(value)]
        if known:
            extremes.append(Extremes(min(known), max(known), has_gap=len(known) < len(run)))
        else:
            extremes.append(Extremes(None, None, has_gap=True))
    return extremes


class EvenSample(Generic[Row]):
    """At most `limit` rows, spaced evenly over a series whose length is not known beforehand.

    One row in every `stride` is kept, starting with the first. Whenever that makes too many,
    every other one is dropped and the stride doubles.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.kept: list[Row] = []
        self.stride = 1
        self.offered = 0

    def offer(self, row: Row) -> None:
        if self.offered % self.stride == 0:
            self.kept.append(row)
        self.offered += 1

        if len(self.kept) > self._limit:
            self.kept = self.kept[::2]
            self.stride *= 2

"""A period of one station's history, in few enough points to draw. A gap is a None.

Where there are too many records, each step shows its highest and its lowest, so no crest is hidden.
"""

import math
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple, TypedDict

from pumpedge.history.periods import BLIND, FULL_COVERAGE, PEAKS, Period, Point, Tally
from pumpedge_tools.centre.reading import StationArchive
from pumpedge_tools.centre.summaries import HOUR
from pumpedge_tools.page.figures import Scale

MAX_RECORDS = 2000  # that are drawn one by one
MAX_READ = 12_000  # More than these are drawn from the hours' summaries.
STEPS = 500
CLOCK_SLEW = 0.0005  # the most that a time server bends the wall clock


class Step(NamedTuple):
    """In SI units. It holds until the next."""

    time: float
    discharge: float | None = None  # These four are the highest,
    partial: float | None = None
    headwater: float | None = None
    tailwater: float | None = None
    least: float | None = None  # and these the lowest.
    least_partial: float | None = None
    least_headwater: float | None = None
    least_tailwater: float | None = None


class Series(NamedTuple):
    steps: list[Step]
    reduced: bool
    patchy: list[list[float]]  # stretches with gaps too short to draw


class Drawing(TypedDict):
    reduced: bool
    patchy: list[list[float]]
    lines: dict[str, list[float | None]]


def _is_covered(before: Point, after: Point, longest: float) -> bool:
    """Whether discharge was known throughout, by the records' running total of covered time."""
    seconds = after.time - before.time
    # While discharge is unknown its own line is broken already, and the stages' may go on.
    if before.covered is None or after.covered is None or before.levels[0] is None:
        return seconds <= longest
    return after.covered - before.covered >= (1 - CLOCK_SLEW) * seconds - 1


def _one_by_one(points: list[Point], longest: float) -> Iterator[Step]:
    for before, point in pairwise([None, *points]):
        assert point
        if before and (point.seq != before.seq + 1 or not _is_covered(before, point, longest)):
            yield Step(before.time + 0.001)
        yield Step(point.time, *point.levels, *point.levels)


def _reduced(periods: list[Period], longest: float) -> Series:
    steps, patchy, end = list[Step](), list[list[float]](), 0.0
    for period in periods:
        if not period.highest:
            continue
        if steps and period.start > end + longest:
            steps.append(Step(end))
        ends = (
            side.get(name, (None,))[0] for side in (period.highest, period.lowest) for name in PEAKS
        )
        steps.append(Step(period.start, *ends))
        end = period.end
        blind = any(mark.flag == BLIND for mark in period.marks)
        short = (
            period.covered < FULL_COVERAGE * (period.end - period.start) - 1
            and periods[0].start < period.start < periods[-1].start
        )
        if "discharge" in period.highest and (blind or short or period.unknown):
            patchy.append([period.start, period.end])
    return Series([*steps, Step(end)] if steps else [], True, patchy)


def series(archive: StationArchive, start: float, end: float, *, exact: bool = False) -> Series:
    width, longest = math.ceil((end - start) / STEPS), archive.stale_after
    if not exact and archive.rows.count(start, end, MAX_READ) >= MAX_READ:
        width, periods = math.ceil(width / HOUR) * HOUR, []
        # On a fixed grid, so that a refresh changes little.
        for i, pieces in groupby(archive.summaries.pieces(start, end), lambda p: p.start // width):
            periods.append(period := Period(max(i * width, start), min((i + 1) * width, end)))
            for piece in pieces:
                period.absorb(piece)
        return _reduced(periods, longest)
    rows = archive.rows.between(start - longest, end)
    points = [point for row in rows if (point := archive.rows.dated(row).point()).dated]
    if exact or len(points) <= MAX_RECORDS:
        steps = list(_one_by_one(sorted(points, key=lambda point: point.time), longest))
        if steps and steps[-1].time + longest < end:  # The last value does not hold for ever.
            steps.append(Step(steps[-1].time + 0.001))
        return Series(steps, False, [])
    tally = Tally(lambda time: (time // width * width, (time // width + 1) * width), start, end)
    for point in points:
        tally.add(point)
    return _reduced(tally.periods(), longest)


def summed(parts: list[Series]) -> list[Step]:
    """Of several stations. While one's discharge is unknown, the sum of the rest is partial."""
    changes = sorted(
        ((s.time, i, s) for i, p in enumerate(parts) for s in p.steps), key=lambda c: c[:2]
    )
    held, steps = [Step(0)] * len(parts), list[Step]()
    for time, own in groupby(changes, lambda change: change[0]):
        for _, i, step in own:
            held[i] = step
        most = sum(max(step.discharge or 0, step.partial or 0) for step in held)
        if all(step.discharge is not None for step in held):
            steps.append(Step(time, most, least=sum(step.least or 0 for step in held)))
        else:
            steps.append(Step(time, partial=most or None))
    return steps


def total(parts: list[Series]) -> Series:
    steps = summed(parts)
    patchy = [span for part in parts for span in part.patchy][:STEPS]
    if len(steps) <= MAX_RECORDS:
        return Series(steps, any(part.reduced for part in parts), patchy)
    size, fewer = math.ceil(len(steps) / STEPS), []
    for run in (steps[i : i + size] for i in range(0, len(steps), size)):
        highs, partials, lows = ([v for s in run if (v := s[k]) is not None] for k in (1, 2, 5))
        ends = max(highs, default=None), max(partials, default=None)
        fewer.append(Step(run[0].time, *ends, least=min(lows, default=None)))
        if 0 < len(highs) < len(run):
            patchy.append([run[0].time, run[-1].time])
    return Series(fewer, True, patchy)


def drawing(found: Series, scale: Scale) -> Drawing:
    lines: dict[str, list[float | None]] = {"time": [round(step.time, 3) for step in found.steps]}
    for i, name in enumerate(Step._fields):
        if i and name != "least_partial" and (found.reduced or not name.startswith("least")):
            convert = scale.length if name.endswith("water") else scale.flow
            lines[name] = [convert(step[i]) for step in found.steps]
    return {"reduced": found.reduced, "patchy": found.patchy, "lines": lines}

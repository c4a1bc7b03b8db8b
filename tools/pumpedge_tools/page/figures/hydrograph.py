"""A period of one station's history, in few enough points to draw. A gap is a None.

Where there are too many records, each step shows its highest and its lowest, so no crest is hidden.
"""

import math
from itertools import groupby
from typing import NamedTuple, TypedDict

from pumpedge.history.periods import FULL_COVERAGE, RECORDS_MISSING, Extreme, Period
from pumpedge.history.snapshots import Snapshot
from pumpedge.history.tally import Tally
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.store.stale_hours import HOUR
from pumpedge_tools.page.figures.scale import Scale

MAX_RECORDS = 2000  # Up to this many are drawn one by one.
MAX_READ = 12_000  # More than these are drawn from the hours' summaries.
REDUCED_STEPS = 500
CLOCK_SLEW = 0.0005  # the most that a time server bends the wall clock
SLACK_SECONDS = 1  # This much time without data is not a gap.
INSTANT_SECONDS = 0.001  # A gap is drawn from this long after the record before it.


class Step(NamedTuple):
    """The values from `time` until the next step, in SI units. A step with none is a gap."""

    time: float
    # The highest in the step. `partial` is the discharge of those units that are known.
    discharge: float | None = None
    partial: float | None = None
    headwater: float | None = None
    tailwater: float | None = None
    # The lowest.
    least_discharge: float | None = None
    least_headwater: float | None = None
    least_tailwater: float | None = None


class Hydrograph(NamedTuple):
    steps: list[Step]
    is_reduced: bool  # A step then stands for many records.
    patchy: list[list[float]]  # the start and end of each stretch with gaps too short to draw


class HydrographJson(TypedDict):
    reduced: bool
    patchy: list[list[float]]
    lines: dict[str, list[float | None]]


def _has_gap_between(before: Snapshot, after: Snapshot, stale_seconds: float) -> bool:
    """Whether a record is missing, or the running total of covered time shows time without data."""
    if after.seq != before.seq + 1:
        return True

    seconds = after.time - before.time
    # While discharge is unknown its own line is broken already, and the stages' may go on.
    lacks_discharge = before.values is None or before.values.discharge is None
    if lacks_discharge or before.covered_seconds is None or after.covered_seconds is None:
        return seconds > stale_seconds

    covered_seconds = after.covered_seconds - before.covered_seconds
    return covered_seconds < (1 - CLOCK_SLEW) * seconds - SLACK_SECONDS


def _step_of_record(snapshot: Snapshot) -> Step:
    values = snapshot.values
    assert values
    return Step(
        snapshot.time,
        discharge=values.discharge,
        partial=values.discharge_partial,
        headwater=values.headwater,
        tailwater=values.tailwater,
        least_discharge=values.discharge,
        least_headwater=values.headwater,
        least_tailwater=values.tailwater,
    )


def _record_by_record(snapshots: list[Snapshot], end: float, stale_seconds: float) -> Hydrograph:
    steps = []
    before = None
    for snapshot in sorted(snapshots, key=lambda snapshot: snapshot.time):
        if before and _has_gap_between(before, snapshot, stale_seconds):
            steps.append(Step(before.time + INSTANT_SECONDS))
        steps.append(_step_of_record(snapshot))
        before = snapshot

    # The last value does not hold for ever.
    if before and before.time + stale_seconds < end:
        steps.append(Step(before.time + INSTANT_SECONDS))
    return Hydrograph(steps, is_reduced=False, patchy=[])


def _value_of(extremes: dict[str, Extreme], name: str) -> float | None:
    return extremes[name].value if name in extremes else None


def _step_of_period(period: Period) -> Step:
    return Step(
        period.start,
        discharge=_value_of(period.highest, "discharge"),
        partial=_value_of(period.highest, "discharge_partial"),
        headwater=_value_of(period.highest, "headwater"),
        tailwater=_value_of(period.highest, "tailwater"),
        least_discharge=_value_of(period.lowest, "discharge"),
        least_headwater=_value_of(period.lowest, "headwater"),
        least_tailwater=_value_of(period.lowest, "tailwater"),
    )


def _is_patchy(period: Period, *, is_at_an_end: bool) -> bool:
    """Whether discharge is drawn across a period in which it was not always known."""
    if "discharge" not in period.highest:
        return False
    if period.lacks_discharge:
        return True
    if any(doubt.flag == RECORDS_MISSING for doubt in period.doubt_spans):
        return True
    if is_at_an_end:
        return False  # The records may simply begin or end within it.
    return period.covered_seconds < FULL_COVERAGE * period.seconds - SLACK_SECONDS


def _period_by_period(periods: list[Period], stale_seconds: float) -> Hydrograph:
    steps = []
    patchy = []
    drawn_until = None
    for period in periods:
        if not period.highest:
            continue
        if drawn_until is not None and period.start > drawn_until + stale_seconds:
            steps.append(Step(drawn_until))
        steps.append(_step_of_period(period))
        drawn_until = period.end

        is_at_an_end = period.start in (periods[0].start, periods[-1].start)
        if _is_patchy(period, is_at_an_end=is_at_an_end):
            patchy.append([period.start, period.end])

    if drawn_until is not None:
        steps.append(Step(drawn_until))
    return Hydrograph(steps, is_reduced=True, patchy=patchy)


def _dated_snapshots(archive: StationArchive, start: float, end: float) -> list[Snapshot]:
    """They begin a little before `start`, since a value from then may still stand."""
    stored_records = archive.stored.between(start - archive.stale_after, end)
    snapshots = (archive.revisions.timed_record(stored).snapshot() for stored in stored_records)
    return [snapshot for snapshot in snapshots if snapshot.is_dated]


def _periods_from_summaries(
    archive: StationArchive, start: float, end: float, step_seconds: int
) -> list[Period]:
    """The periods are whole hours long and on a fixed grid, so that a refresh changes little."""
    width = math.ceil(step_seconds / HOUR) * HOUR
    summaries = archive.summaries.pieces(start, end)
    periods = []
    for index, pieces in groupby(summaries, lambda piece: piece.start // width):
        period = Period(max(index * width, start), min((index + 1) * width, end))
        for piece in pieces:
            period.absorb(piece)
        periods.append(period)
    return periods


def _periods_from_snapshots(
    snapshots: list[Snapshot], start: float, end: float, step_seconds: int
) -> list[Period]:
    def edges_around(time: float) -> tuple[float, float]:
        index = time // step_seconds
        return index * step_seconds, (index + 1) * step_seconds

    tally = Tally(edges_around, start, end)
    for snapshot in snapshots:
        tally.add(snapshot)
    return tally.periods()


def exact_hydrograph(archive: StationArchive, start: float, end: float) -> Hydrograph:
    """A step for every record, however many there are."""
    return _record_by_record(_dated_snapshots(archive, start, end), end, archive.stale_after)


def station_hydrograph(archive: StationArchive, start: float, end: float) -> Hydrograph:
    """A step for every record if they are few, and otherwise about `REDUCED_STEPS` in all."""
    step_seconds = math.ceil((end - start) / REDUCED_STEPS)
    if archive.stored.rough_count(start, end, MAX_READ) >= MAX_READ:
        periods = _periods_from_summaries(archive, start, end, step_seconds)
        return _period_by_period(periods, archive.stale_after)

    snapshots = _dated_snapshots(archive, start, end)
    if len(snapshots) <= MAX_RECORDS:
        return _record_by_record(snapshots, end, archive.stale_after)
    periods = _periods_from_snapshots(snapshots, start, end, step_seconds)
    return _period_by_period(periods, archive.stale_after)


def hydrograph_json(hydrograph: Hydrograph, scale: Scale) -> HydrographJson:
    """A list for each line, in the units of measure of `scale`."""
    steps = hydrograph.steps
    lines: dict[str, list[float | None]] = {
        "time": [round(step.time, 3) for step in steps],
        "discharge": [scale.flow(step.discharge) for step in steps],
        "partial": [scale.flow(step.partial) for step in steps],
        "headwater": [scale.length(step.headwater) for step in steps],
        "tailwater": [scale.length(step.tailwater) for step in steps],
    }
    if hydrograph.is_reduced:
        lines["least"] = [scale.flow(step.least_discharge) for step in steps]
        lines["least_headwater"] = [scale.length(step.least_headwater) for step in steps]
        lines["least_tailwater"] = [scale.length(step.least_tailwater) for step in steps]
    return {"reduced": hydrograph.is_reduced, "patchy": hydrograph.patchy, "lines": lines}

"""The sum of several stations' hydrographs, and the peak of that sum.

While one station's discharge is unknown, the sum of the others is shown as partial.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from pumpedge.history.periods import Extreme, Period
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.store.stale_hours import HOUR
from pumpedge_tools.page.figures import hydrograph
from pumpedge_tools.page.figures.hydrograph import Hydrograph, Step
from pumpedge_tools.thinning import extremes_of_runs

MAX_HOURS_SEARCHED = 24  # for a group's peak
PEAK_TOLERANCE = 1.001  # An hour that could beat the peak by less than this is not searched.
DISCHARGES = ("discharge", "discharge_partial")  # as named among a period's extremes


class GroupPeaks(NamedTuple):
    highest: dict[str, Extreme]  # by the names in DISCHARGES
    is_proven: bool  # Otherwise an hour that was not searched may hold a higher one.


def _sum_at(time: float, standing: list[Step]) -> Step:
    known_sum = sum(max(step.discharge or 0, step.partial or 0) for step in standing)
    if any(step.discharge is None for step in standing):
        return Step(time, partial=known_sum or None)
    least_sum = sum(step.least_discharge or 0 for step in standing)
    return Step(time, discharge=known_sum, least_discharge=least_sum)


def _summed_steps(members: list[Hydrograph]) -> list[Step]:
    """A step for each time at which any member has one."""
    changes: dict[float, dict[int, Step]] = defaultdict(dict)
    for index, member in enumerate(members):
        for step in member.steps:
            changes[step.time][index] = step

    standing = [Step(time=0) for _ in members]  # Each is unknown until its first step.
    steps = []
    for time in sorted(changes):
        for index, step in changes[time].items():
            standing[index] = step
        steps.append(_sum_at(time, standing))
    return steps


def _thinned(steps: list[Step]) -> Hydrograph:
    """One step for each run of steps, with the run's highest and lowest."""
    run_length = math.ceil(len(steps) / hydrograph.REDUCED_STEPS)
    discharges = extremes_of_runs([step.discharge for step in steps], run_length)
    partials = extremes_of_runs([step.partial for step in steps], run_length)
    lows = extremes_of_runs([step.least_discharge for step in steps], run_length)

    fewer_steps = []
    patchy = []
    for index, discharge in enumerate(discharges):
        run = steps[index * run_length : (index + 1) * run_length]
        step = Step(
            run[0].time,
            discharge=discharge.highest,
            partial=partials[index].highest,
            least_discharge=lows[index].lowest,
        )
        fewer_steps.append(step)
        if discharge.has_gap and discharge.highest is not None:
            patchy.append([run[0].time, run[-1].time])
    return Hydrograph(fewer_steps, is_reduced=True, patchy=patchy)


def group_hydrograph(archives: list[StationArchive], start: float, end: float) -> Hydrograph:
    members = [hydrograph.station_hydrograph(archive, start, end) for archive in archives]
    patchy = [span for member in members for span in member.patchy]
    del patchy[hydrograph.REDUCED_STEPS :]

    steps = _summed_steps(members)
    if len(steps) <= hydrograph.MAX_RECORDS:
        return Hydrograph(steps, any(member.is_reduced for member in members), patchy)
    thinned = _thinned(steps)
    return thinned._replace(patchy=patchy + thinned.patchy)


def _highest_by_hour(archive: StationArchive, start: float, end: float) -> dict[float, float]:
    """The most that a station can have discharged in each hour, keyed by the hour's start."""
    highest: dict[float, float] = {}
    for piece in archive.summaries.pieces(start, end):
        peaks = [piece.highest[name].value for name in DISCHARGES if name in piece.highest]
        first_hour = piece.start // HOUR * HOUR
        # Its last value holds into the next hour.
        for hour in (first_hour, first_hour + HOUR):
            highest[hour] = max([highest.get(hour, 0.0), *peaks])
    return highest


def _note_sums(searched: Period, archives: list[StationArchive], hour: float) -> None:
    """Note, as extremes of `searched`, the sum at each record within one hour."""
    start = max(hour, searched.start)
    end = min(hour + HOUR, searched.end)
    if start >= end:
        return

    members = [hydrograph.exact_hydrograph(archive, start, end) for archive in archives]
    for step in _summed_steps(members):
        if step.time < searched.start:
            continue
        if step.discharge is not None:
            searched.note_value("discharge", step.discharge, step.time)
        if step.partial is not None:
            searched.note_value("discharge_partial", step.partial, step.time)


def group_peaks(archives: list[StationArchive], start: float, end: float) -> GroupPeaks:
    """The highest sum of the stations' discharges.

    Stations peak at different times, so the sum of their peaks in an hour is only a ceiling.
    Hours are searched from the highest ceiling down, until none is left that could do better.
    """
    ceilings = Counter[float]()
    for archive in archives:
        ceilings.update(_highest_by_hour(archive, start, end))

    searched = Period(start, end)
    for hours_searched, (hour, ceiling) in enumerate(ceilings.most_common()):
        peaks = [peak.value for peak in searched.highest.values()]
        if peaks and ceiling <= PEAK_TOLERANCE * max(peaks):
            break
        if hours_searched == MAX_HOURS_SEARCHED:
            return GroupPeaks(searched.highest, is_proven=False)
        _note_sums(searched, archives, hour)
    return GroupPeaks(searched.highest, is_proven=True)

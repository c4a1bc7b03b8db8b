"""A log's hydrograph and its daily volumes. No line is drawn across a gap, and no crest is lost."""

from collections.abc import Iterator
from datetime import datetime
from math import isnan
from typing import Any, NamedTuple

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from pumpedge.core import uom
from pumpedge.core.arrays import NAN
from pumpedge.history.daily import Day
from pumpedge.text.times import parse_zone
from pumpedge_tools.computation.days import compute_days
from pumpedge_tools.computation.flow import computation_for
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.series.records import SHORTEST_GAP_SECONDS
from pumpedge_tools.files.series.samples import Sample
from pumpedge_tools.reports.document import ReportTable, Section
from pumpedge_tools.reports.drawing import BLUE, GREY, ORANGE, draw_picture
from pumpedge_tools.thinning import extremes_of_runs

_MOST_LISTED_DAYS = 400
_FEW_POINTS = 300  # Lines with fewer than these have a dot at each reading.

_POINTS_PER_TIER = 20_000
_POINTS_PER_RUN = 4  # When points are thinned, each run of this many becomes two.


class _ChartPoint(NamedTuple):
    """The station's values at one time, in its own units. NaN breaks a line."""

    time: float  # seconds since 1970
    discharge: float
    headwater: float
    tailwater: float


class _ThinnedPoints:
    """A log of any length, in few enough points to draw.

    New points go into the first tier. A tier that is full is halved, and moved to the next. So each
    tier is older than the one before it, and half as detailed.
    """

    def __init__(self) -> None:
        self._tiers: list[list[_ChartPoint]] = [[]]

    def add(self, points: list[_ChartPoint]) -> None:
        self._tiers[0] += points

        depth = 0
        while len(self._tiers[depth]) >= _POINTS_PER_TIER:
            if depth + 1 == len(self._tiers):
                self._tiers.append([])
            self._tiers[depth + 1] += _halved(self._tiers[depth])
            self._tiers[depth] = []
            depth += 1

    def oldest_first(self) -> list[_ChartPoint]:
        points = []
        for tier in reversed(self._tiers):
            points += tier
        return points


def _halved(points: list[_ChartPoint]) -> list[_ChartPoint]:
    """Return each whole run of points as two, followed by the few points that are left over."""
    split = len(points) - len(points) % _POINTS_PER_RUN
    in_runs = points[:split]
    left_over = points[split:]

    times = _lows_and_highs([point.time for point in in_runs])
    discharges = _lows_and_highs([point.discharge for point in in_runs])
    headwaters = _lows_and_highs([point.headwater for point in in_runs])
    tailwaters = _lows_and_highs([point.tailwater for point in in_runs])
    return list(map(_ChartPoint, times, discharges, headwaters, tailwaters)) + left_over


def _lows_and_highs(values: list[float]) -> list[float]:
    """Return each run's lowest value, and then its highest.

    Where a run has a gap, the gap takes the place of the lowest value. A crest beside it is kept.
    """
    thinned = []
    for run in extremes_of_runs(values, _POINTS_PER_RUN):
        if run.lowest is None or run.highest is None:
            thinned += [NAN, NAN]
        elif run.has_gap:
            thinned += [NAN, run.highest]
        else:
            thinned += [run.lowest, run.highest]
    return thinned


def _chart_points(logs: Logs, samples: Iterator[Sample]) -> list[_ChartPoint]:
    """Compute the log, and return its points with a break wherever its time is not covered."""
    computation = computation_for(logs)
    station = computation.station

    thinned = _ThinnedPoints()
    previous: _ChartPoint | None = None
    covered_before = 0.0
    for time, _ in computation.steps(samples):
        covered_since = station.totals.covered_seconds.value - covered_before
        covered_before = station.totals.covered_seconds.value

        point = _ChartPoint(
            time, station.discharge, station.headwater.value, station.tailwater.value
        )
        if previous and _is_gap(previous, time, covered_since, logs.options.max_gap_seconds):
            thinned.add([_ChartPoint(previous.time + covered_since, NAN, NAN, NAN), point])
        else:
            thinned.add([point])
        previous = point
    return thinned.oldest_first()


def _is_gap(
    previous: _ChartPoint, time: float, covered_seconds: float, max_gap_seconds: float
) -> bool:
    """Return whether the lines must be broken between the previous point and `time`."""
    seconds = time - previous.time
    if seconds <= covered_seconds + SHORTEST_GAP_SECONDS:
        return False
    # While discharge is unknown its own line is broken already, and the stages' may go on.
    return not isnan(previous.discharge) or seconds > max_gap_seconds


class HydrographReport:
    """The sections of a report that show what a station pumped during a log."""

    def __init__(self, logs: Logs) -> None:
        self._station = logs.settings["station"]
        self._zone = parse_zone(self._station["time_zone"])
        self._volume_uom = uom.VOLUME_OF_FLOW[self._station["flow_uom"]]
        self._points = logs.run(lambda samples: _chart_points(logs, samples))
        self._days = logs.run(lambda samples: compute_days(computation_for(logs), samples))

    def summary_section(self) -> Section:
        """Return a paragraph on the volume, the coverage and the quality of the whole log."""
        start = self._points[0].time
        end = self._points[-1].time
        covered_seconds = sum(day.period.covered_seconds for day in self._days)
        coverage = covered_seconds / ((end - start) or 1)
        volume = np.nansum([self._volume(day) for day in self._days])
        good_days = [day for day in self._days if day.period.quality == "good"]

        summary = (
            f"From {self._local(start):%Y-%m-%d %H:%M} to {self._local(end):%Y-%m-%d %H:%M} "
            f"({self._station['time_zone']}) the station pumped {volume:,.2f} {self._volume_uom}, "
            f"over the {100 * coverage:.1f} % of the time in which its discharge is known. "
            f"Good days: {len(good_days)} of {len(self._days)}. The rest are grey."
        )
        return Section("Summary", [summary])

    def plot_section(self) -> Section:
        """Return the plots of discharge, of the stages and of the daily volumes."""
        picture = draw_picture("Discharge, stages and daily volumes", self._draw, height_inches=6.5)
        return Section("Hydrograph", pictures=[picture])

    def days_section(self) -> Section:
        """Return a table of each day's volume, coverage and quality."""
        rows = []
        for day in self._days[:_MOST_LISTED_DAYS]:
            volume = self._volume(day)
            rows.append(
                [
                    str(day.date),
                    "" if isnan(volume) else f"{volume:,.2f}",
                    f"{100 * day.period.coverage:.1f}",
                    day.period.quality,
                    " ".join(day.period.all_flags),
                ]
            )

        paragraphs = []
        if len(self._days) > _MOST_LISTED_DAYS:
            paragraphs.append(f"These are the first {_MOST_LISTED_DAYS}; --daily prints them all.")

        headings = ["date", f"volume, {self._volume_uom}", "coverage, %", "quality", "flags"]
        return Section("Daily volumes", paragraphs, ReportTable(headings, rows, "<>><<"))

    def _local(self, time: float) -> datetime:
        """Return what the station's clocks showed at a time."""
        return datetime.fromtimestamp(time, self._zone).replace(tzinfo=None)

    def _volume(self, day: Day) -> float:
        """Return a day's volume in the station's unit, or NaN if none of the day is covered."""
        if not day.period.covered_seconds:
            return NAN
        return day.period.volume / uom.VOLUME[self._volume_uom]

    def _draw(self, figure: Figure) -> None:
        discharge_axes, stage_axes, volume_axes = figure.subplots(3)
        stage_axes.sharex(discharge_axes)

        times = [self._local(point.time) for point in self._points]
        dot_size = 3 if len(self._points) < _FEW_POINTS else 0
        line: dict[str, Any] = {"marker": ".", "markersize": dot_size, "lw": 1}

        discharges = [point.discharge for point in self._points]
        discharge_axes.plot(times, discharges, color=BLUE, drawstyle="steps-post", **line)
        discharge_axes.set(ylabel=f"discharge, {self._station['flow_uom']}", ylim=(0, None))

        headwaters = [point.headwater for point in self._points]
        tailwaters = [point.tailwater for point in self._points]
        stage_axes.plot(times, headwaters, color="black", label="headwater", **line)
        stage_axes.plot(times, tailwaters, color=ORANGE, label="tailwater", **line)
        stage_axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        stage_axes.set(ylabel=f"stage, {self._station['length_uom']}")

        dates = [day.date for day in self._days]
        volumes = [self._volume(day) for day in self._days]
        colours = [BLUE if day.period.quality == "good" else GREY for day in self._days]
        volume_axes.bar(dates, volumes, color=colours)
        volume_axes.set(ylabel=f"daily volume, {self._volume_uom}")

        for axes in (stage_axes, volume_axes):
            locator = AutoDateLocator(minticks=2)  # type: ignore[no-untyped-call]
            formatter = ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(formatter)

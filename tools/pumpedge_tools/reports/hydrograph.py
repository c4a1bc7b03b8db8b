"""A log's hydrograph and its daily volumes. No line is drawn across a gap."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from pumpedge.core import uom
from pumpedge.core.arrays import NAN
from pumpedge.core.station import COVERED
from pumpedge.history.daily import Day
from pumpedge.text.times import parse_zone
from pumpedge_tools.computation.recomputed import computation_for
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.reports.document import Section
from pumpedge_tools.reports.plots import BLUE, GREY, ORANGE, picture

MAX_POINTS, MAX_DAYS = 20_000, 400
Point = tuple[float, ...]  # time, discharge, headwater and tailwater


def _halved(points: list[Point]) -> list[Point]:
    """Each four become their highest and their lowest. One with a gap in it stays a gap."""
    fours = np.array(points[: len(points) // 4 * 4]).reshape(-1, 4, 4)
    ends = np.stack([fours.min(axis=1), fours.max(axis=1)], axis=1)
    highest = np.fmax.reduce(fours, axis=1)
    ends[:, 1] = highest  # A crest beside a gap is kept.
    return [*map(tuple, ends.reshape(-1, 4).tolist()), *points[len(fours) * 4 :]]


def _points(logs: Logs, samples: Iterator[Sample]) -> list[Point]:
    computation, points = computation_for(logs), list[Point]()
    station, covered = computation.station, 0.0
    levels: list[list[Point]] = [points]  # Each is halved once more than the one before it.
    last: Point | None = None
    for time, _ in computation.steps(samples):
        added, covered = station.totals.get(COVERED) - covered, station.totals.get(COVERED)
        if (
            last
            and time - last[0] > added + 10
            and (last[1] == last[1] or time - last[0] > logs.options.max_gap)
        ):
            points.append((last[0] + added, NAN, NAN, NAN))
        points.append(
            last := (time, station.discharge, station.headwater.value, station.tailwater.value)
        )
        for i, level in enumerate(levels):
            if len(level) >= MAX_POINTS:
                levels += [[]] * (i + 1 == len(levels))
                levels[i + 1] += _halved(level)
                level.clear()
    return [point for level in reversed(levels) for point in level]


def flow_sections(logs: Logs) -> list[Section]:
    station = logs.settings["station"]
    zone, label = parse_zone(station["time_zone"]), uom.VOLUME_OF_FLOW[station["flow_uom"]]
    points = logs.run(lambda samples: _points(logs, samples))
    days: list[Day] = logs.run(lambda samples: computation_for(logs).days(samples))
    volumes = [day.period.volume / uom.VOLUME[label] if day.period.covered else NAN for day in days]
    times = [datetime.fromtimestamp(point[0], zone).replace(tzinfo=None) for point in points]
    _, discharge, headwater, tailwater = np.array(points).T

    def draw(figure: Figure) -> None:
        above, middle, below = figure.subplots(3)
        middle.sharex(above)
        dots = {"marker": ".", "markersize": 3 * (len(points) < 300), "lw": 1}
        above.plot(times, discharge, color=BLUE, drawstyle="steps-post", **dots)
        middle.plot(times, headwater, color="black", label="headwater", **dots)
        middle.plot(times, tailwater, color=ORANGE, label="tailwater", **dots)
        middle.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        colours = [BLUE if day.period.quality == "good" else GREY for day in days]
        below.bar([day.date for day in days], volumes, color=colours)
        above.set(ylabel=f"discharge, {station['flow_uom']}", ylim=(0, None))
        middle.set(ylabel=f"stage, {station['length_uom']}")
        below.set(ylabel=f"daily volume, {label}")
        for axes in (middle, below):
            locator = AutoDateLocator(minticks=2)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]

    covered = sum(day.period.covered for day in days) / ((points[-1][0] - points[0][0]) or 1)
    good = sum(day.period.quality == "good" for day in days)
    lines = [
        f"From {times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M} ({station['time_zone']}) "
        f"the station pumped {np.nansum(volumes):,.2f} {label}, over the {100 * covered:.1f} % of "
        f"the time in which its discharge is known. "
        f"Good days: {good} of {len(days)}. The rest are grey."
    ]
    rows = [["date", f"volume, {label}", "coverage, %", "quality", "flags"]]
    for (when, day), volume in zip(days[:MAX_DAYS], volumes, strict=False):
        figures = [f"{volume:,.2f}" if volume == volume else "", f"{100 * day.coverage:.1f}"]
        rows.append([str(when), *figures, day.quality, " ".join(sorted(day.flags | day.doubts))])
    more = [f"These are the first {MAX_DAYS}; --daily prints them all."] * (len(days) > MAX_DAYS)
    return [
        Section("Summary", lines),
        Section("Hydrograph", pictures=[picture("Discharge, stages and daily volumes", 6.5, draw)]),
        Section("Daily volumes", more, rows, "<>><<"),
    ]

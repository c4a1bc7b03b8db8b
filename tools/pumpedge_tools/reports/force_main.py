"""A force main's log: head against flow over the clean curve, with the events marked."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from pumpedge.core import flags
from pumpedge.core.arrays import NAN
from pumpedge.core.force_main import ForceMain
from pumpedge.text.tables import figure
from pumpedge.text.times import parse_zone
from pumpedge_tools.computation.recomputed import computation_for
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.reports.document import Section
from pumpedge_tools.reports.plots import BLUE, GREY, MANY, ORANGE, RED, picture

MAX_POINTS = 4000  # A longer log is thinned, but keeps the start of each event.
MAX_EVENTS = 200
_ALARMS = flags.EXCESS_HEAD | flags.SLUG_RELEASE | flags.METER_DISAGREES


class Point(NamedTuple):
    row: float
    time: datetime
    flow: float
    head: float
    clean_head: float
    alarms: int


@dataclass
class Event:
    flag: int
    start: Point
    end: datetime
    excess: float = NAN  # the greatest
    area: float = NAN  # the least


class ForceMainReport:
    def __init__(self, logs: Logs) -> None:
        self._logs, self._settings = logs, logs.settings
        self._points, self._events = logs.run(self._collect)

    def _collect(self, samples: Iterator[Sample]) -> tuple[list[Point], list[Event]]:
        computation = computation_for(self._logs)
        station, zone = computation.station, parse_zone(self._settings["station"]["time_zone"])
        assert station.force_main
        points: list[Point] = []
        events: list[Event] = []
        going: dict[int, Event] = {}
        gaps: dict[float, Point] = {}
        stride, last_time, broken = 1, NAN, False
        for row, (time, _) in enumerate(computation.steps(samples)):
            head, clean, excess, _, area, _ = station.force_main.figures()
            local = datetime.fromtimestamp(time, zone).replace(tzinfo=None)
            point = Point(row, local, station.force_main.flow, head, clean, station.flags & _ALARMS)
            going = {flag: event for flag, event in going.items() if flag & point.alarms}
            for flag in (flags.EXCESS_HEAD, flags.SLUG_RELEASE, flags.METER_DISAGREES):
                if flag & point.alarms:
                    if flag not in going:
                        going[flag] = Event(flag, point, local)
                        events.append(going[flag])
                    event = going[flag]
                    event.end = local
                    event.excess, event.area = (
                        np.fmax(event.excess, excess),
                        np.fmin(event.area, area),
                    )
            if time - last_time > self._logs.options.max_gap or (head != head and not broken):
                gaps[row - 0.5] = Point(row - 0.5, local, NAN, NAN, NAN, 0)
            last_time, broken = time, head != head
            if row % stride == 0:
                points.append(point)
                if len(points) > MAX_POINTS:
                    points, stride = points[::2], 2 * stride
        starts = gaps | {event.start.row: event.start for event in events[:MAX_EVENTS]}
        return sorted((starts | {point.row: point for point in points}).values()), events

    def sections(self) -> list[Section]:
        length = self._settings["station"]["length_uom"]
        rows = [["", "event", "from", "to", f"most excess head, {length}", "least area, %"]]
        for number, event in enumerate(self._events[:MAX_EVENTS], 1):
            times = [f"{time:%Y-%m-%d %H:%M:%S}" for time in (event.start.time, event.end)]
            sizes = [figure(v if v == v else None, 1) for v in (event.excess, event.area)]
            rows.append([str(number), *flags.names(event.flag), *times, *sizes])
        count = len(self._events)
        lines = [] if count else ["No alarm was raised."]
        lines += [f"These are the first {MAX_EVENTS} of {count}."] * (count > MAX_EVENTS)
        caution = (
            "The signals show that the main is obstructed. They cannot show that the cause is air."
        )
        curve = picture("Head against flow, over the clean curve", 5, self._draw_curve)
        series = picture("Head and flow over time", 4.2, self._draw_series)
        return [
            Section("Events", lines, rows if count else (), "><<<>>"),
            Section("Head against flow", [caution], pictures=[curve]),
            Section("Over time", pictures=[series]),
        ]

    def _draw_curve(self, canvas: Figure) -> None:
        axes, station = canvas.subplots(), self._settings["station"]
        limits = self._settings["force_main"]
        assert limits
        main = ForceMain(limits, self._settings)
        pipe, bore = main.pipe, main.raising_bore
        known = [p for p in self._points if p.flow == p.flow and p.head == p.head]
        flows = np.linspace(0, 1.08 * max([p.flow for p in known], default=1) or 1, 100).tolist()
        clean = np.array([pipe.clean_head(flow) for flow in flows])
        alarm = np.maximum(
            [pipe.head_with(bore, q) for q in flows], clean + limits["max_excess_head"]
        )
        axes.plot(flows, clean, color=BLUE, label="clean main")
        axes.plot(flows, alarm, "--", color=ORANGE, lw=1, label="limit of excess head")
        many = len(known) > MANY
        if not many:
            axes.plot(
                *zip(*(point[2:4] for point in self._points), strict=True), color=GREY, lw=0.4
            )
        for label, colour, marker, mask, value in (
            ("no alarm", GREY, ".", flags.EXCESS_HEAD | flags.SLUG_RELEASE, 0),
            ("excess head", ORANGE, "o", flags.EXCESS_HEAD | flags.SLUG_RELEASE, flags.EXCESS_HEAD),
            ("slug release", RED, "v", flags.SLUG_RELEASE, flags.SLUG_RELEASE),
        ):
            if own := [(p.flow, p.head) for p in known if p.alarms & mask == value]:
                x, y = zip(*own, strict=True)
                size = 60 if marker == "v" else 22
                axes.scatter(
                    x, y, size, colour, marker=marker, label=label, zorder=3, rasterized=many
                )
        for number, event in enumerate(self._events[:20], 1):
            place = event.start.flow, event.start.head
            axes.annotate(str(number), place, (-11, 5), textcoords="offset points", weight="bold")
        top = 1.12 * max([clean[-1], *(p.head for p in known)])
        axes.set(xlim=(0, flows[-1]), ylim=(min([0, *(p.head for p in known)]), top))
        axes.set(xlabel=f"flow, {station['flow_uom']}", ylabel=f"head, {station['length_uom']}")
        canvas.legend(loc="outside upper center", ncols=5, frameon=False)

    def _draw_series(self, canvas: Figure) -> None:
        above, below = canvas.subplots(2, sharex=True)
        _, times, flow, head, clean, _ = zip(*self._points, strict=True)
        above.plot(times, head, color="black", lw=1, label="head")
        above.plot(times, clean, color=BLUE, lw=1, label="clean head")
        below.plot(times, flow, color="black", lw=1)
        above.set_ylabel(f"head, {self._settings['station']['length_uom']}")
        below.set_ylabel(f"flow, {self._settings['station']['flow_uom']}")
        below.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
        for axes in (above, below):
            self._shade(axes)
        above.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)

    def _shade(self, axes: Axes) -> None:
        colours = {flags.EXCESS_HEAD: ORANGE, flags.SLUG_RELEASE: RED, flags.METER_DISAGREES: GREY}
        for event in self._events[:MAX_EVENTS]:
            axes.axvspan(event.start.time, event.end, color=colours[event.flag], alpha=0.22)  # type: ignore[arg-type]

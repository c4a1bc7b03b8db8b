"""A force main's part of a report: its events, and its head against flow over the clean curve."""

from math import isnan

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from pumpedge.core import flags
from pumpedge.core.force_main import ForceMain
from pumpedge.text.tables import figure as figure_text
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.reports.document import ReportTable, Section
from pumpedge_tools.reports.drawing import (
    BLUE,
    GREY,
    MANY_POINTS,
    ORANGE,
    RED,
    Symbol,
    draw_picture,
    draw_points,
)
from pumpedge_tools.reports.force_main_trace import MOST_SHOWN_EVENTS, MainPoint, trace_force_main

_MOST_NUMBERED_EVENTS = 20  # on the plot of head against flow
_POINTS_ON_CURVE = 100
_FLOW_AXIS_MARGIN = 1.08  # times the highest flow
_HEAD_AXIS_MARGIN = 1.12  # times the highest head
_COLOUR_OF_ALARM = {flags.EXCESS_HEAD: ORANGE, flags.SLUG_RELEASE: RED, flags.METER_DISAGREES: GREY}


_NO_ALARM = Symbol("no alarm", ".", GREY, area=22)
_EXCESS_HEAD = Symbol("excess head", "o", ORANGE, area=22)
_SLUG_RELEASE = Symbol("slug release", "v", RED, area=60)


class ForceMainReport:
    """The sections of a report that show what a station's force main did during a log."""

    def __init__(self, logs: Logs) -> None:
        self._settings = logs.settings
        self._flow_label = f"flow, {logs.settings['station']['flow_uom']}"
        self._head_label = f"head, {logs.settings['station']['length_uom']}"

        trace = logs.run(lambda samples: trace_force_main(logs, samples))
        self._points = trace.points
        self._events = trace.events[:MOST_SHOWN_EVENTS]
        self._event_count = len(trace.events)

    def sections(self) -> list[Section]:
        """Return the table of events, the plot of head against flow, and both over time."""
        curve = draw_picture(
            "Head against flow, over the clean curve", self._draw_head_against_flow, height_inches=5
        )
        series = draw_picture("Head and flow over time", self._draw_over_time, height_inches=4.2)
        caution = (
            "The signals show that the main is obstructed. They cannot show that the cause is air."
        )
        return [
            self._events_section(),
            Section("Head against flow", [caution], pictures=[curve]),
            Section("Over time", pictures=[series]),
        ]

    def _events_section(self) -> Section:
        if not self._events:
            return Section("Events", ["No alarm was raised."])

        rows = [
            [
                str(number),
                *flags.names(event.flag),
                f"{event.start.time:%Y-%m-%d %H:%M:%S}",
                f"{event.end:%Y-%m-%d %H:%M:%S}",
                _one_decimal(event.most_excess_head),
                _one_decimal(event.least_area_percent),
            ]
            for number, event in enumerate(self._events, 1)
        ]

        paragraphs = []
        if self._event_count > MOST_SHOWN_EVENTS:
            paragraphs.append(f"These are the first {MOST_SHOWN_EVENTS} of {self._event_count}.")

        length_uom = self._settings["station"]["length_uom"]
        headings = ["", "event", "from", "to", f"most excess head, {length_uom}", "least area, %"]
        return Section("Events", paragraphs, ReportTable(headings, rows, "><<<>>"))

    def _draw_head_against_flow(self, figure: Figure) -> None:
        axes = figure.subplots()
        known = [point for point in self._points if not (isnan(point.flow) or isnan(point.head))]

        highest_flow = _FLOW_AXIS_MARGIN * max((point.flow for point in known), default=1)
        flows = np.linspace(0, highest_flow or 1, _POINTS_ON_CURVE).tolist()
        clean_heads, alarm_heads = self._clean_and_alarm_heads(flows)
        axes.plot(flows, clean_heads, color=BLUE, label="clean main")
        axes.plot(flows, alarm_heads, "--", color=ORANGE, lw=1, label="limit of excess head")

        self._draw_points(axes, known)
        for number, event in enumerate(self._events[:_MOST_NUMBERED_EVENTS], 1):
            place = (event.start.flow, event.start.head)
            axes.annotate(str(number), place, (-11, 5), textcoords="offset points", weight="bold")

        heads = [point.head for point in known]
        bottom = min([0, *heads])
        top = _HEAD_AXIS_MARGIN * max([clean_heads[-1], *heads])
        axes.set(xlim=(0, flows[-1]), ylim=(bottom, top))
        axes.set(xlabel=self._flow_label, ylabel=self._head_label)
        figure.legend(loc="outside upper center", ncols=5, frameon=False)

    def _clean_and_alarm_heads(self, flows: list[float]) -> tuple[list[float], list[float]]:
        """Return the head of a clean main at each flow, and the head that raises `excess_head`."""
        main_table = self._settings["force_main"]
        assert main_table is not None
        main = ForceMain(main_table, self._settings)

        clean_heads = []
        alarm_heads = []
        for flow in flows:
            clean_head = main.pipe.clean_head(flow)
            head_at_least_area = main.pipe.head_with(main.raising_bore, flow)
            clean_heads.append(clean_head)
            alarm_heads.append(max(head_at_least_area, clean_head + main_table["max_excess_head"]))
        return clean_heads, alarm_heads

    def _draw_points(self, axes: Axes, known: list[MainPoint]) -> None:
        """Draw each known point with the symbol of its state. A few are also joined in order."""
        are_many = len(known) > MANY_POINTS
        if not are_many:
            flows = [point.flow for point in self._points]
            heads = [point.head for point in self._points]
            axes.plot(flows, heads, color=GREY, lw=0.4)

        for symbol in (_NO_ALARM, _EXCESS_HEAD, _SLUG_RELEASE):
            in_state = [point for point in known if _symbol_of(point) is symbol]
            flows = [point.flow for point in in_state]
            heads = [point.head for point in in_state]
            draw_points(axes, flows, heads, symbol, bitmap=are_many)

    def _draw_over_time(self, figure: Figure) -> None:
        head_axes, flow_axes = figure.subplots(2, sharex=True)
        times = [point.time for point in self._points]

        heads = [point.head for point in self._points]
        clean_heads = [point.clean_head for point in self._points]
        head_axes.plot(times, heads, color="black", lw=1, label="head")
        head_axes.plot(times, clean_heads, color=BLUE, lw=1, label="clean head")
        head_axes.set_ylabel(self._head_label)
        head_axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)

        flow_axes.plot(times, [point.flow for point in self._points], color="black", lw=1)
        flow_axes.set_ylabel(self._flow_label)
        formatter = ConciseDateFormatter(AutoDateLocator())  # type: ignore[no-untyped-call]
        flow_axes.xaxis.set_major_formatter(formatter)

        for axes in (head_axes, flow_axes):
            for event in self._events:
                colour = _COLOUR_OF_ALARM[event.flag]
                axes.axvspan(event.start.time, event.end, color=colour, alpha=0.22)


def _symbol_of(point: MainPoint) -> Symbol:
    if point.flags & flags.SLUG_RELEASE:
        return _SLUG_RELEASE
    if point.flags & flags.EXCESS_HEAD:
        return _EXCESS_HEAD
    return _NO_ALARM


def _one_decimal(value: float) -> str:
    return figure_text(None if isnan(value) else value, 1)

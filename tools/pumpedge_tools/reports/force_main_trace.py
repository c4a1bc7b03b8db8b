"""What a force main did during a log: its head and flow, and an event for each of its alarms."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from math import isnan
from typing import NamedTuple

import numpy as np

from pumpedge.core import flags
from pumpedge.core.arrays import NAN
from pumpedge.text.times import parse_zone
from pumpedge_tools.computation.flow import computation_for
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.series.samples import Sample
from pumpedge_tools.thinning import EvenSample

MOST_SHOWN_EVENTS = 200
_MOST_POINTS = 4000  # A longer log is thinned, but keeps its gaps and the start of each event.
_ALARMS = (flags.EXCESS_HEAD, flags.SLUG_RELEASE, flags.METER_DISAGREES)


class MainPoint(NamedTuple):
    """The main at one row of the log, in the station's units. NaN is unknown, and breaks a line."""

    row: int
    time: datetime  # as the station's clocks showed it
    flow: float
    head: float
    clean_head: float
    flags: int


@dataclass
class MainEvent:
    """A stretch of rows in which one alarm stood."""

    flag: int
    start: MainPoint
    end: datetime
    most_excess_head: float = NAN
    least_area_percent: float = NAN

    def extend(self, time: datetime, excess_head: float, area_percent: float) -> None:
        """Take in one more row. A figure that is unknown there leaves its extreme as it was."""
        self.end = time
        self.most_excess_head = np.fmax(self.most_excess_head, excess_head)
        self.least_area_percent = np.fmin(self.least_area_percent, area_percent)


class MainTrace(NamedTuple):
    points: list[MainPoint]
    events: list[MainEvent]


def trace_force_main(logs: Logs, samples: Iterator[Sample]) -> MainTrace:
    """Compute the log of a station that has a force main, and return what is to be drawn."""
    computation = computation_for(logs)
    station = computation.station
    main = station.force_main
    assert main is not None
    zone = parse_zone(logs.settings["station"]["time_zone"])

    thinned = EvenSample[MainPoint](_MOST_POINTS)
    gaps = []
    events = []
    standing: dict[int, MainEvent] = {}  # by the alarm's flag
    previous_time = None
    was_head_known = True
    for row, (time, _) in enumerate(computation.steps(samples)):
        figures = main.figures_by_name()
        local_time = datetime.fromtimestamp(time, zone).replace(tzinfo=None)
        head = figures["driving_head"]
        point = MainPoint(row, local_time, main.flow, head, figures["clean_head"], station.flags)
        thinned.offer(point)

        for flag in _ALARMS:
            if not station.flags & flag:
                standing.pop(flag, None)
                continue
            if flag not in standing:
                standing[flag] = MainEvent(flag, start=point, end=local_time)
                events.append(standing[flag])
            event = standing[flag]
            event.extend(local_time, figures["excess_head"], figures["effective_area_percent"])

        is_late = previous_time is not None and time - previous_time > logs.options.max_gap_seconds
        if is_late or (was_head_known and isnan(head)):
            gaps.append(MainPoint(row, local_time, NAN, NAN, NAN, flags=0))
        previous_time = time
        was_head_known = not isnan(head)

    event_starts = [event.start for event in events[:MOST_SHOWN_EVENTS]]
    return MainTrace(_in_order(gaps, [*thinned.kept, *event_starts]), events)


def _in_order(gaps: list[MainPoint], points: list[MainPoint]) -> list[MainPoint]:
    """Return the points by their rows, each row once, and with each gap just before its row."""
    point_at_row = {point.row: point for point in points}
    return sorted([*gaps, *point_at_row.values()], key=lambda point: point.row)

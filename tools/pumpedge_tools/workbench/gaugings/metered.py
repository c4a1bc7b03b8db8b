"""A log with flow meters, as gaugings: one for each meter, in each row of a steady run.

The agent's core converts and checks the readings. A row that cannot be used is counted, and the
counts are reported by their reasons.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, tzinfo
from enum import Enum
from math import isfinite
from typing import NamedTuple

from pumpedge.station.settings import Settings
from pumpedge_tools.computation.stepping import Computation
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import RowKind
from pumpedge_tools.files.series import sample_flags
from pumpedge_tools.files.series.interval_means import with_neighbours
from pumpedge_tools.files.series.partial_rows import MeteredRow, MeterUnit, RowInContext
from pumpedge_tools.files.series.samples import Sample
from pumpedge_tools.thinning import EvenSample
from pumpedge_tools.workbench.rating_set import RatingSet, placeholder_rating, unrated_units

log = logging.getLogger(__name__)

MAX_GAUGINGS_PER_LOG = 5000  # A longer log is thinned evenly.
_FIRST_LINE = 2  # Rows are numbered as the lines of a file with one line of headings.
# The core rejects a speed that is far above the design speed. A unit that has none yet is given
# this one, which is higher than any real speed.
_GENEROUS_DESIGN_SPEED = 1e5
_DOUBTING_FLAGS = sample_flags.DOUBTS_ALWAYS | sample_flags.DOUBTS_WHILE_PUMPING


class MeteredLog(NamedTuple):
    gaugings: list[Gauging]
    left_out: list[str]  # a sentence about the starts and stops, if there were any


class _Unusable(Enum):
    """Why a meter's row is no gauging. Each value completes "rows left out because"."""

    READING_MISSING = "a reading is missing"
    START_OR_STOP = "a unit started or stopped in them"
    NOT_PUMPING = "no unit was pumping"
    NO_FLOW = "the meter shows no flow"


class _UsableRow(NamedTuple):
    """A row that is a gauging by one of its meters, with the units that pumped through it."""

    row: MeteredRow
    flow: float
    pumping_units: list[str]

    def as_gauging(self, file: str, zone: tzinfo) -> Gauging:
        return Gauging(
            file=file,
            line=self.row.line,
            time=datetime.fromtimestamp(self.row.time, zone),
            head=self.row.head,
            discharge=self.flow,
            speeds={unit: self.row.speeds[unit] for unit in self.pumping_units},
            source="log",
        )


def read_metered_log(name: str, logs: Logs, row_kind: RowKind | None) -> MeteredLog:
    """Return a log's gaugings, in the order of its rows.

    `row_kind` is what the user has said that the log's rows are, or None.
    """

    def sort_rows(samples: Iterator[Sample]) -> _RowSorter:
        sorter = _RowSorter(logs.settings)
        for row, before, after in with_neighbours(_checked_rows(logs, samples)):
            context = RowInContext(row, before, after, row_kind)
            for meter in row.flows:
                sorter.sort(context, meter)
        return sorter

    sorter = logs.run(sort_rows)
    _warn_of_unused_rows(name, sorter)

    zone = logs.options.zone_for(logs.settings)
    gaugings = []
    for thinned in sorter.usable.values():
        gaugings += [usable_row.as_gauging(name, zone) for usable_row in thinned.kept]
    gaugings.sort(key=lambda gauging: gauging.line)

    left_out = []
    starts_and_stops = sorter.unusable[_Unusable.START_OR_STOP]
    if starts_and_stops:
        reason = _Unusable.START_OR_STOP.value
        left_out.append(f"{name}: {starts_and_stops} rows, because {reason}")
    return MeteredLog(gaugings, left_out)


def _always_rated(settings: Settings) -> Settings:
    """Return settings under which the core takes every unit's speed, whatever the row's date."""
    ratings = RatingSet(settings).undated()
    unrated = unrated_units(settings)
    if unrated:
        ratings.append(placeholder_rating(unrated, _GENEROUS_DESIGN_SPEED))
    return settings | {"rating": ratings, "force_main": None}


def _checked_rows(logs: Logs, samples: Iterator[Sample]) -> Iterator[MeteredRow]:
    """Yield each sample as the core has converted and checked it."""
    computation = Computation(_always_rated(logs.settings), logs.options.max_gap_seconds)
    station = computation.station
    units = station.units
    units_meters_first = sorted(station.meters, key=lambda meter: meter.input.unit is None)

    for line, (time, flags) in enumerate(computation.steps(samples), _FIRST_LINE):
        speeds = dict(zip(units.ids, units.speed, strict=True))
        for unit, discharge in zip(units.ids, units.discharge, strict=True):
            if discharge == 0 and not isfinite(speeds[unit]):
                speeds[unit] = 0.0  # It is out of service, or its contact says that it is stopped.

        flows = {meter.input.unit: meter.value for meter in units_meters_first}
        is_doubted = bool(flags & _DOUBTING_FLAGS)
        yield MeteredRow(line, time, station.head, is_doubted, speeds, flows)


class _RowSorter:
    """Sorts each meter's rows into an even sample of the `usable`, and counts of the `unusable`."""

    def __init__(self, settings: Settings) -> None:
        self._no_flow_speeds = {unit["id"]: unit["no_flow_speed"] for unit in settings["unit"]}
        self.usable: dict[MeterUnit, EvenSample[_UsableRow]] = {}
        self.unusable: Counter[_Unusable] = Counter()

    def sort(self, context: RowInContext, meter: MeterUnit) -> None:
        """Take one meter's reading in a row."""
        row = context.row
        no_flow_speeds = self._no_flow_speeds
        is_station_meter = meter is None
        units = list(row.speeds) if meter is None else [meter]
        pumping = [unit for unit in units if row.speeds[unit] > no_flow_speeds[unit]]
        if is_station_meter and pumping and all(unit in row.flows for unit in pumping):
            return  # Their own meters say more.

        flow = row.flows[meter]
        readings = [row.head, flow, *(row.speeds[unit] for unit in units)]
        if row.is_doubted or not all(map(isfinite, readings)):
            self.unusable[_Unusable.READING_MISSING] += 1
        elif any(context.is_partial(unit, meter, no_flow_speeds[unit]) for unit in units):
            self.unusable[_Unusable.START_OR_STOP] += 1
        elif not pumping:
            if is_station_meter:  # One unit's rest is not worth a warning.
                self.unusable[_Unusable.NOT_PUMPING] += 1
        elif flow <= 0:
            self.unusable[_Unusable.NO_FLOW] += 1
        else:
            if meter not in self.usable:
                self.usable[meter] = EvenSample(MAX_GAUGINGS_PER_LOG // len(row.flows))
            self.usable[meter].offer(_UsableRow(row, flow, pumping))


def _warn_of_unused_rows(name: str, sorter: _RowSorter) -> None:
    for reason, count in sorter.unusable.items():
        log.warning("%s: rows left out because %s: %d", name, reason.value, count)

    stride = max((thinned.stride for thinned in sorter.usable.values()), default=1)
    if stride > 1:
        usable_count = sum(thinned.offered for thinned in sorter.usable.values())
        log.warning("%s: one in every %d of its %d usable rows is used", name, stride, usable_count)

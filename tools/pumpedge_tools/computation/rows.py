"""The table that `flow` makes, with a row for each sample. An unknown figure is NaN.

It comes in blocks of rows, so that a log of any length takes the same memory. Every input that
is not essential, such as a meter, has a column for its value without being named here.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pumpedge.core import Station, uom
from pumpedge.core.flags import GOOD, QUALITY
from pumpedge.history.columns import FIRST_COLUMNS, FORCE_MAIN_COLUMNS, unit_heading
from pumpedge_tools.computation.stepping import Computation, flag_names, quality_of
from pumpedge_tools.computation.stretches import Stretch, StretchFinder, batches_of
from pumpedge_tools.files.series.samples import Sample

_STAGE_DECIMALS = 3
_FORCE_MAIN_DECIMALS = 2

Cell = float | str


class FlowColumn(NamedTuple):
    heading: str
    decimals: int | None  # None for a column of text


class RowBlock(NamedTuple):
    """Some consecutive rows, held a column at a time."""

    times: Sequence[float]  # seconds since 1970
    columns: Sequence[Sequence[Cell]]  # one for each of `flow_columns`


def flow_columns(station: Station) -> list[FlowColumn]:
    """The columns that follow the time."""
    flow_decimals = uom.DIGITS[station.uom["flow"]]
    decimals = {
        "headwater": _STAGE_DECIMALS,
        "tailwater": _STAGE_DECIMALS,
        "head": _STAGE_DECIMALS,
        "discharge": flow_decimals,
        "volume": uom.DIGITS[station.uom["volume"]],
    }
    first = [FlowColumn(key, decimals.get(key)) for key in FIRST_COLUMNS if key != "time"]

    of_station = [
        FlowColumn(optional.input.kind.record_key, optional.digits)
        for optional in station.optional_values
        if optional.input.unit is None
    ]
    if station.force_main:
        of_station += [FlowColumn(key, _FORCE_MAIN_DECIMALS) for key in FORCE_MAIN_COLUMNS]

    station_headings = [column.heading for column in first + of_station]
    unit_keys = ["discharge"]
    unit_keys += [optional.input.kind.record_key for optional in station.optional_values]

    def unit_column(key: str, unit: str, unit_decimals: int) -> FlowColumn:
        return FlowColumn(unit_heading(key, unit, station_headings, unit_keys), unit_decimals)

    discharges = [unit_column("discharge", unit, flow_decimals) for unit in station.units.ids]
    of_units = [
        unit_column(optional.input.kind.record_key, optional.input.unit, optional.digits)
        for optional in station.optional_values
        if optional.input.unit is not None
    ]
    return [*first, *discharges, *of_station, *of_units]


def compute_rows(computation: Computation, samples: Iterator[Sample]) -> Iterator[RowBlock]:
    """Run all the samples through a computation."""
    if computation.can_leap:
        batches = StretchFinder(computation.settings, computation.max_gap_seconds).split(samples)
    else:
        batches = batches_of(samples)

    for batch in batches:
        if batch.stretch:
            yield _stretch_block(computation, batch.samples, batch.stretch)
        else:
            block = _stepped_block(computation, batch.samples)
            if block.times:  # All its samples may have been repeats.
                yield block


def _stepped_block(computation: Computation, samples: list[Sample]) -> RowBlock:
    """The rows of some samples, which the core takes one by one."""
    station = computation.station
    of_station = [optional for optional in station.optional_values if optional.input.unit is None]
    of_units = [optional for optional in station.optional_values if optional.input.unit is not None]

    times = []
    rows = []
    for time, sample_mask in computation.steps(samples):
        row: list[Cell] = [
            station.headwater.value,
            station.tailwater.value,
            station.head,
            station.discharge,
            station.totals.volume.value * station.volume_scale,
            QUALITY[quality_of(station, sample_mask)],
            " ".join(flag_names(station.flags, sample_mask)),
            *station.units.discharge,
        ]
        for optional in of_station:
            row.append(optional.value)
        if station.force_main:
            figures = station.force_main.figures_by_name()
            row += [figures[key] for key in FORCE_MAIN_COLUMNS]
        for optional in of_units:
            row.append(optional.value)

        times.append(time)
        rows.append(row)
    return RowBlock(times, columns=list(zip(*rows, strict=True)))


def _stretch_block(computation: Computation, samples: list[Sample], stretch: Stretch) -> RowBlock:
    """The rows of a stretch, whose station has no force main and no optional value."""
    volume_scale = computation.station.volume_scale
    volumes = computation.leap(samples, stretch.added_volumes)
    columns: list[Sequence[Cell]] = [
        stretch.headwater,
        stretch.tailwater,
        stretch.head,
        stretch.discharge,
        [volume * volume_scale for volume in volumes],
        [QUALITY[GOOD]] * len(samples),
        [""] * len(samples),
        *stretch.unit_discharges,
    ]
    return RowBlock(stretch.times, columns)

"""A gateway's own records as samples, so that they can be computed again.

A record has elevations, and flows in the station's unit. They go back to what the sensors read.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from pumpedge.core import flags
from pumpedge.core.arrays import NAN
from pumpedge.core.inputs import Input, list_inputs
from pumpedge.errors import UserError
from pumpedge.messages.interpretation import stage_quality
from pumpedge.messages.records import Record
from pumpedge.station.settings import STAGES, Settings
from pumpedge_tools.files.input_kinds import quantity_of, reading_size
from pumpedge_tools.files.series import sample_flags
from pumpedge_tools.files.series.samples import Sample

# The core finds these again from the readings. Any other flag is carried over.
_FLAGS_FOUND_AGAIN = {
    *flags.names(flags.OUTSIDE_RANGE | flags.OVERSPEED | flags.SHUT_OFF | flags.REVERSE_HEAD),
    *flags.names(flags.NO_RATING | flags.HEAD_IMPLAUSIBLE | flags.METER_DISAGREES),
    *flags.names(flags.OF_HEADWATER.missing | flags.OF_TAILWATER.missing | flags.SPEED_MISSING),
    *flags.names(flags.METER_MISSING | flags.EXCESS_HEAD | flags.SLUG_RELEASE),
    *flags.names(flags.REVERSE_ROTATION),
}
# These rest on what a record does not keep: a contact, a rejected speed, or the polls before it.
UNIT_CONTRADICTIONS = flags.RUNNING_DISAGREES | flags.FLOW_WHILE_STOPPED | flags.SPEED_IMPLAUSIBLE
_FLAGS_THAT_DOUBT = {
    "clock_doubtful",
    "undated",
    "duplicate_station",
    "total_fell",
    "conflicting_record",
    *flags.names(UNIT_CONTRADICTIONS),
}

SHORTEST_GAP_SECONDS = 10  # of no measuring; a shorter one may only be rounding
_LEAST_STEP_SECONDS = 0.001


class RecordSource(NamedTuple):
    """A journal, an archive, or what `export` printed."""

    name: str
    read: Callable[[], Iterator[tuple[float, Record]]]  # each record at its best time, in order


def recorded_inputs(source: RecordSource, inputs: list[Input]) -> list[Input]:
    """Return the inputs that a source has: the essential ones, and those in its first record."""
    _, first = next(source.read(), (None, None))
    return [
        station_input
        for station_input in inputs
        if station_input.is_essential
        or (first and station_input.kind.record_key in _part(first, station_input.unit))
    ]


def replay(source: RecordSource, settings: Settings) -> Iterator[Sample]:
    """Yield each record as a sample of the inputs in these settings."""
    inputs = list_inputs(settings)
    unit_ids = {unit["id"] for unit in settings["unit"]}

    for time, record in source.read():
        for unit, figures in record["units"].items():
            if unit not in unit_ids and figures["discharge"] != 0:
                raise UserError(f"{source.name}: it has unit {unit}, and the station file has not")

        values = [_reading(record, station_input, settings) for station_input in inputs]
        yield Sample(time, values, _carried_flags(record), record)


def with_gaps(samples: Iterator[Sample]) -> Iterator[Sample]:
    """Yield replayed samples as a log's, with one of NaNs where the gateway stopped measuring.

    This is for merging with other files, where nothing must be held across such a time.
    """
    previous_time: float | None = None
    previous_covered = 0.0
    for sample in samples:
        assert sample.record
        covered = sample.record.get("covered_seconds") or 0.0

        if previous_time is not None:
            measured_seconds = covered - previous_covered
            if sample.time - previous_time > measured_seconds + SHORTEST_GAP_SECONDS:
                stopped_at = previous_time + max(_LEAST_STEP_SECONDS, measured_seconds)
                yield Sample(stopped_at, [NAN] * len(sample.values))

        previous_time = sample.time
        previous_covered = covered
        yield Sample(sample.time, sample.values, sample.flags)


def _part(record: Record, unit: str | None) -> Mapping[str, Any]:
    """Return a unit's part of a record, which is empty if it has none, or else the station's."""
    if unit is None:
        return record
    return record["units"].get(unit) or {}


def _reading(record: Record, station_input: Input, settings: Settings) -> float:
    """Return what an input must have read for this record, or NaN if the record does not say."""
    part = _part(record, station_input.unit)
    if station_input.unit is not None and _was_out_of_service(part):
        return 0.0 if station_input.is_essential else NAN

    value: float | None = part.get(station_input.kind.record_key)
    if value is None:
        return NAN

    quantity = quantity_of(station_input.kind)
    if quantity.dimension is None:
        return value
    value_in_si = value * quantity.uom_sizes[record["uom"][quantity.dimension]]

    if station_input.is_stage:
        elevation = value_in_si / quantity.uom_sizes[settings["station"]["length_uom"]]
        datum = station_input.source["datum"] if station_input.source else 0.0
        return (elevation - datum) / reading_size(station_input, settings)
    return value_in_si / quantity.uom_sizes[quantity.reading_uom(station_input.source, settings)]


def _was_out_of_service(unit: Mapping[str, Any]) -> bool:
    """Return whether a unit was not in the station, or was taken as stopped with no speed read."""
    return not unit or (unit["speed"] is None and unit["discharge"] == 0)


def _carried_flags(record: Record) -> int:
    """Return the sample flags for what a record says that the readings cannot show again."""
    if not record["flags"]:
        return 0

    carried = [flag for flag in record["flags"] if flag not in _FLAGS_FOUND_AGAIN]
    mask = 0
    for flag in carried:
        mask |= sample_flags.named(flag)

    with_carried_only = record | {"flags": carried}
    if stage_quality(with_carried_only, *STAGES) == "estimated" or "slow_poll" in carried:
        return mask | sample_flags.STAGE_DOUBTED

    is_estimated_by_carried = record["quality"] == "estimated" and carried == record["flags"]
    if is_estimated_by_carried or _FLAGS_THAT_DOUBT.intersection(carried):
        return mask | sample_flags.DOUBTED
    return mask

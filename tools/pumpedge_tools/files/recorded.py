"""A gateway's own records as a log: from a journal, an archive, or what `export` printed."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

from pumpedge.core import flags, uom
from pumpedge.core.arrays import NAN
from pumpedge.core.stages import elevation_scale
from pumpedge.core.station import sources
from pumpedge.errors import UserError
from pumpedge.messages.records import Record, stage_quality
from pumpedge.station.settings import STAGES, Settings
from pumpedge_tools.files import marks
from pumpedge_tools.files.alignment import Triple
from pumpedge_tools.files.numbers import BLANK
from pumpedge_tools.files.tables import Table

_EXPORTED = {"head", "volume", "quality", "flags", "covered_seconds", "stream", "seq", "uom"}
# The core finds these again from the readings. Any other flag is carried over.
_FOUND_AGAIN = {
    *flags.names(flags.OUTSIDE_RANGE | flags.OVERSPEED | flags.SHUT_OFF | flags.REVERSE_HEAD),
    *flags.names(flags.NO_RATING | flags.HEAD_IMPLAUSIBLE | flags.METER_DISAGREES),
    *flags.names(flags.HEADWATER.missing | flags.TAILWATER.missing | flags.SPEED_MISSING),
    *flags.names(flags.METER_MISSING | flags.EXCESS_HEAD | flags.SLUG_RELEASE),
}
_DOUBTS = {"clock_doubtful", "undated", "duplicate_station", "total_fell", "conflicting_record"}


class Recorded(NamedTuple):
    name: str
    read: Callable[[], Iterator[tuple[float, Record]]]  # each at its best time, in order


class Replayed(list[float]):
    """A sample's values, with the record that they are from."""

    record: Record


def is_export(table: Table) -> bool:
    return {heading.strip().lower() for heading in table.headings} >= _EXPORTED


def from_export(table: Table) -> Recorded:
    """Only the keys that `replay` and the recomputation use are filled in."""
    keys = [
        heading.strip().lower() if heading.strip().lower() in _EXPORTED else heading.strip()
        for heading in table.headings
    ]
    units = [key[7:] for key in keys if key.startswith("volume_")]

    def read() -> Iterator[tuple[float, Record]]:
        for line, time, _, cells in table.rows(STAGES, timed=True):
            row = dict(zip(keys, cells, strict=False))

            def number(key: str) -> float | None:
                value = table.number(line, key, row.get(key, ""))  # noqa: B023
                return None if value == BLANK or value != value else value

            labels = dict(zip(("length", "flow", "volume"), row["uom"].split(), strict=False))
            known = zip(labels.values(), (uom.LENGTH, uom.FLOW, uom.VOLUME), strict=False)
            if sum(label in sizes for label, sizes in known) < 3 or number("volume") is None:
                raise table.error(line, "its uom or its volume is not as `export` wrote it")
            parts = ("discharge", "speed", "volume", "metered_discharge")
            record: dict[str, object] = {
                **{key: number(key) for key in ("discharge", "volume", "covered_seconds", "seq")},
                **{stage: number(stage) for stage in ("headwater", "tailwater")},
                "stream": row["stream"],
                "quality": row["quality"],
                "uom": labels,
                "flags": row["flags"].split(),
                **{key: number(key) for key in row.keys() & {"metered_discharge"}},
                "units": {
                    unit: {key: number(f"{key}_{unit}") for key in parts if f"{key}_{unit}" in row}
                    for unit in units
                    if number(f"volume_{unit}") is not None
                },
            }
            assert time is not None
            yield time, cast(Record, record)

    return Recorded(table.name, read)


def replay(recorded: Recorded, settings: Settings, inputs: list[str]) -> Iterator[Triple]:
    """Stages go back from elevations to readings, and meters to their own units."""
    length, ids = settings["station"]["length_uom"], {unit["id"] for unit in settings["unit"]}
    sizes = {name: elevation_scale(settings[name], length) for name in STAGES}
    meters = {n: uom.FLOW[s["uom"] or ""] for n, s in sources(settings) if s and n[:5] == "meter"}
    for time, record in recorded.read():
        own, found = record["units"], dict[str, float | None]()
        if strangers := [u for u in own.keys() - ids if own[u]["discharge"] != 0]:
            raise UserError(
                f"{recorded.name}: it has unit {strangers[0]}, and the station file has not"
            )
        for name in STAGES:
            if (value := record[name]) is not None:
                elevation = value * uom.LENGTH[record["uom"]["length"]] / uom.LENGTH[length]
                found[name] = (elevation - settings[name]["datum"]) / sizes[name]
        flows = {"meter": record.get("metered_discharge")}
        for unit in ids:
            idle = unit not in own or (own[unit]["speed"] is None and own[unit]["discharge"] == 0)
            found[f"speed_{unit}"] = 0.0 if idle else own[unit]["speed"]
            flows[f"meter_{unit}"] = None if idle else own[unit].get("metered_discharge")
        for meter, size in meters.items():
            found[meter] = (flow := flows[meter]) and flow * uom.FLOW[record["uom"]["flow"]] / size
        values = Replayed(NAN if (v := found.get(name)) is None else v for name in inputs)
        values.record = record
        yield time, values, _marks(record)


def _marks(record: Record) -> int:
    if not record["flags"]:
        return 0
    carried = [flag for flag in record["flags"] if flag not in _FOUND_AGAIN]
    mask = sum(map(marks.mark, set(carried)))
    doubted = record | {"flags": carried}
    replaced = record["quality"] == "estimated" and carried == record["flags"]
    if stage_quality(doubted, *STAGES) == "estimated" or "slow_poll" in carried:
        mask |= marks.STAGE_DOUBTED
    elif replaced or _DOUBTS.intersection(carried):
        mask |= marks.DOUBTED
    return mask


def with_gaps(samples: Iterator[Triple]) -> Iterator[Triple]:
    """For merging with other files, where nothing must be held across a time of no measuring."""
    last = None
    for time, values, own in samples:
        assert isinstance(values, Replayed)
        covered = values.record.get("covered_seconds") or 0.0
        if last and time - last[0] > covered - last[1] + 10:
            yield last[0] + max(0.001, covered - last[1]), [NAN] * len(values), 0
        last = time, covered
        yield time, list(values), own

"""A record as the registers of the Modbus server. docs/scada.md has the map."""

import struct

from pumpedge.core.arrays import NAN
from pumpedge.core.flags import MISSING, QUALITY
from pumpedge.core.hints import Table
from pumpedge.records import ALARMS, is_pumping, stage_quality

VERSION = 1
FIRST_UNIT = 100
NO_AGE = 0xFFFFFFFF
_UNKNOWN = 0xFFFF
_STATION = struct.Struct(">HHI4fdIfIIHHHH3f")
_UNIT = struct.Struct(">HHffIf")
_LARGEST = 3e38  # that a float32 holds


def _whole_and_fraction(volume: float) -> tuple[int, float]:
    """One float32 would soon be too coarse for a running total."""
    return int(volume) & 0xFFFFFFFF, volume % 1


def registers(record: Table, units: list[str], age: float | None, *, current: bool) -> bytes:
    """Unless the record is `current`, only its totals and alarms are shown. It may be empty."""

    def present(part: Table, key: str) -> float:
        value = part.get(key) if current else None
        return NAN if value is None or abs(value) > _LARGEST else float(value)

    def quality(part: Table) -> int:
        return QUALITY.index(part["quality"]) if current and part else MISSING

    parts = [record.get("units", {}).get(unit, {}) for unit in units]
    pumping = [is_pumping(part) if current and part else None for part in parts]
    station = _STATION.pack(
        VERSION,
        quality(record),
        NO_AGE if age is None else min(int(age), NO_AGE),
        *(present(record, key) for key in ("discharge", "headwater", "tailwater", "head")),
        record.get("volume", 0.0),
        *_whole_and_fraction(record.get("volume", 0.0)),
        record.get("samples", 0) & 0xFFFFFFFF,
        record.get("seq", 0) & 0xFFFFFFFF,
        len(units),
        _UNKNOWN if None in pumping else pumping.count(True),
        sum(1 << bit for bit, flag in enumerate(ALARMS) if flag in record.get("flags", ())),
        QUALITY.index(stage_quality(record, "headwater", "tailwater")) if current else MISSING,
        present(record, "metered_discharge"),
        present(record.get("force_main", {}), "excess_head"),
        present(record.get("force_main", {}), "effective_area_percent"),
    )
    blocks = [
        _UNIT.pack(
            quality(part),
            _UNKNOWN if running is None else running,
            present(part, "discharge"),
            present(part, "speed"),
            *_whole_and_fraction(part.get("volume", 0.0)),
        )
        for part, running in zip(parts, pumping, strict=True)
    ]
    return station.ljust(2 * FIRST_UNIT, b"\0") + b"".join(blocks)

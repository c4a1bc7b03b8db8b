"""A record as the registers of the Modbus server. docs/scada.md has the map.

An unknown float is NaN, and an unknown count has all its bits set. Totals are 0 until there is a
record. Of a record that is overdue, only the totals and the alarms are shown.
"""

import math
import struct

from pumpedge.core.flags import MISSING, QUALITY
from pumpedge.messages.interpretation import ALARMS, is_pumping, stage_quality
from pumpedge.messages.records import Record, UnitRecord

MAP_VERSION = 1
REGISTER_BYTES = 2
STATION_REGISTERS = 100
UNIT_REGISTERS = 10

_MAX_UINT16 = 0xFFFF
_MAX_UINT32 = 0xFFFFFFFF
_MAX_FLOAT32 = 3e38


class _RegisterBlock:
    """A run of registers that start as 0. Addresses count from its start, high word first."""

    def __init__(self, register_count: int) -> None:
        self.content = bytearray(REGISTER_BYTES * register_count)

    def put_uint16(self, address: int, value: int | None) -> None:
        self._put(address, ">H", _MAX_UINT16 if value is None else value)

    def put_uint32(self, address: int, value: int) -> None:
        """Put a count, which wraps round as a PLC's counters do."""
        self._put(address, ">I", value & _MAX_UINT32)

    def put_float32(self, address: int, value: float | None) -> None:
        if value is None or abs(value) > _MAX_FLOAT32:
            value = math.nan
        self._put(address, ">f", value)

    def put_float64(self, address: int, value: float) -> None:
        self._put(address, ">d", value)

    def put_total(self, address: int, total: float) -> None:
        """Put a total's whole part and its fraction. One float32 would soon be too coarse."""
        self.put_uint32(address, int(total))
        self.put_float32(address + 2, total % 1)

    def put_quality(self, address: int, quality: str | None) -> None:
        self.put_uint16(address, MISSING if quality is None else QUALITY.index(quality))

    def _put(self, address: int, layout: str, value: float) -> None:
        struct.pack_into(layout, self.content, REGISTER_BYTES * address, value)


def encode_registers(
    record: Record | None, unit_ids: list[str], age_seconds: float | None, *, is_current: bool
) -> bytes:
    """Return every register, from address 0. `age_seconds` is None before this run's first record.

    The units come in the order of `unit_ids`, whichever of them the record has.
    """
    units = [record["units"].get(unit_id) if record else None for unit_id in unit_ids]
    current_record = record if is_current else None

    station = _RegisterBlock(STATION_REGISTERS)
    station.put_uint16(0, MAP_VERSION)
    station.put_uint32(2, _age_register(age_seconds))
    station.put_uint16(24, len(units))
    station.put_uint16(25, _count_pumping(units, is_current))
    _put_present_values(station, current_record)
    _put_force_main(station, current_record)
    if record:
        _put_totals_and_alarms(station, record)

    blocks = [station]
    blocks.extend(_unit_block(unit, is_current) for unit in units)
    return b"".join(block.content for block in blocks)


def _age_register(age_seconds: float | None) -> int:
    return _MAX_UINT32 if age_seconds is None else min(int(age_seconds), _MAX_UINT32)


def _count_pumping(units: list[UnitRecord | None], is_current: bool) -> int | None:
    """Return how many units are pumping, or None if that is unknown for any of them."""
    pumping = [is_pumping(unit) if unit and is_current else None for unit in units]
    return None if None in pumping else pumping.count(True)


def _put_present_values(station: _RegisterBlock, record: Record | None) -> None:
    station.put_quality(1, record["quality"] if record else None)
    station.put_float32(4, record["discharge"] if record else None)
    station.put_float32(6, record["headwater"] if record else None)
    station.put_float32(8, record["tailwater"] if record else None)
    station.put_float32(10, record["head"] if record else None)
    station.put_quality(27, stage_quality(record, "headwater", "tailwater") if record else None)
    station.put_float32(28, record.get("metered_discharge") if record else None)


def _put_force_main(station: _RegisterBlock, record: Record | None) -> None:
    main = record.get("force_main") if record else None
    station.put_float32(30, main["excess_head"] if main else None)
    station.put_float32(32, main["effective_area_percent"] if main else None)


def _put_totals_and_alarms(station: _RegisterBlock, record: Record) -> None:
    station.put_float64(12, record["volume"])
    station.put_total(16, record["volume"])
    station.put_uint32(20, record.get("samples", 0))
    station.put_uint32(22, record.get("seq", 0))

    alarm_bits = 0
    for bit, flag in enumerate(ALARMS):
        if flag in record["flags"]:
            alarm_bits |= 1 << bit
    station.put_uint16(26, alarm_bits)


def _unit_block(unit: UnitRecord | None, is_current: bool) -> _RegisterBlock:
    block = _RegisterBlock(UNIT_REGISTERS)
    current = unit if is_current else None
    block.put_quality(0, current["quality"] if current else None)
    block.put_uint16(1, is_pumping(current) if current else None)
    block.put_float32(2, current["discharge"] if current else None)
    block.put_float32(4, current["speed"] if current else None)
    if unit:
        block.put_total(6, unit["volume"])
    return block

"""The likely cure for a reading that makes no sense: another order, sign, scale or address."""

from collections.abc import Callable
from typing import NamedTuple

from pumpedge.bus.readings.points import BusPoint
from pumpedge.core.registers import ORDERS, REGISTER_TYPES, SIGNED, UNSIGNED, decode
from pumpedge.core.sensor import plausible

# Manuals number each table's registers from one of these, which is address 0 on the wire.
_FIRST_NUMBERS = {"holding": 40001, "input": 30001, "discrete": 10001}
_NUMBERS_PER_TABLE = 9999

_USUAL_SCALES = (0.1, 0.01, 0.001)
_SIGNED_TYPES = {"uint16": "int16", "uint32": "int32"}

# A measurement in the field's usual units lies between these.
_SMALLEST_ORDINARY = 1
_LARGEST_ORDINARY = 1e4


class Limits(NamedTuple):
    """The readings that are plausible for an input."""

    lowest: float
    highest: float

    def admit(self, reading: float) -> bool:
        return plausible(reading, self.lowest, self.highest)

    def admit_as_ordinary(self, reading: float) -> bool:
        """Return whether a reading is plausible, and also of an ordinary size."""
        lowest = max(self.lowest, _SMALLEST_ORDINARY)
        highest = min(self.highest, _LARGEST_ORDINARY)
        return lowest < reading <= highest


def cure_for_reading(point: BusPoint, limits: Limits) -> str:
    """Return the cure for a reading that is absent, or outside its limits."""
    return (
        _cure_for_no_value_code(point)
        or cure_for_order(point, limits.admit)
        or _cure_for_sign_or_scale(point, limits)
        or cure_for_numbering(point.address)
        or "check the sensor, type, address, scale and range"
    )


def cure_for_numbering(address: int) -> str | None:
    """Return the cure if an address looks like a register's number, copied from a manual."""
    for table, first_number in _FIRST_NUMBERS.items():
        wire_address = address - first_number
        if 0 <= wire_address < _NUMBERS_PER_TABLE:
            return f'a manual\'s {address} means address = {wire_address}, table = "{table}"'
    return None


def cure_for_order(point: BusPoint, is_believable: Callable[[float], bool]) -> str | None:
    """Return the cure if any order of a point's bytes gives a believable reading."""
    order_by_reading: dict[float, str] = {}
    for order in ORDERS:
        reading = decode(point.source | {"order": order}, point.registers)
        if reading is not None and is_believable(reading):
            order_by_reading.setdefault(reading, order)

    if not order_by_reading:
        return None
    choices = [
        f'order = "{order}" gives {reading:.6g}' for reading, order in order_by_reading.items()
    ]
    return f"the address may be one out, or the word order wrong: {'; '.join(choices)}"


def _cure_for_no_value_code(point: BusPoint) -> str | None:
    reading = decode(point.source, point.registers)
    reading_without_codes = decode(point.source | {"invalid": []}, point.registers)
    if reading is None and reading_without_codes is not None:
        return 'the device sends its "no value" code; check the sensor and its wiring'
    return None


def _cure_for_sign_or_scale(point: BusPoint, limits: Limits) -> str | None:
    """Name both where both fit: -700 in an unsigned register is also 648.36 in hundredths."""
    cures = [_cure_for_sign(point, limits), _cure_for_scale(point, limits)]
    return "; or ".join(filter(None, cures)) or None


def _cure_for_sign(point: BusPoint, limits: Limits) -> str | None:
    signed_type = _SIGNED_TYPES.get(point.source["type"])
    if signed_type is None:
        return None

    reading = decode(point.source | {"type": signed_type}, point.registers)
    if reading is not None and reading < 0 and (limits.admit(reading) or limits.admit(-reading)):
        return f'it may be negative: type = "{signed_type}" gives {reading:.6g}'
    return None


def _cure_for_scale(point: BusPoint, limits: Limits) -> str | None:
    reading = decode(point.source, point.registers)
    is_integer = REGISTER_TYPES[point.source["type"]].encoding in (SIGNED, UNSIGNED)
    if not (reading and is_integer and point.source["scale"] == 1):
        return None

    for scale in _USUAL_SCALES:
        if limits.admit(reading * scale):
            return f"check the scale: scale = {scale} gives {reading * scale:.6g}"
    return None

"""From a number to the bytes of its registers: the reverse of the core's decoding."""

import math
import struct

from pumpedge.core.registers import BCD, BIT_TABLES, FLOAT, REGISTER_TYPES, SIGNED, reorder
from pumpedge.station.no_value_codes import listed_values
from pumpedge.station.settings import Registers

BYTES_PER_REGISTER = 2
BITS_PER_REGISTER = 16
BCD_DIGITS_PER_REGISTER = 4


def encode_reading(
    registers: Registers, reading: float | None, order: str, *, wrap: bool = False
) -> bytes | None:
    """Return the registers that decode to a reading, in this byte order.

    A reading of None is sent as "no value". The result is None if the device cannot say that.
    `wrap` is as for `encode_raw`.
    """
    if reading is None:
        return _encode_no_value(registers, order)

    raw_value = (reading - registers["offset"]) / registers["scale"]
    if registers["bit"] is not None:
        raw_value *= 1 << registers["bit"]
    data = encode_raw(registers, raw_value, order, wrap=wrap)
    if registers["mask"] is None:
        return data

    # The other bits are left to any input that shares the register.
    mask = reorder(registers["mask"].to_bytes(len(data), "big"), order)
    return bytes(byte & kept for byte, kept in zip(data, mask, strict=True))


def encode_contact(registers: Registers, state: float, order: str) -> bytes | None:
    """Return a run contact's registers. With `values`, 1 is the first of them, and 0 is none."""
    running_codes = listed_values(registers)
    if not running_codes:
        return encode_reading(registers, state, order)
    if state:
        return encode_reading(registers, running_codes[0], order)
    return encode_reading(registers, other_code(registers, running_codes), order)


def other_code(registers: Registers, codes: list[float]) -> float:
    """Return the lowest code that a table can show, apart from these."""
    mask = registers["mask"] or 1
    step = mask & -mask  # its lowest bit
    code = 0
    while code in codes:
        code += step
    return code


def encode_raw(registers: Registers, raw_value: float, order: str, *, wrap: bool = False) -> bytes:
    """Return the registers that hold a value as it stands, with no scale or offset.

    A value that the type cannot hold stops at the type's limit. With `wrap`, a binary integer
    wraps round instead, as when a device sends a signed code in an unsigned register.
    """
    register_type = REGISTER_TYPES[registers["type"]]
    bits = BITS_PER_REGISTER * register_type.count

    if register_type.encoding == FLOAT:
        data = struct.pack(register_type.layout, raw_value)
    elif register_type.encoding == BCD:
        highest = 10 ** (BCD_DIGITS_PER_REGISTER * register_type.count) - 1
        digits = str(_nearest_between(raw_value, 0, highest))
        data = struct.pack(register_type.layout, int(digits, 16))
    elif wrap:
        wrapped = round(raw_value) % 2**bits
        data = wrapped.to_bytes(BYTES_PER_REGISTER * register_type.count, "big")
    else:
        lowest = -(2 ** (bits - 1)) if register_type.encoding == SIGNED else 0
        highest = lowest + 2**bits - 1
        data = struct.pack(register_type.layout, _nearest_between(raw_value, lowest, highest))

    return reorder(data, order)


def _nearest_between(value: float, lowest: int, highest: int) -> int:
    return min(max(round(value), lowest), highest)


def _encode_no_value(registers: Registers, order: str) -> bytes | None:
    if registers["table"] in BIT_TABLES:
        return None

    register_type = REGISTER_TYPES[registers["type"]]
    if registers["invalid"]:
        code = registers["invalid"][0]
    elif register_type.encoding == FLOAT:
        code = math.nan
    else:
        return None
    return reorder(struct.pack(register_type.layout, code), order)

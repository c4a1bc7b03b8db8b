"""From Modbus registers to a reading."""

import struct
from math import isfinite

from .arrays import NAN
from .hints import Registers

# How a type's bits stand for a number.
UNSIGNED = "unsigned"
SIGNED = "signed"
FLOAT = "float"
BCD = "bcd"


class RegisterType:
    """A number's `encoding`, its `layout` for `struct`, and the `count` of its registers."""

    def __init__(self, encoding: str, layout: str, count: int) -> None:
        self.encoding = encoding
        self.layout = layout
        self.count = count


REGISTER_TYPES = {
    "uint16": RegisterType(UNSIGNED, ">H", 1),
    "int16": RegisterType(SIGNED, ">h", 1),
    "uint32": RegisterType(UNSIGNED, ">I", 2),
    "int32": RegisterType(SIGNED, ">i", 2),
    "float32": RegisterType(FLOAT, ">f", 2),
    "float64": RegisterType(FLOAT, ">d", 4),
    "bcd16": RegisterType(BCD, ">H", 1),
    "bcd32": RegisterType(BCD, ">I", 2),
}
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
BIT_TABLES = ("coil", "discrete")  # the Modbus tables that hold single bits, and not registers

# A 4–20 mA loop, with the currents that signal a fault by NAMUR NE 43.
ZERO_MA = 4
SPAN_MA = 16
FAULT_BELOW_MA = 3.6
FAULT_ABOVE_MA = 21.0
FLOAT_ROUNDING_MA = 1e-5


def reorder(data: bytes, order: str) -> bytes:
    """Convert between a device's byte order and big-endian. Each order is its own inverse."""
    if order == "ABCD":
        return data

    words = [data[start : start + 2] for start in range(0, len(data), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    if order in ("BADC", "DCBA"):
        words = [word[1:] + word[:1] for word in words]
    return b"".join(words)


def raw_value(source: Registers, data: bytes) -> float:
    """Return the unscaled number in the bytes from the wire, or NaN if they hold none.

    A `mask` clears bits before they are taken as a number, so one with the top bit keeps the sign.
    """
    data = reorder(data, source["order"])
    if mask := source.get("mask"):  # The settings that an earlier release printed lack the key.
        data = (int.from_bytes(data, "big") & mask).to_bytes(len(data), "big")
    return _number_in(source, data)


def _number_in(source: Registers, big_endian: bytes) -> float:
    register_type = REGISTER_TYPES[source["type"]]
    value: float = struct.unpack(register_type.layout, big_endian)[0]
    if register_type.encoding != BCD:
        return value

    digits = f"{value:x}"
    return int(digits) if digits.isdigit() else NAN


def loop_failed(source: Registers, value: float) -> bool:
    """Return whether a raw value stands for a loop current that signals a fault."""
    loop = source.get("loop")
    if not loop:
        return False

    low_count, high_count = loop["counts"]
    current = ZERO_MA + SPAN_MA * (value - low_count) / (high_count - low_count)

    # A transmitter's 3.6 mA may be rounded to a count on the wrong side of the limit.
    if REGISTER_TYPES[source["type"]].encoding == FLOAT:
        margin = FLOAT_ROUNDING_MA
    else:
        margin = SPAN_MA / abs(high_count - low_count) / 2
    return current <= FAULT_BELOW_MA + margin or current >= FAULT_ABOVE_MA - margin


def decode(source: Registers, data: bytes, power: int = 0) -> float | None:
    """Return the reading in an input's registers. `power` is that of ten, from `scale_from`.

    None means that there is no reading. A run contact gives 1 or 0: whether it shows one of its
    `values`. If it has none, it must show 1 or 0 itself.
    """
    number = scaled_value(source, data, power)
    # Of the tables that have `values`, only a run contact is an input, and so can have a `valid`.
    is_run_contact = "values" in source and "valid" in source
    if number is None or not is_run_contact:
        return number

    running_codes: list[float] | None = source["values"]  # type: ignore[typeddict-item]
    if running_codes:
        return 1.0 if number in running_codes else 0.0
    return number if number == 0 or number == 1 else None


def scaled_value(source: Registers, data: bytes, power: int = 0) -> float | None:
    """Return the number that an input's registers show, whatever it stands for.

    None means that the device said "no value": an `invalid` code, a failed loop, NaN or infinity.
    """
    value = raw_value(source, data)
    if value in source["invalid"] or not isfinite(value) or loop_failed(source, value):
        return None

    # A device puts its code in the whole register, where a mask would make a number of it.
    if source.get("mask"):
        unmasked = _number_in(source, reorder(data, source["order"]))
        if unmasked in source["invalid"]:
            return None

    if source["bit"] is not None:
        value = (int(value) >> source["bit"]) & 1
    if power:
        value *= 10.0**power
    return value * source["scale"] + source["offset"]

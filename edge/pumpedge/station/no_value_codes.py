"""The codes that devices send in a register for "no value".

A table's `invalid` lists them. Where the user gives none, the table gets its type's standard code
at once, and the other usual codes once the fingerprint has been taken. A code that the
table lists among its `values` has that meaning instead.
"""

import struct
from typing import NamedTuple, cast

from pumpedge.core.registers import BIT_TABLES, FLOAT, REGISTER_TYPES, SIGNED, UNSIGNED
from pumpedge.station.schema import BadSetting, Place
from pumpedge.station.settings import Registers

USUAL_FLOAT_CODES = (-9999, -9999.9, -99999, -999, -999.9, 9999, 7999, -32768, 32767, 65535)
_STANDARD_CODES = {"uint16": 0xFFFF, "int16": -0x8000, "uint32": 0xFFFFFFFF, "int32": -0x80000000}
_CODES_AT_THE_TOP = 8  # GenComm and others keep this many at the top of a type; S7 uses the last.


class UsualCodes(NamedTuple):
    """The codes that are still to be added to the `invalid` of a table."""

    source: Registers
    codes: list[float]


def listed_values(source: Registers) -> list[float]:
    """Return the `values` of a run contact or a `valid`. Any other table has none."""
    return cast("list[float] | None", source.get("values")) or []


def complete_invalid(source: Registers, place: Place) -> None:
    """Default `invalid` to the type's standard code, and write each code as it will decode."""
    type_name = source["type"]
    if source["invalid"] is None:
        has_standard_code = type_name in _STANDARD_CODES and source["bit"] is None
        standard_codes: list[float] = [_STANDARD_CODES[type_name]] if has_standard_code else []
        source["invalid"] = _without_listed(source, standard_codes)

    try:
        source["invalid"] = [_as_decoded(code, type_name) for code in source["invalid"]]
    except ValueError as error:
        raise BadSetting(str(error), *place, "invalid") from None


def usual_codes(source: Registers, has_range: bool) -> UsualCodes:
    """Return the codes that devices commonly send in a register of this type."""
    register_type = REGISTER_TYPES[source["type"]]
    all_ones = 2 ** (16 * register_type.count) - 1
    highest_signed = all_ones // 2

    # The code after the highest signed value has the bits of the lowest one.
    signed_codes = [*_top_codes(highest_signed), highest_signed + 1, -9999]
    if source["mask"] or listed_values(source):
        signed_codes.remove(
            highest_signed + 1
        )  # A word of flags may well have only its top bit set.

    codes: list[float] = []
    if source["bit"] is not None:
        codes.append(all_ones)
    elif register_type.encoding == FLOAT:
        codes += USUAL_FLOAT_CODES
    elif register_type.encoding == SIGNED:
        codes += signed_codes
    elif register_type.encoding == UNSIGNED and source["table"] not in BIT_TABLES:
        codes += _top_codes(all_ones)
        # A signed type's codes lie mid-scale here, where a range or a loop is a better guard.
        if not (has_range or source["loop"]):
            codes += signed_codes

    decoded = [_as_decoded(code, source["type"]) for code in codes]
    return UsualCodes(source, _without_listed(source, decoded))


def _without_listed(source: Registers, codes: list[float]) -> list[float]:
    return [code for code in codes if code not in listed_values(source)]


def add_usual_codes(pending: list[UsualCodes]) -> None:
    for usual in pending:
        invalid = usual.source["invalid"]
        invalid += [code for code in usual.codes if code not in invalid]


def _top_codes(highest: int) -> range:
    return range(highest + 1 - _CODES_AT_THE_TOP, highest + 1)


def _as_decoded(code: float, type_name: str) -> float:
    """Return a code as it decodes: -9999.9 is inexact as a float32, and -1 is a uint16's 65535."""
    register_type = REGISTER_TYPES[type_name]
    bits = 16 * register_type.count

    if register_type.encoding == FLOAT:
        data = struct.pack(register_type.layout, code)
    elif code == int(code) and -(2 ** (bits - 1)) <= code < 2**bits:
        data = int(code).to_bytes(bits // 8, "big", signed=code < 0)
    else:
        raise ValueError(f"a {type_name} register can never hold {code}")

    value: float = struct.unpack(register_type.layout, data)[0]
    return value

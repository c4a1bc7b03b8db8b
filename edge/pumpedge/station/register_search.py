"""Whether a table of registers can ever give a certain reading.

It is found by trial through the core's own decoding, so that every key counts as it does on a bus.
The contents that are aimed at the wanted readings come first. Then every content of a 16-bit
register is tried, or of each 16 bits of a wider one.
"""

import struct
from collections.abc import Callable, Iterator, Sequence

from pumpedge.core.registers import BCD, BIT_TABLES, FLOAT, REGISTER_TYPES, decode
from pumpedge.station.settings import Registers

_CONTENTS_OF_A_REGISTER = 2**16


def can_read(
    source: Registers,
    is_wanted: Callable[[float], bool],
    aims: Sequence[float],
    powers: Sequence[int] = (0,),
) -> bool:
    """Return whether any content of the registers decodes to a wanted reading.

    `aims` are the likeliest numbers for the registers to show then. `powers` are those of ten that
    a `scale_from` can give.
    """
    big_endian = source | {"order": "ABCD"}
    for data, power in _trials(source, aims, powers):
        reading = decode(big_endian, data, power)
        if reading is not None and is_wanted(reading):
            return True
    return False


def _trials(
    source: Registers, aims: Sequence[float], powers: Sequence[int]
) -> Iterator[tuple[bytes, int]]:
    """Yield the contents to try, each with its power of ten."""
    if source["table"] in BIT_TABLES:
        yield b"\x00\x00", 0
        yield b"\x00\x01", 0
        return

    for power in powers:
        for aim in aims:
            raw = (aim - source["offset"]) / source["scale"] / 10.0**power
            if data := _content_for(source, raw):
                yield data, power

    register_type = REGISTER_TYPES[source["type"]]
    if register_type.encoding == FLOAT:
        return  # It can hold whatever is aimed at.
    size = 2 * register_type.count
    for shift in range(0, 8 * size - 15, 8):
        for content in range(_CONTENTS_OF_A_REGISTER):
            yield (content << shift).to_bytes(size, "big"), 0


def _content_for(source: Registers, raw: float) -> bytes | None:
    """Return the registers that come nearest to an unscaled number, or None if it does not fit."""
    register_type = REGISTER_TYPES[source["type"]]
    try:
        if register_type.encoding == FLOAT:
            return struct.pack(register_type.layout, raw)
        if register_type.encoding == BCD:
            return struct.pack(register_type.layout, int(str(round(raw)), 16))
        return struct.pack(register_type.layout, round(raw) << (source["bit"] or 0))
    except (struct.error, OverflowError):
        return None

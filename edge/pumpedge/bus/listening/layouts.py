"""How long the frames of each public function are (Modbus application protocol 1.1b3, section 6).

A frame's *body* is what follows its function code, without the checksum. A layout takes as much of
a body as has come, and perhaps more, and returns the body's size. While it cannot yet tell, it
returns a size that is larger than what it was given. It returns None if no such frame starts so.
"""

from collections.abc import Callable
from typing import NamedTuple

from pumpedge.bus.blocks import (
    MAX_BITS,
    MAX_REGISTERS,
    READ_COILS,
    READ_DISCRETE_INPUTS,
    READ_HOLDING_REGISTERS,
    READ_INPUT_REGISTERS,
)

WRITE_COIL = 5
WRITE_REGISTER = 6
WRITE_COILS = 15
WRITE_REGISTERS = 16
MASK_WRITE_REGISTER = 22
READ_WRITE_REGISTERS = 23

SPAN_SIZE = 4  # an address and a count, of two bytes each
LONGEST_BODY = 252

_READ_IDENTIFICATION = 14  # the kind of function 43 whose size the standard fixes
_IDENTIFICATION_HEADER_SIZE = 6  # It ends with the number of objects.
_OBJECT_HEADER_SIZE = 2  # an object's id, and its size

Layout = Callable[[bytes], int | None]


def _fixed(size: int) -> Layout:
    return lambda _body: size


def _counted(count_at: int, item_size: int = 1) -> Layout:
    """Return the layout in which one byte says how many follow it, in items of `item_size`."""

    def size_of(body: bytes) -> int | None:
        if len(body) <= count_at:
            return count_at + 1
        count = body[count_at]
        if count == 0 or count % item_size:
            return None
        return count_at + 1 + count

    return size_of


def _read_request(most: int) -> Layout:
    def size_of(body: bytes) -> int | None:
        if len(body) >= SPAN_SIZE and not 1 <= int.from_bytes(body[2:SPAN_SIZE]) <= most:
            return None
        return SPAN_SIZE

    return size_of


def _write_request(count_at: int, bits_each: int) -> Layout:
    """Return the layout in which a count of values is followed by their size, and the values."""

    def size_of(body: bytes) -> int | None:
        if len(body) <= count_at:
            return count_at + 1
        value_count = int.from_bytes(body[count_at - 2 : count_at])
        data_size = body[count_at]
        if value_count == 0 or data_size != (value_count * bits_each + 7) // 8:
            return None
        return count_at + 1 + data_size

    return size_of


def _queue_reply(body: bytes) -> int | None:
    """Its count of bytes takes two, and the first is always 0."""
    return _counted(1, item_size=2)(body) if body[:1] in (b"", b"\x00") else None


def _identification_request(body: bytes) -> int | None:
    return None if body and body[0] != _READ_IDENTIFICATION else 3


def _identification_reply(body: bytes) -> int | None:
    if body and body[0] != _READ_IDENTIFICATION:
        return None

    size = _IDENTIFICATION_HEADER_SIZE
    if len(body) < size:
        return size

    for _object in range(body[size - 1]):
        size += _OBJECT_HEADER_SIZE
        if len(body) < size:
            return size
        size += body[size - 1]
    return size


class Function(NamedTuple):
    name: str
    request: Layout
    reply: Layout


# Function 8 may echo more than two bytes, and 43 may carry CANopen. Those frames do not say how
# long they are, so `frames` finds them as it finds those of a maker's own functions.
PUBLIC_FUNCTIONS = {
    READ_COILS: Function("read coils", _read_request(MAX_BITS), _counted(0)),
    READ_DISCRETE_INPUTS: Function("read discrete inputs", _read_request(MAX_BITS), _counted(0)),
    READ_HOLDING_REGISTERS: Function(
        "read holding registers", _read_request(MAX_REGISTERS), _counted(0, item_size=2)
    ),
    READ_INPUT_REGISTERS: Function(
        "read input registers", _read_request(MAX_REGISTERS), _counted(0, item_size=2)
    ),
    WRITE_COIL: Function("write a coil", _fixed(4), _fixed(4)),
    WRITE_REGISTER: Function("write a register", _fixed(4), _fixed(4)),
    7: Function("read exception status", _fixed(0), _fixed(1)),
    8: Function("diagnostics", _fixed(4), _fixed(4)),
    11: Function("get event counter", _fixed(0), _fixed(4)),
    12: Function("get event log", _fixed(0), _counted(0)),
    WRITE_COILS: Function("write coils", _write_request(4, bits_each=1), _fixed(4)),
    WRITE_REGISTERS: Function("write registers", _write_request(4, bits_each=16), _fixed(4)),
    17: Function("report server id", _fixed(0), _counted(0)),
    20: Function("read file record", _counted(0, item_size=7), _counted(0)),
    21: Function("write file record", _counted(0), _counted(0)),
    MASK_WRITE_REGISTER: Function("mask write", _fixed(6), _fixed(6)),
    READ_WRITE_REGISTERS: Function(
        "read and write registers", _write_request(8, bits_each=16), _counted(0, item_size=2)
    ),
    24: Function("read FIFO queue", _fixed(2), _queue_reply),
    43: Function("identification", _identification_request, _identification_reply),
}


def refusal_layout(body: bytes) -> int | None:
    """Return the size of an exception's body, which is its code."""
    return None if body[:1] == b"\x00" else 1

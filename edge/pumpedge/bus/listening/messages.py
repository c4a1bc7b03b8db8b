"""What a sound frame says: a request, or a reply.

A frame's *content* runs from the device's number to the end of its data. Some contents can be read
as either, and nothing in the frame says which is meant.
"""

import struct
from typing import NamedTuple

from pumpedge.bus.blocks import FUNCTIONS, MAX_REGISTERS, Block, reply_data_size
from pumpedge.bus.framing.exchange import EXCEPTION_BIT
from pumpedge.bus.listening import layouts
from pumpedge.bus.listening.layouts import PUBLIC_FUNCTIONS, SPAN_SIZE

BROADCAST = 0  # Every device obeys a request to this number, and none answers it.
PREFIX_SIZE = 2  # the device and the function

_TABLES_READ = {function: table for table, function in FUNCTIONS.items()}
_TABLES_READ[layouts.READ_WRITE_REGISTERS] = "holding"
_TABLES_WRITTEN = {layouts.WRITE_COILS: "coil", layouts.WRITE_REGISTERS: "holding"}
_COIL_STATES = {b"\xff\x00": b"\x01", b"\x00\x00": b"\x00"}  # as function 5 and as a read give them

# How many bytes of its request's body the confirmation of a write repeats
_REPEATED_SIZES = {
    layouts.WRITE_COIL: 4,
    layouts.WRITE_REGISTER: 4,
    layouts.WRITE_COILS: SPAN_SIZE,
    layouts.WRITE_REGISTERS: SPAN_SIZE,
    layouts.MASK_WRITE_REGISTER: 6,
}


class Span(NamedTuple):
    """A run of registers or bits in one device."""

    device: int
    table: str
    address: int
    quantity: int


class Write(NamedTuple):
    span: Span
    data: bytes  # as the reply to a read would give it


class Shape(NamedTuple):
    """All that a reply shows of its request. Requests with the same shape are *look-alikes*."""

    device: int
    function: int
    start: bytes  # of the reply's body: a read's count of bytes, or what a write repeats


class Request(NamedTuple):
    device: int
    function: int
    body: bytes
    shape: Shape  # of the reply that it calls for
    read: Span | None = None
    write: Write | None = None

    @property
    def is_broadcast(self) -> bool:
        # A few devices answer a read under that number, although the standard forbids it.
        return self.device == BROADCAST and self.read is None


class Reply(NamedTuple):
    shape: Shape
    data: bytes = b""  # of a read
    exception_code: int | None = None  # if it is a refusal

    def fits(self, request: Request) -> bool:
        if self.exception_code is None:
            return self.shape == request.shape
        return self.shape.device == request.device and self.shape.function == request.function


def as_request(content: bytes) -> Request | None:
    """Return a content as the request of a public function, if it is one."""
    device, function = content[:PREFIX_SIZE]
    body = content[PREFIX_SIZE:]
    if function not in PUBLIC_FUNCTIONS or PUBLIC_FUNCTIONS[function].request(body) != len(body):
        return None

    write = _write_in(device, function, body)
    if function not in _TABLES_READ:
        start = body[: _REPEATED_SIZES.get(function, 0)]
        return Request(device, function, body, Shape(device, function, start), write=write)

    read = span_read_by(device, function, body)
    if function == layouts.READ_WRITE_REGISTERS and not 1 <= read.quantity <= MAX_REGISTERS:
        return None
    start = bytes([reply_data_size(function, read.quantity)])
    return Request(device, function, body, Shape(device, function, start), read, write)


def as_reply(content: bytes) -> Reply | None:
    """Return a content as a refusal, or as the reply of a public function, if it is one."""
    device, function = content[:PREFIX_SIZE]
    body = content[PREFIX_SIZE:]
    if function & EXCEPTION_BIT:
        if layouts.refusal_layout(body) != len(body):
            return None
        return Reply(Shape(device, function ^ EXCEPTION_BIT, b""), exception_code=body[0])

    if function not in PUBLIC_FUNCTIONS or PUBLIC_FUNCTIONS[function].reply(body) != len(body):
        return None
    if function in _TABLES_READ:
        return Reply(Shape(device, function, body[:1]), data=body[1:])
    return Reply(Shape(device, function, body[: _REPEATED_SIZES.get(function, 0)]))


def as_other_request(content: bytes) -> Request | None:
    """Return a content that fits no layout as a request that gives no values, if it may be one.

    That is a maker's own function, or a request that its device will refuse. A read of the wrong
    size is neither: it is a frame that lost bytes of 00, which a checksum does not notice.
    """
    device, function = content[:PREFIX_SIZE]
    body = content[PREFIX_SIZE:]
    if not 0 < function < EXCEPTION_BIT:
        return None
    if function in _TABLES_READ and len(body) != SPAN_SIZE:
        return None
    return Request(device, function, body, Shape(device, function, b""))


def request_for(block: Block) -> Request:
    """Return the request that reads a block."""
    request = as_request(
        struct.pack(">BBHH", block.device, block.function, block.address, block.count)
    )
    assert request
    return request


def span_read_by(device: int, function: int, body: bytes) -> Span:
    """Return the span that the start of a reading request's body names."""
    return _span_in(device, _TABLES_READ[function], body)


def _span_in(device: int, table: str, body: bytes) -> Span:
    return Span(device, table, int.from_bytes(body[:2]), int.from_bytes(body[2:SPAN_SIZE]))


def _write_in(device: int, function: int, body: bytes) -> Write | None:
    """Return what a request writes, if it gives whole values."""
    if function == layouts.READ_WRITE_REGISTERS:  # After the span to read, it is as function 16.
        return _write_in(device, layouts.WRITE_REGISTERS, body[SPAN_SIZE:])
    if function in _TABLES_WRITTEN:
        return Write(_span_in(device, _TABLES_WRITTEN[function], body), body[SPAN_SIZE + 1 :])

    address = int.from_bytes(body[:2])
    value = body[2:]
    if function == layouts.WRITE_REGISTER:
        return Write(Span(device, "holding", address, 1), value)
    if function == layouts.WRITE_COIL and value in _COIL_STATES:
        return Write(Span(device, "coil", address, 1), _COIL_STATES[value])
    return None

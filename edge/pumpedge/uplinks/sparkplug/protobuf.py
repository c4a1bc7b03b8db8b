"""The wire format of Protocol Buffers, as far as Sparkplug needs it.

It is written out here because a gateway installs no protobuf library. A message is a run of
fields. Each starts with a key, which holds the field's number and its wire type.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

# The wire types.
_VARINT = 0
_FIXED64 = 1
_LENGTH_PREFIXED = 2
_FIXED32 = 5
_WIRE_TYPE_BITS = 3
_WIRE_TYPE_MASK = 0b111

# A varint has seven bits in each byte, lowest first. The eighth says that more bytes follow.
_VARINT_BITS = 7
_VARINT_MASK = 0x7F
_MORE_FOLLOWS = 0x80
_MAX_VARINT_BYTES = 10
_UINT64_MASK = 0xFFFFFFFFFFFFFFFF


class WireField(NamedTuple):
    """A field as it was read. `value` is a number for a varint, and bytes for any other type."""

    number: int
    value: int | bytes


def encode_field(number: int, value: float | str | bytes) -> bytes:
    """Return one field: an int or a bool as a varint, a float as a double, and text as UTF-8."""
    if isinstance(value, int):
        return _encode_key(number, _VARINT) + _encode_varint(value & _UINT64_MASK)
    if isinstance(value, float):
        return _encode_key(number, _FIXED64) + struct.pack("<d", value)

    content = value.encode() if isinstance(value, str) else value
    return _encode_key(number, _LENGTH_PREFIXED) + _encode_varint(len(content)) + content


def _encode_key(number: int, wire_type: int) -> bytes:
    return _encode_varint((number << _WIRE_TYPE_BITS) | wire_type)


def _encode_varint(value: int) -> bytes:
    encoded = bytearray()
    while value > _VARINT_MASK:
        encoded.append((value & _VARINT_MASK) | _MORE_FOLLOWS)
        value >>= _VARINT_BITS
    encoded.append(value)
    return bytes(encoded)


def decode_fields(message: bytes) -> Iterator[WireField]:
    """Yield a message's fields in order. Raises ValueError if it is malformed."""
    reader = _WireReader(message)
    while not reader.is_at_end:
        key = reader.read_varint()
        yield WireField(key >> _WIRE_TYPE_BITS, reader.read_value(key & _WIRE_TYPE_MASK))


class _WireReader:
    def __init__(self, message: bytes) -> None:
        self._message = message
        self._position = 0

    @property
    def is_at_end(self) -> bool:
        return self._position == len(self._message)

    def read_value(self, wire_type: int) -> int | bytes:
        if wire_type == _VARINT:
            return self.read_varint()
        if wire_type == _LENGTH_PREFIXED:
            return self._read_bytes(self.read_varint())
        if wire_type == _FIXED64:
            return self._read_bytes(8)
        if wire_type == _FIXED32:
            return self._read_bytes(4)
        raise ValueError("a field has an unknown wire type")

    def read_varint(self) -> int:
        value = 0
        for index in range(_MAX_VARINT_BYTES):
            (byte,) = self._read_bytes(1)
            value |= (byte & _VARINT_MASK) << (_VARINT_BITS * index)
            if not byte & _MORE_FOLLOWS:
                return value
        raise ValueError("a number is too long")

    def _read_bytes(self, count: int) -> bytes:
        start = self._position
        if start + count > len(self._message):
            raise ValueError("a field is cut short")
        self._position += count
        return self._message[start : self._position]

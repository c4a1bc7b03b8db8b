"""The few Protocol Buffers messages of Sparkplug B that an edge node needs (specification, 6.4).

They are written out here because a gateway installs no protobuf library.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

INT32, INT64, DOUBLE, BOOLEAN, STRING = 3, 4, 10, 11, 12
BAD, GOOD, STALE = 0, 192, 500
REBIRTH = "Node Control/Rebirth"

_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5  # wire types
# Field numbers, by message.
_PAYLOAD_TIME, _METRICS, _SEQ = 1, 2, 3
_NAME, _TIME, _DATATYPE, _HISTORICAL, _NULL, _PROPERTIES = 1, 3, 4, 5, 7, 9
_VALUE = {INT64: 11, DOUBLE: 13, BOOLEAN: 14, STRING: 15}
_KEYS, _VALUES = 1, 2
_PROPERTY_TYPE, _PROPERTY_VALUE = 1, {INT32: 3, STRING: 8}


class Metric(NamedTuple):
    name: str
    datatype: int
    value: float | str | None
    uom: str | None = None
    quality: int | None = None


def _varint(number: int) -> bytes:
    data = bytearray()
    while number > 0x7F:
        data.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes((*data, number))


def _field(number: int, value: float | str | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3 | _VARINT) + _varint(value & 0xFFFFFFFFFFFFFFFF)
    if isinstance(value, float):
        return _varint(number << 3 | _FIXED64) + struct.pack("<d", value)
    data = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | _BYTES) + _varint(len(data)) + data


def _property(key: str, datatype: int, value: int | str) -> bytes:
    content = _field(_PROPERTY_TYPE, datatype) + _field(_PROPERTY_VALUE[datatype], value)
    return _field(_KEYS, key) + _field(_VALUES, content)


def encode_metrics(
    metrics: Iterable[Metric], time: float, *, birth: bool = False, historical: bool = False
) -> bytes:
    """Each has its data type: the specification advises against that, but decoders need it."""
    common = _field(_TIME, max(0, round(time * 1000))) + _field(_HISTORICAL, True) * historical
    parts = []
    for name, datatype, value, uom, quality in metrics:
        content = _field(_NAME, name) + common + _field(_DATATYPE, datatype)
        properties = _property("engUnit", STRING, uom) if birth and uom else b""
        if quality is not None:
            properties += _property("Quality", INT32, quality)
        if properties:
            content += _field(_PROPERTIES, properties)
        if value is None:
            content += _field(_NULL, True)
        else:
            content += _field(_VALUE[datatype], float(value) if datatype == DOUBLE else value)
        parts.append(_field(_METRICS, content))
    return b"".join(parts)


def encode_payload(metrics: bytes, time: float, seq: int | None) -> bytes:
    numbered = b"" if seq is None else _field(_SEQ, seq)
    return _field(_PAYLOAD_TIME, max(0, round(time * 1000))) + metrics + numbered


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for i, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * i
        if byte < 0x80:
            return value, at + i + 1
    raise ValueError("a number is cut short")


def _fields(data: bytes) -> Iterator[tuple[int, int | bytes]]:
    at = 0
    while at < len(data):
        key, at = _read_varint(data, at)
        if key & 7 == _VARINT:
            number, at = _read_varint(data, at)
            yield key >> 3, number
            continue
        size = {_FIXED64: 8, _FIXED32: 4}.get(key & 7, -1)
        if key & 7 == _BYTES:
            size, at = _read_varint(data, at)
        if not 0 <= size <= len(data) - at:
            raise ValueError("a field is cut short")
        yield key >> 3, data[at : at + size]
        at += size


def asks_for_rebirth(command: bytes) -> bool:
    """Whether an NCMD sets the one metric that can be written. Raises ValueError."""
    metrics = [
        dict(_fields(value))
        for number, value in _fields(command)
        if number == _METRICS and isinstance(value, bytes)
    ]
    return any(m.get(_NAME) == REBIRTH.encode() and m.get(_VALUE[BOOLEAN]) == 1 for m in metrics)

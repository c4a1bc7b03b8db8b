"""The few messages of Sparkplug B that an edge node needs (specification, section 6.4).

Times are given in seconds since 1970, and sent in milliseconds.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from pumpedge.uplinks.sparkplug.protobuf import decode_fields, encode_field

REBIRTH = "Node Control/Rebirth"  # the name of the one metric that a host may write


class DataType(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12


class MetricQuality(IntEnum):
    BAD = 0
    GOOD = 192
    STALE = 500


class Metric(NamedTuple):
    """One named value, which is None if it is unknown."""

    name: str
    datatype: DataType
    value: float | str | None
    uom: str | None = None
    quality: MetricQuality | None = None
    belongs_to_unit: bool = False  # It is one pump's, and not the station's. This is not sent.


# The field numbers of a Payload.
_PAYLOAD_TIMESTAMP = 1
_PAYLOAD_METRIC = 2
_PAYLOAD_SEQ = 3

# The field numbers of a Metric.
_METRIC_NAME = 1
_METRIC_TIMESTAMP = 3
_METRIC_DATATYPE = 4
_METRIC_IS_HISTORICAL = 5
_METRIC_IS_NULL = 7
_METRIC_PROPERTIES = 9
_METRIC_VALUE = {DataType.INT64: 11, DataType.DOUBLE: 13, DataType.BOOLEAN: 14, DataType.STRING: 15}

# The field numbers of a PropertySet, and of a PropertyValue.
_PROPERTY_SET_KEY = 1
_PROPERTY_SET_VALUE = 2
_PROPERTY_TYPE = 1
_PROPERTY_VALUE = {DataType.INT32: 3, DataType.STRING: 8}


def encode_payload(encoded_metrics: bytes, time: float, seq: int | None) -> bytes:
    """Return a whole payload around what `encode_metrics` gave. A death has no `seq`."""
    payload = encode_field(_PAYLOAD_TIMESTAMP, _milliseconds(time)) + encoded_metrics
    if seq is not None:
        payload += encode_field(_PAYLOAD_SEQ, seq)
    return payload


def encode_metrics(
    metrics: Iterable[Metric], time: float, *, in_birth: bool = False, historical: bool = False
) -> bytes:
    """Return metrics of one time as fields of a payload. Such results may be joined end to end.

    Each has its data type: the specification advises against that, but decoders need it.
    """
    stamp = encode_field(_METRIC_TIMESTAMP, _milliseconds(time))
    if historical:
        stamp += encode_field(_METRIC_IS_HISTORICAL, True)

    fields = []
    for metric in metrics:
        content = encode_field(_METRIC_NAME, metric.name)
        content += stamp
        content += encode_field(_METRIC_DATATYPE, metric.datatype)
        content += _encode_properties(metric, in_birth)
        content += _encode_value(metric)
        fields.append(encode_field(_PAYLOAD_METRIC, content))
    return b"".join(fields)


def _milliseconds(time: float) -> int:
    return max(0, round(time * 1000))


def _encode_properties(metric: Metric, in_birth: bool) -> bytes:
    properties = b""
    if in_birth and metric.uom:
        properties += _encode_property("engUnit", DataType.STRING, metric.uom)
    if metric.quality is not None:
        properties += _encode_property("Quality", DataType.INT32, metric.quality)
    return encode_field(_METRIC_PROPERTIES, properties) if properties else b""


def _encode_property(key: str, datatype: DataType, value: int | str) -> bytes:
    typed_value = encode_field(_PROPERTY_TYPE, datatype)
    typed_value += encode_field(_PROPERTY_VALUE[datatype], value)
    return encode_field(_PROPERTY_SET_KEY, key) + encode_field(_PROPERTY_SET_VALUE, typed_value)


def _encode_value(metric: Metric) -> bytes:
    if metric.value is None:
        return encode_field(_METRIC_IS_NULL, True)
    if metric.datatype is DataType.DOUBLE:
        return encode_field(_METRIC_VALUE[DataType.DOUBLE], float(metric.value))
    return encode_field(_METRIC_VALUE[metric.datatype], metric.value)


def asks_for_rebirth(command: bytes) -> bool:
    """Return whether an NCMD sets REBIRTH to true. Raises ValueError if any of it is malformed."""
    is_asked = False
    for field in decode_fields(command):
        if field.number != _PAYLOAD_METRIC or not isinstance(field.value, bytes):
            continue
        metric = {inner.number: inner.value for inner in decode_fields(field.value)}
        is_true = metric.get(_METRIC_VALUE[DataType.BOOLEAN]) == 1
        if metric.get(_METRIC_NAME) == REBIRTH.encode() and is_true:
            is_asked = True
    return is_asked

"""From the bytes on the wire to a reading."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.client.mixin import ModbusClientMixin as Pymodbus

from pumpedge.core import decode
from pumpedge.core.registers import ORDERS, REGISTER_TYPES
from support import settings


def source(**keys):
    return settings(headwater={"invalid": None} | keys)["headwater"]


@pytest.mark.parametrize(
    ("order", "wire"),
    [("ABCD", "47f12000"), ("CDAB", "200047f1"), ("BADC", "f1470020"), ("DCBA", "0020f147")],
)
def test_123456_as_a_float_in_each_order(order, wire):
    assert decode(source(order=order), bytes.fromhex(wire)) == 123456.0


def test_scale_and_offset():
    assert decode(source(type="int16", scale=0.01, offset=2), b"\xff\x38") == 0.0


@pytest.mark.parametrize(
    ("keys", "wire"),
    [
        ({}, "7fc00000"),
        ({}, "ff800000"),
        ({"invalid": [-9999.9]}, "c61c3f9a"),
        ({"invalid": [-3.4028235e38]}, "ff7fffff"),
        ({"type": "uint16"}, "ffff"),
        ({"type": "int16"}, "8000"),
        ({"type": "uint16", "invalid": [-9999], "scale": 0.01}, "d8f1"),
        ({"type": "int16", "invalid": [65535]}, "ffff"),
    ],
)
def test_no_value_codes(keys, wire):
    assert decode(source(**keys), bytes.fromhex(wire)) is None


@given(
    st.sampled_from([kind for kind in REGISTER_TYPES if "bcd" not in kind]),
    st.sampled_from(ORDERS),
    st.binary(min_size=8, max_size=8),
)
def test_any_registers_decode_as_pymodbus_does(kind, order, data):
    data = data[: 2 * REGISTER_TYPES[kind].count]
    within = "big" if order in ("ABCD", "CDAB") else "little"
    words = [int.from_bytes(data[i : i + 2], within) for i in range(0, len(data), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    expected = Pymodbus.convert_from_registers(words, Pymodbus.DATATYPE[kind.upper()])
    keys = {"type": kind, "order": order, "invalid": [], "bit": None, "scale": 1, "offset": 0}
    assert decode(keys, data) == (expected if abs(expected) < float("inf") else None)

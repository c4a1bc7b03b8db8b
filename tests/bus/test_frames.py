"""Which bytes count as a reply."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge.bus.blocks import Block
from pumpedge.bus.errors import Refused
from pumpedge.bus.framing.ascii import find_frames
from pumpedge.bus.framing.requests import make_exchange
from pumpedge.bus.polling.plan import plan_blocks
from pumpedge.bus.readings.table import PointTable
from pumpedge.station.consistency import settings_from
from support import document, framed


def rtu(device=1, address=0, count=1, table="holding"):
    return make_exchange("rtu", Block("main", device, table, address, count))


REQUEST = bytes.fromhex("010300000001840a")
REPLY = framed("01030202bc")


def test_the_request_is_the_textbook_frame():
    assert rtu().request(1) == REQUEST


@pytest.mark.parametrize(
    "before",
    [b"", b"\x00", b"\xff", b"\x01\x03\x02", REQUEST, b"\x00" + REQUEST, framed("0203020001")],
)
def test_what_comes_before_a_reply_does_not_lose_it(before):
    assert rtu().find_data(before + REPLY + b"\x00") == b"\x02\xbc"


@pytest.mark.parametrize(
    ("received", "cause"),
    [
        (b"", "no reply"),
        (REQUEST, "no reply"),
        (REPLY[:-1], "short reply"),
        (REPLY[:-1] + b"\x00", "bad CRC"),
        (framed("02030202bc"), "reply from device 2"),
        (framed("01040202bc"), "reply of the wrong function or length"),
        (framed("01030402bc0000"), "reply of the wrong function or length"),
        (framed("010300"), "reply of the wrong function or length"),
    ],
)
def test_bad_frames(received, cause):
    assert rtu().find_data(received) is None
    assert str(rtu().diagnose(received)) == cause


def test_an_exception_is_the_devices_own_word():
    with pytest.raises(Refused, match="illegal data address"):
        rtu().find_data(REQUEST + framed("018302"))


def test_no_echo_is_ever_a_reply_even_where_it_is_a_well_formed_one():
    for table, count, high in [("holding", 1, 2), ("holding", 2, 4), ("coil", 20, 3)]:
        for device in range(1, 248):
            for address in range(high << 8, (high << 8) + 24):
                exchange = rtu(device, address, count, table)
                echo = exchange.request(1) + b"\x00"
                assert [exchange.find_data(echo[:end]) for end in (7, 8, 9)] == [None] * 3


@given(
    st.integers(1, 247), st.binary(min_size=4, max_size=4), st.binary(max_size=20), st.booleans()
)
def test_any_noise_and_echo_leave_the_reply_whole(device, data, noise, echo):
    exchange = rtu(device, count=2)
    received = noise + framed(f"{device:02x}0304{data.hex()}")
    if echo:
        received = exchange.request(1) + received
    assert exchange.find_data(received[:-1]) is None
    assert exchange.find_data(received) == data


@given(st.binary(min_size=4, max_size=4), st.sets(st.integers(0, 71), min_size=1, max_size=3))
def test_flipped_bits_never_give_data(data, bits):
    frame = bytearray(framed("010304" + data.hex()))
    for bit in bits:
        frame[bit // 8] ^= 1 << bit % 8
    assert rtu(count=2).find_data(bytes(frame)) is None


def test_tcp_takes_only_its_own_transaction_device_and_length():
    exchange = make_exchange("tcp", Block("main", 1, "holding", 0, 1))
    assert exchange.request(7).hex() == "000700000006010300000001"
    others = bytes.fromhex(
        "0006000000050103020001 0007000000050203020002 00070000000701030400030003"
    )
    assert exchange.find_data(others) is None
    assert exchange.find_data(others + bytes.fromhex("00070000000501030202bc")) == b"\x02\xbc"


def test_the_ascii_request_is_the_textbook_frame():
    exchange = make_exchange("ascii", Block("main", 17, "holding", 107, 3))
    assert exchange.request(1) == b":1103006B00037E\r\n"


ASCII_PIECES = [b":", b"\r\n", b"\r", b"\n", b"0", b"1f", b"A0B1", b"0103", b" ", b"g", b"00" * 127]


@given(st.lists(st.sampled_from(ASCII_PIECES), max_size=12), st.integers(0, 12))
def test_ascii_frames_are_found_where_the_standards_pattern_finds_them(pieces, cut):
    received = b"".join([b":", *pieces[:cut], b"\r\n:", *pieces[cut:], b"\r\n"])
    matches = re.finditer(rb":(?:[0-9A-Fa-f]{2}){3,256}\r\n", received)
    spans = [(frame.start, frame.end) for frame in find_frames(received)]
    assert spans == [match.span() for match in matches]


def test_neighbouring_registers_share_a_request_and_gaps_are_not_read():
    content = document(tailwater={"device": 1, "address": 2})
    for unit, address in zip(content["unit"], [6, 5, 4, 8, 9, 10], strict=True):
        unit["speed"] = {"device": 1, "address": address}
    content["unit"][5]["speed"]["table"] = "input"
    checked = settings_from(content)
    blocks = plan_blocks(checked, PointTable(checked).points)
    spans = [(block.table, block.address, block.count) for block in blocks]
    assert spans == [("holding", 0, 7), ("holding", 8, 2), ("input", 10, 1)]


@given(st.binary(max_size=40), st.binary(max_size=10))
def test_whatever_a_modem_says_around_a_tcp_reply_does_not_lose_it(before, after):
    exchange = make_exchange("tcp", Block("main", 1, "holding", 0, 1))
    exchange.request(7)
    reply = bytes.fromhex("00070000000501030202bc")
    assert exchange.find_data(before + reply[:-1]) is None
    assert exchange.find_data(before + reply + after) == b"\x02\xbc"

"""The poller against faulty devices, with real frames."""

import errno
import time
from itertools import pairwise

import pytest
import serial

from pumpedge.bus.linux_master import make_master
from pumpedge.bus.polling.poller import Poller
from pumpedge.bus.reader import BusReader
from pumpedge.bus.readings.table import PointTable
from pumpedge.bus.transport.serial_port import SerialTransport
from pumpedge.station.files import load
from pumpedge_sim.loopback import HOST, wait_for
from support import quick

TRUE = [9.5, 15.25, 701, 702, 703, 704, 705, 706]
NAMES = ["headwater", "tailwater", *(f"speed_{i}" for i in range(1, 7))]
BUSES = {
    "serial": {},
    "rtu over tcp": {"port": None, "host": HOST, "framing": "rtu"},
    "tcp": {"port": None, "host": HOST},
}


def assert_none_is_wrong(readings):
    for reading, true in zip(readings, TRUE, strict=True):
        assert reading in (None, true)


@pytest.fixture
def bench(make_rig, cleanup):
    """Three look-alike requests to each of two devices, so that a shifted reply would show."""

    def make(**bus):
        content = quick(bus=bus)
        for i, unit in enumerate(content["unit"]):
            unit["speed"] = {"device": 11 + i // 3, "address": 0x300 + 10 * (i % 3)}
        rig = make_rig(content, plant=lambda _: dict(zip(NAMES, TRUE, strict=True)))
        reader = BusReader(load(rig.path).settings)
        cleanup(reader.close)

        def poll(seconds=0):
            readings = reader.read(time.monotonic() + seconds, lambda: True)
            assert_none_is_wrong(readings)
            return readings

        return rig, reader, poll

    return make


@pytest.mark.parametrize("bus", BUSES)
@pytest.mark.parametrize("kind", ["late", "short", "truncated", "wrong_device", "busy", "dead"])
def test_a_bad_reply_never_becomes_a_reading(bench, bus, kind):
    rig, reader, poll = bench(**BUSES[bus])
    wait_for(lambda: poll() == TRUE)
    rig.inject(kind, 11)
    wait_for(lambda: poll() == [*TRUE[:2], None, None, None, *TRUE[5:]])
    assert reader.health["main/11"] != "ok"
    rig.clear(kind, 11)
    wait_for(lambda: poll() == TRUE)


@pytest.mark.hil
def test_several_faults_at_once_that_come_and_go(bench):
    rig, _, poll = bench()
    rig.inject("echo")
    rig.inject("stray")
    for kinds in [["late"], ["late", "wrong_device"], ["bad_crc"], ["late", "short"]]:
        for kind in kinds:
            rig.inject(kind, 11)
        assert poll()[2] in (None, 701)
        for kind in kinds:
            rig.clear(kind, 11)
        wait_for(lambda: poll() == TRUE)


@pytest.mark.hil
@pytest.mark.parametrize("kinds", [["stray"], ["echo"], ["stray", "echo"]])
def test_stray_bytes_and_echo_lose_no_reply(bench, kinds):
    rig, _, poll = bench(timeout_seconds=1)
    for kind in kinds:
        rig.inject(kind)
    assert [poll() for _ in range(15)] == [TRUE] * 15


def test_a_gap_cures_a_deaf_device(bench):
    rig, _, poll = bench(gap_seconds=0.03, timeout_seconds=1)
    rig.inject("deaf")
    assert [poll() for _ in range(3)] == [TRUE] * 3


def test_a_no_value_code_is_unknown(bench):
    rig, reader, poll = bench()
    rig.inject("no_value", "headwater")
    rig.inject("no_value", "speed_2")
    wait_for(lambda: poll() == [None, TRUE[1], 701, None, *TRUE[4:]])
    assert reader.health["main/1"] == "no value for headwater"


def test_a_dead_device_is_asked_seldom_but_within_ten_seconds(bench, cleanup):
    rig, _, _ = bench(timeout_seconds=0.1)
    rig.inject("dead", 11)
    settings = load(rig.path).settings
    table = PointTable(settings)
    second = 0
    poller = Poller(
        settings,
        table.points,
        clock=lambda: second,
        make_master=make_master,
        store_reply=lambda block, data: block.store(data, second),
    )
    cleanup(poller.close)

    asked_at = []
    for second in range(40):
        requests_before = rig.devices.requests[11, 3]
        assert_none_is_wrong(table.readings(poller.poll(-1e9, lambda: True)))
        if rig.devices.requests[11, 3] > requests_before:
            asked_at.append(second)

    assert len(asked_at) <= 11
    assert max(later - earlier for earlier, later in pairwise([*asked_at, 40])) <= 8
    assert rig.devices.requests[1, 3] >= 38


@pytest.mark.parametrize("bus", BUSES)
def test_an_adapter_absent_at_the_start_or_replugged_is_picked_up(bench, bus):
    rig, reader, poll = bench(**BUSES[bus])
    for _ in range(2):
        rig.inject("unplugged")
        wait_for(lambda: poll() == [None] * 8)
        assert "ok" not in reader.health.values()
        rig.clear("unplugged")
        wait_for(lambda: poll() == TRUE)


def test_rts_is_raised_only_around_the_request(bench, monkeypatch):
    """A pseudo-terminal has no RTS line, so this watches pyserial's calls."""
    events = []
    monkeypatch.setattr(serial.Serial, "_update_rts_state", lambda port: events.append(port.rts))
    monkeypatch.setattr(serial.Serial, "flush", lambda _: events.append("sent"))
    rig, _, _ = bench()
    transport = SerialTransport(load(rig.path).settings["bus"]["main"] | {"direction": "rts"})
    transport.send(bytes.fromhex("0b03030000018524"))
    transport.close()
    assert events[-4:] == [False, True, "sent", False]


def test_a_port_without_rs485_mode_says_so(bench):
    bus = load(bench()[0].path).settings["bus"]["main"]
    with pytest.raises(OSError, match='does not support direction = "kernel"') as failure:
        SerialTransport(bus | {"direction": "kernel"})
    assert failure.value.errno == errno.ENOTSUP

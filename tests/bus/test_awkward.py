"""Devices and lines that need care, through real frames."""

import re
import socket
import threading
import time

import pytest
import serial

from pumpedge.agent.recorder import Recorder
from pumpedge.bus.transport.serial_port import open_port
from pumpedge.journal.journal import Journal
from pumpedge.station.files import load
from pumpedge_sim.loopback import HOST, wait_for
from support import Q, mbpoll, pumpedge, quick, settings, steady

TCP = {"port": None, "host": HOST}


def one_plc(**tables):
    content = quick(**tables)
    for i, unit in enumerate(content["unit"]):
        unit["speed"] = {"device": 11, "address": 1 + i}
    return content


def probe(rig, code=1):
    rig.document["station"]["poll_seconds"] = 5
    rig.write()
    return pumpedge("probe", rig.path, "--seconds", 1, code=code).stdout


@pytest.mark.parametrize("fault", ["register_refused", "register_ignored"])
@pytest.mark.parametrize("address", [0, 7, 50])
def test_one_bad_register_costs_only_its_own_input(reader, fault, address):
    content = one_plc(meter={"device": 11, "address": address})
    read = reader(content, f"{fault}:meter", plant=lambda _: steady() | {"meter": 6 * Q})
    wait_for(lambda: all(read()["flags"] == ["meter_missing"] for _ in range(6)))
    assert "meter" in read.bus.health["main/11"]
    read.rig.clear(fault, "meter")
    wait_for(lambda: read()["flags"] == [])


def test_a_joined_read_that_is_padded_is_never_a_good_zero(reader):
    read = reader(one_plc(), "padded:11")
    assert read.until("good")["units"]["6"]["speed"] == 700


def test_padding_is_found_when_a_pump_starts_later(reader):
    stopped = {f"speed_{i}": 0 for i in range(2, 7)}
    read = reader(one_plc(), "padded:11", plant=lambda _: steady() | stopped)
    read.true = Q
    read.until("good")

    stopped.clear()
    read.true = 6 * Q
    read.until("good")


def test_probe_compares_joined_reads_with_single_ones(make_rig):
    rig = make_rig(one_plc())
    assert "max_registers" not in probe(rig, 0)
    rig.inject("padded", 11)
    assert "id = 11 and max_registers = 1" in probe(rig)
    rig.document["device"] = [{"id": 11, "max_registers": 1}]
    probe(rig, 0)
    del rig.document["device"]
    rig.clear("padded", 11)
    rig.inject("register_refused", "speed_3")
    assert "\n\nspeed_3\n  exception 2" in probe(rig)


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_a_gateway_that_blocks_on_one_device_costs_no_other(reader, framing):
    read = reader(quick(bus=TCP | {"framing": framing}), "slow_gateway:12")
    for _ in range(4):
        missing = [name for name, unit in read()["units"].items() if unit["speed"] is None]
        assert missing == ["2"]


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_a_serial_server_that_is_deaf_at_first(reader, framing):
    read = reader(quick(bus=TCP | {"framing": framing}), "deaf_at_first")
    read.until("good")
    if framing == "rtu":
        assert "connect_delay_seconds = 2" in probe(read.rig)

    delayed = quick(
        bus=TCP | {"framing": framing, "connect_delay_seconds": 2, "timeout_seconds": 1}
    )
    assert reader(delayed, "deaf_at_first")()["quality"] == "good"


def test_a_device_that_allows_one_client_is_left_free_between_polls(reader):
    read = reader(quick(bus=TCP | {"keep_connection": False}), "one_client")
    for _ in range(2):
        read.until("good")
        assert mbpoll("-p", read.rig.lines["main"].keys["tcp_port"], "-a", 11, HOST) == [700]


@pytest.mark.parametrize("mode", ["poll", "listen"])
def test_ascii_with_7_bits_bcd_and_device_255(reader, mode):
    content = quick(bus={"framing": "ascii", "data_bits": 7, "mode": mode, "max_age_seconds": 1})
    content["unit"][0]["speed"] = {"device": 255, "address": 0, "type": "bcd16"}
    read = reader(content)
    read.until("good")
    read.rig.inject("bad_crc", 255)
    assert wait_for(lambda: read() and read.bus.health["main/255"] != "ok")


def test_a_slow_device_has_its_own_time_out(reader):
    read = reader(quick(device=[{"id": 11, "timeout_seconds": 2}]), "late:11")
    assert read.until("good")["units"]["1"]["speed"] == 700


@pytest.mark.parametrize(
    ("keys", "data_bits", "parity", "stop_bits", "rts"),
    [
        ({"parity": "N"}, 8, "N", 2, True),
        ({"parity": "N", "stop_bits": 1, "mode": "listen"}, 8, "N", 1, False),
        ({"framing": "ascii", "data_bits": 7}, 7, "E", 1, True),
    ],
)
def test_what_a_real_port_is_set_to(monkeypatch, keys, data_bits, parity, stop_bits, rts):
    """A pseudo-terminal would take neither parity nor 7 bits."""
    monkeypatch.setattr(serial.Serial, "open", lambda _: None)
    port = open_port(settings(bus=keys)["bus"]["main"])
    assert port.bytesize == data_bits
    assert port.parity == parity
    assert port.stopbits == stop_bits
    assert port.rts == rts


def test_a_slow_look_up_holds_up_no_poll(reader, monkeypatch):
    look_up = socket.getaddrinfo
    may_answer = threading.Event()

    def look_up_slowly(*arguments, **options):
        may_answer.wait()
        return look_up(*arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up_slowly)
    read = reader(quick(bus=TCP))
    assert read()["quality"] == "missing"
    assert "still being looked up" in read.bus.health["main/1"]
    may_answer.set()
    read.until("good")


def test_a_slow_bus_keeps_its_volume_and_says_so(make_rig, cleanup, monkeypatch):
    file = load(make_rig(quick(bus=TCP | {"timeout_seconds": 5})).path)
    monotonic = time.monotonic
    delays = []
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(delays))
    journal = Journal(file.journal, "S5A", 1)
    cleanup(journal.close)
    recorder = Recorder(file, journal)
    cleanup(recorder.close)
    read = recorder.reader.read

    def read_slowly(deadline, keep_going):
        readings = read(deadline, keep_going)
        delays.append(30)
        return readings

    monkeypatch.setattr(recorder.reader, "read", read_slowly)
    for _ in range(3):
        recorder.poll(0, lambda: True)

    record = journal.latest.record
    assert "slow_poll" in record["flags"]
    assert record["quality"] == "estimated"
    assert record["volume"] == pytest.approx(6 * Q * record["covered_seconds"] / 43560, rel=1e-3)
    assert record["covered_seconds"] >= 60
    seconds_apart = re.search(r"polls are (\d+) s apart", recorder.slow_polling)[1]
    assert int(seconds_apart) == pytest.approx(30 + 5, abs=5)  # The real read takes time too.


@pytest.mark.parametrize("framing", ["tcp", "rtu", "ascii"])
@pytest.mark.parametrize("keep_connection", [True, False])
def test_a_modems_greeting_costs_no_reading(reader, framing, keep_connection):
    bus = {"framing": framing, "keep_connection": keep_connection, "timeout_seconds": 0.5}
    reader(quick(bus=TCP | bus), "greeting").until("good")


def test_a_modem_that_greets_and_is_deaf_at_first_is_read(reader):
    reader(quick(bus=TCP | {"framing": "tcp"}), "greeting", "deaf_at_first").until("good")

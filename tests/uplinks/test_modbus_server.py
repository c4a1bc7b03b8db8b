"""The Modbus server and the sample count, as mbpoll sees them."""

import math
import socket
import struct
import subprocess
import sys

import pytest

from pumpedge.uplinks.modbus.register_map import encode_registers
from pumpedge_sim.loopback import HOST, free_port, is_listening, wait_for
from support import HW, ROOT, TW, Q, Stepper, mbpoll, quick, settings

PER_SAMPLE = 0.05  # acre-ft: about two a second


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def rig(make_rig, broker, heard, port):
    rig = make_rig(quick(modbus_server={"port": port}, sampling={"volume": PER_SAMPLE}), broker)
    rig.gateway.start()
    wait_for(lambda: is_listening(port) and heard.last("record").get("samples"))
    return rig


@pytest.fixture
def read(port):
    return lambda address, kind="4", count=1: mbpoll(
        "-p", port, "-r", address, "-t", kind, "-c", count, "-B", HOST
    )


def test_the_documented_map(rig, read, heard):
    wait_for(lambda: read(0, count=2) == [1, 0])
    assert 0 <= read(2, "4:int")[0] <= 5  # mbpoll shows the age before any record as -1.
    for kind in ("4:float", "3:float"):
        assert read(4, kind, 4) == pytest.approx([6 * Q, HW, TW, 5.6], rel=1e-4)
    assert read(24, count=2) == [6, 6]
    assert read(150, count=2) == [0, 1]
    assert read(152, "4:float", 2) == pytest.approx([Q, 700], rel=1e-4)
    words = [int(word) for word in read(12, count=12)]
    volume, whole, fraction, samples, seq = struct.unpack(">dIfII", struct.pack(">12H", *words))
    record = wait_for(lambda: [r for r in heard.records if r["seq"] == seq])[0]
    assert volume == record["volume"]
    assert samples == record["samples"]
    assert whole + fraction == pytest.approx(volume)


def test_a_missing_value_is_not_shown_as_a_number(rig, read):
    wait_for(lambda: read(1) == [0])
    rig.inject("no_value", "speed_1")
    wait_for(lambda: read(1) == [2])
    assert math.isnan(read(4, "4:float")[0])
    assert read(100, count=2) == [2, 65535]


@pytest.mark.parametrize(
    ("arguments", "refusal"),
    [
        (["-r", "4", HOST, "7"], "Illegal function"),
        (["-r", "4", HOST, "7", "8"], "Illegal function"),
        (["-r", "0", "-t", "0", HOST, "1"], "Illegal function"),
        (["-r", "159", "-c", "2", HOST], "Illegal data address"),
    ],
)
def test_writes_and_reads_past_the_end_are_refused(rig, port, arguments, refusal):
    command = ["mbpoll", "-1", "-0", "-o", "5", "-p", str(port), *arguments]
    assert refusal in subprocess.run(command, capture_output=True, text=True).stderr


def test_idle_and_garbled_clients_shut_nobody_out(rig, read, port, cleanup):
    clients = [socket.create_connection((HOST, port), 10) for _ in range(12)]
    for client in clients:
        cleanup(client.close)
    clients[-1].sendall(b"GET / HTTP/1.0\r\n\r\n")
    assert clients[-1].recv(1) == b""
    assert clients[0].recv(1) == b""
    request = bytes.fromhex("0007 0000 0006 01 03 0000 0001")
    clients[-2].sendall(request[:3])
    assert read(0) == [1]
    clients[-2].sendall(request[3:])
    assert clients[-2].recv(99) == bytes.fromhex("0007 0000 0005 01 03 02 0001")


def test_a_record_that_is_overdue_shows_only_its_totals():
    step = Stepper(settings())
    step()
    table = encode_registers(step(10), list("123456"), 500, is_current=False)
    _, quality, age, discharge, volume = struct.unpack_from(">HHIf12xd", table)
    assert quality == 2
    assert age == 500
    assert math.isnan(discharge)
    assert volume == pytest.approx(6 * Q * 10 / 43560, rel=1e-4)


def test_kills_neither_repeat_nor_skip_a_sample(rig, read, heard, port):
    counts = []
    for _ in range(4):
        counts += read(20, "4:int")
        rig.gateway.kill()
        rig.gateway.start()
        wait_for(lambda: is_listening(port))
        counts += read(20, "4:int")
        wait_for(lambda seen=counts[-1]: heard.last("record")["samples"] > seen)
    assert counts == sorted(counts)
    assert counts[-1] > counts[0]
    for record in list(heard.records):
        counted = record["samples"] * PER_SAMPLE + record["volume_since_sample"]
        assert counted == pytest.approx(record["volume"], abs=5e-4)
        assert 0 <= record["volume_since_sample"] <= PER_SAMPLE


def test_every_trigger_forces_a_record():
    step = Stepper(settings(sampling={"volume": 1}))
    recorded = []
    for _ in range(100):
        step.step()
        if step.station.due():
            recorded.append(step.station.record()["samples"])
    assert recorded == list(range(int(6 * Q * 99 / 43560) + 1))


def test_a_lower_volume_per_sample_sets_off_no_burst():
    before = Stepper(settings(sampling={"volume": 100}))
    after = Stepper(settings(sampling={"volume": 0.2}))
    after.station.restore([before(10) for _ in range(20)][-1])
    assert [after(0.1)["samples"] for _ in range(3)][-1] == 1


def test_options_that_are_off_are_never_loaded(make_rig, broker, heard):
    rig = make_rig(broker=broker)
    rig.gateway.command = [sys.executable, "-X", "importtime", *rig.gateway.command[1:]]
    rig.gateway.start()
    wait_for(lambda: heard.records)
    imported = rig.gateway.output()
    assert "pumpedge.uplinks.json_topics.session" in imported
    assert "pumpedge_tools" not in imported
    assert "numpy" not in imported

    paths = (ROOT / "edge").rglob("*.py")
    modules = [".".join(path.relative_to(ROOT / "edge").parts) for path in paths]
    for name in ("sparkplug", "uplinks.modbus", "sampling", "listener", "guards", "framing.ascii"):
        assert any(name in module for module in modules), f"no module has {name} in its name"
        assert name not in imported

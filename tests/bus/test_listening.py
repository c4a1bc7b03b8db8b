"""Another master's traffic: on the simulator, and beside mbpoll."""

import contextlib
import json
import os
import re
import select
import signal
import struct
import threading
import tty

import pytest

from overheard import answer, ask, write_one
from pumpedge.bus.blocks import Block
from pumpedge.bus.listening.second_master import SecondMasterDetector
from pumpedge.bus.reader import BusReader
from pumpedge.bus.readings.table import PointTable
from pumpedge.station.consistency import settings_from
from pumpedge_sim.loopback import HOST, wait_for
from pumpedge_sim.processes import Process
from support import Q, framed, pumpedge, quick, settings, steady


def test_the_agent_sends_nothing_and_what_goes_unheard_is_missing(make_rig, broker, heard):
    rig = make_rig(quick(bus={"mode": "listen", "max_age_seconds": 1}), broker)
    rig.inject("garbled")
    rig.gateway.start()
    wait_for(lambda: sum(record["quality"] == "good" for record in heard.records) > 30, seconds=90)
    rig.inject("dead", 12)
    wait_for(lambda: heard.records[-1]["units"]["2"]["flags"] == ["speed_missing"])
    wait_for(lambda: "no sure reply" in heard.last("status")["devices"]["main/12"])
    rig.clear("dead", 12)
    rig.inject("unplugged")
    wait_for(lambda: heard.records[-1]["headwater"] is None)
    rig.clear("unplugged")
    wait_for(lambda: heard.records[-1]["quality"] == "good")
    assert {round(r["discharge"] / 6, 1) for r in heard.records if r["discharge"]} == {Q}
    assert rig.gateway.stop() == 0
    assert rig.devices.bytes_heard == 0


@pytest.fixture
def beside_mbpoll(make_rig, tmp_path, cleanup):
    """One line that joins the simulator's devices, mbpoll and the agent."""

    def join(content, *arguments):
        rig = make_rig(content)
        stop = threading.Event()
        ends = [os.open(rig.lines["main"].keys["port"], os.O_RDWR | os.O_NOCTTY)]
        names = []
        for near, far in (os.openpty(), os.openpty()):
            tty.setraw(far)
            os.set_blocking(near, False)
            ends.append(near)
            names.append(os.ttyname(far))
            cleanup(os.close, far)
        for end in ends:
            cleanup(os.close, end)

        def carry():
            while not stop.is_set():
                for end in select.select(ends, [], [], 0.05)[0]:
                    data = os.read(end, 1024)
                    for other in set(ends) - {end}:
                        with contextlib.suppress(BlockingIOError):
                            os.write(other, data)

        thread = threading.Thread(target=carry)
        thread.start()
        cleanup(thread.join)
        cleanup(stop.set)
        command = ["mbpoll", "-m", "rtu", "-P", "none", "-0", "-l", "100", *arguments, names[0]]
        master = Process(command, tmp_path / "mbpoll.log")
        master.start()
        cleanup(master.kill)
        rig.document["bus"]["main"]["port"] = names[1]
        return rig

    return join


def test_probe_lists_what_mbpoll_reads_and_names_what_it_does_not(beside_mbpoll):
    content = quick(tailwater={"device": 1, "address": 2})
    for i, unit in enumerate(content["unit"]):
        unit["speed"] = {"device": 1, "address": 4 + i}
    rig = beside_mbpoll(content, "-a", "1", "-r", "0", "-c", "9")
    rig.document["bus"]["main"]["mode"] = "listen"
    rig.write()
    output = pumpedge("probe", rig.path, "--seconds", 2, code=1).stdout
    assert re.search(r"main/1 +holding +0 to 8 +0.\d\d +16665 7864 16754 47186 700 700", output)
    assert re.search(r"\n5 +700.0 +828.8\d +good", output)
    assert "\n\nspeed_6\n  the master never reads it" in output


def test_polling_beside_mbpoll_takes_none_of_its_replies(beside_mbpoll, tmp_path):
    """It asks device 11 for one register too, and that one holds another speed."""
    # On a busy machine the simulator's replies must still come within the time-out.
    content = quick(meter={"device": 11, "address": 50, "scale": 10}, bus={"timeout_seconds": 1})
    rig = beside_mbpoll(content, "-a", "11", "-r", "50", "-l", "20")
    rig.devices.plant = lambda _: steady() | {"meter": 4970}
    rig.write()
    assert 'set mode = "listen"' in pumpedge("probe", rig.path, code=1).stdout
    rig.gateway.start()

    def speeds():
        return [
            json.loads(text)["units"]["1"]["speed"] for text in rig.gateway.committed().values()
        ]

    wait_for(lambda: speeds().count(700) > 10, seconds=60)
    assert set(speeds()) <= {700, None}
    assert (
        'another master is on the line; set mode = "listen"' in pumpedge("status", rig.path).stdout
    )


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
def test_a_second_masters_reply_is_never_taken(reader, framing):
    read = reader(quick(bus={"framing": framing}), "second_master", paced=True)
    for _ in range(25):
        read.until("good")
    assert "another master" in read.bus.health["main/11"]


def test_replies_to_a_master_that_cannot_be_heard_make_ours_unsure():
    detector = SecondMasterDetector("rtu", 0.65)
    detector.overhear(answer(600) + b"\xff", 100, 0)
    assert detector.is_present(100)
    assert not detector.is_reply_ours(Block("main", 1, "holding", 0, 1), answer(700), 101)
    assert detector.is_reply_ours(Block("main", 1, "holding", 0, 2), answer(700, 700), 102)


def test_a_stopped_pumps_reply_and_an_idle_byte_are_no_second_master():
    detector = SecondMasterDetector("rtu", 0.65)
    for device in range(1, 248):
        block = Block("main", device, "holding", 0, 1)
        assert detector.is_reply_ours(block, answer(0, device=device) + b"\0", now=device)
    assert not detector.is_present(248)


@pytest.mark.parametrize("after", [b"\0", write_one(5, 1, device=0)])
def test_a_master_that_only_broadcasts_costs_no_stopped_pump(after):
    detector = SecondMasterDetector("rtu", 0.65)
    detector.overhear(write_one(5, 1, device=0), 0, reply_lost_at=-99)
    for device in range(1, 248):
        block = Block("main", device, "holding", 0, 1)
        assert detector.is_reply_ours(block, answer(0, device=device) + after, now=1)
    assert detector.clear_at(device=1) < 1.1


def test_a_greeting_with_a_good_crc_is_no_second_master():
    detector = SecondMasterDetector("rtu", 0.65)
    detector.overhear(framed(b"861234567890123".hex()), 100, reply_lost_at=100)
    detector.overhear(b"", 101, reply_lost_at=100)
    assert not detector.is_present(101)


def test_a_late_reply_of_our_own_and_an_idle_byte_are_no_second_master():
    detector = SecondMasterDetector("rtu", 0.65)
    for device in range(1, 248):
        detector.overhear(answer(0, device=device) + b"\0", now=device, reply_lost_at=device - 1)
    assert not detector.is_present(248)


def test_an_echo_that_a_late_reply_has_overtaken_is_no_second_master():
    detector = SecondMasterDetector("rtu", 0.65)
    block = Block("main", 1, "holding", 0, 1)
    detector.is_reply_ours(block, ask(0) + answer(700), 100)
    detector.is_reply_ours(block, b"\0" + answer(700), 101)
    detector.overhear(ask(0), 101.01, reply_lost_at=100)
    assert not detector.is_present(102)


@pytest.mark.parametrize("frame", [write_one(5, 1), write_one(5, 1, device=0), framed("0111")])
def test_any_request_shows_a_second_master(frame):
    detector = SecondMasterDetector("rtu", 0.65)
    detector.overhear(frame, 100, reply_lost_at=99)
    detector.overhear(b"", 101, reply_lost_at=99)
    assert detector.is_present(101)


LISTEN = {"mode": "listen", "max_age_seconds": 2}


@pytest.mark.parametrize("manner", ["function_23", "pushed", "broadcasts"])
def test_a_master_of_other_manners_is_followed(reader, manner):
    stopped = {"speed_2": 0}
    read = reader(quick(bus=LISTEN), manner, plant=lambda _: steady() | stopped)
    read.true = 5 * Q
    assert read.until("good")["units"]["2"]["speed"] == 0


def test_probe_lists_the_writes_and_what_it_could_not_use(make_rig):
    rig = make_rig(quick(bus=LISTEN))
    rig.inject("broadcasts")
    rig.inject("dead", 12)
    output = pumpedge("probe", rig.path, "--seconds", 1, code=1).stdout
    assert "main: a broadcast to holding 9000, which no device confirms" in output
    assert "\n\nspeed_2\n  no sure reply with it is heard: a request got no reply" in output


def test_probe_warns_of_a_register_that_follows_a_write(make_rig):
    rig = make_rig(quick(bus=LISTEN | {"max_age_seconds": 10}))
    rig.inject("channels")
    output = pumpedge("probe", rig.path, "--seconds", 3, code=1).stdout
    assert re.search(r"main/11 +holding, written +9000", output)
    assert "seems to follow what the master writes to holding 9000 of device 11" in output


def test_what_a_serial_server_kept_during_a_stall_is_not_the_present(reader):
    server = {"port": None, "host": HOST, "framing": "rtu", "baud": 115200}
    read = reader(quick(bus=LISTEN | server))
    read.until("good")

    read.rig.inject("kept_traffic")
    read.until("missing")
    read.rig.devices.plant = lambda _: steady() | {"speed_1": 0}
    read.true = 5 * Q
    asked = read.rig.devices.requests[11, 3]
    wait_for(lambda: read.rig.devices.requests[11, 3] > asked + 1)
    read.rig.clear("kept_traffic")
    assert read.until("good")["units"]["1"]["speed"] == 0


def test_what_was_buffered_during_a_stall_is_not_fresh(make_rig):
    rig = make_rig(quick(bus=LISTEN))

    def speeds():
        made = map(json.loads, rig.gateway.committed().values())
        return [record["units"]["1"]["speed"] for record in made]

    rig.gateway.start()
    wait_for(lambda: 700 in speeds())
    rig.gateway.send(signal.SIGSTOP)
    rig.devices.plant = lambda _: steady() | {"speed_1": 500}
    asked = rig.devices.requests[11, 3]
    wait_for(lambda: rig.devices.requests[11, 3] > asked + 2)
    rig.inject("dead")
    asked = rig.devices.requests.total()
    wait_for(lambda: rig.devices.requests.total() > asked + 16)  # Each takes its time-out.
    rig.gateway.send(signal.SIGCONT)
    count = len(speeds())
    wait_for(lambda: len(speeds()) > count + 10)
    assert 500 not in speeds()


def test_neither_a_start_nor_a_reload_makes_a_false_outage(make_rig):
    beating = [{"id": 11, "heartbeat": {"address": 9, "seconds": 5}}]
    rig = make_rig(quick(bus=LISTEN | {"max_age_seconds": 10}, device=beating))
    rig.gateway.start()
    wait_for(rig.gateway.committed)
    for table, key, value in (("record", "deadband_percent", 2), ("headwater", "datum", 0.1)):
        rig.document[table][key] = value
        rig.write()
        pumpedge("reload", rig.path)
        count = len(rig.gateway.committed())
        wait_for(lambda: len(rig.gateway.committed()) > count + 2)  # noqa: B023
    assert {json.loads(text)["quality"] for text in rig.gateway.committed().values()} == {"good"}
    assert "WARNING device" not in rig.gateway.output()


def test_a_heartbeat_counts_under_a_master_that_is_slower_than_its_seconds():
    beating = [{"id": 11, "heartbeat": {"address": 9, "seconds": 5}}]
    table = PointTable(settings(bus=LISTEN | {"max_age_seconds": 18}, device=beating))
    block = Block("main", 11, "holding", 0, 10)
    block.points = list(filter(block.holds, table.points))

    def speed(at, beat):
        block.store(struct.pack(">10H", *[700] * 9, beat), at)
        return table.readings({"main": at - 18})[2]

    assert [speed(6 * i, beat) for i, beat in enumerate([1, 2, 3, 3])] == [None, 700, 700, None]


def test_an_input_that_discharge_does_not_need_is_not_waited_for(make_rig):
    rig = make_rig(quick(bus=LISTEN | {"max_age_seconds": 900}))
    rig.document["meter"] = {"device": 99, "address": 0}
    rig.write()
    rig.gateway.start()
    first = json.loads(wait_for(rig.gateway.committed)[1])
    assert first["quality"] == "good"
    assert first["flags"] == ["meter_missing"]


@pytest.mark.parametrize("unit_id", ["1", "meter", "1_backup", "diameter 36"])
def test_a_units_speed_is_waited_for_whatever_its_id(make_rig, cleanup, monkeypatch, unit_id):
    monkeypatch.setattr("pumpedge.bus.reader.LONGEST_SETTLING_SECONDS", 900)
    rig = make_rig(quick(bus=LISTEN | {"max_age_seconds": 900}))
    rig.document["unit"][0] = {"id": unit_id, "speed": {"device": 99, "address": 0}}
    rig.document["rating"][0]["units"][0] = unit_id
    reader = BusReader(settings_from(rig.document))
    cleanup(reader.close)

    wait_for(lambda: reader.read(0, lambda: True).count(None) == 1)
    assert reader.is_settling

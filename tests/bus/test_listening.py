"""Another master's traffic: overheard in memory, on the simulator, and beside mbpoll."""

import contextlib
import itertools
import json
import os
import re
import select
import signal
import struct
import threading
import tty

import pytest
from hypothesis import given
from hypothesis import settings as limits
from hypothesis import strategies as st

from pumpedge.bus.blocks import Block
from pumpedge.bus.listening.pairs import PairMatcher
from pumpedge.bus.listening.second_master import SecondMasterDetector
from pumpedge.bus.listening.traffic import FrameFinder
from pumpedge.bus.reader import BusReader
from pumpedge.bus.readings.table import PointTable
from pumpedge.station.consistency import settings_from
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import Process
from support import Q, framed, pumpedge, quick, settings, steady


def ask(address, count=1, device=1):
    return framed(struct.pack(">BBHH", device, 3, address, count).hex())


def answer(*words, device=1):
    return framed(struct.pack(f">BBB{len(words)}H", device, 3, 2 * len(words), *words).hex())


def overheard(*chunks, seconds=0.01):
    """The address and the data of each sure read, in chunks that come `seconds` apart."""
    finder = FrameFinder("rtu")
    matcher = PairMatcher()
    reads = []
    for i, chunk in enumerate([*chunks, b""]):
        for frame in finder.feed(chunk, i * seconds):
            pair = matcher.take(frame)
            if pair and pair.reply.data:
                reads.append((pair.request.address, pair.reply.data))
    return reads


A = (10, b"\x02\xbc")
B = (20, b"\x01\xf4")
WRITE = framed("0106000a0001")


@pytest.mark.parametrize(
    ("chunks", "expected"),
    [
        ([ask(10), answer(700), ask(20), answer(500)], [A, B]),
        ([b"\0" + ask(10), b"\xff" + answer(700) + b"\0"], [A]),
        ([answer(500), ask(10), answer(700)], [A]),
        ([ask(10), ask(10), answer(700)], [A]),
        ([ask(10), ask(20), answer(700), answer(500)], []),
        ([ask(10), ask(20), answer(700), ask(10), answer(500)], []),
        ([ask(10, device=2), ask(20), answer(500)], [B]),
        ([ask(10), ask(20)[:-1] + b"?", answer(500)], []),
        ([ask(10), answer(700)[:4], ask(20), answer(500)], [B]),
        ([ask(10), answer(700, device=2)], []),
        ([ask(10), answer(700, 700)], []),
        ([ask(10), framed("018302"), ask(20), answer(500)], [B]),
        (
            [
                WRITE,
                WRITE,
                framed("0110000a0001020001"),
                framed("0110000a0001"),
                ask(20),
                answer(500),
            ],
            [B],
        ),
    ],
)
def test_which_replies_count(chunks, expected):
    assert overheard(*chunks) == expected
    assert overheard(*(bytes([byte]) for byte in b"".join(chunks))) == expected


def test_data_that_looks_like_frames_is_data():
    inner = (ask(20) + answer(500)).ljust(20, b"\0")
    stream = ask(10, 10) + answer(*struct.unpack(">10H", inner))
    assert overheard(*(bytes([byte]) for byte in stream)) == [(10, inner)]


def test_no_request_to_a_dead_device_is_taken_for_a_reply():
    for address in range(0x200, 0x500):
        assert overheard(*[ask(10), ask(address), ask(10, 2), ask(address, 2)] * 2) == []


exchanges = st.lists(
    st.tuples(st.integers(1, 2), st.sampled_from([0, 7, 0x200, 0x400]), st.integers(1, 3)),
    min_size=1,
    max_size=12,
)


def stream_of(asked, salt):
    """The frames of these reads, and the set of their addresses with their data."""
    frames = []
    truth = set()
    for device, address, count in asked:
        words = [(address + salt) % 65536] * count
        frames += [ask(address, count, device), answer(*words, device=device)]
        truth.add((address, struct.pack(f">{count}H", *words)))
    return frames, truth


def split(stream, cuts):
    edges = sorted({0, len(stream), *(cut % len(stream) for cut in cuts)})
    return [stream[a:b] for a, b in itertools.pairwise(edges)]


@limits(max_examples=300)
@given(exchanges, st.integers(0, 65535), st.lists(st.integers(0, 999)))
def test_however_it_is_split_every_pair_is_heard(asked, salt, cuts):
    frames, truth = stream_of(asked, salt)
    found = overheard(*split(b"".join(frames), cuts))
    assert [address for address, _ in found] == [address for _, address, _ in asked]
    assert set(found) == truth


@limits(max_examples=500)
@given(
    exchanges,
    st.integers(0, 65535),
    st.lists(st.integers(0, 999)),
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 12), st.binary(max_size=6)), max_size=3),
)
def test_whatever_is_lost_or_garbled_no_pair_is_wrong_and_it_recovers(asked, salt, cuts, harms):
    frames, truth = stream_of(asked, salt)
    stream = b"".join(frames)
    for at, lost, noise in harms[:1] if any(lost > 4 for _, lost, _ in harms) else harms:
        stream = stream[: at % len(stream)] + noise + stream[at % len(stream) + lost :]
    found = overheard(*split(stream + (ask(99, 4) + answer(1, 2, 3, 4)) * 2, cuts))
    assert {pair for pair in found if pair[0] != 99} <= truth
    assert found[-1][0] == 99


def test_the_agent_sends_nothing_and_what_goes_unheard_is_missing(make_rig, broker, heard):
    rig = make_rig(quick(bus={"mode": "listen", "max_age_seconds": 1}), broker)
    rig.inject("garbled")
    rig.gateway.start()
    wait_for(lambda: sum(record["quality"] == "good" for record in heard.records) > 30)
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


LISTEN = {"mode": "listen", "max_age_seconds": 2}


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

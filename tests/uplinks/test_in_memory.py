"""The sessions over slow and lossy links, in simulated time."""

import json

import pytest

from pumpedge.mqtt.gauge import Gauge
from pumpedge.mqtt.link import WINDOW
from pumpedge.mqtt.packets import Limits
from pumpedge.station.consistency import settings_from
from pumpedge.uplinks.sparkplug import payload
from support import settings, with_units


def seqs(world):
    return [json.loads(packet.payload)["seq"] for _, packet in world.on("/record")]


def test_no_more_than_a_window_is_in_flight(world):
    far = world(settings(), round_trip=2)
    far.limits = Limits(receive=WINDOW)
    far.record(100)
    far.run(90)
    times = [time for time, _ in far.on("/record")]
    assert min(b - a for a, b in zip(times, times[WINDOW:], strict=False)) >= 1.99
    assert (seqs(far), far.journal.backlog, far.failures) == (list(range(1, 101)), 0, [])


def test_a_dead_link_is_given_up_and_what_it_swallowed_is_sent_again(world):
    lossy = world(settings(sparkplug={"group": "Pumps"}), round_trip=0.05)
    lossy.record(5)
    lossy.run(10)
    lossy.dead = True
    lossy.record(5)
    lossy.run(6)
    assert [time for time, _ in lossy.failures] == [pytest.approx(15, abs=1)] * 2
    lossy.dead = False
    lossy.run(30)
    assert seqs(lossy) == list(range(1, 11))
    assert len(lossy.on("NBIRTH/S5A")) == 2


SPARKPLUG = {"sparkplug": {"group": "Pumps"}}
# Units, bytes a second and the round trip.
LINKS = [(6, 1e6, 1.5), (6, 1200, 0.1), (6, 1200, 1.5), (32, 2500, 0.1), (32, 2500, 1.5)]


def metrics(packet):
    """Each one's name, whether it is historical, and all its fields."""
    found = [
        dict(payload._fields(v)) for number, v in payload._fields(packet.payload) if number == 2
    ]
    return [(fields[1].decode(), 5 in fields, fields) for fields in found]


def sparkplug_seqs(world):
    messages = [packet for _, packet in world.on("/S5A") if packet.topic.startswith("spB")]
    return {f[11] for packet in messages for name, _, f in metrics(packet) if name == "Record/Seq"}


@pytest.mark.parametrize(("units", "rate", "round_trip"), LINKS)
def test_both_backlogs_drain_and_the_present_keeps_up(world, units, rate, round_trip):
    slow = world(settings_from(with_units(units, **SPARKPLUG)), rate=rate, round_trip=round_trip)
    slow.record(100)
    slow.run(20)
    drained = None
    while not (drained and sparkplug_seqs(slow) >= set(range(1, 101))):
        assert slow.now < 900
        made, before = slow.now, len(slow.delivered)
        slow.record(headwater=9 + made / 1000)
        slow.run(29)
        drained = drained or (not slow.journal.backlog and slow.on("/record")[-1][0])
        new = [
            (time, packet)
            for time, packet in slow.delivered[before:]
            if packet.topic.endswith("discharge")
            or (packet.topic.startswith("spB") and not metrics(packet)[0][1])
        ]
        needed = sum(packet.size for _, packet in new) / rate + round_trip / 2
        assert len(new) == units + 2
        assert new[-1][0] - made <= needed + 5
    assert slow.failures == []
    if rate < 1e6:
        records = slow.on("/record")[:100]
        assert sum(packet.size for _, packet in records) / records[-1][0] >= 0.7 * rate


def test_the_window_opens_on_a_long_wide_link(world):
    far = world(settings(), round_trip=1.5, rate=1e6)
    far.record(1000)
    far.run(45)
    assert far.journal.backlog == 0


@pytest.mark.parametrize(("units", "rate", "round_trip"), LINKS)
def test_a_slow_link_that_dies_is_noticed(world, units, rate, round_trip):
    slow = world(settings_from(with_units(units)), rate=rate, round_trip=round_trip)
    slow.record(100)
    slow.run(15)
    slow.dead = True
    slow.record()
    slow.run(25)
    assert slow.failures


def test_a_link_that_narrows_costs_one_connection_at_the_most(world):
    link = world(settings_from(with_units(32, **SPARKPLUG)), rate=1e6, round_trip=0.1)
    link.record(5)
    link.run(10)
    link.rate = 2500
    link.record(20)
    link.run(400, lambda: not link.journal.backlog)
    assert (link.journal.backlog, len(link.failures) <= 2) == (0, True)


@pytest.mark.parametrize("limit", [float("inf"), 3200])
def test_in_every_message_the_last_value_is_the_present_one(world, limit):
    link = world(settings(**SPARKPLUG), rate=5000)
    link.limits = link.limits._replace(packet=limit)
    link.record(200)
    link.record(speed_1=0)
    link.run(200)
    shown = {}
    for _, packet in link.on("NBIRTH/S5A") + link.on("NDATA/S5A"):
        shown |= {name: (old, fields) for name, old, fields in metrics(packet)}
        assert not any(old for old, _ in shown.values())
        assert (shown["Units/1/Discharge"][1][13], packet.size <= limit) == (bytes(8), True)
    assert sparkplug_seqs(link) == set(range(1, 202))
    assert link.journal.notes["sparkplug_sent"] == 201


def test_history_can_be_turned_off(world):
    link = world(settings(sparkplug={"group": "Pumps", "history": False}))
    link.record(50)
    link.run(20)
    assert (sparkplug_seqs(link), link.journal.notes["sparkplug_sent"]) == ({50}, 50)


def test_no_second_has_more_messages_than_the_cap(world):
    link = world(settings(mqtt={"max_messages_per_second": 10}))
    link.record(100)
    link.run(20)
    times = [time for time, _ in link.delivered]
    assert link.journal.backlog == 0
    assert min(b - a for a, b in zip(times, times[10:], strict=False)) >= 0.99


def test_at_qos_0_a_record_is_delivered_only_once_its_fence_is_answered(world):
    link = world(settings(), round_trip=0.2)
    link.limits, link.dead = Limits(qos=0, retain=False), True
    link.record(30)
    link.run(30)
    assert link.journal.backlog == 30
    link.dead = False
    link.run(60)
    assert (seqs(link), link.journal.backlog) == (list(range(1, 31)), 0)
    assert not any(packet.qos or packet.retain for _, packet in link.delivered)


def test_what_the_other_uplink_has_lost_on_a_fast_link_delays_no_new_connection():
    own, other = Gauge(4), Gauge(4)
    other.sample(0.001, 30_000, 0.01)
    own.neighbour, other.in_flight = other, 30_000
    assert own.patience() < 4.1

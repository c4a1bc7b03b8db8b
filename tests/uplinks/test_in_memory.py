"""The sessions over slow and lossy links, in simulated time."""

import json
import random
import struct
from typing import NamedTuple

import pytest

from pumpedge.mqtt.errors import Dismissed
from pumpedge.mqtt.estimator import LinkEstimator
from pumpedge.mqtt.link import WINDOW
from pumpedge.mqtt.packets import PACKET_TOO_LARGE, Ack, BrokerLimits, Publish, Unsubscribe
from pumpedge.station.consistency import settings_from
from pumpedge.uplinks.modbus.register_map import encode_registers
from pumpedge.uplinks.sparkplug.clearance import PROBE_TOPIC
from pumpedge.uplinks.sparkplug.payload import (
    REBIRTH,
    DataType,
    Metric,
    encode_metrics,
    encode_payload,
)
from pumpedge.uplinks.sparkplug.protobuf import decode_fields
from pumpedge.uplinks.sparkplug.session import NodeState
from support import settings, with_units

SPARKPLUG = {"sparkplug": {"group": "Pumps"}}
# Units, bytes a second and the round trip.
LINKS = [(6, 1e6, 1.5), (6, 1200, 0.1), (6, 1200, 1.5), (32, 2500, 0.1), (32, 2500, 1.5)]
NOT_AUTHORIZED = 0x87


class SentMetric(NamedTuple):
    name: str
    is_historical: bool
    integer: int | None
    double: float | None


def metrics(message):
    """Return the metrics of a Sparkplug message, by the specification's field numbers."""
    sent = []
    for field in decode_fields(message.payload):
        if field.number == 2:
            fields = dict(decode_fields(field.value))
            double = struct.unpack("<d", fields[13])[0] if 13 in fields else None
            sent.append(SentMetric(fields[1].decode(), 5 in fields, fields.get(11), double))
    return sent


def json_seqs(world):
    return [json.loads(arrival.message.payload)["seq"] for arrival in world.on("/record")]


def sparkplug_seqs(world):
    seqs = set()
    for arrival in world.on("NBIRTH/S5A") + world.on("NDATA/S5A"):
        seqs |= {sent.integer for sent in metrics(arrival.message) if sent.name == "Record/Seq"}
    return seqs


def is_present_value(message):
    if message.topic.startswith("spBv1.0/"):
        return not metrics(message)[0].is_historical
    return message.topic.endswith("discharge")


def shortest_span(arrivals, count):
    """Return the least time between any arrival and the one that is `count` later."""
    pairs = zip(arrivals, arrivals[count:], strict=False)
    return min(later.time - earlier.time for earlier, later in pairs)


def test_no_more_than_a_window_is_in_flight(make_world):
    world = make_world(settings(), round_trip=2)
    world.limits = BrokerLimits(receive_maximum=WINDOW)
    world.record(100)
    world.run(90)
    assert shortest_span(world.on("/record"), WINDOW) >= 1.99
    assert json_seqs(world) == list(range(1, 101))
    assert world.journal.backlog == 0
    assert world.failure_times == []


def test_a_dead_link_is_given_up_and_what_it_swallowed_is_sent_again(make_world):
    world = make_world(settings(**SPARKPLUG), round_trip=0.05)
    world.record(5)
    world.run(10)
    world.dead = True
    world.record(5)
    world.run(6)
    assert world.failure_times == [pytest.approx(15, abs=1)] * 2

    world.dead = False
    world.run(30)
    assert json_seqs(world) == list(range(1, 11))
    assert sparkplug_seqs(world) == set(range(1, 11))
    assert len(world.on("NBIRTH/S5A")) == 2


@pytest.mark.parametrize(("units", "rate", "round_trip"), LINKS)
def test_both_backlogs_drain_and_the_present_keeps_up(make_world, units, rate, round_trip):
    station = settings_from(with_units(units, **SPARKPLUG))
    world = make_world(station, rate=rate, round_trip=round_trip)
    world.record(100)
    world.run(20)

    is_drained = False
    while not is_drained:
        assert world.now < 900
        made_at = world.now
        arrivals_before = len(world.arrivals)
        world.record(headwater=9 + made_at / 1000)
        world.run(29)

        present = [new for new in world.arrivals[arrivals_before:] if is_present_value(new.message)]
        needed_seconds = sum(arrival.message.size for arrival in present) / rate + round_trip / 2
        assert len(present) == units + 2
        assert present[-1].time - made_at <= needed_seconds + 5
        is_drained = world.journal.backlog == 0 and sparkplug_seqs(world) >= set(range(1, 101))

    assert json_seqs(world)[:100] == list(range(1, 101))
    assert world.failure_times == []
    if rate < 1e6:
        records = world.on("/record")[:100]
        assert sum(arrival.message.size for arrival in records) / records[-1].time >= 0.7 * rate


def test_the_window_opens_on_a_long_wide_link(make_world):
    world = make_world(settings(), round_trip=1.5, rate=1e6)
    world.record(1000)
    world.run(45)
    assert len(world.on("/record")) == 1000
    assert world.journal.backlog == 0


@pytest.mark.parametrize(("units", "rate", "round_trip"), LINKS)
def test_a_slow_link_that_dies_is_noticed(make_world, units, rate, round_trip):
    world = make_world(settings_from(with_units(units)), rate=rate, round_trip=round_trip)
    world.record(100)
    world.run(15)
    assert world.failure_times == []

    world.dead = True
    world.record()
    world.run(25)
    assert len(world.failure_times) == 1


def test_a_link_that_narrows_costs_each_uplink_one_connection_at_the_most(make_world):
    world = make_world(settings_from(with_units(32, **SPARKPLUG)), rate=1e6, round_trip=0.1)
    world.record(5)
    world.run(10)
    world.rate = 2500
    world.record(20)
    world.run(400, until=lambda: world.journal.backlog == 0)
    assert world.journal.backlog == 0
    assert len(world.failure_times) <= 2


@pytest.mark.parametrize("limit", [float("inf"), 3200])
def test_in_every_message_the_last_value_is_the_present_one(make_world, limit):
    world = make_world(settings(**SPARKPLUG), rate=5000)
    world.limits.max_packet_bytes = limit
    world.record(200)
    world.record(speed_1=0)
    world.run(200)

    shown = {}
    for arrival in world.on("NBIRTH/S5A") + world.on("NDATA/S5A"):
        shown |= {sent.name: sent for sent in metrics(arrival.message)}
        assert not any(sent.is_historical for sent in shown.values())
        assert shown["Units/1/Discharge"].double == 0
        assert arrival.message.size <= limit
    assert sparkplug_seqs(world) == set(range(1, 202))
    assert world.journal.notes["sparkplug_sent"] == 201


def test_history_can_be_turned_off(make_world):
    world = make_world(settings(sparkplug={"group": "Pumps", "history": False}))
    world.record(50)
    world.run(20)
    assert sparkplug_seqs(world) == {50}
    assert world.journal.notes["sparkplug_sent"] == 50


def test_no_second_has_more_messages_than_the_cap(make_world):
    world = make_world(settings(mqtt={"max_messages_per_second": 10}))
    world.record(100)
    world.run(20)
    assert world.journal.backlog == 0
    assert shortest_span(world.arrivals, 10) >= 0.99


def test_at_qos_0_a_record_is_delivered_only_once_its_fence_is_answered(make_world):
    world = make_world(settings(), round_trip=0.2)
    world.limits = BrokerLimits(max_qos=0, can_retain=False)
    world.run(5)
    world.answer = lambda packet: None if isinstance(packet, Unsubscribe) else Ack(packet)
    world.record()
    world.run(1)
    world.record(29)
    world.run(30)
    assert 1 in json_seqs(world)
    assert world.journal.backlog == 30

    world.answer = Ack
    world.run(60)
    assert json_seqs(world)[-30:] == list(range(1, 31))
    assert world.journal.backlog == 0


def test_nothing_is_sent_beyond_the_brokers_qos_and_retention(make_world):
    world = make_world(settings(), round_trip=0.2)
    world.limits = BrokerLimits(max_qos=0, can_retain=False)
    world.record(30)
    world.run(60)
    assert json_seqs(world) == list(range(1, 31))
    assert {arrival.message.qos for arrival in world.arrivals} == {0}
    assert {arrival.message.retain for arrival in world.arrivals} == {False}


def test_what_the_other_uplink_has_lost_on_a_fast_link_delays_no_new_connection():
    neighbour = LinkEstimator(4)
    neighbour.sample_rate(30_000, 0.01)
    neighbour.bytes_in_flight = 30_000
    estimator = LinkEstimator(4)
    estimator.neighbour = neighbour
    assert estimator.patience_seconds() < 4.1


def refuse_records(packet):
    if isinstance(packet, Publish) and packet.topic.endswith("/record"):
        return Ack(packet, NOT_AUTHORIZED, "Not authorized")
    return Ack(packet)


def test_after_a_refusal_the_oldest_record_is_tried_alone_every_two_seconds(make_world):
    world = make_world(settings(), round_trip=0.01)
    world.answer = refuse_records
    world.record(30)
    world.run(1)
    world.arrivals.clear()
    world.run(10)
    assert json_seqs(world) == [1] * 5
    assert shortest_span(world.on("/record"), 1) >= 2


def test_records_flow_again_once_one_is_accepted(make_world):
    world = make_world(settings(), round_trip=0.2)
    world.answer = refuse_records
    world.record(100)
    world.run(10)
    assert world.journal.backlog == 100

    world.answer = Ack
    world.run(10)  # One at a time, they would take 20 s.
    assert world.journal.backlog == 0


def ask_for_rebirth(world):
    command = encode_metrics([Metric(REBIRTH, DataType.BOOLEAN, True)], 0)
    world.tell("sparkplug", "spBv1.0/Pumps/NCMD/S5A", encode_payload(command, 0, None))


def tell_host_state(world, online, timestamp):
    state = json.dumps({"online": online, "timestamp": timestamp})
    world.tell("sparkplug", "spBv1.0/STATE/scada", state.encode())


def test_the_node_passes_through_its_states(make_world):
    world = make_world(settings(sparkplug={"group": "Pumps", "primary_host": "scada"}))
    world.record()
    world.run(0.01)
    session = world.sessions["sparkplug"]
    assert session.state is NodeState.SUBSCRIBING

    world.run(5)
    assert session.state is NodeState.UNBORN

    tell_host_state(world, True, 1)
    world.run(0.1)
    assert session.state is NodeState.ALIVE

    ask_for_rebirth(world)
    world.run(0.1)
    assert session.state is NodeState.REBIRTH_ASKED

    world.run(1)
    assert session.state is NodeState.ALIVE

    tell_host_state(world, False, 2)
    world.run(0.1)
    assert session.state is NodeState.HOST_LEFT


def test_a_birth_that_is_too_large_blocks_the_node(make_world):
    world = make_world(settings(**SPARKPLUG))
    world.limits.max_packet_bytes = 1500
    world.record(5)
    world.run(5)
    assert world.sessions["sparkplug"].state is NodeState.BLOCKED
    assert sparkplug_seqs(world) == set()
    assert world.journal.notes["sparkplug_sent"] == 0


def limit_size(world, manner, max_bytes):
    """Give the broker a size limit, which it "states", "refuses" by or "hangs up" at."""

    def is_over(packet):
        return isinstance(packet, Publish) and packet.size > max_bytes

    if manner == "refuses":
        world.drops = is_over
        world.answer = lambda packet: Ack(packet, PACKET_TOO_LARGE if is_over(packet) else 0)
    else:
        world.hangs_up_on = is_over
    if manner == "states":
        world.limits.max_packet_bytes = max_bytes


@pytest.mark.parametrize("manner", ["states", "refuses", "hangs up"])
@pytest.mark.parametrize("seed", range(6))
def test_under_any_size_limit_sparkplug_delivers_all_or_says_why_not(make_world, manner, seed):
    generator = random.Random(seed)
    units = generator.choice([1, 3, 6])
    station = settings_from(with_units(units, **SPARKPLUG))
    unlimited = make_world(station)
    unlimited.record()
    unlimited.run(1)
    birth_bytes = unlimited.on("NBIRTH/S5A")[0].message.size

    world = make_world(station, round_trip=0.1, rate=generator.choice([2e4, 1e6]))
    world.limits.gives_reasons = manner != "hangs up" or generator.random() < 0.5
    births_fit = seed % 2 == 0
    factor = generator.uniform(1.2, 4) if births_fit else generator.uniform(0.5, 0.95)
    limit_size(world, manner, int(birth_bytes * factor))
    for _ in range(50):  # Speeds that come and go make long series, and long lists of flags.
        world.record(speed_1=generator.choice([None, 0, 700]))
    world.record()
    world.run(12)

    assert sparkplug_seqs(world) == (set(range(1, 52)) if births_fit else set())
    assert world.journal.notes["sparkplug_sent"] == (51 if births_fit else 0)
    assert (world.node.size_evidence.blockage is None) == births_fit


@pytest.mark.parametrize("manner", ["refuses", "hangs up"])
def test_a_blocked_node_is_born_once_the_limit_is_raised(make_world, manner):
    world = make_world(settings(**SPARKPLUG))
    limit_size(world, manner, 1500)
    world.record(5)
    world.run(5)
    limit_size(world, manner, 9000)
    world.run(15)
    assert sparkplug_seqs(world) == set(range(1, 6))
    assert world.node.size_evidence.blockage is None


def test_data_that_outgrows_the_birth_goes_as_a_new_birth(make_world):
    world = make_world(settings(**SPARKPLUG))
    world.record()
    world.run(1)
    world.record()
    world.journal.latest.record["flags"] = ["a_long_flag"] * 400
    world.run(1)
    assert len(world.on("NBIRTH/S5A")) == 2
    assert world.on("NDATA/S5A") == []


def is_probe(packet):
    return isinstance(packet, Publish) and packet.topic == PROBE_TOPIC


def deny_probes(world, manner):
    """Give the broker an ACL that denies the probe's topic, in one of the ways that brokers do."""
    denied_on = set()  # the sessions

    def answer(packet):
        if not is_probe(packet):
            return Ack(packet)
        denied_on.add(world.sessions["sparkplug"])
        return None if manner == "ignores" else Ack(packet, NOT_AUTHORIZED)

    def follows_a_denial(message):
        return message.topic.startswith("spBv1.0/") and world.sessions["sparkplug"] in denied_on

    world.answer = answer
    if manner == "hangs up":
        world.hangs_up_on = is_probe
    elif manner == "refuses, and then hangs up":
        world.hangs_up_on = follows_a_denial


@pytest.mark.parametrize(
    ("manner", "lost_connections"),
    [("refuses", 0), ("ignores", 2), ("hangs up", 2), ("refuses, and then hangs up", 2)],
)
def test_a_broker_that_denies_the_probe_gets_every_record(make_world, manner, lost_connections):
    world = make_world(settings(**SPARKPLUG))
    deny_probes(world, manner)
    world.record(50)
    world.run(40)
    assert sparkplug_seqs(world) == set(range(1, 51))
    assert len(world.failure_times) == lost_connections


@pytest.mark.parametrize("topic", ["NBIRTH/S5A", "/record"])
def test_no_size_limit_is_inferred_when_the_broker_gives_another_reason(make_world, topic):
    world = make_world(settings(**SPARKPLUG))
    world.farewell = Dismissed("the broker disconnected: Not authorized")
    world.hangs_up_on = lambda message: message.topic.endswith(topic)
    world.record()
    world.run(5)
    assert {str(error) for error in world.failures} == {str(world.farewell)}


def test_rebirths_in_the_middle_of_the_history_lose_no_record(make_world):
    world = make_world(settings(**SPARKPLUG), rate=5000)
    world.record(100)
    for _ in range(10):
        world.run(7)
        ask_for_rebirth(world)
    world.run(200)
    assert len(world.on("NBIRTH/S5A")) == 11
    assert sparkplug_seqs(world) == set(range(1, 101))


ODD_IDS = ["1_backup", "1", "1.0", "01", "meter", "speed_1", "backup", "partial", "all", "a b"]
ODD_IDS += ["A", "a-b", "a_b", "Süd", "__proto__", "record", "Discharge"]
ODD_SPEEDS = {unit_id: 600 + 5 * index for index, unit_id in enumerate(ODD_IDS)}


@pytest.fixture
def odd_world(make_world):
    """A station whose units have odd ids and a speed each, with one record sent."""
    content = with_units(len(ODD_IDS), **SPARKPLUG)
    for unit, unit_id in zip(content["unit"], ODD_IDS, strict=True):
        unit["id"] = unit_id
    content["rating"][0]["units"] = ODD_IDS

    world = make_world(settings_from(content))
    world.record(**{f"speed_{unit_id}": speed for unit_id, speed in ODD_SPEEDS.items()})
    world.run(5)
    return world


def test_any_unit_id_has_a_topic_of_its_own(odd_world):
    units = odd_world.journal.latest.record["units"]
    assert len({unit["discharge"] for unit in units.values()}) == len(ODD_IDS)
    for unit_id in ODD_IDS:
        (arrival,) = odd_world.on(f"pumpedge/S5A/unit/{unit_id}/discharge")
        assert json.loads(arrival.message.payload)["value"] == units[unit_id]["discharge"]


def test_any_unit_id_has_sparkplug_metrics_of_its_own(odd_world):
    (birth,) = odd_world.on("NBIRTH/S5A")
    values = {sent.name: sent.double for sent in metrics(birth.message)}
    assert {unit_id: values[f"Units/{unit_id}/Speed"] for unit_id in ODD_IDS} == ODD_SPEEDS


def test_any_unit_id_has_its_place_in_the_modbus_map(odd_world):
    registers = encode_registers(odd_world.journal.latest.record, ODD_IDS, 0, is_current=True)
    for index, unit_id in enumerate(ODD_IDS):
        (speed,) = struct.unpack_from(">f", registers, 2 * (100 + 10 * index + 4))
        assert speed == ODD_SPEEDS[unit_id]

"""The edge node against Mosquitto, with every payload read by an independent decoder."""

import json
import re
import signal
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge.uplinks.modbus.register_map import encode_registers
from pumpedge.uplinks.sparkplug.metrics import metrics_of
from pumpedge.uplinks.sparkplug.payload import asks_for_rebirth
from pumpedge_sim.loopback import HOST, free_port, wait_for
from pumpedge_sim.processes import Mosquitto, Process
from support import AIR_TRAPPED, ROOT, Q, Stepper, mbpoll, quick, settings, steady


class Host:
    """What a host application hears, as (kind, payload) with the metrics by name."""

    def __init__(self, subscriber, codec):
        self.subscriber = subscriber
        self._codec = codec
        self._read = 0
        self._heard = []

    def convert(self, line):
        print(line, file=self._codec.stdin, flush=True)
        return self._codec.stdout.readline()

    def heard(self, *kinds):
        for message in self.subscriber.messages[self._read :]:
            self._read += 1
            kind = message.topic.split("/")[2]
            if kind in ("NBIRTH", "NDATA", "NDEATH"):
                assert message.topic == f"spBv1.0/Pumps/{kind}/S5A"
                payload = json.loads(self.convert(message.payload.hex()))
                every = payload["metrics"]
                payload["all"] = every
                payload["metrics"] = {m["name"]: m for m in every if not m.get("isHistorical")}
                self._heard.append(payload | {"kind": kind})
        return [payload for payload in self._heard if payload["kind"] in kinds]

    def values(self, name, *kinds):
        return [m["value"] for p in self.heard(*kinds) for m in p["all"] if m["name"] == name]

    def seqs(self):
        return set(self.values("Record/Seq", "NBIRTH", "NDATA"))

    def state(self, online, timestamp):
        state = json.dumps({"online": online, "timestamp": timestamp})
        self.subscriber.client.publish("spBv1.0/STATE/scada", state, 1, True).wait_for_publish()

    def command(self, name, value):
        metrics = [{"name": name, "type": "Boolean", "value": value}]
        message = bytes.fromhex(self.convert(json.dumps({"timestamp": 1, "metrics": metrics})))
        self.subscriber.client.publish("spBv1.0/Pumps/NCMD/S5A", message)

    def await_more_data(self, count=5):
        wanted = len(self.heard("NDATA")) + count
        wait_for(lambda: len(self.heard("NDATA")) >= wanted)


@pytest.fixture
def listen(subscribe):
    command = ["node", ROOT / "tests/node/sparkplug.mjs"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as codec:
        yield lambda address=None: Host(subscribe("spBv1.0/#", address=address), codec)


@pytest.fixture
def start(make_rig, broker):
    def start(**keys):
        rig = make_rig(
            quick(sparkplug={"group": "Pumps"} | keys, mqtt={"timeout_seconds": 2}), broker
        )
        rig.gateway.start()
        return rig

    return start


def test_a_birth_declares_the_metrics(listen, start):
    host = listen()
    start()
    birth = wait_for(lambda: host.heard("NBIRTH"))[0]
    metrics = birth["metrics"]
    assert birth["seq"] == 0
    assert metrics["bdSeq"]["type"] == "Int64"
    assert metrics["bdSeq"]["value"] == 0
    assert metrics["Node Control/Rebirth"]["value"] is False
    assert metrics["Discharge"]["properties"]["engUnit"] == {"type": "String", "value": "cfs"}
    assert all(metric["timestamp"] > 1.7e12 for metric in metrics.values())
    wait_for(
        lambda: pytest.approx(Q, abs=0.05) in host.values("Units/1/Discharge", "NBIRTH", "NDATA")
    )


def test_an_estimate_is_stale_and_a_missing_value_is_a_bad_null(listen, start):
    host = listen()
    rig = start()
    host.await_more_data()

    def qualities():
        found = [p["metrics"].get("Discharge") for p in host.heard("NDATA")]
        return {(m["properties"]["Quality"]["value"], m["value"] is None) for m in found if m}

    rig.inject("no_value", "headwater")
    wait_for(lambda: (500, False) in qualities())
    rig.inject("no_value", "speed_1")
    wait_for(lambda: (0, True) in qualities())


def test_only_a_rebirth_command_starts_seq_again_before_it_wraps(listen, start):
    host = listen()
    start()
    declared = wait_for(lambda: host.heard("NBIRTH"))[0]["metrics"]
    host.command("Discharge", True)
    host.command("Node Control/Rebirth", False)
    host.subscriber.client.publish("spBv1.0/Pumps/NCMD/S5A", b"\xff\xff")
    wait_for(lambda: len(host.heard("NDATA")) > 260)
    assert len(host.heard("NBIRTH")) == 1
    host.command("Node Control/Rebirth", True)
    wait_for(lambda: host.values("bdSeq", "NBIRTH") == [0, 0])
    expected = 0
    for payload in host.heard("NBIRTH", "NDATA"):
        expected = 0 if payload["kind"] == "NBIRTH" else (expected + 1) % 256
        assert payload["seq"] == expected
        assert payload["metrics"].keys() <= declared.keys()


def test_a_death_has_the_bdseq_of_its_birth_and_no_seq(listen, start):
    host = listen()
    rig = start()
    host.await_more_data()
    assert rig.gateway.stop() == 0
    assert "seq" not in wait_for(lambda: host.heard("NDEATH"))[0]
    assert set(host.values("bdSeq", "NDEATH")) == {0}


@pytest.mark.parametrize("fault", ["refused", "silent", "kill"])
def test_the_backlog_follows_a_new_birth_as_historical_metrics(listen, start, fault):
    host = listen()
    rig = start()
    host.await_more_data()
    rig.inject("refused" if fault == "kill" else fault)
    made = len(rig.gateway.committed()) + 50
    wait_for(lambda: len(rig.gateway.committed()) > made)
    if fault == "kill":
        rig.gateway.kill()
        rig.gateway.start()
    rig.clear("refused" if fault == "kill" else fault)
    wait_for(lambda: host.seqs() >= set(range(1, made)))
    first, *_, last = host.values("bdSeq", "NBIRTH")
    # A try that is refused sends no CONNECT, but one may get in as the link goes down.
    assert first < last <= first + (9 if fault == "silent" else 2)
    assert host.values("bdSeq", "NDEATH")[0] == first
    records = {r["seq"]: r for r in map(json.loads, rig.gateway.committed().values())}
    old = {}  # by their time
    for payload in host.heard("NDATA"):
        for metric in payload["all"]:
            if metric.get("isHistorical"):
                assert metric["name"] in payload["metrics"]
                old.setdefault(metric["timestamp"], {})[metric["name"]] = metric["value"]
    old = [values for values in old.values() if "Record/Seq" in values]
    assert len(old) >= 45
    for values in old:
        assert values["Volume"] == records[values["Record/Seq"]]["volume"]
    birth = host.heard("NBIRTH")[-1]
    assert birth["timestamp"] > host.heard("NDEATH")[0]["timestamp"]
    assert {metric["timestamp"] for metric in birth["all"]} == {birth["timestamp"]}


def test_an_independent_host_shows_the_present_through_a_backlog(start, broker, tmp_path, cleanup):
    program = [sys.executable, ROOT / "tests/uplinks/sparkplug_host.py", str(broker.address.port)]
    host = Process(program, tmp_path / "host.log")
    rig = start()
    host.environment["PYTHONPATH"] = f"{sys.prefix}/sparkplug-host"
    cleanup(host.stop)
    host.start()

    def shown():
        return [json.loads(line) for line in host.output().split("\n")[:-1] if line.startswith("[")]

    wait_for(shown)
    rig.inject("refused")
    wait_for(lambda: "sparkplug: offline" in rig.gateway.output())
    made = len(rig.gateway.committed()) + 60
    wait_for(lambda: len(rig.gateway.committed()) > made)
    rig.devices.plant = lambda _: steady() | {"speed_1": 0}
    wait_for(lambda: '"speed":0.0' in max(rig.gateway.committed().items())[1])
    before = len(shown())
    rig.clear("refused")
    wait_for(lambda: shown()[-1][1] > made + 60)

    # This host takes no values from a birth, so it shows None until a message of data has one.
    discharges = {discharge for discharge, _ in shown()[before:]}
    assert discharges - {None} == {0}


def test_bdseq_goes_on_after_kills_with_no_record_between(listen, make_rig, broker):
    host = listen()
    rig = make_rig(quick(sparkplug={"group": "Pumps"}, station={"poll_seconds": 600}), broker)
    for births in (2, 4):
        rig.gateway.start()
        wait_for(lambda: len(host.heard("NBIRTH")) == births - 1)  # noqa: B023
        rig.inject("dropped")
        wait_for(lambda: len(host.heard("NBIRTH")) == births)  # noqa: B023
        rig.gateway.kill()
    assert host.values("bdSeq", "NBIRTH") == [0, 1, 2, 3]


def test_what_the_specification_asks_of_the_connection(listen, start, broker):
    """Mosquitto's own log is the witness."""
    broker.stop()
    broker.configure("log_type all")
    broker.start()
    host = listen()
    rig = start()
    host.await_more_data()
    assert rig.gateway.stop() == 0
    wait_for(lambda: len(host.heard("NDEATH")) == 2)  # its own, and then the will
    log = broker.output()
    assert re.search(
        r"as spBv1.0-Pumps-S5A \(p5, c1,.*\n.*Will message.*\(r0, q1\).*\n.*NDEATH/S5A", log
    )
    sent = re.findall(r"PUBLISH from spBv1.0-Pumps-S5A \(d0, (q\d, r\d).*Pumps/(\w+)/S5A'", log)
    assert sent[0] == ("q0, r0", "NBIRTH")
    assert sent[-1] == ("q1, r0", "NDEATH")
    assert set(sent[1:-1]) == {("q0, r0", "NDATA")}
    assert log.index("Pumps/NCMD/S5A (QoS 1)") < log.index("NBIRTH")
    assert [list(death["metrics"]) for death in host.heard("NDEATH")] == [["bdSeq"]] * 2
    qualities = []
    for payload in host.heard("NBIRTH", "NDATA"):
        assert payload["timestamp"] >= max(metric["timestamp"] for metric in payload["all"])
        qualities += [
            m["properties"]["Quality"]
            for m in payload["all"]
            if "Quality" in m.get("properties", ())
        ]
    assert {quality["type"] for quality in qualities} == {"Int32"}
    assert {quality["value"] for quality in qualities} <= {0, 192, 500}


def test_a_birth_over_the_brokers_limit_is_not_sent_and_the_cure_is_named(start, broker):
    broker.stop()
    broker.configure("max_packet_size 1500")
    broker.start()
    rig = start()
    wait_for(lambda: "takes no message over 1500 bytes: raise its limit" in rig.gateway.output())
    assert rig.telemetry.connections == 2
    assert "offline" not in rig.gateway.output()


def test_no_value_is_good_under_a_doubtful_clock():
    record = Stepper(settings())() | {"stream": "a1", "seq": 1, "flags": ["clock_doubtful"]}
    assert {metric.quality for metric in metrics_of(record, {})} == {None, 500}


def test_a_backlog_drains_over_a_slow_link(listen, make_rig, broker):
    host = listen()
    rig = make_rig(quick(sparkplug={"group": "Pumps"}), broker)
    rig.inject("refused")
    rig.gateway.start()
    wait_for(lambda: len(rig.gateway.committed()) > 22)
    rig.gateway.stop()
    rig.document["record"]["max_interval_seconds"] = 60
    rig.write()
    rig.telemetry.bytes_per_second = 8000
    rig.clear("refused")
    rig.gateway.start()
    wait_for(lambda: host.seqs() >= set(range(1, 23)))


def test_it_follows_the_primary_host(listen, start):
    host = listen()
    rig = start(primary_host="scada")
    wait_for(lambda: "waiting for the primary host" in rig.gateway.output())
    wait_for(lambda: len(rig.gateway.committed()) > 10)
    assert host.heard("NBIRTH", "NDATA") == []
    host.state(True, 1000)
    wait_for(lambda: 1 in host.seqs())
    host.state(False, 999)  # the will of an earlier session
    host.await_more_data(10)
    assert host.heard("NDEATH") == []
    host.state(False, 1000)
    wait_for(lambda: host.heard("NDEATH"))
    heard_by_death = host.seqs()
    made = len(rig.gateway.committed()) + 20
    wait_for(lambda: len(rig.gateway.committed()) > made)
    assert host.seqs() == heard_by_death
    assert max(heard_by_death) < made
    host.state(True, 2000)
    wait_for(lambda: host.seqs() >= set(range(1, made)))


def test_it_walks_to_the_broker_that_has_the_host(listen, start, broker, tmp_path, cleanup):
    other = Mosquitto(tmp_path)
    cleanup(other.stop)
    other.start()
    here = listen()
    there = listen(other.address)
    rig = start(primary_host="scada")
    there.state(True, 1)
    wait_for(lambda: "waiting for the primary host" in rig.gateway.output())
    rig.document["sparkplug"]["mqtt"] = broker.address._asdict() | {
        "fallback": [str(other.address)]
    }
    rig.write()
    rig.gateway.send(signal.SIGHUP)
    there.await_more_data()
    assert here.heard("NBIRTH") == []


@given(st.binary(max_size=60))
def test_any_command_is_read_or_refused_cleanly(data):
    try:
        outcome = asks_for_rebirth(data)
    except ValueError:
        outcome = False
    assert outcome is False


def test_a_force_mains_alarms_reach_the_host_and_the_modbus_server(listen, make_rig, broker):
    host = listen()
    port = free_port()
    tables = {"sparkplug": {"group": "Pumps", "node": "S5A"}, "modbus_server": {"port": port}}
    content = quick("bitter_point", force_main={"persistence_seconds": 0.2}, **tables)
    rig = make_rig(content, broker, lambda _: AIR_TRAPPED)
    rig.gateway.start()
    wait_for(lambda: True in host.values("Alarms/excess_head", "NBIRTH", "NDATA"))
    assert mbpoll("-p", port, "-r", 26, HOST) == [1]
    assert mbpoll("-p", port, "-r", 32, "-t", "4:float", "-B", HOST) == [pytest.approx(30, abs=0.5)]
    assert host.values("Force Main/Effective Area", "NBIRTH", "NDATA")[-1] == pytest.approx(
        30, abs=0.5
    )
    rig.devices.plant = lambda _: AIR_TRAPPED | {"meter": 20, "tailwater": 6}
    wait_for(lambda: True in host.values("Alarms/slug_release", "NDATA"))


def test_whatever_is_made_from_a_doubtful_stage_is_stale():
    step = Stepper(settings("bitter_point"))
    step(**AIR_TRAPPED)
    record = step(**AIR_TRAPPED | {"tailwater": None}) | {"stream": "a1", "seq": 2}
    quality = {metric.name: metric.quality for metric in metrics_of(record, {})}
    assert quality["Headwater"] == 192
    assert quality["Tailwater"] == 500
    assert quality["Force Main/Excess Head"] == 500
    assert encode_registers(record, [], 0, is_current=True)[54:56] == b"\0\1"

"""The JSON uplink against Mosquitto, through outages, refusals and resends."""

import json
import os
import signal

import pytest

from pumpedge.mqtt.link import WINDOW
from pumpedge.uplinks.json_topics.resend import parse_request
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import Mosquitto
from support import quick


def seqs(heard):
    return list(dict.fromkeys(record["seq"] for record in list(heard.records)))


def await_polls(rig, count):
    start = rig.devices.requests[1, 3]
    wait_for(lambda: rig.devices.requests[1, 3] > start + count)


def await_everything(rig, heard):
    last = max(rig.gateway.committed())
    wait_for(lambda: set(seqs(heard)) >= set(range(1, last + 1)))


@pytest.mark.parametrize("kind", ["refused", "dropped", "silent"])
def test_nothing_is_lost_and_the_order_holds(make_rig, broker, heard, kind):
    rig = make_rig(quick(mqtt={"timeout_seconds": 1}), broker)
    rig.gateway.start()
    wait_for(lambda: heard.records)
    rig.inject(kind)
    await_polls(rig, 50)
    wait_for(lambda: "offline" in rig.gateway.output())
    rig.clear(kind)
    await_everything(rig, heard)
    assert seqs(heard)[:50] == list(range(1, 51))
    assert "3.1.1" not in rig.gateway.output()


def test_the_present_goes_ahead_of_the_backlog_and_never_back_in_time(make_rig, broker, heard):
    rig = make_rig(broker=broker)
    rig.inject("refused")
    rig.gateway.start()
    await_polls(rig, 3 * WINDOW)
    rig.clear("refused")
    await_everything(rig, heard)
    topics = [message.topic for message in heard.messages]
    assert topics.index("pumpedge/S5A/unit/6/discharge") < topics.index("pumpedge/S5A/record")
    present = [m for m in heard.messages if m.topic == "pumpedge/S5A/discharge"]
    times = [json.loads(message.payload)["time"] for message in present]
    assert times == sorted(times)
    assert times[0] > heard.records[2 * WINDOW]["time"]


def test_a_broker_that_restarts_empty_gets_its_retained_messages_back(make_rig, broker, subscribe):
    rig = make_rig(quick(record={"max_interval_seconds": 3600}), broker)
    rig.gateway.start()
    for _ in range(2):
        heard = subscribe()
        wait_for(lambda: heard.last("unit/6/discharge") and heard.last("settings"))  # noqa: B023
        broker.kill()
        broker.start()
    assert rig.gateway.running


def test_a_fallback_broker_takes_over(make_rig, broker, heard, subscribe, tmp_path, cleanup):
    spare = Mosquitto(tmp_path)
    cleanup(spare.stop)
    spare.start()
    heard_by_spare = subscribe(address=spare.address)
    rig = make_rig(broker=broker)
    rig.document["mqtt"]["fallback"] = [str(spare.address)]
    rig.write()
    rig.gateway.start()
    wait_for(lambda: heard.records)
    rig.inject("refused")
    last = wait_for(lambda: heard_by_spare.records)[-1]["seq"]
    wait_for(lambda: set(seqs(heard) + seqs(heard_by_spare)) >= set(range(1, last + 1)))


def test_refused_records_stay_owed_until_the_broker_takes_them(
    make_rig, broker, subscribe, tmp_path
):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite #\ntopic deny pumpedge/S5A/record\n")
    broker.stop()
    broker.configure(f"acl_file {acl}")
    broker.start()
    heard = subscribe()
    rig = make_rig(broker=broker)
    rig.gateway.start()
    wait_for(lambda: "Not authorized" in heard.last("status").get("broker", ""))
    assert heard.records == []
    acl.write_text("topic readwrite #\n")
    os.kill(broker.pid, signal.SIGHUP)
    await_everything(rig, heard)
    wait_for(lambda: heard.last("status")["broker"] == "ok")


@pytest.mark.parametrize("limit", ["max_packet_size 700", "message_size_limit 700", None])
def test_oversized_records_block_nothing_and_are_sent_when_they_fit(
    make_rig, broker, subscribe, limit
):
    broker.stop()
    broker.configure(*filter(None, [limit]))
    broker.start()
    heard = subscribe(name="patient")
    rig = make_rig(broker=broker)
    if limit is None:
        rig.inject("size_limit")
    rig.gateway.start()
    wait_for(lambda: "takes no message over" in heard.last("status").get("broker", ""))
    connections = rig.telemetry.connections
    present = heard.last("S5A/discharge")
    await_polls(rig, 20)
    assert rig.telemetry.connections == connections
    assert heard.last("S5A/discharge") != present

    rig.inject("refused")
    rig.clear("size_limit")
    broker.stop()
    broker.configure()
    broker.start()
    heard = subscribe()
    wait_for(lambda: "refused" in rig.gateway.output())
    rig.clear("refused")
    await_everything(rig, heard)


def test_resend_replays_what_is_held_and_names_what_is_not(rig, heard):
    wait_for(lambda: len(heard.records) > 10)
    stream = heard.records[0]["stream"]
    for request in [
        "[" * 500,
        json.dumps({"stream": "gone", "first": 1, "last": 9}),
        json.dumps({"stream": stream, "first": 3, "last": 5}),
    ]:
        heard.client.publish("pumpedge/S5A/resend", request, 1)
    wait_for(lambda: heard.records.count(heard.records[4]) == 2)
    assert [heard.records.count(record) for record in heard.records[1:6]] == [1, 2, 2, 2, 1]
    assert heard.last("lost") == {"stream": "gone", "first": 1, "last": 9}
    assert "a resend request is refused" in rig.gateway.output()


def test_resends_are_rate_limited_and_new_records_go_on(make_rig, broker, heard):
    make_rig(quick(mqtt={"resend_per_second": 5}), broker).gateway.start()
    wait_for(lambda: len(heard.records) > 40)
    request = {"stream": heard.records[0]["stream"], "first": 1, "last": 10**15}
    heard.client.publish("pumpedge/S5A/resend", json.dumps(request), 1)
    wait_for(lambda: len(heard.records) - len(seqs(heard)) >= 8)
    first = heard.records.index(heard.records[0], 40)
    eighth = heard.records.index(heard.records[7], 40)
    assert eighth - first > 12  # New records lie between them.


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff",
        b"[1]",
        b'{"stream": 1, "first": 1, "last": 2}',
        b'{"stream": "a", "first": true, "last": 2}',
        b'{"stream": "a", "first": 0, "last": 2}',
        b'{"stream": "a", "first": 3, "last": 2}',
        b'{"stream": "a", "first": 1, "last": 1e99}',
        b'{"stream": "a", "first": 1, "last": 2}' + b" " * 500,
        b'{"stream": "a", "first": 1, "last": 2, "ping": ""}',
        b'{"stream": "a", "first": 1, "last": 2, "ping": "a b"}',
        b'{"stream": "a", "first": 1, "last": 2, "ping": 7}',
    ],
)
def test_a_bad_request_is_refused(payload):
    with pytest.raises(ValueError, match=r"must be|it is"):
        parse_request(payload)

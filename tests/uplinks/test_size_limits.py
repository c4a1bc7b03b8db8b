"""Mosquitto's two size limits, as the log and `status` name them."""

import json
import random
from itertools import pairwise

import pytest

from pumpedge.mqtt.mending import PacketMender
from pumpedge_sim.loopback import wait_for
from support import document, pumpedge, quick, station_file


@pytest.mark.parametrize(
    ("limit", "protocol"),
    [
        ("message_size_limit 700", "5"),
        ("max_packet_size 700", "5"),
        ("max_packet_size 700", "3.1.1"),
    ],
)
def test_both_uplinks_name_the_limit_and_blame_nothing_else(
    make_rig, broker, command, tmp_path, limit, protocol
):
    acl = tmp_path / "acl"
    acl.write_text("topic pumpedge/#\ntopic write spBv1.0/#\n")  # It denies the probe's topic.
    broker.stop()
    broker.configure(limit, f"acl_file {acl}")
    broker.start()
    rig = make_rig(quick(sparkplug={"group": "Pumps"}, mqtt={"protocol": protocol}), broker)
    rig.gateway.start()
    wait_for(lambda: "NBIRTH has" in rig.gateway.output())

    def status_once_both_know():
        status = json.loads(command("status", rig.path, "--json"))
        states = [status.get("broker", ""), status.get("uplinks", {}).get("sparkplug", "")]
        return status if all("raise its limit on size" in state for state in states) else None

    assert "connected" not in wait_for(status_once_both_know)["uplinks"]["sparkplug"]
    assert "same id" not in rig.gateway.output()
    assert ("offline" in rig.gateway.output()) == (protocol == "3.1.1")


def test_check_says_that_3_1_1_may_hide_a_limit(tmp_path):
    path = station_file(tmp_path, document(mqtt={"protocol": "3.1.1"}))
    assert "may drop a message over its size limit" in pumpedge("check", path).stderr


def test_only_the_refusals_for_size_are_rewritten_however_the_bytes_are_split():
    generator = random.Random(1)
    sent = b""
    expected = b""
    refused_ids = set()
    for packet_id in range(1, 300):
        puback = b"\x40\x03" + packet_id.to_bytes(2)
        lookalike = b"\x30\x82\x01" + (puback + b"\x95") * 26  # a PUBLISH with 130 more bytes
        packet = generator.choice([puback + b"\x95", puback + b"\x87", lookalike, b"\xd0\x00"])
        sent += packet
        if packet == puback + b"\x95":
            refused_ids.add(packet_id)
            packet = puback + b"\x80"
        expected += packet

    mender = PacketMender()
    cuts = [0, *sorted(generator.sample(range(len(sent)), len(sent) // 5)), len(sent)]
    received = b"".join(mender.receive(sent[start:end]) for start, end in pairwise(cuts))
    assert received == expected
    assert mender.too_large_ids == refused_ids

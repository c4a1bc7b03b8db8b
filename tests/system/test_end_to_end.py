"""Serial frames, the agent process, Mosquitto and a subscriber."""

import json
import os
import re
import statistics
import subprocess
import sys
from itertools import pairwise

import pytest

from pumpedge.text.times import parse_time
from pumpedge_sim.loopback import HOST, wait_for
from pumpedge_sim.processes import Process, embedded_broker
from support import HW, PUBLISHED_STATIONS, ROOT, RPM, TW, Q, as_printed, published, quick


def good_record(heard):
    return wait_for(lambda: next((r for r in heard.records[::-1] if r["quality"] == "good"), None))


@pytest.mark.hil
@pytest.mark.parametrize("station", PUBLISHED_STATIONS)
def test_published_discharges_through_the_whole_path(station, make_rig, broker, heard):
    values = {}
    rig = make_rig(quick(station), broker, lambda _: values)
    rig.gateway.start()
    for row in published(station):
        stages = {"headwater": float(row["hw_ft"]), "tailwater": float(row["tw_ft"])}
        values = stages | {f"speed_{unit['id']}": 0 for unit in rig.settings["unit"]}
        values[f"speed_{row['unit']}"] = float(row["rpm"])

        def this_gauging():
            record = heard.records[-1] if heard.records else {"units": {}}
            seen = record | {f"speed_{i}": unit["speed"] for i, unit in record["units"].items()}
            return seen.get("quality") == "good" and values.items() <= seen.items() and record  # noqa: B023

        record = wait_for(this_gauging)
        assert record["discharge"] == record["units"][row["unit"]]["discharge"]
        assert record["discharge"] == as_printed(row)
    assert {function for _, function in rig.devices.requests} <= {2, 3}


@pytest.mark.hil
def test_the_messages_keep_to_the_contract(rig, heard, subscribe):
    record = good_record(heard)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", record["time"])
    assert re.fullmatch("[0-9a-f]{8}", record["stream"])
    assert record.items() >= {"v": 1, "station": "S5A", "headwater": HW, "tailwater": TW}.items()
    assert record["head"] == 5.6
    assert record["flags"] == []
    assert record["config"] == rig.settings["config"]
    assert record["uom"] == {"length": "ft", "flow": "cfs", "volume": "acre-ft"}
    assert record["units"]["6"]["speed"] == RPM

    late = subscribe()
    wait_for(lambda: sum(message.retained for message in late.messages) >= 9)
    retained = {m.topic.removeprefix("pumpedge/S5A/") for m in late.messages if m.retained}
    assert retained == {
        "status",
        "settings",
        "discharge",
        *(f"unit/{i}/discharge" for i in "123456"),
    }
    wait_for(lambda: late.last("S5A/discharge")["quality"] == "good")
    assert set(late.last("S5A/discharge")) == {"time", "value", "uom", "quality"}
    wait_for(lambda: late.last("unit/3/discharge")["value"] == pytest.approx(Q, abs=0.05))
    assert late.last("status").items() >= {"online": True, "stream": record["stream"]}.items()


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_a_network_bus_beside_a_serial_one(framing, make_rig, broker, heard):
    content = quick(headwater={"bus": "main"}, tailwater={"bus": "main"})
    content["bus"]["plc"] = {"host": HOST, "framing": framing}
    for i, unit in enumerate(content["unit"]):
        unit["speed"] = {"bus": "plc", "device": 9, "address": i}
    rig = make_rig(content, broker)
    rig.gateway.start()
    assert good_record(heard)["discharge"] == pytest.approx(6 * Q, abs=0.3)
    rig.gateway.stop()
    assert rig.devices.requests[9, 3] <= len(rig.gateway.committed()) + 3


@pytest.mark.hil
def test_it_measures_with_the_broker_down_and_sends_the_backlog_in_order(make_rig, broker, heard):
    rig = make_rig(broker=broker)
    rig.inject("refused")
    rig.gateway.start()
    wait_for(lambda: rig.devices.requests[1, 3] > 40)
    assert heard.records == []
    rig.clear("refused")
    wait_for(lambda: len(heard.records) > 50)
    assert rig.gateway.stop() == 0
    wait_for(lambda: heard.last("status") == {"online": False})
    committed = [json.loads(payload) for payload in rig.gateway.committed().values()]
    assert heard.records == committed
    assert [record["seq"] for record in committed] == list(range(1, len(committed) + 1))


def test_polls_keep_to_their_grid_however_long_each_takes(make_rig, broker, heard):
    make_rig(quick(station={"poll_seconds": 0.25}), broker, paced=True).gateway.start()
    wait_for(lambda: len(heard.records) > 16)
    times = [parse_time(record["time"]) for record in heard.records]
    assert statistics.median(b - a for a, b in pairwise(times)) == pytest.approx(0.25, abs=0.02)


def test_stopping_records_the_last_totals_and_a_restart_carries_on(make_rig, broker, heard):
    rig = make_rig(quick(record={"max_interval_seconds": 3600}), broker)
    rig.gateway.start()
    wait_for(lambda: rig.devices.requests[1, 3] > 10)
    assert rig.gateway.stop() == 0
    wait_for(lambda: heard.last("status") == {"online": False})
    last = heard.records[-1]
    assert last["volume"] > 0
    rig.gateway.start()
    first = wait_for(lambda: next((r for r in heard.records if r["seq"] > last["seq"]), None))
    assert first["stream"] == last["stream"]
    assert first["volume"] == last["volume"]
    assert first["uncovered_seconds"] > last["uncovered_seconds"]


def test_it_falls_back_to_mqtt_311(make_rig, subscribe, tmp_path, cleanup):
    old_broker = embedded_broker(tmp_path)
    cleanup(old_broker.stop)
    old_broker.start()
    heard = subscribe(address=old_broker.address)
    rig = make_rig(broker=old_broker)
    rig.gateway.start()
    assert good_record(heard)["discharge"] == pytest.approx(6 * Q, abs=0.3)
    assert "with MQTT 3.1.1" in rig.gateway.output()


def test_the_serial_ports_option_drives_two_wired_ports(tmp_path, cleanup):
    ends = [tmp_path / "a", tmp_path / "b"]
    cable = Process(
        ["socat", "-x", *(f"pty,raw,echo=0,link={end}" for end in ends)], tmp_path / "x"
    )
    cable.start()
    cleanup(cable.stop)
    wait_for(lambda: all(map(os.path.exists, ends)))
    test = f"{__file__}::test_the_messages_keep_to_the_contract"
    options = [f"--serial-ports={ends[0]},{ends[1]}", f"--basetemp={tmp_path / 'inner'}"]
    subprocess.run([sys.executable, "-m", "pytest", test, *options], cwd=ROOT, check=True)
    assert "01 03 00 00 00 02 c4 0b" in cable.output()

import errno
import re

import pytest

from pumpedge.bus.errors import LineDown
from pumpedge.probing.failure_cures import cure_for_failure
from pumpedge_sim.loopback import wait_for
from support import document, pumpedge, quick, settings, station_file, steady


@pytest.mark.hil
def test_a_sound_station_shows_registers_values_and_discharge(make_rig):
    output = pumpedge("probe", make_rig(document(station={"poll_seconds": 5})).path).stdout
    assert re.search(r"headwater +main/1 +holding +0 +4119 1EB8 +9.57 ft", output)
    assert re.search(r"\n1 +700.0 +828.8\d +good", output)
    assert "Warning" not in output


@pytest.mark.parametrize(
    ("fault", "keys", "cure"),
    [
        (("word_order", 1), {}, 'order = "CDAB" gives 9.57'),
        (("shifted", 1), {}, "it answers at address = 1"),
        ((), {"address": 40001}, "40001 means address = 0"),
        ((), {"table": "input"}, 'it answers with table = "holding"'),
        (("no_value",), {}, '"no value" code'),
        (("dead", 1), {}, "others answer"),
        (("bad_crc",), {}, "check parity (now E)"),
        (("unplugged",), {}, "plug the adapter in"),
    ],
)
def test_it_suggests_the_cure(make_rig, fault, keys, cure):
    rig = make_rig(quick(station={"poll_seconds": 5}))
    if fault:
        rig.inject(*fault)
    rig.document["headwater"].update(keys)
    rig.write()
    assert cure in pumpedge("probe", rig.path, "--seconds", 0.1, code=1).stdout


def test_it_warns_of_a_slow_bus(make_rig):
    rig = make_rig(document(bus={"baud": 1200}))
    assert "the bus is too slow" in pumpedge("probe", rig.path, "--seconds", 0.1, code=1).stdout


def test_it_keeps_off_the_bus_of_a_running_agent(rig, heard):
    wait_for(lambda: heard.records)
    assert "stop the agent first" in pumpedge("probe", rig.path, "--seconds", 0.1, code=1).stdout


def test_no_permission_points_to_the_dialout_group():
    error = LineDown("/dev/ttyUSB0: Permission denied", errno.EACCES)
    assert "dialout" in cure_for_failure(error, None, None, settings()["bus"]["main"], False)


def test_a_port_that_is_named_like_an_input_keeps_its_name(tmp_path):
    port = tmp_path / "headwater"
    path = station_file(tmp_path, document(bus={"mode": "listen", "port": str(port)}))
    output = pumpedge("probe", path, code=1).stdout
    assert output.count(f"{port}: No such file or directory") == 1
    assert f"{tmp_path}/it:" not in output


@pytest.mark.parametrize("stage", [9.7, 9.515])  # Swapped, they read 4e-8 and 0.0589.
def test_swapped_words_that_read_near_zero_are_pointed_out(make_rig, stage):
    rig = make_rig(
        quick(station={"poll_seconds": 5}), plant=lambda _: steady() | {"headwater": stage}
    )
    rig.inject("word_order", 1)
    output = pumpedge("probe", rig.path, "--seconds", 0.1, code=1).stdout
    assert f'order = "CDAB" gives {stage:.6g}' in output


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"baud": 1920}, "baud = 1920"), ({"max_age_seconds": 4}, 'mode = "listen"')],
)
def test_check_warns_of_a_likely_slip_in_the_bus(tmp_path, keys, words):
    assert words in pumpedge("check", station_file(tmp_path, document(bus=keys))).stderr


@pytest.mark.parametrize(
    ("fault", "cure"),
    [
        ("status_word", "running_1 shows 1543, which is neither on nor off: give its `bit`"),
        ("wrong_contact", "speed_1, running_1\n  they contradict each other"),
        ("backwards", "the shaft turns backwards"),
        ("zeroed", "several inputs of one reply are impossible"),
    ],
)
def test_it_points_out_readings_that_contradict_each_other(make_rig, fault, cure):
    content = quick(station={"poll_seconds": 5}, tailwater={"device": 1, "address": 2})
    content["unit"][0]["speed"] |= {"type": "int16", "range": [-900, 900]}
    content["unit"][0]["running"] = {"device": 3, "address": 0}
    rig = make_rig(content)
    rig.inject(fault)
    assert cure in pumpedge("probe", rig.path, "--seconds", 0.1, code=1).stdout


def test_a_backward_speed_in_an_unsigned_register_is_not_taken_for_a_wrong_scale(make_rig):
    rig = make_rig(quick(station={"poll_seconds": 5}))
    rig.inject("backwards")
    output = pumpedge("probe", rig.path, "--seconds", 0.1, code=1).stdout
    assert 'type = "int16" gives -700' in output

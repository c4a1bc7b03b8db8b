"""`mask`, `values` and `running`, and the settings under which a pump could not be seen to run."""

import random

import pytest

from pumpedge import cli
from pumpedge.core import decode
from pumpedge.station.consistency import settings_from
from pumpedge.station.files import load, shipped_names
from pumpedge.station.schema import BadSetting
from pumpedge.station.unseen_runs import find_unseen_runs
from support import document, station_file

PLACE = {"device": 11, "address": 0}


def with_unit_1(no_flow_speed=350, **inputs):
    content = document()
    tables = {key: PLACE | keys for key, keys in inputs.items()}
    content["unit"][0] = {"id": "1", "no_flow_speed": no_flow_speed} | tables
    return content


def source_of(key, keys):
    return settings_from(with_unit_1(**{key: keys}))["unit"][0][key]


def word(number):
    return number.to_bytes(2, "big")


def test_a_contact_with_no_values_is_on_or_off_or_missing():
    source = source_of("running", {})
    readings = {number: decode(source, word(number)) for number in range(0x10000)}
    assert {number: state for number, state in readings.items() if state is not None} == {
        0: 0,
        1: 1,
    }


@pytest.mark.parametrize(
    ("keys", "wire", "expected"),
    [
        ({"values": [4, 5]}, 5, 1),
        ({"values": [4, 5]}, 1, 0),
        ({"values": [4, 5]}, 0xFFFF, None),
        ({"values": [4, 5]}, 0xFFFC, None),
        ({"values": [0]}, 0, 1),
        ({"values": [0xFFFF]}, 0xFFFF, 1),
        ({"values": [4], "mask": 0x00FF}, 0x0704, 1),
        ({"values": [4], "mask": 0x0004}, 0xFFFF, None),
        ({"values": [0x8000], "mask": 0x8000}, 0x8000, 1),
        ({"mask": 0x0001}, 0x8000, 0),
        ({"mask": 0x0001}, 1543, 1),
    ],
)
def test_a_contacts_codes(keys, wire, expected):
    assert decode(source_of("running", keys), word(wire)) == expected


@pytest.mark.parametrize(
    ("keys", "wire", "expected"),
    [
        ({"mask": 0x0FFF}, "f2bc", 700),
        ({"mask": 0x0FFF}, "ffff", None),
        ({"mask": 0x0FFF}, "7fff", None),
        ({"mask": 0x00FF, "invalid": [255]}, "12ff", None),
        ({"mask": 0xFF00, "scale": 1 / 256}, "3c07", 60),
        ({"mask": 0xFFF0, "type": "int16"}, "ffe3", -32),
        ({"mask": 0x0FFF, "type": "bcd16"}, "a700", 700),
        ({"mask": 0x0FFF, "type": "uint32", "order": "CDAB"}, "f2bc1234", 700),
    ],
)
def test_a_mask(keys, wire, expected):
    assert decode(source_of("speed", keys), bytes.fromhex(wire)) == expected


def test_a_valid_still_decodes_to_its_own_number():
    valid = source_of("speed", {"valid": {"address": 1, "values": [7]}})["valid"]
    assert decode(valid, word(7)) == 7


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"speed": {"mask": 0}}, "speed.mask: must be"),
        ({"speed": {"mask": 0x10000}}, "wider than the 16 bits"),
        ({"speed": {"mask": 1, "type": "float32"}}, "is for an integer register"),
        ({"speed": {"values": [1]}}, "speed.values: unknown key"),
        ({"running": {"values": []}}, "running.values: must be a list"),
        ({"speed": {}, "running": {}}, "is also read by"),
        ({"speed": {"mask": 0x0FFF}, "running": {"bit": 11}}, "is also read by"),
        ({"speed": {"mask": 0x00FF, "order": "BADC"}, "running": {"bit": 15}}, "is also read by"),
    ],
)
def test_a_bad_setting_is_refused(inputs, words):
    with pytest.raises(BadSetting, match=words):
        settings_from(with_unit_1(**inputs))


def test_a_speed_and_its_contact_may_share_a_register():
    settings = settings_from(with_unit_1(speed={"mask": 0x0FFF}, running={"bit": 15}))
    unit = settings["unit"][0]
    assert decode(unit["speed"], word(0x82BC)) == 700
    assert decode(unit["running"], word(0x82BC)) == 1


def test_units_may_share_a_register_of_codes():
    content = with_unit_1(running={"values": [1, 3]})
    content["unit"][1] = {"id": "2", "running": PLACE | {"values": [2, 3]}}
    units = settings_from(content)["unit"][:2]
    assert [decode(unit["running"], word(2)) for unit in units] == [0, 1]


def problems_of(content):
    return [unseen.problem for unseen in find_unseen_runs(settings_from(content))]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"speed": {"range": [0, 60]}}, "range ends at 60"),
        ({"speed": {"range": [0, 60]}, "no_flow_speed": 0}, "but design_speed is 714"),
        ({"speed": {"range": [5000, 9000]}}, "but design_speed is 714"),
        ({"speed": {"uom": "Hz"}}, "its speed is in Hz"),
        ({"speed": {"uom": "%"}}, "its speed is in %"),
        ({"speed": {"scale": 0.001}}, "can give no reading"),
        ({"speed": {"scale": -1}}, "can give no reading"),
        ({"speed": {"scale": 0.01, "type": "int16"}}, "can give no reading"),
        ({"speed": {"mask": 0x00FF}}, "can give no reading"),
        ({"speed": {"loop": {"counts": [0, 27648], "span": [0, 60]}}}, "can give no reading"),
        (
            {"speed": {"valid": {"address": 1, "bit": 3, "values": [8]}}},
            "speed.valid can show none",
        ),
        ({"running": {"mask": 0x0004}}, "never be seen to run"),
        ({"running": {"mask": 0x00FF, "bit": 9}}, "never be seen to run"),
        ({"running": {"mask": 0x00FF, "values": [256]}}, "never be seen to run"),
        ({"running": {"bit": 2, "values": [4]}}, "never be seen to run"),
        ({"running": {"table": "coil", "values": [2]}}, "never be seen to run"),
        ({"running": {"table": "coil", "scale": 714}}, "never be seen to run"),
        ({"running": {"values": [4], "invalid": [4]}}, "never be seen to run"),
        ({"running": {"table": "coil", "values": [0, 1]}}, "never be seen to stop"),
    ],
)
def test_a_pump_that_could_not_be_seen_to_run(inputs, words):
    (problem,) = problems_of(with_unit_1(**inputs))
    assert words in problem


@pytest.mark.parametrize(
    "inputs",
    [
        {"speed": {"type": "float64", "range": [699, 701]}},
        {"speed": {"type": "int32", "scale": -0.001}},
        {"speed": {"type": "bcd32", "scale": 0.01}},
        {"speed": {"scale": 0.001, "scale_from": {"address": 1, "type": "int16"}}},
        {"speed": {"scale": 11.9, "uom": "rpm", "mask": 0x00FF}},
        {"running": {"type": "uint32", "bit": 31}},
        {"running": {"type": "int16", "bit": 15}},
        {"running": {"type": "float32", "values": [4]}},
        {"running": {"table": "discrete", "scale": -1, "offset": 1}},
    ],
)
def test_sound_settings_get_no_warning(inputs):
    assert problems_of(with_unit_1(**inputs)) == []


@pytest.mark.parametrize("name", shipped_names())
def test_no_shipped_station_gets_a_warning(name):
    assert list(find_unseen_runs(load(name).settings)) == []


def test_a_contact_is_warned_of_exactly_when_no_bits_make_it_run():
    chance = random.Random(1)
    for _ in range(12):
        mask = chance.randrange(1, 256)
        values = [chance.randrange(1, 256) & chance.choice([mask, 255]) or 256]
        can_run = any(number & mask in values for number in range(256))
        problems = problems_of(with_unit_1(running={"mask": mask, "values": values}))
        assert (problems == []) == can_run


@pytest.mark.parametrize("has_bus", [True, False])
def test_check_gives_the_warning(tmp_path, capsys, has_bus):
    content = with_unit_1(speed={"range": [0, 60]})
    if not has_bus:
        del content["bus"]
    assert cli.main(["check", str(station_file(tmp_path, content))]) == 0
    assert capsys.readouterr().err.startswith("warning: unit 1 could never be seen to run")

"""Failed sensors, through real frames. The truth is 828.9 cfs for each unit."""

import re
import struct
import tomllib

import pytest

from pumpedge.bus.polling.plan import plan_blocks
from pumpedge.bus.readings.table import PointTable
from pumpedge.core import decode
from pumpedge.station.consistency import settings_from
from support import HW, ROOT, Q, Stepper, document, pumpedge, quick, settings, station_file, steady

PLAIN = {"type": "int16", "invalid": None, "range": None}
LOOP = PLAIN | {"loop": {"counts": [0, 27648], "span": [0, 20]}}


@pytest.mark.parametrize(
    ("keys", "fault", "flags"),
    [
        (LOOP, "open_loop", ["loop_fault"]),
        (LOOP, "loop_low", ["loop_fault"]),
        (LOOP, "loop_high", ["loop_fault"]),
        (LOOP, "wire_break", ["loop_fault"]),
        (LOOP | {"type": "uint16"}, "loop_low", ["loop_fault"]),
        (PLAIN | {"scale": 0.01}, "minus_9999", []),
        (PLAIN | {"scale": 0.01, "type": "uint16"}, "minus_9999", []),
        ({"valid": {"address": 2, "values": [0]}}, "not_valid", ["not_valid"]),
        ({"valid": {"address": 9, "values": [1], "table": "coil"}}, "not_valid", ["not_valid"]),
        (
            {"valid": {"device": 2, "address": 9, "bit": 3, "values": [0]}},
            "not_valid",
            ["not_valid"],
        ),
    ],
)
def test_a_failed_stage_is_missing_with_its_cause(reader, keys, fault, flags):
    read = reader(quick(headwater=keys))
    read.until("good")
    read.rig.inject(fault)
    assert read.until("missing", "headwater_missing", *flags)["headwater"] is None
    assert "headwater" in read.bus.health["main/1"]
    read.rig.clear(fault)
    assert read.until("good")["flags"] == []


@pytest.mark.parametrize(("current", "sound"), [(3.6, 0), (3.62, 1), (20.98, 1), (21, 0)])
@pytest.mark.parametrize(
    ("kind", "layout", "counts"),
    [("int16", ">h", [0, 27648]), ("uint16", ">H", [819, 4095]), ("float32", ">f", [4, 20])],
)
def test_the_limits_of_namur_ne_43(current, sound, kind, layout, counts):
    loop = {"counts": counts, "span": [10, 26]}
    source = settings(headwater={"type": kind, "loop": loop})["headwater"]
    value = counts[0] + (counts[1] - counts[0]) * (current - 4) / 16
    reading = decode(source, struct.pack(layout, value if kind == "float32" else round(value)))
    assert reading == (pytest.approx(current + 6, abs=0.003) if sound else None)


@pytest.mark.parametrize(
    ("kind", "wire", "expected"),
    [
        ("int16", "7ffc", None),
        ("uint16", "7ffc", None),
        ("uint16", "fffc", None),
        ("int32", "7fffffff", None),
        ("float32", "c479c000", None),
        ("int16", "270f", 9999),
        ("bcd16", "0957", 957),
        ("bcd32", "12345678", 12345678),
        ("bcd16", "09a7", None),
    ],
)
def test_usual_codes_and_bcd(kind, wire, expected):
    source = settings(headwater=PLAIN | {"type": kind})["headwater"]
    assert decode(source, bytes.fromhex(wire)) == expected


def test_a_wire_break_or_a_status_of_all_ones_is_no_running_pump(reader):
    content = quick()
    content["unit"][0]["speed"] |= {"type": "int16", "scale": 1000 / 27648}
    content["unit"][1] = {"id": "2", "running": {"device": 12, "address": 0, "bit": 2}}
    units = reader(content, "wire_break:speed_1", "all_ones:speed_2")()["units"]
    assert units["1"]["flags"] == ["speed_missing"]
    assert units["2"]["flags"] == ["speed_missing"]


def test_a_speed_that_the_station_could_not_have_is_never_good():
    step = Stepper(settings(headwater={"range": None}, tailwater={"range": None}))
    record = step(speed_1=1185)
    assert record["quality"] == "estimated"
    assert record["flags"] == ["overspeed"]


@pytest.mark.parametrize(
    ("stage", "reading"), [("headwater", 327.64), ("headwater", -99.99), ("tailwater", 327.64)]
)
def test_a_head_that_the_station_could_not_have_is_never_good(stage, reading):
    step = Stepper(settings(**{stage: {"range": None}}))
    record = step(**{stage: reading})
    assert record["discharge"] is None
    assert record["flags"] == ["head_implausible"]


@pytest.mark.parametrize("address", [1, 900])
@pytest.mark.parametrize("mode", ["poll", "listen"])
def test_a_scale_that_changes(reader, address, mode):
    scale = {"address": address, "type": "int16"}
    read = reader(quick(bus={"mode": mode}, headwater=PLAIN | {"scale_from": scale}))
    for switch in (read.rig.inject, read.rig.clear) * 2:
        assert read.until("good")["headwater"] == HW
        switch("rescaled")
        asked = read.rig.devices.requests[1, 3] + 6
        while read.rig.devices.requests[1, 3] < asked:
            read()


def test_a_guard_register_must_agree_before_and_after_a_reading_in_another_reply():
    checked = settings(headwater=PLAIN | {"scale_from": {"address": 9, "type": "int16"}})
    table = PointTable(checked)
    value, scale = [block for block in plan_blocks(checked, table.points) if block.device == 1]
    stages = []
    for now, (raw, power) in enumerate([(957, -2), (957, -2), (957, -3), (9570, -3)]):
        value.store(struct.pack(">h", raw), now + 0.1)
        scale.store(struct.pack(">h", power), now + 0.2)
        stages.append(table.readings({"main": now})[0])
    assert stages == [None, pytest.approx(HW), None, pytest.approx(HW)]


def test_a_reading_from_before_an_outage_is_not_vouched_for_after_it():
    """The guard is polled first, so it vouches at each poll for the reading of the poll before."""
    content = document()
    content["unit"][0]["speed"]["valid"] = {"device": 5, "address": 0, "values": [1]}
    checked = settings_from(content)
    table = PointTable(checked)
    valid, speed = [b for b in plan_blocks(checked, table.points) if b.device in (5, 11)]

    def poll(second, rpm=None):
        if rpm is not None:
            valid.store(struct.pack(">H", 1), second + 0.1)
            speed.store(struct.pack(">H", rpm), second + 0.2)
        return table.readings({"main": second})[2]

    poll(0, rpm=700)
    assert poll(1, rpm=700) == 700
    for second in range(2, 3600):
        poll(second)
    assert poll(3600, rpm=0) is None
    assert poll(3601, rpm=0) == 0


def plc(seconds):
    content = quick(device=[{"id": 11, "heartbeat": {"address": 99, "seconds": seconds}}])
    for i, unit in enumerate(content["unit"]):
        unit["speed"] = {"device": 11, "address": i}
    return content


def test_a_stopped_plc_that_answers_zeros_is_never_a_good_zero(reader):
    read = reader(plc(30))
    read.until("good")
    read.rig.inject("zeroed", 11)
    assert all("heartbeat_stopped" in read()["flags"] for _ in range(10))
    read.rig.clear("zeroed", 11)
    read.until("good")
    read.rig.devices.plant = lambda _: steady() | {f"speed_{i}": 0 for i in range(1, 7)}
    read.true = 0
    read.until("good")


def test_a_plc_that_freezes_is_missing_in_time(reader):
    read = reader(plc(0.5))
    read.until("good")
    read.rig.inject("frozen", 11)
    read.until("missing", "heartbeat_stopped")


def test_a_plc_that_is_frozen_from_the_start_is_missing(reader):
    read = reader(plc(30), "frozen:11")
    assert {read()["quality"] for _ in range(5)} == {"missing"}


def test_check_warns_of_a_stage_with_no_range(tmp_path):
    path = station_file(tmp_path, document(tailwater={"range": None}))
    assert re.fullmatch("warning: tailwater has no range.*\n", pumpedge("check", path).stderr)


RECIPES = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.S)
# The input; its reading at the truth; registers worked out from the source, and their reading.
SAMPLES = [
    ("headwater", HW, "3600", 10.0, "wire_break"),
    ("speed_1", 700, "02bc", 700, "all_ones"),
    ("speed_1", 700, "02bc", 700, "not_valid"),
    ("tailwater", 5.17, "40a00000", 5.0, "not_valid"),
    ("headwater", (HW - 20) * 0.3048, "00004040", -3.0, "not_valid"),
]


@pytest.mark.parametrize(("text", "sample"), [*zip(RECIPES, SAMPLES, strict=True)], ids=range(5))
def test_each_recipe(reader, text, sample):
    name, true, wire, reading, fault = sample
    recipe = tomllib.loads(text)
    content = quick()
    content["unit"][:1] = recipe.pop("unit", content["unit"][:1])
    checked = settings_from(content | recipe)
    assert decode(checked.get(name) or checked["unit"][0]["speed"], bytes.fromhex(wire)) == reading
    read = reader(content | recipe, plant=lambda _: steady() | {name: true})
    assert read.until("good")["units"]["1"]["discharge"] == pytest.approx(Q, abs=0.05)
    read.rig.inject(fault, name)
    read.until("missing")


@pytest.mark.parametrize(
    "polls",
    [
        [(700, 600, 2)] * 4 + [(700, 650, 9)],  # It thaws after the first was read,
        [(0, 0, 0)] * 2 + [(0, 600, 9)],  # or wakes from zeros,
        [(700, 0, 0)],  # or turns to zeros.
    ],
)
def test_a_device_that_changes_in_the_middle_of_a_poll_is_not_believed(polls):
    content = document(device=[{"id": 11, "heartbeat": {"address": 99, "seconds": 2}}])
    content["unit"][1]["speed"] = {"device": 11, "address": 10}
    checked = settings_from(content)
    table = PointTable(checked)
    blocks = [block for block in plan_blocks(checked, table.points) if block.device == 11]

    def poll(second, values):
        for i, (block, value) in enumerate(zip(blocks, values, strict=True)):
            block.store(struct.pack(">H", value), second + i / 100)
        return table.readings({"main": second})[2:4]

    seen = [poll(i, values) for i, values in enumerate([(700, 600, 1), (700, 600, 2), *polls])]
    assert seen[1] == [700, 600]
    assert None in seen[-1]
    assert [poll(len(seen) + i, (710, 610, 20 + i)) for i in range(2)][-1] == [710, 610]

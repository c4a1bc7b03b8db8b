"""The simulator tells inputs apart by what they are, whatever a unit is called."""

import re
import struct

import pytest

from pumpedge.core.inputs import Input, InputKind, list_inputs
from pumpedge.station.consistency import settings_from
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.modbus import points
from pumpedge_sim.plant import storm
from pumpedge_sim.processes import PUMPEDGE, Process
from support import HW, TW, mbpoll, quick, station_file

ODD_IDS = [
    "1_backup",
    "1.valid",
    "1.scale_from",
    "backup",
    "meter",
    "speed_1",
    "heartbeat",
    "stormwater",
    "all",
    "a b",
    "1.0",
    "01",
    "Süd",
]
NO_VALUE = 0xFFFF
SPEEDS = 11  # the device that holds them
FIRST_UNIT = 0  # the address of the speed of unit 1
ODD_UNIT = 1
SPARE = 2


def station_with(unit):
    """Unit 1, and another of this id."""
    content = quick()
    content["unit"] = [
        {"id": "1", "speed": {"device": SPEEDS, "address": FIRST_UNIT}},
        {"id": unit, "speed": {"device": SPEEDS, "address": ODD_UNIT}},
    ]
    content["rating"][0]["units"] = ["1", unit]
    return content


def plant_of(values):
    return lambda _: {"headwater": HW, "tailwater": TW, "speed_1": 700} | values


def register(rig, address):
    reply = rig.devices.answer("main", SPEEDS, struct.pack(">BHH", 3, address, 1))
    return int.from_bytes(reply[2:], "big")


@pytest.fixture
def simulate(tmp_path, cleanup):
    """Starts the command, and returns a function that reads both speeds."""

    def start(content, *options):
        command = [*PUMPEDGE, "simulate", station_file(tmp_path, content), *options]
        simulator = Process(command, tmp_path / "out")
        cleanup(lambda: print(simulator.output()))
        cleanup(simulator.stop)
        simulator.start()
        port = wait_for(lambda: re.search(r"bus main: (\S+)\n", simulator.output()))[1]
        return lambda: mbpoll("-m", "rtu", "-P", "none", "-a", SPEEDS, "-c", 2, port)

    return start


@pytest.mark.parametrize("unit", ODD_IDS)
def test_a_unit_has_its_own_speed(make_rig, unit):
    rig = make_rig(station_with(unit), plant=plant_of({f"speed_{unit}": 650}))
    assert register(rig, ODD_UNIT) == 650


@pytest.mark.parametrize("unit", ODD_IDS)
def test_a_unit_that_the_plant_leaves_out_has_no_speed(make_rig, unit):
    rig = make_rig(station_with(unit), plant=plant_of({}))
    assert register(rig, ODD_UNIT) == NO_VALUE


@pytest.mark.parametrize("unit", ODD_IDS)
def test_a_fault_strikes_only_the_unit_that_it_names(make_rig, unit):
    rig = make_rig(station_with(unit), plant=plant_of({f"speed_{unit}": 650}))
    rig.inject("wire_break", f"speed_{unit}")
    assert register(rig, ODD_UNIT) == 32767
    assert register(rig, FIRST_UNIT) == 700


def test_the_meter_of_a_unit_called_backup_is_not_the_stations(make_rig):
    content = station_with("backup")
    content["meter"] = {"device": 20, "address": 0}
    content["unit"][1]["meter"] = {"device": SPEEDS, "address": SPARE}
    rig = make_rig(content, plant=plant_of({"meter": 1600}))
    assert register(rig, SPARE) == NO_VALUE


def test_a_backup_sensor_that_the_plant_leaves_out_reads_as_the_main_one(make_rig):
    content = station_with("2")
    content["headwater"]["backup"] = {"device": SPEEDS, "address": SPARE, "scale": 0.01}
    rig = make_rig(content, plant=plant_of({}))
    assert register(rig, SPARE) == 957


def test_the_speed_of_a_unit_called_stormwater_is_not_scaled_as_a_stage(make_rig):
    content = station_with("stormwater")
    content["unit"][1]["speed"]["scale_from"] = {"address": SPARE, "type": "int16"}
    rig = make_rig(content, plant=plant_of({"speed_stormwater": 700}))
    assert register(rig, SPARE) == 0
    assert register(rig, ODD_UNIT) == 700


def test_simulate_replays_the_speed_of_a_unit_called_1_backup(simulate, write):
    log = write(
        "time,headwater,tailwater,speed_1,speed_1_backup\n2002-09-24T09:35:00,9.28,16.76,700,650\n"
    )
    read_speeds = simulate(station_with("1_backup"), "--replay", log)
    assert read_speeds() == [700, 650]


@pytest.mark.parametrize("unit", ["a b", "1.valid", "Süd"])
def test_simulate_takes_an_odd_unit_as_the_target_of_a_fault(simulate, unit):
    read_speeds = simulate(station_with(unit), "--fault", f"wire_break:speed_{unit}@0+200")
    wait_for(lambda: read_speeds()[ODD_UNIT] == 32767, "the fault")
    assert read_speeds()[FIRST_UNIT] < 1000


def test_an_input_of_an_unknown_kind_has_no_value_and_disturbs_nothing(make_rig, monkeypatch):
    def with_vibration(settings):
        inputs = list_inputs(settings)
        source = settings["unit"][0]["speed"] | {"address": SPARE}
        return [*inputs, Input(len(inputs), InputKind("vibration", essential=False), source, "1")]

    monkeypatch.setattr(points, "list_inputs", with_vibration)
    monkeypatch.setattr(storm, "list_inputs", with_vibration)
    content = station_with("2")
    at_crest = storm.Storm(settings_from(content))(240)
    rig = make_rig(content, plant=lambda _: at_crest)

    assert register(rig, SPARE) == NO_VALUE
    assert register(rig, FIRST_UNIT) == 700

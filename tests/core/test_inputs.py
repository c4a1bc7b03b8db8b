"""The core finds each input by its kind and its unit, and never by its name or its place."""

import pytest

from pumpedge.core import Station, inputs
from pumpedge.core import station as station_module
from pumpedge.station.consistency import settings_from
from support import HW, NOW, RPM, TW, Q, Stepper, document, settings, with_units

VIBRATION = inputs.InputKind("vibration", essential=False)
AWKWARD_IDS = ["1_backup", "meter", "speed_1", "backup", "headwater", "1.0", "01", "a b", "Süd"]


def with_a_meter_on_unit_1():
    content = document()
    content["unit"][0]["meter"] = {"device": 21, "address": 0}
    return settings_from(content)


@pytest.fixture
def append_vibration(monkeypatch):
    """Adds an input of a kind that the core has never heard of, after all the others."""

    def append(unit, plausible=None):
        def list_inputs(station_settings):
            listed = inputs.list_inputs(station_settings)
            return [*listed, inputs.Input(len(listed), VIBRATION, {"range": plausible}, unit)]

        monkeypatch.setattr(station_module, "list_inputs", list_inputs)

    return append


def test_the_order_of_the_inputs():
    sensor = {"device": 20, "address": 0}
    content = with_units(2, tailwater={"backup": sensor}, meter=sensor | {"address": 1})
    content["unit"][1]["meter"] = sensor | {"address": 2}
    assert Station(settings_from(content)).inputs == [
        "headwater",
        "tailwater",
        "speed_1",
        "speed_2",
        "meter",
        "tailwater_backup",
        "meter_2",
    ]


def test_an_appended_input_leaves_the_units_meters_on(append_vibration):
    append_vibration("1")
    record = Stepper(with_a_meter_on_unit_1())(meter_1=800, vibration_1=2.5)
    assert record["units"]["1"].get("metered_discharge") == 800


def test_a_new_kind_of_input_reaches_its_units_part_of_the_record(append_vibration):
    append_vibration("2")
    record = Stepper(settings())(vibration_2=2.5)
    assert record["units"]["2"]["vibration"] == 2.5
    assert "vibration" not in record
    assert "vibration" not in record["units"]["1"]


def test_a_new_kind_of_input_for_the_whole_station_reaches_the_record(append_vibration):
    append_vibration(None)
    assert Stepper(settings())(vibration=2.5)["vibration"] == 2.5


@pytest.mark.parametrize(
    ("reading", "plausible"),
    [(None, None), (float("nan"), None), (float("inf"), None), (11, [0, 10])],
)
def test_a_failed_optional_input_is_unknown_and_leaves_discharge_good(
    append_vibration, reading, plausible
):
    append_vibration("1", plausible)
    record = Stepper(settings())(vibration_1=reading)
    assert record["units"]["1"]["vibration"] is None
    assert record["quality"] == "good"
    assert record["flags"] == []


@pytest.mark.parametrize("unit_id", AWKWARD_IDS)
def test_any_unit_id_has_its_own_speed_and_meter(unit_id):
    content = with_units(2)
    content["unit"][1] |= {"id": unit_id, "meter": {"device": 21, "address": 0}}
    content["rating"][0]["units"] = ["1", unit_id]
    station = Station(settings_from(content))

    station.step([HW, TW, 0, RPM, 800], 1, NOW)

    units = station.record()["units"]
    assert units["1"]["discharge"] == 0
    assert units[unit_id]["discharge"] == pytest.approx(Q, abs=0.05)
    assert units[unit_id]["metered_discharge"] == 800


@pytest.mark.parametrize(("speed", "discharge"), [(RPM, None), (0, 0)])
def test_a_meter_is_read_on_a_unit_that_has_no_rating(speed, discharge):
    content = with_units(2)
    content["unit"][1]["meter"] = {"device": 21, "address": 0}
    content["unit"][1]["speed"]["range"] = [0, 1000]
    content["rating"][0]["units"] = ["1"]

    record = Stepper(settings_from(content, rated=False))(speed_2=speed, meter_2=800)

    assert record["units"]["2"]["metered_discharge"] == 800
    assert record["units"]["2"]["discharge"] == discharge

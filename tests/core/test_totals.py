"""Volume, run time, and the seconds with and without data."""

from array import array

import pytest

from pumpedge.core.totals import CARRY_EVERY, Total
from support import Q, Stepper, settings

CUBIC_FEET_PER_ACRE_FOOT = 43560


def test_volume_and_run_time_of_an_hour():
    step = Stepper(settings())
    step(0, speed_6=0)
    for _ in range(3600):
        step.step(speed_6=0)
    record = step.station.record()
    assert record["volume"] == pytest.approx(5 * Q * 3600 / CUBIC_FEET_PER_ACRE_FOOT, rel=1e-4)
    assert record["units"]["1"]["volume"] == pytest.approx(record["volume"] / 5, abs=1e-4)
    assert [unit["run_seconds"] for unit in record["units"].values()] == [3600] * 5 + [0]
    assert record["covered_seconds"] == 3600
    assert record["uncovered_seconds"] == 0


def test_time_without_data_is_uncovered_and_adds_no_volume():
    step = Stepper(settings())
    step(0)
    before = step(1, speed_1=None)
    step(5, speed_1=None)
    after = step(2)
    assert after["volume"] == before["volume"]
    assert after["uncovered_seconds"] == 7
    assert after["units"]["2"]["volume"] > before["units"]["2"]["volume"]


def test_a_gap_between_polls_is_uncovered_and_adds_no_volume():
    step = Stepper(settings())
    step(0)
    before = step(2)
    after = step(900)
    assert after["volume"] == before["volume"]
    assert after["uncovered_seconds"] == 900


def test_a_scaled_discharge_stands_until_the_next_poll():
    step = Stepper(settings())
    step(0)
    step.station.scale_discharge(0, 0.5)
    assert step.station.discharge == pytest.approx(5.5 * Q, rel=1e-4)

    units = step(10)["units"]
    assert units["1"]["volume"] == pytest.approx(units["2"]["volume"] / 2, abs=1e-4)


def test_totals_carry_on_across_a_change_of_units():
    step = Stepper(settings())
    step(0)
    record = step(10)
    metric = Stepper(settings(station={"flow_uom": "m3/s"}))
    metric.station.restore(record)
    carried = metric(0)
    assert carried["volume"] == pytest.approx(record["volume"] * 1233.4818, abs=0.01)
    assert carried["units"]["1"]["run_seconds"] == 10


def as_float32(value):
    return array("f", [value])[0]


@pytest.fixture
def floats_of_32_bits(monkeypatch):
    """Rounds each float that a total stores, as a board with 32-bit floats would."""

    def store(total, name, value):
        vars(total)[name] = as_float32(value) if isinstance(value, float) else value

    monkeypatch.setattr(Total, "__setattr__", store)


@pytest.mark.usefixtures("floats_of_32_bits")
def test_a_total_keeps_growing_on_32_bit_floats():
    ten_years = Q * 86400 * 3650
    naive = as_float32(ten_years)
    assert as_float32(naive + Q) == naive

    total = Total()
    total.set(ten_years)
    for second in range(86400):
        total.add(Q)
        if second % CARRY_EVERY == 0:
            total.carry()
    assert total.value - ten_years == pytest.approx(Q * 86400, rel=1e-5)


@pytest.mark.usefixtures("floats_of_32_bits")
def test_the_station_counts_on_32_bit_floats():
    record = Stepper(settings())(0) | {"volume": 5e7}
    step = Stepper(settings())
    step.station.restore(record)
    step(0)
    for _ in range(7260):
        step.step()
    assert step.station.record()["volume"] - 5e7 == pytest.approx(Q, rel=1e-4)

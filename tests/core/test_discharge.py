"""Discharge, its quality and its flags, against published figures and at the edges."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge.station.consistency import settings_from
from pumpedge.station.files import load
from support import (
    DATA,
    HW,
    NOW,
    RPM,
    TW,
    Q,
    Stepper,
    as_printed,
    document,
    published,
    rows_of,
    settings,
)

STOPPED = {f"speed_{i}": 0 for i in range(1, 7)}


def test_all_121_published_discharges_to_their_printed_rounding():
    rows = published()
    assert len(rows) == 121
    for row in rows:
        record = Stepper(load(row["station"]).settings)(
            headwater=float(row["hw_ft"]),
            tailwater=float(row["tw_ft"]),
            **STOPPED | {f"speed_{row['unit']}": float(row["rpm"])},
        )
        assert record["discharge"] == as_printed(row)
        assert record["quality"] == "good"


def test_shipped_ratings_are_the_published_ones():
    for row in rows_of(DATA / "published" / "case8.csv"):
        if row["version"] == "current":
            ratings = settings(row["station"])["rating"]
            rating = next(rating for rating in ratings if rating["units"] == row["units"].split())
            shipped = [rating[key] for key in ("design_speed", "a", "b", "c")]
            assert shipped == [float(row[key]) for key in ("n0_rpm", "a", "b", "c")]


def test_s331_under_reverse_head_is_rated_at_334_4_and_flagged():
    record = Stepper(settings("S331"))(
        headwater=4.48, tailwater=4.07, **STOPPED | {"speed_2": 1400}
    )
    assert record["discharge"] == pytest.approx(334.4, abs=0.05)
    assert record["head"] == -0.41
    assert record["quality"] == "estimated"
    assert record["flags"] == ["reverse_head"]
    assert record["units"]["2"]["flags"] == ["reverse_head"]


def test_the_absolute_rule_rates_the_size_of_the_head():
    record = Stepper(settings(station={"reverse_head": "absolute"}))(headwater=TW, tailwater=HW)
    assert record["units"]["1"]["discharge"] == pytest.approx(Q, abs=0.05)
    assert record["flags"] == ["reverse_head"]


@pytest.mark.parametrize(("outlet", "tailwater"), [(TW, 11.0), (11.0, TW)])
def test_head_is_to_the_higher_of_outlet_and_tailwater(outlet, tailwater):
    record = Stepper(settings(station={"outlet_center": outlet}))(tailwater=tailwater)
    assert record["units"]["1"]["discharge"] == pytest.approx(Q, abs=0.05)


def test_no_flow_speed_is_inclusive_and_each_units_own():
    units = Stepper(settings())(speed_1=445, speed_2=445, speed_3=443.5)["units"]
    assert units["1"]["discharge"] > 0
    assert units["2"]["discharge"] == 0
    assert units["3"]["discharge"] > 0
    assert units["2"]["quality"] == "good"


def test_past_shut_off_is_a_flagged_zero():
    unit = Stepper(settings())(headwater=2, tailwater=22, speed_1=400)["units"]["1"]
    assert unit["discharge"] == 0
    assert unit["quality"] == "estimated"
    assert unit["flags"] == ["shut_off"]


@pytest.mark.parametrize(
    ("speed", "flag"),
    [(None, "speed_missing"), (float("nan"), "speed_missing"), (32767, "speed_implausible")],
)
def test_unknown_speed_is_never_zero(speed, flag):
    record = Stepper(settings())(speed_3=speed)
    assert record["discharge"] is None
    assert record["units"]["3"]["discharge"] is None
    assert record["discharge_partial"] == pytest.approx(5 * Q, abs=0.25)
    assert record["quality"] == "missing"
    assert record["flags"] == [flag]


def test_a_stopped_unit_is_a_good_zero_without_a_stage():
    record = Stepper(settings())(headwater=None, **STOPPED)
    assert record["discharge"] == 0
    assert record["head"] is None
    assert record["quality"] == "good"


def test_a_pumping_unit_is_unknown_without_a_stage():
    assert Stepper(settings())(headwater=None)["discharge"] is None


def test_a_unit_out_of_service_needs_no_reading():
    content = document()
    content["unit"][5] = {"id": "6", "in_service": False}
    record = Stepper(settings_from(content))(speed_6=None)
    assert record["discharge"] == pytest.approx(5 * Q, abs=0.25)
    assert record["quality"] == "good"
    assert record["units"]["6"]["flags"] == ["out_of_service"]


@pytest.mark.parametrize(("reading", "expected"), [(1, 87.4), (440, 87.4), (0, 0), (6, None)])
def test_a_constant_speed_unit_runs_at_design_speed(reading, expected):
    record = Stepper(settings("G310"))(headwater=9.18, tailwater=16.38, speed_1=reading)
    assert record["units"]["1"]["discharge"] == pytest.approx(expected, abs=0.05)


def test_ratings_change_at_midnight_in_the_stations_zone():
    content = document()
    first = content["rating"][0]
    content["rating"] = [
        first | {"effective": "2004-03-01", "a": 995},
        first | {"effective": "2000-01-01"},
    ]
    step = Stepper(settings_from(content))
    midnight = 1_078_117_200  # date -d 2004-03-01T00:00-05:00 +%s
    later = Q + 100 * RPM / 714
    for time, expected in [(midnight - 1, Q), (midnight, later), (midnight - 1, Q), (0, None)]:
        assert step(time=time)["units"]["1"]["discharge"] == pytest.approx(expected, abs=0.05)
    assert step(time=0)["flags"] == ["no_rating"]


def test_a_speed_far_above_the_design_speed_is_doubted():
    record = Stepper(settings())(speed_1=1.21 * 714)
    assert record["quality"] == "estimated"
    assert record["flags"] == ["overspeed"]


def test_a_head_that_no_pump_could_meet_is_unknown():
    record = Stepper(settings(tailwater={"datum": 100.0}))()
    assert record["head"] is None
    assert record["discharge"] is None
    assert record["flags"] == ["head_implausible"]


def test_si_units_give_the_same_water():
    content = document(
        station={"length_uom": "m", "flow_uom": "m3/s"},
        headwater={"uom": "in", "range": None, "datum": 2.0},
        tailwater={"uom": "kPa", "range": None, "datum": 2.0},
    )
    content["rating"][0].update(a=895 * 0.028316847, b=-1.46 * 0.028316847 / 0.3048**2)
    step = Stepper(settings_from(content))
    for _ in range(11):
        record = step(headwater=HW * 12, tailwater=TW / 2.31 * 6.894757)
    assert record["uom"] == {"length": "m", "flow": "m3/s", "volume": "m3"}
    assert record["headwater"] == pytest.approx(2 + HW * 0.3048, abs=0.001)
    assert record["units"]["1"]["discharge"] == pytest.approx(Q * 0.028316847, abs=0.002)
    assert record["volume"] == pytest.approx(10 * record["discharge"], abs=0.01)


anything = st.one_of(st.none(), st.floats(), st.floats(0, 25), st.floats(300, 800))


@given(
    st.lists(st.tuples(st.lists(anything, min_size=8, max_size=8), st.floats(-5, 50)), max_size=12)
)
def test_any_readings_give_a_consistent_record(polls):
    station = Stepper(settings()).station
    volume = 0
    elapsed = 0
    for readings, seconds in polls:
        station.step(readings, seconds, NOW)
        record = json.loads(json.dumps(station.record(), allow_nan=False))
        values = [unit["discharge"] for unit in record["units"].values()]
        is_unknown = record["discharge"] is None
        assert is_unknown == (None in values)
        assert is_unknown == (record["quality"] == "missing")
        assert record["quality"] == "good" or record["flags"]
        assert all(value is None or 0 <= value <= 2 * 895 for value in values)
        if None not in values:
            assert record["discharge"] == pytest.approx(sum(values), abs=0.004)
        assert record["volume"] >= volume
        volume = record["volume"]
        elapsed += max(seconds, 0)
        total = record["covered_seconds"] + record["uncovered_seconds"]
        assert total == pytest.approx(elapsed, abs=0.002)

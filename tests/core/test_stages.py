"""A stage's sensors: their checks, the backup, holding, and restarts."""

import pytest

from support import HW, Q, Stepper, settings

BACKUP = {"backup": {"device": 3, "address": 0, "type": "float32", "uom": "in", "datum": 1.0}}
INCHES = (HW - 1) * 12


def check_headwater(record, elevation, quality, flags):
    assert record["headwater"] == elevation
    assert record["quality"] == quality
    assert record["flags"] == flags


def test_a_missing_stage_is_held_briefly_and_then_unknown():
    step = Stepper(settings())
    step()
    check_headwater(step(10, headwater=None), HW, "estimated", ["headwater_held"])
    check_headwater(step(1, headwater=None), None, "missing", ["headwater_missing"])
    check_headwater(step(), HW, "good", [])


@pytest.mark.parametrize("reading", [25.1, -0.1, 1.95e-20, 4.17e-8])
def test_an_implausible_stage_is_never_used(reading):
    record = Stepper(settings())(headwater=reading)
    check_headwater(record, None, "missing", ["headwater_missing", "headwater_implausible"])


def test_a_spike_is_rejected_and_a_lasting_jump_is_believed():
    step = Stepper(settings())
    step()
    check_headwater(step(headwater=2.0), HW, "estimated", ["headwater_held", "headwater_jump"])
    check_headwater(step(), HW, "good", [])
    assert [step(headwater=2.0)["headwater"] for _ in range(12)] == [HW] * 10 + [2.0] * 2


def test_a_stage_is_stuck_only_after_time_spent_pumping():
    step = Stepper(settings(headwater={"stuck_seconds": 5}))
    stopped = {f"speed_{i}": 0 for i in range(1, 7)}
    assert all(step(**stopped)["flags"] == [] for _ in range(20))
    assert [step()["quality"] for _ in range(6)] == ["good"] * 5 + ["estimated"]
    assert step()["flags"] == ["headwater_stuck"]
    assert step(headwater=HW + 0.001)["flags"] == []


@pytest.mark.parametrize(
    ("reading", "flags"), [(None, []), (99, ["headwater_implausible"]), (2.0, ["headwater_jump"])]
)
def test_the_backup_takes_over(reading, flags):
    step = Stepper(settings(headwater=BACKUP))
    assert step(headwater_backup=INCHES)["flags"] == []
    record = step(headwater=reading, headwater_backup=INCHES)
    check_headwater(record, HW, "good", [*flags, "headwater_backup"])
    assert record["units"]["1"]["discharge"] == pytest.approx(Q, abs=0.05)


def test_the_backup_takes_over_from_a_stuck_sensor():
    step = Stepper(settings(headwater=BACKUP | {"stuck_seconds": 2}))
    records = [step(headwater_backup=INCHES + i * 1.2) for i in range(3)]
    check_headwater(records[-1], 9.77, "good", ["headwater_stuck", "headwater_backup"])


def test_disagreement_is_flagged():
    record = Stepper(settings(headwater=BACKUP))(headwater_backup=INCHES + 5)
    check_headwater(record, HW, "estimated", ["headwater_disagree"])


@pytest.mark.parametrize("lost", ["speed_1", "headwater"])
def test_time_with_an_unknown_input_counts_towards_being_stuck(lost):
    step = Stepper(settings(headwater={"stuck_seconds": 5, "hold_seconds": 0}))
    alone = {f"speed_{i}": 0 for i in range(2, 7)}
    step(**alone)
    for _ in range(4):
        step(**alone, **{lost: None})
    assert step(**alone)["flags"] == ["headwater_stuck"]


def restarted(step, station_settings, **last):
    record = step(**last)
    again = Stepper(station_settings)
    again.station.restore(record, step.station.stillness())
    return again


def test_restarts_do_not_hide_a_stuck_stage():
    station_settings = settings(headwater={"stuck_seconds": 100})
    step = Stepper(station_settings)
    flags = []
    for _ in range(5):
        step(0)
        flags.append([step(10)["flags"] for _ in range(3)][-1])
        step = restarted(step, station_settings)
    assert flags == [[]] * 3 + [["headwater_stuck"]] * 2
    assert step(0)["flags"] == ["headwater_stuck"]
    assert step(headwater=HW + 0.001)["flags"] == []
    assert restarted(step, settings(headwater={"stuck_seconds": None}))(0)["flags"] == []


@pytest.mark.parametrize("before", [HW, 2.0])
def test_a_restart_does_not_make_a_spike_good(before):
    station_settings = settings(headwater={"hold_seconds": 0})
    step = Stepper(station_settings)
    step()
    step = restarted(step, station_settings, headwater=before)
    check_headwater(
        step(0, headwater=2.0), None, "missing", ["headwater_missing", "headwater_jump"]
    )
    check_headwater(step(10, headwater=2.0), 2.0, "good", [])


def test_a_new_datum_is_no_jump():
    step = restarted(Stepper(settings()), settings(headwater={"datum": -6.0}))
    check_headwater(step(0), pytest.approx(HW - 6), "good", [])


def test_a_restart_does_not_hide_a_disagreement():
    station_settings = settings(headwater={"backup": BACKUP["backup"] | {"max_jump": 12}})
    far = INCHES + 60
    step = restarted(Stepper(station_settings), station_settings, headwater_backup=far)
    check_headwater(step(0, headwater_backup=far), HW, "estimated", ["headwater_disagree"])

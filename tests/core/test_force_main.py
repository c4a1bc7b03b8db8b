"""The force main and the meter, against Byrne's thesis and its logs."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge.core.pipe import Pipe
from pumpedge.station.consistency import settings_from
from pumpedge.station.schema import BadSetting
from support import BITTER_POINT_LOGS as LOGS
from support import Stepper, csv_rows, document, rows_of, settings, station_file

# mgd, head in ft, reduced bore in inches, area in percent, and the corrected equivalent C
THESIS = [
    (7.58, 34.72, 20.19, 30, 27.2),
    (8.59, 37.26, 20.85, 32, 29.5),
    (10.1, 39.32, 21.95, 36, 33.6),
    (11.07, 40.69, 22.58, 38, 36.1),
    (12.02, 41.03, 23.30, 40, 39.1),
    (12.91, 41.99, 23.88, 42, 41.4),
    (13.16, 42.87, 23.94, 42, 41.7),
]
CLEAN = sorted(LOGS.keys() - {"air_oct12", "low_valves_open"})
STOPPED = {f"speed_{i}": 0 for i in range(1, 6)}


def main_at(flow, head, **more):
    """Readings that put the main at this flow and driving head."""
    return (
        STOPPED
        | {"speed_1": 75, "headwater": 230, "tailwater": (head + 4.97) / 2.31, "meter": flow}
        | more
    )


def stepper(**tables):
    return Stepper(settings("bitter_point", **tables))


@pytest.mark.parametrize(("flow", "head", "bore", "area", "c"), THESIS)
def test_the_published_bores_and_corrected_c_values(flow, head, bore, area, c):
    main = stepper()(**main_at(flow, head))["force_main"]
    assert main["effective_bore"] == pytest.approx(bore, abs=0.05)
    assert main["effective_area_percent"] == pytest.approx(area, abs=0.5)
    assert main["equivalent_c"] == pytest.approx(c, abs=0.055)  # printed to 0.1, recorded to 0.01


def test_the_same_main_in_si_units():
    content = document(
        "bitter_point", station={"length_uom": "m", "flow_uom": "l/s"}, meter={"uom": "mgd"}
    )
    main = content["force_main"]
    main.update(lift=5.8 * 0.3048, head_offset=-4.97 * 0.3048)
    for reach in main["reach"]:
        reach["length"] *= 0.3048
        reach["bore"] *= 25.4
    record = Stepper(settings_from(content))(**main_at(7.58, 34.72))
    assert record["metered_discharge"] == pytest.approx(332.1, abs=0.05)
    assert record["force_main"]["effective_bore"] == pytest.approx(20.19 * 25.4, abs=1.3)
    assert record["force_main"]["equivalent_c"] == pytest.approx(27.2, abs=0.055)


def test_a_bore_in_metres_is_refused():
    content = document("bitter_point", station={"length_uom": "m"})
    content["force_main"]["reach"][0]["bore"] = 0.9
    with pytest.raises(BadSetting, match=r"reach\[1\].bore.*millimetres"):
        settings_from(content)


@given(st.floats(0.01, 80), st.floats(2, 36), st.sampled_from([0, 5, 5000]))
def test_the_effective_bore_inverts_the_head(flow, bore, fittings):
    bitter_point = settings("bitter_point")
    bitter_point["force_main"]["reach"][0]["fittings"] = fittings
    pipe = Pipe(bitter_point["force_main"], bitter_point["station"])
    assert pipe.effective_bore(pipe.head_with(bore, flow), flow) == pytest.approx(bore, rel=1e-5)


def minutes_with(flag, flags):
    return [minute for minute, raised in flags if flag in raised]


def check_alarms(name, flags):
    excess = minutes_with("excess_head", flags)
    slug = minutes_with("slug_release", flags)
    if name in CLEAN:
        assert excess == []
        assert slug == []
    elif name == "air_oct12":
        assert excess[0] <= 5
        assert slug[0] >= 13
        assert slug[-1] <= 17
    else:
        assert excess[0] <= 15
        assert slug == []
    assert minutes_with("meter_disagrees", flags) == []


@pytest.mark.parametrize("metered", [True, False])
@pytest.mark.parametrize("name", LOGS)
def test_the_alarms_on_each_log(command, tmp_path, name, metered):
    content = document("bitter_point")
    if not metered:
        del content["meter"]
    rows = csv_rows(command("flow", station_file(tmp_path, content), LOGS[name]))
    assert ("metered_discharge" in rows[0]) == metered
    check_alarms(name, [(minute, row["flags"].split()) for minute, row in enumerate(rows)])


@pytest.mark.parametrize("period", [1, 7, 120])
@pytest.mark.parametrize("name", LOGS)
def test_the_same_settings_suit_other_polling_periods_and_noise(name, period):
    rows = [list(map(float, list(row.values())[2:])) for row in rows_of(LOGS[name])]
    step = stepper(station={"poll_seconds": period})
    chance = random.Random(period)
    flags = []
    names = ["headwater", "meter", "tailwater", *STOPPED]
    for second in range(0, 60 * min(len(rows) - 1, 90), period):
        minute, share = divmod(second / 60, 1)
        before = rows[int(minute)]
        after = rows[int(minute) + 1]
        values = [
            (a + share * (b - a)) * chance.gauss(1, 0.005)
            for a, b in zip(before, after, strict=True)
        ]
        flags.append((minute, step(period, **dict(zip(names, values, strict=True)))["flags"]))
    check_alarms(name, flags)


BLOCKED = main_at(8, 30)
BETWEEN_THE_LIMITS = main_at(8, 12)
UNOBSTRUCTED = main_at(8, 8.5)


def record_after(step, seconds, readings):
    """The last record, after polling these readings every ten seconds."""
    return [step(10, **readings) for _ in range(seconds // 10)][-1]


def has_excess_after(step, seconds, readings):
    return "excess_head" in record_after(step, seconds, readings)["flags"]


@pytest.fixture
def alarmed():
    """Bitter Point, with `excess_head` raised."""
    step = stepper()
    assert has_excess_after(step, 200, BLOCKED)
    return step


def test_excess_head_must_persist_without_a_break():
    step = stepper()
    assert not has_excess_after(step, 170, BLOCKED)
    assert not has_excess_after(step, 600, BETWEEN_THE_LIMITS)
    assert not has_excess_after(step, 170, BLOCKED)
    assert has_excess_after(step, 30, BLOCKED)


def test_excess_head_has_hysteresis(alarmed):
    assert has_excess_after(alarmed, 600, BETWEEN_THE_LIMITS)


def test_excess_head_outlasts_a_stop(alarmed):
    assert has_excess_after(alarmed, 600, main_at(0, 5.8, speed_1=0))


def test_excess_head_outlasts_a_restart_and_then_takes_as_long_to_clear(alarmed):
    restarted = stepper()
    restarted.station.restore(alarmed(**BLOCKED))
    assert has_excess_after(restarted, 170, UNOBSTRUCTED)
    assert not has_excess_after(restarted, 30, UNOBSTRUCTED)


def test_a_pumps_start_is_no_slug():
    step = stepper()
    for second in range(90):  # The column accelerates: head falls as flow rises.
        surge = math.exp(-second / 12)
        record = step(**main_at(8 * (1 - surge), 8 + 30 * surge))
        assert record["force_main"]
        assert "slug_release" not in record["flags"]


def test_a_change_across_a_gap_is_no_slug():
    step = stepper()
    for _ in range(300):
        step(**main_at(8, 35))
    assert "slug_release" not in step(3600, **main_at(20, 15))["flags"]


@pytest.mark.parametrize(("before", "after"), [(0, 0), (0.01, 0.1), (0, None)])
def test_a_slowdown_with_a_dead_meter_is_no_slug(before, after):
    step = stepper()
    assert has_excess_after(step, 300, main_at(before, 35))
    assert "slug_release" not in step(10, **main_at(after, 15))["flags"]


def test_failed_run_signals_are_no_good_zero_while_the_meter_shows_flow():
    record = record_after(stepper(), 700, main_at(8, 9, **STOPPED))
    assert record["discharge"] == 0
    assert record["quality"] == "estimated"


def test_the_rating_stands_in_for_the_meter():
    record = stepper()(**main_at(None, 34.72))
    assert record["metered_discharge"] is None
    assert record["flags"] == ["meter_missing"]
    assert record["force_main"]["flow_source"] == "rating"
    assert record["force_main"]["effective_area_percent"] == pytest.approx(30, abs=1)


@pytest.mark.parametrize(
    "unknown", [{"tailwater": None}, {"meter": None, "speed_2": None}, STOPPED]
)
def test_without_a_head_or_a_flow_the_figures_are_unknown(unknown):
    main = stepper()(**main_at(8, 30) | unknown)["force_main"]
    assert main["excess_head"] is None
    assert main["effective_area_percent"] is None
    assert main["equivalent_c"] is None


def test_a_lasting_disagreement_is_flagged_and_discharge_stays_rated():
    step = stepper()
    rated = step(**main_at(7.58, 34.72))["discharge"]
    records = [step(10, **main_at(6.3, 34.72)) for _ in range(70)]
    flagged = ["meter_disagrees" in record["flags"] for record in records]
    assert flagged == [False] * 60 + [True] * 10
    assert records[-1]["discharge"] == rated
    assert records[-1]["metered_discharge"] == 6.3
    assert records[-1]["quality"] == "estimated"


def test_a_disagreement_clears_once_the_two_agree():
    step = stepper()
    assert "meter_disagrees" in record_after(step, 700, main_at(6.3, 34.72))["flags"]
    assert "meter_disagrees" not in record_after(step, 700, main_at(7.58, 34.72))["flags"]


def test_a_meters_noise_at_rest_is_no_disagreement():
    record = record_after(stepper(), 700, main_at(0.2, 6, **STOPPED))
    assert "meter_disagrees" not in record["flags"]


@pytest.mark.parametrize(
    ("pocket", "c"), [(None, 0.61), (1, 0.45), (2, 0.50), (5, 0.57), (30, 0.61)]
)
def test_clearing_velocities_and_the_time_since(pocket, c):
    content = document("bitter_point", force_main={"pocket_volume": pocket, "safety_factor": 1.1})
    content["force_main"]["reach"][2]["slope_degrees"] = 10
    content["force_main"]["reach"][3]["slope_degrees"] = 2
    step = Stepper(settings_from(content))
    # By hand: √(g·D) is 9.933 ft/s, √sin 10° is 0.4167, and 1 ft/s is 4.774 mgd.
    main = step(**main_at(20, 20))["force_main"]
    assert main["bucur"]["velocity"] == pytest.approx(1.1 * (0.56 * 0.4167 + c) * 9.933, abs=0.002)
    assert main["pothof_clemens"] == {
        "velocity": pytest.approx(6.254, abs=0.002),
        "discharge": pytest.approx(6.254 * 4.774, abs=0.01),
        "seconds_since": None,
    }
    step(**main_at(31, 38))
    record = step(3600, **main_at(10, 10))
    step = Stepper(settings_from(content))
    step.station.restore(record)
    main = step(5, **main_at(10, 10))["force_main"]
    assert main["bucur"]["seconds_since"] is None
    assert main["pothof_clemens"]["seconds_since"] == 3605

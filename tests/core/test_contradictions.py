"""A run contact, a speed and a meter that speak for or against each other."""

import itertools
import math
import random

import pytest

from pumpedge.messages.interpretation import is_pumping
from pumpedge.station.consistency import settings_from
from support import RPM, Q, Stepper, document

STOPPED = {f"speed_{unit}": 0 for unit in range(1, 7)}
ERROR_AT_REST_RPM = 0.025 * 714


def station(**unit_1):
    content = document(headwater={"stuck_seconds": None}, tailwater={"stuck_seconds": None})
    content["unit"][0] |= unit_1
    return content


def with_contact(**unit_1):
    return Stepper(settings_from(station(running={"device": 3, "address": 0}, **unit_1)))


def unit_after(stepper, seconds, **values):
    """Unit 1 in the record after these values have been polled for so many seconds."""
    for _ in range(seconds):
        stepper.step(**values)
    return stepper.station.record()["units"]["1"]


def summary(unit):
    discharge = None if unit["discharge"] is None else round(unit["discharge"], 1)
    return " ".join([str(discharge), unit["quality"], *unit["flags"]])


@pytest.mark.parametrize(
    ("contact", "speed", "expected"),
    [
        (0, 0, "0.0 good"),
        (0, 200, "0.0 good"),
        (0, None, "0.0 good"),
        (0, 5000, "0.0 estimated speed_implausible"),
        (0, -700, "0.0 estimated speed_implausible"),
        (0, RPM, f"{Q} estimated running_disagrees"),
        (1, RPM, f"{Q} good"),
        (1, 300, "0.0 good"),
        (1, 50, "0.0 estimated running_disagrees"),
        (1, 0, "0.0 estimated running_disagrees"),
        (1, None, "None missing speed_missing"),
        (None, RPM, f"{Q} good running_missing"),
        (None, 0, "0.0 good running_missing"),
        (None, None, "None missing speed_missing running_missing"),
    ],
)
def test_a_contact_and_a_speed_that_last(contact, speed, expected):
    assert summary(unit_after(with_contact(), 40, running_1=contact, speed_1=speed)) == expected


def test_an_idle_unit_with_its_controller_off_leaves_the_volume_running():
    stepper = with_contact()
    unit_after(stepper, 101, running_1=0, speed_1=None)
    assert stepper.station.record()["volume"] == pytest.approx(5 * Q * 100 / 43560, rel=1e-3)


def test_an_idle_unit_with_its_controller_off_is_not_pumping():
    assert is_pumping(unit_after(with_contact(), 1, running_1=0, speed_1=None)) is False


def test_a_stopped_contact_does_not_hide_another_units_missing_speed():
    record = with_contact()(running_1=0, speed_1=None, speed_2=None)
    assert record["quality"] == "missing"
    assert record["flags"] == ["speed_missing"]


def test_a_stopped_contact_explains_a_small_speed_where_there_is_no_no_flow_speed():
    assert (
        summary(unit_after(with_contact(no_flow_speed=0), 60, running_1=0, speed_1=3)) == "0.0 good"
    )


def test_no_start_or_stop_is_doubted_however_slowly_it_ramps():
    chance = random.Random(1)
    stepper = with_contact()
    for contact in [1, 0] * 10:
        delay = chance.uniform(0, 15)
        ramp = chance.uniform(1, 300)
        for second in range(round(delay + ramp) + 5):
            done = min(max((second - delay) / ramp, 0), 1)
            speed = RPM * (done if contact else 1 - done)
            assert "running_disagrees" not in stepper(running_1=contact, speed_1=speed)["flags"]


@pytest.mark.parametrize(("contact", "speed"), [(0, RPM), (1, 0)])
@pytest.mark.parametrize("poll_seconds", [0.5, 7, 60])
def test_a_noisy_contradiction_is_flagged_within_a_minute(contact, speed, poll_seconds):
    chance = random.Random(2)
    stepper = with_contact()
    for _ in range(math.ceil(60 / poll_seconds) + 1):
        record = stepper(poll_seconds, running_1=contact, speed_1=speed + chance.gauss(0, 3))
    assert record["quality"] == "estimated"
    assert record["flags"] == ["running_disagrees"]


def test_a_contact_that_was_contradicted_cannot_vouch_for_a_stop():
    stepper = with_contact()
    unit_after(stepper, 40, running_1=0, speed_1=RPM)
    unit = unit_after(stepper, 1, running_1=0, speed_1=None)
    assert summary(unit) == "0.0 estimated running_disagrees"


def test_a_failed_start_is_over_when_the_contact_opens_and_the_controller_goes_off():
    stepper = with_contact()
    unit_after(stepper, 40, running_1=1, speed_1=0)
    assert summary(unit_after(stepper, 1, running_1=0, speed_1=None)) == "0.0 good"


def test_a_disagreement_ends_when_the_two_agree():
    stepper = with_contact()
    unit_after(stepper, 40, running_1=0, speed_1=RPM)
    assert unit_after(stepper, 1, running_1=1, speed_1=RPM)["quality"] == "good"


def test_a_disagreement_outlasts_a_restart():
    before = with_contact()
    unit_after(before, 40, running_1=1, speed_1=0)
    after = with_contact()
    after.station.restore(before.station.record())
    assert unit_after(after, 1, running_1=1, speed_1=0)["flags"] == ["running_disagrees"]


def test_a_start_is_not_timed_from_an_earlier_one():
    stepper = with_contact()
    unit_after(stepper, 5, running_1=1, speed_1=0)
    unit_after(stepper, 100, running_1=0, speed_1=None)
    assert unit_after(stepper, 5, running_1=1, speed_1=0)["quality"] == "good"


@pytest.mark.parametrize("limits", [None, [-20, 900], [-900, 900]])
def test_only_a_sensors_error_below_zero_is_a_good_0(limits):
    speed = {"device": 11, "address": 0, "type": "int16"} | ({"range": limits} if limits else {})
    stepper = Stepper(settings_from(station(speed=speed)))
    for rpm in range(-900, 1):
        is_good = stepper(speed_1=rpm)["quality"] == "good"
        assert is_good == (rpm >= -ERROR_AT_REST_RPM), rpm


def test_a_shaft_that_turns_backwards_says_so():
    speed = {"device": 11, "address": 0, "type": "int16", "range": [-900, 900]}
    unit = unit_after(Stepper(settings_from(station(speed=speed))), 1, speed_1=-700)
    assert summary(unit) == "0.0 estimated reverse_rotation"


@pytest.mark.parametrize(
    ("hertz", "expected"), [(0, "0.0 good"), (10, "None missing speed_implausible")]
)
def test_a_range_under_the_no_flow_speed_can_show_only_rest(hertz, expected):
    speed = {"device": 11, "address": 0, "range": [0, 60]}
    stepper = Stepper(settings_from(station(speed=speed)))
    assert summary(unit_after(stepper, 1, speed_1=hertz)) == expected


class Metered:
    """S5A with a meter of this name, in which only unit 1 ever runs."""

    def __init__(self, name):
        meter = {"device": 20, "address": 0, "type": "int16"}
        content = station(meter=meter) if name == "meter_1" else station() | {"meter": meter}
        self._stepper = Stepper(settings_from(content))
        self._name = name

    def __call__(self, flow, seconds=1, **speeds):
        return self._stepper(seconds, **STOPPED | speeds | {self._name: flow})


@pytest.fixture(params=["meter", "meter_1"])
def metered(request):
    return Metered(request.param)


@pytest.mark.parametrize("flow", [400, -400, 60])
def test_flow_with_every_pump_stopped_is_doubted_at_once(metered, flow):
    record = metered(flow)
    assert record["quality"] == "estimated"
    assert record["flags"] == ["flow_while_stopped"]
    assert summary(record["units"]["1"]) == "0.0 estimated flow_while_stopped"


def test_the_doubt_ends_with_the_flow(metered):
    metered(400)
    assert metered(0)["quality"] == "good"


@pytest.mark.parametrize("flow", [0, 20, -20, None])
def test_a_zero_offset_or_a_failed_meter_leaves_a_stop_good(metered, flow):
    assert {metered(flow)["quality"] for _ in range(700)} == {"good"}


def test_a_units_meter_doubts_only_that_unit():
    units = Metered("meter_1")(400, speed_2=RPM)["units"]
    assert [unit for unit in units if units[unit]["quality"] != "good"] == ["1"]


def test_the_stations_meter_does_not_doubt_one_stop_while_another_unit_runs():
    assert Metered("meter")(Q, speed_2=RPM)["quality"] == "good"


def dying_flows(chance):
    """The shares of its flow that a meter shows in each second after a stop."""
    lag = chance.uniform(0, 8)
    seconds = chance.uniform(2, 60)
    shape = chance.choice([lambda x: math.exp(-x), lambda x: max(1 - x, 0)])
    for second in range(300):
        yield shape(max(second - lag, 0) / seconds) * chance.gauss(1, 0.02)


def test_flow_that_dies_away_after_a_stop_is_not_doubted(metered):
    chance = random.Random(3)
    for _ in range(10):
        metered(Q, speed_1=RPM)
        assert {metered(Q * share)["quality"] for share in dying_flows(chance)} == {"good"}


@pytest.mark.parametrize(("flow", "most_seconds"), [(Q, 21), (400, 26), (-400, 26), (2 * Q, 0)])
def test_flow_that_stays_after_a_stop_is_soon_doubted(metered, flow, most_seconds):
    metered(Q, speed_1=RPM)
    qualities = (metered(flow)["quality"] for _ in range(100))
    good_polls = list(itertools.takewhile("good".__eq__, qualities))
    assert len(good_polls) <= most_seconds


def test_a_stop_long_before_a_logs_next_row_explains_no_flow(metered):
    metered(Q, speed_1=RPM)
    assert metered(400, seconds=900)["quality"] == "estimated"

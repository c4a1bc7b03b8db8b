"""Noise makes few records, and hides no real change."""

import random

import pytest

from support import HW, RPM, Q, Stepper, settings

HOURS = 3


class Noisy:
    def __init__(self, seed, rpm=3.0, ripple=0.0):
        self.step = Stepper(settings())
        self._chance = random.Random(seed)
        self._rpm = rpm
        self._ripple = ripple

    def poll(self, first=RPM, **values):
        """The record, if one is due. `first` is unit 1's true speed."""
        gauss = self._chance.gauss
        noisy = {f"speed_{i}": round(gauss(RPM, self._rpm)) for i in range(2, 7)}
        noisy["speed_1"] = round(gauss(first, self._rpm)) if first else 0
        if self._ripple:
            noisy["tailwater"] = HW + self._chance.uniform(-self._ripple, self._ripple)
        self.step.step(**noisy | values)
        return self.step.station.record() if self.step.station.due() else None

    def settled(self):
        for _ in range(100):
            self.poll()
        return self


@pytest.mark.parametrize(("rpm", "ripple"), [(3, 0), (0, 0.05), (3, 0.05)])
def test_at_most_three_times_a_quiet_stations_records(rpm, ripple):
    station = Noisy(1, rpm, ripple)
    count = sum(station.poll() is not None for _ in range(3600 * HOURS))
    print("records a day:", count * 24 / HOURS)
    assert 60 * HOURS <= count <= 3 * 60 * HOURS
    flow = 895 * RPM / 714 if ripple else Q
    volume = 6 * flow * (3600 * HOURS - 1) / 43560
    assert station.step.station.record()["volume"] == pytest.approx(volume, rel=2e-4)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("percent", "polls"), [(3, 10), (-3, 10), (10, 1), (-10, 1)])
def test_a_step_under_noise_is_recorded_in_time(seed, percent, polls):
    station = Noisy(seed).settled()
    speed = RPM + percent / 0.176  # Each rpm is 0.176 %.
    records = filter(None, [station.poll(speed) for _ in range(polls)])
    moved = [100 * (record["units"]["1"]["discharge"] / Q - 1) for record in records]
    assert moved[-1] == pytest.approx(percent, abs=1.8)


def test_a_stop_a_start_and_a_fall_in_quality_are_recorded_at_once_under_noise():
    station = Noisy(1, ripple=0.05).settled()
    assert station.poll(0)["units"]["1"]["discharge"] == 0
    assert station.poll()["units"]["1"]["discharge"] > 800
    assert station.poll(speed_2=None)["quality"] == "missing"


def test_a_ripple_never_stands_under_a_good_record():
    station = Noisy(2, 0, 0.05)
    last = None
    for _ in range(2000):
        last = station.poll() or last
        assert station.step.station.head >= 0 or last["quality"] == "estimated"


def test_clean_steps_are_recorded_at_once_and_once():
    station = Noisy(1, 0).settled()
    speeds = [707, 707, 700, 700, 720, 700, 700, 700, 707, 707]
    assert [bool(station.poll(speed)) for speed in speeds] == [1, 0, 1, 0, 1, 1, 0, 0, 1, 0]

"""Which polls of a clean signal are recorded."""

import pytest

from support import Stepper, settings


def recorded_polls(polls, seconds=1, **tables):
    step = Stepper(settings(**tables))
    recorded = []
    for i, values in enumerate(polls):
        step.step(seconds, **values)
        if step.station.due():
            step.station.record()
            recorded.append(i)
    return recorded


@pytest.mark.parametrize(("poll", "expected"), [(1, [0, 60, 120]), (7, list(range(0, 130, 8)))])
def test_a_record_comes_at_least_every_max_interval(poll, expected):
    assert recorded_polls([{}] * 130, poll, station={"poll_seconds": poll}) == expected


def test_an_interval_of_zero_records_every_poll():
    assert recorded_polls([{}] * 3, record={"max_interval_seconds": 0}) == [0, 1, 2]


def test_slow_drift_is_measured_from_the_last_record():
    # Each rpm is 0.17 % of the unit's discharge.
    assert recorded_polls([{"speed_1": 700 + i} for i in range(10)]) == [0, 6]


def test_a_change_of_state_or_quality_is_recorded_whatever_the_deadband():
    polls = [{}, {}, {"speed_1": 0}, {"speed_1": 0}, {"speed_1": None}, {"speed_1": None}]
    assert recorded_polls(polls, record={"deadband_percent": 1000}) == [0, 2, 4]

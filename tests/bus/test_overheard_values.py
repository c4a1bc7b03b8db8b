"""Values from writes and from function 23, and registers whose meaning follows a write."""

import random

import pytest

from overheard import TIMEOUT, Overheard, answer, ask, read_and_write, write_many, write_one
from pumpedge.station.consistency import settings_from
from support import document, framed

ENGINE = {"device": 11}


def read(speed):
    return ask(0, **ENGINE), answer(speed, **ENGINE)


def confirmed(address, word):
    return (write_one(address, word, **ENGINE),) * 2


SOURCES = {
    "function 6": confirmed(0, 700),
    "function 16": write_many(0, 700, 1, **ENGINE),
    "read by 23": (read_and_write(0, 1, 50, 1, **ENGINE), answer(700, function=23, **ENGINE)),
    "written by 23": (read_and_write(50, 1, 0, 700, **ENGINE), answer(1, function=23, **ENGINE)),
}


@pytest.mark.parametrize("name", SOURCES)
def test_a_value_is_taken(name):
    assert Overheard().play(*SOURCES[name] * 2).speed() == 700


@pytest.mark.parametrize(
    "frames", [(framed("0b050000ff00"),) * 2, (framed("0b0f000000030101"), framed("0b0f00000003"))]
)
def test_a_coil_that_is_written_is_taken(frames):
    content = document(bus={"mode": "listen"})
    content["unit"][0] = {"id": "1", "running": {"device": 11, "address": 0, "table": "coil"}}
    assert Overheard(station=settings_from(content)).play(*frames).speed() == 1


UNCONFIRMED = {
    "no reply": [write_many(0, 700, **ENGINE)[0], TIMEOUT, ask(9)],
    "a retry": [write_one(0, 700, **ENGINE), TIMEOUT] * 3,
    "a refusal": [write_one(0, 700, **ENGINE), framed("0b8602")],
    "a broadcast": [write_one(0, 700, device=0)] * 2,
    "another write's confirmation": [
        write_many(0, 700, **ENGINE)[0],
        write_many(1, 7, **ENGINE)[1],
    ],
}


@pytest.mark.parametrize("name", UNCONFIRMED)
def test_a_write_that_is_not_confirmed_is_not_taken(name):
    assert Overheard().play(*UNCONFIRMED[name], 1).speed() is None


def test_a_refused_write_leaves_the_reading():
    assert Overheard().play(*read(700), *UNCONFIRMED["a refusal"]).speed() == 700


def test_a_refused_read_withdraws_the_reading():
    assert Overheard().play(*read(700), ask(0, **ENGINE), framed("0b8304")).speed() is None


def test_a_register_that_does_not_read_back_what_is_written_is_only_read():
    line = Overheard().play(*confirmed(0, 650), *read(700), *confirmed(0, 650))
    assert line.speed() == 700


def speeds_under(line, rounds):
    """Play rounds of a write to register 9 and a read, and return each reading."""
    return [line.play(*confirmed(9, word), *read(speed), 0.3).speed() for word, speed in rounds]


@pytest.mark.parametrize("channels", [(700, 0), (0, 700), (700, 650), (0, 500, 700)])
def test_a_register_that_shows_one_channel_after_another_is_never_used(channels):
    line = Overheard()
    assert set(speeds_under(line, list(enumerate(channels)) * 8)) == {None}
    assert line.points.selector_of(line.table.points[2]).address == 9


def test_channels_that_come_to_differ_are_found_within_three_rounds():
    line = Overheard()
    speeds_under(line, [(0, 700), (1, 700)] * 5 + [(0, 700), (1, 0)] * 3)
    assert set(speeds_under(line, [(0, 700), (1, 0)] * 3)) == {None}


def test_a_pump_that_obeys_its_commands_is_believed():
    rounds = ([(0, 0)] * 20 + [(1, 700)] * 20) * 4
    assert speeds_under(Overheard(), rounds)[1:] == [speed for _, speed in rounds[1:]]


@pytest.mark.parametrize("seed", range(3))
def test_a_watchdog_that_toggles_does_not_make_a_changing_speed_doubtful(seed):
    chance = random.Random(seed)
    ramp = [0] * 20 + list(range(0, 700, 50)) + [700] * 20
    speeds = [round(abs(speed + chance.gauss(0, 3))) for speed in (ramp + ramp[::-1]) * 3]
    rounds = [(number % 2, speed) for number, speed in enumerate(speeds)]
    assert speeds_under(Overheard(), rounds)[3:] == speeds[3:]

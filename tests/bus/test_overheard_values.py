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


def test_a_reading_is_withdrawn_when_its_device_sends_one_reply_too_many():
    line = Overheard().play(ask(10, **ENGINE), answer(700, **ENGINE), *read(700))
    assert line.speed() == 700
    assert line.play(answer(1, **ENGINE)).speed() is None


def test_a_reading_is_withdrawn_when_the_next_may_have_been_a_stop():
    line = Overheard().play(*read(700), ask(0, **ENGINE), 0.35, answer(0, **ENGINE) + b"\0")
    assert line.play(1, ask(9)).speed() is None


def test_a_command_is_no_reading_while_the_register_is_being_read():
    line = Overheard().play(*(*confirmed(0, 0), *read(0), 4) * 3)
    assert line.play(*confirmed(0, 700)).speed() == 0


def test_writes_count_once_the_master_has_stopped_reading():
    line = Overheard().play(*(*read(700), 0.5) * 8)
    assert line.play(*(*confirmed(0, 0), 0.5) * 6).speed() == 0


def speeds_under(line, rounds):
    """Play rounds of a write to register 9 and a read, and return each reading."""
    return [line.play(*confirmed(9, word), *read(speed), 0.3).speed() for word, speed in rounds]


def watch_of(line):
    return line.points.watches[line.table.points[2]]


@pytest.mark.parametrize("channels", [(700, 0), (0, 700), (700, 650), (0, 500, 700)])
def test_a_register_that_shows_one_channel_after_another_is_never_used(channels):
    line = Overheard()
    assert set(speeds_under(line, list(enumerate(channels)) * 8)) == {None}
    assert str(watch_of(line).selector) == "holding 9 of device 11"


def masked(channel):
    return [framed(f"0b160064fff0000{channel}")] * 2


def pulsed(channel):
    return [framed(f"0b05000{channel}ff00")] * 2 + [framed(f"0b05000{channel}0000")] * 2


CROWD = [frame for device in range(20, 25) for frame in write_many(0, *[1] * 16, device=device)]
WAYS_TO_CHOOSE = {
    "a mask write": lambda channel, speed: [*masked(channel), *read(speed)],
    "a pulse": lambda channel, speed: [*pulsed(channel), *read(speed)],
    "the register itself": lambda channel, speed: [*confirmed(0, channel), *read(speed)],
    "another device": lambda channel, speed: [*[write_one(9, channel)] * 2, *read(speed)],
    "among many writes": lambda channel, speed: [*confirmed(9, channel), *CROWD, *read(speed)],
    "a push": lambda channel, speed: write_many(0, speed, channel, **ENGINE),
    "a slow channel": lambda channel, speed: [
        *confirmed(9, channel),
        *read(700 - speed),
        *read(speed),
    ],
}


@pytest.mark.parametrize("way", WAYS_TO_CHOOSE)
def test_any_way_to_choose_a_channel_is_noticed(way):
    line = Overheard()
    for channel, speed in [(0, 0), (1, 700)] * 4:
        line.play(*WAYS_TO_CHOOSE[way](channel, speed), 0.5)
    assert watch_of(line).selector


def test_channels_that_are_each_read_for_long_are_only_suspected():
    line = Overheard()
    speeds_under(line, ([(0, 0)] * 9 + [(1, 700)] * 9) * 2)
    assert watch_of(line).selector is None
    assert watch_of(line).suspect


def test_speeds_that_are_pushed_together_do_not_select_each_other():
    content = document(bus={"mode": "listen"})
    content["unit"][1]["speed"] = {"device": 11, "address": 1}
    line = Overheard(station=settings_from(content))
    speeds = [0, 700] * 8
    assert [line.play(*write_many(0, speed, speed, **ENGINE)).speed() for speed in speeds] == speeds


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


def test_a_float_that_flickers_at_rest_in_step_with_a_watchdog_is_believed():
    content = document(bus={"mode": "listen"})
    content["unit"][0]["speed"]["type"] = "float32"
    line = Overheard(station=settings_from(content))
    for beat, words in [(0, (0, 0)), (1, (0x3E99, 0x999A))] * 8:  # 0 and 0.3 rpm
        line.play(*confirmed(9, beat), ask(0, 2, **ENGINE), answer(*words, **ENGINE), 0.5)
    assert line.speed() == pytest.approx(0.3)


def test_a_value_is_known_to_be_only_written_until_a_read_has_given_one():
    line = Overheard().play(*confirmed(0, 700), ask(0, **ENGINE), TIMEOUT)
    assert line.points.only_written == {line.table.points[2]}
    assert line.play(*read(0), 1).points.only_written == set()

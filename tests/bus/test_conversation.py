"""The rule that says which overheard replies count, an example at a time.

`test_line_trial` proves the same rule on generated traffic.
"""

import struct
from functools import partial

import pytest

from overheard import DOUBT, TIMEOUT, Overheard, answer, ask, damaged, read_and_write, write_one
from pumpedge.bus.listening.findings import Cause
from pumpedge.bus.listening.habits import MEMORY_SECONDS
from support import framed

A = (10, 700)
B = (20, 500)
READ_A = (ask(10), answer(700))
READ_B = (ask(20), answer(500))
BROADCAST = write_one(5, 1, device=0)
NOISE = b"\x5a\xa5\x3c"

EXAMPLES = {
    "sound reads": ([*READ_A, *READ_B], [A, B]),
    "an idle line": ([b"\0" * 40, ask(10), b"\xff\0\xff\xff\0", answer(700), b"\xff" * 9], [A]),
    "a retry": ([ask(10), TIMEOUT, *READ_A], [A]),
    "a late reply": ([ask(10), TIMEOUT, ask(20), answer(700), answer(500)], []),
    "a late reply, after function 23": (
        [ask(10), TIMEOUT, read_and_write(50, 2, 60, 1), answer(1, 2, function=23), *READ_B],
        [(50, 1)],
    ),
    "a late refusal": (
        [ask(10, 2), TIMEOUT, ask(10), framed("018302"), ask(20), answer(700)],
        [],
    ),
    "the end of a doubt": ([ask(10), TIMEOUT, ask(10, 2), DOUBT, *READ_B], [B]),
    "another device's silence": ([ask(10, device=2), TIMEOUT, *READ_B], [B]),
    "another device's late reply": ([ask(20), answer(700, device=2), answer(500)], [B]),
    "a damaged request": ([ask(10), TIMEOUT, damaged(ask(20)), answer(500)], []),
    "a damaged request, answered late": ([damaged(ask(10)), TIMEOUT, ask(20), answer(700)], []),
    "noise in place of a reply": ([ask(10), NOISE, TIMEOUT, ask(20), answer(700)], []),
    "a reply of another size": ([ask(10), answer(700, 700)], []),
    "a reply after ten seconds": ([ask(10), 10, answer(700)], []),
    "a refusal": ([ask(10), framed("018302"), *READ_B], [B]),
    "a broadcast": ([*READ_A, BROADCAST, *READ_B], [A, B]),
    "a maker's own function": ([*READ_A, framed("0141aabb"), framed("0141cc"), *READ_B], [A, B]),
    "a request that is refused for its size": ([ask(0, 200), framed("018303"), *READ_B], [B]),
}


@pytest.mark.parametrize("bytewise", [False, True])
@pytest.mark.parametrize("name", EXAMPLES)
def test_which_replies_count(name, bytewise):
    events, expected = EXAMPLES[name]
    assert Overheard(bytewise=bytewise).play(*events).reads() == expected


def test_data_that_looks_like_frames_is_data():
    inner = b"".join(READ_B).ljust(20, b"\0")
    line = Overheard(bytewise=True).play(ask(10, 10), answer(*struct.unpack(">10H", inner)))
    assert line.reads() == [(10, 0x0103)]


@pytest.mark.parametrize("after", [b"\0", b"\0\0\0", BROADCAST])
def test_a_stopped_pump_is_heard_on_every_device(after):
    line = Overheard()
    for device in [*range(1, 248), 255]:
        line.play(ask(0, device=device), answer(0, device=device) + after)
    assert line.reads() == [(0, 0)] * 248


def test_a_stopped_pump_is_heard_again_after_its_request_was_lost():
    reply = answer(0, device=11) + b"\0"
    line = Overheard().play(damaged(ask(0, device=11)), reply, ask(7), DOUBT)
    assert line.play(ask(0, device=11), reply).reads() == [(0, 0)]


def test_no_request_to_a_dead_device_is_taken_for_a_reply():
    line = Overheard()
    for address in range(0x200, 0x500):
        for count in (1, 2):
            line.play(ask(10, count), TIMEOUT, ask(address, count) + b"\0", TIMEOUT)
    assert line.reads() == []


def test_a_known_request_is_never_a_reply_however_soon_it_comes():
    read_bits = partial(ask, function=1)
    bits = framed("010103aabbcc")
    line = Overheard().play(read_bits(0x300, 24), bits)
    assert line.reads() == [(0x300, 0xAABB)]
    assert line.play(read_bits(0, 24), read_bits(0x300, 24)).reads() == []


def test_a_slow_reply_that_could_be_a_request_is_named():
    line = Overheard().play(ask(0, device=11), 0.2, answer(0, device=11) + b"\0")
    assert line.play(1, ask(7)).causes() == [Cause.MAY_BE_REQUEST]


def test_a_slow_reply_is_one_if_the_master_moves_on_at_once():
    line = Overheard().play(ask(0, device=11), 0.25, answer(0, device=11) + b"\0", ask(7))
    assert line.reads() == [(0, 0)]


def test_a_device_that_is_known_to_be_slow_is_heard_when_its_pump_stops():
    line = Overheard().play(ask(0, device=11), 0.2, answer(700, device=11) + b"\0")
    line.play(ask(0, device=11), 0.2, answer(0, device=11) + b"\0")
    assert line.reads() == [(0, 700), (0, 0)]


def after_a_habit(*reads):
    line = Overheard().play(*reads)
    line.reads()
    return line


def test_noise_costs_nothing_where_the_master_makes_no_look_alike():
    assert after_a_habit(*READ_B).play(NOISE, *READ_B).reads() == [B]


def test_noise_costs_the_look_alikes_that_the_master_makes():
    assert after_a_habit(*READ_A, *READ_B).play(NOISE, *READ_B).reads() == []


@pytest.mark.parametrize(
    "harm", [[b"\xfe"], [b"\xf8\x80"], [ask(0, device=9), damaged(answer(5, device=9))]]
)
def test_a_glitch_or_another_devices_bad_crc_costs_no_look_alike(harm):
    assert after_a_habit(*READ_A, *READ_B).play(*harm, *READ_A, *READ_B).reads() == [A, B]


def test_the_first_two_bytes_of_a_look_alike_are_no_glitch():
    line = after_a_habit(*READ_A, *READ_B).play(ask(10)[:2], TIMEOUT, ask(20), answer(700))
    assert line.reads() == []


def test_a_look_alike_that_is_no_longer_made_is_forgotten():
    line = after_a_habit(*READ_A, *READ_B, MEMORY_SECONDS, *READ_B)
    assert line.play(NOISE, *READ_B).reads() == [B]


@pytest.mark.parametrize("place", range(8))
def test_a_new_look_alike_is_known_by_either_of_its_ends(place):
    line = after_a_habit(*READ_B).play(damaged(ask(10), place), TIMEOUT, ask(20), answer(700))
    assert line.reads() == []


def test_a_device_that_stays_one_request_behind_stays_in_doubt():
    line = after_a_habit(*READ_A, *READ_B).play(ask(10), TIMEOUT)
    for _ in range(40):
        line.play(ask(20), 0.15, answer(700), ask(10), 0.15, answer(500))
    assert line.reads() == []


def test_the_first_reply_may_be_to_a_request_from_before_the_line_was_opened():
    assert Overheard(quiet=0).play(ask(20), answer(700)).reads() == []


def test_a_read_with_no_look_alike_counts_from_its_second_time():
    assert Overheard(quiet=0).play(*READ_B, *READ_B).reads() == [B]


def test_a_reply_that_a_serial_server_hands_over_slowly_is_whole():
    reply = answer(*[700] * 125)
    line = Overheard().play(ask(10, 125))
    for start in range(0, len(reply), 16):
        line.play(0.2, reply[start : start + 16])
    assert line.reads() == [A]


def test_a_late_refusal_does_not_prove_a_stopped_pumps_reply_to_be_a_request():
    reply = answer(0, device=11) + b"\0"
    line = Overheard().play(reply, framed("0b8302"), ask(7), DOUBT)
    assert line.play(ask(0, device=11), reply).reads() == [(0, 0)]

"""Traffic that was kept, or that comes too fast, is not the present."""

import pytest

from overheard import DOUBT, PROMPT, Overheard, answer, ask
from pumpedge.bus.listening.pace import OTHER_BAUD_SECONDS
from pumpedge_sim.loopback import HOST

SERVER = {"port": None, "host": HOST, "framing": "rtu"}
RUNNING = ask(0, device=11) + answer(700, device=11)
STOPPED = ask(0, device=11) + answer(0, device=11)
EXCHANGES_A_SECOND = 19200 / 11 / len(RUNNING)  # that the line can carry


def pour(line, traffic, times_the_line, seconds):
    """Play traffic at a multiple of the line's speed. Return the speeds that are seen meanwhile."""
    speeds = set()
    for _ in range(round(seconds / 0.05)):
        line.now += 0.05
        line.look(traffic * round(times_the_line * EXCHANGES_A_SECOND * 0.05))
        speeds.add(line.table.readings({"main": line.now - 1})[2])
    return speeds


@pytest.mark.parametrize("count", [2, 20, 2000])
@pytest.mark.parametrize("seconds", [0.3, 1.3, 5])
def test_what_a_server_kept_before_the_connection_is_dropped(count, seconds):
    line = Overheard(quiet=seconds, **SERVER).play(RUNNING * count, DOUBT)
    assert line.speed() is None


@pytest.mark.parametrize("times_the_line", [1.6, 3, 30])
def test_a_backlog_after_a_stall_is_never_a_reading(times_the_line):
    line = Overheard(**SERVER).play(RUNNING, 1, RUNNING, 8)
    assert pour(line, RUNNING, times_the_line, seconds=8) == {None}


def test_reading_resumes_after_a_backlog():
    line = Overheard(**SERVER).play(RUNNING, 1, RUNNING, 8)
    pour(line, RUNNING, 3, seconds=8)
    assert line.play(1, STOPPED).speed() == 0


def test_a_saturated_line_is_the_present():
    line = Overheard()
    pour(line, RUNNING, 1, seconds=10)
    assert len(line.reads()) == 200 * round(EXCHANGES_A_SECOND * 0.05)


def test_a_long_frame_that_comes_whole_is_the_present():
    line = Overheard(baud=1200).play(
        ask(0, 125, device=11), 2.4, answer(*[700] * 125, device=11), 1
    )
    assert line.speed() == 700


def test_a_reading_is_as_old_as_its_bytes_and_not_as_its_release():
    line = Overheard().play(RUNNING)
    came_at = line.now
    line.play(2)
    assert line.table.points[2].heard_at == came_at


def test_what_lay_unread_while_the_gateway_stalled_is_dropped():
    line = Overheard().play(STOPPED, 0.1)
    line.now += 5
    assert line.play(RUNNING, 2).speed() == 0


def test_a_line_that_is_always_too_fast_has_another_baud_rate(caplog):
    line = Overheard(**SERVER)
    assert 700 in pour(line, RUNNING, 4, seconds=OTHER_BAUD_SECONDS + 5)
    assert "set baud" in caplog.text


def test_a_sweep_that_is_always_too_fast_shows_another_baud_rate_too():
    line = Overheard(**SERVER)
    for _ in range(OTHER_BAUD_SECONDS // 3 + 3):
        line.play(RUNNING * 250, 2, ask(9) + answer(1), 1)
    assert line.speed() == 700


def test_a_baud_rate_that_was_chosen_is_never_doubted():
    line = Overheard(baud=9600, **SERVER)
    assert pour(line, RUNNING, 2, seconds=OTHER_BAUD_SECONDS + 5) == {None}


def cycles(line, traffic, period, seconds):
    """Play traffic once in each period. Return the speeds that are seen meanwhile."""
    speeds = set()
    for _ in range(round(seconds / period)):
        line.play(traffic, period - PROMPT)
        speeds.add(line.table.readings({"main": line.now - 2})[2])
    return speeds


def test_a_server_that_catches_up_slower_than_the_line_is_known_by_the_masters_pace():
    line = Overheard(**SERVER)
    assert 700 in cycles(line, RUNNING, period=0.5, seconds=10)
    line.play(8)
    assert cycles(line, RUNNING, period=0.2, seconds=5) == {None}
    assert cycles(line, STOPPED, period=0.5, seconds=4) == {None, 0}


def test_a_master_that_resumes_at_its_usual_pace_loses_nothing():
    line = Overheard(**SERVER)
    cycles(line, RUNNING, period=0.5, seconds=10)
    line.play(8).reads()
    cycles(line, RUNNING, period=0.5, seconds=10)
    assert len(line.reads()) == 20


def test_a_master_with_uneven_pauses_and_rounds_is_not_taken_for_a_stall():
    line = Overheard(**SERVER).play(RUNNING, 1.5, RUNNING, 4)
    for _ in range(4):
        line.play(RUNNING * 10, 1.5, RUNNING, 4)
    line.reads()
    assert len(line.play(RUNNING * 10).reads()) == 10

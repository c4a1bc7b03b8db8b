"""The wall clock's doubts, and an agent whose clock steps."""

import time
from itertools import pairwise

import pytest

from pumpedge.agent.clock import RELEASED, SETTLE_SECONDS, WallClock
from pumpedge.agent.loop import next_poll_at
from pumpedge.text.times import format_time
from pumpedge_sim.loopback import wait_for
from support import NOW, Q, quick


def doubts(floor, walls, elapsed=1):
    """Whether the clock is doubted after each of its readings, which are `elapsed` apart."""
    clock = WallClock(floor)
    verdicts = []
    for wall in walls:
        clock.observe(wall, elapsed)
        verdicts.append(clock.is_doubtful)
    return verdicts


@pytest.mark.parametrize(
    ("floor", "walls", "expected"),
    [
        (None, [NOW, NOW + 1, NOW + 2.5], [False] * 3),
        (None, [10, 11, NOW, NOW + 1], [True, True, False, False]),
        (NOW, [NOW - 3600, NOW - 3599, NOW + 50], [True, True, False]),
        (None, [NOW, NOW - 60, NOW - 59, NOW + 3], [False, True, True, False]),
        (None, [NOW, NOW + 9e5, NOW + 2], [False, True, False]),
    ],
)
def test_which_times_are_doubted(floor, walls, expected):
    assert doubts(floor, walls) == expected


def test_a_step_that_lasts_is_believed():
    half = SETTLE_SECONDS / 2
    stepped = [NOW - 9e5 + i * half for i in range(3)]
    assert doubts(None, [NOW, *stepped], half) == [False, True, True, False]


def test_1970_is_never_believed():
    half = SETTLE_SECONDS / 2
    assert all(doubts(None, [i * half for i in range(9)], half))


@pytest.mark.parametrize(("finished_at", "due_at"), [(100.2, 101), (101.5, 101), (107.5, 107)])
def test_polls_keep_to_their_grid_and_those_missed_are_not_made_up(finished_at, due_at):
    assert next_poll_at(100, 1, finished_at) == due_at


def counted_seconds(record):
    return record["covered_seconds"] + record["uncovered_seconds"]


def test_the_agent_through_1970_and_steps_either_way(make_rig, broker, heard):
    content = quick()
    rating = content["rating"][0]
    tonight = format_time(max(time.time(), RELEASED) + 40000)
    content["rating"] = [
        rating | {"a": 500},
        rating | {"effective": "2004-03-01"},
        rating | {"a": 2000, "effective": tonight},
    ]
    rig = make_rig(content, broker)
    rig.inject("clock_1970")
    rig.gateway.start()

    def flags_settle_on(flags):
        """A step that held up the polling would keep these records from coming."""
        start = len(heard.records)
        wait_for(lambda: [r["flags"] for r in heard.records[start:]].count(flags) > 8)

    flags_settle_on(["clock_doubtful"])
    assert heard.records[0]["time"].startswith("1970")
    rig.clear("clock_1970")
    flags_settle_on([])
    for kind in ("clock_ahead", "clock_behind", "clock_1970"):
        rig.inject(kind)
        flags_settle_on(["clock_doubtful"])
        rig.clear(kind)
        flags_settle_on([])

    records = list(heard.records)
    assert {round(r["discharge"] / 6, 1) for r in records if r["discharge"]} == {Q}
    last = records[-1]
    assert last["volume"] == pytest.approx(6 * Q * last["covered_seconds"] / 43560, rel=1e-3)

    # The totals follow the uptime, which never steps. The smallest step above is an hour.
    for earlier, later in pairwise(records):
        counted = counted_seconds(later) - counted_seconds(earlier)
        assert counted == pytest.approx(later["uptime"] - earlier["uptime"], abs=30)
    uptime = last["uptime"] - records[0]["uptime"]
    assert counted_seconds(last) - counted_seconds(records[0]) == pytest.approx(uptime, abs=30)

    # No step set off a burst of polls. A busy machine can only make them fewer.
    polls = last["seq"] - records[0]["seq"]
    assert polls <= uptime / content["station"]["poll_seconds"] + 3

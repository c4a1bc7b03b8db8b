"""Boots with and without a clock, and the time between them."""

import time

import pytest

from pumpedge.agent import machine
from pumpedge.agent.clock import SETTLE_SECONDS, WallClock
from pumpedge.text.times import parse_time
from pumpedge_sim.loopback import wait_for
from support import NOW, quick


@pytest.mark.parametrize(
    ("rtc", "source", "kept"),
    [
        (0, "arch_sys_counter", True),
        (-5 * 3600, "tsc", True),
        (-8e8, "arch_sys_counter", False),
        (None, "arch_sys_counter", False),
        (None, "tsc kvm-clock", True),
    ],
)
def test_what_keeps_the_time(tmp_path, monkeypatch, rtc, source, kept):
    monkeypatch.setattr(machine, "SYS", tmp_path)
    sources = tmp_path / "devices/system/clocksource/clocksource0"
    sources.mkdir(parents=True)
    (sources / "available_clocksource").write_text(source)
    (tmp_path / "class/rtc").mkdir(parents=True)
    if rtc is not None:
        (tmp_path / "class/rtc/rtc0").mkdir()
        (tmp_path / "class/rtc/rtc0/since_epoch").write_text(f"{time.time() + rtc:.0f}\n")
    assert machine.clock_is_kept() == kept


def test_a_clock_that_was_never_set_is_not_believed_for_running_steadily():
    clock = WallClock(NOW, is_unset=True)
    for i in range(5):
        clock.observe(NOW + i * SETTLE_SECONDS, SETTLE_SECONDS)
    assert clock.is_doubtful
    clock.observe(NOW + 9e5, 1)
    assert not clock.is_doubtful


def newest(heard, condition):
    start = len(heard.records)
    return wait_for(lambda: next(filter(condition, heard.records[start:]), None))


def counted(record):
    return record["covered_seconds"] + record["uncovered_seconds"]


def test_a_boot_with_no_clock_is_flagged_until_it_is_set_and_then_the_downtime_is_known(rig, heard):
    before = newest(heard, lambda record: record["quality"] == "good")
    for _ in range(2):
        boots = {record["boot"] for record in heard.records}
        rig.inject("reboot_no_clock")
        rig.clear("reboot_no_clock")
        first = newest(heard, lambda record: record["boot"] not in boots)  # noqa: B023
        assert {"clock_doubtful", "downtime_unknown"} <= set(first["flags"])
    rig.inject("kill")
    rig.clear("kill")
    later = newest(heard, lambda record: record["uptime"] > first["uptime"] + 2)
    assert "clock_doubtful" in later["flags"]
    rig.gateway.set_clock(5000)  # The power had been off for that long.
    after = newest(heard, lambda record: "clock_doubtful" not in record["flags"])
    passed = parse_time(after["time"]) - parse_time(before["time"])
    assert counted(after) - counted(before) == pytest.approx(passed, abs=0.5)
    assert after["uncovered_seconds"] > 5000
    rig.inject("kill")
    rig.clear("kill")
    assert newest(heard, lambda record: record["uptime"] > after["uptime"] + 2)["flags"] == []


@pytest.mark.parametrize(
    ("trusted", "offset", "flagged"), [(False, 0, True), (True, 0, False), (True, -4e7, True)]
)
def test_a_fresh_journal(make_rig, broker, heard, trusted, offset, flagged):
    rig = make_rig(quick(record={"trust_clock": trusted}), broker)
    rig.gateway.reboot(clock_kept=False)
    rig.gateway.set_clock(offset)
    rig.gateway.start()
    assert ("clock_doubtful" in wait_for(lambda: heard.records)[0]["flags"]) == flagged


def test_a_stuck_stage_is_still_stuck_after_a_kill(make_rig, broker, heard):
    rig = make_rig(quick(headwater={"stuck_seconds": 1}), broker)
    rig.gateway.start()
    newest(heard, lambda record: "headwater_stuck" in record["flags"])
    rig.gateway.kill()
    last = max(rig.gateway.committed())
    rig.gateway.start()
    newest(heard, lambda record: record["seq"] > last + 3)
    assert "good" not in {record["quality"] for record in heard.records if record["seq"] > last}

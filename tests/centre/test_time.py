"""Healing time: the evidence, the corrections, and what cannot be dated."""

import json
import random
import time
from collections.abc import Callable
from contextlib import closing
from datetime import UTC
from typing import NamedTuple

import pytest

from pumpedge.text.times import format_time, parse_time
from pumpedge_sim.loopback import wait_for
from pumpedge_tools.centre.clock.pinger import Pinger
from pumpedge_tools.centre.clock.redating import update_samples
from pumpedge_tools.centre.clock.samples import TimedAnswer, timed_stations
from pumpedge_tools.centre.clock.timeline import ClockSample, Timeline
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.store.opening import open_archive
from support import Q, csv_rows, records_of, store, summarise

HOUR = 3600
DAY = 86400
DAY_VOLUME = 6 * Q * DAY * 0.3048**3
WALL_TIME = 1.7e9  # of a collector whose steady clock says 0


class Clock(NamedTuple):
    """A gateway's wall clock, which is `error()` seconds ahead in some hours of a week."""

    error: Callable[[], float]
    wrong_hours: range = range(7 * 24)
    is_doubtful: bool = False


RIGHT = Clock(lambda: 0, range(0))
IN_1970_FOR_A_DAY = Clock(lambda: 1e6 - time.time(), range(24), is_doubtful=True)
WRONG_CLOCKS = {
    "a day ahead until it is set": Clock(lambda: DAY, range(80)),
    "a day ahead throughout": Clock(lambda: DAY),
    "an hour behind for a while": Clock(lambda: -HOUR, range(51, 100)),
    "three minutes out": Clock(lambda: 180),
    "1970 for a day": IN_1970_FOR_A_DAY,
}
each_wrong_clock = pytest.mark.parametrize("clock", WRONG_CLOCKS.values(), ids=WRONG_CLOCKS)


def week(clock):
    """Seven days of hourly records in one boot, and their true times."""
    records = records_of(7 * 24, step=HOUR)
    truth = [parse_time(record["time"]) for record in records]
    for hour, record in enumerate(records):
        record |= {"boot": "b1", "uptime": 50.0 + HOUR * hour}
        if hour in clock.wrong_hours:
            record["time"] = format_time(truth[hour] + clock.error())
            record["flags"] = ["clock_doubtful"] if clock.is_doubtful else []
    return records, truth


def time_the_gateway(database, record, true_time, witness="w"):
    """Store the sample of a ping that was answered as this record was made."""
    sample = ClockSample(record["uptime"], true_time, 0.05, parse_time(record["time"]))
    update_samples(database, [TimedAnswer("S5A", "b1", ["a1"], sample)], witness, [], time.time())


def all_days(database):
    return [day.period for day in StationArchive(database, "S5A").days(None, None, UTC)]


@pytest.mark.parametrize("is_timed_first", [False, True])
@each_wrong_clock
def test_one_round_trip_dates_a_whole_boot(database, archive, command, clock, is_timed_first):
    records, truth = week(clock)
    if is_timed_first:
        time_the_gateway(database, records[-1], truth[-1])
    store(database, records)
    summarise(database)
    time_the_gateway(database, records[-1], truth[-1])

    rows = csv_rows(command("export", archive, "S5A"))
    assert [parse_time(row["time"]) for row in rows] == pytest.approx(truth, abs=0.01)
    for hour, (row, record) in enumerate(zip(rows, records, strict=True)):
        was_wrong = hour in clock.wrong_hours
        assert row["flags"] == ("time_corrected" if was_wrong else "")
        assert row["gateway_time"] == (record["time"] if was_wrong else "")

    whole_day_count = int(truth[-1] // DAY - truth[0] // DAY) - 1  # five or six, by the hour
    for _ in range(2):  # from the records, and then from the summaries
        whole_days = all_days(database)[1:-1]
        assert {day.quality for day in whole_days} == {"good"}
        volumes = [day.volume for day in whole_days]
        assert volumes == pytest.approx([DAY_VOLUME] * whole_day_count, rel=1e-4)
        summarise(database)

    payloads = database.column("SELECT payload FROM records ORDER BY seq")
    assert [json.loads(payload) for payload in payloads] == records


# At these times, the intervals that a wrong clock has displaced cross midnight or just miss it.
@pytest.mark.parametrize("time_of_day", ["00:00:30", "00:59:40", "09:20:00", "15:35:55"])
@each_wrong_clock
def test_with_no_evidence_no_volume_vanishes_and_no_good_day_is_wrong(
    database, monkeypatch, clock, time_of_day
):
    now = parse_time(f"2026-09-01T{time_of_day}Z")
    monkeypatch.setattr(time, "time", lambda: now)
    records, _ = week(clock)
    store(database, records)

    for _ in range(2):  # from the records, and then from the summaries
        days = all_days(database)
        assert sum(day.volume for day in days) == pytest.approx(DAY_VOLUME * 167 / 24, rel=1e-4)
        for day in days:
            assert day.quality != "good" or day.volume == pytest.approx(DAY_VOLUME, rel=0.011)
        summarise(database)


@pytest.mark.parametrize("time_of_day", ["00:20:00", "12:20:00"])
def test_no_volume_vanishes_when_a_clock_steps_back_to_before_its_first_record(
    database, monkeypatch, time_of_day
):
    now = parse_time(f"2026-09-01T{time_of_day}Z")
    monkeypatch.setattr(time, "time", lambda: now)
    records, _ = week(Clock(lambda: -2 * DAY, range(23, 7 * 24)))
    store(database, records)

    for _ in range(2):  # from the records, and then from the summaries
        volume = sum(day.volume for day in all_days(database))
        assert volume == pytest.approx(DAY_VOLUME * 167 / 24, rel=1e-4)
        summarise(database)


def test_a_gap_across_a_clock_step_is_not_counted_twice_once_it_is_filled(database):
    """While the gap is open, its 13 hours of volume reach back over the records before it."""
    records, _ = week(Clock(lambda: -11 * HOUR, range(110, 7 * 24)))
    store(database, records[:99] + records[111:])
    summarise(database)

    store(database, records[99:111])
    summarise(database)
    volume = sum(day.volume for day in all_days(database))
    assert volume == pytest.approx(DAY_VOLUME * 167 / 24, rel=1e-4)


def test_undated_volume_is_reported(database, archive, command, caplog):
    records, _ = week(IN_1970_FOR_A_DAY)
    store(database, records)

    rows = csv_rows(command("export", archive, "S5A", "--daily"))
    undated = [row for row in rows if row["undated_volume"]]
    assert {row["quality"] for row in undated} == {"estimated"}
    acre_feet = 6 * Q * DAY / 43560
    assert sum(float(row["undated_volume"]) for row in undated) == pytest.approx(acre_feet, 1e-4)
    assert "cannot be dated" in caplog.text


def test_a_doubted_clock_that_proves_right_is_confirmed(database):
    records, truth = week(Clock(lambda: 0.5, is_doubtful=True))
    time_the_gateway(database, records[-1], truth[-1])
    assert store(database, records).latest["flags"] == ["time_confirmed"]


def test_a_withdrawn_witness_gives_the_times_back(database):
    records, truth = week(RIGHT)
    store(database, records)
    time_the_gateway(database, records[-1], truth[-1] - HOUR, witness="mistaken")

    update_samples(database, [], "later", withdrawn_witnesses=["mistaken"], now=time.time())
    times = database.column("SELECT time FROM records ORDER BY seq")
    assert times == pytest.approx(truth, abs=0.001)


@pytest.mark.parametrize("seed", range(20))
def test_drift_of_100_ppm_between_samples_a_month_apart(seed):
    rng = random.Random(seed)
    rate = 1 + rng.uniform(-1e-4, 1e-4)
    skew = rng.uniform(-1e6, 1e6)

    samples = []
    for uptime in (100, 30 * DAY):
        timed = WALL_TIME + uptime * rate + rng.uniform(-0.75, 0.75)
        samples.append(ClockSample(uptime, timed, 0.75, gateway_time=WALL_TIME + skew + uptime))

    for uptime in rng.sample(range(30 * DAY), 50):
        claimed = WALL_TIME + skew + uptime
        corrected = Timeline(samples).corrected_time(uptime, claimed, is_doubtful=False)
        assert corrected == pytest.approx(WALL_TIME + uptime * rate, abs=2)


def answer_pings(pinger, now, skews):
    """Have each station answer its ping after 0.2 s, with a clock that is its skew ahead.

    Return the status that each answered with.
    """

    def status_of(station):
        return {"online": True, "boot": station, "held": [{"stream": "a1"}], "troubles": []}

    for station in skews:
        pinger.hear_status(station, status_of(station), now, WALL_TIME + now)

    statuses = {}
    for ping in pinger.due_pings(now):
        gateway_time = WALL_TIME + now + 0.1 + skews[ping.station]
        answer = {"ping": ping.token, "uptime": now + 0.1, "time": gateway_time, "doubtful": False}
        statuses[ping.station] = status_of(ping.station) | {"answer": answer}
        pinger.hear_status(ping.station, statuses[ping.station], now + 0.2, WALL_TIME + now + 0.2)
    return statuses


def test_an_answer_is_timed_at_the_middle_of_its_round_trip():
    pinger = Pinger()
    answer_pings(pinger, 10, {"S5A": 500})
    (answer,) = pinger.take_answers(11, WALL_TIME + 11)
    assert answer.sample.time == pytest.approx(WALL_TIME + 10.1, abs=1e-3)
    assert answer.sample.error == pytest.approx(0.1, abs=1e-3)


def test_a_repeated_answer_is_no_evidence():
    pinger = Pinger()
    statuses = answer_pings(pinger, 10, {"S5A": 500})
    pinger.take_answers(11, WALL_TIME + 11)

    pinger.hear_status("S5A", statuses["S5A"], 12, WALL_TIME + 12)
    assert pinger.take_answers(13, WALL_TIME + 13) == []


def test_an_answer_to_another_collector_is_no_evidence():
    statuses = answer_pings(Pinger(), 10, {"S5A": 500})

    other = Pinger()
    other.hear_status("S5A", statuses["S5A"], 12, WALL_TIME + 12)
    assert other.take_answers(13, WALL_TIME + 13) == []


def test_a_collector_that_disagrees_with_the_fleet_corrects_nothing(caplog):
    pinger = Pinger()
    answer_pings(pinger, 10, {"S5A": 3600, "S6": 3600.5, "S7": 3599.6, "S8": 0})
    assert pinger.take_answers(11, WALL_TIME + 11) == []
    assert "3600 s behind the gateways" in caplog.text


def test_one_gateway_does_not_overrule_a_collector_that_the_others_agree_with():
    pinger = Pinger()
    answer_pings(pinger, 10, {"S5A": 3600, "S6": 0, "S7": 0})
    assert len(pinger.take_answers(11, WALL_TIME + 11)) == 3


def test_a_real_agent_offline_in_1970_and_then_a_day_ahead(
    make_rig, broker, archive, collect, command
):
    rig = make_rig(broker=broker)
    started = time.time()
    for fault in ("refused", "clock_1970"):
        rig.inject(fault)
    rig.gateway.start()
    wait_for(lambda: len(rig.gateway.committed()) > 5)

    rig.inject("clock_ahead")
    centres = [collect(archive) for _ in range(2)]
    rig.clear("refused")
    with closing(open_archive(archive, writable=False)) as database:

        def is_live_and_timed():
            age = StationArchive(database, "S5A").age(time.time())
            return age is not None and 0 <= age < 2 and timed_stations(database)

        wait_for(is_live_and_timed)
        wait_for(lambda: database.exists("SELECT 1 FROM records WHERE seq = 1"))
    rig.gateway.stop()
    for centre in centres:
        assert centre.stop() == 0

    rows = csv_rows(command("export", archive, "S5A"))
    assert {row["gateway_time"][:2] for row in rows} == {"19", "20"}
    assert all("time_corrected" in row["flags"] for row in rows)
    times = [parse_time(row["time"]) for row in rows]
    assert min(times) > started - 2
    assert max(times) < time.time() + 2
    seqs = [int(row["seq"]) for row in rows]
    assert seqs == sorted(seqs)

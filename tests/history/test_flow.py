"""Discharge from logs: alignment, days, and the ratings in force."""

import itertools
import os
import random
import tracemalloc
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from pumpedge_tools.computation.flow import write_flow_rows
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.files.series import progress
from support import csv_rows, document, settings, station_file

HEADINGS = "time,headwater,tailwater,speed_1,speed_2,speed_3\n"
STEADY = "9.58,15.38,700,0,0"  # ERA 436: 922.2 cfs under Case 8, and 938 under Case 3.
ACRE_FOOT = 43560


def figures(rows, column):
    return [float(row[column]) if row[column] else None for row in rows]


def log(start, count, minutes, zone=UTC, values=STEADY):
    times = (start + timedelta(minutes=minutes * i) for i in range(count))
    return HEADINGS + "".join(f"{t.astimezone(zone):%F %R},{values}\n" for t in times)


def test_each_row_is_rated_by_the_rating_in_force_at_its_time(command, write):
    path = write(f"{HEADINGS}2006-01-31 23:59,{STEADY}\n2006-02-01 00:00,{STEADY}\n")
    rows = csv_rows(command("flow", "S6", path))
    assert figures(rows, "discharge") == [
        pytest.approx(938, abs=1.5),
        pytest.approx(922.2, abs=0.5),
    ]


STAGE_HEADINGS = "time,headwater,tailwater"
STAGE_ROWS = [
    "2024-06-01 00:00,9.38,15.38",
    "2024-06-01 01:00,9.78,15.38",
    "2024-06-01 06:00,9.58,15.38",
    "2024-06-01 06:10,9.58,15.38",
]
SPEED_HEADINGS = "time,speed_1,speed_2,speed_3"
SPEED_ROWS = ["2024-06-01 00:00,0,0,0", "2024-06-01 00:30,700,0,0", "2024-06-01 03:00,700,700,0"]


@pytest.fixture
def from_two_files(command, write):
    """What `flow` prints for stages and speeds that each have a file."""
    stages = write("\n".join([STAGE_HEADINGS, *STAGE_ROWS]), "a")
    speeds = write("\n".join([SPEED_HEADINGS, *SPEED_ROWS]), "b")
    return command("flow", "S6", stages, speeds)


def test_series_in_several_files_are_aligned(from_two_files):
    rows = csv_rows(from_two_files)
    assert figures(rows, "headwater") == [9.38, 9.58, 9.78, None, 9.58, 9.58]
    assert figures(rows, "discharge_1")[:2] == [0, pytest.approx(922.2, abs=0.5)]
    assert [row["quality"] for row in rows] == ["good"] * 3 + ["missing", "good", "good"]
    assert figures(rows, "discharge")[-1] == pytest.approx(2 * 922.2, abs=1)


def test_series_side_by_side_align_alike(command, write, from_two_files):
    pairs = itertools.zip_longest(
        [STAGE_HEADINGS, *STAGE_ROWS], [SPEED_HEADINGS, *SPEED_ROWS], fillvalue=",,,"
    )
    assert command("flow", "S6", write("\n".join(map(",".join, pairs)))) == from_two_files


def test_series_in_one_sparse_table_align_alike(command, write, from_two_files):
    sparse = [f"{STAGE_ROWS[0]},0,0,0", *(f"{row},,," for row in STAGE_ROWS[1:])]
    sparse += [row.replace(",", ",,,", 1) for row in SPEED_ROWS[1:]]
    assert command("flow", "S6", write(HEADINGS + "\n".join(sparse))) == from_two_files


def test_unknown_is_never_zero_and_never_interpolated_from(command, write):
    values = ["9.58,15.38,700,0,0", ",15.38,700,0,0", "-9999,15.38,700,0,0", "9.58,15.38,M,0,0"]
    values += ["9.58,15.38,700,0,0", "9.58,15.38,,,", "9.58,15.38,700,0,0", "9.58,15.38,700,0,0"]
    path = write(HEADINGS + "".join(f"2024-06-01 00:0{i},{v}\n" for i, v in enumerate(values)))
    rows = csv_rows(command("flow", "S6", path))
    assert [row["discharge"] != "" for row in rows[1:6]] == [False, False, False, True, True]
    assert [row["flags"] for row in rows[1:6]] == [
        "headwater_missing",
        "headwater_missing headwater_implausible",
        "speed_missing",
        "",
        "speed_held",
    ]


def test_a_speed_is_not_held_for_ever(command, write):
    stages = write(log(datetime(2024, 6, 1, tzinfo=UTC), 30, 60).replace("speed", "other"), "a")
    speeds = write("time,speed_1,speed_2,speed_3\n2024-06-01 00:00,700,0,0\n", "b")
    rows = csv_rows(command("flow", "S6", stages, speeds))
    assert [row["quality"] for row in rows] == ["good"] * 26 + ["missing"] * 4


def test_files_that_overlap_and_agree_count_once(command, write):
    text = log(datetime(2024, 6, 1, tzinfo=UTC), 3, 10)
    from_both = command("flow", "S6", write(text, "a"), write(text, "b"))
    assert from_both == command("flow", "S6", write(text))


def test_files_that_overlap_and_disagree_are_refused(command, write):
    text = log(datetime(2024, 6, 1, tzinfo=UTC), 3, 10)
    other = write(text.replace("700", "690"), "b")
    assert "is both 700 and 690" in command("flow", "S6", write(text), other, code=2)


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 10, 23), (11, 3, 25), (6, 1, 24)])
@pytest.mark.parametrize(("minutes", "order"), [(60, 1), (7, 1), (15, -1)])
def test_days_of_23_and_25_hours(command, write, tmp_path, month, day, hours, minutes, order):
    zone = ZoneInfo("America/New_York")
    station = station_file(tmp_path, document("S6", station={"time_zone": zone.key}))
    start = datetime(2024, month, day, tzinfo=UTC)
    lines = log(start, 36 * 60 // minutes, minutes, zone).splitlines(keepends=True)
    path = write(HEADINGS + "".join(lines[1:][::order]))
    before, whole, after = csv_rows(command("flow", station, path, "--daily"))
    assert whole["date"] == f"{start:%F}"
    assert whole["quality"] == "good"
    assert float(whole["hours"]) == hours
    assert float(whole["run_hours"]) == hours
    assert float(whole["coverage"]) == 1
    assert float(whole["discharge"]) == pytest.approx(922.2, abs=0.5)
    assert float(whole["volume"]) == pytest.approx(922.2 * hours * 3600 / ACRE_FOOT, rel=5e-4)
    assert before["quality"] == "estimated"
    assert after["quality"] == "estimated"


def test_daily_means_are_weighted_by_time_and_gaps_are_not_zeros(command, write):
    rows = [f"01 00:00,{STEADY}", "01 00:30,9.58,15.38,0,0,0", "01 02:00,9.58,15.38,0,0,0"]
    path = write(HEADINGS + "".join(f"2024-06-{row}\n" for row in [*rows, f"03 01:00,{STEADY}"]))
    days = csv_rows(command("flow", "S6", path, "--daily"))
    assert figures(days, "discharge") == [pytest.approx(922.2 / 4, abs=0.2), None, None]
    assert figures(days, "coverage") == [0.0833, 0, 0]


def test_days_add_up_to_the_running_volume_of_a_ragged_log(command, write):
    chance = random.Random(4)
    time = datetime(2024, 6, 1)
    lines = [HEADINGS]
    for _ in range(1500):
        time += timedelta(seconds=chance.choice([0, 1, 60, 900, 5000, 9000]))
        values = [9 + chance.random(), 15 + chance.random(), *chance.choices([0, 600, 700], k=3)]
        lines.append(
            f"{time},{','.join(chance.choice(['', 'M', *[str(v)] * 30]) for v in values)}\n"
        )
    path = write("".join(lines))
    rows = csv_rows(command("flow", "S6", path))
    days = csv_rows(command("flow", "S6", path, "--daily"))
    assert len(rows) == 1500
    assert sum(filter(None, figures(days, "volume"))) == pytest.approx(float(rows[-1]["volume"]))


def test_memory_is_flat(write):
    def peak_bytes(count):
        path = write(log(datetime(2024, 1, 1, tzinfo=UTC), count, 15))
        logs = Logs([path], settings("S6"), FileOptions())
        tracemalloc.start()
        with open(os.devnull, "w") as output:
            write_flow_rows(output, logs)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    assert peak_bytes(8000) < peak_bytes(2000) + 200_000  # Holding the rows would take 2 MB.


def test_long_work_shows_progress(command, write, monkeypatch, caplog):
    monkeypatch.setattr(progress, "EVERY_SECONDS", 0)
    command("flow", "S6", write(log(datetime(2024, 1, 1, tzinfo=UTC), 8000, 15)))
    assert "reading: 8,000 rows, at 2024-03-24" in caplog.text

"""Discharge from logs: alignment, days, and the ratings in force."""

import io
import itertools
import os
import random
import tracemalloc
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from pumpedge_sim.plant import latest_ratings
from pumpedge_tools.computation.computed import Computation
from pumpedge_tools.computation.stretches import Stretches
from pumpedge_tools.files import progress
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.marks import SPEED_HELD
from pumpedge_tools.files.options import Options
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


def test_series_align_alike_in_one_file_side_by_side_or_in_several(command, write):
    stages = ["00:00,9.38,15.38", "01:00,9.78,15.38", "06:00,9.58,15.38", "06:10,9.58,15.38"]
    speeds = ["00:00,0,0,0", "00:30,700,0,0", "03:00,700,700,0"]
    stages, speeds = ([f"2024-06-01 {row}" for row in rows] for rows in (stages, speeds))
    headings = "time,headwater,tailwater", "time,speed_1,speed_2,speed_3"
    files = [
        write("\n".join([heading, *rows]), name)
        for heading, rows, name in zip(headings, (stages, speeds), "ab", strict=True)
    ]
    output = command("flow", "S6", *files)
    rows = csv_rows(output)
    assert figures(rows, "headwater") == [9.38, 9.58, 9.78, None, 9.58, 9.58]
    assert figures(rows, "discharge_1")[:2] == [0, pytest.approx(922.2, abs=0.5)]
    assert [row["quality"] for row in rows] == ["good"] * 3 + ["missing", "good", "good"]
    assert figures(rows, "discharge")[-1] == pytest.approx(2 * 922.2, abs=1)

    pairs = itertools.zip_longest([headings[0], *stages], [headings[1], *speeds], fillvalue=",,,")
    assert command("flow", "S6", write("\n".join(map(",".join, pairs)))) == output
    sparse = [f"{stages[0]},0,0,0", *(f"{row},,," for row in stages[1:])]
    sparse += [row.replace(",", ",,,", 1) for row in speeds[1:]]
    assert command("flow", "S6", write(HEADINGS + "\n".join(sparse))) == output


def test_unknown_is_never_zero_and_never_interpolated_from(command, write):
    values = ["9.58,15.38,700,0,0", ",15.38,700,0,0", "-9999,15.38,700,0,0", "9.58,15.38,M,0,0"]
    values += ["9.58,15.38,700,0,0", "9.58,15.38,,,", "9.58,15.38,700,0,0", "9.58,15.38,700,0,0"]
    path = write(HEADINGS + "".join(f"2024-06-01 00:0{i},{v}\n" for i, v in enumerate(values)))
    rows = csv_rows(command("flow", "S6", path))
    assert [(row["discharge"] != "", row["flags"]) for row in rows[1:6]] == [
        (False, "headwater_missing"),
        (False, "headwater_missing headwater_implausible"),
        (False, "speed_missing"),
        (True, ""),
        (True, "speed_held"),
    ]


def test_a_speed_is_not_held_for_ever(command, write):
    stages = write(log(datetime(2024, 6, 1, tzinfo=UTC), 30, 60).replace("speed", "other"), "a")
    speeds = write("time,speed_1,speed_2,speed_3\n2024-06-01 00:00,700,0,0\n", "b")
    rows = csv_rows(command("flow", "S6", stages, speeds))
    assert [row["quality"] for row in rows] == ["good"] * 26 + ["missing"] * 4


def test_files_that_overlap_must_agree(command, write):
    text = log(datetime(2024, 6, 1, tzinfo=UTC), 3, 10)
    assert command("flow", "S6", write(text, "a"), write(text, "b")) == command(
        "flow", "S6", write(text)
    )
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
    assert (whole["date"], whole["quality"]) == (f"{start:%F}", "good")
    assert [float(whole[key]) for key in ("hours", "run_hours", "coverage")] == [hours, hours, 1]
    assert float(whole["discharge"]) == pytest.approx(922.2, abs=0.5)
    assert float(whole["volume"]) == pytest.approx(922.2 * hours * 3600 / ACRE_FOOT, rel=5e-4)
    assert before["quality"] == after["quality"] == "estimated"


def test_daily_means_are_weighted_by_time_and_gaps_are_not_zeros(command, write):
    rows = [f"01 00:00,{STEADY}", "01 00:30,9.58,15.38,0,0,0", "01 02:00,9.58,15.38,0,0,0"]
    path = write(HEADINGS + "".join(f"2024-06-{row}\n" for row in [*rows, f"03 01:00,{STEADY}"]))
    days = csv_rows(command("flow", "S6", path, "--daily"))
    assert figures(days, "discharge") == [pytest.approx(922.2 / 4, abs=0.2), None, None]
    assert figures(days, "coverage") == [0.0833, 0, 0]


def test_days_add_up_to_the_running_volume_of_a_ragged_log(command, write):
    chance, time, lines = random.Random(4), datetime(2024, 6, 1), [HEADINGS]
    for _ in range(1500):
        time += timedelta(seconds=chance.choice([0, 1, 60, 900, 5000, 9000]))
        values = [9 + chance.random(), 15 + chance.random(), *chance.choices([0, 600, 700], k=3)]
        lines.append(
            f"{time},{','.join(chance.choice(['', 'M', *[str(v)] * 30]) for v in values)}\n"
        )
    path = write("".join(lines))
    rows, days = (csv_rows(command("flow", "S6", path, *more)) for more in ([], ["--daily"]))
    assert len(rows) == 1500
    assert sum(filter(None, figures(days, "volume"))) == pytest.approx(float(rows[-1]["volume"]))


def test_memory_is_flat_and_long_work_shows_progress(write, monkeypatch, caplog):
    monkeypatch.setattr(progress, "EVERY_SECONDS", 0)
    caplog.set_level("INFO")

    def peak(count):
        path = write(log(datetime(2024, 1, 1, tzinfo=UTC), count, 15))
        logs = Logs([path], settings("S6"), Options())
        tracemalloc.start()
        with open(os.devnull, "w") as output:
            logs.run(lambda samples: Computation(logs.settings, 7200).write_rows(samples, output))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(8000) < peak(2000) + 200_000  # Holding the rows would take 2 MB.
    assert "reading: 8,000 rows, at 2024-03-24" in caplog.text


@pytest.mark.parametrize("name", ["S5A", "S6", "G310"])
def test_stretches_give_the_rows_that_the_core_gives_one_by_one(name, monkeypatch):
    """The readings wander over every limit, with stops, gaps, marks and a change of rating."""
    chance, own = random.Random(name), settings(name)
    design = [latest_ratings(own)[unit["id"]]["design_speed"] for unit in own["unit"]]
    time, values, samples = 1138.7e6, [8.0, 13.0, *design], []
    for _ in range(3000):
        time += chance.choices([60, 0, 9000], [2000, 1, 1])[0]
        steps = [0.05, 0.05, *(chance.choice([0, 3]) * (not u["running"]) for u in own["unit"])]
        values = [
            v + chance.gauss(0, step) * (v > 1) for v, step in zip(values, steps, strict=True)
        ]
        if chance.random() < 0.01:
            i = chance.randrange(len(values))
            values[i] = [8.0, 13.0, *design][i] * chance.choice([0, 0.5, 0.9, 1, 1, 1, 1, 1.19])
        row = list(values)
        if chance.random() < 0.003:
            row[chance.randrange(len(row))] = chance.choice([float("nan"), 1e-20, -5, 1e5])
        samples.append((time, row, SPEED_HELD * (chance.random() < 0.001)))

    def rows():
        Computation(own, 7200).write_rows(iter(samples), output := io.StringIO())
        return csv_rows(output.getvalue())

    found = Stretches(Computation(own, 7200).as_logged, 7200).split(iter(samples))
    assert sum(len(batch) for batch, stretch in found if stretch) > 100
    quick = rows()
    monkeypatch.setattr(Stretches, "split", lambda _, samples: [(samples, None)])
    slow = rows()
    assert figures(quick, "volume") == pytest.approx(figures(slow, "volume"), abs=1.1e-4)
    assert [row | {"volume": 0} for row in quick] == [row | {"volume": 0} for row in slow]


def test_a_stretch_leaves_an_on_off_input_to_the_core(command, write):
    rows = [f"2024-01-01 00:0{i},9,14,{n},0,0,0,0,0\n" for i, n in enumerate([0, 100, 250, 1, 0])]
    path = write(HEADINGS.replace("speed_3", "speed_3,speed_4,speed_5,speed_6") + "".join(rows))
    found = csv_rows(command("flow", "G310", path))
    assert (found[1]["flags"], float(found[3]["discharge"]) > 0) == ("speed_implausible", True)

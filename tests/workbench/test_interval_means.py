"""Logs of interval means, in which a unit that starts or stops looks like a slow one."""

import json
import re
from datetime import datetime, timedelta

import pytest

from support import DATA, Q, csv_rows

STATION = DATA / "cases" / "station.toml"
MEANS_AT_EDGES = [70, 350, 560, 210, 630]  # rpm; each is a share of an interval at 700
RUN_HOURS = sum(3 + 2 * edge / 700 for edge in MEANS_AT_EDGES) / 4
IDLING_AT_EDGES = [300, 305, 296, 300, 310]


@pytest.fixture
def flow_of_runs(command, write):
    """Runs `flow` on runs of three quarter-hours at 700 rpm, each between two rows at an edge."""

    def flow(edges, *options):
        speeds = []
        for edge in edges:
            speeds += [0, 0, edge, 700, 700, 700, edge]
        speeds.append(0)

        lines = ["time,headwater,tailwater,speed_1"]
        for index, speed in enumerate(speeds):
            time = datetime(2024, 1, 1) + timedelta(minutes=15 * index)
            lines.append(f"{time},9.57,15.17,{speed}")
        return command("flow", STATION, write("\n".join(lines)), *options)

    return flow


def test_starts_and_stops_are_left_out_of_a_fit(command, caplog):
    log = DATA / "cases" / "interval_means.csv"
    result = json.loads(command("calibrate", STATION, log, "--json"))
    rating = result["ratings"][0]
    for row in result["gaugings"]:
        head = row["head"] / (row["speeds"]["1"] / 714) ** 2
        fitted = rating["a"] + rating["b"] * head ** rating["c"]
        assert fitted == pytest.approx(895 - 1.46 * head**2, rel=0.015)
    assert re.search(r"a unit started or stopped in them: \d\d", caplog.text)


def test_a_start_is_part_of_an_interval(flow_of_runs):
    start = csv_rows(flow_of_runs(MEANS_AT_EDGES))[2]
    assert float(start["discharge"]) == pytest.approx(Q / 10, abs=0.01)
    assert start["quality"] == "estimated"
    assert start["flags"] == "partial_interval"


def test_the_volume_counts_the_parts_of_intervals(flow_of_runs):
    last = csv_rows(flow_of_runs(MEANS_AT_EDGES))[-1]
    assert float(last["volume"]) == pytest.approx(Q * RUN_HOURS * 3600 / 43560, rel=1e-4)


def test_the_run_hours_count_the_parts_of_intervals(flow_of_runs):
    (day,) = csv_rows(flow_of_runs(MEANS_AT_EDGES, "--daily"))
    assert float(day["run_hours"]) == pytest.approx(RUN_HOURS, abs=0.001)


def test_a_warning_says_how_to_overrule_the_judgement(flow_of_runs, caplog):
    flow_of_runs(MEANS_AT_EDGES)
    assert "--rows instants" in caplog.text


def test_rows_instants_overrules_the_judgement(flow_of_runs):
    assert "partial_interval" not in flow_of_runs(MEANS_AT_EDGES, "--rows", "instants")


def test_an_engine_that_idles_before_each_run_is_no_log_of_means(flow_of_runs):
    assert float(csv_rows(flow_of_runs(IDLING_AT_EDGES))[2]["discharge"]) == 0


def test_rows_means_overrules_the_judgement(flow_of_runs):
    assert "partial_interval" in flow_of_runs(IDLING_AT_EDGES, "--rows", "means")


def test_runs_that_begin_at_varied_speeds_are_no_means(flow_of_runs):
    assert "partial_interval" not in flow_of_runs([400, 650, 480, 600, 420])


def test_means_beside_finer_stages_and_those_that_cannot_be_shared_out(command, write):
    speeds = [0, 240, 0, 0, 350, 700, 700, 250, 700, 700, 175, 0]
    hours = "".join(f"2024-01-01 {hour:02}:00,{speed}\n" for hour, speed in enumerate(speeds))
    halves = "".join(f"2024-01-01 {i // 2:02}:{i % 2 * 30:02},9.57,15.17\n" for i in range(23))
    speeds_file = write("time,speed_1\n" + hours)
    stages_file = write("time,hw,tw\n" + halves, "stages.csv")

    rows = csv_rows(command("flow", STATION, speeds_file, stages_file, "--rows", "means"))
    for hour, speed in enumerate(speeds):
        for row in rows[2 * hour : 2 * hour + 2]:
            assert (row["quality"] == "good") == (speed in (0, 700))
            if hour > 1:  # The first run has no whole interval to be measured against.
                assert float(row["discharge"]) == pytest.approx(Q * speed / 700, abs=0.05)


def test_an_engine_that_idles_for_long_pumps_nothing(command, write):
    speeds = [700, 700, 700, 300, 302, 299, 301, 120, 0]
    lines = [f"2024-01-01 {hour:02}:00,9.57,15.17,{speed}\n" for hour, speed in enumerate(speeds)]
    path = write("time,hw,tw,speed_1\n" + "".join(lines))

    rows = csv_rows(command("flow", STATION, path, "--rows", "means"))
    assert [float(row["discharge"]) for row in rows[3:]] == [0] * 6

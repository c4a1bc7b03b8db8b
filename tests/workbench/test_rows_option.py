"""`--rows` says whether a metered log's rows are means over their intervals, or instants."""

import json
from datetime import datetime, timedelta

import pytest

from pumpedge.station.writing import to_toml

STATION = {
    "station": {"id": "X", "length_uom": "m", "flow_uom": "m3/h"},
    "tailwater": {"constant": 12.0},
    "meter": {},
    "unit": [{"id": "1"}],
    "rating": [{"units": ["1"], "design_speed": 50, "a": 500.0, "b": -0.5, "c": 2.0}],
}
SPEEDS_OF_A_RUN = [0, 0, 49, 50, 50, 50, 49]
RUNS = 4
PUMPING_ROWS = 5 * RUNS
ROWS_BETWEEN_FIRST_AND_LAST = 3 * RUNS
COMMANDS = ["verify", "calibrate", "needs"]


def metered_log(minutes_apart):
    """A log in which the meter agrees with the rating in every row."""
    lines = ["time,headwater,speed_1,meter"]
    for row, speed in enumerate([*SPEEDS_OF_A_RUN * RUNS, 0]):
        time = datetime(2024, 1, 1) + timedelta(minutes=minutes_apart * row)
        head = 8 + row / 10
        flow = 0
        if speed:
            ratio = speed / 50
            flow = ratio * (500 - 0.5 * (head / ratio**2) ** 2)
        lines.append(f"{time},{12 - head:.1f},{speed},{flow:.2f}")
    return "\n".join(lines)


@pytest.fixture
def rows_used(command, write):
    """Runs a command on a log, and returns how many of its rows became gaugings."""

    def count(name, log, *options):
        station = write(to_toml(STATION), "station.toml")
        result = json.loads(command(name, station, write(log), *options, "--json"))
        if name == "needs":
            return sum(cell["count"] for cell in result["cells"])
        return len(result["gaugings"])

    return count


@pytest.mark.parametrize("name", COMMANDS)
def test_a_coarse_log_is_taken_for_means(rows_used, name):
    assert rows_used(name, metered_log(15)) == ROWS_BETWEEN_FIRST_AND_LAST


@pytest.mark.parametrize("name", COMMANDS)
def test_rows_instants_keeps_the_ends_of_each_run(rows_used, name):
    assert rows_used(name, metered_log(15), "--rows", "instants") == PUMPING_ROWS


@pytest.mark.parametrize("name", COMMANDS)
def test_a_fine_log_keeps_the_ends_of_each_run(rows_used, name):
    assert rows_used(name, metered_log(1)) == PUMPING_ROWS


@pytest.mark.parametrize("name", COMMANDS)
def test_rows_means_leaves_out_the_ends_of_each_run_in_a_fine_log(rows_used, name):
    assert rows_used(name, metered_log(1), "--rows", "means") == ROWS_BETWEEN_FIRST_AND_LAST

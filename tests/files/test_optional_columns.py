"""A column that discharge can do without changes nothing that is said of the other columns."""

import pytest

from support import csv_rows, document, station_file

SPEEDS = ",".join(f"speed_{unit}" for unit in range(1, 7))
LOG = [
    f"time,headwater,tailwater,{SPEEDS}",
    "2024-03-01 00:00,9.5,15.1,700,0,0,0,0,0",
    "2024-03-01 00:30,9.5,15.1,700,0,0,0,0,0",
    "2024-03-01 01:00,,15.1,700,0,0,0,0,0",
    "2024-03-01 01:30,9.5,15.1,,,,,,",
    "2024-03-01 02:00,9.5,15.1,700,0,0,0,0,0",
    "2024-03-01 02:00,9.6,15.9,690,0,0,0,0,0",
    "2024-03-01 02:30,9.5,15.1,700,0,0,0,0,0",
]
METER_CELLS = {
    "full": ["829"] * 7,
    "mostly empty": ["829", "", "", "", "", "", "829"],
    "mostly marked missing": ["829", "NAN", "NAN", "NAN", "NAN", "NAN", "829"],
}


@pytest.fixture(params=METER_CELLS)
def rows(request, command, write, tmp_path):
    """What `flow` gives for the log, with a meter's column beside it."""
    station = station_file(tmp_path, document(meter={"device": 3, "address": 0}))
    cells = ["meter", *METER_CELLS[request.param]]
    lines = [f"{line},{cell}" for line, cell in zip(LOG, cells, strict=True)]
    return csv_rows(command("flow", station, write("\n".join(lines))))


def test_an_interpolated_stage_is_still_estimated(rows):
    assert "headwater_interpolated" in rows[2]["flags"]
    assert rows[2]["quality"] == "estimated"


def test_held_speeds_are_still_estimated(rows):
    assert "speed_held" in rows[3]["flags"]
    assert rows[3]["quality"] == "estimated"


@pytest.mark.usefixtures("rows")
def test_rows_that_contradict_each_other_are_still_reported(caplog):
    warnings = [record.getMessage() for record in caplog.get_records("setup")]
    assert any("repeat a time with other readings: 1" in warning for warning in warnings)

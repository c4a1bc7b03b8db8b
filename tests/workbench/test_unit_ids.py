"""Any id that a station file accepts for a unit works throughout the workbench.

Each odd id is given to a station whose other unit is called 1. Its results must be those of the
same station with the plain id 2.
"""

import base64
import json
import re
import tomllib
from datetime import datetime, timedelta

import pytest

from pumpedge.station.writing import to_toml

ODD_IDS = [
    "1_backup",
    "meter",
    "speed_1",
    "backup",
    "partial",
    "all",
    "a b",
    "1.0",
    "01",
    "a-b",
    "Süd",
    "__proto__",
]
PLAIN_ID = "2"
pytestmark = pytest.mark.parametrize("unit", ODD_IDS)


def discharge_at(head, size):
    return size * (500 - 0.5 * head**2)


@pytest.fixture
def station(write):
    """Makes a station in which the given unit is twice the size of unit 1. Both have meters."""

    def make(unit):
        content = {
            "station": {"id": "X", "length_uom": "m", "flow_uom": "m3/h"},
            "tailwater": {"constant": 20.0},
            "unit": [
                {"id": "1", "speed": {"column": "Hz A"}, "meter": {"column": "Flow A"}},
                {"id": unit, "speed": {"column": "Hz B"}, "meter": {"column": "Flow B"}},
            ],
            "rating": [
                {"units": ["1"], "design_speed": 50, "a": 500, "b": -0.5, "c": 2},
                {"units": [unit], "design_speed": 50, "a": 1020, "b": -1, "c": 2},
            ],
        }
        return write(to_toml(content), "station.toml")

    return make


@pytest.fixture
def log(write):
    lines = ["time,headwater,Hz A,Flow A,Hz B,Flow B"]
    for head in range(5, 13):
        time = datetime(2024, 1, 1) + timedelta(minutes=head)
        lines.append(f"{time},{20 - head},50,{discharge_at(head, 1)},50,{discharge_at(head, 2)}")
    return write("\n".join(lines), "log.csv")


@pytest.fixture
def gaugings(write):
    """Gaugings of the larger unit, in a file that does not name it."""
    rows = [f"{head},50,{discharge_at(head, 2)}" for head in range(5, 13)]
    return write("\n".join(["head,speed,discharge", *rows]), "gaugings.csv")


def as_if_plain(output, unit):
    """Return the JSON that was printed, with the plain id in place of the unit's."""
    return json.loads(output.replace(json.dumps(unit), json.dumps(PLAIN_ID)))


@pytest.mark.parametrize("name", ["verify", "needs", "impact"])
def test_a_metered_log_gives_the_same_results(command, station, log, unit, name):
    expected = json.loads(command(name, station(PLAIN_ID), log, "--json"))
    assert as_if_plain(command(name, station(unit), log, "--json"), unit) == expected


def test_the_unit_option_names_it(command, station, gaugings, unit):
    expected = command("verify", station(PLAIN_ID), gaugings, "--unit", PLAIN_ID, "--json")
    output = command("verify", station(unit), gaugings, "--unit", unit, "--json")
    assert as_if_plain(output, unit) == json.loads(expected)


def test_a_listing_of_gaugings_names_it(command, write, station, unit):
    listing = write(f"head,unit,speed,discharge\n5,{unit},50,975\n")
    (gauging,) = json.loads(command("verify", station(unit), listing, "--json"))["gaugings"]
    assert gauging["speeds"] == {unit: 50}


def test_the_column_option_names_its_speed(command, write, station, unit):
    path = write("head,discharge,Motor\n5,975,50\n")
    output = command("verify", station(unit), path, "--column", f"speed_{unit}=Motor", "--json")
    assert json.loads(output)["gaugings"][0]["speeds"] == {unit: 50}


def test_the_stopped_option_names_it(command, write, station, unit):
    log = write("time,headwater,Hz A\n2024-01-01 00:00,10,50\n2024-01-01 01:00,10,50\n")
    result = json.loads(command("impact", station(unit), log, "--stopped", unit, "--json"))
    assert result["months"][0]["old"] == pytest.approx(discharge_at(10, 1))


def test_the_toml_that_calibrate_prints_rates_it(command, station, log, unit):
    options = (log, "--effective", "2025-01-01")
    _, expected = tomllib.loads(command("calibrate", station(PLAIN_ID), *options))["rating"]
    _, rating = tomllib.loads(command("calibrate", station(unit), *options))["rating"]
    assert rating == expected | {"units": [unit]}


def test_a_report_names_it_in_its_words_and_its_plot(command, tmp_path, station, gaugings, unit):
    path = tmp_path / "report.html"
    command("verify", station(unit), gaugings, "--unit", unit, "--report", path)
    page = path.read_text()
    assert f"<h2>The rating of unit {unit}</h2>" in page

    curve = base64.b64decode(re.search(r"base64,([^\"]+)", page)[1]).decode()
    assert f"<!-- X, unit {unit} -->" in curve  # matplotlib notes each text that it draws.

"""Words in a file that could be taken for something else."""

import json

import pytest

from pumpedge_tools.workbench.verification import verify
from support import csv_rows, station_file

RATED = 400 - 5 * 4**1.5  # cfs, at design speed and 4 ft of head


@pytest.fixture
def station(tmp_path):
    def make(ids=("1",), **station_keys):
        rating = {"units": list(ids), "design_speed": 700, "a": 400, "b": -5, "c": 1.5}
        content = {
            "station": {"id": "N", "length_uom": "ft", "flow_uom": "cfs"} | station_keys,
            "unit": [{"id": unit} for unit in ids],
            "rating": [rating],
        }
        return station_file(tmp_path, content)

    return make


@pytest.fixture
def log(write):
    def make(headings, *rows):
        lines = [f"2024-01-01 00:0{minute},{row}" for minute, row in enumerate(rows)]
        return write("\n".join([f"time,{headings}", *lines]))

    return make


@pytest.mark.parametrize("lead", ["m", "OD"])
def test_a_column_that_names_the_lead_pump_is_no_uom_or_datum(command, station, log, caplog, lead):
    path = log("headwater,tailwater,P1,P2,lead", f"10,14,700,0,{lead}")
    columns = "--column", f"speed_{lead}=P1", "--column", "speed_2=P2"
    (row,) = csv_rows(
        command("flow", station([lead, "2"], vertical_datum="NGVD29"), path, *columns)
    )
    assert float(row["discharge"]) == RATED
    assert f"{lead!r} under 'lead' is taken for a pump" in caplog.text


@pytest.mark.parametrize(("cell", "heading"), [("m", "Level units"), ("OD", "Datum")])
def test_a_column_of_uoms_or_datums_names_no_pump(command, station, log, cell, heading):
    path = log(f"Level,tailwater,P1,{heading}", f"10,14,700,{cell}")
    columns = "--column", f"speed_{cell}=P1", "--column", "headwater=Level"
    refusal = command("flow", station([cell], vertical_datum="NGVD29"), path, *columns, code=2)
    assert f"n {cell}" in refusal


@pytest.mark.parametrize("unit", ["M", "ft", "cfs"])
def test_a_speed_is_in_no_unit_of_length_or_flow(command, station, log, unit):
    path = log(f"headwater,tailwater,Speed 1,Speed {unit}", "10,14,0,700")
    (row,) = csv_rows(command("flow", station(["1", unit]), path))
    assert float(row[f"discharge_{unit}"]) == RATED


@pytest.mark.parametrize(("other_unit", "heading"), [("R", "Nr"), ("O", "No"), ("_", "Nr")])
def test_a_listings_own_columns_are_no_units_speed(command, station, write, other_unit, heading):
    path = write(f"{heading},unit,speed,head,discharge\n350,L,700,4,360\n")
    result = json.loads(command("verify", station(["L", other_unit]), path, "--json"))
    assert result["gaugings"][0]["speeds"] == {"L": 700}


@pytest.mark.parametrize(
    ("name", "question", "sound", "failed"),
    [
        ("Basin", "Basin Valid", "true", "false"),
        ("Drain", "DrainValid", "1", "0"),
        ("Analysis", "Analysis_Good", "yes", "no"),
        ("Basin", "Basin Invalid", "false", "true"),
        ("Basin", "BasinInValid", "false", "true"),
    ],
)
def test_a_question_starts_at_a_word(command, station, log, name, question, sound, failed):
    path = log(f"{name},{question},tailwater,speed_1", f"10,{sound},14,700", f"3,{failed},14,700")
    rows = csv_rows(command("flow", station(), path, "--column", f"headwater={name}"))
    assert [row["quality"] for row in rows] == ["good", "missing"]


def test_an_uncertainty_is_in_its_own_unit_of_flow(station, write):
    path = write("speed,head,discharge,uncertainty (m3/s)\n700,4,360,0.5\n")
    (gauging,) = verify(station(), path).gaugings
    share_at_95_percent = 0.5 / 0.3048**3 / 360
    assert gauging.uncertainty == pytest.approx(share_at_95_percent / 2)


def test_a_titles_code_for_no_reading_is_no_gauged_stage(command, station, write):
    path = write("Missing value: -9.99\nspeed,headwater,tailwater,discharge\n700,-9.99,4,360\n")
    assert "line 3" in command("verify", station(), path, code=2)


@pytest.mark.parametrize("datum", ["ODN", "NGVD", "NAVD 88", "Site datum"])
def test_a_trimmed_export_is_on_its_stations_datum(command, station, log, datum):
    path = log("headwater,tailwater,head,quality,flags,speed_1,uom", "10,14,4,good,,700,ft cfs ft3")
    (row,) = csv_rows(command("flow", station(vertical_datum=datum), path))
    assert float(row["discharge"]) == RATED

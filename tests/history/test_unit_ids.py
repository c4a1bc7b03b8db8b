"""Any unit id that `check` accepts has columns of its own."""

from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge.history.columns import export_heading, exported_units, unit_heading
from pumpedge.journal.journal import Journal
from pumpedge.station.consistency import settings_from
from pumpedge.text.times import format_time
from support import HW, RPM, TW, Q, Stepper, csv_rows, station_file, with_units

IDS = ["partial", "1_backup", "meter", "speed_1", "all", "a b", "1", "1.0", "01", "Süd"]
START = 1_750_000_000


@pytest.fixture
def content():
    content = with_units(len(IDS), station={"poll_seconds": 60})
    for unit, unit_id in zip(content["unit"], IDS, strict=True):
        unit["id"] = unit_id
    content["rating"][0]["units"] = IDS
    return content


@pytest.fixture
def journal(tmp_path, content):
    """Five minutes in which only `partial` pumps."""
    path = tmp_path / "S5A.journal"
    stepper = Stepper(settings_from(content))
    speeds = {f"speed_{unit}": 0 for unit in IDS} | {"speed_partial": RPM}
    with closing(Journal(path, "S5A", 128)) as journal:
        for minute in range(6):
            record = stepper(60, headwater=HW, tailwater=TW, **speeds)
            journal.append(record, format_time(START + 60 * minute))
    return path


@pytest.mark.parametrize("name", ["export", "flow"])
@pytest.mark.parametrize("options", [[], ["--daily"]], ids=["rows", "days"])
def test_no_heading_comes_twice(command, tmp_path, content, journal, name, options):
    arguments = {"export": [journal, "S5A"], "flow": [station_file(tmp_path, content), journal]}
    headings = command(name, *arguments[name], *options).splitlines()[0].split(",")
    assert len(set(headings)) == len(headings)


def test_a_unit_called_partial_is_not_taken_for_the_stations_partial_discharge(command, journal):
    row = csv_rows(command("export", journal, "S5A"))[-1]
    assert float(row["discharge@partial"]) == pytest.approx(Q, abs=0.1)
    assert row["discharge_partial"] == ""
    assert float(row["speed_partial"]) == RPM


def test_flow_keeps_the_plain_heading_since_it_has_no_partial_discharge(
    command, tmp_path, content, journal
):
    row = csv_rows(command("flow", station_file(tmp_path, content), journal))[-1]
    assert float(row["discharge_partial"]) == pytest.approx(Q, abs=0.1)


def test_an_export_flows_as_its_journal_does(command, write, tmp_path, content, journal):
    station = station_file(tmp_path, content)
    exported = write(command("export", journal, "S5A"))
    assert command("flow", station, exported) == command("flow", station, journal)


def test_the_units_of_an_export_are_told_from_its_headings(command, journal):
    headings = command("export", journal, "S5A").splitlines()[0].split(",")
    assert exported_units(headings) == IDS


words = st.lists(st.sampled_from(["a", "b", "1"]), min_size=1, max_size=3).map("_".join)


@given(st.sets(words), st.sets(words), st.sets(words))
def test_headings_differ_whatever_the_keys_and_the_ids(station_columns, keys, units):
    headings = list(station_columns)
    for key in keys:
        headings += [unit_heading(key, unit, station_columns, keys) for unit in units]
    assert len(set(headings)) == len(headings)


@pytest.mark.parametrize("unit", IDS[1:])
def test_a_heading_that_is_no_other_columns_stays_plain(unit):
    assert export_heading("discharge", unit) == f"discharge_{unit}"

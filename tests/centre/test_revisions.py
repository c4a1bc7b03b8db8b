"""Recorded data through `flow` and `revise`."""

import json
import random
import time
from datetime import date

import pytest

from pumpedge.station.writing import to_toml
from pumpedge.text.times import format_time, parse_time
from pumpedge_sim.plant.storm import Storm
from pumpedge_tools.centre.reading.station_archive import StationArchive
from support import (
    HW,
    Q,
    Stepper,
    csv_rows,
    document,
    records_of,
    settings,
    station_file,
    store,
    summarise,
    with_units,
)

LOWER = 700 / 714 * (895 - 1.46 * ((15.17 - HW - 1) * (714 / 700) ** 2) ** 2)  # with 1 ft less head
ACRE_FOOT = 43560  # cubic feet
CUBIC_FOOT = 0.3048**3  # m3
ALL_TIME = ("--from", "2020-01-01", "--to", "2099-01-01")


def corrections(write, records, first, last, how, name="headwater"):
    """A file that corrects the records from the index `first` up to `last`."""
    start = format_time(parse_time(records[first]["time"]) - 1)
    end = format_time(parse_time(records[last]["time"]) - 1)
    span = f"from = {start}\nto = {end}"
    return write(
        f'[[correction]]\ninput = "{name}"\n{span}\n{how}\nreason = "Staff gauge"', "c.toml"
    )


def volume_between_ends(rows):
    return float(rows[-1]["volume"]) - float(rows[0]["volume"])


@pytest.fixture
def storm(database):
    """A noisy storm as the agent records it, through its deadband, with a time of no measuring."""
    station = settings()
    chance = random.Random(2)
    plant = Storm(station)
    stepper = Stepper(station)
    now = 1_750_000_000 - 1  # far from a midnight

    records = []
    for second in range(900):
        values = {name: value * chance.gauss(1, 0.004) for name, value in plant(second).items()}
        elapsed = 6001 if second == 300 else 1
        now += elapsed
        stepper.step(elapsed, **values)
        if stepper.station.due() or second in (299, 300):
            when = {"stream": "a1", "seq": len(records) + 1, "time": format_time(now)}
            records.append(stepper.station.record() | when)
    records[-9] |= {"quality": "estimated", "flags": ["headwater_held"]}
    store(database, records)
    return records


@pytest.mark.parametrize("is_exported", [False, True], ids=["archive", "export"])
def test_flow_keeps_the_recorded_gaps_flags_and_volume(storm, archive, command, write, is_exported):
    source = write(command("export", archive, "S5A")) if is_exported else archive
    rows = csv_rows(command("flow", "S5A", source))
    assert [row["quality"] for row in rows] == [record["quality"] for record in storm]
    assert [row["flags"].split() for row in rows] == [record["flags"] for record in storm]
    assert float(rows[-1]["volume"]) == pytest.approx(volume_between_ends(storm), rel=1e-4)

    recorded_days = csv_rows(command("export", archive, "S5A", "--daily"))
    days = csv_rows(command("flow", "S5A", source, "--daily"))
    assert [day["coverage"] for day in days] == [day["coverage"] for day in recorded_days]


def test_a_revision_that_changes_nothing_keeps_the_volume(storm, archive, command):
    command("revise", "S5A", archive, *ALL_TIME, "--reason", "None")
    rows = csv_rows(command("export", archive, "S5A"))
    assert volume_between_ends(rows) == pytest.approx(volume_between_ends(storm), rel=1e-4)


class Corrected:
    """Forty steady records, a minute apart, of which ten have their headwater corrected."""

    def __init__(self, database, write, how, discharge, quality):
        records = records_of(40, step=60)
        store(database, records)
        self.path = corrections(write, records, 10, 20, how)
        span = ("--from", records[5]["time"], "--to", records[30]["time"])
        self.revise_options = (*span, "--corrections", self.path, "--reason", "Gauge")
        self.unit_discharge = discharge
        self.quality = quality
        self.acre_feet = 6 * 60 * (29 * Q + 10 * discharge) / ACRE_FOOT

    def check(self, rows):
        assert float(rows[15]["discharge"] or 0) == pytest.approx(6 * self.unit_discharge, rel=1e-4)
        assert rows[15]["quality"] == self.quality
        assert rows[25]["quality"] == "good"
        assert "headwater_corrected" in rows[15]["flags"]
        assert float(rows[-1]["volume"]) == pytest.approx(self.acre_feet, rel=1e-4)


@pytest.fixture(
    params=[
        ("add = 1", LOWER, "good"),
        (f"set = {HW + 1}", LOWER, "estimated"),
        ("discard = true", 0, "missing"),
    ],
    ids=["add", "set", "discard"],
)
def corrected(request, database, write):
    return Corrected(database, write, *request.param)


def test_flow_corrects_a_log(corrected, archive, command, write):
    headings = ["time", "headwater", "tailwater", *(f"speed_{unit}" for unit in range(1, 7))]
    lines = [",".join(headings)]
    for row in csv_rows(command("export", archive, "S5A")):
        lines.append(",".join(row[heading] for heading in headings))
    log = write("\n".join(lines))
    corrected.check(csv_rows(command("flow", "S5A", log, "--corrections", corrected.path)))


def test_flow_corrects_an_archive_once_though_it_has_been_revised(corrected, archive, command):
    command("revise", "S5A", archive, *corrected.revise_options)
    corrected.check(csv_rows(command("flow", "S5A", archive, "--corrections", corrected.path)))


def test_a_dry_run_stores_nothing(corrected, archive, command):
    before = command("export", archive, "S5A")
    assert "Nothing" in command("revise", "S5A", archive, *corrected.revise_options, "--dry-run")
    assert command("export", archive, "S5A") == before
    assert "revision 1" in command("revise", "S5A", archive, *corrected.revise_options)


def test_a_revision_is_exported_and_flagged(corrected, archive, command):
    command("revise", "S5A", archive, *corrected.revise_options)
    rows = csv_rows(command("export", archive, "S5A"))
    corrected.check(rows)
    assert ["revised" in row["flags"] for row in rows] == [5 <= i < 30 for i in range(40)]


def test_the_views_have_a_revisions_volume(corrected, database, archive, command):
    command("revise", "S5A", archive, *corrected.revise_options)
    summarise(database)
    m3 = pytest.approx(corrected.acre_feet * ACRE_FOOT * CUBIC_FOOT, rel=1e-4)
    assert database.query("SELECT sum(volume_m3) FROM by_day") == [(m3,)]
    assert database.query("SELECT total_m3 FROM by_station WHERE seq = 40") == [(m3,)]
    assert database.query("SELECT revision FROM by_station WHERE seq = 40") == [(None,)]
    assert database.query("SELECT sum(total_m3) FROM by_unit WHERE seq = 40") == [(m3,)]


def test_a_revision_leaves_what_was_recorded(corrected, database, archive, command):
    before = command("export", archive, "S5A")
    command("revise", "S5A", archive, *corrected.revise_options)
    summarise(database)
    assert command("export", archive, "S5A", "--as-recorded") == before
    days = csv_rows(command("export", archive, "S5A", "--as-recorded", "--daily"))
    acre_feet = sum(float(day["volume"]) for day in days)
    assert acre_feet == pytest.approx(6 * Q * 2340 / ACRE_FOOT, rel=1e-4)


def test_a_later_revision_stands_until_it_is_withdrawn(database, archive, command, write):
    records = records_of(40, step=60)
    stepper = Stepper(settings(headwater={"hold_seconds": 0}, station={"poll_seconds": 60}))
    for i, record in enumerate(records):  # The headwater's sensor fails for ten minutes.
        record |= stepper(60 if i else 0, headwater=None if 10 <= i < 20 else HW)
    store(database, records)
    before = command("export", archive, "S5A")

    def volume():
        summaries = StationArchive(database, "S5A").summaries
        return summaries.period(time.time() - 9000, time.time()).volume

    def revise(path):
        command("revise", "S5A", archive, *ALL_TIME, "--reason", "Sensor", "--corrections", path)

    revise(corrections(write, records, 10, 20, f"set = {HW}"))
    whole = pytest.approx(6 * Q * 2340 * CUBIC_FOOT, rel=1e-4)
    assert volume() == whole

    command("pack", archive, "--before", "2099-01-01")
    revise(corrections(write, records, 0, 39, "set = 0", "speed_1"))
    assert volume() == pytest.approx(5 * Q * 1740 * CUBIC_FOOT, rel=1e-4)
    assert "set = 0" in json.loads(command("revisions", archive, "S5A", "--show", 2))["corrections"]

    assert command("revisions", archive, "S5A", "--withdraw", 2).count("Sensor") == 2
    assert volume() == whole
    command("revisions", archive, "S5A", "--withdraw", 1)
    assert command("export", archive, "S5A") == before


def test_a_rating_that_is_not_yet_effective_is_pointed_out(
    database, archive, command, write, caplog
):
    store(database, records_of(40, step=60))
    content = document()
    content["rating"].append(content["rating"][0] | {"a": 800, "effective": date(2099, 1, 1)})
    options = ("--from", "2020-01-01", "--to", "2098-01-01", "--reason", "New")
    command("revise", write(to_toml(content), "S5A.toml"), archive, *options)
    assert "rating[2] is not used" in caplog.text


def test_a_second_correction_is_pointed_out(database, archive, command, write, caplog):
    records = records_of(40, step=60)
    store(database, records)
    path = corrections(write, records, 10, 20, "add = 1")
    command("revise", "S5A", archive, *ALL_TIME, "--reason", "New", "--corrections", path)
    command("flow", "S5A", write(command("export", archive, "S5A")), "--corrections", path)
    assert "corrected before" in caplog.text


@pytest.mark.parametrize("unit", ["partial", "1_backup", "meter", "all", "a b", "Süd"])
def test_a_unit_of_any_id_can_be_stopped_by_a_revision(
    database, archive, command, write, tmp_path, unit
):
    content = with_units(2)
    content["unit"][1]["id"] = unit
    content["rating"][0]["units"] = ["1", unit]
    records = records_of(11, step=60)
    for record in records:
        record["units"] = {"1": record["units"]["1"], unit: record["units"]["2"]}
        record["discharge"] /= 3
        record["volume"] /= 3
    store(database, records)

    path = corrections(write, records, 0, 10, "set = 0", f"speed_{unit}")
    options = (*ALL_TIME, "--reason", "Stopped", "--corrections", path)
    command("revise", station_file(tmp_path, content), archive, *options)
    last = csv_rows(command("export", archive, "S5A"))[-1]
    assert float(last[f"volume_{unit}"]) == 0
    assert float(last["volume"]) == pytest.approx(Q * 600 / ACRE_FOOT, rel=1e-4)

"""A unit's id is only a label: whatever units are called, every command gives the same numbers.

Each test runs S5A twice, with its own ids and with awkward ones. Every unit has a speed and a meter
reading of its own, so a value that went to the wrong unit would show.
"""

import csv
import json
import tomllib
from contextlib import closing
from datetime import UTC, datetime

import pytest

from pumpedge.station.consistency import settings_from
from pumpedge.station.writing import to_toml
from pumpedge.text.times import format_time
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import collector
from pumpedge_tools.centre.store.opening import open_archive
from support import HW, NOW, TW, Stepper, csv_rows, pumpedge, quick, store

PLAIN_IDS = ["1", "2", "3", "4", "5", "6"]
AWKWARD_IDS = {
    "like other inputs": ["1_backup", "1", "backup", "meter", "speed_1", "headwater"],
    "like other columns": ["partial", "all", "time", "quality", "1_rpm", "meter_1"],
    "nearly alike": ["a", "ab", "01", "1", "1.0", "a b"],
    "odd characters": ["Süd", "a-b", "a_b", "a.b", "__proto__", "北"],
}
SPEEDS = [600, 620, 640, 660, 680, 700]
ROWS = 48
ROW_SECONDS = 600


class NamedStation:
    """S5A with a meter on each unit, under these ids, and files of its readings."""

    def __init__(self, ids, folder):
        self.ids = ids
        self.folder = folder
        folder.mkdir()
        still = {"stuck_seconds": None}
        self.document = quick(headwater=still, tailwater=still)
        self.document["rating"][0]["units"] = ids
        for unit, unit_id in zip(self.document["unit"], ids, strict=True):
            unit["id"] = unit_id
            unit["meter"] = {"device": unit["speed"]["device"], "address": 1}
        self.file = self.write_toml("station.toml", self.document)

    def write_toml(self, name, content):
        (self.folder / name).write_text(to_toml(content))
        return self.folder / name

    def write_csv(self, name, rows):
        with open(self.folder / name, "w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
        return self.folder / name

    def readings(self, row=0):
        """The tailwater rises from row to row."""
        values = {"headwater": HW, "tailwater": TW + row / 20}
        for unit_id, speed in zip(self.ids, SPEEDS, strict=True):
            values[f"speed_{unit_id}"] = speed
            values[f"meter_{unit_id}"] = round(1.17 * speed - row)
        return values

    def log(self):
        times = [format_time(NOW + ROW_SECONDS * row) for row in range(ROWS)]
        rows = [{"time": time} | self.readings(row) for row, time in enumerate(times)]
        return self.write_csv("log.csv", rows)

    def gaugings(self):
        """Each is of one unit alone."""
        rows = []
        for row in range(ROWS):
            speed = SPEEDS[row % 6]
            time = format_time(NOW + 86400 * row)
            stages = {"headwater": HW, "tailwater": TW + row / 20}
            measured = {"speed": speed, "discharge": 1.17 * speed - row}
            rows.append({"time": time, "unit": self.ids[row % 6]} | stages | measured)
        return self.write_csv("gaugings.csv", rows)

    def archive(self):
        stepper = Stepper(settings_from(self.document | {"station": self.slow_station()}))
        records = []
        for row in range(ROWS):
            record = stepper(ROW_SECONDS if row else 0, **self.readings(row))
            time = format_time(NOW - 365 * 86400 + ROW_SECONDS * row)
            records.append(record | {"stream": "a1", "seq": row + 1, "time": time})
        with closing(open_archive(str(self.folder / "archive.db"), writable=True)) as database:
            store(database, records)
        return self.folder / "archive.db"

    def slow_station(self):
        return self.document["station"] | {"poll_seconds": ROW_SECONDS}


@pytest.fixture
def plain(tmp_path):
    return NamedStation(PLAIN_IDS, tmp_path / "plain")


@pytest.fixture(params=AWKWARD_IDS)
def awkward(request, tmp_path):
    return NamedStation(AWKWARD_IDS[request.param], tmp_path / "awkward")


def cells(text):
    """A table's values by position. Its headings must all differ, and `config` covers the ids."""
    headings, *rows = csv.reader(text.splitlines())
    assert len(set(headings)) == len(headings)
    assert rows
    kept = [index for index, heading in enumerate(headings) if heading != "config"]
    return [[row[index] for index in kept] for row in rows]


def numbers(content):
    """Every number in a JSON value, in order."""
    if isinstance(content, dict):
        content = list(content.values())
    if isinstance(content, list):
        return [number for part in content for number in numbers(part)]
    return [content] if isinstance(content, int | float) else []


@pytest.mark.parametrize("options", [[], ["--daily"]])
def test_flow(plain, awkward, command, options):
    expected = command("flow", plain.file, plain.log(), *options)
    result = command("flow", awkward.file, awkward.log(), *options)
    assert cells(result) == cells(expected)


def test_flow_with_a_correction_of_one_unit(plain, awkward, command):
    def corrected_flow(station):
        correction = {
            "input": f"speed_{station.ids[0]}",
            "from": datetime.fromtimestamp(NOW, UTC),
            "to": datetime.fromtimestamp(NOW + 3600, UTC),
            "add": 50,
            "reason": "The tachometer read low",
        }
        path = station.write_toml("corrections.toml", {"correction": [correction]})
        rows = csv_rows(command("flow", station.file, station.log(), "--corrections", path))
        return [row["discharge"] for row in rows]

    assert corrected_flow(awkward) == corrected_flow(plain)


@pytest.mark.parametrize("name", ["verify", "calibrate", "needs"])
@pytest.mark.parametrize("source", [NamedStation.gaugings, NamedStation.log])
def test_the_workbench(plain, awkward, command, name, source):
    expected = json.loads(command(name, plain.file, source(plain), "--json"))
    result = json.loads(command(name, awkward.file, source(awkward), "--json"))
    assert numbers(result) == pytest.approx(numbers(expected))


def test_impact_of_the_rating_that_calibrate_prints(plain, awkward, command):
    def impact(station):
        printed = command("calibrate", station.file, station.gaugings())
        assert tomllib.loads(printed)["rating"][0]["units"] == station.ids
        (station.folder / "new.toml").write_text(printed)
        options = "--new", station.folder / "new.toml", "--json"
        return numbers(json.loads(command("impact", station.file, station.log(), *options)))

    assert impact(awkward) == pytest.approx(impact(plain))


@pytest.mark.parametrize("options", [[], ["--daily"]])
def test_export(plain, awkward, command, options):
    expected = command("export", plain.archive(), "S5A", *options)
    result = command("export", awkward.archive(), "S5A", *options)
    assert cells(result) == cells(expected)


def test_flow_reads_an_export_back(plain, awkward, command):
    def flow_of_export(station):
        exported = station.folder / "exported.csv"
        exported.write_text(command("export", station.archive(), "S5A"))
        return cells(command("flow", station.file, exported))

    assert flow_of_export(awkward) == flow_of_export(plain)


def test_revise_and_pack(plain, awkward, command):
    def revised(station):
        archive = station.archive()
        station.document["rating"][0]["a"] = 850
        new_file = station.write_toml("revised.toml", station.document)
        period = "--from", "2026-01-01", "--to", "2026-01-31"
        command("revise", new_file, archive, *period, "--reason", "A new rating")
        command("pack", archive, "--before", "2026-02-01")
        exported = command("export", archive, "S5A")
        assert "revised" in exported
        return cells(exported)

    assert revised(awkward) == revised(plain)


def test_from_the_wire_to_the_page(plain, awkward, make_rig, broker, browser, tmp_path, cleanup):
    expected = Stepper(settings_from(plain.document))(**plain.readings())["units"].values()
    centre = collector(tmp_path, broker.address, tmp_path / "archive.db")
    cleanup(centre.stop)
    centre.start()
    wait_for(lambda: "connected" in centre.output())
    # On a busy machine, neither a late reply nor a slow poll may fail the probe.
    awkward.document["bus"]["main"]["timeout_seconds"] = 2
    awkward.document["station"]["poll_seconds"] = 20
    rig = make_rig(awkward.document, broker, lambda _: awkward.readings())

    probed = pumpedge("probe", rig.path).stdout
    assert all(f"speed_{unit_id} " in probed for unit_id in awkward.ids)

    rig.gateway.start()
    record = json.loads(wait_for(lambda: rig.gateway.committed().get(1)))
    assert list(record["units"]) == awkward.ids
    for unit, plain_unit in zip(record["units"].values(), expected, strict=True):
        assert unit["discharge"] == pytest.approx(plain_unit["discharge"], abs=0.01)
        assert unit["metered_discharge"] == plain_unit["metered_discharge"]
    status = pumpedge("status", rig.path).stdout
    assert all(unit_id in status for unit_id in awkward.ids)

    browser.goto(f"http://{centre.address}/station/S5A")
    shown_rows = [f"{unit_id}\t{speed}" for unit_id, speed in zip(awkward.ids, SPEEDS, strict=True)]
    wait_for(lambda: all(row in browser.inner_text("#units") for row in shown_rows))

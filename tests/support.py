"""Stations, published figures and commands that many tests use."""

import csv
import json
import re
import subprocess
import time
from pathlib import Path

import pytest

from pumpedge import cli
from pumpedge.core import Station
from pumpedge.station.consistency import settings_from
from pumpedge.station.files import read_document, shipped_path
from pumpedge.station.writing import to_toml
from pumpedge.text.times import format_time
from pumpedge_sim.plant.replay import DATA as SHIPPED_DATA
from pumpedge_sim.processes import PUMPEDGE
from pumpedge_tools.centre.checks.records import check_record
from pumpedge_tools.centre.checks.settings import check_settings
from pumpedge_tools.centre.checks.status import check_status
from pumpedge_tools.centre.ingest.writer import ArchiveWriter
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.store.retained import RetainedMessage
from pumpedge_tools.centre.summaries.refresh import refresh_all

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
PUBLISHED = SHIPPED_DATA / "published"
BITTER_POINT_LOGS = {
    path.stem: path
    for data in (DATA, SHIPPED_DATA)
    for path in sorted(data.glob("bitter_point/*.csv"))
}
NOW = 1_800_000_000
SECRET = "correct-horse-battery"
PUBLISHED_STATIONS = ["S5A", "G310", "S140", "S331", "S6", "S7", "S8"]

# ERA 425, the first gauging: one unit at 700 rpm gives 828.9 cfs between these stages.
HW = 9.57
TW = 15.17
RPM = 700
Q = 828.9
# Bitter Point in minute 2 of its air test, when the thesis finds a bore of 20.19 in.
AIR_TRAPPED = {"headwater": 228.7, "tailwater": 17.18, "meter": 7.58} | {
    f"speed_{i}": 74.9 * (i == 2) for i in range(1, 6)
}


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def published(station=None):
    rows = rows_of(PUBLISHED / "discharge.csv")
    return [row for row in rows if station in (None, row["station"])]


def as_printed(row):
    """A published discharge, to half its last digit and the record's own rounding.

    S6's are printed to 0.1 cfs, but were computed with more digits of B than its report gives.
    They are held to 0.5 cfs, like those that are printed whole.
    """
    text = row["q_case8_cfs"]
    decimals = 0 if row["station"] == "S6" else len(text.partition(".")[2])
    return pytest.approx(float(text), abs=0.5 * 10**-decimals + 0.0005)


def document(name="S5A", **tables):
    """A shipped station file, with these keys changed. A value of None removes a key."""
    content = read_document(shipped_path(name))
    for table, keys in tables.items():
        if isinstance(keys, list):
            content[table] = keys
            continue
        target = content["bus"]["main"] if table == "bus" else content.setdefault(table, {})
        target.update(keys)
        for key in [key for key, value in target.items() if value is None]:
            del target[key]
    return content


def quick(name="S5A", **tables):
    """The same, polled and recorded twenty times a second."""
    fast = {
        "station": {"poll_seconds": 0.05},
        "bus": {"timeout_seconds": 0.15},
        "record": {"max_interval_seconds": 0},
    }
    return document(
        name, **tables | {key: keys | tables.get(key, {}) for key, keys in fast.items()}
    )


def with_units(count, **tables):
    """S5A with this many units, on one device."""
    content = document(**tables)
    ids = [str(i + 1) for i in range(count)]
    content["unit"] = [{"id": i, "speed": {"device": 11, "address": int(i)}} for i in ids]
    content["rating"][0]["units"] = ids
    return content


def settings(name="S5A", **tables):
    return settings_from(document(name, **tables))


def station_file(folder, content):
    path = folder / "station.toml"
    path.write_text(to_toml(content))
    return path


def steady(_seconds=0):
    """A plant with six units at the first published gauging."""
    return {"headwater": HW, "tailwater": TW} | {f"speed_{i}": RPM for i in range(1, 7)}


class Stepper:
    """The core, stepped by name. Inputs that are not given are as `steady` has them."""

    def __init__(self, station_settings):
        self.station = Station(station_settings)

    def step(self, seconds=1, time=NOW, **values):
        values = steady() | values
        self.station.step([values.get(name) for name in self.station.inputs], seconds, time)

    def __call__(self, seconds=1, time=NOW, **values):
        self.step(seconds, time, **values)
        return self.station.record()


def calm(step):
    """S5A, where a stage that stays still is not taken to be stuck."""
    still = {"stuck_seconds": None}
    return settings(station={"poll_seconds": step}, headwater=still, tailwater=still)


def records_of(count, step=1, age=0):
    """A steady S5A's records in stream a1, `step` seconds apart. The last is `age` seconds old."""
    stepper = Stepper(calm(step))
    end = time.time() - age
    return [
        stepper(step if seq > 1 else 0)
        | {"stream": "a1", "seq": seq, "time": format_time(end - step * (count - seq))}
        for seq in range(1, count + 1)
    ]


def run(capsys, *arguments, code=0):
    """The command line in this process, which is quicker. Returns its output."""
    assert cli.main([str(argument) for argument in arguments]) == code
    return capsys.readouterr().err if code else capsys.readouterr().out


def csv_rows(text):
    return list(csv.DictReader(text.splitlines()))


def mbpoll(*arguments):
    """The values that mbpoll reads, with addresses from 0."""
    command = ["mbpoll", "-1", "-0", "-r", "0", "-o", "5", *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", output, re.M)]


def pumpedge(*arguments, code=0, **options):
    """Run the real command, and check its exit code and that it shows no traceback."""
    command = [*PUMPEDGE, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == code, result.stderr
    return result


def check_other(kind, station, payload):
    """A `status` or `settings` message, as the collector keeps it."""
    return {"status": check_status, "settings": check_settings}[kind](station, payload)


def framed(content):
    """Hex with its CRC, which is written here apart from the one under test."""
    data = bytes.fromhex(content)
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return data + crc.to_bytes(2, "little")


def store(database, records=(), broker="first", station="S5A", **retained):
    """Store as the collector would. `retained` may have a `status` and `settings`."""
    incoming = []
    for record in records:
        payload = json.dumps(record | {"station": station}).encode()
        incoming.append(check_record(station, payload))
    messages = []
    for kind, content in retained.items():
        checked = check_other(kind, station, json.dumps(content).encode())
        messages.append(RetainedMessage(station, kind, checked))
    ArchiveWriter(database, broker).store(incoming, messages)
    return StationArchive(database, station)


def summarise(database):
    refresh_all(database)

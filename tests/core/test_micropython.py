"""The core under real MicroPython: the Unix port, and the WebAssembly build with ulab."""

import json
import re
import shutil
import subprocess

import pytest

from pumpedge.station.consistency import settings_from
from support import (
    AIR_TRAPPED,
    PUBLISHED_STATIONS,
    ROOT,
    Q,
    as_printed,
    published,
    pumpedge,
    settings,
    with_units,
)

PORTS = {
    "array": ["micropython", "-X", "heapsize=128k"],
    "ulab": ["node", ROOT / "tests/node/micropython.mjs", "."],
}

RATE_PUBLISHED = """
import json
from pumpedge.core import BACKEND, Station, ratings

formula = ratings.case8
kinds = set()
def watched(a, *rest):
    kinds.add(type(a).__name__)
    return formula(a, *rest)
ratings.case8 = watched

found = []
name = None
for line in open("gaugings.txt"):
    row = line.split()
    if row[0] != name:
        name = row[0]
        station = None
        station = Station(json.load(open(name + ".json")))
    values = dict(zip(("headwater", "tailwater", "speed_" + row[1]), map(float, row[2:])))
    station.step([values.get(key, 0) for key in station.inputs], 1, 1800000000)
    found.append(station.record()["discharge"])
print(json.dumps([BACKEND, list(kinds), found]))
"""

RUN_LONG = """
import gc, json
from pumpedge.core import Station

station = Station(json.load(open("S5A.json")))
readings = [9.57, 15.17, 700, 700, 700, 700, 700, 700]
used = [0] * 10
for i in range(100000):
    readings[0] = 9.57 + i % 2 * 1e-6
    station.step(readings, 1, 1800000000)
    if station.due():
        station.record()
    if i % 10000 == 9999:
        gc.collect()
        used[i // 10000] = gc.mem_alloc()
print(json.dumps([used, station.record()]))
"""


@pytest.fixture
def run(tmp_path):
    """Runs a script in a folder that holds only what a board would."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "edge/pumpedge/core", tmp_path / "pumpedge/core", ignore=ignore)
    shutil.copy(ROOT / "edge/pumpedge/__init__.py", tmp_path / "pumpedge")
    for name in PUBLISHED_STATIONS:
        (tmp_path / f"{name}.json").write_text(json.dumps(settings(name)))

    def run(backend, script):
        (tmp_path / "main.py").write_text(script)
        result = subprocess.run([*PORTS[backend], "main.py"], cwd=tmp_path, capture_output=True)
        assert result.returncode == 0, (result.stdout + result.stderr).decode()[-2000:]
        return result.stdout.decode()

    return run


@pytest.mark.parametrize(("backend", "operand"), [("array", "float"), ("ulab", "ndarray")])
def test_all_121_published_discharges(run, tmp_path, backend, operand):
    rows = published()
    keys = ("station", "unit", "hw_ft", "tw_ft", "rpm")
    (tmp_path / "gaugings.txt").write_text("\n".join(" ".join(r[k] for k in keys) for r in rows))
    used, operands, found = json.loads(run(backend, RATE_PUBLISHED))
    assert used == backend
    assert operands == [operand]
    for row, value in zip(rows, found, strict=True):
        assert value == as_printed(row)


def test_100000_cycles_in_a_128_kib_heap_that_does_not_grow(run):
    used, record = json.loads(run("array", RUN_LONG))
    # The collector is conservative: a stale pointer on the stack can keep a few blocks alive.
    assert max(used[5:]) <= max(used[:5]) + 256
    assert record["volume"] == pytest.approx(6 * Q * 99999 / 43560, rel=1e-4)


@pytest.mark.parametrize("backend", PORTS)
def test_noise_a_loop_and_bcd(run, backend):
    script = """
import json, random
from pumpedge.core import Station, decode
settings = json.load(open("S5A.json"))
station = Station(settings)
count = 0
random.seed(1)
for _ in range(1800):
    station.step([9.57, 15.17] + [695 + 10 * random.random() for _ in range(6)], 1, 1800000000)
    if station.due():
        station.record()
        count += 1
source = settings["unit"][0]["speed"]
bcd = decode(dict(source, type="bcd16"), b"\\x07\\x00")
print(json.dumps([count, bcd, decode(dict(source, loop={"counts": [4000, 20000]}), b"\\x0e\\x10")]))
"""
    count, bcd, failed = json.loads(run(backend, script))
    assert 30 <= count <= 90
    assert bcd == 700
    assert failed is None


@pytest.mark.parametrize("backend", PORTS)
def test_the_example_in_the_docs(run, tmp_path, backend):
    page = (ROOT / "docs/core.md").read_text()
    example, output = re.search(r"```python\n(.*?)```.*?```text\n(.*?)```", page, re.S).groups()
    (tmp_path / "station.json").write_text(pumpedge("check", "S5A", "--json").stdout)
    assert run(backend, example) == output


@pytest.mark.parametrize("backend", PORTS)
def test_a_force_main_with_every_option_and_an_earlier_rating(run, tmp_path, backend):
    every_option = settings("bitter_point", sampling={"volume": 0.005})
    every_option["force_main"]["reach"][2]["slope_degrees"] = 5
    (tmp_path / "main.json").write_text(json.dumps(every_option))
    script = f"""
import json
from pumpedge.core import Station
station = Station(json.load(open("main.json")))
for _ in range(200):
    station.step([{AIR_TRAPPED}[name] for name in station.inputs], 1, 1800000000)
record = station.record()
station = None
station = Station(json.load(open("S331.json")))
station.step([4.26, 4.99, 1800, 0, 0], 1, 1000000000)
print(json.dumps([record, station.record()["discharge"]]))
"""
    record, case3 = json.loads(run(backend, script))
    assert record["force_main"]["effective_bore"] == pytest.approx(20.19, abs=0.05)
    assert record["flags"] == ["excess_head"]
    assert record["samples"] == 3
    assert case3 == pytest.approx(473.3, abs=0.05)


def test_contradictions_in_a_heap_that_does_not_grow(run, tmp_path):
    content = with_units(2, meter={"device": 20, "address": 0})
    content["unit"][0]["running"] = {"device": 3, "address": 0, "mask": 0xFF, "values": [4]}
    (tmp_path / "main.json").write_text(json.dumps(settings_from(content)))
    script = """
import gc, json
from pumpedge.core import Station, decode
settings = json.load(open("main.json"))
station = Station(settings)
contact = decode(settings["unit"][0]["running"], b"\\x07\\x04")
used = [0] * 10
for i in range(5000):
    station.step([9.57, 15.17, 0, 0, 400, contact], 1, 1800000000)
    if i % 500 == 499:
        gc.collect()
        used[i // 500] = gc.mem_alloc()
print(json.dumps([used, station.record()["flags"]]))
"""
    used, flags = json.loads(run("array", script))
    assert flags == ["meter_disagrees", "flow_while_stopped", "running_disagrees"]
    assert max(used[5:]) <= max(used[:5]) + 256


def test_the_core_leaves_the_collectors_threshold_as_it_was(run):
    script = """
import gc, json
gc.threshold(50000)
before = gc.threshold()
from pumpedge.core import Station
Station(json.load(open("S5A.json")))
print(json.dumps([before, gc.threshold()]))
"""
    before, after = json.loads(run("array", script))
    assert after == before


def test_a_record_is_encoded_as_json(run, tmp_path):
    shutil.copytree(ROOT / "edge/pumpedge/messages", tmp_path / "pumpedge/messages")
    script = """
from pumpedge.messages.encoding import to_json
print(to_json({"flags": [None, 1.5]}))
"""
    assert run("array", script) == '{"flags":[null,1.5]}\n'

"""The core's cycle on MicroPython's Unix port."""

import json
import os
import subprocess
from collections.abc import Iterator

from benchmarks.harness import ROOT, Bench
from benchmarks.results import Result
from pumpedge.station.files import load

# It prints the microseconds of a cycle, and the bytes of heap in use.
_SCRIPT = """
import gc, json, time
gc.collect()
empty = gc.mem_alloc()
from pumpedge.core import Station
with open("station.json") as file:
    station = Station(json.load(file))
readings = %s
started = time.ticks_us()
for i in range(30000):
    readings[0] += 0.001 if i %% 2 else -0.001
    station.step(readings, 1, 1800000000)
    if station.due():
        station.record()
spent = time.ticks_diff(time.ticks_us(), started)
gc.collect()
print(spent / 30000, gc.mem_alloc() - empty)
"""
_READINGS = {
    "S5A": [9.57, 15.17, 700, 700, 700, 700, 700, 700],
    "bitter_point": [228.7, 17.18, 0, 74.9, 0, 0, 0, 7.58],
}


def measure(bench: Bench) -> Iterator[Result]:
    for name, readings in _READINGS.items():
        (bench.folder / "station.json").write_text(json.dumps(load(name).settings))
        command = ["micropython", "-X", "heapsize=128k", "-c", _SCRIPT % readings]
        environment = os.environ | {"MICROPYPATH": str(ROOT / "edge")}
        output = subprocess.check_output(command, cwd=bench.folder, env=environment)
        microseconds, heap_bytes = map(float, output.split())
        yield Result(f"core on MicroPython, {name}: cycle", microseconds, "µs")
        yield Result(f"core on MicroPython, {name}: heap", heap_bytes / 1024, "KiB")

"""Shows that the soak can fail: each guard in turn is taken out of a copy of the source."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import ROOT, Bench
from benchmarks.results import Result
from pumpedge_sim.processes import PUMPEDGE

SOURCE_FOLDERS = ("edge", "tools", "firmware_sim")


class Sabotage(NamedTuple):
    """An edit that takes out the guard against one fault."""

    fault: str
    file: str
    code: str
    replacement: str


SABOTAGES = (
    Sabotage(
        fault="stuck",
        file="edge/pumpedge/core/sensor.py",
        code="self._still_seconds >= self._stuck_seconds",
        replacement="False",
    ),
    Sabotage(
        fault="frozen",
        file="edge/pumpedge/bus/readings/heartbeats.py",
        code="self.point.heard_at - self._beat_before <= self._beat_seconds",
        replacement="True",
    ),
    Sabotage(
        fault="not_valid",
        file="edge/pumpedge/bus/readings/guard_registers.py",
        code="0 if value in self._valid_values else None",
        replacement="0",
    ),
    Sabotage(
        fault="zeroed",
        file="edge/pumpedge/bus/readings/guards.py",
        code="heartbeat.check(point, self._this_poll)",
        replacement="pass",
    ),
    Sabotage(
        fault="clock_behind",
        file="tools/pumpedge_tools/centre/clock/timeline.py",
        code="return round(estimate.time, 3)",
        replacement="return claimed",
    ),
)


def _copy_source(home: Path, sabotage: Sabotage) -> None:
    for folder in (*SOURCE_FOLDERS, "config"):
        shutil.copytree(ROOT / folder, home / folder)
    path = home / sabotage.file
    text = path.read_text()
    assert text.count(sabotage.code) == 1, f"{sabotage.file} has changed"
    path.write_text(text.replace(sabotage.code, sabotage.replacement))


def _soak_with(bench: Bench, sabotage: Sabotage) -> Result:
    home = bench.folder / sabotage.fault
    _copy_source(home, sabotage)

    command = [*PUMPEDGE, "soak", "--stations", "1", "--kills", "0", "--faults", "2"]
    command += ["--only", sabotage.fault, "--least-good", "0"]
    python_path = os.pathsep.join(str(home / folder) for folder in SOURCE_FOLDERS)
    environment = os.environ | {"PYTHONPATH": python_path}
    soak = subprocess.run(command, capture_output=True, text=True, env=environment)

    row = re.search(r"wrong `good` values +(\d+)", soak.stdout)
    assert row, soak.stderr
    # Wrong values count only if they also failed the soak.
    wrong_values = int(row[1]) if soak.returncode else 0
    what = f"wrong values with no guard for {sabotage.fault}"
    return Result(what, wrong_values, "", "to fail", 1, least=1)


def measure(bench: Bench) -> Iterator[Result]:
    with ThreadPoolExecutor(len(SABOTAGES)) as pool:
        yield from pool.map(partial(_soak_with, bench), SABOTAGES)

"""That the soak can fail: each guard in turn is taken out of a copy of the source."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.harness import ROOT, Bench
from benchmarks.results import Result
from pumpedge_sim.processes import PUMPEDGE

SOURCES = ("edge", "tools", "firmware_sim")
# The fault that a guard is for, its file, its code, and what replaces that.
GUARDS = {
    "stuck": ("edge/pumpedge/core/stages.py", "self._still_for >= self._stuck_seconds", "False"),
    "frozen": ("edge/pumpedge/bus/guards.py", "self._change[1] <= self._seconds", "0 > 0"),
    "not_valid": ("edge/pumpedge/bus/guards.py", '0 if value in source["values"] else None', "0"),
    "zeroed": ("edge/pumpedge/bus/guards.py", "pulse.check(item, oldest)", "pass"),
    "clock_behind": (
        "tools/pumpedge_tools/centre/timeline.py",
        "else round(time, 3)",
        "else claimed",
    ),
}


def _without(bench: Bench, fault: str) -> Result:
    file, code, instead = GUARDS[fault]
    home = bench.folder / fault
    for name in (*SOURCES, "config"):
        shutil.copytree(ROOT / name, home / name)
    text = (home / file).read_text()
    assert text.count(code) == 1, f"{file} has changed"
    (home / file).write_text(text.replace(code, instead))
    options = f"soak --stations 1 --kills 0 --faults 2 --only {fault} --least-good 0"
    path = os.pathsep.join(str(home / name) for name in SOURCES)
    result = subprocess.run(
        [*PUMPEDGE, *options.split()],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": path},
    )
    wrong = re.search(r"wrong `good` values +(\d+)", result.stdout)
    assert wrong, result.stderr
    found = int(wrong[1]) * result.stdout.endswith("FAIL\n")
    return Result(f"wrong values with no guard for {fault}", found, "", "to fail", 1, least=1)


def measure(bench: Bench) -> Iterator[Result]:
    with ThreadPoolExecutor(len(GUARDS)) as pool:
        yield from pool.map(partial(_without, bench), GUARDS)

"""`flow` on one year and on ten, beside pandas."""

import csv
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.harness import Bench
from benchmarks.results import Result
from benchmarks.stations import MINUTES_A_YEAR, pumping
from pumpedge_sim.processes import PUMPEDGE

LOG_START = 1.4e9  # seconds since 1970
LONGEST_ROW_BYTES = 400
# A child's peak memory starts at its parent's, so a small process runs the one that is measured.
_PRINT_PEAK_MEMORY = """
import os, sys
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ)
_, status, usage = os.wait4(child, 0)
print(usage.ru_maxrss, file=sys.stderr)
sys.exit(1 if status else 0)
"""


class Run(NamedTuple):
    seconds: float
    peak_mib: float
    volume: float  # in the last row


def _write_log(path: Path, minutes: int) -> Path:
    with path.open("w") as file:
        file.write(",".join(["time", *pumping(0)]) + "\n")
        for minute in range(minutes):
            stamp = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(LOG_START + 60 * minute))
            values = [f"{value:.4g}" for value in pumping(60 * minute).values()]
            file.write(",".join([stamp, *values]) + "\n")
    return path


def _last_volume(output: Path) -> float:
    with output.open("rb") as file:
        headings = file.readline()
        file.seek(-LONGEST_ROW_BYTES, os.SEEK_END)
        last_line = file.read().splitlines()[-1]
    (row,) = csv.DictReader([headings.decode(), last_line.decode()])
    return float(row["volume"])


def _run(command: Sequence[str | Path], output: Path) -> Run:
    wrapped = [sys.executable, "-S", "-c", _PRINT_PEAK_MEMORY, *command]
    with output.open("wb") as file:
        started = time.monotonic()
        result = subprocess.run(wrapped, stdout=file, stderr=subprocess.PIPE, check=True)
        seconds = time.monotonic() - started
    peak_kib = int(result.stderr.split()[-1])
    return Run(seconds, peak_kib / 1024, _last_volume(output))


def _mean(runs: list[Run]) -> Run:
    return Run(
        seconds=fmean(run.seconds for run in runs),
        peak_mib=fmean(run.peak_mib for run in runs),
        volume=fmean(run.volume for run in runs),
    )


def measure(bench: Bench) -> Iterator[Result]:
    year_log = _write_log(bench.folder / "year.csv", MINUTES_A_YEAR)
    decade_log = _write_log(bench.folder / "decade.csv", 10 * MINUTES_A_YEAR)
    output = bench.folder / "output.csv"
    flow = [*PUMPEDGE, "flow", "S5A"]
    pandas_script = Path(__file__).with_name("flow_in_pandas.py")
    year_runs = []
    pandas_runs = []

    def run_years() -> None:
        year_runs.append(_run([*flow, year_log], output))
        pandas_runs.append(_run([sys.executable, pandas_script, year_log], output))
        year_runs.append(_run([*flow, year_log], output))

    # The years come on both sides of the decade, and are averaged, since a machine's speed drifts.
    run_years()
    decade = _run([*flow, decade_log], output)
    run_years()

    year = _mean(year_runs)
    pandas = _mean(pandas_runs)
    assert abs(year.volume / pandas.volume - 1) < 1e-5, "the two programs disagree on the volume"
    yield Result("flow, a year: time", year.seconds, "s", "pandas", pandas.seconds, most=1)
    yield Result("flow, a year: memory", year.peak_mib, "MiB", "pandas", pandas.peak_mib, most=1)
    # A tenth is allowed for the machine's noise.
    what = "flow, ten years"
    yield Result(f"{what}: time", decade.seconds, "s", "one year", year.seconds, most=11)
    yield Result(f"{what}: memory", decade.peak_mib, "MiB", "one year", year.peak_mib, most=1.05)

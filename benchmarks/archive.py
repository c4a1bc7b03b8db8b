"""What a query costs in a large archive, and what a packed record takes."""

import subprocess
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from benchmarks.harness import Bench
from benchmarks.results import Result
from benchmarks.stations import MINUTES_A_YEAR, payloads
from pumpedge_sim.processes import PUMPEDGE
from pumpedge_tools.centre.checks.records import check_record
from pumpedge_tools.centre.ingest.writer import ArchiveWriter
from pumpedge_tools.centre.store.opening import open_archive
from pumpedge_tools.centre.summaries.refresh import refresh_all

START_OF_2015 = 1_420_070_400
ONE_DAY = ("--from", "2015-01-01", "--to", "2015-01-01")
DAYS_A_DECADE = 3653
RECORDS_A_BATCH = 5000


def _make_archive(path: Path, count: int, step_seconds: int) -> Path:
    texts = payloads(count, step_seconds, START_OF_2015)
    records = (check_record("S5A", text.encode()) for text in texts)
    with closing(open_archive(str(path), writable=True)) as database:
        while batch := list(islice(records, RECORDS_A_BATCH)):
            ArchiveWriter(database).store(batch)
        refresh_all(database)
    return path


def _run(*arguments: str | Path) -> float:
    """Run a command, and return its seconds, with the program's start."""
    started = time.monotonic()
    subprocess.run([*PUMPEDGE, *arguments], check=True, capture_output=True)
    return time.monotonic() - started


def _export_seconds(archive: Path, *options: str) -> float:
    """The best of three runs."""
    return min(_run("export", archive, "S5A", *options) for _ in range(3))


def measure(bench: Bench) -> Iterator[Result]:
    day = _make_archive(bench.folder / "day", 1440, step_seconds=60)
    baseline = _export_seconds(day, *ONE_DAY)

    year = _make_archive(bench.folder / "year", MINUTES_A_YEAR, step_seconds=60)
    seconds = _export_seconds(year, *ONE_DAY)
    yield Result("export a day of a year, rows", seconds, "s", "of a day", baseline, most=2)
    yield Result("a record, rows", year.stat().st_size / MINUTES_A_YEAR, "B")

    _run("pack", year, "--before", "2017-01-01")
    seconds = _export_seconds(year, *ONE_DAY)
    yield Result("export a day of a year, packed", seconds, "s", "of a day", baseline, most=2)
    packed_bytes = year.stat().st_size / MINUTES_A_YEAR
    yield Result("a record, packed", packed_bytes, "B", "allowed", 150, most=1)

    # The days are read from their summaries, so one record in six hours serves.
    decade = _make_archive(bench.folder / "decade", 4 * DAYS_A_DECADE, step_seconds=6 * 3600)
    seconds = _export_seconds(decade, "--daily")
    yield Result("export ten years of days", seconds, "s", "allowed", 1, most=1)

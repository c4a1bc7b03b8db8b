"""Measure pumpedge beside its peers and baselines, all on loopback, and print the ratios.

All parts together take about 40 minutes. The exit code is 1 if a target is missed.

Example:
  scripts/benchmark peers flow
"""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    alarm_delay,
    archive,
    backlog,
    collect,
    core,
    daily_bytes,
    flow,
    generated_lines,
    guards,
    lines,
    links,
    peers,
    present,
)
from benchmarks.harness import WORK_FOLDER, Bench
from benchmarks.results import ALIGNMENT, HEADINGS, Result, table_row
from pumpedge.text.tables import aligned
from pumpedge_sim.processes import tidy_up_on_signals

PARTS = {
    "peers": peers.measure,
    "paced": lines.measure,
    "line": generated_lines.measure,
    "backlog": backlog.measure,
    "links": links.measure,
    "present": present.measure,
    "alarms": alarm_delay.measure,
    "flow": flow.measure,
    "collect": collect.measure,
    "archive": archive.measure,
    "guards": guards.measure,
    "core": core.measure,
    "bytes": daily_bytes.measure,
}


def _chosen_parts() -> list[str]:
    parser = argparse.ArgumentParser(
        "scripts/benchmark", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts: list[str] = parser.parse_args().parts
    for part in parts:
        if part not in PARTS:
            parser.error(f"there is no part {part}")
    return parts or list(PARTS)


def _measure(part: str, folder: Path) -> list[Result]:
    print(f"measuring: {part}", file=sys.stderr)
    results = []
    with Bench(folder / part) as bench:
        for result in PARTS[part](bench):
            cells = [cell for cell in table_row(result) if cell]
            print("  " + " ".join(cells), file=sys.stderr)
            results.append(result)
    return results


def main() -> int:
    parts = _chosen_parts()
    tidy_up_on_signals()

    results: list[Result] = []
    WORK_FOLDER.mkdir(exist_ok=True)
    # Not in /tmp, which may be memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(dir=WORK_FOLDER) as folder:
        for part in parts:
            results += _measure(part, Path(folder))

    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    rows = [table_row(result) for result in results]
    print(aligned([HEADINGS, *rows], ALIGNMENT))
    return 0 if all(result.met for result in results) else 1


sys.exit(main())

"""Discharge from logs or from a gateway's records, written as the CSV that `pumpedge flow` prints.

Nothing is written until the last row has proved sound and in order. Warnings come after that.
"""

import shutil
import tempfile
from collections.abc import Iterator
from typing import TextIO

from pumpedge.history.daily_csv import write_days
from pumpedge.station.settings import Settings
from pumpedge_tools.computation.days import compute_days
from pumpedge_tools.computation.recomputing import Recomputation
from pumpedge_tools.computation.rows import compute_rows, flow_columns
from pumpedge_tools.computation.rows_csv import write_rows
from pumpedge_tools.computation.stepping import Computation
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.series.samples import Sample


def computation_for(logs: Logs, settings: Settings | None = None) -> Computation:
    """A new pass over some logs, under their own settings unless others are given."""
    settings = settings or logs.settings
    if logs.is_recorded:
        return Recomputation(settings, logs.options.max_gap_seconds)
    return Computation(settings, logs.options.max_gap_seconds)


def write_flow_rows(output: TextIO, logs: Logs) -> None:
    """Write a row for each sample."""

    def work(samples: Iterator[Sample]) -> None:
        computation = computation_for(logs)
        columns = flow_columns(computation.station)
        with tempfile.TemporaryFile("w+", encoding="utf-8") as spool:
            write_rows(spool, columns, compute_rows(computation, samples))
            spool.seek(0)
            shutil.copyfileobj(spool, output)
        computation.warn_of_gaps()

    logs.run(work)


def write_flow_days(output: TextIO, logs: Logs) -> None:
    """Write a row for each day."""

    def work(samples: Iterator[Sample]) -> None:
        computation = computation_for(logs)
        station = computation.station
        days = compute_days(computation, samples)
        write_days(output, days, station.units.ids, station.uom["flow"])
        computation.warn_of_gaps()

    logs.run(work)

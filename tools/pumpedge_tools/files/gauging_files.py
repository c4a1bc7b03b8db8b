"""Files that are given as gaugings, sorted by what each holds."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge.station.settings import Settings
from pumpedge_tools.files.columns import Columns
from pumpedge_tools.files.containers import File, files_in
from pumpedge_tools.files.gaugings import Gauging, gaugings_in
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.files.sheets import sheets
from pumpedge_tools.files.stacked import find_stack
from pumpedge_tools.files.tables import Table, find_tables


class GaugingFiles(NamedTuple):
    gaugings: list[Gauging]
    metered_logs: list[File]
    other_readings: list[File]


def _columns(file: File, names: Columns) -> tuple[list[Table], set[str]]:
    choices, own = sheets(file, names.options.sheet), names.for_file(file.name)
    if stack := find_stack(choices, own):
        tables = list(stack.tables([name for name, source in names.sources.items() if source]))
    else:
        tables = find_tables(choices, own)
    return tables, {name for table in tables for name in table.columns}


def read_gauging_files(
    paths: Iterable[Path], settings: Settings, options: FileOptions, unit: str | None = None
) -> GaugingFiles:
    """Each file is gaugings, or a log with a meter, or else more of those logs' readings."""
    names = Columns(settings, options)
    files = {file: _columns(file, names) for file in files_in(paths)}
    meters = {name for name in names.sources if name.startswith("meter")}
    logs = [file for file, (_, columns) in files.items() if meters & columns]
    for file, (_, columns) in files.items() if meters and not logs else ():
        if "discharge" not in columns:
            cure = (
                f"give --column {min(meters)}=HEADING for a log, or discharge=HEADING for gaugings"
            )
            raise UserError(f"{file.name}: no column for the meter or the discharge; {cure}")
    others = [f for f, (_, own) in files.items() if logs and not {*meters, "discharge"} & own]
    own = [table for f, (tables, _) in files.items() if f not in logs + others for table in tables]
    return GaugingFiles(gaugings_in(own, names, unit), logs, others)

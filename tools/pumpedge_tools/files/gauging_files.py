"""Files that are given as gaugings, sorted by what each holds.

A file with a flow meter's column is a log. Beside such logs, a file with neither a meter nor a
discharge has more of their readings. Any other file is a table of gaugings.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pumpedge.core.inputs import METER, list_inputs
from pumpedge.errors import UserError
from pumpedge.station.settings import STAGES, Settings
from pumpedge_tools.files.formats.containers import UnpackedFile, unpack_files
from pumpedge_tools.files.formats.detection import open_sheets
from pumpedge_tools.files.gauging_tables import read_gaugings
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.layout.column_finder import ColumnFinder
from pumpedge_tools.files.layout.datum_check import StageColumn, check_datums
from pumpedge_tools.files.layout.roles import check_option_names, list_roles
from pumpedge_tools.files.layout.stacked import find_stacked_table
from pumpedge_tools.files.layout.table import Table
from pumpedge_tools.files.layout.table_search import find_tables
from pumpedge_tools.files.options import FileOptions


class GaugingFiles(NamedTuple):
    gaugings: list[Gauging]
    metered_logs: list[UnpackedFile]  # Each is read as a log, together with `other_readings`.
    other_readings: list[UnpackedFile]


def read_gauging_files(
    paths: Iterable[Path], settings: Settings, options: FileOptions, unit: str | None = None
) -> GaugingFiles:
    """Read the tables of gaugings, and set the logs apart.

    `unit` is the one that was gauged, for a table that does not say.
    """
    check_option_names(options, list_roles(settings))
    tables = {file: _tables_in(file, settings, options) for file in unpack_files(paths)}
    meters = {meter.name for meter in list_inputs(settings) if meter.kind is METER}
    metered_logs = [file for file in tables if _has_column(tables[file], meters)]

    gauging_tables = []
    other_readings = []
    for file in tables:
        if file in metered_logs:
            continue
        if _has_column(tables[file], {"discharge"}) or not meters:
            gauging_tables += tables[file]
        elif metered_logs:
            other_readings.append(file)
        else:
            raise UserError(
                f"{file.name}: no column for the meter or the discharge; give --column "
                f"{min(meters)}=HEADING for a log, or discharge=HEADING for gaugings"
            )

    check_datums(_stage_columns(gauging_tables), settings, options)
    gaugings = []
    for table in gauging_tables:
        gaugings += read_gaugings(table, unit)
    return GaugingFiles(gaugings, metered_logs, other_readings)


def _tables_in(file: UnpackedFile, settings: Settings, options: FileOptions) -> list[Table]:
    sheets = open_sheets(file, options.sheet)
    finder = ColumnFinder(settings, options, file.name)
    stacked = find_stacked_table(sheets, finder)
    if stacked is None:
        return find_tables(sheets, finder)

    inputs = [station_input for station_input in list_inputs(settings) if station_input.source]
    return list(stacked.tables([finder.roles[station_input.name] for station_input in inputs]))


def _has_column(tables: list[Table], names: set[str]) -> bool:
    """Return whether any of a file's tables has a column for any of these."""
    return any(names.intersection(table.columns) for table in tables)


def _stage_columns(tables: list[Table]) -> list[StageColumn]:
    columns = []
    for table in tables:
        for stage in STAGES:
            if stage in table.columns:
                columns.append(StageColumn(table.name, stage, table.columns[stage].heading))
    return columns

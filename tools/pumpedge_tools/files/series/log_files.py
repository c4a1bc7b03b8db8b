"""The files of one log, opened: which inputs each has, and the series that it gives."""

import logging
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge.station.settings import Settings
from pumpedge_tools.files.cells.datums import datums_in
from pumpedge_tools.files.formats.containers import UnpackedFile
from pumpedge_tools.files.formats.detection import open_sheets
from pumpedge_tools.files.layout.column_finder import Column, ColumnFinder
from pumpedge_tools.files.layout.conversions import Conversion, Converter
from pumpedge_tools.files.layout.datum_check import StageColumn, check_datums
from pumpedge_tools.files.layout.dbhydro import DbhydroExport, ListedSeries, find_dbhydro_export
from pumpedge_tools.files.layout.export_headings import FROM_EXPORT, WHOLE_EXPORT, has_headings
from pumpedge_tools.files.layout.roles import Role
from pumpedge_tools.files.layout.stacked import find_stacked_table
from pumpedge_tools.files.layout.table import Table
from pumpedge_tools.files.layout.table_search import find_tables
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.files.series.exported_records import exported_records
from pumpedge_tools.files.series.ordering import OrderedSeries
from pumpedge_tools.files.series.records import RecordSource, recorded_inputs
from pumpedge_tools.files.series.sample_flags import SOURCE_ESTIMATED
from pumpedge_tools.files.series.samples import Sample
from pumpedge_tools.files.series.table_readings import InputColumn, TableReadings

log = logging.getLogger(__name__)


class _DbhydroSeries(NamedTuple):
    export: DbhydroExport
    role: Role
    listed: ListedSeries


class _Claim(NamedTuple):
    """An input that takes its readings from a certain column."""

    name: str
    is_speed: bool
    is_given_for_file: bool


class LogFiles:
    """Opens each file, and looks in it for the `wanted` inputs, which are in the core's order.

    `record_sources` are the journals, the archives and the whole exports among the files.
    """

    def __init__(
        self,
        files: list[UnpackedFile | RecordSource],
        wanted: list[Role],
        settings: Settings,
        options: FileOptions,
    ) -> None:
        self._wanted = wanted
        self._settings = settings
        self._options = options

        self.record_sources: list[RecordSource] = []
        self._tables: list[Table] = []
        self._dbhydro_series: list[_DbhydroSeries] = []
        for file in files:
            if isinstance(file, RecordSource):
                self.record_sources.append(file)
            else:
                self._open(file)

    @property
    def has_only_records(self) -> bool:
        return bool(self.record_sources) and not (self._tables or self._dbhydro_series)

    def lacking(self) -> list[Role]:
        """Return the wanted inputs that no file has."""
        found = {series.role.name for series in self._dbhydro_series}
        for table in self._tables:
            found |= table.columns.keys()

        inputs = [role.input for role in self._wanted if role.input]
        for source in self.record_sources:
            found |= {recorded.name for recorded in recorded_inputs(source, inputs)}

        return [role for role in self._wanted if role.name not in found]

    def check_shared_columns(self) -> None:
        """Raise UserError if one column is taken for two inputs, and the user may not mean that.

        Units on one shaft may share a speed, if only one file can be meant.
        """
        claims_by_column = self._claims_by_column()
        for (place, column), claims in claims_by_column.items():
            if len(claims) == 1 or all(claim.is_given_for_file for claim in claims):
                continue

            first, second, *_ = claims
            is_in_one_file = list(claims_by_column.values()).count(claims) == 1
            if not (first.is_speed and is_in_one_file):
                raise UserError(
                    f"{place}: {column} would be both {first.name} and {second.name}; say which "
                    f"file has each, with --column {first.name}=FILE:HEADING "
                    f"--column {second.name}=FILE:HEADING"
                )

    def series(self, template: dict[str, float]) -> list[OrderedSeries]:
        """Return the series of all files but the record sources. Raises UserError for a bad unit.

        `template` has every input by name, in order, with its value where a series lacks it.
        """
        all_series = []
        stages = []
        for table in self._tables:
            self._warn_of_uncounted_speeds(table)
            columns = [self._as_logged(table, column) for column in self._wanted_columns(table)]
            all_series.append(_table_series(table, columns, template))
            stages += [
                StageColumn(table.name, column.role.name, column.heading)
                for column in columns
                if column.role.is_stage
            ]

        for series in self._dbhydro_series:
            export, role, listed = series
            converter = Converter(export.name, self._settings, self._options)
            conversion = converter.for_log(role, listed.heading)
            read = partial(_dbhydro_samples, series, conversion, template)
            all_series.append(OrderedSeries(f"{export.name} {listed.label}", read))
            if role.is_stage:
                stages.append(StageColumn(export.name, role.name, listed.heading))

        check_datums(stages, self._settings, self._options)
        return all_series

    def _open(self, file: UnpackedFile) -> None:
        sheets = open_sheets(file, self._options.sheet)
        finder = ColumnFinder(self._settings, self._options, file.name)

        if export := find_dbhydro_export(sheets, finder):
            for role, listed in export.series_for(self._wanted):
                self._dbhydro_series.append(_DbhydroSeries(export, role, listed))
            return

        stacked = find_stacked_table(sheets, finder)
        tables = stacked.tables(self._wanted) if stacked else find_tables(sheets, finder)
        for table in tables:
            if has_headings(table.headings, WHOLE_EXPORT):
                self.record_sources.append(exported_records(table))
            elif "time" not in table.columns and "date" not in table.columns:
                raise table.no_column_error("time")
            elif not self._wanted_columns(table):
                raise table.no_column_error(self._wanted[0].name)
            else:
                self._tables.append(table)

    def _wanted_columns(self, table: Table) -> list[Column]:
        return [table.columns[role.name] for role in self._wanted if role.name in table.columns]

    def _claims_by_column(self) -> dict[tuple[str, str], list[_Claim]]:
        """Return the inputs that read each column, by its table and its name in a message."""
        claims: dict[tuple[str, str], list[_Claim]] = {}
        for table in self._tables:
            for column in self._wanted_columns(table):
                role = column.role
                label = f"{column.heading.text!r} (column {column.position + 1})"
                claim = _Claim(role.name, role.is_speed, role.name in table.finder.given_for_file)
                claims.setdefault((table.name, label), []).append(claim)

        for export, role, listed in self._dbhydro_series:
            claim = _Claim(role.name, role.is_speed, is_given_for_file=False)
            claims.setdefault((export.name, listed.label), []).append(claim)
        return claims

    def _warn_of_uncounted_speeds(self, table: Table) -> None:
        wanted_names = {role.name for role in self._wanted}
        for name, role in table.finder.roles.items():
            if role.is_speed and role.unit and name in table.columns and name not in wanted_names:
                log.warning("%s: %s is not counted: out of service, or --stopped", table.name, name)

    def _as_logged(self, table: Table, column: Column) -> Column:
        """Return a column with the unit and datum that it has, though its heading may not say so.

        An export that has lost some of its columns still has elevations, and not readings.
        """
        quantity = column.role.quantity
        if not (_is_from_export(table) and quantity and quantity.dimension):
            return column

        heading = column.heading._replace(uom=quantity.station_uom(self._settings))
        if column.role.is_stage:
            first_uoms = next(table.cells_of(table.columns["uom"]), "")
            length_uom, _, _ = first_uoms.partition(" ")
            datum = self._settings["station"]["vertical_datum"] or "the station's datum"
            heading = heading._replace(uom=length_uom or None, datums=datums_in(datum) or (datum,))
        return column._replace(heading=heading)


def _is_from_export(table: Table) -> bool:
    return FROM_EXPORT.issubset(table.columns)


def _table_series(table: Table, columns: list[Column], template: dict[str, float]) -> OrderedSeries:
    names = list(template)
    inputs = [
        InputColumn(
            column,
            table.converter.for_log(column.role, column.heading),
            names.index(column.role.name),
        )
        for column in columns
    ]
    readings = TableReadings(table, inputs, list(template.values()), _is_from_export(table))
    return OrderedSeries(table.name, readings.samples)


def _dbhydro_samples(
    series: _DbhydroSeries, conversion: Conversion, template: dict[str, float]
) -> Iterator[Sample]:
    for time, value, is_estimated in series.export.values(series.listed):
        values = template | {series.role.name: value * conversion.scale + conversion.shift}
        yield Sample(time, list(values.values()), SOURCE_ESTIMATED if is_estimated else 0)

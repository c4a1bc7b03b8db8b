"""A table in a sheet, and its rows as times and numbers.

No row is dropped in silence. Blank rows and repeats of the titles and headings are passed over,
other text is passed over with a warning, and a row with a bad number or time is an error.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from itertools import islice
from math import isfinite
from operator import itemgetter

from pumpedge.core.arrays import NAN
from pumpedge.errors import UserError
from pumpedge_tools.files.cells.dates import evident_order
from pumpedge_tools.files.cells.numbers import (
    MOST_QUOTED_CHARACTERS,
    OFF_WORDS,
    ON_WORDS,
    find_decimal_mark,
    is_status,
    parse_number,
)
from pumpedge_tools.files.cells.times_of_day import zone_named
from pumpedge_tools.files.cells.timestamps import TimestampParser
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.formats.sheets import Rows, Sheet, cell_at, is_blank
from pumpedge_tools.files.layout import row_times
from pumpedge_tools.files.layout.column_finder import Column, ColumnFinder
from pumpedge_tools.files.layout.conversions import Converter
from pumpedge_tools.files.layout.header import TableHeader
from pumpedge_tools.files.layout.text_rows import HeadingsChanged, TextRows

log = logging.getLogger(__name__)

TRIAL_ROWS = 500  # The first so many rows show how a table is written.
MOST_QUOTED_HEADING_CHARACTERS = 200
_MOST_STATIONS_NAMED = 10


@dataclass(slots=True)
class TableRow:
    line: int
    time: float | None  # seconds since 1970
    numbers: list[float]  # one for each column that was asked for; it may be NaN or `BLANK`
    cells: list[str]  # all of them, and at least one for each heading


@dataclass
class _PassedOver:
    """What one pass over a table could not read, for the warnings at its end."""

    text_rows: int = 0
    first_text_line: int | None = None
    statuses: int = 0  # cells with words in place of a number
    first_status: str | None = None


class Table:
    """The table whose headings are `sheet.top[heading_row]`, over the columns in `span`.

    `format_zone` is the time zone that the file's format implies, if it implies one.
    """

    def __init__(
        self,
        sheet: Sheet,
        heading_row: int,
        span: range,
        finder: ColumnFinder,
        format_zone: tzinfo | None = None,
    ) -> None:
        self.name = sheet.name
        self.finder = finder
        self.header = TableHeader(sheet, heading_row, span, finder)
        self.headings = self.header.headings
        self.columns = self.header.columns
        self.converter = Converter(self.name, finder.settings, finder.options)

        self._sheet = sheet
        self._format_zone = format_zone
        self._text_rows = TextRows(sheet, self.header, finder)
        self._warnings: set[str] = set()

    def rows(self, columns: Sequence[Column], *, need_times: bool) -> Iterator[TableRow]:
        """Yield each row of data, with the numbers in these columns. Each call starts afresh.

        Unless `need_times`, a row's time may be None.
        """
        rows = self._data_rows(list(columns), need_times)
        if self.header.constant_cells:
            rows = self._checking_constant_cells(rows)
        if "station" in self.columns:
            rows = self._of_this_station(rows)
        return rows

    def cells_of(self, column: Column, most_rows: int | None = TRIAL_ROWS) -> Iterator[str]:
        """Yield a column's first cells, or all of them if `most_rows` is None."""
        for _, cells in islice(self._body(), most_rows):
            if column.position < len(cells):
                yield cells[column.position]

    def parse_number(self, line: int, heading: str, cell: str) -> float:
        """Return a cell's number, NaN or `BLANK`. Raises UserError."""
        try:
            return parse_number(cell, self._decimal_mark)
        except ValueError as error:
            raise self.error(line, f"{heading}: {error}") from None

    def error(self, line: int, cause: str) -> UserError:
        return UserError(f"{self.name}: line {line}: {cause}")

    def no_column_error(self, name: str) -> UserError:
        headings = ", ".join(heading.strip() for heading in self.headings if heading.strip())
        return self.error(
            self.header.line,
            f"no column for {name} among {headings[:MOST_QUOTED_HEADING_CHARACTERS]}; "
            f"give --column {name}=HEADING",
        )

    def warn(self, message: str) -> None:
        """Log a warning only once, though the table may be read several times."""
        if message not in self._warnings:
            self._warnings.add(message)
            log.warning("%s: %s", self.name, message)

    def _body(self) -> Rows:
        return islice(self._sheet.rows(), self.header.row_count, None)

    @cached_property
    def _decimal_mark(self) -> str | None:
        if self.finder.options.decimal_mark:
            return self.finder.options.decimal_mark

        value_columns = self.header.value_columns
        first_cells = []
        for _, cells in islice(self._body(), TRIAL_ROWS):
            first_cells += [cell_at(cells, column.position) for column in value_columns]
        return find_decimal_mark(first_cells, self._sheet.separator)

    @cached_property
    def _time_columns(self) -> list[Column]:
        return row_times.time_columns(self.columns, self.cells_of)

    def _zone(self) -> tzinfo:
        """Return the zone of the times that name none."""
        options = self.finder.options
        stated = next(filter(None, (column.heading.zone for column in self._time_columns)), None)
        if options.time_zone:
            if stated:
                self.warn(f"--time-zone overrules the {stated} in its heading")
            return options.time_zone

        if stated is None:
            return self._format_zone or options.zone_for(self.finder.settings)
        try:
            return zone_named(stated)
        except ValueError:
            cause = f"the zone {stated} is not known; give --time-zone"
            raise self.error(self.header.line, cause) from None

    def _find_date_order(self) -> str | None:
        all_dates = self.cells_of(self._time_columns[0], most_rows=None)
        return evident_order(all_dates) or self.finder.settings["station"]["date_order"]

    def _data_rows(self, columns: list[Column], need_times: bool) -> Iterator[TableRow]:
        options = self.finder.options
        zone_column = None if options.time_zone else self.columns.get("zone")
        time_text = row_times.time_text(self._time_columns, zone_column)
        parse_time = TimestampParser(self._zone(), self._find_date_order, options.date_order).parse

        number_cells = _cell_picker(columns)
        width = len(self.headings)
        python_reads_numbers = self._decimal_mark != ","
        passed_over = _PassedOver()

        for line, cells in self._body():
            # Nearly every row is whole, and has plain numbers. Those are read in a few steps.
            if python_reads_numbers and len(cells) == width:
                try:
                    numbers = list(map(float, number_cells(cells)))
                    if isfinite(sum(numbers)):
                        yield TableRow(line, parse_time(time_text(cells)), numbers, cells)
                        continue
                except ValueError:
                    pass  # The careful way below finds the cause.

            if self._pass_over_text(line, cells, columns, passed_over):
                continue
            cells = self._padded(line, cells)
            numbers = [self._number(line, cells, column, passed_over) for column in columns]
            stamp = time_text(cells)
            has_time = need_times or stamp.strip()
            time = self._time(line, stamp, parse_time) if has_time else None
            yield TableRow(line, time, numbers, cells)

        self._warn_of(passed_over)

    def _pass_over_text(
        self, line: int, cells: list[str], columns: list[Column], passed_over: _PassedOver
    ) -> bool:
        """Return whether a row is text, and count it if it is worth a warning."""
        date_column = self._time_columns[0] if self._time_columns else None
        try:
            if not self._text_rows.is_text(cells, columns, date_column):
                return False
        except HeadingsChanged:
            raise self.error(line, "the headings change here; split the file in two") from None

        if not self._text_rows.says_nothing_new(cells):
            if passed_over.first_text_line is None:
                passed_over.first_text_line = line
            if self._text_rows.is_in_this_table(cells):
                passed_over.text_rows += 1
        return True

    def _padded(self, line: int, cells: list[str]) -> list[str]:
        """Return a row with a cell for each heading.

        A line of text with too many cells or too few may have its numbers in the wrong columns,
        and is refused.
        """
        width = len(self.headings)
        if len(cells) != width and not self._sheet.is_worksheet:
            last_position = max(column.position for column in self.columns.values())
            if len(cells) <= last_position or not is_blank(cells[width:]):
                raise self.error(line, f"it has {len(cells)} cells, but there are {width} headings")
        return cells + [""] * (width - len(cells))

    def _number(
        self, line: int, cells: list[str], column: Column, passed_over: _PassedOver
    ) -> float:
        cell = cells[column.position].strip()
        if cell.endswith("%") and self.converter.is_in_percent(column.role):
            cell = cell.removesuffix("%")

        word = cell.lower()
        if word in OFF_WORDS and (column.role.is_speed or column.role.is_on_off):
            return 0.0
        if word in ON_WORDS and column.role.is_on_off:
            return 1.0
        if is_status(cell):
            passed_over.statuses += 1
            if passed_over.first_status is None:
                passed_over.first_status = f"{cell[:MOST_QUOTED_CHARACTERS]!r} in line {line}"
            return NAN
        return self.parse_number(line, column.heading.text, cell)

    def _time(self, line: int, stamp: str, parse_time: Callable[[str], float]) -> float:
        if not stamp.strip():
            raise self.error(line, "it has no time")
        try:
            return parse_time(stamp)
        except ValueError as error:
            cause = str(error)
            if "zone" in self.columns:
                cause += "; if its zone is the trouble, give --time-zone"
            raise self.error(line, cause) from None

    def _warn_of(self, passed_over: _PassedOver) -> None:
        if passed_over.text_rows:
            self.warn(
                f"rows of text passed over: {passed_over.text_rows}, "
                f"from line {passed_over.first_text_line}"
            )
        if passed_over.statuses:
            self.warn(
                f"cells of words, taken as missing: {passed_over.statuses}, "
                f"from {passed_over.first_status}"
            )

    def _checking_constant_cells(self, rows: Iterator[TableRow]) -> Iterator[TableRow]:
        for row in rows:
            for position, first in self.header.constant_cells.items():
                cell = row.cells[position].strip()
                if cell and cell.lower() != first.lower():
                    cause = f"{first!r} changes to {cell!r}; split the file here"
                    raise self.error(row.line, cause)
            yield row

    def _of_this_station(self, rows: Iterator[TableRow]) -> Iterator[TableRow]:
        station = self.finder.settings["station"]["id"]
        # The District calls a station's pumps S5A_P.
        our_names = ("", simplify(station), simplify(f"{station} P"))
        position = self.columns["station"].position

        has_our_rows = False
        other_stations = set()
        for row in rows:
            if simplify(row.cells[position]) in our_names:
                has_our_rows = True
                yield row
            else:
                other_stations.add(row.cells[position].strip())

        others = ", ".join(sorted(other_stations)[:_MOST_STATIONS_NAMED])
        if other_stations and not has_our_rows:
            raise UserError(f"{self.name}: its rows are of {others}, not of {station}")
        if other_stations:
            self.warn(f"the rows of {others} are not used")


def _cell_picker(columns: list[Column]) -> Callable[[list[str]], Sequence[str]]:
    """Return a quick function that picks these columns' cells out of a row."""
    positions = [column.position for column in columns]
    if len(positions) > 1:
        return itemgetter(*positions)
    return lambda cells: [cells[positions[0]]]  # For one position, itemgetter gives no sequence.

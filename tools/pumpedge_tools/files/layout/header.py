"""The top of a table: its titles, its headings and its row of units.

A column's unit of measure and datum are gathered into its `Heading`. A column beside it overrules
the row of units, which overrules the heading's own text. The titles only add what is still unsaid.
"""

import logging
import re
from collections.abc import Sequence

from pumpedge.errors import UserError
from pumpedge_tools.files.cells.dates import has_date
from pumpedge_tools.files.cells.datums import datums_in
from pumpedge_tools.files.cells.headings import Heading, parse_heading, zone_in
from pumpedge_tools.files.cells.uoms import KNOWN_UOMS, declared_uom, uom_in
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.formats.sheets import Sheet
from pumpedge_tools.files.layout.column_finder import Column, ColumnFinder
from pumpedge_tools.files.layout.column_metadata import (
    no_readings_above,
    uom_above,
    zone_stated_in,
)
from pumpedge_tools.files.layout.export_headings import exported_unit_columns
from pumpedge_tools.files.layout.side_columns import names_site, names_uom, uom_columns

log = logging.getLogger(__name__)

_MAY_COME_TWICE = ("value", "quality", "flags", "uom")  # The first such column is taken.
_LIKE_A_SPEED = re.compile(r"(speed|rpm)\d+|(pump|unit)\d+speed")
_RDB_FORMAT = re.compile(r"\d*[sdn]")  # as in 15s, for a column of 15 characters

RowContent = tuple[str, ...]


def row_content(cells: Sequence[str]) -> RowContent:
    """Return a row's filled cells in lower case, by which it is known when it comes again."""
    stripped = (cell.strip('\ufeff\x1a \t"') for cell in cells)
    return tuple(cell.lower() for cell in stripped if cell)


def starts_toa5(cells: Sequence[str]) -> bool:
    """Return whether this is the first row of a Campbell logger's file."""
    return row_content(cells)[:1] == ("toa5",)


class TableHeader:
    """The header whose headings are `sheet.top[heading_row]`, over the columns in `span`.

    `columns` has the column of each role that the table holds, by the role's name.
    `row_count` is how many of the sheet's rows come before the table's body.
    `constant_cells` has the text that must stand all down a column of uoms, datums or sites.
    `no_readings` are the numbers that the titles say stand for no reading.
    `pump_positions` are those of all the pumps' own columns, in this table or beside it.
    """

    def __init__(self, sheet: Sheet, heading_row: int, span: range, finder: ColumnFinder) -> None:
        self._sheet = sheet
        self._finder = finder
        self.line = sheet.top[heading_row].line
        self.headings = sheet.top[heading_row].cells
        self._headings_in_span = [
            heading if position in span else "" for position, heading in enumerate(self.headings)
        ]

        self.columns = self._choose_columns()
        self.pump_positions = self._find_pump_positions()
        self.row_count = heading_row + 1 + self._read_rows_below(heading_row)

        self.constant_cells: dict[int, str] = {}
        is_from_export = {"head", "uom", "flags"} <= self.columns.keys()
        if not is_from_export:  # An export's `uom` names three units at once.
            self._read_side_columns()

        titles = [row.cells for row in sheet.top[:heading_row]]
        self._read_titles(titles)
        self.no_readings = no_readings_above(titles)
        self._warn_of_unread_speeds()

    @property
    def value_columns(self) -> list[Column]:
        return [column for column in self.columns.values() if column.role.is_number]

    def _choose_columns(self) -> dict[str, Column]:
        place = f"{self._sheet.name}: line {self.line}"
        columns = {}
        for name, fitting in self._finder.find(self._headings_in_span, by_number=True).items():
            if len(fitting) > 1 and name not in _MAY_COME_TWICE:
                raise self._two_columns_fit(place, fitting[0], fitting[1])
            fitting[0].check_has_no_rival(place)
            columns[name] = fitting[0]
        return columns

    def _two_columns_fit(self, place: str, first: Column, second: Column) -> UserError:
        example = first.role
        if example.is_speed and example.unit is None:  # They are most likely several units' speeds.
            example = next(role for role in self._finder.roles.values() if role.unit)
        return UserError(
            f"{place}: {first.heading.text!r} and {second.heading.text!r} could each be "
            f"{first.role.name}; choose one by its number, as with --column "
            f"'{example.name}={self._finder.file_name}:{first.position + 1}'"
        )

    def _find_pump_positions(self) -> set[int]:
        positions = set()
        for columns in self._finder.find(self.headings).values():
            positions |= {column.position for column in columns if column.role.unit}

        headings = [heading.strip() for heading in self.headings]
        exported = exported_unit_columns(headings, self._finder.roles.values())
        return positions | {
            position for position, heading in enumerate(headings) if heading in exported
        }

    def _set_heading(self, column: Column, heading: Heading) -> None:
        self.columns[column.role.name] = column._replace(heading=heading)

    def _overrule(self, name: str, uom: str | None, datums: tuple[str, ...]) -> None:
        """Give a column this unit of measure and these datums, where there are any."""
        column = self.columns[name]
        heading = column.heading._replace(
            uom=uom or column.heading.uom, datums=datums or column.heading.datums
        )
        self._set_heading(column, heading)

    def _read_rows_below(self, heading_row: int) -> int:
        """Read a row of units below the headings. Returns how many rows there are not data."""
        top = self._sheet.top
        cells = top[heading_row + 1].cells if heading_row + 1 < len(top) else []
        if cells and all(_RDB_FORMAT.fullmatch(cell.strip().lower()) for cell in cells):
            return 1

        is_toa5 = starts_toa5(top[0].cells)
        is_data = any(cell.strip()[:1].isdigit() or has_date(cell) for cell in cells)
        has_uoms = not is_data and any(map(uom_in, cells))
        if not (is_toa5 or has_uoms):
            return 0

        for column in self.value_columns:
            if column.position < len(cells):
                cell = cells[column.position]
                self._overrule(column.role.name, declared_uom(cell), datums_in(cell))
        return 2 if is_toa5 else 1  # TOA5 goes on with a row that says how each was sampled.

    def _read_side_columns(self) -> None:
        first_cells = self._first_cells()
        station_column = self.columns.get("station")
        for position, cell in enumerate(first_cells):
            chooses_rows = station_column is not None and station_column.position == position
            if cell and names_site(self._headings_in_span[position]) and not chooses_rows:
                self.constant_cells[position] = cell

        first_cells = [
            "" if self._names_pump(position, cell) else cell
            for position, cell in enumerate(first_cells)
        ]
        value_columns = self.value_columns
        has_several_values = len({column.position for column in value_columns}) > 1
        for column, position in uom_columns(self._headings_in_span, first_cells, value_columns):
            cell = first_cells[position]
            uom = declared_uom(cell)
            if has_several_values and uom in KNOWN_UOMS and uom not in column.role.uoms:
                continue  # It is the unit of one of the others.
            self.constant_cells[position] = cell
            self._overrule(column.role.name, uom, datums_in(cell) if column.role.is_stage else ())

    def _first_cells(self) -> list[str]:
        """Return the first cell of each column that is not blank. It is empty if there is none."""
        body = (row.cells for row in self._sheet.top[self.row_count :])
        whole_rows = [cells for cells in body if len(cells) == len(self.headings)]

        first_cells = []
        for position, heading in enumerate(self._headings_in_span):
            cells = [row[position].strip() for row in whole_rows]
            first = next(filter(None, cells), "")
            is_code_for_missing = first == "m" and "" in cells and not names_uom(heading)
            first_cells.append("" if is_code_for_missing else first)
        return first_cells

    def _names_pump(self, position: int, cell: str) -> bool:
        """Return whether a cell names a pump, and so is no unit of measure and no datum.

        An id such as `m` could be either. It is a pump's unless its heading says otherwise.
        """
        roles = [role for role in self._finder.roles.values() if role.unit]
        if datums_in(cell) and any(simplify(cell) in role.usual_keys for role in roles):
            return True  # It is a tag such as `speed_OD`.

        if not self._finder.is_unit_id(cell):
            return False
        if not (uom_in(cell) or datums_in(cell)):
            return True

        unit_column = self.columns.get("unit")
        if unit_column is None or unit_column.position != position:
            return self._take_for_pump(self._headings_in_span[position], cell)
        has_units_columns = any(column.role.unit for column in self.columns.values())
        is_listing = "discharge" in self.columns and not has_units_columns
        return is_listing or not names_uom(unit_column.heading.text)

    def _take_for_pump(self, heading: str, cell: str) -> bool:
        """Decide on a cell that could be a pump or a uom, in a column that has no known role."""
        if names_uom(heading) or "datum" in simplify(heading):
            return False
        log.warning(
            "%s: %r under %r is taken for a pump, and not for a unit of measure or a datum",
            self._sheet.name,
            cell,
            heading.strip(),
        )
        return True

    def _read_titles(self, titles: list[list[str]]) -> None:
        title = "\n".join(" ".join(cells) for cells in titles)
        rejoined = [self._rejoined(cells) for cells in titles]

        value_columns = self.value_columns
        for column in value_columns:
            if column.role.name == "uncertainty":  # It is in percent unless its heading says not.
                continue
            heading = column.heading
            if heading.uom is None:
                heading = heading._replace(uom=uom_above(rejoined, column, value_columns))
            if column.role.is_stage and not heading.datums:
                heading = heading._replace(datums=datums_in(title))
            self._set_heading(column, heading)

        self._read_zone(title)

    def _rejoined(self, cells: list[str]) -> list[str]:
        """Return a title as one cell, if it is a sentence that the table's separator has cut."""
        separator = self._sheet.separator
        is_sentence = separator == " " or (separator in (";", "|") and len(cells) <= 2)
        return [" ".join(cells)] if is_sentence else cells

    def _read_zone(self, title: str) -> None:
        if stated := zone_stated_in(title):
            for name in ("date", "time"):
                column = self.columns.get(name)
                if column and not column.heading.zone:
                    self._set_heading(column, column.heading._replace(zone=stated))
            return

        # A zone that is only mentioned may be that of the time at which the file was made.
        mentioned = zone_in(title)
        in_heading = any(column.heading.zone for column in self.columns.values())
        is_settled = in_heading or "zone" in self.columns or self._finder.options.time_zone
        if mentioned and not is_settled:
            log.warning(
                "%s: its title names %s; if its times are in that, give --time-zone",
                self._sheet.name,
                mentioned,
            )

    def _warn_of_unread_speeds(self) -> None:
        used = {column.position for column in self.columns.values()}
        for position, heading in enumerate(self._headings_in_span):
            if position not in used and _LIKE_A_SPEED.fullmatch(parse_heading(heading).key):
                log.warning(
                    "%s: %r is not read, since it is no unit's speed here",
                    self._sheet.name,
                    heading,
                )

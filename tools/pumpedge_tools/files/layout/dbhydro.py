"""The old exports of DBHYDRO, the District's database: a list of series, and then their values.

The values have no headings that can be relied on, so they are read by their places in a row.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from pumpedge.core.arrays import NAN
from pumpedge.core.flags import ESTIMATED, MISSING
from pumpedge.errors import UserError
from pumpedge_tools.files.cells.dates import has_date
from pumpedge_tools.files.cells.datums import datums_in
from pumpedge_tools.files.cells.headings import Heading
from pumpedge_tools.files.cells.numbers import BLANK, find_decimal_mark, parse_number
from pumpedge_tools.files.cells.quality_codes import qualities_in_dbhydro_code
from pumpedge_tools.files.cells.timestamps import TimestampParser
from pumpedge_tools.files.cells.uoms import declared_uom
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.formats.sheets import Sheet, is_blank, readable
from pumpedge_tools.files.layout.column_finder import ColumnFinder
from pumpedge_tools.files.layout.roles import Role

log = logging.getLogger(__name__)

_LIST_HEADINGS = {"DBKEY", "STATION", "FQ"}
_LIST_WITHIN_ROWS = 20
_FREQUENCY = re.compile(r"[A-Z]{2}\w*")  # such as BK, for breakpoints
_DAILY = "DA"
_NO_PUMP_NUMBER = ("", "0")
_CELLS_BEFORE_NUMBER = 3  # A value's time, its station and its DBKEY come first, in some order.


class ListedSeries(NamedTuple):
    """A row of the list at the top of an export."""

    dbkey: str
    station: str  # such as S5A_H
    type: str | None
    units: str
    frequency: str
    pump_number: str

    @property
    def label(self) -> str:
        return f"{self.station} (DBKEY {self.dbkey})"

    @property
    def heading(self) -> Heading:
        key = _bare_key(self.dbkey)
        return Heading(self.label, key, declared_uom(self.units), datums_in(self.units))


class DbhydroValue(NamedTuple):
    time: float  # seconds since 1970
    value: float  # NaN if it is blank, or is coded as unusable
    is_estimated: bool


class _ValueCells(NamedTuple):
    time: str
    bare_key: str
    number: str
    code: str


def find_dbhydro_export(sheets: list[Sheet], finder: ColumnFinder) -> "DbhydroExport | None":
    """Return the file as such an export, if it starts with a list of series."""
    for sheet in readable(sheets):
        for heading_row, (_, cells) in enumerate(sheet.top[:_LIST_WITHIN_ROWS]):
            if _LIST_HEADINGS.issubset(cell.strip().upper() for cell in cells):
                return DbhydroExport(sheet, heading_row, finder)
    return None


class DbhydroExport:
    """An export whose list of series has its headings at `sheet.top[heading_row]`."""

    def __init__(self, sheet: Sheet, heading_row: int, finder: ColumnFinder) -> None:
        self.name = sheet.name
        self._sheet = sheet
        self._finder = finder
        self._warned_of: set[str] = set()

        self._series: dict[str, ListedSeries] = {}  # by the bare DBKEY
        self._first_value_row = heading_row + 1
        headings = [cell.strip().upper() for cell in sheet.top[heading_row].cells]
        for _, cells in sheet.top[heading_row + 1 :]:
            if not is_blank(cells):
                series = _listed_series(headings, cells)
                if series is None:
                    break
                self._series[_bare_key(series.dbkey)] = series
            self._first_value_row += 1

    def series_for(self, wanted: list[Role]) -> list[tuple[Role, ListedSeries]]:
        """Return each series that is a wanted input's, with that input, and warn of the others."""
        used = []
        unused = []
        for series in self._series.values():
            role = next((role for role in wanted if self._is_for(role, series)), None)
            if role is None:
                unused.append(f"{series.label}, {series.type}")
                continue

            used.append((role, series))
            if series.frequency == _DAILY:
                log.warning(
                    "%s: %s has daily values; a rating needs breakpoints", self.name, series.label
                )

        if unused:
            log.warning(
                "%s: not used: %s; to use one, give --column NAME=DBKEY",
                self.name,
                "; ".join(unused),
            )
        return used

    def values(self, series: ListedSeries) -> Iterator[DbhydroValue]:
        """Yield the values of one series. Each call starts afresh."""
        options = self._finder.options
        zone = options.zone_for(self._finder.settings)
        timestamps = TimestampParser(zone, lambda: None, options.date_order)
        decimal_mark = options.decimal_mark or self._find_decimal_mark()
        bare_key = _bare_key(series.dbkey)
        counts: Counter[str] = Counter()  # by the words of their warnings

        for line, cells in self._value_rows(counts):
            if cells.bare_key != bare_key:
                continue
            try:
                time = timestamps.parse(cells.time)
                value = parse_number(cells.number, decimal_mark)
            except ValueError as error:
                raise self._error(line, str(error)) from None

            qualities = qualities_in_dbhydro_code(cells.code)
            if MISSING in qualities:
                counts[f"values of DBKEY {bare_key} are coded missing or doubtful"] += 1
            if MISSING in qualities or value == BLANK:
                value = NAN
            yield DbhydroValue(time, value, ESTIMATED in qualities)

        for words, count in counts.items():
            if words not in self._warned_of:
                self._warned_of.add(words)
                log.warning("%s: %d %s", self.name, count, words)

    def _is_for(self, role: Role, series: ListedSeries) -> bool:
        given = self._finder.given.get(role.name)
        if given and _bare_key(given) == _bare_key(series.dbkey):
            return True
        if not _is_of_kind(series, role):
            return False

        # Several units' speeds may have one name, and differ only in their pump's number.
        is_other_pump = role.is_speed and series.pump_number not in (role.unit, *_NO_PUMP_NUMBER)
        if given and simplify(given) == simplify(series.station) and not is_other_pump:
            return True
        return role.name not in self._finder.options.columns and self._is_usual(role, series)

    def _is_usual(self, role: Role, series: ListedSeries) -> bool:
        """Return whether a series of the right kind is named as this input's usually is."""
        name = series.station.upper()
        station, _, suffix = name.rpartition("_")
        if self._finder.settings["station"]["id"].upper() not in (station, name):
            return False
        if role.is_speed:
            return series.pump_number == role.unit
        return role.quantity is not None and suffix == role.quantity.dbhydro_suffix

    def _find_decimal_mark(self) -> str | None:
        first_rows = (_value_cells(row.cells) for row in self._sheet.top[self._first_value_row :])
        numbers = (cells.number for cells in first_rows if cells)
        return find_decimal_mark(numbers, self._sheet.separator)

    def _value_rows(self, counts: Counter[str]) -> Iterator[tuple[int, _ValueCells]]:
        """Yield the line and cells of every series' values, and count the rows of text."""
        for line, cells in islice(self._sheet.rows(), self._first_value_row, None):
            if value_cells := _value_cells(cells):
                key = value_cells.bare_key
                if key not in self._series:
                    raise self._error(line, f"DBKEY {key!r} is not among those listed at the top")
                yield line, value_cells
            elif self._has_listed_key(cells):
                raise self._error(line, "it has no time")
            elif not is_blank(cells) and "DBKEY" not in "".join(cells).upper():
                counts["rows of text passed over"] += 1

    def _has_listed_key(self, cells: list[str]) -> bool:
        if len(cells) <= _CELLS_BEFORE_NUMBER:
            return False
        return any(_bare_key(cell) in self._series for cell in cells[1:_CELLS_BEFORE_NUMBER])

    def _error(self, line: int, cause: str) -> UserError:
        return UserError(f"{self.name}: line {line}: {cause}")


def _bare_key(dbkey: str) -> str:
    """Return a DBKEY without its leading zeros, which a spreadsheet drops."""
    return dbkey.strip().upper().lstrip("0")


def _listed_series(headings: list[str], cells: list[str]) -> ListedSeries | None:
    """Read a row of the list. Returns None for a value, or for the values' own headings."""
    fields = dict(zip(headings, map(str.strip, cells), strict=False))
    series = ListedSeries(
        dbkey=fields.get("DBKEY", ""),
        station=fields.get("STATION", ""),
        type=fields.get("TYPE"),
        units=fields.get("UNITS", ""),
        frequency=fields.get("FQ", "").upper(),
        pump_number=fields.get("OPNUM", ""),
    )

    is_value = any(map(has_date, cells[:_CELLS_BEFORE_NUMBER]))
    is_headings = "DBKEY" in (series.dbkey.upper(), series.station.upper())
    if is_value or is_headings or not _FREQUENCY.fullmatch(series.frequency):
        return None
    return series


def _is_of_kind(series: ListedSeries, role: Role) -> bool:
    """Return whether a series measures what an input does. A speed may show it by its units."""
    wanted = role.quantity.dbhydro_type if role.quantity else None
    if (series.type or "").upper() == wanted:
        return True
    return role.is_speed and series.units.upper() == wanted


def _value_cells(cells: list[str]) -> _ValueCells | None:
    """Read a row of values, in either of its layouts. Returns None for a row of text."""
    first, second, third, number, code, *_ = [*cells, "", "", "", "", ""]
    if first.strip()[:1].isdigit() and has_date(first):  # a breakpoint: time, station, DBKEY
        return _ValueCells(first, _bare_key(third), number, code)
    if has_date(third):  # a daily value: station, DBKEY, date
        return _ValueCells(third, _bare_key(second), number, code)
    return None

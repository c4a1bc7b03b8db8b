"""Tables with one value a row, as historians and DBHYDRO Insights export them.

Each series that is wanted becomes a sheet of its own, and is then read as any table is.
"""

import logging
from collections.abc import Iterator
from functools import partial
from itertools import islice

from pumpedge.errors import UserError
from pumpedge_tools.files.cells.datums import datums_in, describe_datums
from pumpedge_tools.files.cells.headings import parse_heading
from pumpedge_tools.files.cells.times_of_day import zone_named
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.formats.sheets import Rows, Sheet, is_blank, readable
from pumpedge_tools.files.layout.column_finder import ColumnFinder
from pumpedge_tools.files.layout.roles import Role
from pumpedge_tools.files.layout.table import Table

log = logging.getLogger(__name__)

MAX_SERIES = 10_000

_FEWEST_COLUMNS = 3  # a time, a tag and a value
_TAG_HEADINGS = {
    *("tag", "tagname", "tagpath", "name", "point", "pointname", "item", "signal", "sensor", "id"),
    *("series", "timeseriesid", "dbkey", "station", "site", "parameter", "variable", "channel"),
    *("field", "measurement", "path", "attribute", "metric", "key", "datatype"),
}
_MOST_SERIES_COMPARED = 200  # to find the tag that tells one from the others
_MOST_SERIES_NAMED = 20  # in a warning

_DBHYDRO_HEADING = "TIMESERIESID"
_DBHYDRO_ZONE = zone_named("EST")  # all year

Tags = tuple[str, ...]  # the cells that together name one series


def find_stacked_table(sheets: list[Sheet], finder: ColumnFinder) -> "StackedTable | None":
    """Return the file's table if it has times, tags and values, and no column of one input."""
    value_words = [*finder.roles["value"].usual_keys, finder.given.get("value", "value").lower()]

    for sheet in readable(sheets):
        for heading_row, (_, cells) in enumerate(sheet.top):
            text = " ".join(cells).lower()
            if len(cells) < _FEWEST_COLUMNS or not any(word in text for word in value_words):
                continue
            if table := _stacked_table_at(sheet, heading_row, finder):
                return table
    return None


def _stacked_table_at(
    sheet: Sheet, heading_row: int, finder: ColumnFinder
) -> "StackedTable | None":
    headings = sheet.top[heading_row].cells
    found = finder.find(headings)
    if "value" not in found or not ("time" in found or "date" in found):
        return None

    value_positions = [column.position for column in found["value"]]
    for name, columns in found.items():
        positions = [column.position for column in columns]
        if finder.roles[name].input and positions != value_positions:
            return None

    if "tag" in found:
        tag_positions = [found["tag"][0].position]
    else:
        tag_positions = [
            position
            for position, heading in enumerate(headings)
            if simplify(heading) in _TAG_HEADINGS
        ]
    if not tag_positions:
        return None
    return StackedTable(sheet, heading_row, tag_positions, value_positions[0], finder)


class StackedTable:
    """A table whose rows each have a time, a value, and the tags that name the value's series."""

    def __init__(
        self,
        sheet: Sheet,
        heading_row: int,
        tag_positions: list[int],
        value_position: int,
        finder: ColumnFinder,
    ) -> None:
        self._sheet = sheet
        self._heading_row = heading_row
        self._tag_positions = tag_positions
        self._value_position = value_position
        self._finder = finder

        self._headings = sheet.top[heading_row].cells
        self._value_heading = self._headings[value_position]
        self._is_dbhydro = _DBHYDRO_HEADING in self._headings
        self._series = self._list_series()

    def tables(self, wanted: list[Role]) -> Iterator[Table]:
        """Yield a table for each wanted input that has a series, and warn of the other series."""
        used = set()
        for role in wanted:
            fitting = [tags for tags in self._series if self._is_for(role, tags)]
            if len(fitting) > 1:
                first, second = map(self._label, fitting[:2])
                raise UserError(
                    f"{self._sheet.name}: {first!r} and {second!r} could each be {role.name}; "
                    f"choose with --column '{role.name}={first}'"
                )
            if fitting:
                used.add(fitting[0])
                yield self._table(role, fitting[0])

        unused = [tags for tags in self._series if tags not in used]
        if unused:
            log.warning(
                "%s: not used: %s; to use one, give --column NAME=TAG",
                self._sheet.name,
                ", ".join(map(self._label, unused[:_MOST_SERIES_NAMED])),
            )

    def _list_series(self) -> list[Tags]:
        """Return every series, in the order in which they first appear."""
        series: dict[Tags, None] = {}
        for _, cells in islice(self._sheet.rows(), self._heading_row + 1, None):
            tags = self._tags_of(cells)
            if tags is not None and cells != self._headings:
                series[tags] = None
            if len(series) > MAX_SERIES:
                raise UserError(f"{self._sheet.name}: over {MAX_SERIES:,} series, the limit")
        return list(series)

    def _tags_of(self, cells: list[str]) -> Tags | None:
        """Return a row's tags, or None if the row is blank or too short to have them."""
        if len(cells) <= self._tag_positions[-1] or is_blank(cells):
            return None
        return tuple(filter(None, [cells[position].strip() for position in self._tag_positions]))

    def _is_for(self, role: Role, tags: Tags) -> bool:
        if self._is_given_for(role, tags):
            return True
        if role.name in self._finder.asked_for:
            return False

        if self._is_dbhydro:
            quantity = role.quantity
            if quantity is None or quantity.dbhydro_suffix is None or role.is_backup:
                return False
            station = self._finder.settings["station"]["id"].upper()
            return f"{station}_{quantity.dbhydro_suffix}" in tags and quantity.dbhydro_type in tags

        for tag in tags:
            if columns := self._finder.find([tag]).get(role.name):
                columns[0].check_has_no_rival(self._sheet.name)
                return True
        return False

    def _is_given_for(self, role: Role, tags: Tags) -> bool:
        given = self._finder.given.get(role.name)
        if given is None or any(self._finder.is_heading_of_similar_unit(role, tag) for tag in tags):
            return False

        spellings = (*tags, "/".join(tags), self._value_heading)
        # A spreadsheet drops a DBKEY's leading zeros.
        return simplify(given) in map(simplify, spellings) or given.lstrip("0") in tags

    def _label(self, tags: Tags) -> str:
        """Return what `--column` takes for a series: a tag that no other has, or else them all."""
        compared = self._series[:_MOST_SERIES_COMPARED]
        for tag in tags:
            if len([series for series in compared if tag in series]) == 1:
                return tag
        return "/".join(tags) or "value"

    def _table(self, role: Role, tags: Tags) -> Table:
        label = self._label(tags)
        if self._is_dbhydro and role.is_stage and not role.is_backup and not self._names_datum():
            log.warning(
                "%s: %s names no datum; DBHYDRO's default is NAVD88", self._sheet.name, label
            )

        heading = self._heading_of(role, tags)
        rows = partial(self._rows_of, tags, heading)
        return Table(
            Sheet(f"{self._sheet.name} [{label}]", rows, self._sheet.separator),
            self._heading_row,
            range(len(self._headings)),
            self._finder.for_one_series(role, heading),
            format_zone=_DBHYDRO_ZONE if self._is_dbhydro else None,
        )

    def _names_datum(self) -> bool:
        """Return whether the titles, the headings or the first row name a vertical datum."""
        rows = self._sheet.top[: self._heading_row + 2]
        return bool(datums_in(" ".join(" ".join(row.cells) for row in rows)))

    def _heading_of(self, role: Role, tags: Tags) -> str:
        """Return the values' heading, with the unit of measure from a tag such as `Level (m)`."""
        if parse_heading(self._value_heading).uom:
            return self._value_heading
        for tag in tags:
            stated = self._finder.heading_for(role, tag)
            if stated.uom:
                return f"{self._value_heading} ({stated.uom} {describe_datums(stated.datums)})"
        return self._value_heading

    def _rows_of(self, tags: Tags, value_heading: str) -> Rows:
        """Yield the sheet's rows without those of other series, and with no tags' headings."""
        rows = self._sheet.rows()
        yield from islice(rows, self._heading_row)

        line, headings = next(rows)
        for position in self._tag_positions:
            headings[position] = ""
        headings[self._value_position] = value_heading
        yield line, headings

        for line, cells in rows:
            if self._tags_of(cells) in (tags, None):
                yield line, cells

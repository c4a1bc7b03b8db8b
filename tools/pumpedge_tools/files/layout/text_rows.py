"""Rows of text among a table's data, such as totals, notes, and its titles and headings again."""

import re

from pumpedge_tools.files.cells.dates import has_date
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.formats.sheets import Sheet, cell_at, is_blank
from pumpedge_tools.files.layout.column_finder import Column, ColumnFinder
from pumpedge_tools.files.layout.header import TableHeader, row_content, starts_toa5

_SUMMARY_WORD = re.compile(r"totals?|sum|mean|average|min(imum)?|max(imum)?")
_LONGEST_DATE_CELL = 40  # characters; a longer one is a sentence that has a date in it


class HeadingsChanged(Exception):
    """A row in the table's body has other headings, so the rows below it cannot be read."""


class TextRows:
    """Tells one table's rows of text from its rows of data."""

    def __init__(self, sheet: Sheet, header: TableHeader, finder: ColumnFinder) -> None:
        self._header = header
        self._finder = finder
        self._header_rows = {row_content(row.cells) for row in sheet.top[: header.row_count]}

        roles_in_whole_row = finder.find(header.headings)
        self._is_alone = len(roles_in_whole_row) == len(header.columns)

    def is_text(self, cells: list[str], numbers: list[Column], time: Column | None) -> bool:
        """Return whether a row is no data. Raises HeadingsChanged.

        `numbers` are the columns that are being read, and `time` has the rows' dates.
        """
        if self._is_summary(cells):
            return True

        number_cells = [cell_at(cells, column.position) for column in numbers]
        time_cell = cell_at(cells, time.position) if time else ""
        if any(map(_starts_like_a_number, [*number_cells, time_cell])):
            # A title that starts with a digit, such as a logger's serial number, may come again.
            return self._repeats_header(cells) or starts_toa5(cells)
        if len(cells) > 1 and has_date(time_cell):
            return self._repeats_header(cells) or len(row_content(cells)[0]) > _LONGEST_DATE_CELL

        if len(self._finder.find(cells)) > 1 and not self._repeats_header(cells):
            if not self._has_same_headings(cells):
                raise HeadingsChanged
            self._header_rows.add(row_content(cells))
        return True

    def says_nothing_new(self, cells: list[str]) -> bool:
        """Return whether a row of text is blank, or repeats a row of the header."""
        return is_blank(cells) or self._repeats_header(cells)

    def is_in_this_table(self, cells: list[str]) -> bool:
        """Return False for a row that only a longer table beside this one fills."""
        columns = self._header.columns.values()
        return self._is_alone or not is_blank(cell_at(cells, column.position) for column in columns)

    def _repeats_header(self, cells: list[str]) -> bool:
        return row_content(cells) in self._header_rows

    def _is_summary(self, cells: list[str]) -> bool:
        content = row_content(cells)
        if not content or not _SUMMARY_WORD.fullmatch(simplify(content[0])):
            return False

        # In a listing, a row may start with the id of a unit that is called `max`.
        unit_column = self._header.columns.get("unit")
        unit_cell = cell_at(cells, unit_column.position).strip().lower() if unit_column else ""
        return not (unit_cell == content[0] and self._finder.is_unit_id(unit_cell))

    def _has_same_headings(self, cells: list[str]) -> bool:
        """Return whether a row has the table's headings, though it may spell them otherwise."""
        if _simplified(cells) != _simplified(self._header.headings):
            return False

        # Only their spelling shows that the columns of units `a-b` and `a_b` have changed places.
        for column in self._header.columns.values():
            text = cell_at(cells, column.position).strip()
            is_respelt = text != column.heading.text
            if is_respelt and self._finder.is_heading_of_similar_unit(column.role, text):
                return False
        return True


def _starts_like_a_number(cell: str) -> bool:
    return cell.lstrip(" +-−.,")[:1].isdigit()


def _simplified(cells: list[str]) -> list[str]:
    return [key for key in map(simplify, cells) if key]

"""Where the table is in a file: under which separator or on which worksheet, and at which row.

The row of headings is the one that fits the most roles. It must fit two at the least.
"""

import logging
import re
from itertools import chain, islice, pairwise
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge_tools.files.cells.dates import has_date
from pumpedge_tools.files.formats.sheets import TOP_ROWS, Rows, Sheet, cell_at
from pumpedge_tools.files.layout.column_finder import ColumnFinder, column_number
from pumpedge_tools.files.layout.table import MOST_QUOTED_HEADING_CHARACTERS, Table

log = logging.getLogger(__name__)

_FEWEST_ROLES = 2
_DATE_WITHIN_COLUMNS = 4  # A row of data has its date among the first so many cells.
_MOST_HEADER_ROWS = 2  # above the data, when no heading is known: the headings, and their units
_TIME_OF_DAY = re.compile(r"\d?\d:\d\d.*")

# A message about a file with no table quotes its widest row from among these.
_SHEETS_TO_QUOTE = 3
_ROWS_TO_QUOTE = 40


class _Candidate(NamedTuple):
    sheet: Sheet
    heading_row: int  # its index in `sheet.top`
    role_count: int


def find_tables(sheets: list[Sheet], finder: ColumnFinder) -> list[Table]:
    """Return the table in a file. Series side by side, each with its own times, are one each."""
    candidates = []
    failures = []
    for sheet in sheets:
        try:
            candidates.append(_likeliest_headings(sheet, finder))
        except UserError as error:  # It may fail only with this separator.
            failures.append(error)

    usable = _with_known_headings(candidates) or _with_numbered_columns(candidates, finder)
    if not usable:
        raise failures[0] if failures else _no_table_error(sheets[0].name, candidates)

    best = max(usable, key=lambda candidate: candidate.role_count)
    if best.sheet.is_worksheet:
        _check_other_worksheets(best, usable, candidates)

    spans = _spans(best.sheet.top[best.heading_row].cells, finder)
    return [Table(best.sheet, best.heading_row, span, finder) for span in spans]


def _likeliest_headings(sheet: Sheet, finder: ColumnFinder) -> _Candidate:
    """Return the first of the rows that fit the most roles."""
    best = _Candidate(sheet, heading_row=0, role_count=0)
    for index, (_, cells) in enumerate(sheet.top):
        roles = finder.find(cells).keys()
        is_dated = any(map(has_date, cells[:_DATE_WITHIN_COLUMNS]))
        if best.role_count >= _FEWEST_ROLES and is_dated and not roles:
            break  # The data have begun.
        if _is_data(cells) and has_date(cells[0]):
            continue

        role_count = len(roles - {"value"})
        if role_count > best.role_count:
            best = _Candidate(sheet, index, role_count)
    return best


def _with_known_headings(candidates: list[_Candidate]) -> list[_Candidate]:
    usable = [candidate for candidate in candidates if candidate.role_count >= _FEWEST_ROLES]

    # Where another separator finds the same row, spaces only pad its cells or part their words.
    rows_found_otherwise = {
        candidate.heading_row for candidate in usable if candidate.sheet.separator != " "
    }
    return [
        candidate
        for candidate in usable
        if candidate.sheet.separator != " " or candidate.heading_row not in rows_found_otherwise
    ]


def _with_numbered_columns(candidates: list[_Candidate], finder: ColumnFinder) -> list[_Candidate]:
    """Return the tables that there are if the columns that were given by number are counted."""
    if all(column_number(given) is None for given in finder.given.values()):
        return []

    usable = []
    for candidate in candidates:
        sheet = candidate.sheet
        first_data = next((i for i, row in enumerate(sheet.top) if _is_data(row.cells)), None)
        if first_data is None:
            continue

        heading_row = _start_of_header(sheet, first_data)
        if heading_row == first_data:
            sheet = _with_invented_headings(sheet, first_data)
        role_count = len(finder.find(sheet.top[heading_row].cells, by_number=True))
        if role_count >= _FEWEST_ROLES:
            usable.append(_Candidate(sheet, heading_row, role_count))
    return usable


def _is_data(cells: list[str]) -> bool:
    """Return whether half or more of a row's cells start like numbers, and it is no comment."""
    numbers = [cell for cell in cells if cell.lstrip(" +-")[:1].isdigit()]
    return len(cells) > 1 and len(numbers) >= len(cells) / 2 and not cells[0].startswith("#")


def _start_of_header(sheet: Sheet, first_data: int) -> int:
    """Return the first of the full rows just above the data, or `first_data` if there are none."""
    fewest_filled = len(sheet.top[first_data].cells) - 1  # The times may have no heading.
    highest = max(first_data - _MOST_HEADER_ROWS, 0)

    start = first_data
    while start > highest:
        filled = [cell for cell in sheet.top[start - 1].cells if cell.strip()]
        if len(filled) < fewest_filled:
            break
        start -= 1
    return start


def _with_invented_headings(sheet: Sheet, first_data: int) -> Sheet:
    """Return the sheet with a row of headings before its data, which names only the times."""
    line, cells = sheet.top[first_data]
    headings = [f"column {number}" for number in range(1, len(cells) + 1)]

    dated = next((position for position, cell in enumerate(cells) if has_date(cell)), None)
    if dated is not None:
        if _TIME_OF_DAY.fullmatch(cell_at(cells, dated + 1).strip()):
            headings[dated] = "date"
            headings[dated + 1] = "time"
        else:
            headings[dated] = "time"

    def rows_with_headings() -> Rows:
        rows = sheet.rows()
        yield from islice(rows, first_data)
        yield line, headings
        yield from rows

    return Sheet(sheet.name, rows_with_headings, sheet.separator)


def _no_table_error(file_name: str, candidates: list[_Candidate]) -> UserError:
    rows = []
    for candidate in candidates[:_SHEETS_TO_QUOTE]:
        rows += [row.cells for row in candidate.sheet.top[:_ROWS_TO_QUOTE]]
    widest_row = max(rows, key=len, default=[])
    widest = ", ".join(widest_row)

    return UserError(
        f"{file_name}: no row of known headings in the first {TOP_ROWS}; the widest "
        f"is {widest[:MOST_QUOTED_HEADING_CHARACTERS]!r}; name each column by its heading or its "
        "number, as with --column time=1 --column headwater=2"
    )


def _check_other_worksheets(
    best: _Candidate, usable: list[_Candidate], candidates: list[_Candidate]
) -> None:
    """Refuse a workbook with several tables, and warn of the numbers on its other worksheets."""
    if len(usable) > 1:
        names = " and ".join(candidate.sheet.name for candidate in usable)
        raise UserError(f"{names} each hold a table; choose one with --sheet")

    for candidate in candidates:
        if candidate.sheet is not best.sheet and _has_numbers(candidate.sheet):
            log.warning("%s: not read, since it has no known headings", candidate.sheet.name)


def _has_numbers(sheet: Sheet) -> bool:
    cells = chain.from_iterable(row.cells for row in sheet.top)
    return any(cell[:1].isdigit() for cell in cells)


def _spans(headings: list[str], finder: ColumnFinder) -> list[range]:
    """Return the columns of each table. A new one starts at each further column of times."""
    found = finder.find(headings, by_number=True)
    time_columns = found.get("date") or found.get("time") or []
    later_starts = [column.position for column in time_columns[1:]]
    return [range(start, end) for start, end in pairwise([0, *later_starts, len(headings)])]

"""A sheet: numbered rows of text cells, whatever format they came from."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from pumpedge.errors import UserError

TOP_ROWS = 200  # A table's headings must come within this many rows.

# Each row's line number, with its cells. These are bare pairs, as `enumerate` gives, because a
# log has millions.
Rows = Iterator[tuple[int, list[str]]]


class TopRow(NamedTuple):
    line: int
    cells: list[str]


class Sheet:
    """One way to read a file: with one separator, or as one worksheet.

    Each call of `rows` starts again from the first row. `separator` is None for a worksheet.
    """

    def __init__(self, name: str, rows: Callable[[], Rows], separator: str | None) -> None:
        self.name = name
        self.rows = rows
        self.separator = separator

    @property
    def is_worksheet(self) -> bool:
        return self.separator is None

    @cached_property
    def top(self) -> list[TopRow]:
        """The first rows, among which the headings are looked for."""
        return [TopRow(line, cells) for line, cells in islice(self.rows(), TOP_ROWS)]


def readable(sheets: Iterable[Sheet]) -> Iterator[Sheet]:
    """Yield the sheets whose first rows can be read. With the wrong separator they may not be."""
    for sheet in sheets:
        try:
            has_rows = bool(sheet.top)
        except UserError:
            continue
        if has_rows:
            yield sheet


def cell_at(cells: list[str], position: int) -> str:
    """Return a cell's text, which is empty if the row ends before it."""
    return cells[position] if position < len(cells) else ""


def is_blank(cells: Iterable[str]) -> bool:
    """Return whether no cell has anything but spaces."""
    return not "".join(cells).strip()

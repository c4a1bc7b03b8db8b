"""The rows of `flow` as CSV, with a fixed number of decimals. An unknown figure is an empty cell.

A year's log has half a million rows, so each is made by one format, and no cell is looked at alone.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import TextIO

from pumpedge.text.times import format_time
from pumpedge_tools.computation.rows import FlowColumn, RowBlock

_SECONDS_PER_DAY = 86_400
_MILLISECONDS_PER_DAY = 1000 * _SECONDS_PER_DAY
_DATE_LENGTH = len("2026-09-01")


@lru_cache(maxsize=2)
def _date_text(days_since_1970: int) -> str:
    return format_time(days_since_1970 * _SECONDS_PER_DAY)[:_DATE_LENGTH]


@lru_cache(maxsize=2048)  # enough for each minute of a day
def _time_of_day_text(milliseconds: int) -> str:
    return format_time(milliseconds / 1000)[_DATE_LENGTH:]


def _time_text(time: float) -> str:
    """What `format_time` gives, but quicker, since a log's dates and times of day repeat."""
    days, milliseconds = divmod(round(time * 1000), _MILLISECONDS_PER_DAY)
    return _date_text(days) + _time_of_day_text(milliseconds)


def _cell_format(column: FlowColumn) -> str:
    return "%s" if column.decimals is None else f"%.{column.decimals}f"


def write_rows(output: TextIO, columns: list[FlowColumn], blocks: Iterable[RowBlock]) -> None:
    headings = ["time", *(column.heading for column in columns)]
    output.write(",".join(headings) + "\n")

    line_format = ",".join(["%s", *map(_cell_format, columns)]) + "\n"
    for block in blocks:
        rows = zip(map(_time_text, block.times), *block.columns, strict=True)
        text = "".join([line_format % row for row in rows])
        output.write(text.replace(",nan", ","))

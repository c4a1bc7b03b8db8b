"""Which cells of a row make up its time stamp: a time, a date and a time, and perhaps a zone."""

from collections.abc import Callable, Iterable
from operator import itemgetter

from pumpedge_tools.files.cells.dates import has_date
from pumpedge_tools.files.layout.column_finder import Column

# A spreadsheet gives a bare time of day the date of its epoch.
_EPOCH_YEARS = ("1899", "1900", "1904")
_MOST_DIGITS_IN_A_TIME = 4  # as in 1435

TimeText = Callable[[list[str]], str]  # It returns the time stamp of a row's cells.


def time_columns(
    columns: dict[str, Column], first_cells: Callable[[Column], Iterable[str]]
) -> list[Column]:
    """Return the columns that give a row's time: none, one, or the date and then the time."""
    if "date" not in columns or "time" not in columns:
        return [columns[name] for name in ("date", "time") if name in columns]

    first_time = next(filter(str.strip, first_cells(columns["time"])), "")
    is_part_of_a_day = first_time.strip().startswith("0.")
    if has_date(first_time) and not is_part_of_a_day and not first_time.startswith(_EPOCH_YEARS):
        return [columns["time"]]
    return [columns["date"], columns["time"]]


def time_text(columns: list[Column], zone_column: Column | None) -> TimeText:
    """Return the function that joins a row's cells into one time stamp."""
    local_text = _local_time_text([column.position for column in columns])
    if zone_column is None:
        return local_text
    return lambda cells: f"{local_text(cells)} {cells[zone_column.position]}".strip()


def _local_time_text(positions: list[int]) -> TimeText:
    match positions:
        case [date_position, time_position]:
            return lambda cells: _join_date_and_time(cells[date_position], cells[time_position])
        case [position]:
            return itemgetter(position)
        case _:
            return lambda _: ""


def _join_date_and_time(date_cell: str, time_cell: str) -> str:
    """Return both as one text. A spreadsheet may have filled out each with the other's part."""
    day = date_cell.strip().removesuffix("T00:00:00").removesuffix(" 00:00:00")

    _, _, time_of_day = time_cell.strip().rpartition("T")
    if time_of_day.isdecimal() and len(time_of_day) <= _MOST_DIGITS_IN_A_TIME:
        hour, minute = divmod(int(time_of_day), 100)  # 935 is 9:35.
        time_of_day = f"{hour}:{minute:02}"

    return f"{day} {time_of_day}".strip()

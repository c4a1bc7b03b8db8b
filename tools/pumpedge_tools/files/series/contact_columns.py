"""What the numbers mean in a column that comes from a run contact.

Such a column has 0 and 1 for off and on, or else the speed itself. The core takes both. Two kinds
of column need more:
- One that shows any of its contact's `values`, other than 0 or 1, holds the device's codes all
  through. Under a speed's heading it never does, since a speed may pass through a code.
- One that is headed as a contact's, for a unit that has a varying speed, cannot give that speed.
"""

from collections.abc import Callable
from functools import partial
from math import isfinite, nan

from pumpedge.station.no_value_codes import listed_values
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.input_kinds import CONTACT_HEADING
from pumpedge_tools.files.layout.column_finder import Column
from pumpedge_tools.files.layout.table import Table

Translation = Callable[[float], float]  # from a cell's number to the reading that the core takes


def translation_for(table: Table, column: Column) -> Translation | None:
    """Return what must be done to a column's numbers, or None if they can stand as they are."""
    role = column.role
    if role.source is None or role.unit is None:
        return None

    has_contact_heading = column.heading.key == simplify(CONTACT_HEADING.format(unit=role.unit))
    if not role.is_on_off:
        return _for_speed(table, column) if role.is_speed and has_contact_heading else None

    running_codes = listed_values(role.source)
    has_speed_heading = column.heading.key in role.usual_keys and not has_contact_heading
    if running_codes and not has_speed_heading:
        return _for_coded_contact(table, column, running_codes)
    return None


def _for_speed(table: Table, column: Column) -> Translation | None:
    if 1 not in _whole_numbers_in(table, column):
        return None
    table.warn(
        f"{column.heading.text!r} says that the unit runs, but not how fast, so its 1 is missing; "
        f"give --column {column.role.name}=HEADING for its speed"
    )
    return lambda number: nan if number == 1 else number


def _for_coded_contact(
    table: Table, column: Column, running_codes: list[float]
) -> Translation | None:
    numbers = _whole_numbers_in(table, column)
    if numbers.intersection(running_codes) - {0, 1}:
        return partial(_state_of_code, running_codes)

    if 1 in numbers and 1 not in running_codes:
        table.warn(f"the 1 in {column.heading.text!r} is taken as on, and not as a code")
    return None


def _whole_numbers_in(table: Table, column: Column) -> set[float]:
    numbers = (row.numbers[0] for row in table.rows([column], need_times=True))
    return {number for number in numbers if number.is_integer()}


def _state_of_code(running_codes: list[float], number: float) -> float:
    if not isfinite(number):
        return number  # The cell is empty, or marked as missing.
    if number in running_codes:
        return 1.0
    return 0.0 if number.is_integer() else nan  # A mean of codes says nothing.

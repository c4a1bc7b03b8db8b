"""What the numbers mean in a column that comes from a run contact.

Such a column has 0 and 1 for off and on, or else the speed itself. The core takes both. But if the
contact has `values` or a `mask`, a logger may have kept the device's codes instead:
- The column holds codes if it shows one for running, or numbers that are neither states nor speeds.
- Where it does not show which it holds, a number that would mean something else the other way is
  `estimated`.
- A word such as `on` is never a code. Nor is a number under a speed's heading.

A column that is headed as a contact's cannot give the speed of a unit whose speed varies.
"""

from collections.abc import Callable
from math import inf, isfinite, nan
from typing import NamedTuple

from pumpedge.core.ratings import in_force
from pumpedge.core.speeds import SLOWEST_LOGGED_RATIO
from pumpedge.station.no_value_codes import listed_values
from pumpedge.station.settings import Source
from pumpedge_tools.files.cells.numbers import OFF_WORDS, ON_WORDS
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.input_kinds import CONTACT_HEADING
from pumpedge_tools.files.layout.column_finder import Column
from pumpedge_tools.files.layout.table import Table

_STATES = {0.0, 1.0}


class Translation(NamedTuple):
    """`convert` makes the core's reading of a number. Any that is in `unsure` is `estimated`."""

    convert: Callable[[float], float]
    unsure: frozenset[float] = frozenset()


def is_state_word(cell: str) -> bool:
    return cell.strip().lower() in ON_WORDS + OFF_WORDS


def translation_for(table: Table, column: Column, no_readings: set[float]) -> Translation | None:
    """Return what must be done to a column's numbers, or None if they can stand as they are."""
    role = column.role
    if role.source is None or role.unit is None:
        return None

    has_contact_heading = column.heading.key == simplify(CONTACT_HEADING.format(unit=role.unit))
    if role.is_speed and not role.is_on_off and has_contact_heading:
        return _for_varying_speed(table, column)

    has_codes = listed_values(role.source) or role.source["mask"]
    has_speed_heading = column.heading.key in role.usual_keys and not has_contact_heading
    if role.is_on_off and has_codes and not has_speed_heading:
        numbers = _whole_numbers_in(table, column) - no_readings
        return _CodedColumn(table, column, role.source).translation(numbers)
    return None


def _whole_numbers_in(table: Table, column: Column) -> set[float]:
    numbers = set()
    for row in table.rows([column], need_times=True):
        if row.numbers[0].is_integer() and not is_state_word(row.cells[column.position]):
            numbers.add(row.numbers[0])
    return numbers


def _for_varying_speed(table: Table, column: Column) -> Translation | None:
    if 1 not in _whole_numbers_in(table, column):
        return None
    table.warn(
        f"{column.heading.text!r} says that the unit runs, but not how fast, so its 1 is missing; "
        f"give --column {column.role.name}=HEADING for its speed"
    )
    return Translation(lambda number: nan if number == 1 else number)


class _CodedColumn:
    """The column of a contact that has `values` or a `mask`."""

    def __init__(self, table: Table, column: Column, contact: Source) -> None:
        self._table = table
        self._heading = column.heading.text
        self._contact = contact
        self._running_codes = listed_values(contact)
        self._stands_alone = column.role.is_speed  # Otherwise the unit has a speed beside it.

        self._slowest_speed = inf  # that the column could give
        assert column.role.unit is not None
        rating = in_force(table.finder.settings["rating"], column.role.unit, inf)
        if rating and self._stands_alone:
            self._slowest_speed = SLOWEST_LOGGED_RATIO * rating["design_speed"]

    def translation(self, numbers: set[float]) -> Translation | None:
        """Decide how the column is read, from all the whole numbers that it shows."""
        others = numbers - _STATES
        if not others:
            return self._for_states(numbers)

        speeds = {number for number in others if number >= self._slowest_speed}
        shows_running_code = any(self._state_of(number) == 1 for number in others)
        if shows_running_code or not speeds:
            if speeds:
                self._table.warn(
                    f"{self._heading!r} is read as the device's codes; "
                    "if it gives the speed, head it as a speed"
                )
            return Translation(self._state_of)

        largest_code = max(self._running_codes, default=0)
        if not self._contact["mask"] and largest_code < self._slowest_speed:
            return None  # These speeds are much too large for codes.
        return self._unsure(self._state_of, speeds, "codes for a stopped unit, or speeds")

    def _for_states(self, numbers: set[float]) -> Translation | None:
        """Decide for a column that has nothing but 0 and 1."""
        disputed = {number for number in numbers if self._state_of(number) != number}
        if not disputed:
            return None

        # A 1 is "on" if the column also has "off". Beside a speed, that is what checks it.
        is_borne_out = numbers == _STATES or not self._stands_alone
        if disputed == {1} and is_borne_out:
            self._table.warn(f"the 1 in {self._heading!r} is taken as on, and not as a code")
            return None
        return self._unsure(lambda number: number, disputed, "off and on, or the device's codes")

    def _unsure(
        self, convert: Callable[[float], float], numbers: set[float], meanings: str
    ) -> Translation:
        self._table.warn(
            f"{self._heading!r} may hold {meanings}; it is read as the first, and `estimated`. "
            "Log `on` and `off` there, or the speed under a speed's heading"
        )
        return Translation(convert, frozenset(numbers))

    def _state_of(self, code: float) -> float:
        """Return 1, 0 or NaN for one of the device's codes, as the bus would."""
        if not isfinite(code):
            return code  # The cell is empty, or marked as missing.
        if code in self._running_codes:
            return 1.0
        if not code.is_integer():
            return nan  # A mean of codes says nothing.

        contact = self._contact
        if contact["mask"]:
            code = (int(code) & contact["mask"]) * contact["scale"] + contact["offset"]
        if self._running_codes:
            return 1.0 if code in self._running_codes else 0.0
        return code if code in _STATES else nan

"""One table's rows as samples, with their quality codes applied and their units converted."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from math import isfinite
from typing import NamedTuple

from pumpedge.core.arrays import INFINITY, NAN
from pumpedge.core.flags import GOOD, MISSING
from pumpedge.core.inputs import STAGE_KINDS
from pumpedge.core.registers import REGISTER_TYPES, UNSIGNED
from pumpedge.station.settings import Source
from pumpedge_tools.files.cells.numbers import BLANK
from pumpedge_tools.files.layout.code_columns import find_code_columns
from pumpedge_tools.files.layout.column_finder import Column
from pumpedge_tools.files.layout.conversions import UNCHANGED, Conversion
from pumpedge_tools.files.layout.table import TRIAL_ROWS, Table, TableRow
from pumpedge_tools.files.series.contact_columns import is_state_word, translation_for
from pumpedge_tools.files.series.sample_flags import FULL_ROW, SOURCE_ESTIMATED
from pumpedge_tools.files.series.samples import ABSENT, Sample

_REGISTER_BITS = 16
_LIKELY_NEGATIVE_READINGS = 99  # from -1 down
_FLOAT32_DIGITS = 7
_MOST_CODES_NAMED = 8  # in a warning


class InputColumn(NamedTuple):
    column: Column
    conversion: Conversion
    input_position: int  # in a sample's values


class _Codes(NamedTuple):
    """A column of codes, and one of the numbers that it is about."""

    position: int  # among a row's cells
    number_index: int  # among a row's numbers
    quality_of: Callable[[str], int | None]


@dataclass
class _CodeCounts:
    """How many readings each code affected in one pass, for the warnings at its end."""

    missing: Counter[str] = field(default_factory=Counter)
    not_understood: Counter[str] = field(default_factory=Counter)


class TableReadings:
    """Reads these inputs from a table. `template` has the value of every input that it lacks.

    `is_from_export` says that `export` wrote the table. An empty cell there is a missing reading,
    and its quality is that of the discharge, and not of a reading.
    """

    def __init__(
        self, table: Table, inputs: list[InputColumn], template: list[float], is_from_export: bool
    ) -> None:
        self._table = table
        self._inputs = inputs
        self._template = template
        self._is_from_export = is_from_export

        self._columns = [input_column.column for input_column in inputs]
        self._no_readings = [self._no_readings_of(input_column) for input_column in inputs]
        roles = [column.role for column in self._columns]
        self._stage_indexes = [index for index, role in enumerate(roles) if role.is_stage]
        self._speed_indexes = [index for index, role in enumerate(roles) if role.is_speed]

        first_rows = list(islice(table.rows(self._columns, need_times=True), TRIAL_ROWS))
        self._blank_meanings = self._meanings_of_blanks(first_rows)
        self._codes = self._find_codes(first_rows)
        self._translations = [
            (index, translation)
            for index, column in enumerate(self._columns)
            if (translation := translation_for(table, column, self._no_readings[index]))
        ]

    def samples(self) -> Iterator[Sample]:
        """Yield a sample for each row. Each call starts afresh."""
        special_numbers = {BLANK}.union(*self._no_readings)
        conversions = [
            (index, input_column.conversion)
            for index, input_column in enumerate(self._inputs)
            if input_column.conversion != UNCHANGED
        ]
        has_every_input = len(self._inputs) == len(self._template)
        counts = _CodeCounts()

        for row in self._table.rows(self._columns, need_times=True):
            numbers = row.numbers
            flags = self._apply_codes(row, counts) if self._codes else 0
            if not special_numbers.isdisjoint(numbers):
                self._drop_no_readings(numbers)
                flags |= self._settle_blanks(numbers)
            if self._translations:
                flags |= self._translate_contacts(row)
            for index, (scale, shift) in conversions:
                numbers[index] = numbers[index] * scale + shift

            assert row.time is not None
            yield Sample(row.time, numbers if has_every_input else self._spread(numbers), flags)

        self._warn_of(counts)

    def _no_readings_of(self, input_column: InputColumn) -> set[float]:
        """Return the numbers that stand for no reading in one column."""
        source = input_column.column.role.source
        assert source
        codes = _invalid_codes(source)

        # Beyond its range a code is rejected anyway, unless its column is converted.
        if input_column.conversion == UNCHANGED:
            low, high = source["range"] or (-INFINITY, INFINITY)
            codes = {code for code in codes if low <= code <= high}
        return codes | self._table.header.no_readings

    def _meanings_of_blanks(self, first_rows: list[TableRow]) -> list[float]:
        """Return what an empty cell stands for, in each column.

        The stages and speeds are judged by themselves. Otherwise a meter that is logged seldom
        would excuse their gaps, and what was filled in would pass for good.
        """
        if self._is_from_export:
            return [NAN] * len(self._columns)

        indexes = range(len(self._columns))
        essential_indexes = self._stage_indexes + self._speed_indexes
        essential_meaning = _meaning_of_blank(first_rows, essential_indexes)
        optional_meaning = _meaning_of_blank(first_rows, indexes)
        return [
            essential_meaning if index in essential_indexes else optional_meaning
            for index in indexes
        ]

    def _find_codes(self, first_rows: list[TableRow]) -> list[_Codes]:
        value_columns = [] if self._is_from_export else self._table.header.value_columns
        code_columns = find_code_columns(self._table, first_rows, value_columns, self._columns)

        codes = []
        for index, column in enumerate(self._columns):
            for code_column in code_columns:
                if column.position in code_column.described:
                    codes.append(_Codes(code_column.position, index, code_column.quality_of))
        return codes

    def _apply_codes(self, row: TableRow, counts: _CodeCounts) -> int:
        """Make NaN of each number whose code says that it is missing. Returns the row's flags."""
        flags = 0
        for position, index, quality_of in self._codes:
            code = row.cells[position]
            quality = quality_of(code)
            if quality == GOOD:
                continue

            is_reading = isfinite(row.numbers[index])
            if quality == MISSING:
                row.numbers[index] = NAN
                if is_reading:
                    counts.missing[code.strip()] += 1
            elif is_reading:
                flags = SOURCE_ESTIMATED
                if quality is None:
                    counts.not_understood[code.strip()] += 1
        return flags

    def _translate_contacts(self, row: TableRow) -> int:
        """Make the core's reading of each run contact's number. Returns the row's flags."""
        flags = 0
        for index, translation in self._translations:
            if is_state_word(row.cells[self._columns[index].position]):
                continue
            if row.numbers[index] in translation.unsure:
                flags = SOURCE_ESTIMATED
            row.numbers[index] = translation.convert(row.numbers[index])
        return flags

    def _drop_no_readings(self, numbers: list[float]) -> None:
        for index, no_readings in enumerate(self._no_readings):
            if numbers[index] in no_readings:
                numbers[index] = NAN

    def _settle_blanks(self, numbers: list[float]) -> int:
        """Give a row's empty cells their meaning. Returns the row's flags."""
        if not self._is_from_export and self._lacks_only_a_few_speeds(numbers):
            return FULL_ROW

        for index, number in enumerate(numbers):
            if number == BLANK:
                numbers[index] = self._blank_meanings[index]
        return 0

    def _lacks_only_a_few_speeds(self, numbers: list[float]) -> bool:
        """Return whether a row has both stages and most of its speeds, but not all of those."""
        stages = [numbers[index] for index in self._stage_indexes]
        if len(stages) < len(STAGE_KINDS) or BLANK in stages:
            return False
        speeds = [numbers[index] for index in self._speed_indexes]
        return 0 < speeds.count(BLANK) < len(speeds) / 2

    def _spread(self, numbers: list[float]) -> list[float]:
        """Return a value for every input, with these numbers in their places."""
        values = self._template.copy()
        for input_column, number in zip(self._inputs, numbers, strict=True):
            values[input_column.input_position] = number
        return values

    def _warn_of(self, counts: _CodeCounts) -> None:
        if counts.missing:
            codes = _commonest(counts.missing)
            message = f"quality codes make {counts.missing.total()} values missing: "
            message += ", ".join(codes)
            if number := next(filter(str.isdigit, codes), None):  # Makers differ on these.
                message += f"; if {number} is sound here, give --quality {number}=good"
            self._table.warn(message)

        if counts.not_understood:
            codes = _commonest(counts.not_understood)
            self._table.warn(
                f"quality codes that are not understood make {counts.not_understood.total()} "
                f"values `estimated`: {', '.join(codes)}; say what each means, as with "
                f"--quality '{codes[0]}=good'"
            )


def _meaning_of_blank(rows: list[TableRow], indexes: Sequence[int]) -> float:
    """Where most rows have an empty cell among these numbers, no reading was due in one."""
    rows_with_blanks = 0
    for row in rows:
        if any(row.numbers[index] == BLANK for index in indexes):
            rows_with_blanks += 1
    return ABSENT if rows_with_blanks > len(rows) / 2 else BLANK


def _commonest(counts: Counter[str]) -> list[str]:
    return [code for code, _ in counts.most_common(_MOST_CODES_NAMED)]


def _invalid_codes(source: Source) -> set[float]:
    """Return an input's `invalid` codes in each form in which a log may show them."""
    raw = set(source["invalid"])
    scaled = {code * source["scale"] + source["offset"] for code in raw}
    codes = raw | scaled | _as_signed(raw, source["type"])
    rounded = {float(f"{code:.{_FLOAT32_DIGITS}g}") for code in codes}
    return codes | rounded


def _as_signed(codes: set[float], type_name: str) -> set[float]:
    """Return an unsigned register's high codes as a logger that reads it as signed has them."""
    register_type = REGISTER_TYPES[type_name]
    if register_type.encoding != UNSIGNED:
        return set()

    modulus = 2 ** (_REGISTER_BITS * register_type.count)
    limit = modulus
    # The default codes include the top two values. As signed numbers those are -2 and -1, which
    # are likely readings.
    if modulus - 2 in codes:
        limit -= _LIKELY_NEGATIVE_READINGS
    return {code - modulus for code in codes if modulus / 2 <= code < limit}

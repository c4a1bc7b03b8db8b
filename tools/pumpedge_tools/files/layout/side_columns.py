"""Columns that describe a column of values, such as its unit of measure or its quality.

A side column's heading has a word for its kind, and perhaps a subject, as `HW` is in `HW Quality`.
One with a subject belongs to the column of that name. One with none belongs to every column of
values, unless the table has several such, each of which then follows its own column.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pumpedge_tools.files.cells.datums import datums_in
from pumpedge_tools.files.cells.uoms import UOMS, uom_in
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.layout.column_finder import Column
from pumpedge_tools.files.layout.column_metadata import UOM_WORD, UOM_WORD_ENDING

_UOM_WORDS = re.compile(UOM_WORD + UOM_WORD_ENDING.replace(" ", ""))  # as simplified
_UOM_HEADING = re.compile(rf"(?P<subject>.*?){_UOM_WORDS.pattern}")
_LIKE_A_UNITS_ID = re.compile(r"\w{0,5} ?\d+")
_LONGEST_DATUM_CELL = 11  # characters

_SITE_HEADING = re.compile(r"(site|station|gau?ge|monitoringlocation)(no|nr|number|id|code)")


class UnitSubject(NamedTuple):
    """A side column's heading, read as the heading of a unit's column and a word for its kind."""

    positions: list[int]  # of the columns of values
    kind_word: str


def names_site(heading: str) -> bool:
    """Return whether a heading is like `site_no`."""
    return bool(_SITE_HEADING.fullmatch(simplify(heading)))


def names_uom(heading: str) -> bool:
    """Return whether a heading is like `Units` or `Level unit`."""
    return bool(_UOM_HEADING.fullmatch(simplify(heading)))


def described_positions(
    subject: str, position: int, value_columns: list[Column], general_count: int
) -> list[int]:
    """Return the positions of the columns of values that a side column describes.

    `general_count` is how many side columns of its kind are general, and have no subject.
    """
    subject = subject.strip()
    if subject:
        value_columns = [column for column in value_columns if subject in _names_of(column)]

    positions = list(dict.fromkeys(column.position for column in value_columns))
    if subject or general_count <= 1 or len(positions) <= 1:
        return positions

    # One other side column may stand between it and its own.
    if position - 1 in positions:
        return [position - 1]
    return [position - 2] if position - 2 in positions else []


def unit_subject(
    heading: str, value_columns: list[Column], kind_words: re.Pattern[str]
) -> UnitSubject | None:
    """Return the unit's column that a side column's heading names, if it names one.

    A unit's id may itself look like a word for a side column, or like another unit's id. So the
    longest name is the one that is meant, and then the one that is spelt exactly.
    """
    simplified = simplify(heading)
    kind_word_by_column: dict[Column, str] = {}
    for column in value_columns:
        if column.role.unit is None:
            continue
        for name in _names_of(column):
            for rest in (simplified.removeprefix(name), simplified.removesuffix(name)):
                if rest != simplified and kind_words.fullmatch(rest.strip()):
                    kind_word_by_column[column] = rest.strip()
    if not kind_word_by_column:
        return None

    kind_word = min(kind_word_by_column.values(), key=len)
    longest = [column for column, word in kind_word_by_column.items() if word == kind_word]
    exact = [column for column in longest if column.heading.text in heading]
    return UnitSubject([column.position for column in exact or longest], kind_word)


def uom_columns(
    headings: list[str], first_cells: list[str], value_columns: list[Column]
) -> Iterator[tuple[Column, int]]:
    """Yield each column of values with the position of one that gives its unit or datum.

    `first_cells` has the first cell of each column that is not blank.
    """
    value_positions = {column.position for column in value_columns}
    subjects = {}
    for position, cell in enumerate(first_cells):
        subject = _subject_of_uom_column(headings[position], cell)
        if subject is not None and position not in value_positions:
            subjects[position] = subject

    general = [
        position
        for position, subject in subjects.items()
        if not subject and uom_in(first_cells[position])
    ]
    for position, subject in subjects.items():
        named = unit_subject(headings[position], value_columns, _UOM_WORDS) if subject else None
        if named:
            described = named.positions
        else:
            # A column of datums, or of units that are not known, is for all columns of values.
            general_count = len(general) if position in general else 0
            described = described_positions(subject, position, value_columns, general_count)

        for column in value_columns:
            if column.position in described:
                yield column, position


def _subject_of_uom_column(heading: str, cell: str) -> str | None:
    """Return the subject, which may be empty, or None if this is no column of units or datums."""
    if not cell or cell[0].isdigit():
        return None

    match = _UOM_HEADING.fullmatch(simplify(heading))
    if match and (uom_in(cell) or not _LIKE_A_UNITS_ID.fullmatch(cell)):
        return match["subject"]

    is_uom = cell.lower() in UOMS and cell != "M"  # M is a code for missing.
    is_datum = len(cell) <= _LONGEST_DATUM_CELL and datums_in(cell)
    return "" if is_uom or is_datum else None


def _names_of(column: Column) -> tuple[str, str]:
    """Return a column's name as a side column may give it: alone, or with its unit of measure."""
    return column.heading.key, simplify(column.heading.text)

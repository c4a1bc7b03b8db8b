"""Which columns hold quality codes, and which values each is about.

`side_columns` has the general rule. A column is taken for codes by its heading, or else by its
cells. One that surely holds codes, and belongs to no column that is read, is named in a warning.
"""

import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple

from pumpedge_tools.files.cells.headings import parse_heading
from pumpedge_tools.files.cells.quality_codes import OPC_GOOD, are_opc_names, quality_of_code
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.layout.column_finder import Column
from pumpedge_tools.files.layout.side_columns import described_positions, unit_subject
from pumpedge_tools.files.layout.table import Table, TableRow

_SURE_WORD = (
    "qualität|qualit[eé]|quality|qualifiers?|qualifer|qual|qaqc|qc|qa|qf|validity|integrity"
)
_LIKELY_WORD = (
    "flags?|status|codes?|cd|grade|state(?:ofvalue)?|symbole?|approval|kwaliteit(?:soordeel)?"
)
_CODE_WORDS = rf"(?:(?:data|opc|value)?(?:{_SURE_WORD}|{_LIKELY_WORD})(?:code|flag|level|status)?)+"
_CODE_HEADING = re.compile(
    rf"{_CODE_WORDS}(?P<after>.*)|(?P<before>.*?){_CODE_WORDS}|(?P<before_q>.+)q"
)
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|[\W_\d]")


class _Answers(NamedTuple):
    """The qualities that true and false stand for, under a heading such as `IsValid`."""

    if_true: str
    if_false: str


_ANSWERS = {
    "good": _Answers("good", "missing"),
    "valid": _Answers("good", "missing"),
    "bad": _Answers("missing", "good"),
    "invalid": _Answers("missing", "good"),
    "questionable": _Answers("estimated", "good"),
    "substituted": _Answers("estimated", "good"),
    "suspect": _Answers("estimated", "good"),
    "estimated": _Answers("estimated", "good"),
}
_TRUE_CELLS = ("true", "t", "yes", "y", "1")
_FALSE_CELLS = ("false", "f", "no", "n", "0")
_QUESTION = rf"(?:is)?(?P<question>{'|'.join(_ANSWERS)})"
_QUESTION_HEADING = re.compile(rf"(?P<subject>.*?){_QUESTION}")

_ANY_KIND_WORD = re.compile(rf"{_CODE_WORDS}|q|{_QUESTION}")


class CodeColumn(NamedTuple):
    position: int
    described: list[int]  # the positions of the values that its codes are about
    quality_of: Callable[[str], int | None]  # of a cell; None if its code is not understood


def find_code_columns(
    table: Table, first_rows: list[TableRow], value_columns: list[Column], read: list[Column]
) -> list[CodeColumn]:
    """Return a table's columns of codes, and warn of those that belong to no column.

    `value_columns` are those that a code with no subject is about. `read` are the inputs' columns
    that will be read.
    """
    return _Search(table, first_rows, value_columns, read).code_columns()


class _Search:
    """The search of one table. `find_code_columns` describes its arguments."""

    def __init__(
        self,
        table: Table,
        first_rows: list[TableRow],
        value_columns: list[Column],
        read: list[Column],
    ) -> None:
        self._table = table
        self._headings = table.headings
        self._first_rows = first_rows
        self._value_columns = value_columns
        self._value_positions = {column.position for column in value_columns}
        self._read = read
        self._subjects = self._find_subjects()

    def code_columns(self) -> list[CodeColumn]:
        described = {}
        kind_words = {}
        for position, subject in self._subjects.items():
            heading = self._headings[position]
            named = unit_subject(heading, self._value_columns, _ANY_KIND_WORD) if subject else None
            described[position] = named.positions if named else self._described_by(position)
            kind_words[position] = named.kind_word if named else heading
        self._warn_of_strays(described)

        in_use = [position for position in described if described[position]]
        is_opc = any(OPC_GOOD in self._first_cells(position) for position in in_use)
        given = self._table.finder.options.quality_codes
        return [
            CodeColumn(position, described[position], _meaning(kind_words[position], given, is_opc))
            for position in in_use
        ]

    def _first_cells(self, position: int) -> list[str]:
        return [row.cells[position].strip() for row in self._first_rows]

    def _find_subjects(self) -> dict[int, str]:
        """Return the subject of each column of codes by its position. It may be empty."""
        is_chosen = "quality" in self._table.finder.given and "quality" in self._table.columns
        chosen = self._table.columns["quality"].position if is_chosen else None
        pump_positions = self._table.header.pump_positions

        subjects = {}
        without_code_heading = []
        for position, heading in enumerate(self._headings):
            if position in self._value_positions:
                continue
            if position == chosen:
                subjects[position] = ""
            elif position not in pump_positions:  # A unit's id may look like a word for codes.
                subject = _subject_of(heading)
                if subject is None:
                    without_code_heading.append(position)
                else:
                    subjects[position] = subject

        if "" not in subjects.values():  # Only then is a column taken for codes by its cells alone.
            for position in without_code_heading:
                if are_opc_names(self._first_cells(position)):
                    subjects[position] = ""
        return subjects

    def _described_by(self, position: int) -> list[int]:
        subject = self._subjects[position]
        if not subject and position < min(self._value_positions, default=0):
            return list(self._value_positions)  # It stands before them all.

        general_count = list(self._subjects.values()).count("")
        described = described_positions(subject, position, self._value_columns, general_count)
        if described or not subject:
            return described

        if named := self._named_by(subject):
            return named
        if self._surely_has_codes(position) and position - 1 in self._value_positions:
            return [position - 1]
        return []

    def _named_by(self, subject: str) -> list[int]:
        """Return the columns that a subject names in other words, whether or not they are read.

        `PS1.HW` names `PS1.HW.Value`, and `HW` names the headwater, whatever its heading.
        """
        alike = [
            position
            for position, heading in enumerate(self._headings)
            if position not in self._subjects
            and parse_heading(heading).key.removesuffix("value") == subject.strip()
        ]
        key = simplify(subject)
        return alike or [column.position for column in self._read if key in column.role.usual_keys]

    def _surely_has_codes(self, position: int) -> bool:
        words = _BETWEEN_WORDS.sub(" ", self._headings[position]).lower()
        has_sure_word = re.search(rf"\b({_SURE_WORD})\b", words)
        return bool(has_sure_word) or are_opc_names(self._first_cells(position))

    def _warn_of_strays(self, described: dict[int, list[int]]) -> None:
        with_codes = set[int]().union(*described.values())
        if self._value_positions <= with_codes:
            return

        for position, subject in self._subjects.items():
            if subject and not described[position] and self._surely_has_codes(position):
                heading = self._headings[position].strip()
                self._table.warn(
                    f"{heading!r} looks like quality codes, but of no column that is read; "
                    f"if it is, give --column 'quality={heading}'"
                )


def _match_question(heading: str) -> re.Match[str] | None:
    """Match a heading such as `HW IsValid`. The result has the groups `subject` and `question`.

    A question that starts at a word comes first, so `Basin Valid` is not read as `Bas Invalid`.
    """
    simplified = simplify(heading)
    word_starts = [0, *(gap.end() for gap in _BETWEEN_WORDS.finditer(heading))]
    for start in word_starts:
        subject = re.escape(simplify(heading[:start]))
        if match := re.fullmatch(rf"(?P<subject>{subject}){_QUESTION}", simplified):
            return match
    return _QUESTION_HEADING.fullmatch(simplified)


def _subject_of(heading: str) -> str | None:
    """Return what a heading says besides its word for codes, or None if it has no such word."""
    if question := _match_question(heading):
        return question["subject"]
    if match := _CODE_HEADING.fullmatch(simplify(heading)):
        return match["after"] or match["before"] or match["before_q"] or ""
    return None


def _meaning(heading: str, given: Mapping[str, str], is_opc: bool) -> Callable[[str], int | None]:
    """Return the function that reads the cells under a heading."""
    if question := _match_question(heading):
        answers = _ANSWERS[question["question"]]
        given = {
            **dict.fromkeys(_TRUE_CELLS, answers.if_true),
            **dict.fromkeys(_FALSE_CELLS, answers.if_false),
            **given,
        }
    return cache(partial(quality_of_code, given=given, is_opc=is_opc))

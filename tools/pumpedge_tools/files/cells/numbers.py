"""Numbers, however a file spells them.

A file has one decimal mark, a point or a comma, and the other may part the thousands. A number
that could be read in two ways is refused.
"""

import math
import re
from collections.abc import Iterable

from pumpedge.core.arrays import INFINITY, NAN

# What an empty cell is read as. NaN is a cell that says "missing". Both are floats, so that one
# sum shows whether a whole row is ordinary.
BLANK = INFINITY

ON_WORDS = ("true", "on", "running", "run")
OFF_WORDS = ("false", "off", "stopped", "stop")
_MISSING_WORDS = {
    *("(null)", "null", "none", "nan", "inf", "-inf"),
    *("m", "na", "n/a", "#n/a", "-", "--"),
}
MOST_QUOTED_CHARACTERS = 40  # of a cell, in a message

_STATUS = re.compile(
    r"[^\d=]+"  # It has no digit,
    r"|(?![\s+\-.,<>]*\d|=).*[^\W\d]{3}.*"  # or has a word, and starts like no number or formula.
)
_DIGITS_AND_MARKS = re.compile(r"[+-]?[\d.,]*\d[\d.,]*")
_OTHER_MARK = {".": ",", ",": "."}
_THOUSANDS_PARTED_BY = {
    ".": re.compile(r"[+-]?[1-9]\d?\d?(\.\d{3})+"),
    ",": re.compile(r"[+-]?[1-9]\d?\d?(,\d{3})+"),
}
_SPACE_OR_APOSTROPHE = r"[\s'\u2019]"
_SPACED_THOUSANDS = re.compile(rf"[+-]?[1-9]\d?\d?({_SPACE_OR_APOSTROPHE}\d{{3}})+([.,]\d*)?")


def find_decimal_mark(first_cells: Iterable[str], separator: str | None) -> str | None:
    """Return the decimal mark that a file's first numbers show, if they show one."""
    cells = [cell.strip() for cell in first_cells]
    for cell in cells:
        if mark := _evident_mark(cell):
            return mark

    if separator == ";" and any("," in cell for cell in cells):
        return ","
    return None


def is_status(cell: str) -> bool:
    """Return whether a cell has words, such as `I/O Timeout`, and not a mistyped number."""
    return bool(_STATUS.fullmatch(cell)) and cell.lower() not in _MISSING_WORDS


def parse_number(cell: str, file_mark: str | None) -> float:
    """Return a cell's number, NaN or `BLANK`. Raises ValueError with the cause.

    `file_mark` is the file's decimal mark, if that is known.
    """
    text = cell.strip().replace("−", "-")
    if not text:
        return BLANK
    if text.lower() in _MISSING_WORDS:
        return NAN
    if text.startswith("="):
        raise ValueError("a formula has no saved value; open the file in a spreadsheet and save it")
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(_SPACE_OR_APOSTROPHE, "", text)

    cell_mark = _evident_mark(text)
    if cell_mark and file_mark and cell_mark != file_mark:
        raise ValueError(f"{cell!r} has another decimal mark than the rest of the file")
    mark = cell_mark or file_mark
    if mark is None and _THOUSANDS_PARTED_BY[","].fullmatch(text):
        raise ValueError(f"{cell!r} is ambiguous; give --decimal point or --decimal comma")

    try:
        value = float(_with_decimal_point(text, mark or "."))
    except ValueError:
        value = NAN
    if not math.isfinite(value) or "_" in text:  # Python itself would take 1_000.
        raise ValueError(f"{cell[:MOST_QUOTED_CHARACTERS]!r} is not a number")
    return value


def _evident_mark(text: str) -> str | None:
    """Return the decimal mark, if this number alone shows it. 1,234 does not."""
    marks = [character for character in text if character in ".,"]
    if not marks or not _DIGITS_AND_MARKS.fullmatch(text):
        return None

    last_mark = marks[-1]
    if len(marks) == 1:
        may_part_thousands = _THOUSANDS_PARTED_BY[last_mark].fullmatch(text)
        return None if may_part_thousands else last_mark
    if len(set(marks)) == 1:  # as in 1.234.567
        return _OTHER_MARK[last_mark]
    return last_mark


def _with_decimal_point(text: str, decimal_mark: str) -> str:
    """Return a number with no thousands marks, and with a point for its decimal mark."""
    whole, has_mark, fraction = text.partition(decimal_mark)
    thousands_mark = _OTHER_MARK[decimal_mark]
    if _THOUSANDS_PARTED_BY[thousands_mark].fullmatch(whole):
        whole = whole.replace(thousands_mark, "")
    return f"{whole}.{fraction}" if has_mark else whole

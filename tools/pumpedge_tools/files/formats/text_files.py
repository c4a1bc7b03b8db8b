"""Text files in any usual encoding, as lines, and as rows of cells between separators."""

import codecs
import csv
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

from pumpedge.errors import UserError
from pumpedge_tools.files.formats.containers import UnpackedFile
from pumpedge_tools.files.formats.sheets import Rows

MAX_LINE_CHARACTERS = 65536
SEPARATORS = (",", ";", "\t", "|", " ")

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FALL_BACK_ON_WINDOWS = "pumpedge.windows"
_BATCH_LINES = 128


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Decode the bytes that are not UTF-8 in Windows' Western code page.

    Digits are alike in all code pages, so a wrong guess can only make a heading unknown.
    """
    assert isinstance(error, UnicodeDecodeError)
    undecoded = bytes(error.object[error.start : error.end])
    return undecoded.decode("cp1252", "replace"), error.end


codecs.register_error(_FALL_BACK_ON_WINDOWS, _as_windows_text)


def encoding_of(start: bytes) -> str:
    """Return the encoding that a file's first bytes show."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding

    # With no mark, UTF-16 shows in the high bytes of digits and Latin letters, which are zeros.
    if _are_mostly_zeros(start[1::2]):
        return "utf-16-le"
    if _are_mostly_zeros(start[0::2]):
        return "utf-16-be"
    return "utf-8-sig"


def _are_mostly_zeros(high_bytes: bytes) -> bool:
    return high_bytes.count(0) > len(high_bytes) / 2


def text_lines(file: UnpackedFile, encoding: str) -> Iterator[str]:
    """Return the lines, each with its ending. A line that is too long is never read whole."""
    return chain.from_iterable(_line_batches(file, encoding))


def _line_batches(file: UnpackedFile, encoding: str) -> Iterator[Iterable[str]]:
    """Yield the lines in batches, since nearly every batch can be passed as a whole."""
    with open(file.path, encoding=encoding, errors=_FALL_BACK_ON_WINDOWS, newline="") as stream:
        # This leaves room for the ending, and for one character too many.
        read_line = partial(stream.readline, MAX_LINE_CHARACTERS + len("\r\n") + 1)
        lines = iter(read_line, "")

        first_line = 1
        while batch := list(islice(lines, _BATCH_LINES)):
            text = "".join(batch)
            is_ordinary = len(text) <= MAX_LINE_CHARACTERS and "#" not in text
            yield batch if is_ordinary else _checked_lines(file, batch, first_line)
            first_line += len(batch)


def _checked_lines(file: UnpackedFile, lines: list[str], first_line: int) -> Iterator[str]:
    for line, text in enumerate(lines, first_line):
        if len(text.rstrip("\r\n")) > MAX_LINE_CHARACTERS:
            raise UserError(
                f"{file.name}: line {line}: over {MAX_LINE_CHARACTERS:,} characters, the limit"
            )
        if text.startswith("#") and text.count('"') % 2 == 1:
            text = text.replace('"', "'")  # A comment's quotation mark need not be closed.
        yield text


def delimited_rows(file: UnpackedFile, encoding: str, separator: str) -> Rows:
    """Yield each row, with the number of the line on which it starts."""
    lines = text_lines(file, encoding)
    if separator == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")

    line = 1
    try:
        for cells in reader:
            last_line = reader.line_num
            if last_line > line and _swallows_rows(cells, separator):
                raise _unclosed_quotation(file, line)
            yield line, cells
            line = last_line + 1
    except csv.Error:
        raise _unclosed_quotation(file, line) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Return whether a cell of several lines is really the rows after a stray quotation mark."""
    if separator == " " or len(cells) < 2:
        return False

    separators_in_a_row = len(cells) - 1
    for cell in cells:
        later_lines = cell.splitlines()[1:]
        if any(text.count(separator) >= separators_in_a_row for text in later_lines):
            return True
    return False


def _unclosed_quotation(file: UnpackedFile, line: int) -> UserError:
    return UserError(f"{file.name}: line {line}: a quotation mark is not closed")

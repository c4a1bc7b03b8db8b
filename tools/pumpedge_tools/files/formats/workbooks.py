"""The worksheets of an xlsx workbook, with each cell as the text that a CSV file would have."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from functools import partial
from typing import IO, Any

from pumpedge.errors import UserError
from pumpedge_tools.files.formats.containers import UnpackedFile
from pumpedge_tools.files.formats.sheets import Rows, Sheet

MAX_UNPACKED_WORKBOOK_BYTES = 1024**3

_LITERAL_IN_NUMBER_FORMAT = re.compile(r'".*?"|\\.')
_THREE_DECIMALS = re.compile(r"\.\d{3}$")

# openpyxl has no type hints.
_Workbook = Any
_Cell = Any


def worksheets(file: UnpackedFile, chosen_title: str | None) -> list[Sheet]:
    """Return every worksheet, or only the one whose title was chosen."""
    titles = _titles(file)
    wanted = titles
    if chosen_title is not None:
        wanted = [title for title in titles if title.lower() == chosen_title.lower()]
    if not wanted:
        raise UserError(
            f"{file.name}: no sheet is named {chosen_title!r}; it has {', '.join(titles)}"
        )

    return [Sheet(f"{file.name} [{title}]", partial(_rows, file, title), None) for title in wanted]


def _titles(file: UnpackedFile) -> list[str]:
    try:
        with open(file.path, "rb") as stream:
            unpacked_bytes = sum(part.file_size for part in zipfile.ZipFile(stream).filelist)
            if unpacked_bytes > MAX_UNPACKED_WORKBOOK_BYTES:
                raise UserError(
                    f"{file.name}: over 1 GiB unpacked, the limit for xlsx; save it as CSV"
                )
            with closing(_load(stream, with_formulas=False)) as workbook:
                return [worksheet.title for worksheet in workbook.worksheets]
    except (UserError, ImportError):
        raise
    except Exception:  # openpyxl lets the errors of zipfile and of the XML parser through.
        raise UserError(f"{file.name}: damaged, or not an xlsx workbook") from None


def _load(stream: IO[bytes], *, with_formulas: bool) -> _Workbook:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and extensions, which are not read.
        return load_workbook(stream, read_only=True, data_only=not with_formulas)


def _cell_rows(
    file: UnpackedFile, title: str, *, with_formulas: bool
) -> Iterator[tuple[int, list[_Cell]]]:
    with (
        open(file.path, "rb") as stream,
        closing(_load(stream, with_formulas=with_formulas)) as workbook,
    ):
        worksheet = workbook[title]
        worksheet.reset_dimensions()  # Some programs write them wrong, which would cut rows off.
        yield from enumerate(worksheet.iter_rows(), 1)


def _rows(file: UnpackedFile, title: str) -> Rows:
    """Yield each row of a worksheet as text.

    A formula that no spreadsheet has yet worked out looks like an empty cell. Its own text is put
    in its place, from a second reading of the file, which starts only if it is needed.
    """
    formula_rows = _cell_rows(file, title, with_formulas=True)
    line = 0
    try:
        for line, cells in _cell_rows(file, title, with_formulas=False):
            if any(map(_may_be_formula, cells)):
                formulas = next(row for number, row in formula_rows if number == line)
                cells = [
                    formula if _may_be_formula(cell) else cell
                    for cell, formula in zip(cells, formulas, strict=True)
                ]
            yield line, [_cell_text(cell) for cell in cells]
    except Exception:
        raise UserError(f"{file.name} [{title}]: damaged after line {line}") from None


def _may_be_formula(cell: _Cell) -> bool:
    """Return whether a cell is in the file, but has no value. One that pads a row has no `row`."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "row")


def _cell_text(cell: _Cell) -> str:
    is_number = type(cell.value) in (int, float)
    if is_number and "%" in _LITERAL_IN_NUMBER_FORMAT.sub("", cell.number_format):
        return _as_text(100.0 * cell.value) + "%"  # as the spreadsheet shows it
    return _as_text(cell.value)


def _as_text(value: object) -> str:
    if value is None:
        return ""

    if isinstance(value, datetime | time):
        return value.isoformat()

    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        hours, minutes = divmod(minutes, 60)
        return f"{hours}:{minutes:02}:{seconds:02}"

    text = str(value)
    if isinstance(value, float) and _THREE_DECIMALS.search(text):
        return text + "0"  # Otherwise the point in 1.234 could be a thousands mark.
    return text

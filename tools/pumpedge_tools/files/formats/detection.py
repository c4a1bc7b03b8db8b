"""Which format a file is in. Its first bytes decide, and never its name."""

import re
from functools import partial

from pumpedge.errors import UserError
from pumpedge_tools.files.formats.containers import ZIP_START, UnpackedFile
from pumpedge_tools.files.formats.sheets import Sheet
from pumpedge_tools.files.formats.text_files import SEPARATORS, delimited_rows, encoding_of
from pumpedge_tools.files.formats.workbooks import worksheets
from pumpedge_tools.files.formats.zrxp import zrxp_rows

_START_BYTES = 4096
_TEXT_START_CHARACTERS = 200  # Text has no NUL among these.
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_ZRXP_START = re.compile(r"#.*\|\*\|")


def open_sheets(file: UnpackedFile, worksheet: str | None) -> list[Sheet]:
    """Return every way to read a file: one for each worksheet, or for each separator.

    `worksheet` is the title of the only one to read, if the user has chosen.
    """
    with open(file.path, "rb") as stream:
        start = stream.read(_START_BYTES)
    if not start.strip():
        raise UserError(f"{file.name}: the file is empty")
    if start.startswith(ZIP_START):
        return worksheets(file, worksheet)

    encoding = encoding_of(start)
    text = start.decode(encoding, "replace")
    if start.startswith(_OLD_EXCEL_START) or "\0" in text[:_TEXT_START_CHARACTERS]:
        raise UserError(f"{file.name}: neither text nor xlsx; save it as CSV or xlsx")
    if _ZRXP_START.match(text):
        return [Sheet(file.name, partial(zrxp_rows, file, encoding), ",")]

    return [
        Sheet(file.name, partial(delimited_rows, file, encoding, separator), separator)
        for separator in SEPARATORS
    ]

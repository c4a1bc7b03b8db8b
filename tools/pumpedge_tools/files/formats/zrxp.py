"""WISKI's ZRXP files, as a table with one value a row.

Each series has a header of `#` lines, such as `#SANR123|*|CUNITm|*|`, and then its values. What
the header says is repeated in every row of the table.
"""

import re

from pumpedge.errors import UserError
from pumpedge_tools.files.formats.containers import UnpackedFile
from pumpedge_tools.files.formats.sheets import Rows
from pumpedge_tools.files.formats.text_files import text_lines

# The keywords that name a series, and the headings that they get in the table.
_NAME_HEADINGS = {
    "REXCHANGE": "series",
    "SANR": "id",
    "SNAME": "name",
    "CNAME": "parameter",
    "TSPATH": "path",
}
_HEADINGS = ("time", "value", "units", "status", "tz", *_NAME_HEADINGS.values())

_BETWEEN_ENTRIES = re.compile(r"\|\*\||;\*;")
_ENTRY = re.compile(
    rf"#*\s*(?P<keyword>{'|'.join(_NAME_HEADINGS)}|TZ|CUNIT|RINVAL|LAYOUT)(?P<value>.*)"
)
_DEFAULT_LAYOUT = "timestamp,value,status"
_DEFAULT_INVALID_VALUE = "-777"
_ZONES = {"MEZ": "UTC+1", "CET": "UTC+1", "MESZ": "UTC+2", "CEST": "UTC+2"}


def zrxp_rows(file: UnpackedFile, encoding: str) -> Rows:
    """Yield a row of headings, and then a row for each value of each series."""
    yield 1, list(_HEADINGS)

    header: dict[str, str] = {}
    layout: list[str] = []  # the names of a value's fields; empty until the header has ended
    for line, text in enumerate(text_lines(file, encoding), 1):
        if text.startswith("#"):
            is_comment = text.startswith("##")
            if layout and not is_comment:  # The next series starts.
                header = {}
                layout = []
            header |= _header_entries(text)

        elif text.strip():
            if not layout:
                layout = re.findall(r"\w+", header.get("LAYOUT", _DEFAULT_LAYOUT).lower())
            if "forecast" in layout or "member" in layout:
                raise UserError(
                    f"{file.name}: line {line}: this series is a forecast, not readings"
                )
            fields = dict(zip(layout, text.split(), strict=False))
            yield line, _cells(fields, header)


def _header_entries(text: str) -> dict[str, str]:
    entries = {}
    for part in _BETWEEN_ENTRIES.split(text):
        if entry := _ENTRY.fullmatch(part.strip()):
            entries[entry["keyword"]] = entry["value"].strip()
    return entries


def _cells(fields: dict[str, str], header: dict[str, str]) -> list[str]:
    """Return one value's row, in the order of `_HEADINGS`."""
    value = fields.get("value", "NaN")
    invalid_value = header.get("RINVAL", _DEFAULT_INVALID_VALUE)
    if _without_zero_fraction(value) == _without_zero_fraction(invalid_value):
        value = "NaN"

    zone = header.get("TZ", "")
    return [
        fields.get("timestamp", ""),
        value,
        header.get("CUNIT", ""),
        fields.get("status", ""),
        _ZONES.get(zone, zone),
        *(header.get(keyword, "") for keyword in _NAME_HEADINGS),
    ]


def _without_zero_fraction(number: str) -> str:
    return re.sub(r"\.0*$", "", number)

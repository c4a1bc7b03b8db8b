"""What the rows above a table's headings say of its columns: units, a zone, codes for no reading.

A unit of measure that is stated for one column comes before those that are stated for none.
"""

import re
from collections.abc import Iterator

from pumpedge_tools.files.cells.headings import zone_in
from pumpedge_tools.files.cells.uoms import KNOWN_UOMS, UOMS, declared_uom, uom_in
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.formats.sheets import cell_at
from pumpedge_tools.files.layout.column_finder import Column

# The words for "unit of measure", and what may follow them.
UOM_WORD = r"(?:eng(?:ineering)?)?(?:units?|uom|eg?u|einheit|eenheid|unit[eé]s?|unidad|yksikkö)"
UOM_WORD_ENDING = r"(?: of measure(?:ment)?| name| symbol| code)?"

_UOM_LINE = re.compile(  # as in `Time series unit: m`
    rf"(?P<subject>.*?)\b{UOM_WORD}{UOM_WORD_ENDING}\s*[:=\t]\s*(?P<uom>[^\t]+)", re.IGNORECASE
)
_AFTER_COMMA_OR_BRACKET = re.compile(r"[,(\[]\s*([^\d,()\[\]][^,()\[\]]*)")
_STAGES_IN_UOM = re.compile(  # as in `All stages in metres`
    r"\b(?:stages?|levels?|elevations?) (?:\w+ )?in (?P<uom>\w+)", re.IGNORECASE
)
_WORD_FOR_LEVEL = re.compile(r"level|stage|height|elevation|depth|pegel|wasserstand", re.IGNORECASE)

_USGS_HEADING = re.compile(r"\w+?_(?P<parameter>\d{5})(?:_\d{5})?")
_USGS_UOMS = {"00065": "ft", "00060": "cfs", "00062": "ft", "72020": "ft", "63160": "ft"}

_NO_READING_LINE = re.compile(  # as in `Missing value: -9.99`
    r"(?:missing|no ?data|invalid|fill|null)[\w ]*[:=,;\t] *(?P<code>-?\d+\.?\d*)[\s,;]*$",
    re.IGNORECASE,
)
_MAY_BE_A_COUNT = re.compile(r"\d{1,3}|-?0\.0*")

_ZONE_LINE = re.compile(r"time ?zone\W*?[:= ]\s*(?P<zone>\(?[A-Z]{3,4}\b[-+:\d ]*)", re.IGNORECASE)


def uom_above(titles: list[list[str]], column: Column, columns: list[Column]) -> str | None:
    """Return the unit of measure that the titles state for one of a table's `columns`.

    It may be one that is not known, or several joined by `or`. The column is then refused.
    """
    lines = [_as_line(cells) for cells in titles]

    usgs = _USGS_HEADING.fullmatch(column.heading.text)
    if usgs and column.heading.key not in column.role.usual_keys:  # The digits are no unit's id.
        return _usgs_uom(usgs["parameter"], lines)

    for cells in titles:
        cell = cell_at(cells, column.position)
        if cell.strip() and _is_row_of_uoms(cells):
            return declared_uom(cell)

    return _uom_stated_for(column, lines, columns) or _uom_stated_for_any(column, lines)


def no_readings_above(titles: list[list[str]]) -> set[float]:
    """Return the numbers that the titles say stand for no reading.

    A 0 or a small whole number is left out, since it may be a count of the missing readings.
    """
    codes = set()
    for cells in titles:
        match = _NO_READING_LINE.search("\t".join(cells))
        if match and not _MAY_BE_A_COUNT.fullmatch(match["code"]):
            codes.add(float(match["code"]))
    return codes


def zone_stated_in(title: str) -> str | None:
    """Return the zone in a line such as `Time zone: UTC+1`."""
    match = _ZONE_LINE.search(title)
    return zone_in(match["zone"]) if match else None


def _as_line(cells: list[str]) -> str:
    """Return a title's cells parted by tabs, without a comment's mark."""
    return "\t".join(cell.strip() for cell in cells if cell.strip()).strip("#\t ")


def _usgs_uom(parameter: str, lines: list[str]) -> str | None:
    for line in lines:
        uom = _trailing_uom(line.replace("\t", ","))
        if uom and parameter in line:
            return uom
    return _USGS_UOMS.get(parameter)


def _is_row_of_uoms(cells: list[str]) -> bool:
    """Return whether half or more of a row's cells are units. The first may be the row's label."""
    filled = [cell for cell in cells[1:] if cell.strip()]
    uoms = [cell for cell in filled if uom_in(cell)]
    return len(filled) > 1 and len(uoms) >= len(filled) / 2


def _uom_stated_for(column: Column, lines: list[str], columns: list[Column]) -> str | None:
    """Return the unit in the first line that names this column, or that follows its name."""
    key = column.heading.key
    previous_line = ""
    for line in lines:
        match = _UOM_LINE.match(line)
        uom = declared_uom(match["uom"]) if match else None
        if match and uom:
            names_column = key in (simplify(match["subject"]), simplify(previous_line))
        else:
            uom = _trailing_uom(line)
            names_column = _starts_with_name(line, column, columns)

        if uom and names_column:
            return uom
        previous_line = line
    return None


def _starts_with_name(line: str, column: Column, columns: list[Column]) -> bool:
    """Return whether a line starts with this column's name. `Speed 10` is not unit 1's."""
    key = column.heading.key
    if not key or not simplify(line).startswith(key):
        return False

    units_keys = (other.heading.key for other in columns if other.role.unit)
    longer_keys = tuple(other_key for other_key in units_keys if len(other_key) > len(key))
    return not simplify(line).startswith(longer_keys)


def _uom_stated_for_any(column: Column, lines: list[str]) -> str | None:
    """Return the units that the lines state, and that this column could be in."""
    possible = column.role.uoms
    is_length = column.role.quantity is not None and column.role.quantity.dimension == "length"

    stated = list(_declared_uoms(lines))
    if is_length:
        stated += [uom for uom in map(_uom_of_levels, lines) if uom and uom in possible]

    fitting = sorted({uom for uom in stated if uom in possible})
    if fitting:
        return " or ".join(fitting)

    unknown = [uom for uom in stated if uom not in KNOWN_UOMS and not uom.startswith("°")]
    return unknown[0] if unknown and is_length else None


def _declared_uoms(lines: list[str]) -> Iterator[str]:
    for line in lines:
        match = _UOM_LINE.match(line)
        uom = declared_uom(match["uom"]) if match else None
        if uom and not uom.isdigit():  # `Unit: 2` is a pump.
            yield uom


def _uom_of_levels(line: str) -> str | None:
    """Return the unit in a line such as `All stages in metres` or `Gage height, feet`."""
    match = _STAGES_IN_UOM.search(line)
    if match and match["uom"].lower() in UOMS:
        return UOMS[match["uom"].lower()]
    if _WORD_FOR_LEVEL.search(line):
        return _trailing_uom(line.replace("\t", ","))
    return None


def _trailing_uom(line: str) -> str | None:
    """Return the unit in `Gage height, feet` or `Level (m)`, but not in `Offset: 0.5 m`."""
    for part in _AFTER_COMMA_OR_BRACKET.findall(line):
        before_datum = part.partition(" above ")[0]
        if uom := uom_in(before_datum):
            return uom
    return None

"""Exports from DBHYDRO, the District's database: a table of series, then their values, stacked."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pumpedge.core.arrays import NAN
from pumpedge.errors import UserError
from pumpedge_tools.files.columns import Columns
from pumpedge_tools.files.headings import Heading, datum_in, declared_uom, plain
from pumpedge_tools.files.moments import Moments, has_date
from pumpedge_tools.files.numbers import BLANK, decimal_mark, parse_number
from pumpedge_tools.files.sheets import Sheet, readable

log = logging.getLogger(__name__)

_UNUSABLE = set("MN?")  # missing, not processed, questionable
_ESTIMATED = set("E<>")


def _key(cell: str) -> str:
    return cell.strip().upper().lstrip("0")  # A spreadsheet drops a key's leading zeros.


def find_export(choices: list[Sheet], names: Columns) -> "Export | None":
    for sheet in readable(choices):
        for row, (_, cells) in enumerate(sheet.head[:20]):
            if {"DBKEY", "STATION", "FQ"} <= {cell.strip().upper() for cell in cells}:
                return Export(sheet, row, names)
    return None


class Export:
    def __init__(self, sheet: Sheet, row: int, names: Columns) -> None:
        self.name = sheet.name
        self._sheet, self._names = sheet, names
        fields = [cell.strip().upper() for cell in sheet.head[row][1]]
        self._series: dict[str, dict[str, str]] = {}
        self._start = row + 1
        for _, cells in sheet.head[row + 1 :]:
            series = dict(zip(fields, map(str.strip, cells), strict=False))
            if "".join(cells).strip():
                if not re.fullmatch(r"[A-Z]{2}\w*", series.get("FQ", "").upper()) or any(
                    map(has_date, cells[:3])
                ):
                    break
                if series["DBKEY"].upper() == "DBKEY" or series["STATION"].upper() == "DBKEY":
                    break
                self._series[_key(series["DBKEY"])] = series
            self._start += 1
        self._warned: set[str] = set()

    def inputs(self, wanted: list[str]) -> Iterator[tuple[str, str, Heading]]:
        """The input's name, the DBKEY and the heading of each series that the station has."""
        unused = []
        for key, series in self._series.items():
            text, units = f"{series['STATION']} (DBKEY {series['DBKEY']})", series.get("UNITS", "")
            if name := next((name for name in wanted if self._is_for(name, key, series)), None):
                if series["FQ"].upper() == "DA":
                    log.warning(
                        "%s: %s has daily values; a rating needs breakpoints", self.name, text
                    )
                yield name, key, Heading(text, key, declared_uom(units), datum_in(units), None)
            else:
                unused.append(f"{text}, {series.get('TYPE')}")
        if unused:
            log.warning(
                "%s: not used: %s; to use one, give --column NAME=DBKEY",
                self.name,
                "; ".join(unused),
            )

    def _is_for(self, name: str, key: str, series: dict[str, str]) -> bool:
        given, kind = self._names.given.get(name), series.get("TYPE", "").upper()
        if given and _key(given) == key:
            return True
        station, _, part = series["STATION"].upper().rpartition("_")
        ours = self._names.settings["station"]["id"].upper() in (station, series["STATION"].upper())
        is_speed = "RPM" in (kind, series.get("UNITS", "").upper())
        if name.startswith("speed_"):
            fits = is_speed and series.get("OPNUM") == name[6:]
            by_name = is_speed and (fits or series.get("OPNUM", "") in ("", "0"))
        else:
            by_name = kind == ("FLOW" if name == "meter" else "STG")
            fits = by_name and part == {"headwater": "H", "tailwater": "T"}.get(name)
        if given and by_name and plain(given) == plain(series["STATION"]):
            return True
        return ours and fits and name not in self._names.options.columns

    def _fields(self, cells: list[str]) -> tuple[str, str, str, str] | None:
        """A value's time, DBKEY, number and code. None for a row of text."""
        cells = [*cells, "", "", "", "", ""]
        if cells[0].strip()[:1].isdigit() and has_date(cells[0]):  # a breakpoint
            return cells[0], _key(cells[2]), cells[3], cells[4]
        if has_date(cells[2]):
            return cells[2], _key(cells[1]), cells[3], cells[4]
        return None

    def values(self, key: str) -> Iterator[tuple[float, float, bool]]:
        """One series: each time, value and whether it is an estimate."""
        options, settings = self._names.options, self._names.settings
        moment = Moments(options.zone_for(settings), lambda: None, options.date_order)
        sample = filter(None, (self._fields(cells) for _, cells in self._sheet.head[self._start :]))
        mark = options.decimal_mark or decimal_mark(
            (row[2] for row in sample), self._sheet.separator
        )
        notes: Counter[str] = Counter()
        for line, cells in islice(self._sheet.rows(), self._start, None):
            place = f"{self.name}: line {line}"
            if (fields := self._fields(cells)) is None:
                if len(cells) > 3 and {_key(cells[1]), _key(cells[2])} & self._series.keys():
                    raise UserError(f"{place}: it has no time")
                if "".join(cells).strip() and "DBKEY" not in "".join(cells).upper():
                    notes["rows of text passed over"] += 1
            elif fields[1] not in self._series:
                raise UserError(
                    f"{place}: DBKEY {fields[1]!r} is not among those listed at the top"
                )
            elif fields[1] == key:
                try:
                    time, value = moment(fields[0]), parse_number(fields[2], mark)
                except ValueError as error:
                    raise UserError(f"{place}: {error}") from None
                code = set(fields[3].upper())
                if code & _UNUSABLE:
                    notes[f"values of DBKEY {key} are coded missing or doubtful"] += 1
                unusable = value == BLANK or code & _UNUSABLE
                yield time, NAN if unusable else value, bool(code & _ESTIMATED)
        for note in notes.keys() - self._warned:
            log.warning("%s: %d %s", self.name, notes[note], note)
        self._warned |= notes.keys()

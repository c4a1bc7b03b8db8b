"""The top of a table: its titles, its headings and its row of units."""

import logging
import re
from collections.abc import Sequence
from itertools import islice

from pumpedge.errors import UserError
from pumpedge.station.settings import STAGES
from pumpedge_tools.files.columns import Column, Columns
from pumpedge_tools.files.headings import (
    UOMS,
    datum_in,
    declared_uom,
    parse_heading,
    plain,
    uom_in,
    zone_in,
)
from pumpedge_tools.files.moments import has_date
from pumpedge_tools.files.sheets import Rows, Sheet
from pumpedge_tools.files.statements import no_readings_above, states_uom, uom_above, uom_columns

log = logging.getLogger(__name__)

TEXT = ("time", "date", "zone", "unit", "station", "quality", "flags", "uom", "value", "tag")
_A_SITE = re.compile(r"(site|station|gau?ge|monitoringlocation)(no|nr|number|id|code)")
_A_SPEED = re.compile(r"(speed|rpm)\d+|(pump|unit)\d+speed")


def content(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(filter(None, (cell.strip('\ufeff\x1a \t"').lower() for cell in cells)))


def heading_row(sheet: Sheet, names: Columns) -> tuple[int, int]:
    """How many names the likeliest row of headings has, and its place in `sheet.head`."""
    best = 0, 0
    for i, (_, cells) in enumerate(sheet.head):
        if best[0] > 1 and any(map(has_date, cells[:4])) and not names.candidates(cells):
            break
        if _is_data(cells) and has_date(cells[0]):
            continue
        best = max(best, (len(names.candidates(cells).keys() - {"value"}), -i))
    return best[0], -best[1]


def numbered(sheet: Sheet) -> tuple[Sheet, int] | None:
    """For columns that are named by number: a sheet with a row of headings, and that row."""
    rows = [cells for _, cells in sheet.head]
    first = next((i for i, cells in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        return None
    width, start = len(rows[first]), first
    while (
        start > max(first - 2, 0) and len(list(filter(str.strip, rows[start - 1]))) >= width - 1 > 0
    ):
        start -= 1
    if start < first:
        return sheet, start
    headings = [f"column {i + 1}" for i in range(width)]
    clock = next((i for i, cell in enumerate(rows[first]) if has_date(cell)), None)
    if clock is not None:
        split = re.fullmatch(r"\d?\d:\d\d.*", "".join(rows[first][clock + 1 : clock + 2]).strip())
        headings[clock : clock + 1 + bool(split)] = ["date", "time"] if split else ["time"]

    def headed() -> Rows:
        own = sheet.rows()
        yield from islice(own, first)
        yield sheet.head[first][0], headings
        yield from own

    return Sheet(sheet.name, headed, sheet.separator), first


def _is_data(cells: list[str]) -> bool:
    numbers = sum(cell.lstrip(" +-")[:1].isdigit() for cell in cells)
    return len(cells) > 1 and 2 * numbers >= len(cells) and not cells[0].startswith("#")


class Layout:
    def __init__(self, sheet: Sheet, row: int, span: range, names: Columns) -> None:
        self.name = sheet.name
        self._sheet, self._names = sheet, names
        self.line, self._headings = sheet.head[row]
        self.columns: dict[str, Column] = {}
        own = [cell if i in span else "" for i, cell in enumerate(self._headings)]
        for name, fits in names.candidates(own, by_number=True).items():
            if len(fits) > 1 and name not in ("value", "quality", "flags", "uom"):
                option = self._names.speeds[0] if name == "speed" else name
                raise self.error(
                    self.line,
                    f"{fits[0].heading.text!r} and {fits[1].heading.text!r} could each be "
                    f"{name}; choose one by its number, as with --column "
                    f"'{option}={self.name.partition(' [')[0]}:{fits[0].position + 1}'",
                )
            self.columns[name] = fits[0]
        self._start = row + 1 + self._take_units(row)
        self._titles = {content(cells) for _, cells in sheet.head[: self._start]}
        self.values = {c.position: c.heading for n, c in self.columns.items() if n not in TEXT}
        self._constants: dict[int, str] = {}  # the columns of units, datums and sites
        self._take_side_columns(own)
        titles = [cells for _, cells in sheet.head[:row]]
        self._take_titles(titles)
        self.no_readings = no_readings_above(titles)
        used = {column.position for column in self.columns.values()}
        for i, cell in enumerate(own):
            if i not in used and _A_SPEED.fullmatch(parse_heading(cell).key):
                log.warning("%s: %r is not read, since it is no unit's speed here", self.name, cell)

    def _take_side_columns(self, headings: list[str]) -> None:
        if {"head", "uom", "flags"} <= self.columns.keys():
            return  # Our own `uom` names three units.
        rows = [
            cells for _, cells in self._sheet.head[self._start :] if len(cells) == len(headings)
        ]
        first = [next(filter(str.strip, column), "") for column in zip(*rows, strict=True)]
        for i, text in enumerate(headings[: len(first)]):
            if (
                first[i].strip() == "m"
                and not states_uom(text)
                and any(not r[i].strip() for r in rows)
            ):
                first[i] = ""  # It is a code, and not metres.
            chosen = "station" in self.columns and self.columns["station"].position == i
            if _A_SITE.fullmatch(plain(text)) and first[i].strip() and not chosen:
                self._constants[i] = first[i].strip()
        pumps = {unit["id"].lower() for unit in self._names.settings["unit"]}
        first = ["" if cell.strip().lower() in pumps else cell for cell in first]
        for owner, i in uom_columns(headings, first, self.values):
            for name in [
                n for n, c in self.columns.items() if c.position == owner and n not in TEXT
            ]:
                uom, heading = declared_uom(first[i]), self.columns[name].heading
                if (
                    len(self.values) > 1
                    and uom in UOMS.values()
                    and uom not in self._names.uoms_for(name)
                ):
                    continue
                self._constants[i] = first[i].strip()
                datum = datum_in(first[i]) if name in STAGES else None
                self._describe(name, uom=uom or heading.uom, datum=datum or heading.datum)

    def _take_titles(self, titles: list[list[str]]) -> None:
        title = "\n".join(" ".join(cells) for cells in titles)
        if self._sheet.separator not in (None, ",", "\t"):  # It was cut at the wrong marks.
            titles = [
                cells if len(cells) > 2 and self._sheet.separator != " " else [" ".join(cells)]
                for cells in titles
            ]
        for name in self.columns.keys() - {*TEXT, "uncertainty"}:
            position, heading = self.columns[name]
            uom = heading.uom or uom_above(titles, heading, position, self._names.uoms_for(name))
            datum = heading.datum or (datum_in(title) if name in STAGES else None)
            self._describe(name, uom=uom, datum=datum)
        if stated := re.search(r"time ?zone\W*?[:= ]\s*(\(?[A-Z]{3,4}\b[-+:\d ]*)", title, re.I):
            for name in self.columns.keys() & {"time", "date"}:
                self._describe(name, zone=self.columns[name].heading.zone or zone_in(stated[1]))
            if zone_in(stated[1]):
                return
        # It may be the zone of the rows, or only of the time at which the file was made.
        known = "zone" in self.columns or any(c.heading.zone for c in self.columns.values())
        if (zone := zone_in(title)) and not (known or self._names.options.time_zone):
            log.warning(
                "%s: its title names %s; if its times are in that, give --time-zone",
                self.name,
                zone,
            )

    def _describe(self, name: str, **facts: str | None) -> None:
        position, heading = self.columns[name]
        self.columns[name] = Column(position, heading._replace(**facts))  # type: ignore[arg-type]

    def _take_units(self, row: int) -> int:
        """Read a row of units below the headings. Returns how many rows belong to the headings."""
        head = self._sheet.head
        is_toa5 = content(head[0][1])[:1] == ("toa5",)
        cells = head[row + 1][1] if row + 1 < len(head) else []
        if cells and all(re.fullmatch(r"\d*[sdn]", cell.strip().lower()) for cell in cells):
            return 1  # the formats of an RDB file
        is_data = any(cell.strip()[:1].isdigit() or has_date(cell) for cell in cells)
        if not is_toa5 and (is_data or not any(map(uom_in, cells))):
            return 0
        for name, (i, heading) in self.columns.items():
            if i < len(cells) and name not in TEXT:
                uom, datum = (
                    declared_uom(cells[i]) or heading.uom,
                    datum_in(cells[i]) or heading.datum,
                )
                self._describe(name, uom=uom, datum=datum)
        return 2 if is_toa5 else 1

    def error(self, line: int, cause: str) -> UserError:
        return UserError(f"{self.name}: line {line}: {cause}")

    def lacks(self, name: str) -> UserError:
        those = ", ".join(filter(None, map(str.strip, self._headings)))[:200]
        return self.error(
            self.line, f"no column for {name} among {those}; give --column {name}=HEADING"
        )

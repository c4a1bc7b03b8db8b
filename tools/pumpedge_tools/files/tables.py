"""A table in a sheet: its headings, found among the titles, and its rows as times and numbers.

No row is dropped in silence. Blank rows and repeats of the titles and headings are passed over,
other text is passed over with a warning, and a row with a bad number or time is an error.
"""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from itertools import islice
from math import isfinite
from operator import itemgetter

from pumpedge.core.arrays import NAN
from pumpedge.errors import UserError
from pumpedge_tools.files.columns import Columns
from pumpedge_tools.files.headings import plain
from pumpedge_tools.files.layout import TEXT, Layout, content, heading_row, numbered
from pumpedge_tools.files.moments import Moments, evident_order, has_date, zone_named
from pumpedge_tools.files.numbers import OFF, ON, decimal_mark, is_status, parse_number
from pumpedge_tools.files.sheets import HEAD_ROWS, Rows, Sheet

log = logging.getLogger(__name__)

SAMPLE_ROWS = 500
_SUMMARY = re.compile(r"totals?|sum|mean|average|min(imum)?|max(imum)?")

Row = tuple[int, float | None, list[float], list[str]]  # line, time, numbers and all cells


def find_tables(choices: list[Sheet], names: Columns) -> list["Table"]:
    """The table in a file. Series side by side, each with its own times, are a table each."""
    scored, failure = [], None
    for sheet in choices:
        try:
            scored.append((*heading_row(sheet, names), sheet))
        except UserError as error:  # perhaps only with this separator
            failure = failure or error
    # Where another separator finds the same row, spaces only pad its cells or part their words.
    rows = {row for count, row, sheet in scored if count > 1 and sheet.separator != " "}
    usable = [c for c in scored if c[0] > 1 and not (c[2].separator == " " and c[1] in rows)]
    if not usable and any(text.lstrip("#").isdigit() for text in names.given.values()):
        for own, row in filter(None, (numbered(sheet) for _, _, sheet in scored)):
            if (count := len(names.candidates(own.head[row][1], by_number=True))) > 1:
                usable.append((count, row, own))
    if not usable:
        seen = max(
            (cells for _, _, s in scored[:3] for _, cells in s.head[:40]), key=len, default=[]
        )
        raise failure or UserError(
            f"{choices[0].name}: no row of known headings in the first {HEAD_ROWS}; the widest "
            f"is {', '.join(seen)[:200]!r}; name each column by its heading or its number, "
            "as with --column time=1 --column headwater=2"
        )
    _, row, sheet = max(usable, key=itemgetter(0))
    if sheet.separator is None and len(usable) > 1:
        sheets = " and ".join(choice[2].name for choice in usable)
        raise UserError(f"{sheets} each hold a table; choose one with --sheet")
    for _, _, other in scored if sheet.separator is None else ():
        if other is not sheet and any(cell[:1].isdigit() for _, own in other.head for cell in own):
            log.warning("%s: not read, since it has no known headings", other.name)
    cells = sheet.head[row][1]
    found = names.candidates(cells, by_number=True)
    clocks = [column.position for column in found.get("date", found.get("time", []))]
    edges = [0, *clocks[1:], len(cells)]
    return [Table(sheet, row, range(edges[i], edges[i + 1]), names) for i in range(len(edges) - 1)]


class Table(Layout):
    """A layout, and the rows below it."""

    _warnings: tuple[str, ...] = ()
    _statuses = 0  # cells with words in place of a number
    _first_status = ""

    @property
    def headings(self) -> list[str]:
        return self._headings

    def _body(self) -> Rows:
        return islice(self._sheet.rows(), self._start, None)

    def texts(self, name: str, most: int | None = SAMPLE_ROWS) -> Iterator[str]:
        """A column's first cells."""
        i = self.columns[name].position
        return (cells[i] for _, cells in islice(self._body(), most) if i < len(cells))

    @cached_property
    def _mark(self) -> str | None:
        places = [column.position for name, column in self.columns.items() if name not in TEXT]
        rows = islice(self._body(), SAMPLE_ROWS)
        sample = (cells[i] for _, cells in rows for i in places if i < len(cells))
        return self._names.options.decimal_mark or decimal_mark(sample, self._sheet.separator)

    @cached_property
    def _time_names(self) -> list[str]:
        names: list[str] = [name for name in ("date", "time") if name in self.columns]
        if len(names) == 2:
            first = next(filter(str.strip, self.texts("time")), "")
            # A spreadsheet gives a bare time of day the date of its epoch.
            if (
                has_date(first)
                and not first.strip().startswith("0.")
                and not first.startswith(("1899", "1900", "1904"))
            ):
                return ["time"]
        return names

    def _time_text(self) -> Callable[[list[str]], str]:
        local = self._local_text()
        if "zone" not in self.columns or self._names.options.time_zone:
            return local
        zone = self.columns["zone"].position
        return lambda cells: f"{local(cells)} {cells[zone]}".strip()

    def _local_text(self) -> Callable[[list[str]], str]:
        places = [self.columns[name].position for name in self._time_names]
        if len(places) < 2:
            return itemgetter(*places) if places else lambda _: ""

        def joined(cells: list[str]) -> str:
            day, clock = cells[places[0]], cells[places[1]].strip().rpartition("T")[2]
            if clock.isdigit() and len(clock) <= 4:  # 935 for 9:35
                clock = f"{int(clock) // 100}:{int(clock) % 100:02}"
            day = day.strip().removesuffix("T00:00:00").removesuffix(" 00:00:00")
            return f"{day} {clock}".strip()

        return joined

    def _moments(self) -> Moments:
        settings, options = self._names.settings, self._names.options
        named = [self.columns[name].heading.zone for name in self._time_names]
        if options.time_zone and any(named):
            self.warn(f"--time-zone overrules the {next(filter(None, named))} in its heading")
        try:
            zone = options.time_zone or next((zone_named(word) for word in named if word), None)
        except ValueError:
            cause = f"the zone {next(filter(None, named))} is not known; give --time-zone"
            raise self.error(self.line, cause) from None
        return Moments(
            zone or self._names.zone or options.zone_for(settings),
            lambda: (
                evident_order(self.texts(self._time_names[0], None))
                or settings["station"]["date_order"]
            ),
            options.date_order,
        )

    def rows(self, names: Sequence[str], *, timed: bool) -> Iterator[Row]:
        """The numbers in the named columns. Unless `timed`, a row's time may be None."""
        rows = self._rows(names, timed)
        rows = self._in_one_uom(rows) if self._constants else rows
        return self._of_the_station(rows) if "station" in self.columns else rows

    def _in_one_uom(self, rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            for i, text in self._constants.items():
                if (cell := "".join(row[3][i : i + 1]).strip()) and cell.lower() != text.lower():
                    raise self.error(row[0], f"{text!r} changes to {cell!r}; split the file here")
            yield row

    def _of_the_station(self, rows: Iterator[Row]) -> Iterator[Row]:
        station, place = self._names.settings["station"]["id"], self.columns["station"].position
        is_ours = cache(lambda name: plain(name) in ("", plain(station), plain(station + " P")))
        others, count = set(), 0
        for row in rows:
            if is_ours(row[3][place]):
                count += 1
                yield row
            else:
                others.add(row[3][place].strip())
        those = ", ".join(sorted(others)[:10])
        if others and not count:
            raise UserError(f"{self.name}: its rows are of {those}, not of {station}")
        if others:
            self.warn(f"the rows of {those} are not used")

    def warn(self, words: str) -> None:
        """Once, though the file may be read several times."""
        if words not in self._warnings:
            self._warnings += (words,)
            log.warning("%s: %s", self.name, words)

    def _rows(self, names: Sequence[str], timed: bool) -> Iterator[Row]:
        places = [self.columns[name].position for name in names]
        pick = itemgetter(*places) if len(places) > 1 else lambda cells: [cells[places[0]]]
        time_text, moment, width = self._time_text(), self._moments(), len(self._headings)
        plain_numbers, passed_over, first_passed = self._mark != ",", 0, 0
        self._statuses, self._first_status = 0, ""
        for line, cells in self._body():
            try:
                if plain_numbers and len(cells) == width:
                    values = list(map(float, pick(cells)))
                    if isfinite(sum(values)):
                        yield line, moment(time_text(cells)), values, cells
                        continue
            except ValueError:
                pass  # The slow way finds the cause.
            if self._is_text(line, cells, places):
                if any(cell.strip() for cell in cells) and content(cells) not in self._titles:
                    passed_over += self._is_own(cells)
                    first_passed = first_passed or line
                continue
            cells = self._whole(line, cells)
            values = [self._number(line, name, cells) for name in names]
            text = time_text(cells)
            try:
                yield line, moment(text) if timed or text.strip() else None, values, cells
            except ValueError as error:
                cure = "; if its zone is the trouble, give --time-zone" * ("zone" in self.columns)
                cause = f"{error}{cure}" if text.strip() else "it has no time"
                raise self.error(line, cause) from None
        if passed_over:
            self.warn(f"rows of text passed over: {passed_over}, from line {first_passed}")
        if self._statuses:
            self.warn(
                f"cells of words, taken as missing: {self._statuses}, from {self._first_status}"
            )

    def _is_own(self, cells: list[str]) -> bool:
        """False for a row that only a longer series beside this one fills."""
        own = [column.position for column in self.columns.values()]
        return len(self._names.candidates(self._headings)) == len(own) or any(
            cells[i].strip() for i in own if i < len(cells)
        )

    def _is_text(self, line: int, cells: list[str], places: list[int]) -> bool:
        times = [self.columns[name].position for name in self._time_names[:1]]
        if _SUMMARY.fullmatch(plain("".join(content(cells)[:1]))):
            return True
        if any(i < len(cells) and cells[i].lstrip(" +-−.,")[:1].isdigit() for i in places + times):
            # A title that starts with a digit, such as a logger's serial number, may come again.
            return content(cells) in self._titles or content(cells)[:1] == ("toa5",)
        if len(cells) > 1 and any(i < len(cells) and has_date(cells[i]) for i in times):
            return content(cells) in self._titles or len(content(cells)[0]) > 40
        if len(self._names.candidates(cells)) > 1 and content(cells) not in self._titles:
            these, first = ([*filter(None, map(plain, row))] for row in (cells, self._headings))
            if these != first:
                raise self.error(line, "the headings change here; split the file in two")
            self._titles.add(content(cells))
        return True

    def _whole(self, line: int, cells: list[str]) -> list[str]:
        """A row with too many or too few cells may have its numbers in the wrong columns."""
        width, needed = len(self._headings), max(c.position for c in self.columns.values()) + 1
        if self._sheet.separator and (len(cells) < needed or "".join(cells[width:]).strip()):
            raise self.error(line, f"it has {len(cells)} cells, but there are {width} headings")
        return cells + [""] * (width - len(cells))

    def _number(self, line: int, name: str, cells: list[str]) -> float:
        position, heading = self.columns[name]
        cell = cells[position].strip()
        if cell.endswith("%") and self._names.is_percent(name):
            cell = cell[:-1]
        if name.startswith("speed") and cell.lower() in OFF:
            return 0.0
        if cell.lower() in ON and self._names.is_on_off(name):
            return 1.0
        if is_status(cell):
            self._statuses += 1
            self._first_status = self._first_status or f"{cell[:40]!r} in line {line}"
            return NAN
        return self.number(line, heading.text, cell)

    def number(self, line: int, heading: str, cell: str) -> float:
        try:
            return parse_number(cell, self._mark)
        except ValueError as error:
            raise self.error(line, f"{heading}: {error}") from None

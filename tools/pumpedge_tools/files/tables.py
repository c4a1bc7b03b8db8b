"""A table in a sheet: its headings, found among the titles, and its rows as times and numbers.

No row is dropped in silence. Blank rows and repeats of the titles and headings are passed over,
other text is passed over with a warning, and a row with a bad number or time is an error.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from math import isfinite
from operator import itemgetter

from pumpedge.errors import UserError
from pumpedge_tools.files.columns import STAGES, Column, Columns
from pumpedge_tools.files.headings import datum_in, declared_uom, plain, uom_in
from pumpedge_tools.files.moments import Moments, evident_order, has_date, zone_named
from pumpedge_tools.files.numbers import decimal_mark, parse_number
from pumpedge_tools.files.sheets import HEAD_ROWS, Rows, Sheet

log = logging.getLogger(__name__)

SAMPLE_ROWS = 500
TEXT = ("time", "date", "unit", "station", "quality", "flags", "uom")

Row = tuple[int, float | None, list[float], list[str]]  # line, time, numbers and all cells


def _content(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(filter(None, (cell.strip('\ufeff\x1a \t"').lower() for cell in cells)))


def _heading_row(sheet: Sheet, names: Columns) -> tuple[int, int]:
    """How many names the likeliest row of headings has, and its place in `sheet.head`."""
    best = 0, 0
    for i, (_, cells) in enumerate(sheet.head):
        if best[0] > 1 and any(map(has_date, cells[:4])) and not names.candidates(cells):
            break
        best = max(best, (len(names.candidates(cells)), -i))
    return best[0], -best[1]


def find_tables(choices: list[Sheet], names: Columns) -> list["Table"]:
    """The table in a file. Series side by side, each with its own times, are a table each."""
    scored, failure = [], None
    for sheet in choices:
        try:
            scored.append((*_heading_row(sheet, names), sheet))
        except UserError as error:  # perhaps only with this separator
            failure = failure or error
    usable = [choice for choice in scored if choice[0] > 1]
    if not usable:
        seen = max(
            (cells for _, _, s in scored[:3] for _, cells in s.head[:9]), key=len, default=[]
        )
        raise failure or UserError(
            f"{choices[0].name}: no row of known headings in the first {HEAD_ROWS}; the widest "
            f"is {', '.join(seen)[:200]!r}; name the columns with --column NAME=HEADING"
        )
    _, row, sheet = max(usable, key=itemgetter(0))
    if sheet.separator is None and len(usable) > 1:
        sheets = " and ".join(choice[2].name for choice in usable)
        raise UserError(f"{sheets} each hold a table; choose one with --sheet")
    cells = sheet.head[row][1]
    found = names.candidates(cells)
    clocks = [column.position for column in found.get("date", found.get("time", []))]
    edges = [0, *clocks[1:], len(cells)]
    return [Table(sheet, row, range(edges[i], edges[i + 1]), names) for i in range(len(edges) - 1)]


class Table:
    def __init__(self, sheet: Sheet, row: int, span: range, names: Columns) -> None:
        self.name = sheet.name
        self._sheet, self._names = sheet, names
        self.line, self._headings = sheet.head[row]
        self.columns: dict[str, Column] = {}
        own = [cell if i in span else "" for i, cell in enumerate(self._headings)]
        for name, fits in names.candidates(own).items():
            if len(fits) > 1:
                raise self.error(
                    self.line,
                    f"{fits[0].heading.text!r} and {fits[1].heading.text!r} could each be "
                    f"{name}; choose with --column {name}=HEADING, or rename one",
                )
            self.columns[name] = fits[0]
        self._start = row + 1 + self._take_units(row)
        self._titles = {_content(cells) for _, cells in sheet.head[: self._start]}
        title_datum = datum_in(" ".join(" ".join(cells) for _, cells in sheet.head[:row]))
        for name in self.columns.keys() & STAGES:
            self._describe(name, datum=self.columns[name].heading.datum or title_datum)
        self._warned = False

    def _describe(self, name: str, **facts: str | None) -> None:
        position, heading = self.columns[name]
        self.columns[name] = Column(position, heading._replace(**facts))  # type: ignore[arg-type]

    def _take_units(self, row: int) -> int:
        """Read a row of units below the headings. Returns how many rows belong to the headings."""
        head = self._sheet.head
        is_toa5 = _content(head[0][1])[:1] == ("toa5",)
        cells = head[row + 1][1] if row + 1 < len(head) else []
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
        return self._names.options.decimal or decimal_mark(sample, self._sheet.separator)

    @cached_property
    def _time_names(self) -> list[str]:
        names: list[str] = [name for name in ("date", "time") if name in self.columns]
        if len(names) == 2:
            first = next(filter(str.strip, self.texts("time")), "")
            # A spreadsheet gives a bare time of day the date of its epoch.
            if has_date(first) and not first.startswith(("1899", "1900", "1904")):
                return ["time"]
        return names

    def _time_text(self) -> Callable[[list[str]], str]:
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
        zone = options.zone or next((zone_named(word) for word in named if word), None)
        return Moments(
            zone or options.zone_for(settings),
            lambda: (
                evident_order(self.texts(self._time_names[0], None))
                or settings["station"]["date_order"]
            ),
            options.date_order,
        )

    def rows(self, names: Sequence[str], *, timed: bool) -> Iterator[Row]:
        """The numbers in the named columns. Unless `timed`, a row's time may be None."""
        places = [self.columns[name].position for name in names]
        pick = itemgetter(*places) if len(places) > 1 else lambda cells: [cells[places[0]]]
        time_text, moment, width = self._time_text(), self._moments(), len(self._headings)
        plain_numbers, passed_over, first_passed = self._mark != ",", 0, 0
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
                if any(cell.strip() for cell in cells) and _content(cells) not in self._titles:
                    passed_over += self._is_own(cells)
                    first_passed = first_passed or line
                continue
            cells = self._whole(line, cells)
            values = [self._number(line, name, cells) for name in names]
            text = time_text(cells)
            try:
                yield line, moment(text) if timed or text.strip() else None, values, cells
            except ValueError as error:
                raise self.error(line, str(error) if text.strip() else "it has no time") from None
        if passed_over and not self._warned:
            self._warned = True
            what = f"{passed_over} rows of text passed over, the first at line {first_passed}"
            log.warning("%s: %s", self.name, what)

    def _is_own(self, cells: list[str]) -> bool:
        """False for a row that only a longer series beside this one fills."""
        own = [column.position for column in self.columns.values()]
        return len(self._names.candidates(self._headings)) == len(own) or any(
            cells[i].strip() for i in own if i < len(cells)
        )

    def _is_text(self, line: int, cells: list[str], places: list[int]) -> bool:
        times = [self.columns[name].position for name in self._time_names[:1]]
        if any(i < len(cells) and cells[i].lstrip(" +-−.,")[:1].isdigit() for i in places + times):
            # A title that starts with a digit, such as a logger's serial number, may come again.
            return _content(cells) in self._titles or _content(cells)[:1] == ("toa5",)
        if len(cells) > 1 and any(i < len(cells) and has_date(cells[i]) for i in times):
            return _content(cells) in self._titles or len(_content(cells)[0]) > 40
        if len(self._names.candidates(cells)) > 1 and _content(cells) not in self._titles:
            if list(filter(None, map(plain, cells))) != list(
                filter(None, map(plain, self._headings))
            ):
                raise self.error(line, "the headings change here; split the file in two")
            self._titles.add(_content(cells))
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
        try:
            return parse_number(
                cell.removesuffix("%") if name == "uncertainty" else cell, self._mark
            )
        except ValueError as error:
            raise self.error(line, f"{heading.text}: {error}") from None

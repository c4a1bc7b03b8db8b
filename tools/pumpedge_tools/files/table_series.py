"""One table's readings in order of time, with their units converted and their codes applied."""

import contextlib
import logging
import sqlite3
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from math import isfinite

from pumpedge.core.arrays import NAN
from pumpedge.core.flags import GOOD, MISSING
from pumpedge.station.settings import STAGES
from pumpedge_tools.files.alignment import ABSENT, Triple
from pumpedge_tools.files.codes import Meaning, code_columns, meaning_of
from pumpedge_tools.files.columns import Columns, Conversion
from pumpedge_tools.files.marks import FULL_ROW, SOURCE_ESTIMATED
from pumpedge_tools.files.numbers import BLANK
from pumpedge_tools.files.series.progress import with_progress
from pumpedge_tools.files.tables import SAMPLE_ROWS, Table

log = logging.getLogger(__name__)

_Seen = dict[int | None, Counter[str]]  # codes, by the quality that they stand for


class Unordered(Exception):
    pass


class Series:
    """Some inputs at their own times. `read` starts afresh."""

    def __init__(self, name: str, read: Callable[[], Iterator[Triple]]) -> None:
        self.name = name
        self._read = read
        self._unordered = False

    def __iter__(self) -> Iterator[Triple]:
        return self._sorted() if self._unordered else self._checked()

    def _checked(self) -> Iterator[Triple]:
        # The file is closed until its first time comes, so that thousands can be merged.
        for first in list(islice(self._read(), 1)):
            latest = first[0]
            yield first
            for sample in islice(self._read(), 1, None):
                if sample[0] < latest:
                    self._unordered = True
                    log.warning(
                        "%s: the rows are not in order of time, so they are sorted", self.name
                    )
                    raise Unordered
                latest = sample[0]
                yield sample

    def _sorted(self) -> Iterator[Triple]:
        # A nameless database lives in a temporary file, which keeps the sort out of memory.
        with contextlib.closing(sqlite3.connect("")) as spool:
            spool.execute("CREATE TABLE samples (time, cells, marks)")
            samples = with_progress(self._read(), "sorting")
            packed = (
                (time, array("d", values).tobytes(), marks) for time, values, marks in samples
            )
            spool.executemany("INSERT INTO samples VALUES (?, ?, ?)", packed)
            for time, cells, marks in spool.execute("SELECT * FROM samples ORDER BY time, rowid"):
                yield time, array("d", cells).tolist(), marks


class TableReader:
    """`conversions` names the inputs that it reads. `template` has a value for every input."""

    def __init__(
        self,
        table: Table,
        names: Columns,
        conversions: dict[str, Conversion],
        template: dict[str, float],
        blank: float | None = None,
    ) -> None:
        self._table, self._own, self._template = table, list(conversions), list(template.values())
        own = self._own
        self._scales = [(i, *c) for i, c in enumerate(conversions.values()) if c != Conversion()]
        self._places = [] if own == list(template) else list(map(list(template).index, own))
        self._no_readings = [
            names.no_readings(n, c != Conversion()) | table.no_readings
            for n, c in conversions.items()
        ]
        sample = list(islice(table.rows(own, timed=True), SAMPLE_ROWS))
        sparse = 2 * sum(BLANK in row[2] for row in sample) > len(sample)
        self._blank = blank or (ABSENT if sparse else BLANK)
        self._codes = self._code_columns(names, [row[3] for row in sample])

    def _code_columns(
        self, names: Columns, rows: list[list[str]]
    ) -> list[tuple[int, int, Meaning]]:
        """A value's place among those that are read, the column of its codes, and their meaning."""
        table = self._table
        columns = [
            (heading, [cells[j] for cells in rows if j < len(cells)])
            for j, heading in enumerate(table.headings)
        ]

        def named(word: str) -> int | None:
            known = names.usual_for(word).intersection(self._own)
            return next((table.columns[name].position for name in known), None)

        chosen = table.columns.get("quality") if "quality" in names.given else None
        codes, strays = code_columns(columns, table.values, named, chosen and chosen.position)
        for heading in strays:
            table.warn(
                f"{heading!r} looks like quality codes, but of no column that is read; "
                f"if it is, give --column 'quality={heading}'"
            )
        is_opc = any("192" in map(str.strip, columns[j][1]) for own in codes.values() for j in own)
        return [
            (i, j, meaning_of(columns[j][0], names.options.quality_codes, is_opc))
            for i, name in enumerate(self._own)
            for j in codes.get(table.columns[name].position, ())
        ]

    def _apply_codes(self, values: list[float], cells: list[str], seen: _Seen) -> int:
        marks = 0
        for i, j, meaning in self._codes:
            if (quality := meaning(cell := "".join(cells[j : j + 1]))) != GOOD:
                if isfinite(values[i]):
                    seen[quality][cell.strip()] += 1
                if quality == MISSING:
                    values[i] = NAN
                elif isfinite(values[i]):
                    marks = SOURCE_ESTIMATED
        return marks

    def _fill_blanks(self, values: list[float]) -> int:
        own, blank = self._own, self._blank
        speeds = [v for name, v in zip(own, values, strict=True) if name.startswith("speed_")]
        stages = own[:2] == list(STAGES) and BLANK not in values[:2]
        if stages and 0 < 2 * speeds.count(BLANK) < len(speeds) and blank == blank:
            return FULL_ROW
        values[:] = [blank if value == BLANK else value for value in values]
        return 0

    def __call__(self) -> Iterator[Triple]:
        scales, places, codes = self._scales, self._places, self._codes
        seen: _Seen = defaultdict(Counter)
        ordinary = {BLANK}.union(*self._no_readings).isdisjoint
        for _, time, values, cells in self._table.rows(self._own, timed=True):
            marks = self._apply_codes(values, cells, seen) if codes else 0
            if not ordinary(values):
                pairs = zip(values, self._no_readings, strict=True)
                values = [NAN if value in invalid else value for value, invalid in pairs]
                marks |= self._fill_blanks(values)
            for i, scale, shift in scales:
                values[i] = values[i] * scale + shift
            if places:
                own, values = values, self._template.copy()
                for place, value in zip(places, own, strict=True):
                    values[place] = value
            yield time or 0.0, values, marks
        if unusable := seen[MISSING]:
            words = [code for code, _ in unusable.most_common(8)]
            number = next(filter(str.isdigit, words), None)  # Makers differ on these.
            cure = f"; if {number} is sound here, give --quality {number}=good" * bool(number)
            self._table.warn(
                f"quality codes make {unusable.total()} values missing: {', '.join(words)}{cure}"
            )
        if unknown := seen[None]:
            words = [code for code, _ in unknown.most_common(8)]
            self._table.warn(
                f"quality codes that are not understood make {unknown.total()} values `estimated`: "
                f"{', '.join(words)}; say what each means, as with --quality '{words[0]}=good'"
            )

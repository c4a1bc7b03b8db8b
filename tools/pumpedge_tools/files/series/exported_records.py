"""A table that `export` wrote, as records again.

Only the keys that a replay and a recomputation use are filled in.
"""

from collections.abc import Iterator
from functools import partial
from math import isfinite
from typing import cast

from pumpedge.core import uom
from pumpedge.history.columns import export_heading, exported_units, unit_heading
from pumpedge.messages.records import Record
from pumpedge.station.settings import STAGES
from pumpedge_tools.files.layout.export_headings import OPTIONAL_KEYS, WHOLE_EXPORT
from pumpedge_tools.files.layout.table import Table, TableRow
from pumpedge_tools.files.series.records import RecordSource

_STATION_NUMBERS = ("discharge", "volume", "covered_seconds", "seq", *STAGES)
_UNIT_NUMBERS = ("discharge", "speed", "volume")
_UOM_LABELS = {"length": uom.LENGTH, "flow": uom.FLOW, "volume": uom.VOLUME}  # in the cell's order


def exported_records(table: Table) -> RecordSource:
    """Return the records in a table that has all of an export's headings."""
    return RecordSource(table.name, _ExportReader(table).records)


class _ExportReader:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._headings = [heading.strip() for heading in table.headings]
        self._positions = {}
        for position, heading in enumerate(self._headings):
            # Letter case counts only where a heading may have a unit's id in it.
            is_fixed = heading.lower() in WHOLE_EXPORT
            self._positions[heading.lower() if is_fixed else heading] = position

        optional_keys = [key for key in OPTIONAL_KEYS if key in self._positions]
        self._station_positions = {
            key: self._positions.get(key) for key in (*_STATION_NUMBERS, *optional_keys)
        }
        self._unit_positions = {
            unit: self._positions_of_unit(unit) for unit in exported_units(self._headings)
        }

    def records(self) -> Iterator[tuple[float, Record]]:
        """Yield each row's time and record. Each call starts afresh."""
        for stage in STAGES:
            if stage not in self._table.columns:
                raise self._table.no_column_error(stage)

        stage_columns = [self._table.columns[stage] for stage in STAGES]
        for row in self._table.rows(stage_columns, need_times=True):
            assert row.time is not None
            yield row.time, self._record(row)

    def _positions_of_unit(self, unit: str) -> dict[str, int | None]:
        positions = {key: self._position_of(key, unit) for key in _UNIT_NUMBERS}
        for key in OPTIONAL_KEYS:
            position = self._position_of(key, unit)
            if position is not None:
                positions[key] = position
        return positions

    def _position_of(self, key: str, unit: str) -> int | None:
        heading = export_heading(key, unit)
        if heading in self._positions:
            return self._positions[heading]

        # An older export may have one heading twice, as `discharge_partial` for a unit called
        # `partial`. The unit's comes first.
        plain_heading = unit_heading(key, unit, station_columns=(), unit_keys=())
        if self._headings.count(plain_heading) > 1:
            return self._headings.index(plain_heading)
        return None

    def _record(self, row: TableRow) -> Record:
        number = partial(self._number, row)
        uoms = dict(zip(_UOM_LABELS, self._text(row, "uom").split(), strict=False))
        has_uoms = all(uoms.get(name) in known for name, known in _UOM_LABELS.items())
        if not has_uoms or number(self._positions["volume"]) is None:
            raise self._table.error(row.line, "its uom or its volume is not as `export` wrote it")

        record: dict[str, object] = {
            key: number(position) for key, position in self._station_positions.items()
        }
        record["stream"] = self._text(row, "stream")
        record["quality"] = self._text(row, "quality")
        record["flags"] = self._text(row, "flags").split()
        record["uom"] = uoms

        units = {}
        for unit, positions in self._unit_positions.items():
            if number(positions["volume"]) is not None:  # Otherwise it was not in the station then.
                units[unit] = {key: number(position) for key, position in positions.items()}
        record["units"] = units
        return cast(Record, record)

    def _text(self, row: TableRow, heading: str) -> str:
        return row.cells[self._positions[heading]]

    def _number(self, row: TableRow, position: int | None) -> float | None:
        """Return a cell's number, or None if it has none or there is no such column."""
        if position is None:
            return None
        value = self._table.parse_number(row.line, self._headings[position], row.cells[position])
        return value if isfinite(value) else None

"""Records as CSV, one row each, with every figure as it was recorded.

An unknown value is an empty cell. No cell needs quoting or can start a formula, since ids, streams
and flags are plain words.
"""

from collections.abc import Iterable, Iterator, Mapping

from pumpedge.history import columns
from pumpedge.history.outline import Outline
from pumpedge.messages.records import Record


class _Layout:
    """The columns that an outline calls for: the station's first ones, the units', and the rest."""

    def __init__(self, outline: Outline) -> None:
        self._units = outline.units

        self._unit_keys = list(columns.UNIT_KEYS)
        self._unit_keys += [key for key in columns.OPTIONAL_UNIT_KEYS if key in outline.unit_keys]

        self._details = list(columns.DETAIL_COLUMNS)
        self._details += [key for key in columns.OPTIONAL_COLUMNS if key in outline.station_keys]

        self._force_main_keys: list[str] = []
        if "force_main" in outline.station_keys:
            self._force_main_keys += columns.FORCE_MAIN_COLUMNS

    def headings(self) -> list[str]:
        headings = list(columns.FIRST_COLUMNS)
        for key in self._unit_keys:
            headings += [columns.export_heading(key, unit) for unit in self._units]
        return [*headings, *self._details, *self._force_main_keys, *columns.LAST_COLUMNS]

    def cells(self, record: Record) -> list[object]:
        """A record's value for each heading, or None where it has none."""
        station: dict[str, object] = dict(record)
        station["flags"] = " ".join(record["flags"])
        station["uom"] = "{length} {flow} {volume}".format_map(record["uom"])
        force_main: Mapping[str, object] = record.get("force_main", {})
        units: list[Mapping[str, object]] = [record["units"].get(unit, {}) for unit in self._units]

        cells = [station.get(key) for key in columns.FIRST_COLUMNS]
        for key in self._unit_keys:
            cells += [unit.get(key) for unit in units]
        cells += [station.get(key) for key in self._details]
        cells += [force_main.get(key) for key in self._force_main_keys]
        cells += [station.get(key) for key in columns.LAST_COLUMNS]
        return cells


def csv_lines(records: Iterable[Record], outline: Outline) -> Iterator[str]:
    """The line of headings, and then a line for each record."""
    layout = _Layout(outline)
    yield ",".join(layout.headings()) + "\n"
    for record in records:
        texts = ["" if cell is None else str(cell) for cell in layout.cells(record)]
        yield ",".join(texts) + "\n"

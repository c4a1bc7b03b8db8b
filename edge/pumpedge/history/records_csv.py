"""Records as CSV, one row each. An unknown value is an empty cell."""

from collections.abc import Container, Iterable, Iterator, Mapping

from pumpedge.core.force_main import FIGURES
from pumpedge.history.stored import UNIT_METER, Outline
from pumpedge.messages.records import Record

COLUMNS = ("time", "headwater", "tailwater", "head", "discharge", "volume", "quality", "flags")
_MORE = ("discharge_partial", "covered_seconds", "stream", "seq", "config")
_OPTIONAL = ("uncertainty_percent", "samples", "metered_discharge")
_PER_UNIT = ("discharge", "speed", "volume", "quality")


def optional_columns(keys: Container[str]) -> list[str]:
    """Those that only some stations have, from the keys of their records."""
    main = list(FIGURES) * ("force_main" in keys)
    return [key for key in _OPTIONAL if key in keys] + main


def csv_lines(records: Iterable[Record], outline: Outline) -> Iterator[str]:
    """No cell needs quoting or can start a formula: ids, streams and flags are plain words."""
    keys = [*_PER_UNIT, *["metered_discharge"] * (UNIT_METER in outline.keys)]
    per_unit = [(key, unit) for key in keys for unit in outline.units]
    more = [*_MORE, *optional_columns(outline.keys)]
    of_units = [f"{key}_{unit}" for key, unit in per_unit]
    yield ",".join([*COLUMNS, *of_units, *more, "uom", "gateway_time"]) + "\n"
    for record in records:
        cells = [record.get(key) for key in COLUMNS[:-1]]
        cells.append(" ".join(record["flags"]))
        units = record["units"]
        cells += [units[unit].get(key) if unit in units else None for key, unit in per_unit]
        main: Mapping[str, object] = record.get("force_main", {})
        cells += [main.get(key) if key in FIGURES else record.get(key) for key in more]
        cells.append("{length} {flow} {volume}".format_map(record["uom"]))
        cells.append(record.get("gateway_time"))
        yield ",".join(["" if cell is None else str(cell) for cell in cells]) + "\n"

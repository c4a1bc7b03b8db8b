"""Records as CSV, one row each. An unknown value is an empty cell."""

from collections.abc import Iterable, Iterator

from pumpedge.core.hints import Table

COLUMNS = ("time", "headwater", "tailwater", "head", "discharge", "volume", "quality", "flags")
_MORE = ("discharge_partial", "covered_seconds", "stream", "seq", "config")
_PER_UNIT = ("discharge", "speed", "volume", "quality")


def csv_lines(records: Iterable[Table], units: list[str]) -> Iterator[str]:
    """No cell needs quoting or can start a formula: ids, streams and flags are plain words."""
    per_unit = [(key, unit) for key in _PER_UNIT for unit in units]
    yield ",".join([*COLUMNS, *(f"{key}_{unit}" for key, unit in per_unit), *_MORE, "uom"]) + "\n"
    for record in records:
        cells = [record.get(key) for key in COLUMNS[:-1]]
        cells.append(" ".join(record["flags"]))
        cells += [record["units"].get(unit, {}).get(key) for key, unit in per_unit]
        cells += [record.get(key) for key in _MORE]
        cells.append(" ".join(record["uom"][key] for key in ("length", "flow", "volume")))
        yield ",".join(["" if cell is None else str(cell) for cell in cells]) + "\n"

"""A record as a table, for people."""

from pumpedge.messages.records import DischargeFigures, Measurement
from pumpedge.text.tables import aligned, figure


def record_text(record: Measurement, *, totals: bool) -> str:
    """Return a line with the stages, and a table of the units. `totals` adds their volumes."""
    uom = record["uom"]
    headings = ["unit", "speed", f"discharge, {uom['flow']}"]
    if totals:
        headings.append(f"volume, {uom['volume']}")
    headings.append("quality")

    rows = [headings]
    for unit_id, unit in record["units"].items():
        speed = "" if "out_of_service" in unit["flags"] else figure(unit["speed"], 1)
        rows.append(_row(unit_id, speed, unit, totals))
    rows.append(_row("station", "", record, totals))

    alignment = "<>>><" if totals else "<>><"
    return _headline(record) + "\n" + aligned(rows, alignment)


def _headline(record: Measurement) -> str:
    parts = [
        f"headwater {figure(record['headwater'])}",
        f"tailwater {figure(record['tailwater'])}",
        f"head {figure(record['head'])} ({record['uom']['length']})",
    ]
    if "metered_discharge" in record:
        parts.append(f"metered {figure(record['metered_discharge'])}")
    if force_main := record.get("force_main"):
        parts.append(f"excess head {figure(force_main['excess_head'])}")
        parts.append(f"area % {figure(force_main['effective_area_percent'])}")
    return ", ".join(parts)


def _row(label: str, speed: str, figures: DischargeFigures, totals: bool) -> list[str]:
    cells = [label, speed, figure(figures["discharge"])]
    if totals:
        cells.append(figure(figures["volume"]))
    cells.append(" ".join([figures["quality"], *figures["flags"]]))
    return cells

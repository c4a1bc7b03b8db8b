"""Tables and records as plain text, for people."""

from collections.abc import Iterable, Sequence

from pumpedge.core.hints import Table


def figure(value: float | None, digits: int = 2) -> str:
    return "unknown" if value is None else f"{value:.{digits}f}"


def aligned(rows: Iterable[Sequence[str]], alignment: str) -> str:
    """`alignment` has < or > for each column."""
    table = list(rows)
    widths = [max(len(row[i]) for row in table) for i in range(len(alignment))]
    formats = [f"{side}{width}" for side, width in zip(alignment, widths, strict=True)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in table)


def record_text(record: Table, *, totals: bool) -> str:
    uom = record["uom"]
    stages = ", ".join(f"{key} {figure(record[key])}" for key in ("headwater", "tailwater", "head"))
    rows = [["unit", "speed", f"discharge, {uom['flow']}", f"volume, {uom['volume']}", "quality"]]
    for name, part in [*record["units"].items(), ("station", record)]:
        speed = (
            "" if part is record or "out_of_service" in part["flags"] else figure(part["speed"], 1)
        )
        quality = " ".join([part["quality"], *part["flags"]])
        rows.append([name, speed, figure(part["discharge"]), figure(part["volume"]), quality])
    if not totals:
        rows = [row[:3] + row[4:] for row in rows]
    more = {"metered": record["metered_discharge"]} if "metered_discharge" in record else {}
    if main := record.get("force_main"):
        more |= {"excess head": main["excess_head"], "area %": main["effective_area_percent"]}
    others = "".join(f", {name} {figure(value)}" for name, value in more.items())
    return f"{stages} ({uom['length']}){others}\n" + aligned(rows, "<>>><" if totals else "<>><")

"""Storms as CSV: a row for each station or group, and a row for each unit."""

import csv
import io

from pumpedge_tools.page.figures.storm import Peak, Storm

COLUMNS = (
    "id",
    "unit",
    "start",
    "end",
    "volume",
    "run_hours",
    "coverage",
    "partial",
    "quality",
    "flags",
    "peak_discharge",
    "peak_discharge_time",
    "highest_headwater",
    "highest_headwater_time",
    "highest_tailwater",
    "highest_tailwater_time",
    "uom",
)
FORMULA_STARTS = ("=", "+", "-", "@")


def _as_text_cell(name: str) -> str:
    """A group may have any name, and a spreadsheet must not run it as a formula."""
    return "'" + name if name.startswith(FORMULA_STARTS) else name


def _cells_of_every_row(storm: Storm) -> dict[str, object]:
    return {
        "id": _as_text_cell(storm["id"]),
        "start": storm["start"],
        "end": storm["end"],
        "uom": "{length} {flow} {volume}".format_map(storm["uom"]),
    }


def _peak_cells(column: str, peak: Peak | None) -> dict[str, object]:
    if peak is None:
        return {}
    return {column: peak["value"], f"{column}_time": peak["time"]}


def _summary_row(storm: Storm) -> dict[str, object]:
    return {
        **_cells_of_every_row(storm),
        "volume": storm["volume"],
        "coverage": storm["coverage"],
        "partial": storm["partial"],
        "quality": storm["quality"],
        "flags": " ".join(storm["flags"]),
        **_peak_cells("peak_discharge", storm["peak_discharge"]),
        **_peak_cells("highest_headwater", storm["highest_headwater"]),
        **_peak_cells("highest_tailwater", storm["highest_tailwater"]),
    }


def storms_csv(storms: list[Storm]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for storm in storms:
        writer.writerow(_summary_row(storm))
        for unit, work in storm["units"].items():
            writer.writerow({**_cells_of_every_row(storm), "unit": unit, **work})
    return text.getvalue()

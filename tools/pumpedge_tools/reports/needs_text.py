"""The result of `needs`, as two tables: the cells that lack gaugings, and those with enough."""

from pumpedge.core.uom import VOLUME_OF_FLOW
from pumpedge.station.settings import StationTable
from pumpedge_tools.reports.document import ReportTable, Section, as_text, band_text, signed
from pumpedge_tools.workbench.needs import GAUGINGS_PER_CELL, CellNeeds, NeedsOutcome


def needs_text(outcome: NeedsOutcome) -> str:
    """Return what `needs` prints."""
    station = outcome.settings["station"]
    cells = outcome.result["cells"]
    lacking = [cell for cell in cells if cell["needed"] > 0]
    sufficient = [cell for cell in cells if cell["needed"] == 0]

    sections = [
        _cells_section(f"Cells with fewer than {GAUGINGS_PER_CELL} gaugings", lacking, station),
        _cells_section("Cells with enough", sufficient, station),
    ]
    return as_text(sections)


def _cells_section(title: str, cells: list[CellNeeds], station: StationTable) -> Section:
    if not cells:
        return Section(title)

    head_heading = f"head, {station['length_uom']}"
    headings = ["units", head_heading, "speed", "gaugings", "needed", "error, %"]
    alignment = "<<<>>>"
    if any(cell["volume"] is not None for cell in cells):
        headings += [f"pumped, {VOLUME_OF_FLOW[station['flow_uom']]}", "%"]
        alignment += ">>"

    rows = [_cell_row(cell) for cell in cells]
    return Section(title, table=ReportTable(headings, rows, alignment))


def _cell_row(cell: CellNeeds) -> list[str]:
    row = [
        ", ".join(cell["units"]),
        band_text(cell["head"]),
        band_text(cell["speed"]),
        str(cell["count"]),
        str(cell["needed"]),
        signed(cell["mean_error_percent"]),
    ]
    if cell["volume"] is not None:
        row += [f"{cell['volume']:.1f}", f"{cell['volume_percent'] or 0:.1f}"]
    return row

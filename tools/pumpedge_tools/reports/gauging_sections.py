"""The sections about gaugings that the reports of `verify` and `calibrate` share."""

from collections import defaultdict
from datetime import datetime

from pumpedge.station.settings import StationTable
from pumpedge_tools.reports.document import ReportTable, Section, signed
from pumpedge_tools.workbench.results import GaugingResults, ListedGauging

# With more than these, a report sends its reader to --json.
_MOST_LISTED = 250
_MOST_SUSPECTS = 15


def gaugings_section(result: GaugingResults, station: StationTable) -> Section:
    """Return a table of every gauging, with its error."""
    listing = result["gaugings"]
    if len(listing) > _MOST_LISTED:
        return Section("Gaugings", [f"There are {len(listing):,}; --json lists them."])

    headings = [
        "line",
        "time",
        f"head, {station['length_uom']}",
        "units and speeds",
        f"measured, {station['flow_uom']}",
        "computed",
        "error, %",
    ]
    alignment = "><><>>>"
    if "leave_one_out_error_percent" in listing[0]:
        headings.append("leave-one-out")
        alignment += ">"
    headings.append("")  # Suspects are marked in the last column.
    alignment += "<"

    names_files = _has_several_files(listing)
    rows = [_gauging_row(gauging, names_files) for gauging in listing]
    return Section("Gaugings", table=ReportTable(headings, rows, alignment))


def data_quality_sections(result: GaugingResults) -> list[Section]:
    """Return the errors by file, the suspect gaugings, and what was left out."""
    return [
        _files_section(result),
        _suspects_section(result["gaugings"]),
        Section("Left out", result["left_out"]),
    ]


def _gauging_row(gauging: ListedGauging, names_files: bool) -> list[str]:
    decimals = _decimals_for(gauging["measured"])
    cells = [
        _place(gauging, names_files),
        _time(gauging),
        f"{gauging['head']:.2f}",
        _units_and_speeds(gauging["speeds"]),
        f"{gauging['measured']:.{decimals}f}",
        f"{gauging['computed']:.{decimals}f}",
        signed(gauging["error_percent"]),
    ]
    if "leave_one_out_error_percent" in gauging:
        cells.append(signed(gauging["leave_one_out_error_percent"]))
    cells.append("suspect" if gauging["suspect"] else "")
    return cells


def _files_section(result: GaugingResults) -> Section:
    """Return each file's median errors. With only one file, the section is empty."""
    files = result["by_file"]
    if len(files) == 1:
        return Section("By file")

    headings = ["file", "gaugings", "median absolute error, %"]
    alignment = "<>>"
    if "median_abs_leave_one_out_error_percent" in files[0]:
        headings.append("leave-one-out")
        alignment += ">"

    rows = []
    for file in files:
        cells = [file["file"], str(file["count"]), f"{file['median_abs_error_percent']:.2f}"]
        if "median_abs_leave_one_out_error_percent" in file:
            cells.append(f"{file['median_abs_leave_one_out_error_percent']:.2f}")
        rows.append(cells)
    return Section("By file", table=ReportTable(headings, rows, alignment))


def _suspects_section(listing: list[ListedGauging]) -> Section:
    suspects = [gauging for gauging in listing if gauging["suspect"]]
    names_files = _has_several_files(listing)

    paragraphs = []
    for gauging in suspects[:_MOST_SUSPECTS]:
        when = f" ({_time(gauging)})" if gauging["time"] else ""
        reasons = "; ".join(gauging["suspect"])
        paragraphs.append(f"Line {_place(gauging, names_files)}{when}: {reasons}.")
    if len(suspects) > _MOST_SUSPECTS:
        paragraphs.append(f"And {len(suspects) - _MOST_SUSPECTS} more; --json lists them.")

    return Section("Suspect gaugings, which are all counted; --exclude leaves one out", paragraphs)


def _has_several_files(listing: list[ListedGauging]) -> bool:
    return len({gauging["file"] for gauging in listing}) > 1


def _place(gauging: ListedGauging, names_files: bool) -> str:
    """Return LINE or FILE:LINE, as `--exclude` takes it."""
    if names_files:
        return f"{gauging['file']}:{gauging['line']}"
    return str(gauging["line"])


def _time(gauging: ListedGauging) -> str:
    """Return a gauging's time to the minute, or only its date if it has no time of day."""
    if gauging["time"] is None:
        return ""
    time = datetime.fromisoformat(gauging["time"]).replace(tzinfo=None)
    return time.isoformat(sep=" ", timespec="minutes").removesuffix(" 00:00")


def _units_and_speeds(speeds: dict[str, float]) -> str:
    """Return the units by their speeds, as in "3, 6 at 720; 4 at 650"."""
    units_at_speed = defaultdict(list)
    for unit, speed in speeds.items():
        units_at_speed[speed].append(unit)

    phrases = [f"{', '.join(units)} at {speed:g}" for speed, units in units_at_speed.items()]
    return "; ".join(phrases)


def _decimals_for(discharge: float) -> int:
    """Return how many decimals show a discharge to about four figures."""
    if discharge >= 100:
        return 1
    if discharge >= 10:
        return 2
    return 3

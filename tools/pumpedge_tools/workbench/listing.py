"""The gaugings as a result lists them: one by one, and then summed up for each file."""

from collections import defaultdict
from statistics import median

from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.rating_set import RatingSet
from pumpedge_tools.workbench.results import FileErrors, ListedGauging


def list_gaugings(
    gaugings: list[Gauging], ratings: RatingSet, suspicions: list[list[str]]
) -> list[ListedGauging]:
    """Return each gauging with its error under the ratings, and the reasons to suspect it."""
    return [
        {
            "file": gauging.file,
            "line": gauging.line,
            "time": gauging.time.isoformat() if gauging.time else None,
            "head": gauging.head,
            "speeds": gauging.speeds,
            "measured": gauging.discharge,
            "computed": ratings.discharge(gauging),
            "error_percent": ratings.error(gauging),
            "suspect": reasons,
        }
        for gauging, reasons in zip(gaugings, suspicions, strict=True)
    ]


def errors_by_file(listing: list[ListedGauging]) -> list[FileErrors]:
    """Return each file's count of gaugings, and the median size of their errors."""
    rows_by_file: dict[str, list[ListedGauging]] = defaultdict(list)
    for row in listing:
        rows_by_file[row["file"]].append(row)

    summaries = []
    for file, rows in rows_by_file.items():
        summary: FileErrors = {
            "file": file,
            "count": len(rows),
            "median_abs_error_percent": median(abs(row["error_percent"]) for row in rows),
        }
        if "leave_one_out_error_percent" in rows[0]:
            sizes = [abs(row["leave_one_out_error_percent"]) for row in rows]
            summary["median_abs_leave_one_out_error_percent"] = median(sizes)
        summaries.append(summary)
    return summaries

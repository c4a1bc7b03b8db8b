"""The result of `impact`: a table of the months, and the verdict on history."""

from pumpedge.text.tables import figure
from pumpedge_tools.reports.document import ReportTable, Section, as_text, signed
from pumpedge_tools.workbench.impact import REVISE_PERCENT, Impact, ImpactOutcome


def impact_text(outcome: ImpactOutcome) -> str:
    """Return what `impact` prints."""
    flow_uom = outcome.settings["station"]["flow_uom"]
    return as_text([_months_section(outcome.result, flow_uom), _verdict_section(outcome.result)])


def _months_section(result: Impact, flow_uom: str) -> Section:
    headings = ["month", "hours covered", f"old, {flow_uom}", f"new, {flow_uom}", "change, %"]
    rows = [
        [
            month["month"],
            figure(month["hours"], 0),
            figure(month["old"]),
            figure(month["new"]),
            signed(month["change_percent"]),
        ]
        for month in result["months"]
    ]
    return Section("Monthly mean discharge", table=ReportTable(headings, rows, "<>>>>"))


def _verdict_section(result: Impact) -> Section:
    if result["revise"] is None:
        return Section("No verdict", ["No month has a discharge under both ratings."])

    mean = signed(result["mean_change_percent"])
    least = signed(result["min_change_percent"])
    most = signed(result["max_change_percent"])
    volume = signed(result["volume_change_percent"] or 0)  # It is None if nothing was pumped.
    paragraphs = [
        f"The monthly change averages {mean} % ({least} to {most}), and the volume changes by "
        f"{volume} %. The limit for either is {REVISE_PERCENT:g} %.",
        f"Months that change by as much or more: {result['months_over_limit']}.",
    ]
    if not result["revise"]:
        return Section("History can be left alone", paragraphs)

    paragraphs.append("For `revise`, give the new rating an `effective` from which it truly held.")
    return Section("History should be revised", paragraphs)

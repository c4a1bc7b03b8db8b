"""The result of `calibrate`, in words and tables, and as TOML for a station file."""

from datetime import date

from pumpedge.station.settings import Document
from pumpedge.station.writing import to_toml
from pumpedge_tools.reports.document import ReportTable, Section, as_text
from pumpedge_tools.reports.gauging_sections import data_quality_sections
from pumpedge_tools.workbench.calibration import CalibrateOutcome
from pumpedge_tools.workbench.fitting.fit_warnings import CURVE_UNDETERMINED, FitWarning
from pumpedge_tools.workbench.rating_set import name_units
from pumpedge_tools.workbench.results import Accuracy, Calibration, Comparison, RatingEvidence


def calibration_text(result: Calibration) -> str:
    """Return what `calibrate` prints: the new ratings as TOML, below the evidence as comments."""
    evidence = as_text([*fit_sections(result), *data_quality_sections(result)])
    comments = [f"# {line}" if line else "#" for line in evidence.splitlines()]
    return "\n".join([*comments, "", ratings_toml(result).rstrip()])


def ratings_toml(result: Calibration) -> str:
    """Return the new ratings as the [[rating]] tables of a station file."""
    tables = []
    for rating in result["ratings"]:
        table: Document = dict(rating)
        if "effective" in rating:  # TOML has a type for dates, which JSON lacks.
            table["effective"] = date.fromisoformat(rating["effective"])
        tables.append(table)
    return to_toml({"rating": tables})


def fit_sections(result: Calibration) -> list[Section]:
    """Return the warnings, the accuracy of the old and new ratings, and the new coefficients."""
    warnings = [f"{warning[0].upper()}{warning[1:]}." for warning in result["warnings"]]
    return [Section("Warnings", warnings), _accuracy_section(result), _coefficients_section(result)]


def calibration_advice(outcome: CalibrateOutcome) -> Section:
    """Return the recommendation that a signed page starts with: a paragraph for each rating."""
    paragraphs = [_advice(evidence, outcome.warnings) for evidence in outcome.result["groups"]]
    return Section("Recommendation", paragraphs)


def _advice(evidence: RatingEvidence, warnings: list[FitWarning]) -> str:
    sisters = tuple(evidence["units"])
    codes = {warning.code for warning in warnings if warning.sisters == sisters}
    if not evidence["better"]:
        advice = "Keep the present rating"
    elif codes & CURVE_UNDETERMINED:
        advice = "Adopt the new rating, within the range that was gauged,"
    else:
        advice = "Adopt the new rating"

    new_error = evidence["leave_one_out"]["rms_error_percent"]
    grounds = f"On gaugings left out of the fit its RMS error is {new_error:.1f} %"
    if evidence["present"] is not None:
        present_error = evidence["present"]["rms_error_percent"]
        grounds += f", against the present rating's {present_error:.1f} %"
    return f"{advice} for {name_units(sisters)}. {grounds}."


def _accuracy_section(result: Calibration) -> Section:
    rows = [_accuracy_row(", ".join(evidence["units"]), evidence) for evidence in result["groups"]]
    if len(rows) > 1:
        rows.append(_accuracy_row("all", result))

    headings = ["units", "gaugings", "present rating", "new fit", "new fit, leave-one-out"]
    table = ReportTable(headings, rows, "<>>>>")
    return Section("Mean absolute / RMS error, in percent", table=table)


def _accuracy_row(label: str, comparison: Comparison) -> list[str]:
    return [
        label,
        str(comparison["fitted"]["count"]),
        _accuracy_cell(comparison["present"]),
        _accuracy_cell(comparison["fitted"]),
        _accuracy_cell(comparison["leave_one_out"]),
    ]


def _accuracy_cell(accuracy: Accuracy | None) -> str:
    if accuracy is None:
        return "none"
    return f"{accuracy['mean_abs_error_percent']:.2f} / {accuracy['rms_error_percent']:.2f}"


def _coefficients_section(result: Calibration) -> Section:
    rating_of = {tuple(rating["units"]): rating for rating in result["ratings"]}
    rows = []
    for evidence in result["groups"]:
        rating = rating_of[tuple(evidence["units"])]
        cells = [", ".join(evidence["units"])]
        for key in ("a", "b", "c"):
            cells.append(f"{rating[key]:g} ± {evidence['standard_errors'][key]:.3g}")
        rows.append(cells)

    paragraphs = []
    datum = result["datum"]
    if datum is not None:
        paragraphs.append(
            f"tailwater_datum is {datum['tailwater']:g} ± {datum['standard_error']:.2g}."
        )

    table = ReportTable(["units", "a", "b", "c"], rows, "<>>>")
    return Section("Coefficients and their standard errors", paragraphs, table)

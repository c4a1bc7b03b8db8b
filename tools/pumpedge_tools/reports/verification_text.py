"""The result of `verify`, in words and tables."""

from datetime import UTC, datetime

from pumpedge.text.times import parse_zone
from pumpedge_tools.reports.document import ReportTable, Section, as_text, band_text, signed
from pumpedge_tools.reports.gauging_sections import data_quality_sections, gaugings_section
from pumpedge_tools.workbench.rating_set import RatingSet, name_units
from pumpedge_tools.workbench.results import BandErrors, ErrorDrift, Verification
from pumpedge_tools.workbench.verification import VerifyOutcome


def verification_text(outcome: VerifyOutcome) -> str:
    """Return what `verify` prints. The grade comes last, where a terminal leaves it in view."""
    result = outcome.result
    sections = [
        gaugings_section(result, outcome.ratings.settings["station"]),
        _ratings_section(outcome.ratings),
        *data_quality_sections(result),
        *band_sections(result),
        grade_section(result),
    ]
    return as_text(sections)


def verification_advice(result: Verification) -> Section:
    """Return the recommendation that a signed page starts with."""
    advice = "Keep the rating."
    if result["recalibration_due"]:
        advice = f"Recalibrate: {'; '.join(result['reasons'])}."

    grounds = (
        f"The rating is {result['grade']} on {result['count']} gaugings, with a mean error of "
        f"{signed(result['mean_error_percent'])} %."
    )
    return Section("Recommendation", [advice, grounds])


def grade_section(result: Verification) -> Section:
    """Return the grade, the statistics behind it, and whether recalibration is due."""
    counts = [
        f"{within['count']} within {limit} % ({within['percent']:.0f} %)"
        for limit, within in result["within"].items()
    ]

    mean_error = f"{signed(result['mean_error_percent'])} %"
    if result["mean_error_interval_percent"] is not None:
        mean_error += f" ({_interval_text(result['mean_error_interval_percent'])})"

    spread = (
        f"Errors run from {signed(result['min_error_percent'])} to "
        f"{signed(result['max_error_percent'])} %. Their mean absolute value is "
        f"{result['mean_abs_error_percent']:.2f} %, its median "
        f"{result['median_abs_error_percent']:.2f} %, and their RMS "
        f"{result['rms_error_percent']:.2f} %."
    )

    recalibration = "Recalibration is not due."
    if result["recalibration_due"]:
        recalibration = f"Recalibration is due: {'; '.join(result['reasons'])}."

    paragraphs = [
        f"Gaugings: {result['count']}, with {', '.join(counts)}.",
        f"The mean error is {mean_error}.",
        spread,
        _drift_sentence(result["drift"]),
        recalibration,
        *result["notes"],
    ]
    return Section(f"Grade: {result['grade']}", paragraphs)


def band_sections(result: Verification) -> list[Section]:
    """Return the errors by head, and those by speed."""
    return [_band_section("head", result["by_head"]), _band_section("speed", result["by_speed"])]


def _band_section(quantity: str, bands: list[BandErrors]) -> Section:
    rows = []
    for band in bands:
        cells = [", ".join(band["units"]), band_text(band["band"]), str(band["count"])]
        if band["count"] > 0:
            cells += [signed(band["mean_error_percent"]), f"{band['mean_abs_error_percent']:.2f}"]
        else:
            cells += ["", ""]
        rows.append(cells)

    headings = ["units", quantity, "gaugings", "mean error, %", "mean absolute, %"]
    return Section(f"Errors by {quantity}", table=ReportTable(headings, rows, "<<>>>"))


def _ratings_section(ratings: RatingSet) -> Section:
    """Return a sentence about each rating that was verified."""
    zone = parse_zone(ratings.settings["station"]["time_zone"])

    sentences = []
    for sisters, rating in ratings.by_sisters.items():
        facts = [f"Case {rating['case']}"]
        if rating["case"] == 8:
            for key in ("design_speed", "a", "b", "c"):
                facts.append(f"{key} = {rating[key]:g}")
        if rating["effective"] is not None:
            start = datetime.fromtimestamp(rating["effective"], UTC).astimezone(zone)
            facts.append(f"from {start:%Y-%m-%d}")
        sentences.append(f"For {name_units(sisters)}: {', '.join(facts)}.")
    return Section("Ratings", sentences)


def _drift_sentence(drift: ErrorDrift | None) -> str:
    if drift is None:
        return "Drift is not assessed: that takes five dated gaugings, over a year or more."

    significance = "significant" if drift["significant"] else "not significant"
    return (
        f"Drift is {signed(drift['percent_per_year'])} % a year "
        f"({_interval_text(drift['interval'])}), which is {significance}."
    )


def _interval_text(interval: list[float]) -> str:
    low, high = interval
    return f"95 % interval {signed(low)} to {signed(high)}"

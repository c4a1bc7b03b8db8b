"""The pages that `verify --report` and `calibrate --report` write."""

from pathlib import Path

from pumpedge_tools.reports.calibration_text import calibration_advice, fit_sections, ratings_toml
from pumpedge_tools.reports.document import Section
from pumpedge_tools.reports.gauging_sections import data_quality_sections, gaugings_section
from pumpedge_tools.reports.html_page import write_page
from pumpedge_tools.reports.rating_plots import RatingPlots
from pumpedge_tools.reports.rating_sections import rating_sections
from pumpedge_tools.reports.verification_text import (
    band_sections,
    grade_section,
    verification_advice,
)
from pumpedge_tools.workbench.calibration import CalibrateOutcome
from pumpedge_tools.workbench.verification import VerifyOutcome


def write_verification_report(path: Path, outcome: VerifyOutcome) -> None:
    """Write the recommendation and the grade to `path`, and then the evidence for them."""
    result = outcome.result
    plots = RatingPlots(outcome.gaugings, result["gaugings"], outcome.ratings)
    sections = [
        verification_advice(result),
        grade_section(result),
        *rating_sections(outcome.ratings, outcome.gaugings),
        *plots.sections(),
        *data_quality_sections(result),
        *band_sections(result),
        gaugings_section(result, outcome.ratings.settings["station"]),
    ]
    write_page(path, f"{result['station']}: rating verification", outcome.input_files, sections)


def write_calibration_report(path: Path, outcome: CalibrateOutcome) -> None:
    """Write the recommendation and the new ratings to `path`, with the evidence for them."""
    result = outcome.result
    plots = RatingPlots(
        outcome.gaugings,
        result["gaugings"],
        outcome.new_ratings,
        present=outcome.present_ratings,
        evidence=result["groups"],
    )
    sections = [
        calibration_advice(outcome),
        *fit_sections(result),
        *rating_sections(outcome.new_ratings, outcome.gaugings),
        *plots.sections(),
        Section("To paste", code=ratings_toml(result)),
        *data_quality_sections(result),
        gaugings_section(result, outcome.new_ratings.settings["station"]),
    ]
    write_page(path, f"{result['station']}: rating calibration", outcome.input_files, sections)

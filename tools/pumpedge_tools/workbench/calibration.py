"""`calibrate`: new ratings from gaugings, with the evidence for them.

Every figure but the leave-one-out errors comes from the new ratings as they are printed.
"""

from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np

from pumpedge.errors import UserError
from pumpedge.station.files import load
from pumpedge.station.settings import Settings
from pumpedge.text.times import parse_zone
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.keywords import FileKeywords, options_from_keywords
from pumpedge_tools.workbench.error_statistics import accuracy
from pumpedge_tools.workbench.fitting.first_ratings import settings_for_reading, starting_ratings
from pumpedge_tools.workbench.fitting.fit_warnings import FitWarning, WarningCode, warnings_about
from pumpedge_tools.workbench.fitting.joint_fit import FEWEST_TO_FIT, JointFit, Trial, fit_curves
from pumpedge_tools.workbench.fitting.new_ratings import (
    as_rating,
    fitted_rating,
    middle_rating,
    stand_in_rating,
)
from pumpedge_tools.workbench.gaugings.reading import gather_gaugings
from pumpedge_tools.workbench.gaugings.selection import select_gaugings
from pumpedge_tools.workbench.listing import errors_by_file, list_gaugings
from pumpedge_tools.workbench.option_checks import (
    Files,
    checked_date,
    checked_design_speed,
    checked_exclusions,
    checked_paths,
)
from pumpedge_tools.workbench.rating_set import RatingSet, SisterUnits, name_units, unrated_units
from pumpedge_tools.workbench.results import (
    Calibration,
    Comparison,
    ListedGauging,
    NewRating,
    RatingEvidence,
)
from pumpedge_tools.workbench.suspects import suspicions


class CalibrateOutcome(NamedTuple):
    """`result` is what `calibrate --json` prints. The rest is for a report."""

    result: Calibration
    warnings: list[FitWarning]  # those in the result, with their codes
    gaugings: list[Gauging]
    new_ratings: RatingSet
    present_ratings: RatingSet | None  # None unless every unit has one
    input_files: list[Path]


def calibrate(
    station: str | Path,
    files: Files = (),
    *,
    curve: Files = (),
    effective: date | str | None = None,
    design_speed: float | None = None,
    fit_datum: bool = False,
    exclude: str | int | Iterable[str | int] = (),
    skip_incomplete: bool = False,
    unit: str | None = None,
    **file_keywords: Unpack[FileKeywords],
) -> CalibrateOutcome:
    """Fit Case 8 ratings to gaugings, to a maker's `curve`, or to both.

    `station` is a station file, or the name of a shipped one. Its units need have no rating yet.
    `files` hold gaugings, or are logs with a flow meter. The keywords are the options of
    `pumpedge calibrate`. Raises UserError.
    """
    paths = checked_paths(files)
    curve_paths = checked_paths(curve)
    if not (paths or curve_paths):
        raise UserError("give a file of gaugings, or --curve")
    effective_day = checked_date("effective", effective)
    given_design_speed = checked_design_speed(design_speed)
    exclusions = checked_exclusions(exclude)
    options = options_from_keywords([*paths, *curve_paths], **file_keywords)

    station_file = load(station, desk=True, rated=False)
    unrated = unrated_units(station_file.settings)
    settings = settings_for_reading(station_file.settings, given_design_speed)
    candidates = gather_gaugings(paths, settings, options, unit=unit, curve_paths=curve_paths)
    present = starting_ratings(settings, candidates.gaugings, unrated)
    selection = select_gaugings(candidates, present, exclusions, skip_incomplete=skip_incomplete)

    if fit_datum:
        _check_datum_can_be_fitted(settings, selection.gaugings)
    fits = fit_curves(selection.gaugings, present, fit_datum=fit_datum)
    proposal = _Proposal(fits, present, unrated)

    return CalibrateOutcome(
        result=proposal.result(effective_day, selection.left_out),
        warnings=proposal.warnings,
        gaugings=selection.gaugings,
        new_ratings=proposal.new,
        present_ratings=None if unrated else present,
        input_files=[station_file.path, *paths, *curve_paths],
    )


def _check_datum_can_be_fitted(settings: Settings, gaugings: list[Gauging]) -> None:
    if settings["station"]["outlet_center"] is not None:
        raise UserError(
            "--fit-datum is for a pressure gauge, and this station has an outlet_center"
        )
    if any(gauging.source == "gauging" for gauging in gaugings):
        raise UserError("--fit-datum is for logs with a meter; a gauging's stages are elevations")


class _Proposal:
    """The `new` ratings that some fits give, with the evidence and the `warnings` about them.

    `unrated` are the units that have only a placeholder among the `present` ratings.
    """

    def __init__(self, fits: list[JointFit], present: RatingSet, unrated: list[str]) -> None:
        self._fits = fits
        self._present = present
        self._unrated = set(unrated)

        fit_of: dict[SisterUnits, JointFit] = {}
        for fit in fits:
            fit_of |= dict.fromkeys(fit.model.curves, fit)
        unfitted = [sisters for sisters in present.by_sisters if sisters not in fit_of]

        self._ratings = [fitted_rating(fit, sisters) for sisters, fit in fit_of.items()]
        stand_in_warnings = self._add_stand_ins(unfitted)
        self.new = present.replaced([as_rating(rating) for rating in self._ratings])

        self.warnings = [
            FitWarning(sisters, WarningCode.NOT_FITTED, {"fewest": FEWEST_TO_FIT})
            for sisters in unfitted
        ]
        self._evidence = []
        for sisters, fit in fit_of.items():
            evidence = self._evidence_for(fit, sisters)
            self._evidence.append(evidence)
            self.warnings += warnings_about(fit, sisters, evidence)
        self.warnings += stand_in_warnings

    def result(self, effective: date | None, left_out: list[str]) -> Calibration:
        """Return what `calibrate --json` prints."""
        trials = []
        for fit in self._fits:
            trials += fit.trials
        trials.sort(key=lambda trial: (trial.gauging.file, trial.gauging.line))
        listing = self._listing(trials)

        return {
            "station": self._present.settings["station"]["id"],
            "ratings": [self._dated(rating, effective) for rating in self._ratings],
            "datum": self._fits[0].datum(),  # With a datum to fit, there is only one fit.
            "warnings": [warning.sentence() for warning in self.warnings],
            **self._comparison(trials),
            "groups": self._evidence,
            "by_file": errors_by_file(listing),
            "gaugings": listing,
            "left_out": left_out,
        }

    def _add_stand_ins(self, unfitted: list[SisterUnits]) -> list[FitWarning]:
        """Copy a rating for the units that still have none, and return a warning of each copy.

        A station file needs a rating for every unit.
        """
        warnings = []
        for sisters in unfitted:
            if self._unrated.issuperset(sisters):
                original = middle_rating(self._ratings)
                self._ratings.append(stand_in_rating(original, sisters))
                details = {"original": name_units(original["units"])}
                warnings.append(FitWarning(sisters, WarningCode.STAND_IN, details))
        return warnings

    def _dated(self, rating: NewRating, effective: date | None) -> NewRating:
        """Return a rating that takes effect on the given day, or by default today.

        By default a unit's first rating has no date, so that it holds for all of history.
        """
        if effective is None:
            if self._unrated.issuperset(rating["units"]):
                return rating
            zone = parse_zone(self._present.settings["station"]["time_zone"])
            effective = datetime.now(zone).date()
        return rating | {"effective": effective.isoformat()}

    def _evidence_for(self, fit: JointFit, sisters: SisterUnits) -> RatingEvidence:
        # Sisters with no trials have only a maker's curve, beside the gaugings of other units.
        comparison = self._comparison(fit.trials_of(sisters) or fit.trials)

        is_better = True
        if comparison["present"] is not None:
            new_error = comparison["leave_one_out"]["rms_error_percent"]
            is_better = new_error < comparison["present"]["rms_error_percent"]

        covariance = fit.covariance_of(sisters)
        a_error, b_error, c_error = np.sqrt(np.diag(covariance)).tolist()
        return {
            "units": list(sisters),
            "better": is_better,
            "standard_errors": {"a": a_error, "b": b_error, "c": c_error},
            "covariance": covariance.tolist(),
            **comparison,
        }

    def _comparison(self, trials: list[Trial]) -> Comparison:
        """Compare the present ratings with the new. An unrated unit leaves none to compare with."""
        gaugings = [trial.gauging for trial in trials]

        present_accuracy = None
        if all(self._unrated.isdisjoint(gauging.speeds) for gauging in gaugings):
            present_accuracy = accuracy([self._present.error(gauging) for gauging in gaugings])

        return {
            "present": present_accuracy,
            "fitted": accuracy([self.new.error(gauging) for gauging in gaugings]),
            "leave_one_out": accuracy([trial.leave_one_out_error for trial in trials]),
        }

    def _listing(self, trials: list[Trial]) -> list[ListedGauging]:
        """List the gaugings. One is judged by its leave-one-out error, which it could not sway."""
        gaugings = [trial.gauging for trial in trials]
        errors = [trial.leave_one_out_error for trial in trials]

        listing = list_gaugings(gaugings, self.new, suspicions(gaugings, errors, self.new))
        for row, error in zip(listing, errors, strict=True):
            row["leave_one_out_error_percent"] = error
        return listing

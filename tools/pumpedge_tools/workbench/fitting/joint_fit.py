"""Curves that are fitted together, and then tested on gaugings that the fit was not shown.

A gauging measures the station's total. So the curves of units that ran together in any gauging can
only be fitted together.
"""

import math
from typing import NamedTuple

import numpy as np

from pumpedge.errors import UserError
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.fitting.model import Array, DischargeModel
from pumpedge_tools.workbench.fitting.solver import Solver
from pumpedge_tools.workbench.rating_set import RatingSet, SisterUnits
from pumpedge_tools.workbench.results import DatumFit

FEWEST_TO_FIT = 3  # gaugings, or points of a maker's curve
_MOST_FOLDS = 100  # With more gaugings than this, neighbours are left out together.
_FOLDS_OF_ONE_LOG = 5


class Trial(NamedTuple):
    """A gauging, with its error in percent under a fit that was made without it."""

    gauging: Gauging
    leave_one_out_error: float


class JointFit:
    """The fitted curves of some sets of sister units, with the `trials` that test them."""

    def __init__(
        self,
        gaugings: list[Gauging],
        curves: list[SisterUnits],
        present: RatingSet,
        *,
        fit_datum: bool,
    ) -> None:
        self.present = present
        self.model = DischargeModel(gaugings, curves, present, fit_datum=fit_datum)
        self._solver = Solver(self.model)
        self.solution = self._solver.solve()
        self.trials = self._run_trials()

    def trials_of(self, sisters: SisterUnits) -> list[Trial]:
        """Return the trials in which at least one of the sisters was pumping."""
        return [trial for trial in self.trials if sisters in self.present.sisters_in(trial.gauging)]

    def covariance_of(self, sisters: SisterUnits) -> Array:
        """Return the covariance of the A, B and C of the sisters' curve."""
        curve = self.model.curves.index(sisters)
        solution = self.solution
        return self.model.coefficient_covariance(solution.parameters, solution.covariance, curve)

    def datum(self) -> DatumFit | None:
        """Return the tailwater's fitted datum, or None if it was not fitted."""
        if not self.model.fits_datum:
            return None

        usual_head = self.model.usual_head
        shift = float(self.solution.parameters.datum_shift) * usual_head
        return {
            "tailwater": round(self.present.settings["tailwater"]["datum"] + shift, 3),
            "standard_error": math.sqrt(self.solution.variances.datum_shift) * usual_head,
        }

    def _run_trials(self) -> list[Trial]:
        """Leave out each fold in turn, fit again, and compute the gaugings that were left out."""
        model = self.model
        is_tested = np.full(len(model.gaugings), True)
        if model.has_field_data:  # A maker's curve is then no evidence of accuracy.
            is_tested = ~model.is_makers

        errors = np.zeros(len(model.gaugings))
        for fold in [*self._folds_of_logs(), *_folds_of_gaugings(is_tested & ~model.is_logged)]:
            refit = self._solver.solve_without(fold, start=self.solution)
            computed = model.discharges(refit.parameters)
            errors[fold] = 100 * (computed[fold] / model.measured[fold] - 1)

        tested = np.flatnonzero(is_tested)
        return [Trial(model.gaugings[index], float(errors[index])) for index in tested]

    def _folds_of_logs(self) -> list[Array]:
        """Return the indices of each log's rows, or of long stretches if there is only one log.

        A log's rows foretell their neighbours, so to leave out one row would prove nothing.
        """
        files = np.array([gauging.file for gauging in self.model.gaugings])
        log_files = np.unique(files[self.model.is_logged])
        folds: list[Array] = [np.flatnonzero(files == log_file) for log_file in log_files]
        if len(folds) != 1:
            return folds

        (rows,) = folds
        return np.array_split(rows, min(len(rows), _FOLDS_OF_ONE_LOG))


def _folds_of_gaugings(is_included: Array) -> list[Array]:
    """Return the index of each included gauging as a fold of its own, unless they are too many."""
    indices = np.flatnonzero(is_included)
    if len(indices) == 0:
        return []
    return np.array_split(indices, min(len(indices), _MOST_FOLDS))


def fit_curves(gaugings: list[Gauging], present: RatingSet, *, fit_datum: bool) -> list[JointFit]:
    """Fit every curve that has enough gaugings. Raises UserError if none has."""
    linked_curves = _linked_curves(gaugings, present)
    if fit_datum:  # All units share the datum, so it links them all.
        all_curves = []
        for curves in linked_curves:
            all_curves += curves
        linked_curves = [all_curves]

    fits = []
    for curves in linked_curves:
        their_gaugings = [
            gauging for gauging in gaugings if set(present.sisters_in(gauging)).issubset(curves)
        ]
        if len(their_gaugings) >= FEWEST_TO_FIT:
            fits.append(JointFit(their_gaugings, curves, present, fit_datum=fit_datum))

    if not fits:
        raise UserError(
            f"{gaugings[0].file}: the data do not determine a curve; "
            f"it takes at least {FEWEST_TO_FIT} gaugings of the same kind of unit"
        )
    return fits


def _linked_curves(gaugings: list[Gauging], ratings: RatingSet) -> list[list[SisterUnits]]:
    """Return the gauged curves, in lists such that no gauging involves two lists.

    Each list, and the list of lists, is in the station file's order of units.
    """
    linked_to: dict[SisterUnits, set[SisterUnits]] = {}
    for gauging in gaugings:
        linked = set()
        for sisters in ratings.sisters_in(gauging):
            linked |= linked_to.get(sisters, {sisters})
        for sisters in linked:
            linked_to[sisters] = linked

    linked_curves = []
    for sisters in ratings.by_sisters:
        if sisters in linked_to:
            curves = [other for other in ratings.by_sisters if other in linked_to[sisters]]
            if curves not in linked_curves:
                linked_curves.append(curves)
    return linked_curves
